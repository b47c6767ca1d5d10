"""Where to cut a periodic spectrum open, so that no peak is cut in two."""

import math

import numpy as np

from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scans import copy, first_bin_with, smallest_above
from kazr_core.spectra import Power

_EMPTY_BINS = 3  # at each end; a Hann window makes bins this far apart independent
_BLOCKS = 16  # each is about as wide as a broad peak is to one side
_QUIET_SIGMAS = 2.0


@jitable
def emptiest_bin(spectrum: Power, threshold: float) -> int:
    """The first bin if both ends of the axis are empty, as they mostly are; else the weakest."""
    at_ends = np.float32(0)
    for k in range(_EMPTY_BINS):
        at_ends = max(at_ends, spectrum[k], spectrum[spectrum.size - 1 - k])
    if at_ends < threshold:
        return 0
    return first_bin_with(spectrum, smallest_above(spectrum, np.float32(-1)))


@jitable
def quietest_bin(
    spectrum: Power, threshold: float, noise_mean: float, samples_per_bin: float
) -> int:
    """As `emptiest_bin`, but it also keeps away from echo that is under the noise threshold."""
    size = spectrum.size // _BLOCKS
    if size == 0:
        return emptiest_bin(spectrum, threshold)
    scatter = 1 / math.sqrt(samples_per_bin * 2 * size)
    at_ends = max(_sum(spectrum[: 2 * size]), _sum(spectrum[-2 * size :])) / (2 * size)
    if at_ends < noise_mean * (1 + _QUIET_SIGMAS * scatter):
        return emptiest_bin(spectrum, threshold)
    sums = np.empty(_BLOCKS, np.float32)
    for block in range(_BLOCKS):
        sums[block] = _sum(spectrum[block * size : (block + 1) * size]) / noise_mean
    cut, quietest = 0, math.inf
    for block in range(_BLOCKS):
        # A product, so that a weak echo at the cut counts for more than a strong one nearby.
        near = np.float64(sums[(block + _BLOCKS - 1) % _BLOCKS]) * sums[block]
        far = np.float64(sums[(block + _BLOCKS - 2) % _BLOCKS]) * sums[(block + 1) % _BLOCKS]
        if near * near * far < quietest:
            cut, quietest = block * size, near * near * far
    if max(spectrum[cut - 1], spectrum[cut]) >= threshold:
        return emptiest_bin(spectrum, threshold)
    return cut


@vectorised_jit
def _sum(values: Power) -> float:
    total = np.float32(0)
    for k in range(values.size):
        total += values[k]
    return np.float64(total)


@jitable
def rotate(spectrum: Power, first: int) -> None:
    """Make bin `first` the first bin."""
    if first:
        scratch = spectrum.copy()
        copy(scratch[first:], spectrum)
        copy(scratch[:first], spectrum[spectrum.size - first :])
