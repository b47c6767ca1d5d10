"""The centre, width and height of a weak peak, from moments that are weighted by its own shape.

This is the same as a least-squares fit of a Gaussian. Unlike plain moments it needs no limits,
since the noise far from the peak has no weight.
"""

import math
from typing import NamedTuple

import numpy as np

from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.spectra import Power

_REACH = 3.0  # widths; (1 - u²)⁴ out to here acts like a Gaussian, and is far cheaper
_NARROWEST_WEIGHT_BINS = 0.8  # a narrower weight would see only one bin
_MOST_ROUNDS = 8  # the width can double in each
_CLOSE_ENOUGH = 0.05  # a relative change of the width that moves the limits by a sixth of a width


class Gaussian(NamedTuple):
    centre: float
    width: float
    """One standard deviation, in bins."""
    height: float
    """Above the noise mean."""


@jitable
def fit_gaussian(bins: Power, noise_mean: float, centre: float, width: float) -> Gaussian:
    """Improve a first guess of the `centre` and the `width`."""
    height = 0.0
    for _ in range(_MOST_ROUNDS):
        weight = max(width, _NARROWEST_WEIGHT_BINS)
        first = max(math.ceil(centre - _REACH * weight), 0)
        near = bins[first : math.floor(centre + _REACH * weight) + 1]
        total, offset, variance = _weighted_moments(near, noise_mean, centre - first, weight)
        if not total > 0:
            break
        # Seen through a Gaussian weight, a peak is narrower, and nearer to the weight's centre.
        share = min(max(variance / weight**2, 0.1), 0.8)
        last_width, width = width, min(weight * math.sqrt(share / (1 - share)), bins.size / 4)
        centre += min(max(offset / (1 - share), -weight), weight)
        centre = min(max(centre, 0.0), bins.size - 1.0)
        height = total / (weight * math.sqrt(2 * math.pi * share))
        if abs(width - last_width) < _CLOSE_ENOUGH * width:
            break
    return Gaussian(centre, width, height)


@vectorised_jit
def _weighted_moments(
    bins: Power, noise_mean: float, centre: float, weight: float
) -> tuple[float, float, float]:
    floor, middle = np.float32(noise_mean), np.float32(centre)
    per_square = np.float32(1 / (_REACH * weight) ** 2)
    total = first = second = np.float32(0)
    for k in range(bins.size):
        offset = np.float32(np.int32(k)) - middle
        taper = np.float32(1) - offset * offset * per_square
        power = (bins[k] - floor) * (taper * taper) * (taper * taper)
        total += power
        first += power * offset
        second += power * offset * offset
    mean = np.float64(first / total)
    return np.float64(total), mean, second / total - mean * mean
