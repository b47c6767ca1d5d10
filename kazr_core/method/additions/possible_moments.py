"""With the noise subtracted, some weights are negative, and they can outweigh a faint peak."""

import math

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.paper.moments import VelocityMoments


@jitable
def only_possible(moments: VelocityMoments, left: float, right: float) -> VelocityMoments:
    """With NaN for the moments that no distribution between these two velocities can have.

    Let x be the distance from the mean in widths, from -below to above. For every c, neither
    (x² - cx - 1)² nor (x + below) (above - x) (x - c)² has a negative mean.
    """
    mean, width, skewness, kurtosis = moments
    if not 0 < width**2 <= (mean - left) * (right - mean):
        return VelocityMoments(mean, math.nan, math.nan, math.nan)
    below, above = (mean - left) / width, (right - mean) / width
    middle, product = above - below, below * above
    largest = middle * skewness + product - (middle - skewness) ** 2 / (product - 1)
    if 1 + skewness**2 <= kurtosis <= largest:
        return moments
    return VelocityMoments(mean, width, math.nan, math.nan)
