"""How many curves one echo needs, and which of them together make a mode."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.modes.curve import LEAST_TAILS, N_PARAMETERS, Curves, Parameter, log_power
from kazr_core.method.modes.fit import MOST_CURVES, Fit, Groups, copy_curves, fit_curves, refresh

_HEIGHT, _CENTRE = Parameter.HEIGHT.value, Parameter.CENTRE.value
_LOG_WIDTH = Parameter.LOG_WIDTH.value
_LEAST_GROUPS = 6  # for two curves
_USUAL_MISFIT = 0.6  # χ² for each group. It is under 1, because neighbouring bins are correlated.
# Of the difference of the two heights, in ln(power). Far below a top, one population's flank is
# less regular. On the shapes of `make robustness`, half of this splits heavy rain.
_LEAST_DENT = 0.012
# Two broad curves need a deeper dent, by the square of the width: rain has slight ones of its own.
_BROAD_M_S, _BROADEST = 0.2, 5.0
_POINTS_BETWEEN = 13


@jitable
def find_curves(groups: Groups, significance: float, fit: Fit, room: NDArray[np.float64]) -> Curves:
    """The slowest first. Each further curve must lower χ² by the square of `significance`.

    `room` is (2, MOST_CURVES, Parameter). `fit` describes the result.
    """
    needed, n_groups = significance**2, groups.position.size
    good_enough = _USUAL_MISFIT * n_groups + needed / 2
    curves = room[0, :1]
    _first_guess(groups, fit, -1, 0, n_groups, curves[0])
    misfit = fit_curves(groups, curves, good_enough, fit)
    while misfit >= good_enough and len(curves) < MOST_CURVES and n_groups >= _LEAST_GROUPS:
        more = room[len(curves) % 2, : len(curves) + 1]
        _cut_in_two(groups, curves, fit, more)
        new_misfit = fit_curves(groups, more, 0.0, fit)
        if not misfit - new_misfit > needed:
            break
        curves, misfit = more, new_misfit
        _sort(curves)
    if misfit >= good_enough or len(curves) > 1:
        refresh(groups, curves, fit)
    return curves


@jitable
def is_dented(slower: Curves, faster: Curves, bin_width: float) -> bool:
    """Whether their sum, in dB, sags somewhere between their tops. One population's never does."""
    least = _LEAST_DENT * max(abs(slower[_HEIGHT] - faster[_HEIGHT]), 0.5)
    narrower = math.exp(min(slower[_LOG_WIDTH], faster[_LOG_WIDTH])) * bin_width
    least *= min(max(narrower / _BROAD_M_S, 1.0), _BROADEST) ** 2
    level = np.empty(_POINTS_BETWEEN)
    for j in range(level.size):
        position = slower[_CENTRE] + (faster[_CENTRE] - slower[_CENTRE]) * j / (level.size - 1)
        level[j] = np.logaddexp(log_power(slower, position), log_power(faster, position))
    for j in range(1, level.size - 1):
        for reach in range(1, min(j, level.size - 1 - j) + 1):
            if (level[j - reach] + level[j + reach]) / 2 - level[j] > least:
                return True
    return False


@jitable
def _cut_in_two(groups: Groups, curves: Curves, fit: Fit, more: Curves) -> None:
    """The curve that holds the power at the deepest sag."""
    cut, n_groups = _deepest_sag(groups, fit), groups.position.size
    holder = 0
    for i in range(len(curves)):
        holder = i if fit.slopes[i, 0, cut] > fit.slopes[holder, 0, cut] else holder
    copy_curves(curves, more)
    _first_guess(groups, fit, holder if len(curves) > 1 else -1, 0, cut + 1, more[holder])
    _first_guess(groups, fit, holder if len(curves) > 1 else -1, cut, n_groups, more[-1])
    _sort(more)


@jitable
def _deepest_sag(groups: Groups, fit: Fit) -> int:
    """The group where the spectrum lies lowest under the fit, between two humps above it."""
    n_groups = groups.position.size
    excess, hump_after = np.zeros((2, n_groups))
    for j in range(n_groups):
        for near in range(max(j - 1, 0), min(j + 2, n_groups)):
            excess[j] += fit.residual[near] * math.sqrt(groups.weight[near])
    hump = -math.inf
    for j in range(n_groups - 1, -1, -1):
        hump_after[j], hump = hump, max(hump, excess[j])
    cut, deepest, hump = n_groups // 2, 0.0, excess[0]
    for j in range(1, n_groups - 1):
        depth = min(hump, hump_after[j]) - excess[j]
        if depth > deepest:
            cut, deepest = j, depth
        hump = max(hump, excess[j])
    return cut


@jitable
def _first_guess(groups: Groups, fit: Fit, holder: int, start: int, stop: int, out: Curves) -> None:
    """A Gaussian with the moments of these groups: of the share of `holder`, unless that is -1."""
    total = first = second = 0.0
    for j in range(start, stop):
        signal = max(math.exp(groups.log_power[j]) - 1, 0.01) * groups.size[j]
        if holder >= 0:
            signal *= fit.slopes[holder, 0, j] / (fit.total[j] - 1 + 1e-9)
        total += signal
        first += signal * groups.position[j]
        second += signal * groups.position[j] ** 2
    total += 1e-30
    width = math.sqrt(max(second / total - (first / total) ** 2, 0.5))
    out[_HEIGHT] = math.log(total / (width * math.sqrt(2 * math.pi)))
    out[_CENTRE], out[_LOG_WIDTH] = first / total, math.log(width)
    out[Parameter.SKEW.value], out[Parameter.TAILS.value] = 0.0, LEAST_TAILS


@jitable
def _sort(curves: Curves) -> None:
    for end in range(1, len(curves)):
        for i in range(end, 0, -1):
            if curves[i, _CENTRE] < curves[i - 1, _CENTRE]:
                for p in range(N_PARAMETERS):
                    curves[i, p], curves[i - 1, p] = curves[i - 1, p], curves[i, p]
