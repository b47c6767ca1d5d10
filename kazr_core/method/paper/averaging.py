"""The plain and the shift-then-average mean of the spectra in one window (section 5.3)."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scans import add
from kazr_core.spectra import Power


@jitable
def shift_in_bins(mean_velocity: float, target: float, bin_width: float) -> int:
    """The whole number of bins that moves a spectrum's mean velocity nearest to `target`.

    The paper's target is the mean velocity of the window's plain mean.

    >>> shift_in_bins(mean_velocity=1.2, target=1.0, bin_width=0.025)
    -8
    """
    return math.floor((target - mean_velocity) / bin_width + 0.5)


@jitable
def mean_spectrum(spectra: Power, shifts: NDArray[np.int64]) -> Power:
    """The mean of (profile, bin) in linear power, after each spectrum is rolled by its shift.

    Shifts of zero give the plain mean. The air's motion makes that too wide.

    >>> spectra = np.array([[0, 8, 0, 0], [0, 0, 0, 4]])
    >>> mean_spectrum(spectra, shifts=np.array([0, 0])).tolist()
    [0.0, 4.0, 0.0, 2.0]
    >>> mean_spectrum(spectra, shifts=np.array([1, -1])).tolist()
    [0.0, 0.0, 6.0, 0.0]
    """
    count, n_bins = spectra.shape
    mean = np.zeros(n_bins, np.float32)
    for i in range(count):
        shift = shifts[i] % n_bins
        add(spectra[i, : n_bins - shift], mean[shift:])
        add(spectra[i, n_bins - shift :], mean[:shift])
    for k in range(n_bins):
        mean[k] /= np.float32(count)
    return mean
