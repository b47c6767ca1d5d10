"""Dealiasing from the top down, as in the authors' code. The paper does not describe it.

A spectrum is periodic. It is searched around a prior velocity, which is the mean velocity of the
last peak above it in the profile.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import inline_jit
from kazr_core.method.machinery.rows import Rows
from kazr_core.spectra import VelocityAxis

_PRIOR_MIN_SNR_DB = -10.0  # the authors' code


def first_prior(axis: VelocityAxis) -> float:
    """0 m/s, as in the authors' code, unless that is near an end of the axis.

    An axis that starts at zero was made for rain. A sixth of the way along (2 m/s on an MRR),
    both snow and rain in the top gate are less than half a period away.
    """
    position = min(max(axis.zero, axis.n_bins / 6), axis.n_bins * 5 / 6)
    return float((position - axis.zero) * axis.bin_width)


@inline_jit
def start_around_prior(rows: Rows, latest: NDArray[np.float64]) -> int:
    """The first bin of the window around the median of the `latest` velocities above."""
    centre = math.floor(_median(latest) / rows.bin_width + rows.zero + 0.5)
    return centre - (rows.n_bins - 2) // 2


def prior_of_window(axis: VelocityAxis, start: int) -> float:
    """The inverse of `start_around_prior`."""
    return (start + (axis.n_bins - 2) // 2 - axis.zero) * axis.bin_width


@inline_jit
def update_prior(latest: NDArray[np.float64], velocity: float, snr: float, removed: bool) -> None:
    if snr > _PRIOR_MIN_SNR_DB or (removed and math.isnan(snr)):
        for i in range(latest.size - 1):
            latest[i] = latest[i + 1]
        latest[-1] = velocity


@inline_jit
def window_around_prior(start: int, n_bins: int) -> tuple[int, int]:
    """The first bin and the length: a period less one bin, within three Nyquist velocities."""
    first = max(start, -n_bins)
    return first, max(min(start + n_bins - 1, 2 * n_bins + 1) - first, 1)


@inline_jit
def _median(values: NDArray[np.float64]) -> float:
    """Of an odd handful of values, without sorting or allocating."""
    median = np.inf
    for candidate in values:
        not_above = 0
        for value in values:
            not_above += value <= candidate
        if 2 * not_above > values.size:
            median = min(median, candidate)
    return median
