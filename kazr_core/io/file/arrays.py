"""The ways in which files store spectra: as a grid, or as rows with an index into them.

All are read in blocks, so that memory holds little more than the result.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.bins import Bins
from kazr_core.io.file.limits import check_bins
from kazr_core.io.file.recording import ProfileIndices, StoredRows
from kazr_core.io.file.variables import UNDECLARED_MARKERS, FileVariable
from kazr_core.spectra import NO_SPECTRUM, Packing

MISSING_CODE = np.iinfo(np.int16).min
ONE_GATE = "(gate)"
"""Stands for the range dimension in a file that has none."""

_BINS_PER_READ = 4_000_000
_LARGEST_POWER = 1e30  # above it lie fill values that no attribute declares


@dataclass(frozen=True)
class SpectraArray:
    """A variable of spectra, with the names of its dimensions."""

    variable: FileVariable
    time: str
    gate: str
    bin: str
    decibels: bool
    index: FileVariable | None = None
    """(time, gate): each spectrum's row, in the file or in its profile; negative if none."""
    _: KW_ONLY
    may_stay_packed: bool = False
    """For rows of decibels with noise, since codes cannot stand for no power."""
    signed: bool = False
    first_row: int = 0
    gates: slice = field(default_factory=lambda: slice(None))
    bins: slice = field(default_factory=lambda: slice(None))

    def __post_init__(self) -> None:
        check_bins(self.variable.sizes.get(self.bin, 1))
        self.variable.check_size()

    @property
    def n_gates(self) -> int:
        return len(range((self.index or self.variable).sizes.get(self.gate, 1))[self.gates])

    @property
    def n_averages(self) -> float | None:
        """As CfRadial states it. An MRR-PRO writes 0, which states nothing."""
        return self.variable.number("block_avg_length") or None

    @cached_property
    def row_dimension(self) -> str:
        others = {
            n: size for n, size in self.variable.sizes.items() if n not in (self.time, self.bin)
        }
        return max(others, key=lambda name: others[name] != 1, default=ONE_GATE)

    @property
    def _is_one_list(self) -> bool:
        return self.index is not None and self.time not in self.variable.sizes

    def values(self, profiles: slice | ProfileIndices) -> NDArray[Any]:
        """(profile, gate, bin) on the file's own scale, with NaN for what is missing."""
        parts = {self.time: profiles, self.gate: self.gates, self.bin: self.bins}
        if self.index is None:
            return self._unpacked((self.time, self.gate, self.bin), parts)
        row_at = self._row_at(profiles)
        present = row_at != NO_SPECTRUM
        wanted, position = np.unique(row_at[present], return_inverse=True)
        values = np.full((*row_at.shape, self.variable.sizes[self.bin]), np.nan)[..., self.bins]
        if wanted.size:
            rows = self._unpacked(
                (self.time, self.row_dimension, self.bin), parts | {self.row_dimension: wanted}
            )
            values[present] = rows[0 if self._is_one_list else np.nonzero(present)[0], position]
        return values

    def read(self, profiles: ProfileIndices, bins: Bins) -> StoredRows:
        if self._is_one_list:
            return self._read_list(profiles, bins)
        n_rows = max(self.variable.sizes.get(self.row_dimension, 1), self.n_gates)
        return read_grid(
            self.values, profiles, self.n_gates, bins, self.decibels, n_rows, signed=self.signed
        )

    def blank_profiles(self, profiles: ProfileIndices, read: StoredRows) -> NDArray[np.bool_]:
        """(profile, 1): those that hold a fill value other than the file's mark for "no echo".

        That mark is known from the profile with the least echo.
        """
        n_spectra = np.count_nonzero(read.row_at != NO_SPECTRUM, axis=1)
        empty, blank = n_spectra == 0, np.zeros((profiles.size, 1), bool)
        if self._is_one_list or empty.all() or not empty.any():
            return blank
        dimensions = (self.time, self.row_dimension, self.bin)
        least = np.where(empty, self.n_gates + 1, n_spectra).argmin()
        parts = {self.row_dimension: self.gates if self.index is None else slice(None)}
        usual = self.variable.stored(dimensions, parts | {self.time: profiles[[least]]})
        first_row, middle_bin = parts[self.row_dimension].start or 0, usual.shape[2] // 2
        one_bin = {
            self.row_dimension: slice(first_row, first_row + 1),
            self.bin: slice(middle_bin, middle_bin + 1),
        }
        marks = self.variable.stored(dimensions, one_bin | {self.time: profiles[empty]})[:, 0]
        is_fill = ~(self.variable.unpack(marks, np.float64) < _LARGEST_POWER)
        is_usual = np.where(np.isnan(marks), np.isnan(usual).any(), np.isin(marks, usual))
        blank[empty] = is_fill & ~is_usual & (marks != 0)  # rpg2nc declares 0 as its fill value
        return blank

    def _unpacked(self, dimensions: tuple[str, ...], parts: Any) -> NDArray[Any]:
        stored = self.variable.stored(dimensions, parts)
        narrow = stored.dtype == np.float32 and self.variable.scaling == (1, 0)
        return self.variable.unpack(stored, np.float32 if narrow else np.float64)

    def _row_at(self, profiles: slice | ProfileIndices) -> NDArray[np.intp]:
        assert self.index is not None
        parts = {self.time: profiles, self.gate: self.gates}
        index = self.index.values((self.time, self.gate), parts) - self.first_row
        n_rows = self.variable.sizes.get(self.row_dimension, 1)
        if (index >= n_rows).any():
            raise InputError(
                f"the index points outside the spectra (to row {np.nanmax(index):.0f} of "
                f"{n_rows}). If the file was cut down, keep all of {self.row_dimension}."
            )
        return np.where(index >= 0, index, NO_SPECTRUM).astype(np.intp)

    def _read_list(self, profiles: ProfileIndices, bins: Bins) -> StoredRows:
        variable, row_at = self.variable, self._row_at(profiles).astype(np.int32)
        present = row_at != NO_SPECTRUM
        wanted, row_at[present] = np.unique(row_at[present], return_inverse=True)
        scale, offset = variable.scaling
        packed = variable.dtype.str[1:] == "i2" and scale > 0 and not variable.is_unsigned
        packed &= self.may_stay_packed
        rows: Any = np.empty((wanted.size, bins.axis.n_bins), np.int16 if packed else np.float32)
        for span, within, part in _spans(wanted.astype(np.intp), bins.axis.n_bins):
            parts = {self.row_dimension: span, self.bin: self.bins}
            stored = variable.stored((self.row_dimension, self.bin), parts)[within]
            if packed:
                _reorder(stored, bins.order, rows[part])
                np.copyto(rows[part], MISSING_CODE, where=variable.missing(rows[part]))
            else:
                values = variable.unpack(stored, np.float64)
                power = linear_power(values, decibels=self.decibels, signed=self.signed)
                _reorder(power, bins.order, rows[part])
        return StoredRows(rows, row_at, Packing(scale, offset) if packed else None)


def bin_dimension(spectra: FileVariable, usual: str, *others: str) -> str:
    """The one with the `usual` name, or else the last that is none of the `others`."""
    names = [name for name in spectra.sizes if name not in others]
    if not names:
        raise InputError(f"{spectra.name} has no dimension of velocity bins. Use the whole file.")
    return usual if usual in names else names[-1]


def linear_power(
    values: NDArray[Any], *, decibels: bool, signed: bool = False
) -> NDArray[np.float32]:
    """Linear power, with 0 for every kind of empty: NaN, -inf and fill values.

    Negative numbers are empty too, unless `signed`.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if decibels:
            values = np.exp(np.multiply(values, math.log(10) / 10, dtype=np.float64))
        power = np.array(values, np.float32)
    size = np.where(np.isin(power, UNDECLARED_MARKERS), 0, np.abs(power)) if signed else power
    power[~((size >= np.finfo(np.float32).tiny) & (size < _LARGEST_POWER))] = 0
    return power


def read_grid(
    read: Callable[[slice], NDArray[Any]],
    profiles: ProfileIndices,
    n_gates: int,
    bins: Bins,
    decibels: bool = False,
    rows_each: int = 0,
    *,
    signed: bool = False,
) -> StoredRows:
    """`read` gives (profile, gate, bin) for a span of profiles. Empty spectra are not kept."""
    n_bins = bins.axis.n_bins
    rows = np.empty((profiles.size * n_gates, n_bins), np.float32)
    row_at = np.full((profiles.size, n_gates), NO_SPECTRUM, np.int32)
    used = 0
    for span, within, part in _spans(profiles, max(rows_each, n_gates) * n_bins):
        values = read(span)
        if values.shape != (span.stop - span.start, n_gates, n_bins):
            raise InputError("its spectra do not match its times, ranges and velocities.")
        power = linear_power(values[within], decibels=decibels, signed=signed)
        filled = power.any(axis=2)
        count = int(filled.sum())
        row_at[part][filled] = np.arange(used, used + count)
        _reorder(power[filled], bins.order, rows[used : used + count])
        used += count
    return StoredRows(rows[:used], row_at)


def _reorder(bins: NDArray[Any], order: NDArray[np.intp], out: NDArray[Any]) -> None:
    """out = bins[:, order], by copying runs of bins, which is several times faster."""
    if np.median(np.diff(order)) < 0:
        # All in one sweep through the memory: reversing row by row takes four times as long.
        bins, order = bins[::-1, ::-1].copy()[::-1], bins.shape[1] - 1 - order
    for run in np.split(np.arange(order.size), np.flatnonzero(np.diff(order) != 1) + 1):
        out[:, run[0] : run[-1] + 1] = bins[:, order[run[0]] : order[run[-1]] + 1]


def _spans(wanted: NDArray[np.intp], bins_each: int) -> Iterator[tuple[slice, Any, slice]]:
    """For each read: the span of the file, the wanted part of it, and its place in the result."""
    longest = max(_BINS_PER_READ // max(bins_each, 1), 1)
    start = 0
    while start < wanted.size:
        first = int(wanted[start])
        stop = int(np.searchsorted(wanted, first + longest))
        span = slice(first, int(wanted[stop - 1]) + 1)
        whole = span.stop - first == stop - start
        yield span, slice(None) if whole else wanted[start:stop] - first, slice(start, stop)
        start = stop
