"""The export menu: moments and spectra as netCDF, the gate as CSV, the view as a figure."""

import io
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import panel as pn
import xarray as xr

from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.page.link import to_query
from kazr_app.tabs.learn.lessons import LESSONS
from kazr_app.visitor.choices import Choices
from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import when_locked
from kazr_app.widgets.browser import Browser
from kazr_core.display.histogram import joint_counts
from kazr_core.display.spectrum import GateResult, Pinned
from kazr_core.display.truth_fields import TRUTH_FIELDS
from kazr_core.errors import OutputError
from kazr_core.gate.table import gate_csv
from kazr_core.output.netcdf import write_netcdf
from kazr_core.processed import moments_and_spectra
from kazr_core.spectra import NO_SPECTRUM

_BYTES_A_BIN = 3.5  # an estimate: a float32 of noisy power compresses very little
_MOST_MEGABYTES = 200  # the server and the browser each hold the whole file in memory
# Its items are wider than it is, and it stands at the window's edge.
_MENU_CSS = ".bk-Menu { right: 0 !important; left: auto !important; width: max-content; }"


class Shown(NamedTuple):
    choices: Choices
    hour: HourResult
    gate: GateResult
    pinned: list[Pinned]


def moments_file(shown: Shown) -> bytes:
    return as_netcdf(shown.hour.moments.drop_vars(TRUTH_FIELDS, errors="ignore"))


def spectra_file(shown: Shown) -> bytes:
    hour = shown.hour
    time_ms, range_m = hour.limits(shown.choices.view)
    times, gates = hour.times.within(time_ms), hour.gates.within(range_m)
    both = moments_and_spectra(hour.pipeline, *hour.choices.recipe, hour.ancillary.temperature)
    both = both.isel(time=times, range=gates)
    searched = hour.pipeline.search_input(*hour.choices.recipe).spectra
    stored = searched.index[times, gates] != NO_SPECTRUM
    channels = 1 + ("cross_power" in both)
    megabytes = channels * np.count_nonzero(stored) * both.sizes["bin"] * _BYTES_A_BIN / 1e6
    if megabytes > _MOST_MEGABYTES:
        raise OutputError(
            f"The spectra in view would take about {megabytes:,.0f} MB, and a download may have "
            f"{_MOST_MEGABYTES} MB. Zoom in, choose an average, or use kazr process --spectra."
        )
    return as_netcdf(both)


def as_netcdf(dataset: xr.Dataset) -> bytes:
    # Variables that are computed when they are read cannot be sent to another process.
    return FILE_PROCESS.run(_written, dataset.compute() if FILE_PROCESS.enabled else dataset)


def _written(dataset: xr.Dataset) -> bytes:
    with tempfile.TemporaryDirectory(prefix="kazr-") as folder:
        path = Path(folder, "export.nc")
        write_netcdf([dataset], path)
        return path.read_bytes()


def gate_file(shown: Shown) -> bytes:
    return gate_csv(shown.gate.column, shown.gate.gate).encode()


def histogram_file(shown: Shown) -> bytes:
    hour, view = shown.hour, shown.choices.view
    if view.histogram is None:
        raise OutputError("Open the histogram first, with the button under the plots.")
    return joint_counts(hour.moments, view, *hour.limits(view)).to_csv(hour.moments).encode()


def figure_of(shown: Shown) -> Any:
    from kazr_core.display.figure import draw_figure  # slow to import, and seldom needed

    choices, hour, gate, pinned = shown
    return draw_figure(
        hour.moments,
        choices.view,
        hour.case(gate, choices),
        in_sight=choices.in_sight,
        radar=choices.radar.name,
        lines=hour.ancillary.lines,
        pinned=pinned,
        spectrum_axes=choices.zooms.get("spectrum"),
    )


def figure_file(suffix: str, shown: Shown) -> bytes:
    from kazr_core.display.figure import figure_metadata

    metadata = figure_metadata(shown.hour.moments, suffix, f"?{to_query(shown.choices)}")
    return _saved(figure_of(shown), suffix, metadata)


def lesson_file(suffix: str, choices: Choices) -> bytes:
    lesson = LESSONS[choices.lesson - 1]
    values = lesson.values(choices.lesson, choices.lesson_values)
    if suffix == "csv":
        gate = lesson.result(values).gate
        return gate_csv(gate.column, gate.gate).encode()
    return _saved(lesson.figure(values, choices.zooms.get("lesson")), suffix)


def _saved(figure: Any, suffix: str, metadata: dict[str, str] | None = None) -> bytes:
    figure.savefig(content := io.BytesIO(), format=suffix, dpi=300, metadata=metadata)
    return content.getvalue()


_EXPORTS: dict[str, tuple[str, Callable[[Shown], bytes]]] = {
    "nc": ("Moments (netCDF)", moments_file),
    "spectra.nc": ("Spectra in view (netCDF)", spectra_file),
    "csv": ("Gate (CSV)", gate_file),
    "histogram.csv": ("Histogram (CSV)", histogram_file),
    "png": ("Figure (PNG)", partial(figure_file, "png")),
    "pdf": ("Figure (PDF)", partial(figure_file, "pdf")),
}
# Only what is on the screen.
_OF_TAB = {
    "explore": tuple(_EXPORTS),
    "tune": ("nc", "spectra.nc", "csv"),
    "learn": ("csv", "png", "pdf"),
}


def export_menu(state: State, browser: Browser) -> pn.widgets.MenuButton:
    tasks = {suffix: state.tasks.new(Priority.NORMAL, "Exporting") for suffix in _EXPORTS}
    wanted: set[str] = set()

    def export_when_exact() -> None:
        """Not while the results lag behind the page, which would export other settings."""
        hour, gate, choices = state.hour, state.gate, state.choices
        if not (hour and gate and hour.answers(choices) and hour.holds(gate)):
            return
        while wanted:
            suffix = wanted.pop()
            work = partial(_EXPORTS[suffix][1], Shown(choices, hour, gate, state.pinned))
            tasks[suffix].submit(work, partial(browser.save, f"{_stem(choices)}.{suffix}"))

    def clicked(suffix: str) -> None:
        state.clear_error()
        if (choices := state.choices).tab == "learn":
            save = partial(browser.save, f"lesson{choices.lesson}.{suffix}")
            tasks[suffix].submit(partial(lesson_file, suffix, choices), save)
        elif state.hour is None:
            state.report("There is nothing to export yet.")
        else:
            wanted.add(suffix)
            export_when_exact()

    state.follow(export_when_exact, "hour", "gate")
    menu = pn.widgets.MenuButton(label="Export", width=80, stylesheets=[_MENU_CSS])

    def offer() -> None:
        menu.items = [(_EXPORTS[suffix][0], suffix) for suffix in _OF_TAB[state.choices.tab]]

    state.follow(offer, "choices.tab")
    menu.on_click(lambda event: when_locked(partial(clicked, event.new)))
    return menu


def _stem(choices: Choices) -> str:
    ends = (f"{time.astype('datetime64[m]')}".replace(":", "") for time in choices.bounds)
    time = "_".join(ends) if choices.stretch else choices.hour
    return f"{choices.radar.key}.{time}.{choices.product}"
