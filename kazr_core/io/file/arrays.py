"""The two ways in which files store spectra: as a grid, or as rows with an index into them.

Both are read in blocks, so that memory holds little more than the result.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import netcdf
from kazr_core.io.file.recording import Profiles, Stored
from kazr_core.spectra import NO_SPECTRUM, Packing, Section, VelocityAxis

MISSING_CODE = np.iinfo(np.int16).min

_BINS_PER_READ = 4_000_000
_LARGEST_POWER = 1e30  # above it lie fill values that no attribute declares


def linear_power(values: NDArray[Any], *, decibels: bool) -> NDArray[np.float32]:
    """Linear power, with 0 for every kind of empty: NaN, -inf, fill values, negative numbers."""
    with np.errstate(over="ignore", invalid="ignore"):
        if decibels:
            values = np.exp(np.multiply(values, math.log(10) / 10, dtype=np.float64))
        power = np.array(values, np.float32)
    power[~((power >= np.finfo(np.float32).tiny) & (power < _LARGEST_POWER))] = 0
    return power


def read_grid(
    read: Callable[[slice], NDArray[Any]],
    profiles: Profiles,
    gates: range,
    axis: VelocityAxis,
    order: NDArray[np.intp],
    *,
    decibels: bool = False,
) -> Stored:
    """`read` gives (profile, gate, bin) for a span of profiles. Empty spectra are not kept."""
    rows = np.empty((profiles.size * len(gates), axis.n_bins), np.float32)
    row_at = np.full((profiles.size, len(gates)), NO_SPECTRUM, np.int32)
    used = 0
    for span, within, part in _spans(profiles, len(gates) * axis.n_bins):
        power = linear_power(read(span)[within], decibels=decibels)
        filled = power.any(axis=2)
        count = int(filled.sum())
        row_at[part][filled] = np.arange(used, used + count)
        _reorder(power[filled], order, rows[used : used + count])
        used += count
    return Stored(Section(gates, axis, rows[:used]), row_at)


def read_indexed(
    spectra: netCDF4.Variable,
    index: NDArray[np.float64],
    axis: VelocityAxis,
    order: NDArray[np.intp],
) -> Stored:
    """Rows in dB, at `index` (profile, gate): negative or NaN for none. int16 stays packed."""
    present = index >= 0
    check_index(index, spectra.shape[0])
    wanted, position = np.unique(index[present].astype(np.intp), return_inverse=True)
    row_at = np.full(index.shape, NO_SPECTRUM, np.int32)
    row_at[present] = position

    scale, offset = netcdf.scaling(spectra)
    packed = spectra.dtype.str[1:] == "i2" and scale > 0 and not netcdf.is_unsigned(spectra)
    rows: Any = np.empty((wanted.size, axis.n_bins), np.int16 if packed else np.float32)
    for span, within, part in _spans(wanted, axis.n_bins):
        stored = spectra[span][within]
        if packed:
            stored = stored.astype(np.int16, copy=False)
            for marker in netcdf.missing_markers(spectra):
                if MISSING_CODE < marker <= np.iinfo(np.int16).max:
                    stored[stored == int(marker)] = MISSING_CODE
        else:
            stored = linear_power(netcdf.unpack(spectra, stored, np.float64), decibels=True)
        _reorder(stored, order, rows[part])
    packing = Packing(scale, offset) if packed else None
    return Stored(Section(range(index.shape[1]), axis, rows, packing), row_at)


def check_index(index: NDArray[np.float64], n_rows: int) -> None:
    if (index >= n_rows).any():
        raise InputError(
            f"the index points outside the spectra (to row {np.nanmax(index):.0f} of {n_rows}). "
            "The file is damaged; download it again."
        )


def _reorder(bins: NDArray[Any], order: NDArray[np.intp], out: NDArray[Any]) -> None:
    """out = bins[:, order], by copying runs of bins, which is several times faster."""
    for run in np.split(np.arange(order.size), np.flatnonzero(np.abs(np.diff(order)) != 1) + 1):
        first, last = order[run[0]], order[run[-1]]
        source = bins[:, min(first, last) : max(first, last) + 1]
        out[:, run[0] : run[-1] + 1] = source if first <= last else source[:, ::-1]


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
