"""How the peaks that a search has found are stored."""

import math
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.rows import Interpolation
from kazr_core.method.paper.peaks import Verdict
from kazr_core.spectra import Power, Spectra
from kazr_core.system.threads import in_blocks, thread_count

Records = NDArray[np.float32]
Kinds = Literal["single", "all"]
"""Which peaks are sought: only the single peak, or the sub-peaks and separate peaks too."""

NO_PEAK = -1
"""The last record, which is all NaN."""

N_KINDS = Verdict.SEPARATE.value + 1
EMPTY_RECORDS = 2  # they end every list of records: to numba, a single row has no order


class Moment(IntEnum):
    """The columns of a peak's record."""

    SNR = 0
    SIGNAL_POWER = 1
    MEAN_VELOCITY = 2
    SPECTRUM_WIDTH = 3
    SKEWNESS = 4
    KURTOSIS = 5
    PEAK_POWER = 6
    PEAK_VELOCITY = 7
    LEFT_VELOCITY = 8
    RIGHT_VELOCITY = 9
    LEFT_SLOPE = 10
    RIGHT_SLOPE = 11
    PEAK_DROP = 12
    # The errors come last, since a search for single peaks alone leaves them out.
    SIGNAL_POWER_ERROR = 13
    MEAN_VELOCITY_ERROR = 14
    SPECTRUM_WIDTH_ERROR = 15
    SKEWNESS_ERROR = 16
    KURTOSIS_ERROR = 17


class Peaks(NamedTuple):
    """Every peak as one record. A pixel's records are adjacent: single, subs, separates."""

    records: Records
    """(record, Moment), stored moment by moment."""
    first: NDArray[np.int32]
    """(time, range): the pixel's first record, or NO_PEAK."""
    counts: NDArray[np.int8]
    """(kind, time, range), where kind is the Verdict SINGLE, SUB or SEPARATE."""
    window_start: NDArray[np.int32]
    """(time, range): the dealiased bin that begins the period in which all the peaks lie."""
    noise_mean: Power
    """(time, range): the one under the peaks. `detect_weak_echo` measures it anew beside them."""
    filled: NDArray[np.bool_]
    """(time, range): the echo fills the spectrum, so its noise is that of a gate above."""
    narrowest: NDArray[np.uint8]
    """(time, range): the fewest bins that were compared with `min_bins`."""
    min_bins: int

    @staticmethod
    def none(shape: tuple[int, ...], kinds: Kinds, min_bins: int) -> "Peaks":
        columns = len(Moment) if kinds == "all" else Moment.SIGNAL_POWER_ERROR.value
        return Peaks(
            np.full((EMPTY_RECORDS, columns), np.nan, np.float32, "F"),
            np.full(shape, NO_PEAK, np.int32),
            np.zeros((N_KINDS, *shape), np.int8),
            np.zeros(shape, np.int32),
            np.full(shape, np.nan, np.float32),
            np.zeros(shape, bool),
            np.full(shape, 255, np.uint8),
            min_bins,
        )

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


class Block(NamedTuple):
    """The records of some profiles, whose `first` counts from the block's own beginning."""

    profiles: slice
    records: Records


def joined(peaks: Peaks, blocks: list[Block]) -> Peaks:
    offsets = np.cumsum([0, *(len(block.records) for block in blocks)]).tolist()
    records = np.empty((offsets[-1] + EMPTY_RECORDS, peaks.records.shape[1]), np.float32, "F")

    def join(start: int, stop: int) -> None:
        for block, offset in zip(blocks[start:stop], offsets[start:], strict=False):
            records[offset : offset + len(block.records)] = block.records
            first = peaks.first[block.profiles]
            first += np.int32(offset) * (first != NO_PEAK)

    in_blocks(join, len(blocks), math.ceil(len(blocks) / thread_count()))
    records[offsets[-1] :] = np.nan
    return peaks._replace(records=records)
