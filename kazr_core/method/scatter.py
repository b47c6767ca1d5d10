"""How much power scatters from bin to bin by chance, given the number of averaged spectra."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.compiled import part

LOCAL_BINS = 5
"""The width of the local mean that judges broad, shallow features."""
LOCAL_INDEPENDENT_BINS = 2.9
"""What those bins are worth, since a Hann window correlates neighbours at 0.44."""

_LAG = 3  # beyond the correlation of the usual windows
_FEWEST_SAMPLES = 50


@part
def log_scatter(n_averages: float) -> float:
    """The standard deviation of ln(power): the root of the trigamma function, as a series."""
    m = n_averages
    return math.sqrt(1 / m + 1 / (2 * m**2) + 1 / (6 * m**3))


def estimate_n_averages(power: NDArray[np.float32]) -> float | None:
    """The number of averages behind some spectra (row, bin), or None if they cannot tell.

    Third differences of ln(power) cancel a sloping floor and Gaussian lines, and leave chance.
    """
    log_power = np.log(power, where=power > 0, out=np.full(power.shape, np.nan))
    for _ in range(3):
        log_power = log_power[:, _LAG:] - log_power[:, :-_LAG]
    sizes = np.abs(log_power[np.isfinite(log_power)])
    if sizes.size < _FEWEST_SAMPLES:
        return None
    # 0.6745 turns a median size into a standard deviation; 20 is 1 + 9 + 9 + 1.
    variance = (float(np.median(sizes)) / 0.6745) ** 2 / 20
    return float(np.clip(1 / variance + 0.45, 1, 1e5)) if variance > 1e-6 else None
