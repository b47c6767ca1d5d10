"""The moments of one peak (Appendix A). A `peak` is the bins between its integration limits."""

import math
from typing import NamedTuple

import numpy as np

from kazr_core.method.decibels import decibels
from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.spectra import Power


class VelocityMoments(NamedTuple):
    mean: float
    width: float
    skewness: float
    kurtosis: float
    """3 for a Gaussian."""


class PeakShape(NamedTuple):
    left_slope: float
    """In dB per m/s."""
    right_slope: float
    drop_db: float
    """From the largest bin to the weaker bin beside it."""


@vectorised_jit
def signal_power(peak: Power, noise_mean: float) -> float:
    """The power above the noise: Σ (S - noise_mean).

    >>> float(signal_power(np.array([11, 81, 11]), noise_mean=1))
    100.0
    """
    total = 0.0
    for k in range(peak.size):
        total += np.float64(peak[k])
    return total - noise_mean * peak.size


@jitable
def snr_db(signal: float, noise_mean: float, n_bins: int) -> float:
    """The signal over the noise of the whole spectrum: 10 log10(signal / (noise_mean n_bins)).

    >>> round(snr_db(signal=5120, noise_mean=1, n_bins=512), 6)
    10.0
    """
    return decibels(signal / (noise_mean * n_bins))


@vectorised_jit
def velocity_moments(
    peak: Power, left_velocity: float, bin_width: float, subtracted: float = 0.0
) -> VelocityMoments:
    """The moments of the velocity v, with the power S of each bin as its weight.

        mean     = Σ S v / Σ S
        width²   = Σ S (v - mean)² / Σ S
        skewness = Σ S (v - mean)³ / (width³ Σ S)
        kurtosis = Σ S (v - mean)⁴ / (width⁴ Σ S)

    The authors' code leaves the noise in the weights. To take it out, give it as `subtracted`.

    >>> moments = velocity_moments(np.array([1, 4, 6, 4, 1]), left_velocity=1.0, bin_width=0.5)
    >>> [float(each) for each in moments]
    [2.0, 0.5, 0.0, 2.5]
    """
    total = first = second = third = fourth = 0.0
    for k in range(peak.size):
        weight = np.float64(peak[k]) - subtracted
        total += weight
        first += weight * k
    centre = first / total
    for k in range(peak.size):
        weight, offset = np.float64(peak[k]) - subtracted, k - centre
        second += weight * offset**2
        third += weight * offset**3
        fourth += weight * offset**4
    width = np.sqrt(second / total)
    return VelocityMoments(
        left_velocity + centre * bin_width,
        width * bin_width,
        third / (width**3 * total),
        fourth / (width**4 * total),
    )


@jitable
def peak_shape(peak: Power, top: int, noise_mean: float, bin_width: float) -> PeakShape:
    """Each slope is the height of the bin `top` above the noise, over its distance to that limit.

    >>> shape = peak_shape(np.array([10, 100, 50, 5]), top=1, noise_mean=1, bin_width=0.5)
    >>> [round(each, 6) for each in shape]
    [40.0, 20.0, 10.0]
    """
    last, top_power = peak.size - 1, np.float64(peak[top])
    height_db = decibels(top_power / noise_mean)
    before = peak[top - 1] if top > 0 else math.inf
    after = peak[top + 1] if top < last else math.inf
    return PeakShape(
        height_db / (top * bin_width) if top > 0 else math.nan,
        height_db / ((last - top) * bin_width) if top < last else math.nan,
        decibels(top_power / min(before, after)),
    )
