"""How many spectra the radar averaged, judged by how much neighbouring bins differ."""

import numpy as np
from numpy.typing import NDArray

_FEWEST_SAMPLES = 50  # the estimate from so few is uncertain by a third
_MEDIAN_SIZE_OF_NORMAL = 0.6745


def quiet_half(power: NDArray[np.float32]) -> NDArray[np.float32]:
    """(row, bin): the half of each spectrum that lies farthest from its largest bin."""
    n = power.shape[1]
    far = (power.argmax(axis=1)[:, None] + n // 4 + np.arange(n // 2)) % n
    return np.take_along_axis(power, far, axis=1)


def estimate_n_averages(power: NDArray[np.float32], *, noise_removed: bool = False) -> float | None:
    """The number of averages behind some spectra (row, bin), or None if they cannot tell.

    High differences of ln(power) cancel a sloping floor and Gaussian peaks, and leave the noise.
    """
    if noise_removed:
        # Only narrow signal is left, so neighbours are compared. Their variance, 70 for
        # independent bins, is what a Hann window's correlation leaves.
        order, lag, variance_of_difference = 4, 1, 21.8
    else:
        # Three bins apart, no usual window correlates: 1 + 9 + 9 + 1.
        power, order, lag, variance_of_difference = quiet_half(power), 3, 3, 20
    log_power = np.log(power, where=power > 0, out=np.full(power.shape, np.nan))
    for _ in range(order):
        log_power = log_power[:, lag:] - log_power[:, :-lag]
    sizes = np.abs(log_power[np.isfinite(log_power)])
    if sizes.size < _FEWEST_SAMPLES:
        return None
    variance = (float(np.median(sizes)) / _MEDIAN_SIZE_OF_NORMAL) ** 2 / variance_of_difference
    # Inverting the trigamma function adds 0.5; a median of skewed values takes some back.
    return float(np.clip(1 / variance + 0.27, 1, 1e5)) if variance > 1e-6 else None
