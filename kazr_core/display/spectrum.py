"""What the plot of one gate's spectrum holds. The page and the printed figure both draw this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kazr_core.display.colours import CROSS, GREY, INK, MEAN_COLOURS, PIN_COLOURS, population_colour
from kazr_core.display.fields import Field, Limits
from kazr_core.gate.column import Column, Curves, Peak
from kazr_core.gate.modes import Mode, modes_at
from kazr_core.gate.story import tell
from kazr_core.times import format_instant

Axes = tuple[Limits, Limits]
"""The limits of a plot's x axis, and those of its y axis."""

VELOCITY_LABEL = "Velocity (m/s, positive down)"
LDR_AXIS_DB = (-40, 10)

_MEMBER, _SPIKE, _SMOOTHED, _CLEANED_AWAY = "#b7c9d8", "#c1272d", "#332288", "#cc79a7"
_MEAN_NAMES = {"averaged": "plain mean", "shifted": "shifted mean"}
_FAR_BELOW_DB = 100  # a peak's shading still reaches the axis when the user zooms out


@dataclass(frozen=True, eq=False)
class GateResult:
    column: Column
    gate: int
    curves: Curves
    peaks: list[Peak]
    story: list[str]
    other_peaks: list[Peak]
    """For a window, those of its other mean."""
    modes: list[Mode]

    @staticmethod
    def of(column: Column, gate: int) -> "GateResult":
        others = column.other_mean.peaks(gate) if column.other_mean else []
        found = column.curves(gate), column.peaks(gate), tell(column, gate)
        return GateResult(column, gate, *found, others, modes_at(column, gate))

    def mode_near(self, velocity: float) -> Mode | None:
        """The mode whose curve is highest there, or else the nearest one."""
        at = np.abs(self.curves.velocity - velocity).argmin()

        def claim(mode: Mode) -> tuple[float, float]:
            height = np.nan_to_num(mode.curve[at], nan=-np.inf)
            return height, -abs(mode.moments["mean_velocity"] - velocity)

        return max(self.modes, key=claim, default=None)

    @property
    def range_m(self) -> float:
        return float(self.column.spectra.range[self.gate])

    @property
    def place(self) -> str:
        """Its height, and its temperature where that is known."""
        celsius = self.column.temperature_c[self.gate]
        known = "" if np.isnan(celsius) else f", {celsius:.1f} °C".replace("-", "−")
        return f"{self.range_m:.0f} m{known}"

    @property
    def power_label(self) -> str:
        return f"Power per bin ({self.column.spectra.origin.power_unit})"

    @property
    def ldr_label(self) -> str:
        return f"{Field('ldr').label(self.column.moments)} of a bin (dB)"


@dataclass(frozen=True, eq=False)
class Pinned:
    time: np.datetime64
    range_m: float
    curves: Curves
    peaks: list[Peak]

    def label(self, beside: np.datetime64) -> str:
        """With its day only if that is not the day of the time `beside` it."""
        time = format_instant(self.time)
        same_day = time[:10] == format_instant(beside)[:10]
        return f"{time[11:] if same_day else time}, {self.range_m:.0f} m"


class Line(NamedTuple):
    label: str
    """Lines with the same label share an entry in the key."""
    velocity: Any
    power: Any
    colour: str
    width: float = 1.0
    dash: str = "solid"


class PeakShape(NamedTuple):
    peak: Peak
    top: float
    """The height of the bar that shows its mean velocity and its width."""
    bottom: float
    velocity: Any
    power: Any
    """With `velocity`, the outline of its shading."""


def main_lines(gate: GateResult) -> dict[str, Line]:
    """By their names in `Curves`."""
    curves, product = gate.curves, gate.column.product
    label, colour = _MEAN_NAMES.get(product, "decluttered"), MEAN_COLOURS.get(product, INK)
    lines = {
        "recorded": Line("recorded", curves.velocity, curves.recorded, GREY),
        "processed": Line(label, curves.velocity, curves.processed, colour, 1.5),
    }
    # Only where the echo is sought in it, so that the paper's method looks as in the paper.
    if gate.column.settings.detect_weak_echo and curves.smoothed is not None:
        lines["smoothed"] = Line("smoothed", curves.velocity, curves.smoothed, _SMOOTHED, 2)
    return lines


def lesser_lines(gate: GateResult) -> list[Line]:
    """The members, the other mean, the cross channel, the noise, and the power that was removed."""
    curves, column, velocity = gate.curves, gate.column, gate.curves.velocity
    lines = [Line("members", velocity, member, _MEMBER, 0.7) for member in curves.members]
    if other := column.other_mean:
        label, colour = _MEAN_NAMES[other.product], MEAN_COLOURS[other.product]
        lines.append(Line(label, velocity, curves.other_mean, colour))
    if curves.cross is not None:
        lines.append(Line("cross-polar", velocity, curves.cross, CROSS))
    for name, label, dash in (
        ("noise_mean", "noise", "dotted"),
        ("noise_threshold", "threshold", "dashed"),
    ):
        level = np.full(2, column.values(name)[gate.gate], np.float32)
        if np.isfinite(level).all():
            lines.append(Line(label, velocity[[0, -1]], level, INK, dash=dash))
    for label, bins, colour in (
        ("ghost or background", curves.cleaned_away, _CLEANED_AWAY),
        ("clutter or spike", curves.interpolated, _SPIKE),
    ):
        if bins.any():
            with_neighbours = np.convolve(bins, [1, 1, 1], "same") > 0
            removed = np.where(with_neighbours, curves.recorded, np.nan)
            lines.append(Line(label, velocity, removed, colour, 1.8))
    return lines


def mode_lines(gate: GateResult) -> list[Line]:
    velocity = gate.curves.velocity
    return [
        Line(mode.name, velocity, mode.curve, population_colour(mode.population), 2.2)
        for mode in gate.modes
    ]


def droplets_top(gate: GateResult) -> tuple[list[float], list[float]]:
    """Where to mark the droplets: one velocity and one power, or none."""
    liquid = [mode for mode in gate.modes if mode.liquid]
    return [m.moments["mean_velocity"] for m in liquid], [float(np.nanmax(m.curve)) for m in liquid]


def pinned_lines(gate: GateResult, pinned: Sequence[Pinned]) -> list[Line]:
    return [
        Line(pin.label(gate.column.time), pin.curves.velocity, pin.curves.processed, colour, 1.3)
        for pin, colour in zip(pinned, PIN_COLOURS, strict=False)
    ]


def peak_shapes(gate: GateResult, power_db: Limits) -> list[PeakShape]:
    velocity, power, (low, high) = gate.curves.velocity, gate.curves.processed, power_db
    shapes, bottom = [], low - _FAR_BELOW_DB
    for peak in gate.peaks:
        left, right = peak.limits
        # The single peak's bar sits above those of its sub-peaks, which take over its shading.
        inside = gate.curves.between(left, right) & (not peak.split)
        top = peak.moments["peak_power"] + (high - low) * (0.12 if peak.split else 0.05)
        xs = np.concatenate([[left], velocity[inside], [right]])
        ys = np.concatenate([[bottom], power[inside], [bottom]])
        shapes.append(PeakShape(peak, top, bottom, xs, ys))
    return shapes


def fitted_axes(gate: GateResult, pinned: Sequence[Pinned] = ()) -> Axes:
    wanted = np.array([_velocity_limits(gate), *map(_velocity_limits, pinned)])
    return rounded_axes(((wanted.min(), wanted.max()), _power_limits(gate, pinned)))


def rounded_axes(axes: Axes) -> Axes:
    """So that they read well in a link, and come back from it the same."""
    (left, right), (bottom, top) = ([round(float(end), 3) for end in ends] for ends in axes)
    return (left, right), (bottom, top)


def _power_limits(gate: GateResult, pinned: Sequence[Pinned]) -> Limits:
    curves, pins = gate.curves, (pin.curves.processed for pin in pinned)
    cross = [] if curves.cross is None else [curves.cross]
    power = np.concatenate([curves.recorded, curves.processed, *curves.members, *cross, *pins])
    if np.isnan(power).all():
        return 0.0, 1.0
    low, high = float(np.nanpercentile(power, 1)), float(np.nanmax(power))
    return low - 1.5, high + max(0.22 * (high - low), 3)


def _velocity_limits(gate: GateResult | Pinned) -> Limits:
    """Around the peaks, the spikes and the largest recorded bin, with some noise to each side."""
    curves = gate.curves
    first, last = curves.velocity[[0, -1]]
    if np.isnan(curves.recorded).all():
        return float(first), float(last)
    marked = [curves.velocity[np.nanargmax(curves.recorded)], *curves.velocity[curves.interpolated]]
    marked += [limit for peak in gate.peaks for limit in peak.limits]
    margin = max(0.7, 0.15 * np.ptp(marked), 6 * (curves.velocity[1] - first))
    return float(max(min(marked) - margin, first)), float(min(max(marked) + margin, last))
