"""Uneven times and gates on an even grid of pixels, with gaps left empty."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.times import Times

Values = NDArray[np.float64]

_GAP_IN_STEPS = 1.6  # above the jitter of times, and below the 2 steps of one missing profile
_LONE_PROFILE_MS, _LONE_GATE_M = 2000, 30  # as of KAZR, where there is no neighbour to tell
_EMPTY = -1


class Pixels(NamedTuple):
    """Evenly spaced pixels along one axis, and the cell that each of them shows."""

    start: float
    end: float
    cell: NDArray[np.intp]

    @property
    def extent(self) -> tuple[float, float]:
        return self.start, self.end


class Picture(NamedTuple):
    values: NDArray[np.float32]
    x: tuple[float, float]
    y: tuple[float, float]


class Cells(NamedTuple):
    """The stretch of an axis that each profile, window or gate covers."""

    lower: Values
    upper: Values

    @staticmethod
    def around(centres: Values, lone_width: float, *, gaps: bool) -> "Cells":
        steps = np.diff(centres) if centres.size > 1 else np.array([lone_width])
        usual = np.median(steps)
        halves = np.where(steps > _GAP_IN_STEPS * usual, usual, steps) / 2 if gaps else steps / 2
        halves = np.concatenate([halves[:1], halves[: centres.size - 1], halves[-1:]])
        return Cells(centres - halves[:-1], centres + halves[1:])

    @property
    def centres(self) -> Values:
        return (self.lower + self.upper) / 2

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.lower[0]), float(self.upper[-1])

    def nearest(self, position: float) -> int:
        """On the edge between two cells, the later one: a window includes its start."""
        outside = np.maximum(self.lower - position, position - self.upper)
        return outside.size - 1 - int(np.argmin(outside[::-1]))

    def within(self, view: tuple[float, float]) -> slice:
        """The cells that reach into `view`, or else one beside it."""
        first = min(int(np.searchsorted(self.upper, view[0], side="right")), self.upper.size - 1)
        return slice(first, max(int(np.searchsorted(self.lower, view[1])), first + 1))

    def pixels(self, view: tuple[float, float] | None, most: int) -> Pixels:
        """The cells in `view`, on at most `most` pixels."""
        shown = self.within(view or self.extent)
        first, last = shown.start, shown.stop - 1
        start, end = float(self.lower[first]), float(self.upper[last])
        widths = (self.upper - self.lower)[first : last + 1]
        # Even cells get a pixel each; uneven ones need several, to have their edges in place.
        even = np.abs(widths * widths.size / (end - start) - 1).max() < 1e-3
        count = min(widths.size if even else int(4 * (end - start) / np.median(widths)) + 1, most)
        centres = start + (np.arange(count) + 0.5) * (end - start) / count
        cell = np.minimum(np.searchsorted(self.upper, centres), last)
        # A cell that is narrower than a pixel still shows, so a lone profile is never lost.
        touches = self.lower[cell] < centres + (end - start) / count / 2
        before = np.maximum(cell - 1, first)
        touches_before = self.upper[before] > centres - (end - start) / count / 2
        return Pixels(start, end, np.where(touches, cell, np.where(touches_before, before, _EMPTY)))


def milliseconds(time: Times | np.datetime64) -> Values:
    """Since 1970: the time axis of every plot."""
    return np.asarray((time - np.datetime64("1970-01-01")) / np.timedelta64(1, "ms"))


def from_milliseconds(value: float) -> np.datetime64:
    return np.datetime64(round(value * 1000), "us").astype("datetime64[ns]")


def time_cells(time: Times, window_s: float | None = None) -> Cells:
    """Profiles are centred on their times; windows start at theirs."""
    position = milliseconds(time)
    if window_s is None:
        return Cells.around(position, _LONE_PROFILE_MS, gaps=True)
    next_start = np.append(position[1:], np.inf)
    return Cells(position, np.minimum(position + 1000 * window_s, next_start))


def range_cells(ranges: Values) -> Cells:
    return Cells.around(ranges, _LONE_GATE_M, gaps=False)


def highlight(selected: NDArray[np.bool_], x: Pixels, y: Pixels) -> NDArray[np.float32]:
    """(y, x): 2 on the selected cells, 1 on the rim around them, and 0 elsewhere.

    A pixel also stands for the cells up to the next pixel's, so that no selected cell is lost.
    """
    for axis, pixels in enumerate((x, y)):
        shown, at_pixel = np.unique(np.maximum(pixels.cell, pixels.cell[0]), return_inverse=True)
        starts = np.append(0, shown[1:])
        selected = np.logical_or.reduceat(selected, starts, axis).take(at_pixel, axis)
    inside = selected.T & (x.cell != _EMPTY)
    padded = np.pad(inside, 1)
    beside = padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2]
    return np.ascontiguousarray(np.where(inside, 2, beside), np.float32)


def image(grid: xr.Variable | NDArray[np.generic], x: Pixels, y: Pixels) -> NDArray[np.float32]:
    """(y, x) from a (time, range) grid, reading only what is shown."""
    times, at_time = np.unique(np.maximum(x.cell, 0), return_inverse=True)
    gates = slice(int(np.maximum(y.cell, 0).min()), int(y.cell.max()) + 1)
    shown = np.asarray(grid[times, gates], np.float32)
    values = shown[at_time].T[np.maximum(y.cell - gates.start, 0)]
    values[:, x.cell == _EMPTY] = values[y.cell == _EMPTY] = np.nan
    return np.ascontiguousarray(values)
