"""Plain and shift-then-average means of the spectra in each window (paper section 5.3)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import kernel, part
from kazr_core.method.machinery.rows import (
    Bridges,
    Power,
    Rows,
    expect,
    load_bridged,
    profiles_per_block,
)
from kazr_core.method.moments import Moment
from kazr_core.method.noise import Noise
from kazr_core.method.profiles import Peaks
from kazr_core.method.windows import Windows
from kazr_core.spectra import NO_SPECTRUM, Section, Spectra
from kazr_core.system.threads import in_blocks

Grid = NDArray[np.float32]


class Members(NamedTuple):
    """The decluttered spectra that have a single peak, and their (window, range) statistics."""

    windows: Windows
    mean_velocity: Grid
    """(time, range): NaN for a spectrum that is no member."""
    spectra_count: NDArray[np.int16]
    velocity_variance: Grid
    n_averages: Grid
    calibration_db: Grid | None
    removed_noise: Grid | None

    @property
    def analysed(self) -> NDArray[np.bool_]:
        return self.spectra_count >= self.windows.required[:, None]


def gather_members(spectra: Spectra, noise: Noise, peaks: Peaks, windows: Windows) -> Members:
    velocity = peaks.single(Moment.MEAN_VELOCITY)

    def total(values: NDArray[np.floating]) -> NDArray[np.float64]:
        sums = np.zeros((windows.start.size, spectra.range.size))
        _sum_members(values.astype(np.float64), velocity, windows.edges, sums)
        return sums

    count = total(np.ones_like(velocity))
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = total(np.square(velocity, dtype=np.float64)) - total(velocity) ** 2 / count
        variance = np.where(count >= 3, np.maximum(squares, 0) / (count - 1), np.nan)
        calibration = removed_noise = None
        if spectra.calibration_db is not None:
            # Weighted by power, so that the mean spectrum gets the members' mean reflectivity.
            power = np.nan_to_num(_linear(peaks.single(Moment.SIGNAL_POWER)))
            gain = total(power * _linear(spectra.calibration_db)) / total(power)
            calibration = (10 * np.log10(gain)).astype(np.float32)
        if spectra.removed_noise is not None:
            removed_noise = (total(spectra.removed_noise) / count).astype(np.float32)
    return Members(
        windows,
        velocity,
        count.astype(np.int16),
        variance.astype(np.float32),
        total(noise.n_averages).astype(np.float32),
        calibration,
        removed_noise,
    )


def _linear(decibels: Grid) -> Grid:
    return np.exp(decibels * np.float32(math.log(10) / 10))


def average(
    spectra: Spectra, bridges: Bridges, members: Members, shift_to: Grid | None = None
) -> Spectra:
    """The mean spectra. With `shift_to` (window, range), members move to that velocity first."""
    wanted = members.analysed if shift_to is None else np.isfinite(shift_to)
    target = np.full(wanted.shape, np.nan, np.float32) if shift_to is None else shift_to
    index = np.full(wanted.shape, NO_SPECTRUM, np.int32)
    sections = []
    for section in spectra.sections:
        count = np.count_nonzero(wanted[:, section.columns])
        index[:, section.columns][wanted[:, section.columns]] = np.arange(count)
        rows = np.empty((count, section.axis.n_bins), np.float32)
        sections.append(Section(section.gates, section.axis, rows))

    velocity, edges = members.mean_velocity, members.windows.edges

    def average_block(start: int, stop: int) -> None:
        for section, means in zip(spectra.sections, sections, strict=True):
            rows, out = Rows.of(spectra, section), means.rows.view(np.float32)
            member = np.empty(rows.n_bins, np.float32)
            _average(rows, bridges, velocity, edges, target, index, start, stop, member, out)

    windows_per_block = profiles_per_block(spectra) * len(wanted) // max(spectra.time.size, 1)
    in_blocks(average_block, len(wanted), windows_per_block)
    return replace(
        spectra,
        time=members.windows.start,
        index=index,
        sections=tuple(sections),
        n_averages=members.n_averages,
        calibration_db=members.calibration_db,
        removed_noise=members.removed_noise,
    )


@part
def shift_in_bins(own_velocity: float, target_velocity: float, bin_width: float) -> int:
    """The whole number of bins that brings a spectrum nearest to the target; 0 without one."""
    if math.isnan(target_velocity):
        return 0
    return math.floor((np.float64(target_velocity) - own_velocity) / bin_width + 0.5)


@kernel
def _average(
    rows: Rows,
    bridges: Bridges,
    velocity: Grid,
    edges: NDArray[np.intp],
    target: Grid,
    index: NDArray[np.int32],
    start: int,
    stop: int,
    member: Power,
    out: Power,
) -> None:
    for window in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if index[window, gate] == NO_SPECTRUM:
                continue
            total, count = out[index[window, gate]], 0
            for k in range(total.size):
                total[k] = 0
            for time in range(edges[window], edges[window + 1]):
                expect(rows, time, min(gate + 1, rows.end_gate - 1))
                if not math.isnan(velocity[time, gate]):
                    own, wanted = np.float64(velocity[time, gate]), np.float64(target[window, gate])
                    shift = shift_in_bins(own, wanted, rows.bin_width)
                    load_bridged(rows, bridges, time, gate, -shift, member)
                    for k in range(total.size):
                        total[k] += member[k]
                    count += 1
            for k in range(total.size):
                total[k] /= np.float32(count)


@kernel
def _sum_members(
    values: NDArray[np.float64], velocity: Grid, edges: NDArray[np.intp], sums: NDArray[np.float64]
) -> None:
    for window in range(edges.size - 1):
        for time in range(edges[window], edges[window + 1]):
            for gate in range(values.shape[1]):
                sums[window, gate] += (
                    0.0 if math.isnan(velocity[time, gate]) else values[time, gate]
                )
