"""How many spectra the radar averaged, judged by how much neighbouring bins differ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.spectra import HANN_CORRELATION, MRR_CORRELATION, NO_SPECTRUM, Section, Spectra

_FEWEST_SAMPLES = 50  # the estimate from so few is uncertain by a third
_FEWEST_NOISE_BINS = 2000  # the estimate from so many is uncertain by a tenth
_SAMPLED_BINS = 200_000
_MEDIAN_SIZE_OF_NORMAL = 0.6745
_FLAT_DB = 1.0  # between the quarters of a floor. An MRR's floor is uneven by half of that
# Of the usual FFT windows: none, Hann, Blackman, and an MRR's, which is like Blackman-Harris.
_CORRELATIONS = np.array([0, HANN_CORRELATION, 0.57, MRR_CORRELATION])

_Power = NDArray[np.float32]


class Scatter(NamedTuple):
    n_averages: float
    correlation: float
    """Of the power in neighbouring bins."""
    error: float
    """Of `n_averages`: one relative standard deviation."""


def sample_rows(
    spectra: Spectra, section: Section, pixels: NDArray[np.bool_], most: int | None = None
) -> _Power:
    """(row, bin): some spectra of those `pixels` of one section."""
    rows = spectra.index[:, section.columns][pixels]
    rows = rows[rows != NO_SPECTRUM]
    most = most or max(_SAMPLED_BINS // section.axis.n_bins, 1)
    return section.power(rows[:: max(rows.size // most, 1)])


def quiet_half(power: _Power) -> _Power:
    """(row, bin): the half of each spectrum that lies farthest from its largest bin."""
    n = power.shape[1]
    far = (power.argmax(axis=1)[:, None] + n // 4 + np.arange(n // 2)) % n
    return np.take_along_axis(power, far, axis=1)


def estimate_n_averages(power: _Power, *, noise_removed: bool = False) -> float | None:
    """The number of averages behind some spectra (row, bin), or None if they cannot tell.

    High differences of ln(power) cancel a sloping floor and Gaussian peaks, and leave the noise.
    """
    if noise_removed:
        # Only narrow signal is left, so neighbours are compared. Their variance, 70 for
        # independent bins, is what a Hann window's correlation leaves.
        return _averages(_variance_of_differences(_log(power), order=4, lag=1) / 21.8)
    # Three bins apart, a Hann window does not correlate: 1 + 9 + 9 + 1.
    return _averages(_variance_of_differences(_log(quiet_half(power)), order=3, lag=3) / 20)


def measure_scatter(power: _Power) -> Scatter | None:
    """From the spectra (row, bin) that show a flat floor. None if they are too few."""
    level = _flat_rows(_log(quiet_half(power)))
    if level.size < _FEWEST_NOISE_BINS:
        return None
    near, apart = _variance_of_differences(level, 2, 1), _variance_of_differences(level, 3, 3)
    if not (near > 0 and apart > 0):
        return None
    rho = _CORRELATIONS
    near_gain, apart_gain = 6 - 8 * rho + 2 * rho**4, 20 - 30 * rho**9
    best = np.abs(np.log(near / apart * apart_gain / near_gain)).argmin()
    n_averages = _averages(apart / apart_gain[best])
    error = 0.1 * math.sqrt(_FEWEST_NOISE_BINS / level.size)
    return Scatter(float(f"{n_averages:.2g}"), float(rho[best]), error) if n_averages else None


def _flat_rows(level: NDArray[np.float64]) -> NDArray[np.float64]:
    """Those whose quarters have the same mean, but for chance."""
    quarter = level.shape[1] // 4
    variance = _variance_of_differences(level, 3, 3) / 20
    if math.isnan(variance):
        return level[:0]
    means = level[:, : 4 * quarter].reshape(-1, 4, quarter).mean(axis=2)
    chance = 4 * math.sqrt(3 * variance / quarter)  # 4 σ, with three bins to an independent one
    return level[np.ptp(means, axis=1) < _FLAT_DB * math.log(10) / 10 + chance]


def _log(power: _Power) -> NDArray[np.float64]:
    return np.log(power, where=power > 0, out=np.full(power.shape, np.nan))


def _variance_of_differences(level: NDArray[np.float64], order: int, lag: int) -> float:
    """From their median size, which a little echo does not move. NaN if they are too few."""
    for _ in range(order):
        level = level[:, lag:] - level[:, :-lag]
    sizes = np.abs(level[np.isfinite(level)])
    if sizes.size < _FEWEST_SAMPLES:
        return math.nan
    return (float(np.median(sizes)) / _MEDIAN_SIZE_OF_NORMAL) ** 2


def _averages(variance_of_log: float) -> float | None:
    # Inverting the trigamma function adds 0.5; a median of skewed values takes some back.
    return float(np.clip(1 / variance_of_log + 0.27, 1, 1e5)) if variance_of_log > 1e-6 else None
