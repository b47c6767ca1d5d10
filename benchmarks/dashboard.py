"""How long a user waits in Chromium. Times run from the input event to the frame that shows it."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import BrowserContext, sync_playwright

from benchmarks.hours import consecutive_hours
from benchmarks.peers import rpgpy_stopwatch
from kazr_core.display.raster import milliseconds
from tests.browser.driver import VIEWPORT, Dashboard, launch, serving
from tests.core.io import files
from tests.helpers import MIXED

Row = tuple[str, str]

_REPEATS, _STARTS, _LATER_HOURS = 5, 3, 3
_DRAG_S, _LOOK_S = 4, 6
_ARCHIVE_FILES = 3000
_PLOTS = [f"field{plot}" for plot in (1, 2, 3)]
_IMAGES = [f"{plot}-image" for plot in _PLOTS]
# Three values in turn, since the server remembers the last two results.
_SLIDERS = {"clutter_drop_db": [2, 6.5, 8], "min_bins": [3, 8, 12], "noise_margin_db": [0.5, 1, 2]}
_MODES_OF_THE_DEMO = "radar=demo&hour=2016-10-15T11&field1=slowest_reflectivity"
_STOPWATCH = """names => {
  window.timed = names
  if (window.watch) return
  window.watch = {}
  for (const type of ["pointerup", "pointermove"])
    addEventListener(type, (event) => watch[type] = event.timeStamp, true)
  model("busy").document.on_change((event) => {
    if (timed.includes(event.model?.name))
      requestAnimationFrame(() => requestAnimationFrame(() => watch.painted = performance.now()))
  })
}"""
_COUNT_REPAINTS = """plots => {
  window.repaints = plots.map(() => 0)
  plots.forEach((name, i) => {
    let fresh = false
    model(name).document.on_change((event) => fresh ||= event.model?.name == `${name}-image`)
    Bokeh.index.find_one(model(name)).repainted.connect(() => {
      repaints[i] += fresh
      fresh = false
    })
  })
}"""


class _Wait(NamedTuple):
    what: str
    seconds: float


def _median_wait(
    dashboard: Dashboard,
    sources: list[str],
    event: str,
    act: Callable[[int], object],
    repeats: int = _REPEATS,
) -> float:
    dashboard.page.evaluate(_STOPWATCH, sources)
    waits = []
    for repeat in range(repeats):
        act(repeat)
        time.sleep(1)  # asking whether the page has settled would take from its two cores
        dashboard.settle()
        waits.append(dashboard.page.evaluate(f"watch.painted - watch.{event}") / 1000)
    assert min(waits) > 0, "an action changed nothing"
    return statistics.median(waits)


def _gate(dashboard: Dashboard) -> Iterator[_Wait]:
    start, page = milliseconds(np.datetime64(dashboard.query["hour"])), dashboard.page

    def click(repeat: int) -> None:
        page.mouse.move(*dashboard.pixel("field1", start + 3e5 * (repeat + 1), 400))
        dashboard.settle()
        page.mouse.down()
        page.mouse.up()

    def drag(repeat: int) -> None:
        dashboard.drag_to("valley_db", 1 + repeat / 2)

    yield _Wait(
        "click to spectrum", _median_wait(dashboard, ["spectrum-curves"], "pointerup", click)
    )
    dashboard.grab("valley_db")
    yield _Wait(
        "drag step to spectrum", _median_wait(dashboard, ["spectrum-peaks"], "pointermove", drag)
    )
    page.mouse.up()


def _releases(dashboard: Dashboard, case: str) -> Iterator[_Wait]:
    dashboard.press("+ Noise and calibration")
    for slider, values in _SLIDERS.items():

        def release(repeat: int, slider: str = slider, values: list[float] = values) -> None:
            dashboard.grab(slider)
            dashboard.drag_to(slider, values[repeat % len(values)])
            dashboard.settle()
            dashboard.page.mouse.up()

        wait = _median_wait(dashboard, _IMAGES, "pointerup", release)
        yield _Wait(f"release of `{slider}` to the exact picture, {case}", wait)


def _next_hours(dashboard: Dashboard) -> _Wait:
    def step(repeat: int) -> None:
        time.sleep(_LOOK_S)
        dashboard.page.locator(".next-hour button").click()

    wait = _median_wait(dashboard, _IMAGES, "pointerup", step, _LATER_HOURS)
    return _Wait(f"› to the next hour's plots, after {_LOOK_S} s on this one", wait)


def _repaints(dashboard: Dashboard, where: str) -> Row:
    """Of a slider that changes all three plots at each step, swept to and fro."""
    page, slider = dashboard.page, "noise_margin_db"
    dashboard.press("+ Noise and calibration").grab(slider)
    track = page.locator(f".{slider} .noUi-base").bounding_box()
    page.evaluate(_COUNT_REPAINTS, _PLOTS)
    started = time.perf_counter()
    while (elapsed := time.perf_counter() - started) < _DRAG_S:
        along = 0.3 + 0.6 * abs(elapsed % 2 - 1)
        page.mouse.move(track["x"] + track["width"] * along, track["y"])
        time.sleep(0.02)
    rate = min(page.evaluate("repaints")) / (time.perf_counter() - started)
    page.mouse.up()
    return f"repaints of all three plots during a drag, {where}", f"{rate:.1f} a second"


class _Start(NamedTuple):
    """Seconds from the command."""

    first_page: float
    first_plots: float


def _start(context: BrowserContext, *arguments: Path | str, cache: Path | None = None) -> _Start:
    """`cache` takes the place of the usual one."""
    env = {"KAZR_CACHE": str(cache), "NUMBA_CACHE_DIR": ""} if cache else None
    page, started = context.new_page(), time.perf_counter()
    with serving(*arguments, env=env) as server:
        dashboard = Dashboard(page, server.url)
        page.goto(server.url)
        dashboard.wait("document.querySelector('[role=status]') || model('busy')")
        first_page = time.perf_counter() - started
        dashboard.wait(" && ".join(f"model('{name}')?.data.image.length" for name in _IMAGES))
        first_plots = time.perf_counter() - started
        page.close()
    return _Start(first_page, first_plots)


def _archive(folder: Path) -> Path:
    """Of small files, each with the first profiles of an hour."""
    variables, attributes = files.read(MIXED)
    for name, (dimensions, values, own) in variables.items():
        if dimensions.startswith("time"):
            variables[name] = dimensions, values[:10], own
    dimensions, values, own = variables["spectra"]
    variables["spectra"] = dimensions, values[: variables["locator_mask"][1].max() + 1], own
    (archive := folder / "archive").mkdir()
    first = files.write(folder / "small.nc", variables, attributes)
    consecutive_hours(first, archive, _ARCHIVE_FILES)
    return archive


def _starts(context: BrowserContext, hour: Path, folder: Path) -> Iterator[_Wait]:
    later = [_start(context, hour).first_plots for _ in range(_STARTS)]
    yield _Wait("`kazr serve FILE` to the first plots", statistics.median(later))
    firsts = {"FILE": [hour], "of the demo": []}
    for name, arguments in firsts.items():
        caches = (Path(tempfile.mkdtemp(dir=folder)) for _ in range(_STARTS))
        waits = [_start(context, *arguments, cache=cache).first_plots for cache in caches]
        yield _Wait(f"very first `kazr serve` {name}, to the first plots", statistics.median(waits))

    archive = _archive(folder)
    what = f"`kazr serve` on {_ARCHIVE_FILES:,} small files that were never indexed"
    yield _Wait(f"{what}, to the first plots", _start(context, archive).first_plots)
    start = _start(context, archive, cache=folder / "cache-of-archive")
    yield _Wait(f"very first {what}, to a page that says what it is doing", start.first_page)


def _measurements(context: BrowserContext, hour: Path, folder: Path) -> Iterator[Row | _Wait]:
    page = context.new_page()
    with serving(hour) as server:
        dashboard = Dashboard(page, server.url)
        yield _repaints(dashboard.open(), "benchmark hour")
        yield _repaints(dashboard.open("radar=demo"), "demo")
        yield _repaints(dashboard.open(_MODES_OF_THE_DEMO), "modes of the demo")
        yield from _gate(dashboard.open())
        yield from _releases(dashboard.open(), "native")
        yield from _releases(dashboard.open("product=shifted"), "shifted")
        yield from _releases(dashboard.open(_MODES_OF_THE_DEMO), "modes of the demo")
        page.goto("about:blank")
    with serving(*consecutive_hours(hour, folder, 1 + _LATER_HOURS)) as server:
        yield _next_hours(Dashboard(page, server.url).open())
        page.close()
    yield from _starts(context, hour, folder)


def measure(hour: Path) -> Iterator[Row]:
    """T is taken anew after each row, since a shared machine's speed drifts."""
    rpgpy_s = rpgpy_stopwatch(hour)
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        context = launch(playwright).new_context(viewport=VIEWPORT)
        for row in _measurements(context, hour, Path(folder)):
            if isinstance(row, _Wait):
                row = row.what, _beside(row.seconds, min(rpgpy_s() for _ in range(3)))
            yield row


def _beside(seconds: float, rpgpy_s: float) -> str:
    share = f"T/{rpgpy_s / seconds:.1f}" if seconds < rpgpy_s / 2 else f"{seconds / rpgpy_s:.2f} T"
    return f"{seconds:.2f} s: {share}"
