"""What a reader hands over: an open file's description, and a way to read its profiles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.errors import InputError
from kazr_core.settings import Settings
from kazr_core.spectra import Origin, Section, VelocityAxis
from kazr_core.times import Times

Profiles = NDArray[np.intp]
"""Ascending positions along a file's own time axis."""

FEWEST_BINS = 8


class Stored(NamedTuple):
    """One section's spectra. A bin that is missing holds 0, or the lowest code."""

    section: Section
    row_at: NDArray[np.int32]
    """(profile, gate within the section)."""


@dataclass(frozen=True)
class Block:
    """Some profiles. The grids need only broadcast to (profile, range)."""

    sections: list[Stored]
    n_averages: ArrayLike | None = None
    """None or NaN where the file does not say."""
    calibration_db: ArrayLike | None = None
    removed_noise: ArrayLike | None = None


@dataclass(frozen=True)
class Recording:
    origin: Origin
    time: Times
    """As in the file: in any order, and NaT where missing."""
    range: NDArray[np.float64]
    axes: tuple[VelocityAxis, ...]
    read: Callable[[Profiles], Block]
    calibrated: bool = True
    noise_removed: bool = False
    stores_clear_sky: bool = True
    """Whether the radar stores noise where there is no signal, so that no spectra is a fault."""
    elevation: NDArray[np.float64] | None = None
    near_field_db: NDArray[np.float32] | None = None
    drooping_bins: int = 0
    settings: Settings = field(default_factory=Settings)


def downward_axis(downward: NDArray[np.float64]) -> tuple[VelocityAxis, NDArray[np.intp]]:
    """The axis for bins at these velocities, and the order in which to take the bins."""
    n = downward.size
    if n < FEWEST_BINS or not np.isfinite(downward).all():
        raise InputError(
            f"the velocity axis needs {FEWEST_BINS} or more bins, none missing. "
            "Describe it with --layout."
        )
    order = np.argsort(downward)
    ascending = downward[order]
    bin_width = float(ascending[-1] - ascending[0]) / (n - 1)
    if not bin_width > 0 or np.abs(np.diff(ascending) / bin_width - 1).max() > 0.1:
        raise InputError("the velocity bins are not evenly spaced. Describe them with --layout.")
    zero = float(-ascending[0] / bin_width)
    if abs(zero - round(zero)) < 0.05:
        zero = round(zero)
    if zero == n / 2 - 1:  # a negated FFT grid: its Nyquist bin belongs at the upward end
        order, zero = np.roll(order, 1), zero + 1
    return VelocityAxis(n, bin_width, float(zero)), order


def fft_grid(n_bins: int, nyquist: float) -> NDArray[np.float64]:
    """-Vn + k dv, the velocities of a centred FFT."""
    return (np.arange(n_bins, dtype=np.float64) - n_bins // 2) * (2 * nyquist / max(n_bins, 1))


def to_decibels(ratio: ArrayLike) -> NDArray[np.float64]:
    """NaN where the ratio is not a positive, finite number."""
    ratio = np.asarray(ratio, np.float64)
    usable = np.isfinite(ratio) & (ratio > 0)
    return 10 * np.log10(ratio, where=usable, out=np.full(ratio.shape, np.nan))
