"""Moves the peaks to the Nyquist intervals that dealiasing from the whole profile has chosen."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.profile_dealiasing import (
    PIXELS_PER_BLOCK,
    Gates,
    echo_of,
    implausibility,
)
from kazr_core.method.driver.records import Moment, Peaks
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.paper.peaks import Verdict
from kazr_core.spectra import Grid, Spectra
from kazr_core.system.threads import in_blocks

_BIN_VELOCITIES = tuple(
    moment.value for moment in (Moment.PEAK_VELOCITY, Moment.LEFT_VELOCITY, Moment.RIGHT_VELOCITY)
)


def move_peaks(spectra: Spectra, peaks: Peaks, intervals: NDArray[np.int8]) -> Peaks:
    """The dealiased peaks. Sub-peaks go with the single peak, and separate ones to either side."""
    out = peaks._replace(
        records=peaks.records.copy("F"), window_start=np.zeros_like(peaks.window_start)
    )
    gates = Gates.of(spectra)
    in_blocks(
        lambda start, stop: _move(out, intervals, gates, start, stop),
        spectra.time.size,
        PIXELS_PER_BLOCK // spectra.range.size,
    )
    return out


@kernel
def _move(peaks: Peaks, intervals: NDArray[np.int8], gates: Gates, start: int, stop: int) -> None:
    for time in range(start, stop):
        for gate in range(intervals.shape[1]):
            if not peaks.counts[Verdict.SINGLE.value, time, gate]:
                continue
            first = peaks.first[time, gate]
            separates = first + 1 + peaks.counts[Verdict.SUB.value, time, gate]
            end = separates + peaks.counts[Verdict.SEPARATE.value, time, gate]
            if intervals[time, gate]:
                for i in range(first, end):
                    _shift(peaks.records[i], intervals[time, gate], gates, gate)
            if gates.periodic[gate]:
                single, others = peaks.records[first], peaks.records[separates:end]
                middle = _place_beside(single, others, gates, time, gate)
                position = middle / gates.bin_width[gate] + gates.zero[gate]
                # A quarter bin, since the middle is a whole or a half bin but for rounding.
                begins = math.floor(position - (gates.n_bins[gate] - 1) / 2 + 0.25)
                peaks.window_start[time, gate] = begins


@jitable
def _shift(record: Grid, intervals: int, gates: Gates, gate: int) -> None:
    bins, bin_width, zero = intervals * gates.n_bins[gate], gates.bin_width[gate], gates.zero[gate]
    record[Moment.MEAN_VELOCITY.value] += bins * bin_width
    for column in _BIN_VELOCITIES:  # from the bin's number, so that zero stays exactly zero
        record[column] = (
            math.floor(record[column] / bin_width + zero + 0.5) + bins - zero
        ) * bin_width


@jitable
def _place_beside(single: Grid, separates: Grid, gates: Gates, time: int, gate: int) -> float:
    """Move each separate peak to its side of the single one; return the middle of them all."""
    period, height = gates.n_bins[gate] * gates.bin_width[gate], gates.height[gate]
    left, right = Moment.LEFT_VELOCITY.value, Moment.RIGHT_VELOCITY.value
    lowest, highest = np.float64(single[left]), np.float64(single[right])
    for peak in separates:
        if peak[left] < single[left]:
            _shift(peak, 1, gates, gate)
        mean = np.float64(peak[Moment.MEAN_VELOCITY.value])
        echo = echo_of(peak, gates, time, gate)
        top = peak[Moment.PEAK_VELOCITY.value]
        after = _gap_cost(top - single[right]) + implausibility(mean, echo, height)
        before = _gap_cost(single[left] + period - top)
        if after <= before + implausibility(mean - period, echo, height):
            highest = max(highest, peak[right])
    for peak in separates:
        if peak[right] > highest:
            _shift(peak, -1, gates, gate)
            lowest = min(lowest, peak[left])
    return (lowest + highest) / 2


@jitable
def _gap_cost(gap: float) -> float:
    """A piece whose top all but touches the single peak is its tail; a wider gap says little."""
    return 4 * gap / (gap + 0.5)
