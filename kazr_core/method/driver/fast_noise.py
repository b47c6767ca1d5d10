"""The result of `estimate_noise_hs74` in `paper/noise.py`, without sorting the spectrum.

Sorting would take longer than all the rest of the method. So we take in all values up to some
level at once, whenever the sums prove that each of them would have passed. The result is the same.
"""

import math
from typing import NamedTuple

import numpy as np

from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scans import count_up_to, largest_up_to, smallest_above
from kazr_core.spectra import Power

# These affect only the speed.
_STEP_SIGMAS = 3.2  # how far above the mean so far the next level is tried
_MOST_LEVELS = 10  # that are tried in a row
_FEW_VALUES = 8  # so many are faster taken in one by one


class _Sums(NamedTuple):
    """Of the values up to a level."""

    level: np.float32
    n: int
    total: float
    squares: float


@jitable
def hildebrand_sekhon(values: Power, untested: int, n_averages: float) -> tuple[float, np.float32]:
    """The mean and the largest of the values before the first one that fails the test."""
    limit, step = 1 + 1 / n_averages, 1 + _STEP_SIGMAS / math.sqrt(n_averages)
    taken = _Sums(np.float32(-math.inf), 0, 0.0, 0.0)
    while True:
        for _ in range(_FEW_VALUES if taken.n else 1):
            value = smallest_above(values, taken.level)
            x, ended = np.float64(value), value == math.inf
            for _ in range(count_up_to(values, value) - taken.n):
                trial = _Sums(value, taken.n + 1, taken.total + x, taken.squares + x * x)
                ended = ended or (trial.n > untested and _fails(trial, limit))
                taken = taken if ended else trial
            if ended:
                return taken.total / taken.n, largest_up_to(values, taken.level)
        taken = _take_many(values, taken, untested, limit, step)


@jitable
def _take_many(values: Power, taken: _Sums, untested: int, limit: float, step: float) -> _Sums:
    """Raise the level in large steps, and by bisection after a step that was too large."""
    too_high = math.inf
    for _ in range(_MOST_LEVELS):
        halfway = (np.float64(taken.level) + too_high) / 2
        level = np.float32(min(taken.total / taken.n * step, halfway))
        if not level > taken.level:
            break
        trial, before = _sums_up_to(values, level), taken.n
        if trial.n <= untested or _all_pass_between(taken, trial, limit):
            taken = trial
        else:
            too_high = np.float64(level)
        if trial.n - before <= _FEW_VALUES and trial.n > untested:
            break
    return taken


@jitable
def _fails(sums: _Sums, limit: float) -> bool:
    return sums.n * sums.squares > limit * (sums.total * sums.total)


@jitable
def _all_pass_between(lower: _Sums, upper: _Sums, limit: float) -> bool:
    """The test is passed if Σ(x² - 2Lcx + Lc²) <= 0 for some c. For each set of values, such c lie
    within a tolerance of its mean. From `lower` on, that sum first falls and then rises. So a c
    that suits both sets also suits every set in between.
    """
    highest = lower.total / lower.n * (1 + _tolerance(lower, limit))
    return highest > upper.total / upper.n * (1 - _tolerance(upper, limit))


@jitable
def _tolerance(sums: _Sums, limit: float) -> float:
    """NaN if they fail the test."""
    return np.sqrt(1 - sums.n * sums.squares / (limit * sums.total * sums.total))


@vectorised_jit
def _sums_up_to(values: Power, level: np.float32) -> _Sums:
    n, total, squares = np.int32(0), 0.0, 0.0
    for k in range(values.size):
        n = np.int32(n + (values[k] <= level))
        value = np.float64(values[k] if values[k] <= level else np.float32(0))
        total += value
        squares += value * value
    return _Sums(level, int(np.int64(n)), total, squares)
