"""Two faults of real radars that would stop the noise test too early: dips, and whole counts."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scans import count_up_to, first_bin_with, smallest_above
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra

_LARGEST_COUNT = 1e5  # float32 keeps few decimals above this, so large powers only look whole
_MOST_MENDED_BINS = 2  # a dropout that the reader interpolated is not a whole number
_JUST_UNDER, _NEXT_STEP, _LEAST_EQUAL_BINS = np.float32(0.9999), np.float32(1.05), 4
_MOST_EXCESS_VARIANCE = 2.0  # the MRR-2's top gate, whose noise is 3 counts high, has about 1.3
_ONCE_IN_10_000, _ONCE_IN_8 = 3.72, 1.15  # σ: quantiles of the normal distribution


def averages_after_rounding(
    spectra: Spectra, n_averages: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Fewer, where powers are whole counts and the noise scatters by less than half a count.

    Rounding then no longer averages out, and a floor between two counts has a variance of ¼.
    """
    n_averages = n_averages.copy()
    for section in spectra.sections:
        if section.packing:
            continue
        index, own = spectra.index[:, section.columns], n_averages[:, section.columns]
        times, gates = np.nonzero(index != NO_SPECTRUM)
        probe = section.rows[index[times, gates], section.axis.n_bins // 3]
        whole = (probe == np.rint(probe)) & (probe < _LARGEST_COUNT)
        times, gates = times[whole], gates[whole]
        rows, stated = section.rows[index[times, gates]], own[times, gates]
        floor = np.median(rows, axis=1)
        coarse = (rows != np.rint(rows)).sum(axis=1) <= _MOST_MENDED_BINS
        coarse &= floor < np.sqrt(stated) / 2
        rounded = 1 / (1 / stated[coarse] + 0.25 / floor[coarse] ** 2)
        own[times[coarse], gates[coarse]] = np.maximum(rounded, 1)
    return n_averages


@jitable
def past_a_step(
    values: Power, noise: tuple[float, np.float32], n_averages: float
) -> tuple[float, np.float32]:
    """The mean and the largest of all `values`, if the test only stumbled over their coarseness.

    Then many of them equal its threshold, and together they scatter little more than noise does.
    """
    threshold = noise[1]
    equal = count_up_to(values, threshold) - count_up_to(values, threshold * _JUST_UNDER)
    if equal < max(values.size // 16, _LEAST_EQUAL_BINS):
        return noise
    mean = np.float64(values.mean())
    step = min(smallest_above(values, threshold * _NEXT_STEP) - threshold, threshold)
    is_noise = values.var() <= _MOST_EXCESS_VARIANCE * (mean**2 / n_averages + step**2 / 4)
    return (mean, values.max()) if is_noise else noise


@jitable
def move_dips_first(values: Power, n_averages: float) -> int:
    """Move the values that are too low to be noise to the front, and return their number.

    They are compared with the value at one eighth, so at most a sixteenth can be dips.
    """
    # Wilson and Hilferty: the cube root of averaged noise is close to normal.
    centre, spread = 1 - 1 / (9 * n_averages), 1 / (3 * math.sqrt(n_averages))
    ratio = (centre - _ONCE_IN_10_000 * spread) / (centre - _ONCE_IN_8 * spread)
    # With one or two averages the approximation turns negative, so -30 dB is the limit.
    ratio = max(ratio, 0.1)
    for dips in range(values.size // 16):
        rest = values[dips:]
        lowest = smallest_above(rest, np.float32(-1))
        level = np.float32(lowest / (ratio * ratio * ratio))
        if dips + count_up_to(rest, level) > values.size // 8:
            return dips
        rest[first_bin_with(rest, lowest)], rest[0] = rest[0], lowest
    return values.size // 16
