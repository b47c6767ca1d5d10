"""How long a user waits in Chromium. Times run from the input event to the frame that shows it."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from kazr_core.display.raster import milliseconds
from tests.browser.driver import Dashboard, launch, serving

Row = tuple[str, str]

_REPEATS = 9
_IMAGES = [f"field{plot}-image" for plot in (1, 2, 3)]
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


def _median_wait(
    dashboard: Dashboard, sources: list[str], event: str, act: Callable[[int], object]
) -> str:
    dashboard.page.evaluate(_STOPWATCH, sources)
    waits = []
    for repeat in range(_REPEATS):
        act(repeat)
        dashboard.settle()
        waits.append(dashboard.page.evaluate(f"watch.painted - watch.{event}") / 1000)
    assert min(waits) > 0, "an action changed nothing"
    return f"{statistics.median(waits):.2f} s"


def _interactions(dashboard: Dashboard) -> Iterator[Row]:
    start = milliseconds(np.datetime64(dashboard.query["hour"]))
    page = dashboard.page

    def click(repeat: int) -> None:
        page.mouse.move(*dashboard.pixel("field1", start + 3e5 * (repeat + 1), 400))
        dashboard.settle()
        page.mouse.down()
        page.mouse.up()

    def release(slider: str, values: list[float]) -> Callable[[int], None]:
        def act(repeat: int) -> None:
            dashboard.grab(slider)
            dashboard.drag_to(slider, values[repeat % len(values)])
            dashboard.settle()
            page.mouse.up()

        return act

    yield "click to spectrum", _median_wait(dashboard, ["spectrum-curves"], "pointerup", click)
    dashboard.grab("valley_db")
    yield (
        "drag step to spectrum",
        _median_wait(
            dashboard,
            ["spectrum-peaks"],
            "pointermove",
            lambda i: dashboard.drag_to("valley_db", 2 + i),
        ),
    )
    page.mouse.up()
    dashboard.settle().pick(".field2 .quantity", "Number of sub-peaks")
    dashboard.pick(".field3 .quantity", "Clutter flag")
    # Three values in turn, since the server remembers the last two results.
    sliders = {"clutter_drop_db": [2, 6.5, 8], "min_bins": [3, 8, 12], "valley_db": [3, 4.5, 7]}
    for slider, values in sliders.items():
        wait = _median_wait(dashboard, _IMAGES, "pointerup", release(slider, values))
        yield f"release of `{slider}` to repainted plots", wait


def _first_plots(page: Page, url: str) -> Dashboard:
    dashboard = Dashboard(page, url)
    dashboard.page.goto(url)
    dashboard.wait(" && ".join(f"model('{name}')?.data.image.length" for name in _IMAGES))
    return dashboard


def measure(hour: Path) -> Iterator[Row]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as empty:
        context = launch(playwright).new_context(viewport={"width": 1440, "height": 900})
        page, started = context.new_page(), time.perf_counter()
        with serving(hour) as server:
            dashboard = _first_plots(page, server.url)
            yield "`kazr serve FILE` to the first plots", f"{time.perf_counter() - started:.1f} s"
            yield from _interactions(dashboard.settle())
            dashboard.page.close()
        for name, paths in (("FILE", [hour]), ("of the demo", [])):
            cache = {"KAZR_CACHE": f"{empty}/{len(paths)}", "NUMBA_CACHE_DIR": ""}
            page, started = context.new_page(), time.perf_counter()
            with serving(*paths, env=cache) as server:
                _first_plots(page, server.url)
                yield f"very first `kazr serve` {name}", f"{time.perf_counter() - started:.1f} s"
                page.close()
