"""Fitting a sum of curves and the noise to ln(power), by the method of Levenberg and Marquardt."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.uncertainty import Sampling
from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scatter import bins_per_sample, log_scatter
from kazr_core.method.modes.cholesky import factorise, solve_lower, solve_upper
from kazr_core.method.modes.curve import LEAST_TAILS, N_PARAMETERS, Curves, Parameter, evaluate
from kazr_core.spectra import Power

_Array = NDArray[np.float64]

MOST_CURVES = 4
# Bins are fitted in groups, for speed. Droplets make the narrowest modes, and lie at the slow end.
_FIRST_GROUP_M_S, _GROUP_GROWTH = 0.04, 0.035
_MOST_IN_GROUP = 12  # so that their product stays within a float's range
# In ln(power), for each m/s from 1 m/s on: no hyperbola fits snow to 0.2 dB, or rain to 1 dB.
_MODEL_ERROR = 0.05
_SKEW_SIGMA, _TAILS_SIGMA = 0.4, 1.0  # the spread among the shapes of `make robustness`
_GAUSSIAN_SHARE = 0.05  # of these, for the slowest of several curves: droplets make a Gaussian
_LEAST_LOG_WIDTH = math.log(0.6)  # bins: what a Hann window makes of a point target
_MOST_STEPS = 12
_SMALL_GAIN, _SMALL_SHARE = 0.5, 0.02  # of χ²


class Groups(NamedTuple):
    """Of adjacent bins. Power is in units of the noise."""

    position: _Array
    size: _Array
    log_power: _Array
    weight: _Array


class Fit(NamedTuple):
    """Room to work in. After `refresh`, it describes the curves that were given."""

    slopes: _Array
    """(curve, Parameter, group). The slope by the height is the curve's power."""
    total: _Array
    """(group,): of all curves and the noise."""
    residual: _Array
    weighted: _Array
    normal: _Array
    factor: _Array
    gradient: _Array
    step: _Array
    trial: Curves


@jitable
def room_for_fit(n_bins: int) -> Fit:
    unknowns = MOST_CURVES * N_PARAMETERS
    return Fit(
        np.empty((MOST_CURVES, N_PARAMETERS, n_bins)),
        np.empty(n_bins),
        np.empty(n_bins),
        np.empty(n_bins),
        np.empty((unknowns, unknowns)),
        np.empty((unknowns, unknowns)),
        np.empty(unknowns),
        np.empty(unknowns),
        np.empty((MOST_CURVES, N_PARAMETERS)),
    )


@jitable
def group_bins(power: Power, left_velocity: float, sampling: Sampling, room: _Array) -> Groups:
    """`power` is in units of the noise, and 0 in the bins that tell nothing."""
    _, bin_width, correlation, n_averages = sampling
    variance = log_scatter(n_averages) ** 2 * bins_per_sample(correlation)
    count = start = 0
    while start < power.size:
        wanted = int(_FIRST_GROUP_M_S / bin_width + _GROUP_GROWTH * start + 0.5)
        stop = min(start + min(max(wanted, 1), _MOST_IN_GROUP), power.size)
        product, end = 1.0, start
        while end < stop and power[end] > 0:
            product *= power[end]
            end += 1
        if end > start:
            size = end - start
            room[0, count], room[1, count] = (start + end - 1) / 2, size
            # The logarithm of a mean of M powers is too low by 1 / 2M.
            room[2, count] = math.log(product) / size + 0.5 / n_averages
            model_error = _MODEL_ERROR * max(left_velocity + start * bin_width, 1.0)
            room[3, count] = 1 / (variance / size + model_error**2)
            count += 1
        start = max(end, start + 1)
    return Groups(room[0, :count], room[1, :count], room[2, :count], room[3, :count])


@jitable
def fit_curves(groups: Groups, curves: Curves, good_enough: float, fit: Fit) -> float:
    """Improve `curves` until χ² stops falling, or is `good_enough`. Returns χ²."""
    unknowns, trial = curves.size, fit.trial[: len(curves)]
    misfit, damping, moved = refresh(groups, curves, fit), 0.01, True
    for _ in range(_MOST_STEPS):
        if misfit < good_enough:
            break
        if moved:
            normal_equations(groups, curves, fit)
        factorise(fit.normal, unknowns, damping, fit.factor)
        for i in range(unknowns):
            fit.step[i] = fit.gradient[i]
        expected_gain = solve_lower(fit.factor, unknowns, fit.step)
        if expected_gain < max(_SMALL_GAIN, _SMALL_SHARE * misfit):
            break
        solve_upper(fit.factor, unknowns, fit.step)
        _take_step(curves, fit.step, trial)
        new_misfit = refresh(groups, trial, fit)
        moved = new_misfit < misfit
        damping *= 0.3 if moved else 8.0
        if moved:
            misfit = new_misfit
            copy_curves(trial, curves)
    return misfit if moved else refresh(groups, curves, fit)


@jitable
def refresh(groups: Groups, curves: Curves, fit: Fit) -> float:
    """Returns χ², with the priors on the shapes."""
    misfit = 0.0
    for i in range(len(curves)):
        evaluate(curves[i], groups.position, fit.slopes[i])
        skew, tails = curves[i, Parameter.SKEW.value], curves[i, Parameter.TAILS.value]
        misfit += _stiffness(i, curves) * ((skew / _SKEW_SIGMA) ** 2 + (tails / _TAILS_SIGMA) ** 2)
    for j in range(groups.position.size):
        total = 1.0
        for i in range(len(curves)):
            total += fit.slopes[i, 0, j]
        fit.total[j], fit.residual[j] = total, groups.log_power[j] - math.log(total)
        misfit += groups.weight[j] * fit.residual[j] ** 2
    return misfit


@vectorised_jit
def normal_equations(groups: Groups, curves: Curves, fit: Fit) -> None:
    normal, gradient, weighted = fit.normal, fit.gradient, fit.weighted
    weight, total, residual, n_groups = groups.weight, fit.total, fit.residual, groups.weight.size
    slopes = fit.slopes.reshape(MOST_CURVES * N_PARAMETERS, -1)
    for a in range(curves.size):
        along = 0.0
        for j in range(n_groups):
            share = 1 / total[j]
            along += slopes[a, j] * weight[j] * share * residual[j]
            weighted[j] = slopes[a, j] * weight[j] * share * share
        gradient[a] = along
        for b in range(a + 1):
            product = 0.0
            for j in range(n_groups):
                product += weighted[j] * slopes[b, j]
            normal[a, b] = product
    for i in range(len(curves)):
        for p, sigma in (
            (Parameter.SKEW.value, _SKEW_SIGMA),
            (Parameter.TAILS.value, _TAILS_SIGMA),
        ):
            a, prior = i * N_PARAMETERS + p, _stiffness(i, curves) / sigma**2
            normal[a, a] += prior
            gradient[a] -= prior * curves[i, p]
        a = i * N_PARAMETERS + Parameter.TAILS.value
        if curves[i, Parameter.TAILS.value] <= LEAST_TAILS and gradient[a] < 0:
            normal[a, a] += 1e12  # it is held at its bound


@jitable
def copy_curves(source: Curves, target: Curves) -> None:
    for i in range(len(source)):
        for p in range(N_PARAMETERS):
            target[i, p] = source[i, p]


@jitable
def _stiffness(i: int, curves: Curves) -> float:
    return _GAUSSIAN_SHARE**-2 if i == 0 and len(curves) > 1 else 1.0


@jitable
def _take_step(curves: Curves, step: _Array, out: Curves) -> None:
    for i in range(len(curves)):
        for p in range(N_PARAMETERS):
            out[i, p] = curves[i, p] + step[i * N_PARAMETERS + p]
        out[i, Parameter.LOG_WIDTH.value] = max(out[i, Parameter.LOG_WIDTH.value], _LEAST_LOG_WIDTH)
        out[i, Parameter.TAILS.value] = max(out[i, Parameter.TAILS.value], LEAST_TAILS)
