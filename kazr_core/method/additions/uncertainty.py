"""The random error of each moment, by linear propagation of the scatter of each bin.

A bin of power S scatters by S / √M, where M is the number of averages. With x the distance from
the mean velocity in widths, and P the sum of the weights, a change dS of one bin changes

    the mean velocity by   width × x dS / P,
    the width by           width × (x² - 1) dS / 2P,
    the skewness g by      (x³ - 3x - g (3x² - 1) / 2) dS / P,
    the kurtosis k by      (x⁴ - 4gx - k (2x² - 1)) dS / P.

The errors leave out calibration, bias, and changes of the cloud within a window.
"""

import math
from typing import NamedTuple

import numpy as np

from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scatter import bins_per_sample
from kazr_core.method.paper.moments import VelocityMoments
from kazr_core.spectra import Power

_LEAST_CORRELATION = 0.1  # less than this is added to that of the bins one nearer
_THRESHOLD_SIGMAS = 2.5  # the largest of about a hundred independent bins of noise
DB_PER_NEPER = 10 / math.log(10)
_Five = tuple[np.float32, np.float32, np.float32, np.float32, np.float32]


class Floor(NamedTuple):
    """The noise under a peak."""

    mean: float
    removed: bool
    """The instrument removed it, so that the bins hold signal alone."""
    subtracted: bool
    """It is subtracted from the weights of the velocity moments."""
    known: bool
    """If not, `mean` is only the most that it can be, and there is no SNR."""


class Sampling(NamedTuple):
    """How the radar sampled a spectrum."""

    n_bins: int
    bin_width: float
    correlation: float
    n_averages: float


class _Scaled(NamedTuple):
    """How a peak's bins become shares of its power, at distances in widths from its mean."""

    hidden: np.float32
    scale: np.float32
    first_x: np.float32
    step: np.float32
    skewness: np.float32
    kurtosis: np.float32


@jitable
def estimate_errors(
    peak: Power,
    signal: float,
    moments: VelocityMoments,
    left_velocity: float,
    floor: Floor,
    sampling: Sampling,
) -> tuple[float, float, float, float, float]:
    """The errors of the `signal` power in dB, and of the four `moments`, of the bins `peak`."""
    n_bins, bin_width, correlation, n_averages = sampling
    width, left = np.float64(moments.width), left_velocity - moments.mean
    shape = np.float32(moments.skewness), np.float32(moments.kurtosis)
    weight = signal if floor.removed or floor.subtracted else signal + floor.mean * peak.size
    # Where the instrument removed the noise, its scatter is still in the bins that it kept.
    hidden = floor.mean if floor.removed and not math.isnan(floor.mean) else 0.0
    if not width > 0:  # the moments cannot be linearised, but the power still has its error
        width = np.float64(math.nan)
    scaled = _Scaled(
        np.float32(hidden),
        np.float32(1 / weight),
        np.float32(left / width),
        np.float32(bin_width / width),
        *shape,
    )
    twice_all = bins_per_sample(correlation) - 1
    twice_far = twice_all - 2 * correlation if correlation**4 > _LEAST_CORRELATION else 0.0
    squares, sums = _propagate(peak, scaled, np.float32(twice_all - twice_far))
    far = _two_apart(peak if twice_far else peak[:0], scaled)
    # The noise mean is measured on the other bins, and its error is shared by the whole peak.
    noise_bins = max(n_bins - peak.size, n_bins / 8) / bins_per_sample(correlation)
    floor_variance = 0.0 if floor.removed else (floor.mean / weight) ** 2 / noise_bins
    at_left = _limit_jitter(peak[0] / weight, left / width, width / bin_width, shape)
    right = left + (peak.size - 1) * bin_width
    at_right = _limit_jitter(peak[-1] / weight, right / width, width / bin_width, shape)

    def error(i: int) -> float:
        # The square of a noisy bin is too large by 1 / M.
        variance = (squares[i] + twice_far * far[i]) / (n_averages + 1)
        if i == 0 or floor.subtracted:
            variance += floor_variance * sums[i] ** 2 / n_averages
        if i > 0 and not floor.subtracted:
            variance += at_left[i] ** 2 + at_right[i] ** 2
        return math.sqrt(variance) if signal > 0 else math.nan

    power_error = DB_PER_NEPER * weight / signal * error(0)
    return power_error, width * error(1), width / 2 * error(2), error(3), error(4)


@jitable
def _limit_jitter(
    share: float, x: float, width_bins: float, shape: tuple[np.float32, np.float32]
) -> _Five:
    """What it does to the moments that a limit at a threshold moves with the noise.

    There, a Gaussian flank falls by x / width times the threshold's height in each bin.
    """
    moved = np.float32(share * width_bins / (_THRESHOLD_SIGMAS * max(abs(x), 1.0)))
    a = _sensitivities(np.float32(x), *shape)
    return a[0] * moved, a[1] * moved, a[2] * moved, a[3] * moved, a[4] * moved


@jitable
def _sensitivities(x: np.float32, skewness: np.float32, kurtosis: np.float32) -> _Five:
    one, square = np.float32(1), x * x
    return (
        one,
        x,
        square - one,
        x * (square - np.float32(3)) - skewness * (np.float32(1.5) * square - np.float32(0.5)),
        square * square - np.float32(4) * skewness * x - kurtosis * (square + square - one),
    )


@vectorised_jit
def _propagate(peak: Power, scaled: _Scaled, twice_correlation: np.float32) -> tuple[_Five, _Five]:
    """For each moment, M times its variance from the bins, and the sum of its sensitivities."""
    hidden, scale, first_x, step, skewness, kurtosis = scaled
    following = peak[1:]
    x = first_x + np.float32(following.size) * step
    s0, s1, s2, s3, s4 = _sensitivities(x, skewness, kurtosis)
    last = ((peak[-1] + hidden) * scale) ** 2
    v0, v1, v2, v3, v4 = last, last * s1 * s1, last * s2 * s2, last * s3 * s3, last * s4 * s4
    for k in range(following.size):
        x = first_x + np.float32(np.int32(k)) * step
        a = _sensitivities(x, skewness, kurtosis)
        b = _sensitivities(x + step, skewness, kurtosis)
        power = (peak[k] + hidden) * scale
        own, shared = (
            power * power,
            twice_correlation * power * (following[k] + hidden) * scale,
        )
        v0 += own + shared
        v1 += a[1] * (own * a[1] + shared * b[1])
        v2 += a[2] * (own * a[2] + shared * b[2])
        v3 += a[3] * (own * a[3] + shared * b[3])
        v4 += a[4] * (own * a[4] + shared * b[4])
        s0, s1, s2, s3, s4 = s0 + a[0], s1 + a[1], s2 + a[2], s3 + a[3], s4 + a[4]
    return (v0, v1, v2, v3, v4), (s0, s1, s2, s3, s4)


@vectorised_jit
def _two_apart(peak: Power, scaled: _Scaled) -> _Five:
    """What bins that are two apart add to each variance, if they are fully correlated."""
    hidden, scale, first_x, step, skewness, kurtosis = scaled
    v0 = v1 = v2 = v3 = v4 = np.float32(0)
    for k in range(peak.size - 2):
        x = first_x + np.float32(np.int32(k)) * step
        a = _sensitivities(x, skewness, kurtosis)
        b = _sensitivities(x + step + step, skewness, kurtosis)
        shared = (peak[k] + hidden) * scale * (peak[k + 2] + hidden) * scale
        v0, v1, v2 = v0 + shared, v1 + shared * a[1] * b[1], v2 + shared * a[2] * b[2]
        v3, v4 = v3 + shared * a[3] * b[3], v4 + shared * a[4] * b[4]
    return v0, v1, v2, v3, v4
