"""How much power scatters from bin to bin by chance.

`correlation` is that of the power in neighbouring bins. Bins k apart have its k²-th power.
"""

import math

from kazr_core.method.machinery.compiled import jitable

LOCAL_BINS = 5
"""The width of the local mean that judges broad, shallow features."""


@jitable
def log_scatter(n_averages: float) -> float:
    """The standard deviation of ln(power): the root of the trigamma function, as a series."""
    m = n_averages
    return math.sqrt(1 / m + 1 / (2 * m**2) + 1 / (6 * m**3))


@jitable
def bins_per_sample(correlation: float) -> float:
    """In a long sum, so many bins are worth one independent bin."""
    return 1 + 2 * (correlation + correlation**4 + correlation**9)


def local_samples(correlation: float) -> float:
    """How many independent bins a local mean is worth."""
    shared = sum((1 - lag / LOCAL_BINS) * correlation ** (lag * lag) for lag in (1, 2, 3))
    return LOCAL_BINS / (1 + 2 * shared)


def window_variance(correlation: float) -> float:
    """In bins²: how far the FFT window spreads a point target. A Hann window gives about 1/3."""
    return -1 / (4 * math.log(correlation)) if correlation else 0.0
