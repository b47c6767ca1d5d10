"""One gate's spectrum, with its noise, its peaks, their integration limits, and its modes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    LinearAxis,
    Range1d,
    ResetTool,
    WheelZoomTool,
)

from kazr_app.visitor.state import State
from kazr_app.widgets.boxes import Box, column, framed
from kazr_app.widgets.style import (
    LIQUID_MARK,
    area_key,
    line_key,
    markup,
    new_figure,
    style_figure,
)
from kazr_app.widgets.zoom import Zoom
from kazr_core.display.colours import KIND_COLOURS, LDR
from kazr_core.display.spectrum import (
    LDR_AXIS_DB,
    VELOCITY_LABEL,
    GateResult,
    Line,
    PeakShape,
    Pinned,
    droplets_top,
    fitted_axes,
    lesser_lines,
    main_lines,
    mode_lines,
    peak_shapes,
    pinned_lines,
)
from kazr_core.gate.column import Peak
from kazr_core.output.variables import KIND_NAMES

_BASELINE = "#6a3d9a"
_MAIN_LINES = ("recorded", "processed", "smoothed")
_PEAK_COLUMNS = (
    *("kind", "left", "right", "mean", "low", "high"),
    *("top", "bottom", "colour", "xs", "ys"),
)


class SpectrumPlot:
    def __init__(self, name: str, state: State, zoom: str = "spectrum") -> None:
        box, wheel = BoxZoomTool(), WheelZoomTool(visible=False)
        self.plot = plot = new_figure(
            name,
            x_range=Range1d(-1, 1),
            y_range=Range1d(0, 1),
            extra_y_ranges={
                "ldr": Range1d(*LDR_AXIS_DB, reset_start=LDR_AXIS_DB[0], reset_end=LDR_AXIS_DB[1])
            },
            x_axis_label=VELOCITY_LABEL,
            y_axis_label="Power per bin",
            tools=[box, wheel, ResetTool()],
            active_drag=box,
            active_scroll=wheel,
            toolbar_location="right",
            min_border_left=48,
        )
        self._keys = markup(min_height=32, margin=(0, 6), name=f"{name}-keys")
        self._zoom = Zoom(state, zoom, plot)
        self._curves = ColumnDataSource(name=f"{name}-curves")
        self._peaks = ColumnDataSource(name=f"{name}-peaks")
        self._marks = ColumnDataSource(name=f"{name}-marks")
        self._pins = ColumnDataSource(name=f"{name}-pins")
        self._modes = ColumnDataSource(name=f"{name}-modes")
        self._droplets = ColumnDataSource(name=f"{name}-droplets")
        self._ldr = ColumnDataSource(name=f"{name}-ldr")
        self._baseline = ColumnDataSource({"limit": []}, name=f"{name}-baseline")
        self._ldr_axis = LinearAxis(
            y_range_name="ldr", axis_label_text_color=LDR, major_label_text_color=LDR
        )
        plot.add_layout(self._ldr_axis, "right")
        style_figure(plot)
        self.clear()

        peaks = {"source": self._peaks, "color": "colour"}
        plot.patches("xs", "ys", fill_alpha=0.25, line_alpha=0, **peaks)
        self._lines = {"recorded": plot.line("velocity", "recorded", source=self._curves)}
        looks = {"color": "colour", "line_dash": "dash", "line_width": "width"}
        for source in (self._marks, self._pins):
            plot.multi_line("xs", "ys", source=source, **looks)
        for name in _MAIN_LINES[1:]:
            self._lines[name] = plot.line("velocity", name, source=self._curves)
        plot.multi_line("xs", "ys", source=self._modes, **looks)
        plot.vspan(
            x="limit", source=self._baseline, color=_BASELINE, line_dash="dashed", line_width=1.5
        )
        for side in ("left", "right"):
            plot.segment(side, "bottom", side, "top", line_width=1.2, **peaks)
            plot.scatter(side, "top", marker="inverted_triangle", size=7, **peaks)
        plot.segment("low", "top", "high", "top", line_width=3, **peaks)
        plot.scatter("velocity", "ldr", source=self._ldr, y_range_name="ldr", color=LDR, size=2.5)
        plot.scatter("mean", "top", size=7, fill_color="white", line_width=2, **peaks)
        plot.scatter("velocity", "power", source=self._droplets, size=14, **LIQUID_MARK)

    def clear(self) -> None:
        self._keys.text = ""
        self._ldr.data, self._ldr_axis.visible = {"velocity": [], "ldr": []}, False
        self._pinned: Sequence[Pinned] = ()
        self._curves.data = {name: [] for name in ("velocity", *_MAIN_LINES)}
        self._peaks.data = {name: [] for name in _PEAK_COLUMNS}
        self._marks.data, self._pins.data = _line_columns([]), _line_columns([])
        self._modes.data, self._droplets.data = _line_columns([]), {"velocity": [], "power": []}

    def display(
        self,
        gate: GateResult,
        *,
        baseline: Sequence[Peak] | None = None,
        pinned: Sequence[Pinned] = (),
    ) -> None:
        curves, fitted = gate.curves, fitted_axes(gate, pinned)
        main, lesser, pins = main_lines(gate), lesser_lines(gate), pinned_lines(gate, pinned)
        absent = dict.fromkeys(_MAIN_LINES, curves.processed * np.nan)
        shown = {name: line.power for name, line in main.items()}
        self._curves.data = {"velocity": curves.velocity} | absent | shown
        for name, line in main.items():
            self._lines[name].glyph.update(line_color=line.colour, line_width=line.width)
        self._peaks.data = _peak_columns(peak_shapes(gate, fitted[1]))
        self._marks.data = _line_columns(lesser)
        self._modes.data = _line_columns(modes := mode_lines(gate))
        droplets = dict(zip(("velocity", "power"), droplets_top(gate), strict=True))
        if droplets != self._droplets.data:
            self._droplets.data = droplets
        limits = [limit for peak in baseline or () for limit in peak.limits]
        if limits != self._baseline.data["limit"]:
            self._baseline.data = {"limit": limits}
        if pinned is not self._pinned:
            self._pinned, self._pins.data = pinned, _line_columns(pins)
        keys = [_line_keys([*main.values(), *lesser]), _other_keys(gate), _line_keys(modes + pins)]
        if baseline is not None:
            keys.append(line_key(_BASELINE, "baseline limits", "dashed"))
        self._keys.text = "".join(keys)
        self._show_ldr(gate)
        self.plot.yaxis[0].axis_label = gate.power_label
        every = [curves, *(pin.curves for pin in pinned)]
        ends = [end for each in every for end in each.velocity[[0, -1]]]
        self._zoom.show(fitted, ((float(min(ends)), float(max(ends))), fitted[1]))

    def _show_ldr(self, gate: GateResult) -> None:
        if gate.curves.ldr is not None:
            self._ldr.data = {"velocity": gate.curves.velocity, "ldr": gate.curves.ldr}
            self._ldr_axis.axis_label = gate.ldr_label
        elif self._ldr_axis.visible:
            self._ldr.data = {"velocity": [], "ldr": []}
        self._ldr_axis.visible = gate.curves.ldr is not None

    @cached_property
    def layout(self) -> Box:
        return column(framed(self.plot), self._keys)


def _line_columns(lines: Sequence[Line]) -> dict[str, list[Any]]:
    names = {"xs": "velocity", "ys": "power", "colour": "colour", "dash": "dash", "width": "width"}
    return {column: [getattr(line, name) for line in lines] for column, name in names.items()}


def _peak_columns(shapes: Sequence[PeakShape]) -> dict[str, list[Any]]:
    rows = []
    for peak, top, bottom, xs, ys in shapes:
        mean, width = peak.moments["mean_velocity"], peak.moments["spectrum_width"]
        bar = mean, mean - width, mean + width, top
        rows.append((peak.name, *peak.limits, *bar, bottom, KIND_COLOURS[peak.kind], xs, ys))
    return {name: [values[i] for values in rows] for i, name in enumerate(_PEAK_COLUMNS)}


def _line_keys(lines: Sequence[Line]) -> str:
    return "".join(dict.fromkeys(line_key(line.colour, line.label, line.dash) for line in lines))


def _other_keys(gate: GateResult) -> str:
    keys = [] if gate.curves.ldr is None else [line_key(LDR, "LDR", "dotted")]
    kinds = dict.fromkeys(peak.kind for peak in gate.peaks)
    keys += [area_key(KIND_COLOURS[kind], KIND_NAMES[kind]) for kind in kinds]
    return "".join(keys)
