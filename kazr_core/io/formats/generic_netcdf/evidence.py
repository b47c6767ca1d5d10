"""What a sample of spectra shows by its values alone, whatever its file or its layout says."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.arrays import SpectraArray
from kazr_core.io.file.recording import ProfileIndices

_MOST_GATES = 150
_USUAL_MARKERS = (-99999, -32768, -32767, -9999, -999.9, -999, 999, 9999, 32767, 65535)
# All limits in this module are judgements. They decide what is guessed and what is doubted, and
# tests/core/io/test_guess.py has the built and measured files that they must tell apart.
_LARGEST_DB = 200
_ECHO_OVER_FLOOR = 5  # a ratio of powers, 7 dB
_FEWEST_ECHOES = 5  # spectra

SpectraSample = NDArray[np.floating[Any]]
"""(spectrum, bin)."""


class Finding(NamedTuple):
    value: Any
    why: str
    sure: bool


def sample(array: SpectraArray, profiles: ProfileIndices, n_profiles: int) -> SpectraSample:
    """Spectra from all over the grid, on the file's own scale. Wholly missing ones are left out."""
    chosen = np.unique(profiles[np.linspace(0, profiles.size - 1, n_profiles).astype(int)])
    every = max(array.n_gates // _MOST_GATES, 1)
    rows = np.concatenate([array.values(np.array([at]))[0, ::every] for at in chosen])
    rows[~(np.abs(rows) < 1e30)] = np.nan
    return rows[np.isfinite(rows).any(axis=1)].astype(np.float64)


def undeclared_marker(rows: SpectraSample) -> Finding | None:
    """A value that is repeated too often to be a measurement."""
    values, counts = np.unique(rows[np.isfinite(rows)], return_counts=True)
    if values.size < 2:
        return None
    for at in (0, -1):
        if np.isclose(values[at], _USUAL_MARKERS, 1e-6).any() and counts[at] > 1:
            return Finding(float(f"{values[at]:.7g}"), "it is a usual marker of empty bins", True)
    at, runner_up = int(counts.argmax()), np.sort(counts)[-2]
    share = counts[at] / counts.sum()
    outermost = at in (0, values.size - 1)
    if share > 0.1 and counts[at] > 10 * runner_up and (outermost or values[at] == 0):
        return Finding(float(f"{values[at]:.7g}"), f"{share:.0%} of the bins hold just this", False)
    return None


def without_marker(rows: SpectraSample, marker: float) -> SpectraSample:
    return np.where(np.isclose(rows, marker, rtol=1e-6, atol=0), np.nan, rows)


def scale(rows: SpectraSample) -> Finding | None:
    values = rows[np.isfinite(rows) & (rows != 0)]
    if not values.size:
        return None
    low, high = np.percentile(values, [0.01, 99.99])
    extent, typical = f"the values run from {low:.3g} to {high:.3g}", np.median(np.abs(values))
    negative = (values < 0).mean()
    if negative > 0.8 and low > -2 * _LARGEST_DB:
        return Finding("dB", f"{extent}, and power cannot be negative", True)
    if high > _LARGEST_DB or max(high, -low) < 1 or high > 100 * typical:
        return Finding("linear", f"{extent}, as decibels do not", True)
    if negative > 0.01:
        return Finding("dB", f"{extent}, and power cannot be negative", bool(low < -3))
    if high > 20 * typical:
        return Finding("linear", f"{extent}, and most are small", False)
    # Averaged noise has its long tail upward in power, and downward in decibels.
    deviations = -np.diff(rows, 2, axis=1)
    deviations = deviations[np.isfinite(deviations)]
    if deviations.size:
        deviations = deviations[np.abs(deviations) < 8 * np.median(np.abs(deviations))]
    linear = not deviations.size or np.mean((deviations - deviations.mean()) ** 3) > 0
    return Finding("linear" if linear else "dB", f"{extent}; the noise is skewed that way", False)


def noise_removed(power: SpectraSample) -> Finding | None:
    """`power` is linear, with 0 for empty bins."""
    power = power[power.any(axis=1)]
    if not power.size:
        return None
    empty = float((power == 0).mean())
    gapped = float(((power == 0).mean(axis=1) > 0.05).mean())
    if gapped > 0.5:
        return Finding(True, f"{empty:.0%} of the bins of its spectra are empty", gapped > 0.7)
    why = f"{1 - empty:.0%} of the bins are filled, as noise fills them"
    return Finding(False, why, gapped < 0.1 and _has_floor(power))


def _has_floor(power: SpectraSample) -> bool:
    """Whether the weakest bins differ by no more than neighbours do, as those of noise."""
    level = 10 * np.log10(np.maximum(power, power[power > 0].min()))
    lowest, low = np.quantile(level, [0.05, 0.25], axis=1)
    roughness = np.median(np.abs(np.diff(level, 2, axis=1)))
    return bool(np.median(low - lowest) < max(3, 5 * roughness))


def echo_bins(power: SpectraSample) -> NDArray[np.intp]:
    """The strongest bin of each spectrum that has an echo wider than a clutter peak."""
    broad = np.min([np.roll(power, by, axis=1) for by in (-1, 0, 1)], axis=0)
    strong = broad.max(axis=1, initial=0) > _ECHO_OVER_FLOOR * np.quantile(power, 0.25, axis=1)
    return broad[strong].argmax(axis=1)


def echo_velocities(power: SpectraSample, velocities: NDArray[np.float64]) -> NDArray[np.float64]:
    """With 0 for those that hardly move."""
    found = velocities[echo_bins(power)]
    return np.where(np.abs(found) > 1.5 * np.ptp(velocities) / velocities.size, found, 0)


def falling_sign(echoes: NDArray[np.float64]) -> Finding | None:
    """The layout's `positive`, from the velocities of echoes with the file's own sign."""
    mostly_still, echoes = 3 * np.count_nonzero(echoes) < echoes.size, echoes[echoes != 0]
    if echoes.size < _FEWEST_ECHOES:
        return None
    middle, positive = float(np.median(echoes)), float((echoes > 0).mean())
    share, sign = (positive, "positive") if positive > 0.5 else (1 - positive, "negative")
    if share < 0.65:
        return None
    return Finding(
        "down" if positive > 0.5 else "up",
        f"{share:.0%} of the moving echoes are {sign}, typically {middle:.2g} m/s, and "
        "precipitation falls",
        share >= 0.8 and abs(middle) >= 0.4 and not mostly_still,
    )


def zero_bin(power: SpectraSample) -> Finding:
    """Where there are no velocities to tell: at a clutter peak, or else next to the echoes."""
    n = power.shape[1]
    sides = np.maximum(np.roll(power, 2, axis=1), np.roll(power, -2, axis=1))
    is_maximum = power >= np.maximum(np.roll(power, 1, axis=1), np.roll(power, -1, axis=1))
    spikes = (is_maximum & (sides > 0) & (power > 10 * sides)).sum(axis=0)
    if spikes.max() >= 3 and spikes.max() >= 0.5 * spikes.sum():
        at = int(spikes.argmax())
        return Finding(
            at, f"a narrow peak like ground clutter stays at bin {at}", at in (0, n // 2)
        )
    echoes = echo_bins(power)
    if echoes.size and np.median(np.abs(echoes - n // 2)) > n / 4:
        return Finding(0, "the echoes lie near the ends of the axis", False)
    return Finding(n // 2, "the middle is usual, and no clutter peak shows it", False)
