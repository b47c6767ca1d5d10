"""Dealiasing from the top down, as in the authors' code. The paper does not describe it.

A spectrum is periodic, so bin k is also bin k ± n_bins. It is searched in the period around a
prior velocity, which is the mean velocity of the last peak above it in the profile.
"""

import math

from kazr_core.method.machinery.compiled import jitable

_PRIOR_MIN_SNR_DB = -10.0  # the authors' code


@jitable
def period_around(prior: float, zero_bin: float, bin_width: float, n_bins: int) -> int:
    """The first bin of the period whose middle is the `prior` velocity.

    >>> period_around(prior=5.0, zero_bin=256, bin_width=0.025, n_bins=512)
    201
    """
    return math.floor(prior / bin_width + zero_bin + 0.5) - (n_bins - 2) // 2


@jitable
def searched_bins(period_start: int, n_bins: int) -> tuple[int, int]:
    """The first bin and the end: that period less one bin, within three Nyquist velocities.

    The spectrum to search is then `spectrum[np.arange(first, end) % n_bins]`.

    >>> searched_bins(period_start=201, n_bins=512)
    (201, 712)
    """
    first = max(period_start, -n_bins)
    return first, max(min(period_start + n_bins - 1, 2 * n_bins + 1), first + 1)


@jitable
def becomes_prior(snr_db: float) -> bool:
    """Whether a single peak is strong enough to guide the gates below it.

    >>> becomes_prior(snr_db=-12)
    False
    """
    return snr_db > _PRIOR_MIN_SNR_DB
