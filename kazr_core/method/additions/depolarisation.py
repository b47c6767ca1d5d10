"""The linear depolarisation ratio of each peak. An addition to the paper.

Peaks are those of the co-polar channel. Between their limits, the cross channel's power above its
own noise is summed, with the same interpolation over clutter.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.decibels import decibels
from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.records import Moment, Peaks
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered, profiles_per_block
from kazr_core.method.machinery.compiled import jitable, kernel, vectorised_jit
from kazr_core.method.machinery.scatter import bins_per_sample
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra
from kazr_core.system.threads import in_blocks

Grid = NDArray[np.float32]

_DETECTION_SIGMAS = 4.0  # noise alone passes in 3 of 100,000 peaks, if its scatter is as stated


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


def relative_gain_db(co: Spectra, cross: Spectra) -> Grid:
    if co.calibration_db is None or cross.calibration_db is None:
        return np.zeros(co.index.shape, np.float32)
    return cross.calibration_db - co.calibration_db


def depolarisation(
    spectra: Spectra, interpolation: Interpolation, noise: Noise, peaks: Peaks, cross: CrossChannel
) -> Depolarisation:
    per_peak = np.full((2, len(peaks.records)), np.nan, np.float32)
    out = Depolarisation(per_peak[0], per_peak[1])
    correlations = {each: each.correlations(spectra.time) for each in spectra.sections}

    def measure_block(start: int, stop: int) -> None:
        for own, other in zip(spectra.sections, cross.spectra.sections, strict=True):
            rows = Rows.of(spectra, own), Rows.of(cross.spectra, other)
            noises, scratch = (noise, cross.noise), np.empty((2, own.axis.n_bins), np.float32)
            inputs = *rows, *noises, interpolation, cross.gain_db, peaks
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
    peaks: Peaks,
    start: int,
    stop: int,
    correlations: NDArray[np.float64],
    scratch: Power,
    out: Depolarisation,
) -> None:
    co, cross = scratch[0], scratch[1]
    for time in range(start, stop):
        per_sample = bins_per_sample(correlations[time])
        for gate in range(rows.first_gate, rows.end_gate):
            counts = peaks.counts[:, time, gate]
            if not counts[0] or rows.row_at[time, gate] == NO_SPECTRUM:
                continue
            begins = np.int64(peaks.window_start[time, gate])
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
            scatter = level * math.sqrt(per_sample / noise.n_averages[time, gate])
            first = peaks.first[time, gate]
            for i in range(first, first + counts[0] + counts[1] + counts[2]):
                record = peaks.records[i]
                left = _bin_of(rows, record[Moment.LEFT_VELOCITY.value]) - begins
                width = _bin_of(rows, record[Moment.RIGHT_VELOCITY.value]) - begins - left + 1
                signal, negative_squares = -floor * width, 0.0
                for power in cross[left : left + width]:
                    signal += power
                    negative_squares += min(np.float64(power), 0.0) ** 2
                # The sum scatters, and so does the floor that was taken from it.
                bins = width + width * width / max(floor_bins, 1.0)
                detectable = _DETECTION_SIGMAS * scatter * math.sqrt(bins)
                if math.isnan(level):  # no noise is stated, but the negative bins show half of it
                    variance = 2 * negative_squares * per_sample
                    detectable = _DETECTION_SIGMAS * math.sqrt(variance)
                offset = gain_db[time, gate] - record[Moment.SIGNAL_POWER.value]
                if signal > detectable:
                    out.ldr[i] = decibels(signal) + offset
                else:
                    out.bound[i] = decibels(max(signal, 0.0) + detectable) + offset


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
