"""How the peaks that a search has found are stored."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.rows import Interpolation, Power, profiles_per_block
from kazr_core.method.paper.moments import Moment
from kazr_core.method.paper.noise import Noise
from kazr_core.method.paper.peaks import FurtherRules, Kinds, Verdict
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.system.threads import in_blocks, thread_count

NO_PEAK = -1
"""The last record, which is all NaN."""

N_KINDS = Verdict.SEPARATE.value + 1
_EMPTY_RECORDS = 2  # they end every list of records: to numba, a single row has no order


class Peaks(NamedTuple):
    """Every peak as one record. A pixel's records are adjacent: single, subs, separates."""

    records: NDArray[np.float32]
    """(record, Moment), stored moment by moment. Those of no pixel are NaN."""
    first: NDArray[np.int32]
    """(time, range): the pixel's first record, or NO_PEAK."""
    counts: NDArray[np.int8]
    """(kind, time, range), where kind is the Verdict SINGLE, SUB or SEPARATE."""
    window_start: NDArray[np.int32]
    """(time, range): the dealiased bin that begins the period in which all the peaks lie."""
    valid_min_bins: NDArray[np.uint8]
    """(2, time, range): the least and the most `min_bins` that would give these very peaks."""
    noise_mean: Power
    """(time, range): the one under the peaks. `detect_weak_echo` measures it anew beside them."""

    @staticmethod
    def none(shape: tuple[int, ...], kinds: Kinds) -> "Peaks":
        columns = len(Moment) if kinds == "all" else Moment.SIGNAL_POWER_ERROR.value
        return Peaks(
            np.full((_EMPTY_RECORDS, columns), np.nan, np.float32, "F"),
            np.full(shape, NO_PEAK, np.int32),
            np.zeros((N_KINDS, *shape), np.int8),
            np.zeros(shape, np.int32),
            np.zeros((2, *shape), np.uint8),
            np.full(shape, np.nan, np.float32),
        )

    def without(self, pixels: NDArray[np.bool_]) -> "Peaks":
        """A copy in which these pixels have not been searched. The records are shared."""
        grids: list[Any] = [grid.copy() for grid in self[1:]]
        numbers = np.flatnonzero(pixels)
        for grid, empty in zip(grids, Peaks.none((1,), "all")[1:], strict=True):
            grid.reshape(*grid.shape[:-2], -1)[..., numbers] = empty
        return Peaks(self.records, *grids)

    @property
    def found(self) -> NDArray[np.bool_]:
        return self.counts[Verdict.SINGLE] > 0

    def single(self, moment: Moment) -> NDArray[np.float32]:
        """(time, range): a moment of the single peak."""
        return self.records[:, moment].take(self.first)


class Analysis(NamedTuple):
    """Spectra, recorded or averaged, with what the method found in them."""

    spectra: Spectra
    interpolation: Interpolation
    noise: Noise
    peaks: Peaks


SearchBlock = Callable[[int, int, Peaks, int], int]
"""Adds the peaks of the profiles from start to stop after so many records. Returns the new sum."""


def with_room(peaks: Peaks, n_spectra: int, further: FurtherRules | None) -> Peaks:
    """With unfilled records for the most peaks that so many spectra can have."""
    most_each = 1 + 2 * further.max_peaks if further else 1
    most, columns = n_spectra * most_each + _EMPTY_RECORDS, peaks.records.shape[1]
    return peaks._replace(records=np.empty((most, columns), np.float32, "F"))


def record_single_peaks(search: SearchBlock, spectra: Spectra, peaks: Peaks) -> Peaks:
    """A spectrum has at most one, so the blocks can write straight into one list."""
    before = np.append(0, np.count_nonzero(spectra.index != NO_SPECTRUM, axis=1).cumsum()).tolist()
    out = with_room(peaks, before[-1], None)

    def record_block(start: int, stop: int) -> None:
        out.records[search(start, stop, out, before[start]) : before[stop]] = np.nan

    in_blocks(record_block, spectra.time.size, profiles_per_block(spectra))
    out.records[before[-1] :] = np.nan
    return out


def record_all_peaks(
    search: SearchBlock, spectra: Spectra, peaks: Peaks, further: FurtherRules
) -> Peaks:
    """Room for the most would be mostly empty. So each block has its own list, to be joined."""

    def record_block(start: int, stop: int) -> _Block:
        out = with_room(peaks, int((spectra.index[start:stop] != NO_SPECTRUM).sum()), further)
        return _Block(slice(start, stop), out.records[: search(start, stop, out, 0)].copy("F"))

    return _joined(peaks, in_blocks(record_block, spectra.time.size, profiles_per_block(spectra)))


class _Block(NamedTuple):
    profiles: slice
    records: NDArray[np.float32]


def _joined(peaks: Peaks, blocks: list[_Block]) -> Peaks:
    offsets = np.cumsum([0, *(len(block.records) for block in blocks)]).tolist()
    joined = np.empty((offsets[-1] + _EMPTY_RECORDS, peaks.records.shape[1]), np.float32, "F")

    def join(start: int, stop: int) -> None:
        for (profiles, records), offset in zip(blocks[start:stop], offsets[start:], strict=False):
            joined[offset : offset + len(records)] = records
            first = peaks.first[profiles]
            first += np.int32(offset) * (first != NO_PEAK)

    in_blocks(join, len(blocks), math.ceil(len(blocks) / thread_count()))
    joined[offsets[-1] :] = np.nan
    return peaks._replace(records=joined)
