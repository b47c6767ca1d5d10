"""Small systems of normal equations. numba's own solver needs SciPy, and is slower at this size."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable

_Array = NDArray[np.float64]


@jitable
def factorise(normal: _Array, size: int, damping: float, factor: _Array) -> None:
    """The lower triangle of `normal`, with its diagonal raised by `damping`, as L Lᵀ."""
    for i in range(size):
        for j in range(i + 1):
            rest = normal[i, j] * (1 + damping * (i == j))
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(rest, 1e-12)) if i == j else rest / factor[j, j]


@jitable
def solve_lower(factor: _Array, size: int, values: _Array) -> float:
    """Replace `values` by L⁻¹ `values`. Returns their sum of squares."""
    squares = 0.0
    for i in range(size):
        for k in range(i):
            values[i] -= factor[i, k] * values[k]
        values[i] /= factor[i, i]
        squares += values[i] ** 2
    return squares


@jitable
def solve_upper(factor: _Array, size: int, values: _Array) -> None:
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            values[i] -= factor[k, i] * values[k]
        values[i] /= factor[i, i]
