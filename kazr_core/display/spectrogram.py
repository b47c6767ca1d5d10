"""Many spectra side by side on one even velocity grid, whatever their own axes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display.colours import KIND_COLOURS
from kazr_core.display.fields import Limits, sample
from kazr_core.display.raster import Picture, range_cells
from kazr_core.gate.column import Column
from kazr_core.gate.modes import air_velocity
from kazr_core.output.variables import PREFIXES
from kazr_core.spectra import Power, Spectra, VelocityAxis

Velocities = NDArray[np.float64]
Peaks = dict[str, NDArray[Any]]

_MOMENTS = ("mean_velocity", "left_velocity", "right_velocity", "skewness")
PEAK_COLUMNS = ("height", "colour", "power", *_MOMENTS)
_MOST_VELOCITIES = 400  # about one for each pixel of a plot
_MARGIN_M_S = 0.6  # so that some noise shows on each side of the peaks


def velocity_limits(spectra: Spectra, moments: xr.Dataset) -> Limits:
    """Spans zero and nearly all peaks of the hour, so that it holds still from click to click."""
    axes = [section.axis for section in spectra.sections]
    left, right = (sample(moments.variables[f"{side}_velocity"]) for side in ("left", "right"))
    if np.isnan(left).all():
        low, high = axes[0].velocities[[0, -1]]
    else:
        low = min(float(np.nanpercentile(left, 2)), 0) - _MARGIN_M_S
        high = max(float(np.nanpercentile(right, 99.5)), 0) + _MARGIN_M_S
    if not any(axis.periodic for axis in axes):
        low = max(low, min(axis.velocities[0] for axis in axes))
        high = min(high, max(axis.velocities[-1] for axis in axes))
    return round(float(low), 3), round(float(high), 3)


def velocity_grid(spectra: Spectra, limits: Limits) -> Velocities:
    (low, high), finest = limits, min(section.axis.bin_width for section in spectra.sections)
    step = finest * math.ceil((high - low) / finest / _MOST_VELOCITIES)
    return np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=np.float64) * step


def velocity_extent(velocity: Velocities) -> Limits:
    half = (velocity[1] - velocity[0]) / 2
    return float(velocity[0] - half), float(velocity[-1] + half)


def whole_profile(spectra: Spectra, sections: Iterable[Power], columns: int, rows: int) -> Picture:
    """Height against every velocity that the radar has, from (gate, bin) values of each section."""
    axes = [section.axis for section in spectra.sections]
    low = float(min(axis.velocities[0] - axis.bin_width / 2 for axis in axes))
    high = float(max(axis.velocities[-1] + axis.bin_width / 2 for axis in axes))
    velocity = low + (np.arange(columns) + 0.5) * (high - low) / columns
    grid = np.full((spectra.range.size, columns), np.nan, np.float32)
    for section, axis, values in zip(spectra.sections, axes, sections, strict=True):
        bins = np.rint(velocity / axis.bin_width + axis.zero).astype(np.intp)
        inside = (bins >= 0) & (bins < axis.n_bins)
        grid[section.columns, inside] = values[:, bins[inside]]
    y = range_cells(spectra.range).pixels(None, rows)
    return Picture(grid[y.cell], (low, high), y.extent)


def in_still_air(values: Power, air: Power, velocity: Velocities) -> Power:
    """Rows of spectra, each moved by its air velocity. NaN where that is not known."""
    steps = np.rint(air / (velocity[1] - velocity[0]))
    source = np.arange(velocity.size) + steps[:, None]
    known = (source >= 0) & (source < velocity.size)
    moved = np.take_along_axis(values, np.where(known, source, 0).astype(np.intp), axis=1)
    return np.where(known, moved, np.float32(np.nan))


def peaks_of(column: Column, *, still_air: bool = False) -> Peaks:
    """Every peak of every gate, as PEAK_COLUMNS. In `still_air`, minus the air velocity."""
    kinds, air = [], air_velocity(column) if still_air else np.zeros(column.spectra.range.size)
    for kind, prefix in PREFIXES.items():
        where = np.nonzero(~np.isnan(column.values(f"{prefix}mean_velocity")))
        moments = [
            column.values(prefix + name)[where] for name in (column.moment_names[0], *_MOMENTS)
        ]
        colours = np.full(where[0].size, KIND_COLOURS[kind])
        kinds.append([column.spectra.range[where[0]], colours, *moments, air[where[0]]])
    *columns, moving = map(np.concatenate, zip(*kinds, strict=True))
    named = zip(PEAK_COLUMNS, columns, strict=True)
    return {name: values - moving if "velocity" in name else values for name, values in named}


def spaced_out(peaks: Peaks, range_m: Limits, most: int, height: str = "height") -> Peaks:
    """Those of one gate in each of `most` layers, so that markers do not hide the spectra."""
    heights = np.unique(peaks[height])
    layers = np.floor((heights - range_m[0]) * most / (range_m[1] - range_m[0]))
    kept = np.isin(peaks[height], heights[np.unique(layers, return_index=True)[1]])
    return {name: values[kept] for name, values in peaks.items()}


def resampled(decibels: Power, axis: VelocityAxis, velocity: Velocities) -> Power:
    """The largest bin in each pixel, so that narrow peaks survive."""
    bins_per_pixel = max(round((velocity[1] - velocity[0]) / axis.bin_width), 1)
    nearest = np.rint(velocity / axis.bin_width + axis.zero).astype(int)
    bins = nearest + np.arange(bins_per_pixel)[:, None] - bins_per_pixel // 2
    exists = axis.periodic | ((bins >= 0) & (bins < axis.n_bins))
    return np.fmax.reduce(np.where(exists, decibels[..., bins % axis.n_bins], np.nan), axis=-2)
