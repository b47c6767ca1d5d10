"""Figures for print: time-height plots, and for a chosen gate the spectra behind them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from string import ascii_lowercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from kazr_core.display.case import Case
from kazr_core.display.colours import (
    EMPTY_IN_PRINT,
    HIGHLIGHT,
    PLAIN_MAP,
    SELECTION,
)
from kazr_core.display.fields import Limits, Style, cells_of
from kazr_core.display.histogram import JointCounts, joint_counts
from kazr_core.display.overlays import Overlay, overlays
from kazr_core.display.raster import highlight
from kazr_core.display.spectrogram import peaks_of
from kazr_core.display.spectrum import GateResult, Pinned
from kazr_core.display.spectrum_figure import LIQUID_MARK, draw_spectrum
from kazr_core.display.view import Plot, View
from kazr_core.io.ancillary.height_lines import HeightLine
from kazr_core.times import format_instant
from kazr_core.version import VERSION

_MS_PER_DAY = 86_400_000
_MOST_PIXELS, _RIM_PIXELS = (2400, 900), (1200, 300)  # along time and along height
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
_MOST_MARKED_GATES, _MOST_MARKED_PROFILES = 70, 150
_MODE_MARK: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.3}
_FIELD_INCHES, _BELOW_INCHES, _LEAST_INCHES = 2.1, 3.0, 7.0


def draw_figure(
    dataset: xr.Dataset,
    view: View,
    case: Case | None = None,
    *,
    in_sight: Collection[str] | None = None,
    radar: str | None = None,
    lines: Sequence[HeightLine] = (),
    pinned: Sequence[Pinned] = (),
    spectrum_axes: tuple[Limits, Limits] | None = None,
) -> Figure:
    """The plots `in_sight`, arranged as in the page. Without a `case`, only the fields.

    `radar` names it in the title, if the Dataset's name for it will not do.
    """
    names = view.plot_names if in_sight is None else in_sight
    plots = [plot for plot, name in zip(view.plots, view.plot_names, strict=False) if name in names]
    below = [name for name in ("by-height", "by-time", "histogram") if case and name in names]
    heights = [_FIELD_INCHES * len(plots) + 0.7] * bool(plots) + [_BELOW_INCHES] * bool(below)
    widths = [10.0] * bool(heights) + [4.5 if heights else 10] * bool(case and "spectrum" in names)
    height = max(sum(heights), _LEAST_INCHES) if case else sum(heights)
    figure = Figure(figsize=(sum(widths), height), layout="constrained")
    # Names come from files, and a dollar sign in one must not start a formula.
    figure.suptitle(_title(dataset, radar), fontsize=11, parse_math=False, wrap=False)
    columns: Any = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    if heights:
        rows = columns[0].subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _draw_rows(rows, dataset, replace(view, plots=plots), case, below, lines)
    if case and "spectrum" in names:
        gate = GateResult.of(case.column, case.gate)
        axes = draw_spectrum(columns[-1], gate, pinned, spectrum_axes)
        place = f"{format_instant(case.column.time)} UTC, {gate.place}"
        axes.set_title(place, loc="left", fontsize=10)
    panels = [axes for axes in figure.axes if axes.get_title("left")]
    for letter, axes in zip(ascii_lowercase, panels if len(panels) > 1 else (), strict=False):
        axes.set_title(f"({letter}) {axes.get_title('left')}", loc="left", fontsize=10)
    return figure


def figure_metadata(dataset: xr.Dataset, suffix: str, link: str = "") -> dict[str, str]:
    """For `savefig`: the settings as a settings file has them, and the `link` to the view."""
    program = f"kazr-explorer {VERSION}"
    if suffix == "pdf":
        return {"Creator": program, "Subject": dataset.attrs["settings"], "Keywords": link}
    return {"Software": program, "Description": dataset.attrs["settings"], "Comment": link}


def _draw_rows(
    rows: Any,
    dataset: xr.Dataset,
    view: View,
    case: Case | None,
    below: Collection[str],
    lines: Sequence[HeightLine],
) -> None:
    times, gates = cells_of(dataset)
    limits = (
        view.time_ms or times.extent,
        view.range_m or (case.scales.range_m if case else gates.extent),
    )
    counts = joint_counts(dataset, view, *limits) if view.histogram else None
    if view.plots:
        drawn = overlays(dataset, limits, view.isotherms, lines if view.height_lines else ())
        for axes, plot in zip(
            rows[0].subplots(len(view.plots), squeeze=False)[:, 0], view.plots, strict=True
        ):
            _draw_field(axes, dataset, plot, limits, view, counts.selected if counts else None)
            _draw_overlays(axes, drawn, _MS_PER_DAY)
        axes.set_xlabel("Time (UTC)")
    if view.histogram and counts and "histogram" in below:
        _draw_histogram(rows[-1].add_subplot(), counts, view.histogram.box)
    elif case and below:
        _draw_spectrograms(rows[-1], case, limits, below, view.isotherms)


def _draw_overlays(axes: Axes, lines: Sequence[Overlay], x_unit: float) -> None:
    edge, box = [withStroke(linewidth=2, foreground="white")], {"fc": "white", "lw": 0, "pad": 1}
    for label, x, height, colour, dash, (at_x, at_height) in lines:
        looks: dict[str, Any] = {"color": colour, "ls": dash, "lw": 0.8, "path_effects": edge}
        axes.plot(x / x_unit, height, scalex=False, scaley=False, **looks)
        looks = {"color": colour, "size": 7, "va": "center", "bbox": box, "clip_on": True}
        axes.text(at_x / x_unit, at_height, label, parse_math=False, **looks)


def _draw_spectrograms(
    place: Any, case: Case, limits: tuple[Limits, Limits], names: Collection[str], isotherms: bool
) -> None:
    widths = [3, 1.2, 1.2] * ("by-height" in names) + [4] * ("by-time" in names)
    row = place.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    if "by-height" in names:
        _draw_by_height(row[0], case, limits[1])
        _draw_overlays(row[0], case.isotherms(limits[1]) if isotherms else [], 1)
        _draw_profiles(row[1:3], case, limits[1])
    if "by-time" in names:
        _draw_by_time(row[-1], case, limits[0])


def _title(dataset: xr.Dataset, radar: str | None) -> str:
    attributes = dataset.attrs
    radar = radar or attributes["radar"]
    if attributes["simulated"] == "true" and "simulated" not in radar.lower():
        radar += " (SIMULATED)"
    days = dict.fromkeys(map(str, dataset["time"].values[[0, -1]].astype("datetime64[D]")))
    return f"{radar}, {' to '.join(days)}, {attributes['product']}"


def _draw_image(
    axes: Axes, values: Any, extent: tuple[float, float, float, float], style: Style
) -> Any:
    """Returns its colour bar."""
    axes.set_facecolor(EMPTY_IN_PRINT)
    colours = ListedColormap(list(style.colours))
    drawn = axes.imshow(values, colours, extent=extent, clim=style.limits, **_IMAGE)
    axes.set_title(style.title, loc="left", fontsize=10)
    return axes.figure.colorbar(drawn, pad=0.01, aspect=16)


def _in_days(time_ms: Limits) -> Limits:
    return time_ms[0] / _MS_PER_DAY, time_ms[1] / _MS_PER_DAY


def _show_clock(axes: Axes, time_ms: Limits, most_ticks: int = 12) -> None:
    length = time_ms[1] - time_ms[0]
    pattern = "%X" if length <= 4e5 else "%H:%M" if length <= _MS_PER_DAY else "%d %b\n%H:%M"
    axes.set_xlim(_in_days(time_ms))
    axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=most_ticks))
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
    style = plot.style(dataset)
    values = view.image(field, dataset, x, y)
    bar = _draw_image(axes, values, (*_in_days(x.extent), *y.extent), style)
    if selected is not None:
        # On coarser pixels, or the rim would be too thin to see in print.
        x, y = times.pixels(limits[0], _RIM_PIXELS[0]), gates.pixels(limits[1], _RIM_PIXELS[1])
        veil, extent = highlight(selected, x, y), (*_in_days(x.extent), *y.extent)
        axes.imshow(veil, ListedColormap(HIGHLIGHT), extent=extent, clim=(0, 3), **_IMAGE)
    if style.categories:
        bar.set_ticks(range(len(style.categories)), labels=style.categories, fontsize=7)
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
            axis.set_ticks(range(len(bins.categories)), labels=bins.categories, fontsize=7)
    if x.categories:
        axes.tick_params("x", labelrotation=30)
    axes.set(xlim=x.extent, ylim=y.extent, xlabel=x.title, ylabel=y.title)


def _spectra_style(case: Case, where: str) -> Style:
    kind = "Recorded spectra" if case.recorded else "Spectra"
    return replace(case.style, title=f"{kind} at {where} ({case.style.title})")


def _draw_by_height(axes: Axes, case: Case, range_m: Limits) -> None:
    values, x, y = case.by_height(range_m, _MOST_PIXELS[1])
    style = _spectra_style(case, format_instant(case.column.time)[11:])
    _draw_image(axes, values, (*x, *y), style)
    peaks, modes = case.marks_by_height(range_m, _MOST_MARKED_GATES)
    height, colours = peaks["height"], peaks["colour"].tolist()
    for side in ("left_velocity", "right_velocity"):
        axes.scatter(peaks[side], height, 6, colours, marker="|", linewidths=0.6)
    axes.scatter(peaks["mean_velocity"], height, 8, colours, edgecolors="white", linewidths=0.3)
    axes.scatter(modes["velocity"], modes["place"], 8, modes["colour"].tolist(), **_MODE_MARK)
    axes.scatter(modes["liquid"], modes["place"], 4, **LIQUID_MARK)
    axes.set(xlim=x, ylim=range_m, xlabel=case.velocity_label, ylabel="Height (m)")


def _draw_profiles(row: Sequence[Axes], case: Case, range_m: Limits) -> None:
    peaks = peaks_of(case.column)
    for axes, (name, (title, unit, limits)) in zip(row, case.profiles.items(), strict=True):
        axes.scatter(peaks[name], peaks["height"], 4, peaks["colour"].tolist(), linewidths=0)
        axes.set(xlim=limits, ylim=range_m, xlabel=unit, yticklabels=[])
        axes.set_title(title, loc="left", fontsize=10)


def _draw_by_time(axes: Axes, case: Case, time_ms: Limits) -> None:
    values, x, y = case.by_time(time_ms, _MOST_PIXELS[0])
    style = _spectra_style(case, f"{case.column.spectra.range[case.gate]:.0f} m")
    _draw_image(axes, values, (*_in_days(x), *y), style)
    modes = case.marks_by_time(time_ms, _MOST_MARKED_PROFILES)
    days = modes["place"] / _MS_PER_DAY
    axes.scatter(days, modes["velocity"], 8, modes["colour"].tolist(), **_MODE_MARK)
    axes.scatter(days, modes["liquid"], 4, **LIQUID_MARK)
    axes.set(xlabel="Time (UTC)", ylabel=case.velocity_label)
    _show_clock(axes, time_ms, 6)
