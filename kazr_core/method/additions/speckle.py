"""The proof that an echo is a copy: it repeats the speckle of its source.

Speckle is the random rise and fall of an echo's power from bin to bin. Drops at another height
or velocity have a speckle of their own, however alike their spectra are otherwise. Only the
radar can repeat it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kazr_core.method.driver.editing import Indices, Mask, running_mean
from kazr_core.spectra import Power

_SIGMAS = 6.0  # chance gets there at one shift in 10⁹, and we try up to 10⁶ of them
_LOWEST_SIGMAS = 3.8  # the same risk, 1 in 1000, for the 15 mirrors that we try at the lowest gates
_SAME_VELOCITY_SIGMAS = 5.0  # and for the few hundred shifts that keep the velocity
_LEAST_PAIRS = 200  # of bins; a sum of fewer is not normally distributed
_LEAST_SPECKLE = 0.5  # times 1/√averages. Measured spectra have 1.3 or more
_OUTLIER_SIGMAS = 4.0  # beyond this a bin shows the edge of a peak, and not speckle
_LEAST_CHANCE = 1.2  # σ: what the sums scatter by, since neighbouring bins are not independent
_STEEPEST = 10 ** (13 / 10)  # within seven bins. Steeper flanks show the foot of a narrow peak
_SOURCE = 10 ** (-15 / 10)  # a source is within 15 dB of the strongest echo
FAINT = 10 ** (-25 / 10)
"""A shifted copy is at least 25 dB below the strongest echo. Measured ones are 35 to 55 dB down."""
_CLEAR_SHARE = 0.9  # 10 dB above the noise, the foot of a peak no longer bends its spectrum
_LEAK_GATES, _LEAK_BINS = 5, 8  # as far as the FFT windows spread any echo, with its speckle
_RIDGE_GATES = 17  # over four times as many as one copy covers
_AXIS_ERROR_BINS = 1  # an MRR-PRO mirrors at the bin before the one that is called 0 m/s


class Sample(NamedTuple):
    """(profile, range, bin), of the profiles with the strongest echo."""

    power: Power
    """As received, and 0 where nothing is stored."""
    echo: Power
    """The same without the noise."""
    noise: Power
    """(profile, range, 1)."""
    n_averages: Power
    """(profile, range, 1)."""


class Shift(NamedTuple):
    """From a source to its copy. A second copy lies as far the other way."""

    gates: int
    bins: int


class Speckle(NamedTuple):
    values: Power
    """In standard deviations, and 0 where it cannot be measured."""
    echo: Power
    """The smooth spectrum under it."""
    share: Power
    """How much of it is the echo's, and not the noise's."""

    @staticmethod
    def of(sample: Sample) -> "Speckle | None":
        """None if the spectra are too smooth to have any."""
        with np.errstate(divide="ignore", invalid="ignore"):
            level = np.log(sample.power)
            # The curvature of a Gaussian peak is the same in all of its bins.
            curvature = 2 * level - np.roll(level, 1, -1) - np.roll(level, -1, -1)
            values = (curvature - running_mean(curvature)) * np.sqrt(sample.n_averages)
            around = [np.roll(level, k, -1) for k in (-3, 0, 3)]
            known = np.isfinite(values) & (np.ptp(around, axis=0) < np.log(_STEEPEST))
        values[~known] = 0
        if len(values) > 1:  # what stays from profile to profile is the shape of the spectrum
            values -= known * (values.sum(axis=0) / np.maximum(known.sum(axis=0, dtype="f4"), 1))
        echo = np.maximum(running_mean(sample.echo), 0)
        share = echo / np.maximum(echo + sample.noise, np.finfo(np.float32).tiny)
        in_echo = np.abs(values[known & (share > 0.5)])
        scale = 1.48 * float(np.median(in_echo)) if in_echo.size else 0
        if scale < _LEAST_SPECKLE:
            return None
        values /= scale
        values[np.abs(values) > _OUTLIER_SIGMAS] = 0
        return Speckle(values, echo, share.astype(np.float32, copy=False))


def find_shifts(speckle: Speckle) -> list[Shift]:
    """Where faint echoes repeat the speckle of the strongest ones. The surest comes first."""
    values, echo, share = speckle
    strength = echo / np.maximum(echo.max(axis=(1, 2), keepdims=True), np.finfo(np.float32).tiny)
    source = values * np.sqrt(strength) * ((strength > _SOURCE) & (share > _CLEAR_SHARE))
    faint = values * share * (strength < FAINT)
    pairs = _correlate(*((each != 0).astype(np.float32) for each in (faint, source)))
    n_bins = pairs.shape[1]
    tried = pairs > _LEAST_PAIRS
    tried[:_LEAK_GATES, _apart(np.arange(n_bins), n_bins) < _LEAK_BINS] = False
    if tried.sum() < _LEAST_PAIRS:
        return []
    variance = np.where(tried, _correlate(faint**2, source**2), np.inf)
    sigmas = _correlate(faint, source) / np.sqrt(np.maximum(variance, 1e-6 * variance[tried].max()))
    # A shape that the weather has at all heights would match at every shift in range.
    around = np.pad(sigmas, ((_RIDGE_GATES // 2,) * 2, (0, 0)), "reflect")
    sigmas -= np.maximum(np.median(sliding_window_view(around, _RIDGE_GATES, 0), axis=-1), 0)
    sigmas /= max(sigmas[tried].std(), _LEAST_CHANCE)
    sigmas[:, 0] += _SIGMAS - _SAME_VELOCITY_SIGMAS
    shifts = []
    while sigmas.max() > _SIGMAS:
        gates, bins = divmod(int(sigmas.argmax()), n_bins)
        shifts.append(Shift(gates, bins))
        for side in (bins, -bins):
            sigmas[:, _apart(np.arange(n_bins) - side, n_bins) < _LEAK_BINS] = 0
    return shifts


def _correlate(faint: Power, source: Power) -> Power:
    """(gates, bins): the sum of products at each shift, together with the opposite shift."""
    _, n_gates, n_bins = source.shape
    padded = 2 * n_gates, n_bins
    product = np.fft.rfft2(faint, padded) * np.fft.rfft2(source, padded).conj()
    return np.fft.irfft2(2 * product.real.sum(axis=0), padded)[:n_gates].astype(np.float32)


def _apart(bins: Indices, n_bins: int) -> Indices:
    """The size of a step along the periodic axis."""
    return np.abs((bins + n_bins // 2) % n_bins - n_bins // 2)


def find_mirror(speckle: Speckle, zero: float, lowest: Mask) -> tuple[Indices, Power]:
    """The bin that each bin mirrors, and (range,) how strong a spectrum's image of itself is.

    `lowest` marks the gates whose window reaches past the antenna, where an image is expected.
    """
    values, echo, share = speckle
    _, n_gates, n_bins = values.shape
    is_source = (echo > _SOURCE * echo.max(axis=2, keepdims=True)) & (share > _CLEAR_SHARE)
    times, gates, bins = np.nonzero(is_source & (values != 0))
    source, strength = values[times, gates, bins], echo[times, gates, bins]

    def pairs_at(twice_zero: int) -> tuple[Indices, Power, Power, Power]:
        """The gate, the speckles' product, the image's share, and its echo over the source."""
        image = times, gates, (twice_zero - bins) % n_bins
        is_pair = (echo[image] < strength) & (_apart(image[2] - bins, n_bins) >= _LEAK_BINS)
        is_pair &= values[image] * share[image] != 0
        found = gates, source * values[image], share[image], echo[image] / strength
        return tuple(each[is_pair] for each in found)

    def sigmas_at(twice_zero: int) -> NDArray[np.float64]:
        gates, products, shares, _ = pairs_at(twice_zero)
        sums, squares = (np.bincount(gates, (products * shares) ** n, n_gates) for n in (1, 2))
        # Scaled like this, a sum of few pairs cannot be large by chance.
        return sums / np.sqrt(np.where(squares > 0, squares, np.inf))

    axes = round(2 * zero) + np.arange(-2 * _AXIS_ERROR_BINS, 2 * _AXIS_ERROR_BINS + 1)
    sigmas = np.array([sigmas_at(each) for each in axes.tolist()])
    # Mirrors at other velocities show how large the sums are by chance.
    chance = np.array([sigmas_at(axes[0] + each * n_bins // 8) for each in range(2, 8)])
    sigmas /= max(np.sqrt(np.sum(chance**2) / max(np.count_nonzero(chance), 1)), _LEAST_CHANCE)
    surplus = sigmas - np.where(lowest, _LOWEST_SIGMAS, _SIGMAS)
    best = surplus.max(axis=1).argmax()
    # The window spreads the image to the next gate, where it may be too faint to prove itself.
    has_image = np.convolve(surplus[best] > 0, np.ones(3))[1:-1] > 0
    level, (pair_gates, *pairs) = np.zeros(n_gates, np.float32), pairs_at(axes[best])
    for gate in np.flatnonzero(has_image & (sigmas[best] > 0)):
        level[gate] = _image_level(*(each[pair_gates == gate] for each in pairs))
    return (axes[best] - np.arange(n_bins)) % n_bins, level


def _image_level(products: Power, shares: Power, ratios: Power) -> float:
    """Two speckles correlate by the share that the image has of its bin. That gives its level."""
    levels = np.geomspace(1e-6, np.quantile(ratios, 0.1), 60)  # the weather only adds to it
    expected = (shares**2 * np.minimum(levels[:, None] / ratios, 1)).sum(axis=1)
    return float(np.interp((products * shares).sum(), expected, levels))
