"""One gate's spectrum, with its noise, its peaks and their integration limits."""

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

from kazr_app.visitor.results import GateResult, Pinned
from kazr_app.widgets.boxes import Box, column, framed
from kazr_app.widgets.style import (
    GREY,
    INK,
    LIQUID_MARK,
    VELOCITY_LABEL,
    area_key,
    line_key,
    markup,
    new_figure,
    set_range,
    style_figure,
)
from kazr_core.display.colours import CROSS, KIND_COLOURS, LDR, LIQUID, PIN_COLOURS
from kazr_core.display.fields import Field
from kazr_core.gate.column import Peak
from kazr_core.output.variables import KIND_NAMES

_MEMBER, _OTHER_MEAN, _SPIKE, _BASELINE = "#b7c9d8", "#009e73", "#c1272d", "#6a3d9a"
_SMOOTHED, _CLEANED_AWAY = "#f0a500", "#cc79a7"
_FAR_BELOW_DB = 100  # a peak's shading still reaches the axis when the user zooms out
_LDR_AXIS_DB = (-40, 10)
_PEAK_COLUMNS = (
    "kind",
    "left",
    "right",
    "mean",
    "low",
    "high",
    "top",
    "bottom",
    "liquid",
    "colour",
    "xs",
    "ys",
)


class SpectrumPlot:
    def __init__(self, name: str) -> None:
        box, wheel = BoxZoomTool(), WheelZoomTool(visible=False)
        self.plot = plot = new_figure(
            name,
            x_range=Range1d(-1, 1),
            y_range=Range1d(0, 1),
            extra_y_ranges={"ldr": Range1d(*_LDR_AXIS_DB)},
            x_axis_label=VELOCITY_LABEL,
            y_axis_label="Power per bin",
            tools=[box, wheel, ResetTool()],
            active_drag=box,
            active_scroll=wheel,
            toolbar_location="right",
            min_border_left=48,
        )
        self._keys = markup(min_height=32, margin=(0, 6), name=f"{name}-keys")
        self._place: Any = None
        self._curves = ColumnDataSource(name=f"{name}-curves")
        self._peaks = ColumnDataSource(name=f"{name}-peaks")
        self._marks = ColumnDataSource(name=f"{name}-marks")
        self._pins = ColumnDataSource(name=f"{name}-pins")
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
        plot.line("velocity", "recorded", source=self._curves, color=GREY)
        plot.multi_line(
            "xs", "ys", source=self._marks, color="colour", line_dash="dash", line_width="width"
        )
        plot.multi_line("xs", "ys", source=self._pins, color="colour", line_width=1.3)
        plot.line("velocity", "processed", source=self._curves, color=INK, line_width=1.3)
        plot.line("velocity", "smoothed", source=self._curves, color=_SMOOTHED, line_width=2)
        plot.vspan(
            x="limit", source=self._baseline, color=_BASELINE, line_dash="dashed", line_width=1.5
        )
        for side in ("left", "right"):
            plot.segment(side, "bottom", side, "top", line_width=1.2, **peaks)
            plot.scatter(side, "top", marker="inverted_triangle", size=7, **peaks)
        plot.segment("low", "top", "high", "top", line_width=3, **peaks)
        plot.scatter("velocity", "ldr", source=self._ldr, y_range_name="ldr", color=LDR, size=2.5)
        plot.scatter("mean", "top", size=7, fill_color="white", line_width=2, **peaks)
        plot.scatter("liquid", "top", source=self._peaks, size=16, **LIQUID_MARK)

    def clear(self) -> None:
        self._place, self._keys.text = None, ""
        self._ldr.data, self._ldr_axis.visible = {"velocity": [], "ldr": []}, False
        self._pinned: Sequence[Pinned] = ()
        self._pins.data = {name: [] for name in ("xs", "ys", "colour")}
        self._curves.data = {name: [] for name in ("velocity", "recorded", "processed", "smoothed")}
        self._peaks.data = {name: [] for name in _PEAK_COLUMNS}
        self._marks.data = {name: [] for name in ("xs", "ys", "colour", "dash", "width")}

    def display(
        self,
        gate: GateResult,
        *,
        baseline: Sequence[Peak] | None = None,
        pinned: Sequence[Pinned] = (),
        refit: bool = False,
    ) -> None:
        """The axes are fitted to each new gate, and then hold still while settings change."""
        curves, column = gate.curves, gate.column
        low, high = _power_limits(gate, pinned)
        self._curves.data = {
            "velocity": curves.velocity,
            "recorded": curves.recorded,
            "processed": curves.processed,
            "smoothed": curves.smoothed if _shows_smoothed(gate) else curves.processed * np.nan,
        }
        self._peaks.data = _peak_columns(gate, low, high)
        marks = _marks(gate)
        self._marks.data = {
            name: [mark[i] for mark in marks]
            for i, name in enumerate(("xs", "ys", "colour", "dash", "width"))
        }
        limits = [limit for peak in baseline or () for limit in peak.limits]
        if limits != self._baseline.data["limit"]:
            self._baseline.data = {"limit": limits}
        if pinned is not self._pinned:
            self._pinned = pinned
            self._pins.data = {
                "xs": [pin.curves.velocity for pin in pinned],
                "ys": [pin.curves.processed for pin in pinned],
                "colour": list(PIN_COLOURS[: len(pinned)]),
            }
        keys = [_keys(gate)]
        if baseline is not None:
            keys.append(line_key(_BASELINE, "baseline limits", "dashed"))
        keys += map(line_key, PIN_COLOURS, (pin.label(column.time) for pin in pinned))
        self._keys.text = "".join(keys)
        self._show_ldr(gate)
        self.plot.yaxis[0].axis_label = f"Power per bin ({column.spectra.origin.power_unit})"
        place = (column.time, gate.gate, column.product, column.spectra.origin, len(pinned))
        if refit or place != self._place:
            self._place = place
            every = [curves, *(pin.curves for pin in pinned)]
            ends = [end for each in every for end in each.velocity[[0, -1]]]
            wanted = np.array([_velocity_limits(gate), *map(_velocity_limits, pinned)])
            whole = float(min(ends)), float(max(ends))
            set_range(self.plot.x_range, (wanted.min(), wanted.max()), reset_to=whole)
            set_range(self.plot.y_range, (low, high))
            set_range(self.plot.extra_y_ranges["ldr"], _LDR_AXIS_DB)

    def _show_ldr(self, gate: GateResult) -> None:
        if gate.curves.ldr is not None:
            self._ldr.data = {"velocity": gate.curves.velocity, "ldr": gate.curves.ldr}
            self._ldr_axis.axis_label = f"{Field('ldr').label(gate.column.moments)} of a bin (dB)"
        elif self._ldr_axis.visible:
            self._ldr.data = {"velocity": [], "ldr": []}
        self._ldr_axis.visible = gate.curves.ldr is not None

    @cached_property
    def layout(self) -> Box:
        return column(framed(self.plot), self._keys)


def _power_limits(gate: GateResult, pinned: Sequence[Pinned]) -> tuple[float, float]:
    curves, pins = gate.curves, (pin.curves.processed for pin in pinned)
    cross = [] if curves.cross is None else [curves.cross]
    power = np.concatenate([curves.recorded, curves.processed, *curves.members, *cross, *pins])
    if np.isnan(power).all():
        return 0.0, 1.0
    low, high = float(np.nanpercentile(power, 1)), float(np.nanmax(power))
    return low - 1.5, high + max(0.22 * (high - low), 3)


def _velocity_limits(gate: GateResult | Pinned) -> tuple[float, float]:
    """Around the peaks, the spikes and the largest recorded bin, with some noise to each side."""
    curves = gate.curves
    first, last = curves.velocity[[0, -1]]
    if np.isnan(curves.recorded).all():
        return float(first), float(last)
    marked = [curves.velocity[np.nanargmax(curves.recorded)], *curves.velocity[curves.interpolated]]
    marked += [limit for peak in gate.peaks for limit in peak.limits]
    margin = max(0.7, 0.15 * np.ptp(marked), 6 * (curves.velocity[1] - first))
    return float(max(min(marked) - margin, first)), float(min(max(marked) + margin, last))


def _peak_columns(gate: GateResult, low: float, high: float) -> dict[str, list[Any]]:
    velocity, power = gate.curves.velocity, gate.curves.processed
    rows = []
    for peak in gate.peaks:
        left, right = peak.limits
        mean, width = peak.moments["mean_velocity"], peak.moments["spectrum_width"]
        inside = gate.curves.between(left, right)
        # The single peak's bar sits above those of its sub-peaks, which take over its shading.
        top = peak.moments["peak_power"] + (high - low) * (0.12 if peak.split else 0.05)
        bottom = low - _FAR_BELOW_DB
        xs = np.concatenate([[left], [] if peak.split else velocity[inside], [right]])
        ys = np.concatenate([[bottom], [] if peak.split else power[inside], [bottom]])
        colour, liquid = KIND_COLOURS[peak.kind], mean if peak.liquid else np.nan
        bar = mean, mean - width, mean + width, top
        rows.append((peak.name, left, right, *bar, bottom, liquid, colour, xs, ys))
    return {name: [values[i] for values in rows] for i, name in enumerate(_PEAK_COLUMNS)}


def _marks(gate: GateResult) -> list[tuple[Any, Any, str, str, float]]:
    """The lesser lines: members, the other mean, the cross channel, noise and removed power."""
    curves, column = gate.curves, gate.column
    velocity = curves.velocity
    marks = [(velocity, member, _MEMBER, "solid", 0.7) for member in curves.members]
    other = curves.other_mean
    if other is not None:
        marks.append((velocity, other, _OTHER_MEAN, "solid", 1.3))
    if curves.cross is not None:
        marks.append((velocity, curves.cross, CROSS, "solid", 1.0))
    for name, dash in (("noise_mean", "dotted"), ("noise_threshold", "dashed")):
        level = float(column.values(name)[gate.gate])
        marks.append((velocity[[0, -1]], np.full(2, level, np.float32), INK, dash, 1.0))
    for bins, colour in ((curves.cleaned_away, _CLEANED_AWAY), (curves.interpolated, _SPIKE)):
        if bins.any():
            with_neighbours = np.convolve(bins, [1, 1, 1], "same") > 0
            removed = np.where(with_neighbours, curves.recorded, np.nan)
            marks.append((velocity, removed, colour, "solid", 1.8))
    return marks


def _shows_smoothed(gate: GateResult) -> bool:
    """Only where the echo is sought in it, so that the paper's method looks as in the paper."""
    return gate.column.settings.detect_weak_echo and gate.curves.smoothed is not None


def _keys(gate: GateResult) -> str:
    product = gate.column.product
    if product == "native":
        keys = [line_key(GREY, "recorded"), line_key(INK, "decluttered")]
    else:
        own, other = ("shifted", "plain") if product == "shifted" else ("plain", "shifted")
        keys = [line_key(_MEMBER, "members"), line_key(INK, f"{own} mean")]
        keys += [line_key(_OTHER_MEAN, f"{other} mean"), line_key(GREY, "recorded")]
    if _shows_smoothed(gate):
        keys.append(line_key(_SMOOTHED, "smoothed"))
    if gate.curves.cleaned_away.any():
        keys.append(line_key(_CLEANED_AWAY, "ghost or background"))
    if gate.curves.interpolated.any():
        keys.append(line_key(_SPIKE, "clutter or spike"))
    if gate.curves.cross is not None:
        keys += [line_key(CROSS, "cross-polar"), line_key(LDR, "LDR", "dotted")]
    if not gate.column.spectra.noise_removed:
        keys += [line_key(INK, "noise", "dotted"), line_key(INK, "threshold", "dashed")]
    kinds = dict.fromkeys(peak.kind for peak in gate.peaks)
    keys += [area_key(KIND_COLOURS[kind], KIND_NAMES[kind]) for kind in kinds]
    if any(peak.liquid for peak in gate.peaks):
        keys.append(area_key(LIQUID, "liquid peak"))
    return "".join(keys)
