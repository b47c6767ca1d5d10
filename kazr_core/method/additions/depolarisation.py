"""The linear depolarisation ratio of each peak or mode. An addition to the paper.

Peaks are those of the co-polar channel. Between their limits, the cross channel's power above its
own noise is summed, with the same interpolation over clutter. Modes that overlap share each bin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.uncertainty import DB_PER_NEPER
from kazr_core.method.decibels import decibels
from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.records import Analysis, Moment
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered, profiles_per_block
from kazr_core.method.machinery.compiled import jitable, kernel, vectorised_jit
from kazr_core.method.machinery.scatter import bins_per_sample
from kazr_core.method.modes.curve import log_power
from kazr_core.method.modes.search import MOST_MODES, Modes
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra
from kazr_core.system.threads import in_blocks

Grid = NDArray[np.float32]

_DETECTION_SIGMAS = 4.0  # noise alone passes in 3 of 100,000 peaks, if its scatter is as stated
_SHARING_ROUNDS = 12
_LEFT, _RIGHT = Moment.LEFT_VELOCITY.value, Moment.RIGHT_VELOCITY.value


class CrossChannel(NamedTuple):
    spectra: Spectra
    noise: Noise
    gain_db: Grid
    """(time, range): what calibration adds to the ratio of the cross to the co-polar power."""


class Depolarisation(NamedTuple):
    ldr: NDArray[np.float32]
    """(record,) in dB, like the peaks' records. NaN where the cross channel holds only noise."""
    bound: NDArray[np.float32]
    """(record,): there, the most that the LDR can be. NaN if the noise is not known."""
    error: NDArray[np.float32]


def relative_gain_db(co: Spectra, cross: Spectra) -> Grid:
    if co.calibration_db is None or cross.calibration_db is None:
        return np.zeros(co.index.shape, np.float32)
    return cross.calibration_db - co.calibration_db


def depolarisation(
    analysis: Analysis, cross: CrossChannel, modes: Modes | None = None
) -> Depolarisation:
    """Of the `modes`, or else of the peaks."""
    spectra, interpolation, noise, peaks = analysis
    no_curves, count = np.empty((0, 0, 0), np.float32), peaks.counts.sum(axis=0, dtype=np.int8)
    parts = modes or Modes(peaks.records, no_curves, peaks.first, count)
    out = Depolarisation(*np.full((3, len(parts.records)), np.nan, np.float32))
    correlations = {each: each.correlations(spectra.time) for each in spectra.sections}

    def measure_block(start: int, stop: int) -> None:
        for own, other in zip(spectra.sections, cross.spectra.sections, strict=True):
            rows = Rows.of(spectra, own), Rows.of(cross.spectra, other)
            noises, scratch = (noise, cross.noise), np.empty((2, own.axis.n_bins), np.float32)
            inputs = *rows, *noises, interpolation, cross.gain_db, peaks.window_start, parts
            _measure(*inputs, start, stop, correlations[own], scratch, out)

    in_blocks(measure_block, spectra.time.size, profiles_per_block(spectra))
    return out


@kernel
def _measure(
    co_rows: Rows,
    rows: Rows,
    co_noise: Noise,
    noise: Noise,
    interpolation: Interpolation,
    gain_db: Grid,
    window_start: NDArray[np.int32],
    parts: Modes,
    start: int,
    stop: int,
    correlations: NDArray[np.float64],
    scratch: Power,
    out: Depolarisation,
) -> None:
    co, cross = scratch[0], scratch[1]
    shares, whole = np.empty((MOST_MODES, rows.n_bins)), np.ones(rows.n_bins)
    for time in range(start, stop):
        per_sample = bins_per_sample(correlations[time])
        for gate in range(rows.first_gate, rows.end_gate):
            first, count = parts.first[time, gate], parts.counts[time, gate]
            if not count or rows.row_at[time, gate] == NO_SPECTRUM:
                continue
            begins = np.int64(window_start[time, gate])
            load_decluttered(rows, interpolation, time, gate, begins, cross)
            floor, floor_bins = 0.0, math.inf
            if not noise.removed:
                load_decluttered(co_rows, interpolation, time, gate, begins, co)
                limits = co_noise.threshold[time, gate], noise.threshold[time, gate]
                total, floor_bins = _quiet_in_both(co, cross, limits[0], limits[1])
                floor = total / floor_bins if floor_bins else np.float64(noise.mean[time, gate])
            # Where the instrument took the noise away, its scatter is still in the bins it kept.
            level = floor if floor else np.float64(noise.mean[time, gate])
            if math.isnan(level):  # the two receivers are alike
                level = np.float64(co_noise.mean[time, gate])
            per_bin = per_sample / noise.n_averages[time, gate]
            records = parts.records[first : first + count]
            left, right = (
                _bin_of(rows, records[:, _LEFT].min()),
                _bin_of(rows, records[:, _RIGHT].max()),
            )
            overlap = parts.curves.size > 0 and count > 1
            if overlap:
                curves, bins = (
                    parts.curves[first : first + count],
                    range(left - begins, right - begins + 1),
                )
                _share_out(cross, floor, curves, bins, shares)
            for i in range(count):
                record, share = records[i], shares[i] if overlap else whole
                signal = width = squares = negative_squares = power_squares = 0.0
                for k in range(
                    _bin_of(rows, record[_LEFT]) - begins,
                    _bin_of(rows, record[_RIGHT]) - begins + 1,
                ):
                    signal += share[k] * (cross[k] - floor)
                    width, squares = width + share[k], squares + share[k] ** 2
                    negative_squares += (share[k] * min(np.float64(cross[k]), 0.0)) ** 2
                    power_squares += (share[k] * (cross[k] - floor)) ** 2
                # The sum scatters, and so does the floor that was taken from it.
                variance = level**2 * per_bin * (squares + width * width / max(floor_bins, 1.0))
                if math.isnan(level):  # no noise is stated, but the negative bins show half of it
                    variance = 2 * negative_squares * per_sample
                detectable = _DETECTION_SIGMAS * math.sqrt(variance)
                offset = gain_db[time, gate] - record[Moment.SIGNAL_POWER.value]
                if signal > detectable:
                    out.ldr[first + i] = decibels(signal) + offset
                    scatter = math.sqrt(variance) + math.sqrt(power_squares * per_bin)
                    co_error = record[Moment.SIGNAL_POWER_ERROR.value]
                    out.error[first + i] = math.hypot(DB_PER_NEPER * scatter / signal, co_error)
                else:
                    out.bound[first + i] = decibels(max(signal, 0.0) + detectable) + offset


@jitable
def _share_out(
    cross: Power,
    floor: float,
    curves: NDArray[np.float32],
    bins: range,
    shares: NDArray[np.float64],
) -> None:
    """Each mode's share of each bin of the cross channel, by expectation and maximisation.

    It is the share of the mode's curve, weighted by the mode's LDR.
    """
    n_modes = len(curves)
    for k in bins:
        for i in range(n_modes):
            shares[i, k] = 1e-200
            for curve in curves[i]:
                if not math.isnan(curve[0]):
                    shares[i, k] += math.exp(log_power(curve, k))
    co_sums, cross_sums = np.zeros(n_modes), np.zeros(n_modes)
    for i in range(n_modes):
        co_sums[i] = shares[i, bins.start : bins.stop].sum()
    ratios, new_ratios = np.ones(n_modes), np.ones(n_modes)
    for _ in range(_SHARING_ROUNDS):
        cross_sums[:] = 0
        for k in bins:
            total = 0.0
            for i in range(n_modes):
                shares[i, k] *= new_ratios[i] / ratios[i]
                total += shares[i, k]
            for i in range(n_modes):
                shares[i, k] /= total
                cross_sums[i] += shares[i, k] * (cross[k] - floor)
        for i in range(n_modes):
            ratios[i], new_ratios[i] = new_ratios[i], max(cross_sums[i] / co_sums[i], 1e-6)


@vectorised_jit
def _quiet_in_both(
    co: Power, cross: Power, co_threshold: float, cross_threshold: float
) -> tuple[float, float]:
    """The cross channel's total over the bins that are noise in both channels, and their number.

    Its own noise estimate would take in a weak echo, and so hide part of it.
    """
    total = count = 0.0
    for k in range(co.size):
        quiet = (co[k] < co_threshold) & (cross[k] <= cross_threshold)
        total += np.float64(cross[k]) * quiet
        count += np.float64(quiet)
    return total, count


@jitable
def _bin_of(rows: Rows, velocity: float) -> int:
    return math.floor(velocity / rows.bin_width + rows.zero + 0.5)
