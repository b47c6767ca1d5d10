"""The shape of one population's spectrum: a hyperbola in ln(power), and so concave in dB.

With u the distance from the top in widths, the curve lies g below its top, where

    tails g² + 2 (1 + skew u) g = u².

Without skew and tails that is a Gaussian. Skew draws one flank out, and tails straighten both.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable, vectorised_jit

Curves = NDArray[np.float64]
"""(curve, Parameter)."""

LEAST_TAILS = 1e-3  # with none, the steep flank would end in a wall


class Parameter(IntEnum):
    HEIGHT = 0
    """ln(power) at the top."""
    CENTRE = 1
    """In bins."""
    LOG_WIDTH = 2
    SKEW = 3
    TAILS = 4


N_PARAMETERS = len(Parameter)


@jitable
def drop(u: Any, skew: Any, tails: Any) -> tuple[Any, Any]:
    """g, and the root of its equation's discriminant. For numbers or arrays.

    >>> float(drop(2.0, 0.0, 0.0)[0])
    2.0
    """
    lean = 1 + skew * u
    root = np.sqrt(lean * lean + tails * u * u)
    return u * u / (lean + root), root


@jitable
def log_power(curve: Any, position: Any) -> Any:
    """Of one curve; or, for (Parameter, ...) arrays, of many."""
    u = (position - curve[Parameter.CENTRE.value]) * np.exp(-curve[Parameter.LOG_WIDTH.value])
    below, _ = drop(u, curve[Parameter.SKEW.value], curve[Parameter.TAILS.value])
    return curve[Parameter.HEIGHT.value] - below


def power_of(curves: NDArray[np.floating], positions: NDArray[np.integer]) -> NDArray[np.float64]:
    """At each position, the sum of its own (position, curve, Parameter). NaN is no curve."""
    total = np.zeros(positions.size)
    for curve in np.moveaxis(curves, 1, 0):
        used = ~np.isnan(curve[:, 0])
        exponent = log_power(curve[used].T.astype(float), positions[used])
        total[used] += np.exp(np.maximum(exponent, -600))
    return total


@vectorised_jit
def evaluate(curve: Curves, positions: Curves, slopes: Curves) -> None:
    """The (Parameter, position) derivatives of the power. That by the height is the power."""
    height, centre, log_width, skew, tails = curve[0], curve[1], curve[2], curve[3], curve[4]
    per_bin = np.exp(-log_width)
    power, by_centre, by_width, by_skew, by_tails = (
        slopes[0],
        slopes[1],
        slopes[2],
        slopes[3],
        slopes[4],
    )
    for j in range(positions.size):
        u = (positions[j] - centre) * per_bin
        below, root = drop(u, skew, tails)
        power[j] = own = _exp(height - below)
        over_root = own / root
        steepness = (u - skew * below) * over_root
        by_centre[j], by_width[j] = steepness * per_bin, steepness * u
        by_skew[j], by_tails[j] = below * u * over_root, below * below / 2 * over_root


@jitable
def _exp(x: float) -> float:
    """Right to 0.1 % from -30 to 30. Unlike the library's, it can be vectorised."""
    x = max(x, -40.0) / 128
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120))))
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    return y * y
