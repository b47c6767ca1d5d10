"""How kernels read a spectrum: unpacked, rotated, and interpolated across clutter and spikes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import copy
from kazr_core.method.paper.clutter import ClutterFlag, interpolate_across
from kazr_core.spectra import NO_SPECTRUM, Power, Section, Spectra
from kazr_core.system.threads import in_blocks

_BINS_PER_BLOCK = 8_000_000  # some tens of milliseconds of work


class Rows(NamedTuple):
    """A section for kernels. One of `codes` and `floats` is empty, so one compile serves both."""

    codes: NDArray[np.uint16]
    table: Power
    floats: Power
    row_at: NDArray[np.int32]
    first_gate: int
    end_gate: int
    n_bins: int
    bin_width: float
    zero: float
    zero_bin: int

    @staticmethod
    def of(spectra: Spectra, section: Section) -> "Rows":
        axis = section.axis
        return Rows(
            *_storage(section),
            spectra.index,
            section.gates.start,
            section.gates.stop,
            int(axis.n_bins),
            float(axis.bin_width),
            float(axis.zero),
            int(axis.zero_bin),
        )


def _storage(section: Section) -> tuple[NDArray[np.uint16], Power, Power]:
    """The codes, the table and the floats."""
    stored = section.rows
    if section.packing is None or stored.dtype == np.float32:
        return np.empty((0, 0), np.uint16), np.empty(0, np.float32), stored.view(np.float32)
    return stored.view(np.uint16), section.packing.table, np.empty((0, 0), np.float32)


class Spikes(NamedTuple):
    number: NDArray[np.int8]
    """(time, range), or empty where spikes were not looked for."""
    anchors: NDArray[np.int32]
    """(time, range, spike, 2): the bins on either side of each spike, which are kept."""

    @staticmethod
    def none() -> "Spikes":
        return Spikes(np.empty((0, 0), np.int8), np.empty((0, 0, 0, 2), np.int32))


class Interpolation(NamedTuple):
    """Which bins are interpolated. That is done on reading, so the spectra never change."""

    flag: NDArray[np.int8]
    """(time, range): a ClutterFlag."""
    reach: NDArray[np.int8]
    """(side, time, range): how many bins before and after zero velocity the clutter's edges lie."""
    spikes: Spikes

    @staticmethod
    def none(spectra: Spectra) -> "Interpolation":
        flag = (spectra.index != NO_SPECTRUM).astype(np.int8)
        return Interpolation(flag, np.zeros((2, *flag.shape), np.int8), Spikes.none())


def profiles_per_block(spectra: Spectra) -> int:
    """Enough work to outweigh the cost of a task, and little enough to share out evenly."""
    return _BINS_PER_BLOCK // sum(len(s.gates) * s.axis.n_bins for s in spectra.sections)


def run_on_blocks(
    kernel: Callable[..., None], spectra: Spectra, *arguments: Any, through_zero: bool = False
) -> None:
    """Call `kernel(rows, start, stop, *arguments)` for each section and each block of profiles.

    `through_zero` leaves out a cropped axis that has too few bins on one side of zero velocity.
    """
    sections = [
        Rows.of(spectra, section)
        for section in spectra.sections
        if section.axis.periodic
        or not through_zero
        or 2 <= section.axis.zero <= section.axis.n_bins - 3
    ]

    def run_block(start: int, stop: int) -> None:
        for rows in sections:
            kernel(rows, start, stop, *arguments)

    in_blocks(run_block, spectra.time.size, profiles_per_block(spectra))


def read_decluttered(
    spectra: Spectra,
    section: Section,
    interpolation: Interpolation,
    times: NDArray[np.intp],
    gates: NDArray[np.intp],
) -> Power:
    """The decluttered spectra of some pixels of one section, each of which has a spectrum."""
    out = np.empty((times.size, section.axis.n_bins), np.float32)
    pixels = np.ascontiguousarray(times), np.ascontiguousarray(gates)
    _load_many(Rows.of(spectra, section), interpolation, *pixels, out)
    return out


@kernel
def _load_many(
    rows: Rows,
    interpolation: Interpolation,
    times: NDArray[np.intp],
    gates: NDArray[np.intp],
    out: Power,
) -> None:
    for i in range(times.size):
        load_decluttered(rows, interpolation, times[i], gates[i], np.int64(0), out[i])


@jitable
def load(rows: Rows, row: int, start: int | np.int64, out: Power) -> None:
    """Fill `out` with one period of a recorded spectrum, from bin `start` on."""
    first = start % rows.n_bins
    rest = rows.n_bins - first
    if rows.table.size:
        _unpack(rows.codes[row, first:], rows.table, out)
        _unpack(rows.codes[row, :first], rows.table, out[rest:])
    else:
        copy(rows.floats[row, first:], out)
        copy(rows.floats[row, :first], out[rest:])


@jitable
def power_at(rows: Rows, row: int, k: int) -> float:
    """One recorded bin, without unpacking the rest."""
    return np.float64(rows.table[rows.codes[row, k]] if rows.table.size else rows.floats[row, k])


@jitable
def _unpack(codes: NDArray[np.uint16], table: Power, out: Power) -> None:
    for k in range(codes.size):
        out[k] = table[codes[k]]


@jitable
def load_decluttered(
    rows: Rows,
    interpolation: Interpolation,
    time: int,
    gate: int,
    start: int | np.int64,
    out: Power,
) -> None:
    """As `load`, with the clutter peak and the spikes of that pixel replaced."""
    load(rows, rows.row_at[time, gate], start, out)
    if interpolation.flag[time, gate] >= ClutterFlag.INTERPOLATED:
        zero = np.int64(rows.zero_bin - start)  # in plain Python, the sums would be 8-bit
        interpolate_across(
            out,
            zero - interpolation.reach[0, time, gate],
            zero + interpolation.reach[1, time, gate],
        )
    if interpolation.spikes.number.size:
        anchors = interpolation.spikes.anchors[time, gate]
        for spike in range(interpolation.spikes.number[time, gate]):
            interpolate_across(out, anchors[spike, 0] - start, anchors[spike, 1] - start)
