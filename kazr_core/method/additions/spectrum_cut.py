"""Where to cut a periodic spectrum open, so that no peak is cut in two."""

import math

import numpy as np

from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scans import NO_BIN, copy, first_bin_with, smallest_above
from kazr_core.spectra import Power

_EMPTY_BINS = 3  # at each end; a Hann window makes bins this far apart independent
_BLOCKS = 16  # each is about as wide as a broad peak is to one side
_QUIET_SIGMAS = 2.0
# Only rain is so broad, and it has no valley of 7 dB where its largest drops are.
_RAIN_ACROSS_M_S, _FASTEST_RAIN_M_S, _VALLEY_DEPTH = 5.0, 9.5, 5.0
_VALLEY_SIGMAS = 5.5  # from the lowest of a hundred bins to the highest, by chance
_VALLEY_M_S, _SLOW_M_S = (-2.5, 0.7), 2.0  # where the valley is sought, and the top after it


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


@jitable
def valley_beyond_rain(
    spectrum: Power, threshold: float, zero: float, bin_width: float, n_averages: float
) -> int:
    """The bin where the fast end of rain runs into slow particles, one period up. Or NO_BIN.

    There the spectrum must be cut, although it is not empty, or snow would fall faster than rain.
    """
    n = spectrum.size
    earliest = max(_VALLEY_M_S[0], _FASTEST_RAIN_M_S - n * bin_width)
    if earliest > 0:
        return NO_BIN
    first, last = int(zero + earliest / bin_width), int(zero + _VALLEY_M_S[1] / bin_width)
    rain_bins, slow_bins = int(_RAIN_ACROSS_M_S / bin_width), int(_SLOW_M_S / bin_width)
    if spectrum[first % n] < threshold or spectrum[(first - rain_bins // 4) % n] < threshold:
        return NO_BIN
    valley = first
    for k in range(first, last + 1):
        valley = k if spectrum[k % n] < spectrum[valley % n] else valley
    rain = slow = np.float32(0)
    for k in range(valley - rain_bins, valley):
        if spectrum[k % n] < threshold:
            return NO_BIN
        rain = max(rain, spectrum[k % n])
    for k in range(valley, valley + slow_bins):
        slow = max(slow, spectrum[k % n])
    after = slow
    for k in range(valley + slow_bins, valley + 2 * slow_bins):
        after = min(after, spectrum[k % n])
    depth = _VALLEY_DEPTH * math.exp(_VALLEY_SIGMAS / math.sqrt(n_averages))
    return valley % n if min(rain, slow) > depth * max(spectrum[valley % n], after) else NO_BIN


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
