"""Figures for print: time-height plots, with a gate's spectrum if one is chosen."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from kazr_core.display.fields import (
    KIND_COLOURS,
    Field,
    Limits,
    View,
    cells_of,
    field_image,
)
from kazr_core.display.raster import milliseconds
from kazr_core.gate.column import Column
from kazr_core.settings import Settings, differences
from kazr_core.times import format_instant

_MS_PER_DAY = 86_400_000
_MOST_PIXELS = (2400, 900)


def draw_figure(
    dataset: xr.Dataset, view: View, chosen: tuple[Column, int] | None = None
) -> Figure:
    figure = Figure(figsize=(12 if chosen else 10, 7), layout="constrained")
    plots: Any = figure
    if chosen:
        plots, side = figure.subfigures(1, 2, squeeze=False, width_ratios=[2, 1])[0]
        _draw_spectrum(side.add_subplot(), *chosen)
    rows = plots.subplots(len(view.fields), squeeze=False)[:, 0]
    for axes, field, limits in zip(rows, view.fields, view.colour_limits, strict=True):
        _draw_field(axes, dataset, field.within(dataset), limits, view)
        if chosen:
            column, gate = chosen
            position = milliseconds(column.time) / _MS_PER_DAY, column.spectra.range[gate]
            axes.plot(*position, "k+", markersize=12, scalex=False, scaley=False)
    axes.set_xlabel("Time (UTC)")
    # Names come from files, and a dollar sign in one must not start a formula.
    figure.suptitle(_title(dataset), fontsize=11, parse_math=False, wrap=False)
    return figure


def _title(dataset: xr.Dataset) -> str:
    attributes = dataset.attrs
    changed = differences(Settings.from_toml(attributes["settings"]), Settings())
    items = [f"{name} = {value}" for name, value in changed.items()]
    lines = [", ".join(items[start : start + 5]) for start in range(0, len(items), 5)]
    simulated = " (SIMULATED)" if attributes["simulated"] == "true" else ""
    day = dataset["time"].values[0].astype("datetime64[D]")
    heading = f"{attributes['radar']}{simulated}, {day}, {attributes['product']}"
    return "\n".join([heading, *lines])


def _draw_field(
    axes: Axes, dataset: xr.Dataset, field: Field, limits: Limits | None, view: View
) -> None:
    times, gates = cells_of(dataset)
    x, y = times.pixels(view.time_ms, _MOST_PIXELS[0]), gates.pixels(view.range_m, _MOST_PIXELS[1])
    style = field.style(dataset)
    drawn = axes.imshow(
        field_image(field, dataset, x, y, continuous_only=view.continuous_only),
        ListedColormap(list(style.colours)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(x.start / _MS_PER_DAY, x.end / _MS_PER_DAY, y.start, y.end),
    )
    drawn.set_clim(style.limits if style.categories else limits or style.limits)
    bar = axes.figure.colorbar(drawn, pad=0.01, aspect=12)
    if style.categories:
        bar.set_ticks(range(len(style.categories)), labels=style.categories)
    start, end = view.time_ms or times.extent
    axes.set(xlim=(start / _MS_PER_DAY, end / _MS_PER_DAY), ylim=view.range_m or gates.extent)
    axes.set(ylabel="Height (m)", facecolor="#d8dde2")
    axes.set_title(style.title, loc="left", fontsize=10)
    locator = dates.AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M" if end - start > 4e5 else "%X"))


def _draw_spectrum(axes: Axes, column: Column, gate: int) -> None:
    curves, peaks = column.curves(gate), column.peaks(gate)
    axes.plot(curves.velocity, curves.recorded, color="#999999", linewidth=0.8, label="recorded")
    axes.plot(curves.velocity, curves.processed, color="black", linewidth=1, label="processed")
    for name, dashes in (("noise_mean", ":"), ("noise_threshold", "--")):
        level = column.values(name)[gate]
        if not np.isnan(level):
            axes.axhline(level, color="#555555", ls=dashes, lw=0.8, label=name.replace("_", " "))
    floor = axes.get_ylim()[0]
    for peak in peaks:
        left, right = peak.moments["left_velocity"], peak.moments["right_velocity"]
        inside = curves.between(left, right)
        colour, mean = KIND_COLOURS[peak.kind], peak.moments["mean_velocity"]
        label = f"{peak.name}: {mean:.2f} ± {peak.moments['spectrum_width']:.2f} m/s"
        axes.fill_between(
            curves.velocity[inside],
            floor,
            curves.processed[inside],
            fc=(colour, 0.3),
            ec=colour,
            label=label,
        )
    if peaks:
        axes.set_xlim(
            max(min(peak.moments["left_velocity"] for peak in peaks) - 1, curves.velocity[0]),
            min(max(peak.moments["right_velocity"] for peak in peaks) + 1, curves.velocity[-1]),
        )
    axes.set_ylim(bottom=floor)
    axes.set_xlabel("Velocity (m/s, positive downward)")
    axes.set_ylabel(f"Power per bin ({column.spectra.origin.power_unit})")
    place = f"{format_instant(column.time)} UTC, {column.spectra.range[gate]:.0f} m"
    axes.set_title(place, loc="left", fontsize=10)
    axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.08), frameon=False)
