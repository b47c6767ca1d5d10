"""Whether a spectrum holds a peak of any width: smooth it, and compare with the scatter of noise.

A peak stands out best when it is smoothed over its own width. That width is not known, so the
spectrum is smoothed again and again, each time twice as widely. Level j is a triangular running
mean over 4 × 2ʲ - 1 bins: 3, 7, 15 and so on.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import bits_of, power_of, strongest
from kazr_core.method.machinery.scatter import window_variance
from kazr_core.spectra import Power

_WIDEST_SHARE = 1 / 4  # of the spectrum; a wider mean could not be told from the noise floor


class Filters(NamedTuple):
    """The levels for spectra of one length, with the buffers in which they are worked out."""

    independent_bins: NDArray[np.float64]
    """(level,): how many independent bins its mean is worth."""
    smoothed: Power
    """(level + 1, bin): the input, then each level. There are `margin` zeros at both ends."""
    margin: int

    @staticmethod
    def of(n_bins: int, correlation: float) -> "Filters":
        independent = np.array(_independent_bins(n_bins, correlation))
        margin = 2 ** (independent.size - 1)
        smoothed = np.zeros((independent.size + 1, n_bins + 2 * margin), np.float32)
        return Filters(independent, smoothed, margin)


@cache
def _weights(n_bins: int) -> list[NDArray[np.float64]]:
    levels = max(int(math.log2((n_bins * _WIDEST_SHARE + 1) / 4)) + 1, 1)
    triangles = (np.bartlett(4 * 2**level + 1)[1:-1] for level in range(levels))
    return [triangle / triangle.sum() for triangle in triangles]


@lru_cache
def _independent_bins(n_bins: int, correlation: float) -> list[float]:
    def variance(weights: NDArray[np.float64]) -> float:
        shared = (
            correlation ** (lag * lag) * (weights[lag:] @ weights[:-lag]) for lag in (1, 2, 3)
        )
        return float(weights @ weights + 2 * sum(shared))

    return [1 / variance(weights) for weights in _weights(n_bins)]


@lru_cache
def needed_sigmas(false_alarm_rate: float, n_bins: int, correlation: float) -> float:
    """The height that smoothed noise reaches, at any bin and level, in this share of spectra.

    By Rice's formula, noise that is smoothed over s bins (one standard deviation) rises through
    z σ about n exp(-z² / 2) / (2π √2 s) times. The levels rise together, so their sum is an
    upper limit.
    """
    variances = [w @ (np.arange(w.size) - w.size // 2) ** 2 for w in _weights(n_bins)]
    widths = np.sqrt(np.add(variances, window_variance(correlation)))
    chances = n_bins * (1 / widths).sum() / (2 * math.pi * math.sqrt(2))
    return math.sqrt(2 * math.log(chances / false_alarm_rate))


@jitable
def best_match(
    spectrum: Power, left_out: NDArray[np.int8], floor: float, n_averages: float, filters: Filters
) -> tuple[int, float]:
    """The level at which the spectrum stands highest above `floor`, and how high, in σ.

    Only the bins count at which `left_out` is 0.
    """
    n, margin, per_floor = spectrum.size, filters.margin, np.float32(1 / floor)
    excess = filters.smoothed[0, margin : margin + n]
    for k in range(n):
        excess[k] = (spectrum[k] * per_floor - np.float32(1)) * np.float32(left_out[k] == 0)
    best_level, best_height, best_ratio = 0, 0.0, 0.0
    for level in range(filters.independent_bins.size):
        source, step = filters.smoothed[level], 1 << level
        source[margin + n] = 0  # the spectrum may be a bin shorter than the last one
        before, here, after = source[margin - step :], source[margin:], source[margin + step :]
        out = filters.smoothed[level + 1, margin : margin + n]
        top = np.int32(0)
        for k in range(n):
            out[k] = np.float32(0.25) * (before[k] + after[k]) + np.float32(0.5) * here[k]
            top = max(top, bits_of(out[k]))
        height = np.float64(power_of(top))
        ratio = height * height * filters.independent_bins[level]
        if ratio > best_ratio:
            best_level, best_height, best_ratio = level, height, ratio
        if height * height * filters.independent_bins[-1] <= best_ratio:
            break  # more smoothing cannot raise the top
    return best_level, _sigmas(1 + best_height, n_averages * filters.independent_bins[best_level])


@jitable
def top_of(filters: Filters, level: int, n_bins: int) -> int:
    """The largest bin of a level that `best_match` has worked out."""
    return strongest(filters.smoothed[level + 1, filters.margin : filters.margin + n_bins], 0.0)


@jitable
def _sigmas(ratio: float, n_averages: float) -> float:
    """Averaged noise is skewed, but its cube root is close to normal (Wilson and Hilferty)."""
    return (ratio ** (1 / 3) - 1 + 1 / (9 * n_averages)) * 3 * math.sqrt(n_averages)


_best_match = kernel(best_match)


class Smoothed(NamedTuple):
    """One spectrum at the level that suits it best."""

    power: Power
    """Linear, with the noise."""
    bins: int
    """The width of the running mean."""
    sigmas: float
    """How far its top is above the noise mean."""


def smooth(spectrum: Power, noise_mean: float, n_averages: float, correlation: float) -> Smoothed:
    filters, none = Filters.of(spectrum.size, correlation), np.zeros(spectrum.size, np.int8)
    spectrum = np.ascontiguousarray(spectrum, np.float32)
    level, sigmas = _best_match(spectrum, none, float(noise_mean), float(n_averages), filters)
    excess = filters.smoothed[level + 1, filters.margin : -filters.margin]
    return Smoothed((1 + excess) * np.float32(noise_mean), 4 * 2**level - 1, sigmas)
