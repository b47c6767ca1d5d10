"""The export menu: the hour as netCDF, the gate as CSV, the view as a figure."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from kazr_app.visitor.results import GateResult, HourResult
from kazr_app.visitor.state import State
from kazr_app.widgets.browser import Browser
from kazr_core.display.fields import View
from kazr_core.gate.table import gate_csv
from kazr_core.output.netcdf import write_netcdf


def _netcdf(hour: HourResult, gate: GateResult, view: View) -> bytes:
    with tempfile.TemporaryDirectory(prefix="kazr-") as folder:
        path = Path(folder, "hour.nc")
        write_netcdf([hour.moments], path)
        return path.read_bytes()


def _csv(hour: HourResult, gate: GateResult, view: View) -> bytes:
    return gate_csv(gate.column, gate.gate).encode()


def _figure(suffix: str, hour: HourResult, gate: GateResult, view: View) -> bytes:
    from kazr_core.display.figure import draw_figure  # slow to import, and seldom needed

    view = replace(view, range_m=view.range_m or hour.scales.range_m)
    content = io.BytesIO()
    draw_figure(hour.moments, view, (gate.column, gate.gate)).savefig(
        content, format=suffix, dpi=300
    )
    return content.getvalue()


_EXPORTS: dict[str, tuple[str, Callable[[HourResult, GateResult, View], bytes]]] = {
    "nc": ("Hour (netCDF)", _netcdf),
    "csv": ("Gate (CSV)", _csv),
    "png": ("Figure (PNG)", partial(_figure, "png")),
    "pdf": ("Figure (PDF)", partial(_figure, "pdf")),
}


def export_menu(state: State, browser: Browser) -> pn.widgets.MenuButton:
    lanes = {suffix: state.jobs.slow_lane("Exporting") for suffix in _EXPORTS}

    def export(event: Any) -> None:
        hour, gate, suffix = state.hour, state.gate, event.new
        if hour is None or gate is None:
            state.report("There is nothing to export yet.")
            return
        made_for = hour.choices
        name = f"{made_for.radar.key}.{made_for.hour}.{made_for.product}.{suffix}"
        work = partial(_EXPORTS[suffix][1], hour, gate, state.choices.view)
        lanes[suffix].submit(work, partial(browser.save, name))

    items = [(label, suffix) for suffix, (label, _) in _EXPORTS.items()]
    menu = pn.widgets.MenuButton(label="Export", items=items, width=112)
    menu.on_click(export)
    return menu
