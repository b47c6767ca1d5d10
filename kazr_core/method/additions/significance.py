"""Whether a peak or a valley is more than the random scatter between bins could make."""

import math
from typing import NamedTuple

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scatter import LOCAL_BINS, log_scatter
from kazr_core.spectra import Power


class SignificanceLimits(NamedTuple):
    """The least that is significant, for one bin and for a local mean. Zeros test nothing."""

    top: float
    local_top: float
    rise: float
    local_rise: float


@jitable
def significance_limits(
    noise_mean: float, n_averages: float, local_samples: float, sigmas: float
) -> SignificanceLimits:
    if sigmas == 0:
        return SignificanceLimits(0.0, 0.0, 0.0, 0.0)
    one = sigmas * log_scatter(n_averages)
    local = sigmas * log_scatter(n_averages * local_samples)
    # A rise compares two values that both scatter. The noise mean is known far better.
    both = math.sqrt(2)
    return SignificanceLimits(
        noise_mean * math.exp(one),
        noise_mean * math.exp(local),
        math.exp(both * one),
        math.exp(both * local),
    )


@jitable
def is_above_noise(spectrum: Power, top: int, limits: SignificanceLimits) -> bool:
    return spectrum[top] >= limits.top or _local_mean(spectrum, top) >= limits.local_top


@jitable
def rises(spectrum: Power, low: int, high: int, limits: SignificanceLimits) -> bool:
    """Whether a rise is significant: as a sharp one between bins, or a broad one between means."""
    if spectrum[high] >= spectrum[low] * limits.rise:
        return True
    # A valley below a steep flank is judged by the bins on its other side.
    beside = low + (LOCAL_BINS // 2 if high > low else -(LOCAL_BINS // 2))
    valley = min(_local_mean(spectrum, low), _local_mean(spectrum, beside))
    return _local_mean(spectrum, high) >= valley * limits.local_rise


@jitable
def stands_apart(spectrum: Power, top: int, limits: SignificanceLimits) -> bool:
    """Whether a significant valley lies between `top` and anything stronger, on both sides."""
    for step in (-1, 1):
        k = top + step
        while 0 <= k < spectrum.size and not rises(spectrum, k, top, limits):
            if spectrum[k] > spectrum[top]:
                return False
            k += step
    return True


@jitable
def _local_mean(spectrum: Power, centre: int) -> float:
    first = max(centre - LOCAL_BINS // 2, 0)
    end = min(centre + LOCAL_BINS // 2 + 1, spectrum.size)
    total = 0.0
    for k in range(first, end):
        total += spectrum[k]
    return total / (end - first)
