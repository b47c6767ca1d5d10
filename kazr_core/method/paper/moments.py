"""The moments of one peak between its integration limits (paper Appendix A).

Velocity moments are weighted by the power with the noise left in, as in the authors' code.
With `detect_weak_echo` the limits reach into the noise, and so the noise is subtracted.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import inline_jit, vectorised_jit
from kazr_core.method.machinery.rows import Power

TIE = 1e-6
"""Packed powers can differ by exactly a threshold; rounding must not decide such a tie."""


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


class Floor(NamedTuple):
    """The noise under a peak."""

    mean: float
    removed: bool
    """The instrument removed it, so that the bins hold signal alone."""
    subtracted: bool
    """It is subtracted from the weights of the velocity moments."""
    known: bool
    """If not, `mean` is only the most that it can be, and there is no SNR."""


@inline_jit
def decibels(ratio: float) -> float:
    return 10 / math.log(10) * math.log(ratio) if ratio > 0 else math.nan


def decibels_of(power: Power) -> Power:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def linear(decibels: Power) -> Power:
    return np.exp(decibels * np.float32(math.log(10) / 10))


@inline_jit
def measure(
    peak: Power,
    top: int,
    left_velocity: float,
    bin_width: float,
    n_bins: int,
    floor: Floor,
    record: NDArray[np.float32],
) -> float:
    """Fill `record` for the bins `peak`, whose largest is `top`. Return the sum of the weights."""
    last, noise_mean = peak.size - 1, floor.mean
    total, m1, m2, m3, m4 = _moments_about(peak, top, noise_mean if floor.subtracted else 0.0)
    variance = m2 - m1**2
    skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / (variance * np.sqrt(variance))
    kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2
    if floor.subtracted:  # some weights are negative, and can outweigh a faint peak
        below, above = top + m1, last - top - m1
        if not 0 < variance <= below * above:
            variance = math.nan
        if not _is_possible(skewness, kurtosis, below, above, variance):
            skewness = kurtosis = math.nan
    elif variance < 0:  # by rounding
        variance = math.nan
    signal = total if floor.removed or floor.subtracted else total - noise_mean * peak.size
    top_power = np.float64(peak[top])
    if not floor.known:
        noise_mean = math.nan
    height_db = decibels(top_power / noise_mean)
    before = peak[top - 1] if top > 0 else np.inf
    after = peak[top + 1] if top < last else np.inf

    record[Moment.SNR.value] = decibels(signal / (noise_mean * n_bins))
    record[Moment.SIGNAL_POWER.value] = decibels(signal)
    record[Moment.MEAN_VELOCITY.value] = left_velocity + (top + m1) * bin_width
    record[Moment.SPECTRUM_WIDTH.value] = math.sqrt(variance) * bin_width
    record[Moment.SKEWNESS.value], record[Moment.KURTOSIS.value] = skewness, kurtosis
    record[Moment.PEAK_POWER.value] = decibels(top_power)
    record[Moment.PEAK_VELOCITY.value] = left_velocity + top * bin_width
    record[Moment.LEFT_VELOCITY.value] = left_velocity
    record[Moment.RIGHT_VELOCITY.value] = left_velocity + last * bin_width
    record[Moment.LEFT_SLOPE.value] = height_db / (top * bin_width) if top > 0 else np.nan
    record[Moment.RIGHT_SLOPE.value] = (
        height_db / ((last - top) * bin_width) if top < last else np.nan
    )
    record[Moment.PEAK_DROP.value] = decibels(top_power / min(before, after))
    return total


@inline_jit
def _is_possible(
    skewness: float, kurtosis: float, below: float, above: float, variance: float
) -> bool:
    """Whether any distribution between the limits, `below` and `above` its mean, has this shape.

    For every c, neither (x² - cx - 1)² nor (x + below) (above - x) (x - c)² has a negative mean.
    """
    middle, product = (above - below) / math.sqrt(variance), below * above / variance
    largest = middle * skewness + product - (middle - skewness) ** 2 / (product - 1)
    return 1 + skewness**2 <= kurtosis <= largest


@vectorised_jit
def _moments_about(
    peak: Power, top: int, subtracted: float
) -> tuple[float, float, float, float, float]:
    """The total, and four moments in bins. About the top, one pass loses no precision."""
    total = m1 = m2 = m3 = m4 = 0.0
    for k in range(peak.size):
        power, offset = peak[k] - subtracted, np.float64(k - top)
        square = offset * offset
        total += power
        m1 += power * offset
        m2 += power * square
        m3 += power * offset * square
        m4 += power * square * square
    return total, m1 / total, m2 / total, m3 / total, m4 / total
