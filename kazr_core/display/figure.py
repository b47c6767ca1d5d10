"""Figures for print: time-height plots, and for a chosen gate the spectra behind them."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kazr_core.display.case import Case
from kazr_core.display.colours import (
    CROSS,
    EMPTY,
    EMPTY_HATCH,
    HIGHLIGHT,
    KIND_COLOURS,
    LIQUID,
    PIN_COLOURS,
    PLAIN_MAP,
    SELECTION,
)
from kazr_core.display.fields import Limits, Plot, Style, View, cells_of
from kazr_core.display.histogram import JointCounts, joint_counts
from kazr_core.display.raster import highlight, milliseconds
from kazr_core.display.spectrogram import peaks_of, spaced_out
from kazr_core.gate.column import Curves
from kazr_core.settings import Settings, differences_as_text
from kazr_core.times import format_instant

_MS_PER_DAY = 86_400_000
_MOST_PIXELS, _RIM_PIXELS = (2400, 900), (1200, 300)  # along time and along height
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
_MOST_MARKED_GATES, _MOST_MARKED_PROFILES = 70, 150
_VELOCITY = "Velocity (m/s, positive downward)"
_CHOSEN: dict[str, Any] = {"color": SELECTION, "linewidth": 0.8}
_LIQUID: dict[str, Any] = {"s": 9, "marker": "D", "c": LIQUID, "ec": "black", "linewidths": 0.3}


def draw_figure(
    dataset: xr.Dataset,
    view: View,
    case: Case | None = None,
    *,
    radar: str | None = None,
    pinned: Mapping[str, Curves] | None = None,
) -> Figure:
    """`radar` names it in the title, if the Dataset's name for it will not do."""
    heights = [2.1 * len(view.plots) + 0.7, 2.6]
    size = (13, max(sum(heights), 8)) if case else (10, heights[0])
    figure = Figure(figsize=size, layout="constrained")
    plots: Any = figure.subfigures()
    plots.suptitle(_changes(dataset), fontsize=8, color="#444444")
    times, gates = cells_of(dataset)
    limits = (
        view.time_ms or times.extent,
        view.range_m or (case.scales.range_m if case else gates.extent),
    )
    counts = joint_counts(dataset, view, *limits) if view.histogram else None
    if case:
        left, right = plots.subfigures(1, 2, squeeze=False, width_ratios=[2, 1])[0]
        plots, below = left.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
        spectrum, by_height = right.subfigures(2, squeeze=False)[:, 0]
        _draw_spectrum(spectrum.add_subplot(), case, pinned or {})
        _draw_by_height(by_height.add_subplot(), case, limits[1])
        if view.histogram and counts:  # in the place that it has in the page
            _draw_histogram(below.add_subplot(), counts, view.histogram.box)
        else:
            _draw_by_time(below.add_subplot(), case, limits[0])
    rows = plots.subplots(len(view.plots), squeeze=False)[:, 0]
    for axes, plot in zip(rows, view.plots, strict=True):
        _draw_field(axes, dataset, plot, limits, view, counts.selected if counts else None)
        if case:
            time = milliseconds(case.column.time) / _MS_PER_DAY
            height = case.column.spectra.range[case.gate]
            axes.plot(time, height, "k+", markersize=12, scalex=False, scaley=False)
    axes.set_xlabel("Time (UTC)")
    # Names come from files, and a dollar sign in one must not start a formula.
    figure.suptitle(_title(dataset, radar), fontsize=11, parse_math=False, wrap=False)
    return figure


def _title(dataset: xr.Dataset, radar: str | None) -> str:
    attributes = dataset.attrs
    radar = radar or attributes["radar"]
    if attributes["simulated"] == "true" and "simulated" not in radar.lower():
        radar += " (SIMULATED)"
    days = dict.fromkeys(map(str, dataset["time"].values[[0, -1]].astype("datetime64[D]")))
    return f"{radar}, {' to '.join(days)}, {attributes['product']}"


def _changes(dataset: xr.Dataset) -> str:
    changed = differences_as_text(Settings.from_toml(dataset.attrs["settings"]), Settings())
    listed = ", ".join(f"{name}={value}" for name, value in changed.items())
    paper = "Settings of Williams et al. (2018)"
    return textwrap.fill(f"{paper}, with {listed}" if listed else paper, 150)


def _draw_image(
    axes: Axes,
    values: Any,
    extent: tuple[float, float, float, float],
    style: Style,
    bar_aspect: float = 12,
) -> Any:
    """Returns its colour bar."""
    axes.patch.set(facecolor=EMPTY, edgecolor=EMPTY_HATCH, hatch="////")
    colours = ListedColormap(list(style.colours))
    drawn = axes.imshow(values, colours, extent=extent, clim=style.limits, **_IMAGE)
    axes.set_title(style.title, loc="left", fontsize=10)
    return axes.figure.colorbar(drawn, pad=0.01, aspect=bar_aspect)


def _in_days(time_ms: Limits) -> Limits:
    return time_ms[0] / _MS_PER_DAY, time_ms[1] / _MS_PER_DAY


def _show_clock(axes: Axes, time_ms: Limits) -> None:
    length = time_ms[1] - time_ms[0]
    pattern = "%X" if length <= 4e5 else "%H:%M" if length <= _MS_PER_DAY else "%d %b\n%H:%M"
    axes.set_xlim(_in_days(time_ms))
    axes.xaxis.set_major_locator(dates.AutoDateLocator())
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern))


def _draw_field(
    axes: Axes,
    dataset: xr.Dataset,
    plot: Plot,
    limits: tuple[Limits, Limits],
    view: View,
    selected: NDArray[np.bool_] | None,
) -> None:
    (times, gates), field = cells_of(dataset), plot.field.within(dataset)
    x, y = times.pixels(limits[0], _MOST_PIXELS[0]), gates.pixels(limits[1], _MOST_PIXELS[1])
    style = field.style(dataset).as_chosen(plot)
    values = view.image(field, dataset, x, y)
    bar = _draw_image(axes, values, (*_in_days(x.extent), *y.extent), style)
    if selected is not None:
        # On coarser pixels, or the rim would be too thin to see in print.
        x, y = times.pixels(limits[0], _RIM_PIXELS[0]), gates.pixels(limits[1], _RIM_PIXELS[1])
        veil, extent = highlight(selected, x, y), (*_in_days(x.extent), *y.extent)
        axes.imshow(veil, ListedColormap(HIGHLIGHT), extent=extent, clim=(0, 3), **_IMAGE)
    if style.categories:
        bar.set_ticks(range(len(style.categories)), labels=style.categories)
    axes.set(ylim=limits[1], ylabel="Height (m)")
    _show_clock(axes, limits[0])


def _draw_histogram(axes: Axes, counts: JointCounts, box: tuple[Limits, Limits] | None) -> None:
    x, y, scale = counts.x, counts.y, LogNorm(1, counts.most)
    pixels = np.ma.masked_equal(counts.counts, 0)
    drawn = axes.imshow(pixels, PLAIN_MAP, scale, extent=(*x.extent, *y.extent), **_IMAGE)
    axes.figure.colorbar(drawn, pad=0.01, aspect=12, label="Pixels")
    if box:
        (left, right), (bottom, top) = box
        axes.fill_between((left, right), bottom, top, facecolor="none", edgecolor=SELECTION)
    for axis, bins in ((axes.xaxis, x), (axes.yaxis, y)):
        if bins.categories:
            axis.set_ticks(range(len(bins.categories)), labels=bins.categories)
    axes.set(xlim=x.extent, ylim=y.extent, xlabel=x.title, ylabel=y.title)


def _spectra_style(case: Case, where: str) -> Style:
    kind = "Recorded spectra" if case.recorded else "Spectra"
    return replace(case.style, title=f"{kind} at {where} ({case.style.title})")


def _draw_by_height(axes: Axes, case: Case, range_m: Limits) -> None:
    values, x, y = case.by_height(range_m, _MOST_PIXELS[1])
    style = _spectra_style(case, format_instant(case.column.time)[11:])
    _draw_image(axes, values, (*x, *y), style, bar_aspect=30)
    peaks = spaced_out(peaks_of(case.column, still_air=case.still_air), range_m, _MOST_MARKED_GATES)
    height, colours = peaks["height"], peaks["colour"].tolist()
    for side in ("left_velocity", "right_velocity"):
        axes.scatter(peaks[side], height, 6, colours, marker="|", linewidths=0.6)
    axes.scatter(peaks["mean_velocity"], height, 8, colours, edgecolors="white", linewidths=0.3)
    axes.scatter(peaks["air_velocity"], height, **_LIQUID)
    axes.axhline(case.column.spectra.range[case.gate], **_CHOSEN)
    axes.set(xlim=x, ylim=range_m, xlabel=case.velocity_label, ylabel="Height (m)")


def _draw_by_time(axes: Axes, case: Case, time_ms: Limits) -> None:
    values, x, y = case.by_time(time_ms, _MOST_PIXELS[0])
    style = _spectra_style(case, f"{case.column.spectra.range[case.gate]:.0f} m")
    _draw_image(axes, values, (*_in_days(x), *y), style)
    axes.axvline(float(milliseconds(case.column.time)) / _MS_PER_DAY, **_CHOSEN)
    liquid = case.liquid_by_time(time_ms, _MOST_MARKED_PROFILES)
    axes.scatter(liquid["time"] / _MS_PER_DAY, liquid["velocity"], **_LIQUID)
    axes.set(xlabel="Time (UTC)", ylabel=case.velocity_label)
    _show_clock(axes, time_ms)


def _draw_spectrum(axes: Axes, case: Case, pinned: Mapping[str, Curves]) -> None:
    column, gate = case.column, case.gate
    curves, peaks = column.curves(gate), column.peaks(gate)
    axes.plot(curves.velocity, curves.recorded, color="#999999", linewidth=0.8, label="recorded")
    axes.plot(curves.velocity, curves.processed, color="black", linewidth=1, label="processed")
    if curves.cross is not None:
        axes.plot(curves.velocity, curves.cross, color=CROSS, linewidth=0.8, label="cross-polar")
    for colour, (label, pin) in zip(PIN_COLOURS, pinned.items(), strict=False):
        axes.plot(pin.velocity, pin.processed, color=colour, linewidth=0.8, label=label)
    for name, dashes in (("noise_mean", ":"), ("noise_threshold", "--")):
        level = column.values(name)[gate]
        if not np.isnan(level):
            axes.axhline(level, color="#555555", ls=dashes, lw=0.8, label=name.replace("_", " "))
    floor = axes.get_ylim()[0]
    for peak in peaks:
        inside = curves.between(*peak.limits)
        colour, mean = KIND_COLOURS[peak.kind], peak.moments["mean_velocity"]
        # Sub-peaks take over the single peak's shading: two shadings would mix into a third.
        axes.fill_between(
            curves.velocity[inside],
            floor,
            curves.processed[inside],
            fc="none" if peak.split else (colour, 0.3),
            ec=colour,
            lw=2.5 if peak.split else 1,
            label=f"{peak.name}: {mean:.2f} m/s, {peak.moments['spectrum_width']:.2f} m/s wide",
        )
        if peak.liquid:
            mark = axes.scatter(mean, peak.moments["peak_power"], label="liquid", **_LIQUID)
            mark.set_sizes([40])
    if peaks and not pinned:
        lefts, rights = zip(*(peak.limits for peak in peaks), strict=True)
        first, last = curves.velocity[[0, -1]]
        axes.set_xlim(max(min(lefts) - 1, first), min(max(rights) + 1, last))
    axes.set_ylim(bottom=floor)
    axes.set(xlabel=_VELOCITY, ylabel=f"Power per bin ({column.spectra.origin.power_unit})")
    place = f"{format_instant(column.time)} UTC, {column.spectra.range[gate]:.0f} m"
    axes.set_title(place, loc="left", fontsize=10)
    axes.figure.legend(fontsize=7, loc="outside lower center", ncols=2, frameon=False)
