"""Ground clutter in one spectrum: find it, interpolate across it, judge the rest (section 4)."""

import math
from enum import IntEnum

import numpy as np

from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scans import at_least_faintest
from kazr_core.method.paper.peaks import Run
from kazr_core.spectra import Power


class ClutterFlag(IntEnum):
    """The outcomes of Fig. 10. A barred spectrum gets no moments."""

    NO_SPECTRUM = 0
    CLEAN = 1
    INTERPOLATED = 2
    BARRED_TOO_NARROW = 3
    BARRED_RESIDUAL_CLUTTER = 4


@jitable
def clutter_drop(spectrum: Power, zero_bin: int, threshold: float) -> float:
    """How far the power falls from zero velocity to the weaker bin beside it (Fig. 7).

        drop = S(0) / min(S(-1), S(+1))

    It is NaN unless S(0) is above both neighbours and the noise `threshold`. The paper takes a
    drop of more than 2 (3 dB) for clutter.

    >>> float(clutter_drop(np.array([1, 1, 20, 80, 25, 1]), zero_bin=3, threshold=2))
    4.0
    """
    centre = np.float64(spectrum[zero_bin])
    before, after = spectrum[zero_bin - 1], spectrum[(zero_bin + 1) % spectrum.size]
    if centre <= max(threshold, before, after):
        return math.nan
    return centre / at_least_faintest(spectrum, min(before, after))


@jitable
def interpolate_across(spectrum: Power, left: int | np.int64, right: int | np.int64) -> float:
    """Replace the bins between two others by a straight line in linear power (section 4).

    This changes `spectrum`, and returns the power that it removed. The bins wrap around.

    >>> spectrum = np.array([1.0, 2, 20, 80, 25, 6, 7])
    >>> float(interpolate_across(spectrum, left=1, right=5)), spectrum
    (113.0, array([1., 2., 3., 4., 5., 6., 7.]))
    """
    n = spectrum.size
    base = np.float64(spectrum[left % n])
    slope = (spectrum[right % n] - base) / (right - left)
    removed = 0.0
    for step in range(1, right - left):
        line = base + slope * step
        removed += spectrum[(left + step) % n] - line
        spectrum[(left + step) % n] = line
    return removed


@jitable
def classify_residual(
    signal_bins: int, residual: Run, edges: tuple[int, int], min_bins: int = 5
) -> ClutterFlag:
    """Judge what is left after the interpolation (Fig. 10).

    `signal_bins` is the number of bins above the noise threshold, and `residual` is the strongest
    run of them. If its top is one of the `edges` of the interpolation, it is the clutter's flank.

    >>> classify_residual(9, Run(left=250, top=254, right=258), edges=(254, 258)).name
    'BARRED_RESIDUAL_CLUTTER'
    >>> classify_residual(40, Run(left=270, top=290, right=309), edges=(254, 258)).name
    'INTERPOLATED'
    """
    if signal_bins < min_bins:  # only noise is left
        return ClutterFlag.INTERPOLATED
    if residual.right - residual.left + 1 < min_bins:
        return ClutterFlag.BARRED_TOO_NARROW
    if residual.top == edges[0] or residual.top == edges[1]:
        return ClutterFlag.BARRED_RESIDUAL_CLUTTER
    return ClutterFlag.INTERPOLATED
