"""The moments of one mode: those of its share of each bin."""

import math

import numpy as np

from kazr_core.method.additions.uncertainty import DB_PER_NEPER, Floor
from kazr_core.method.driver.records import Moment, Records
from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.modes.cholesky import solve_lower
from kazr_core.method.modes.curve import N_PARAMETERS, Curves, log_power
from kazr_core.method.modes.fit import Fit, Groups
from kazr_core.spectra import Power

_LEAST_SHARE = 1e-3
_ERRORS = Moment.SIGNAL_POWER_ERROR.value


@jitable
def share_of(power: Power, curves: Curves, own: range, floor: Floor) -> tuple[Power, int]:
    """The bins as they would be with only the part of the signal that the curves `own` have.

    Bins at the ends where that is almost none are left out. Also returns the first bin.
    """
    noise, shared = 0.0 if floor.removed else floor.mean, np.empty_like(power)
    first, last = power.size, -1
    for k in range(power.size):
        part = total = 0.0
        for i in range(len(curves)):
            each = math.exp(max(log_power(curves[i], k), -600.0))
            part, total = part + each * (own.start <= i < own.stop), total + each
        shared[k] = noise + part / total * (power[k] - noise)
        if part > _LEAST_SHARE * total:
            first, last = min(first, k), k
    return (shared[first : last + 1], first) if last >= 0 else (shared, 0)


@jitable
def allow_for_overlap(
    groups: Groups, fit: Fit, unknowns: int, own: range, bin_width: float, record: Records
) -> None:
    """Raise the errors of the mode of the curves `own` to those that follow from the fit.

    Where modes overlap, it is uncertain which of them holds the power. `fit.factor` must be that
    of the undamped normal equations.
    """
    total = first = second = third = 0.0
    for j in range(groups.position.size):
        for i in own:
            power, x = fit.slopes[i, 0, j] * groups.size[j], groups.position[j]
            total, first = total + power, first + power * x
            second, third = second + power * x * x, third + power * x**3
    mean = first / total
    width = math.sqrt(max(second / total - mean**2, 0.25))
    skewness = (third / total - 3 * mean * width**2 - mean**3) / width**3
    gradients = np.zeros((4, unknowns))
    for j in range(groups.position.size):
        x = (groups.position[j] - mean) / width
        sensitivities = (  # as in `uncertainty`
            DB_PER_NEPER,
            width * bin_width * x,
            width * bin_width * (x * x - 1) / 2,
            x**3 - 3 * x - skewness * (3 * x * x - 1) / 2,
        )
        for i in own:
            for p in range(N_PARAMETERS):
                change = fit.slopes[i, p, j] * groups.size[j] / total
                for moment in range(4):
                    gradients[moment, i * N_PARAMETERS + p] += sensitivities[moment] * change
    for moment in range(4):
        error = math.sqrt(solve_lower(fit.factor, unknowns, gradients[moment]))
        record[_ERRORS + moment] = max(record[_ERRORS + moment], error)
