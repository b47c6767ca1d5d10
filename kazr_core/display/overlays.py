"""The labelled lines that lie over the plots: isotherms, and heights from other instruments."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display.colours import INK, LINE_COLOURS
from kazr_core.display.fields import Limits
from kazr_core.display.raster import milliseconds
from kazr_core.io.ancillary.height_lines import HeightLine
from kazr_core.output.stored import position_in

_Values = NDArray[np.floating]

_STEPS_C, _MOST_ISOTHERMS = (1, 2, 5, 10, 20), 6
_SAMPLED_TIMES, _MOST_POINTS = 48, 2000
_GAP_IN_STEPS = 5  # a line is not drawn across a longer gap
_LABELS_FROM, _LABELS_APART = 0.01, 0.16  # of the time in view


class Overlay(NamedTuple):
    label: str
    time_ms: _Values
    height_m: _Values
    colour: str
    dash: str
    label_at: tuple[float, float]


def overlays(
    dataset: xr.Dataset, limits: tuple[Limits, Limits], isotherms: bool, lines: Sequence[HeightLine]
) -> list[Overlay]:
    """Those that are in view."""
    found = list(_isotherms(dataset, limits)) if isotherms and "temperature" in dataset else []
    altitude = position_in(dataset.variables).altitude
    for number, (line, colour) in enumerate(zip(lines, LINE_COLOURS, strict=False), start=1):
        points = _in_view(milliseconds(line.time), line.above_radar(altitude), limits[0])
        if at := _label_place(*points, limits, _LABELS_FROM + number * _LABELS_APART * 0.8):
            found.append(Overlay(line.name, *points, colour, "solid", at))
    return found


def isotherms_of(celsius: _Values, ranges: _Values, range_m: Limits) -> list[tuple[str, float]]:
    """For one profile: each label, with its height. In an inversion a label comes twice."""
    crossings = []
    for level in _levels(celsius[(ranges >= range_m[0]) & (ranges <= range_m[1])]):
        warmer = celsius - level
        for gate in np.flatnonzero((warmer[:-1] * warmer[1:] <= 0) & (warmer[:-1] != 0)):
            share = warmer[gate] / (warmer[gate] - warmer[gate + 1])
            crossings.append((_label(level), float(ranges[gate] + share * np.diff(ranges)[gate])))
    return [(label, height) for label, height in crossings if range_m[0] <= height <= range_m[1]]


def _isotherms(dataset: xr.Dataset, limits: tuple[Limits, Limits]) -> Iterator[Overlay]:
    from contourpy import contour_generator  # only those who give a temperature wait for it

    time, ranges = milliseconds(dataset["time"].values), dataset["range"].values
    if ranges.size < 2:
        return
    across = np.linspace(*limits[0], _SAMPLED_TIMES)
    celsius = dataset.variables["temperature"][
        np.searchsorted(time, across).clip(max=time.size - 1)
    ].values
    contours = contour_generator(across, ranges, np.ma.masked_invalid(celsius.T))
    for level in _levels(celsius[:, (ranges >= limits[1][0]) & (ranges <= limits[1][1])]):
        for points in contours.lines(level):
            x, y = np.asarray(points).T
            if at := _label_place(x, y, limits, _LABELS_FROM):
                yield Overlay(_label(level), x, y, INK, "dashed", at)


def _levels(celsius: _Values) -> list[float]:
    """Round ones, and not too many."""
    known = celsius[np.isfinite(celsius)]
    if not known.size:
        return []
    step = next((s for s in _STEPS_C if np.ptp(known) <= _MOST_ISOTHERMS * s), _STEPS_C[-1])
    return (step * np.arange(np.ceil(known.min() / step), known.max() / step) + 0.0).tolist()


def _label(level: float) -> str:
    return f"{level:g} °C".replace("-", "−")


def _in_view(time: _Values, height: _Values, time_ms: Limits) -> tuple[_Values, _Values]:
    first, last = np.searchsorted(time, time_ms)
    shown = slice(max(first - 1, 0), last + 1, (last - first) // _MOST_POINTS + 1)
    steps = np.diff(time[shown])
    gaps = np.flatnonzero(steps > _GAP_IN_STEPS * (np.median(steps) if steps.size else 0)) + 1
    return np.insert(time[shown], gaps, np.nan), np.insert(height[shown], gaps, np.nan)


def _label_place(
    time: _Values, height: _Values, limits: tuple[Limits, Limits], share: float
) -> tuple[float, float] | None:
    """On the line, as near as it can be to that `share` of the time in view."""
    (start, end), (bottom, top) = limits
    seen = (height >= bottom) & (height <= top)
    if not seen.any() or time[seen].max() < start or time[seen].min() > end:
        return None
    wanted, order = start + share * (end - start), np.argsort(time[seen])
    x = float(np.clip(wanted, time[seen].min(), time[seen].max()))
    return x, float(np.interp(x, time[seen][order], height[seen][order]))
