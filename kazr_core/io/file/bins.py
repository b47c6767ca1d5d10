"""From the velocities that a file gives its bins to an axis that ascends downward."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.limits import FEWEST_BINS, check_bins
from kazr_core.spectra import VelocityAxis

# In bins. Judgements, which allow for velocities that a file has rounded.
_MOST_UNEVENNESS = 0.1
_ZERO_TOLERANCE = 0.05


class Bins(NamedTuple):
    axis: VelocityAxis
    order: NDArray[np.intp]
    """The file's bin for each bin of the axis."""


def downward_bins(
    downward: NDArray[np.float64], nyquist: float | None = None, periodic: bool | None = None
) -> Bins:
    """Unless `periodic` or `nyquist` tells, a whole Nyquist interval is known by its zero."""
    n = downward.size
    if n < FEWEST_BINS or not np.isfinite(downward).all():
        raise InputError(
            f"the velocity axis needs {FEWEST_BINS} or more bins, none missing. "
            "Describe it with nyquist_velocity in a layout."
        )
    order = np.argsort(downward)
    ascending = downward[order]
    bin_width = float(ascending[-1] - ascending[0]) / (n - 1)
    if not bin_width > 0 or np.abs(np.diff(ascending) / bin_width - 1).max() > _MOST_UNEVENNESS:
        raise InputError("the velocity bins are not evenly spaced. Put them on an even axis.")
    zero = float(-ascending[0] / bin_width)
    if abs(zero - round(zero)) < _ZERO_TOLERANCE:
        zero = round(zero)
    if periodic is None and nyquist:
        periodic = abs(n - 2 * nyquist / bin_width) < max(1.5, 0.005 * n)
    elif periodic is None:  # zero is within half a bin of the middle or an end
        periodic = any(abs(zero - usual) <= 0.55 for usual in (-0.5, (n - 1) / 2, n - 0.5))
    if periodic and zero == n / 2 - 1:  # a negated FFT grid: its Nyquist bin belongs upward
        order, zero = np.roll(order, 1), zero + 1
    return Bins(VelocityAxis(n, bin_width, float(zero), bool(periodic)), order)


def fft_grid(n_bins: int, nyquist: float) -> NDArray[np.float64]:
    """-Vn + k dv, the velocities of a centred FFT."""
    check_bins(n_bins)
    return (np.arange(n_bins, dtype=np.float64) - n_bins // 2) * (2 * nyquist / max(n_bins, 1))
