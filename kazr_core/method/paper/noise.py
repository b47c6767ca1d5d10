"""The noise of one spectrum (Appendix A, after Hildebrand and Sekhon, 1974)."""

from typing import NamedTuple

import numpy as np

from kazr_core.method.machinery.compiled import jitable
from kazr_core.spectra import Power


class NoiseLevel(NamedTuple):
    mean: float
    threshold: float
    """The largest bin of the noise. Stronger bins are signal."""


def estimate_noise_hs74(spectrum: Power, n_averages: float) -> NoiseLevel:
    """Take in the bins from the weakest up, for as long as they scatter like white noise.

    Noise that is the mean of M spectra has a variance of mean² / M. So the weakest n bins pass if

        n Σ S² ≤ (1 + 1/M) (Σ S)².

    >>> estimate_noise_hs74(np.array([1, 1.2, 0.8, 1, 30, 90, 20, 1]), n_averages=9)
    NoiseLevel(mean=1.0, threshold=1.2)
    """
    ascending = np.sort(np.asarray(spectrum, float))
    n = np.arange(1, ascending.size + 1)
    fails = n * np.cumsum(ascending**2) > (1 + 1 / n_averages) * np.cumsum(ascending) ** 2
    fails[: untested_bins(ascending.size)] = False
    noise = ascending[: fails.argmax()] if fails.any() else ascending
    return NoiseLevel(float(noise.mean()), float(noise[-1]))


@jitable
def untested_bins(n_bins: int) -> int:
    """The authors' code takes the weakest eighth of the bins for noise, without a test.

    >>> untested_bins(512)
    64
    """
    return max(n_bins // 8, 1)
