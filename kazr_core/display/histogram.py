"""One field against another: the joint histogram of the pixels in view."""

import csv
import io
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display.fields import HEIGHT, Limits, cells_of, rounded_limits
from kazr_core.display.raster import Values
from kazr_core.display.view import Plot, View
from kazr_core.gate.table import csv_cell

_BINS = 60
_PERCENTILES = (0.02, 99.98)  # wide, since a small odd cluster is what a user looks for
_VALUES_FOR_LIMITS = 50_000


class HistogramAxis(NamedTuple):
    """The equal bins of one axis."""

    title: str
    edges: Values
    categories: tuple[str, ...] = ()

    @property
    def extent(self) -> Limits:
        return float(self.edges[0]), float(self.edges[-1])

    @property
    def headings(self) -> list[str]:
        """Of its columns in a table: a flag has one with names, and a quantity two with edges."""
        return [self.title] if self.categories else [f"from {self.title}", f"to {self.title}"]

    def cells(self, number: int) -> list[Any]:
        return [self.categories[number]] if self.categories else [*self.edges[number : number + 2]]

    def numbers(self, values: NDArray[np.floating]) -> NDArray[np.intp]:
        """Each value's bin, counted from 1. The numbers 0 and `edges.size` are outside."""
        (low, high), size = self.extent, self.edges.size
        position = (values.astype(float) - low) * ((size - 1) / (high - low)) + 1
        return position.clip(0, size).astype(np.intp)


@dataclass(frozen=True, eq=False)
class JointCounts:
    x: HistogramAxis
    y: HistogramAxis
    counts: NDArray[np.intp]
    """(y, x)"""
    outside: int = 0
    """How many pixels lie beyond the axes."""
    selected: NDArray[np.bool_] | None = None
    """(time, range) of the whole Dataset: the pixels in view that lie in the box, if any."""

    @property
    def most(self) -> int:
        """The top of the logarithmic colour scale, which starts at 1."""
        return max(int(self.counts.max()), 10)

    def recounted(self, x: NDArray[np.floating], y: NDArray[np.floating]) -> Self:
        """Other values in the same bins."""
        both = np.isfinite(x) & np.isfinite(y)
        rows, columns = self.y.edges.size + 1, self.x.edges.size + 1
        numbers = self.y.numbers(y[both]) * columns + self.x.numbers(x[both])
        counts = np.bincount(numbers, minlength=rows * columns).reshape(rows, columns)[1:-1, 1:-1]
        return replace(self, counts=counts, outside=numbers.size - int(counts.sum()), selected=None)

    def to_csv(self, dataset: xr.Dataset) -> str:
        """A row for each bin, which includes its lower edges. `dataset` is what was counted."""
        radar, product = dataset.attrs["radar"], dataset.attrs["product"]
        if dataset.attrs["simulated"] == "true":
            radar += " (simulated)"
        out = io.StringIO()
        writer = csv.writer(out)
        writer.writerow([*self.x.headings, *self.y.headings, "pixels", "radar", "product"])
        for (row, column), count in np.ndenumerate(self.counts):
            corners = (*self.x.cells(column), *self.y.cells(row))
            writer.writerow([*map(csv_cell, corners), count, csv_cell(radar), product])
        return out.getvalue()


def joint_counts(dataset: xr.Dataset, view: View, time_ms: Limits, range_m: Limits) -> JointCounts:
    """`view.histogram`, of the pixels within these limits that the view does not hide."""
    assert view.histogram
    times, gates = cells_of(dataset)
    in_view = times.within(time_ms), gates.within(range_m)

    def values_and_bins(axis: Plot) -> tuple[NDArray[np.floating], HistogramAxis]:
        values = view.shown(axis.field.within(dataset), dataset)[in_view].values
        if axis.field == HEIGHT:
            return values, _height_bins(dataset, axis.limits or range_m)
        return values, _bins(axis, dataset, values)

    (x, x_bins), (y, y_bins) = map(values_and_bins, view.histogram.axes)
    if view.continuous_only:  # a plot of a flag hides nothing, but two flags are counted here too
        x = np.where(dataset.variables["continuity_flag"][in_view].values, x, np.nan)
    result = JointCounts(x_bins, y_bins, np.empty(0, np.intp)).recounted(x, y)
    if view.histogram.box is None:
        return result
    (left, right), (bottom, top) = view.histogram.box
    selected = np.zeros((times.lower.size, gates.lower.size), bool)
    selected[in_view] = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    return replace(result, selected=selected)


def _bins(axis: Plot, dataset: xr.Dataset, values: NDArray[np.floating]) -> HistogramAxis:
    field = axis.field.within(dataset)
    title, grid = field.title(dataset.attrs["power_unit"], dataset), field.grid(dataset)
    if field.flags:
        return HistogramAxis(
            title, np.arange(-0.5, len(field.flags), dtype=np.float64), field.flags
        )
    finite = values[np.isfinite(values)]
    if grid is not None and grid.dtype.kind == "i":
        low, high = axis.limits or (0, finite.max(initial=1))
        return HistogramAxis(title, _whole_steps(round(low) - 0.5, round(high) + 0.5, 1))
    some = finite[:: finite.size // _VALUES_FOR_LIMITS + 1]
    usual = np.percentile(some, _PERCENTILES) if some.size else (0, 1)
    limits = axis.limits or rounded_limits(*usual)
    return HistogramAxis(title, np.linspace(*limits, _BINS + 1, dtype=np.float64))


def _height_bins(dataset: xr.Dataset, range_m: Limits) -> HistogramAxis:
    """Each holds as many gates as the next, if they are evenly spaced, so that no stripes show."""
    gates = cells_of(dataset)[1]
    lower, upper = (edges[gates.within(range_m)] for edges in gates)
    return HistogramAxis(HEIGHT.title(""), _whole_steps(lower[0], upper[-1], (upper - lower).max()))


def _whole_steps(low: float, high: float, step: float) -> Values:
    """The edges of bins that are a whole number of steps wide."""
    steps = np.ceil(round((high - low) / step, 1))
    steps_in_a_bin = np.ceil(steps / _BINS)
    return low + step * steps_in_a_bin * np.arange(np.ceil(steps / steps_in_a_bin) + 1)
