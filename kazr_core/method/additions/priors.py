"""The prior velocity for dealiasing from the top, on radars other than the paper's."""

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable
from kazr_core.spectra import VelocityAxis


def first_prior(axis: VelocityAxis) -> float:
    """0 m/s, as in the authors' code, unless that is near an end of the axis.

    An axis that starts at zero was made for rain. A sixth of the way along (2 m/s on an MRR),
    both snow and rain in the top gate are less than half a period away.
    """
    position = min(max(axis.zero, axis.n_bins / 6), axis.n_bins * 5 / 6)
    return float((position - axis.zero) * axis.bin_width)


@jitable
def remember_prior(latest: NDArray[np.float64], velocity: float) -> None:
    """`latest` holds the mean velocities of the last `prior_gates` peaks."""
    for i in range(latest.size - 1):
        latest[i] = latest[i + 1]
    latest[-1] = velocity


@jitable
def median_prior(latest: NDArray[np.float64]) -> float:
    """So that one stray peak cannot mislead the gates below. It needs no sorting."""
    median = np.inf
    for candidate in latest:
        not_above = 0
        for value in latest:
            not_above += value <= candidate
        if 2 * not_above > latest.size:
            median = min(median, candidate)
    return median
