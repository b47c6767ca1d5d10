"""One spectrum for print: alone, in a case's figure, or beside the chart of a lesson."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from kazr_core.display.colours import KIND_COLOURS, LDR, LIQUID
from kazr_core.display.series import Data, Series
from kazr_core.display.spectrum import (
    LDR_AXIS_DB,
    VELOCITY_LABEL,
    Axes,
    GateResult,
    Pinned,
    droplets_top,
    fitted_axes,
    lesser_lines,
    main_lines,
    mode_lines,
    peak_shapes,
    pinned_lines,
)

LIQUID_MARK: dict[str, Any] = {"marker": "D", "c": LIQUID, "ec": "black", "linewidths": 0.3}
_POINTS_A_PIXEL = 0.7


def draw_spectrum(
    place: Any, gate: GateResult, pinned: Sequence[Pinned] = (), limits: Axes | None = None
) -> Any:
    """In a figure or a part of one, with its key below it. Returns the plot."""
    axes, fitted = place.add_subplot(), fitted_axes(gate, pinned)
    recorded, *on_top = main_lines(gate).values()
    keys = {}
    for line in (
        recorded,
        *lesser_lines(gate),
        *pinned_lines(gate, pinned),
        *on_top,
        *mode_lines(gate),
    ):
        looks = {"color": line.colour, "lw": _POINTS_A_PIXEL * line.width, "ls": line.dash}
        (keys[line.label],) = axes.plot(line.velocity, line.power, **looks)
    if gate.curves.ldr is not None:
        beside = axes.twinx()
        keys["LDR"] = beside.scatter(gate.curves.velocity, gate.curves.ldr, 3, LDR)
        beside.set(ylim=LDR_AXIS_DB, ylabel=gate.ldr_label)
    for peak, top, bottom, velocity, power in peak_shapes(gate, fitted[1]):
        colour, mean = KIND_COLOURS[peak.kind], peak.moments["mean_velocity"]
        width = peak.moments["spectrum_width"]
        axes.fill(velocity, power, color=colour, alpha=0.25, lw=0)
        axes.vlines(peak.limits, bottom, top, colour, lw=0.8)
        axes.scatter(peak.limits, [top] * 2, 14, colour, marker="v")
        label = f"{peak.name}: {mean:.2f} m/s, {width:.2f} m/s wide"
        (keys[label],) = axes.plot([mean - width, mean + width], [top] * 2, color=colour, lw=2)
        axes.scatter(mean, top, 18, "white", edgecolors=colour, zorder=3)
    axes.scatter(*droplets_top(gate), 40, zorder=4, **LIQUID_MARK)
    x, y = limits or fitted
    axes.set(xlim=x, ylim=y, xlabel=VELOCITY_LABEL, ylabel=gate.power_label)
    place.legend(keys.values(), keys, fontsize=7, loc="outside lower center", frameon=False)
    return axes


def draw_beside_chart(
    title: str,
    gate: GateResult,
    limits: Axes | None,
    chart: tuple[str, tuple[str, str], Sequence[Series], Data],
    caption: str,
) -> Figure:
    """`chart` is its title, the labels of its axes, its series and their data."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    draw_spectrum(left, gate, limits=limits)
    axes, (heading, (x_label, y_label), series, data) = right.add_subplot(), chart
    for label, colour, look in series:
        looks: Any = {"ls": "none", "marker": "."} if look == "dots" else {"ls": look}
        axes.plot(*data.get(label, ([], [])), color=colour, label=label, **looks)
    axes.set(xlabel=x_label, ylabel=y_label, title=heading)
    right.legend(fontsize=7, loc="outside lower center", frameon=False)
    figure.suptitle(title)
    figure.supxlabel(textwrap.fill(caption, 180), fontsize=8)
    return figure
