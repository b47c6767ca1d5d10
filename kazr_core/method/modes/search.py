"""Runs the split over every echo that the search for peaks has found."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.uncertainty import Floor, Sampling
from kazr_core.method.driver.measuring import measure
from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.records import NO_PEAK, Analysis, Moment, Peaks, Records
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.modes.cholesky import factorise
from kazr_core.method.modes.curve import N_PARAMETERS, Curves, Parameter, power_of
from kazr_core.method.modes.fit import (
    MOST_CURVES,
    Fit,
    Groups,
    group_bins,
    normal_equations,
    room_for_fit,
)
from kazr_core.method.modes.measuring import allow_for_overlap, share_of
from kazr_core.method.modes.split import find_curves, is_dented
from kazr_core.method.paper.peaks import Verdict
from kazr_core.spectra import Grid, Power, VelocityAxis
from kazr_core.system.threads import in_blocks

MOST_MODES = 4
_MOST_PEAKS = 17  # the single peak, and as many separate ones as `max_peaks` allows
_PIXELS_PER_BLOCK = 4000  # some tens of milliseconds of work
# Only rain falls this fast. Its spectrum has notches where drops resonate (Kollias et al., 2002).
_RAIN_BELOW_NOTCH_M_S, _RAIN_BEYOND_NOTCH_M_S = 2.0, 5.0
_AIR_SPREADS = 4.0  # by so much, the air alone can draw one population apart in an unshifted mean
_MOST_BINS_BETWEEN = 3  # a peak this near to another may be its tail


class Modes(NamedTuple):
    """Every mode as one record. Those of a pixel are adjacent, the slowest first."""

    records: Records
    """(record, Moment). The last is all NaN."""
    curves: NDArray[np.float32]
    """(record, curve, Parameter), with NaN for unused curves. They give the power above the noise,
    at bins that count from the pixel's `window_start`."""
    first: NDArray[np.int32]
    """(time, range): the pixel's first record, or NO_PEAK."""
    counts: NDArray[np.int8]

    def at_rank(self, rank: int) -> NDArray[np.int32]:
        """(time, range): the record of each pixel's mode of this rank, or NO_PEAK."""
        return np.where(self.counts > rank, self.first + rank, np.int32(NO_PEAK))

    def decibels(
        self, records: NDArray[np.integer], window_start: NDArray[np.int32], axis: VelocityAxis
    ) -> NDArray[np.float32]:
        """(record, bin): their curves, with NaN outside their limits."""
        limits = self.records[records][:, [Moment.LEFT_VELOCITY, Moment.RIGHT_VELOCITY]]
        left, right = np.rint(limits.T / axis.bin_width + axis.zero - window_start)[..., None]
        inside = (np.arange(axis.n_bins) >= left) & (np.arange(axis.n_bins) <= right)
        which, bins = np.nonzero(inside)
        values = np.full(inside.shape, np.nan, np.float32)
        values[inside] = 10 * np.log10(power_of(self.curves[records[which]], bins))
        return values


def search_modes(analysis: Analysis, significance: float, air_spread: Grid | None = None) -> Modes:
    """`air_spread` is the standard deviation of the air's motion within each unshifted mean."""
    spectra, interpolation, noise, peaks = analysis
    first, count = np.full(peaks.first.shape, NO_PEAK, np.int32), np.zeros_like(peaks.counts[0])
    nearest = np.zeros(first.shape) if air_spread is None else _AIR_SPREADS * air_spread
    least_apart = np.nan_to_num(nearest).astype(np.float32)
    sections = [(Rows.of(spectra, s), s.correlations(spectra.time)) for s in spectra.sections]

    def room(size: int) -> tuple[Records, NDArray[np.float32]]:
        curves = np.full((size, MOST_CURVES, N_PARAMETERS), np.nan, np.float32)
        return np.full((size, len(Moment)), np.nan, np.float32), curves

    def search_block(start: int, stop: int) -> tuple[slice, Records, NDArray[np.float32]]:
        size = MOST_MODES * int(peaks.found[start:stop].sum()) + 1
        out, used = Modes(*room(size), first, count), 0
        for rows, correlations in sections:
            inputs = (
                rows,
                interpolation,
                noise,
                peaks,
                least_apart,
                correlations,
                float(significance),
            )
            used = _search(*inputs, start, stop, out, used)
        return slice(start, stop), out.records[:used].copy(), out.curves[:used].copy()

    per_profile = max(int(peaks.found.sum()) // len(first), 1)
    blocks = in_blocks(search_block, len(first), _PIXELS_PER_BLOCK // per_profile)
    offset = 0
    for profiles, records, _ in blocks:
        first[profiles] += np.int32(offset) * (count[profiles] > 0)
        offset += len(records)
    parts = zip(*(block[1:] for block in blocks), room(2), strict=True)
    records, curves = map(np.concatenate, parts)
    return Modes(np.asfortranarray(records), curves, first, count)


class _Echo(NamedTuple):
    """Adjacent bins that hold signal."""

    power: Power
    first_bin: int
    left_velocity: float
    floor: Floor
    sampling: Sampling
    unit: float
    """Of the curves that are fitted to it."""


@kernel
def _search(
    rows: Rows,
    interpolation: Interpolation,
    noise: Noise,
    peaks: Peaks,
    least_apart: Grid,
    correlations: NDArray[np.float64],
    significance: float,
    start: int,
    stop: int,
    out: Modes,
    used: int,
) -> int:
    n = rows.n_bins
    spectrum, relative = np.empty(n, np.float32), np.empty(n, np.float32)
    fit, group_room = room_for_fit(n), np.empty((4, n))
    curve_room, limits = np.empty((2, MOST_CURVES, N_PARAMETERS)), np.empty((_MOST_PEAKS, 3))
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if not peaks.counts[Verdict.SINGLE.value, time, gate]:
                continue
            begins = np.int64(peaks.window_start[time, gate])
            load_decluttered(rows, interpolation, time, gate, begins, spectrum)
            known = not math.isnan(peaks.noise_mean[time, gate])
            mean = peaks.noise_mean[time, gate] if known else noise.mean[time, gate]
            floor = Floor(np.float64(mean), noise.removed, not noise.removed, known)
            n_averages = np.float64(noise.n_averages[time, gate])
            sampling = Sampling(n, rows.bin_width, correlations[time], n_averages)
            unit = _in_units_of_noise(spectrum, floor, relative)
            _leave_out_clutter(relative, rows.zero_bin - begins, interpolation.reach[:, time, gate])

            first, apart = used, least_apart[time, gate]
            for bins in _echoes(peaks, rows, time, gate, apart, limits):
                left, end = int(bins[0]), int(bins[1]) + 1
                velocity = (begins + left - rows.zero) * rows.bin_width
                groups = group_bins(relative[left:end], velocity, sampling, group_room)
                if groups.position.size:
                    echo = _Echo(spectrum[left:end], left, velocity, floor, sampling, unit)
                    curves = find_curves(groups, significance, fit, curve_room)
                    used = _add_modes(echo, groups, curves, fit, apart, out, first, used)
            if used > first:
                out.first[time, gate], out.counts[time, gate] = first, used - first
    return used


@jitable
def _add_modes(
    echo: _Echo,
    groups: Groups,
    curves: Curves,
    fit: Fit,
    least_apart: float,
    out: Modes,
    first: int,
    used: int,
) -> int:
    """Curves that are not apart make one mode. Returns the next free record."""
    lower, bin_width = 0, echo.sampling.bin_width
    for upper in range(1, len(curves) + 1):
        if upper < len(curves) and not _are_apart(curves[upper - 1 : upper + 1], echo, least_apart):
            continue
        own, record, overlaps = range(lower, upper), out.records[used], upper - lower < len(curves)
        power, left = share_of(echo.power, curves, own, echo.floor) if overlaps else (echo.power, 0)
        left_velocity = echo.left_velocity + left * bin_width
        measure(power, int(power.argmax()), left_velocity, echo.floor, echo.sampling, record)
        if overlaps:
            if lower == 0:
                normal_equations(groups, curves, fit)
                factorise(fit.normal, curves.size, 0.0, fit.factor)
            allow_for_overlap(groups, fit, curves.size, own, bin_width, record)
        _store(curves[lower:upper], echo, out.curves[used])
        used, lower = _kept(out, first, used), upper
    return used


@jitable
def _in_units_of_noise(spectrum: Power, floor: Floor, out: Power) -> float:
    """With the noise in it, also if the instrument removed it. Returns the unit."""
    level = floor.mean
    if not level > 0:  # the weakest bin that was kept lies near the noise
        level = math.inf
        for power in spectrum:
            level = min(level, power) if power > 0 else level
    scale, added = np.float32(1 / level), np.float32(floor.removed)
    for k in range(spectrum.size):
        out[k] = spectrum[k] * scale + added if spectrum[k] > 0 else np.float32(0)
    return level


@jitable
def _leave_out_clutter(power: Power, zero: int | np.int64, reach: NDArray[np.int8]) -> None:
    """The interpolated bins and their edges, which can hold the last of the clutter."""
    if reach[0]:
        for k in range(zero - reach[0], zero + reach[1] + 1):
            power[k % power.size] = 0


@jitable
def _echoes(
    peaks: Peaks, rows: Rows, time: int, gate: int, least_apart: float, room: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The first bin, last bin and mean velocity of each. Peaks that belong together are joined."""
    single, count = peaks.first[time, gate], 0
    separate = single + peaks.counts[Verdict.SUB.value, time, gate]
    zero = rows.zero - peaks.window_start[time, gate]
    for rank in range(1 + peaks.counts[Verdict.SEPARATE.value, time, gate]):
        record = peaks.records[separate + rank if rank else single]
        left = math.floor(record[Moment.LEFT_VELOCITY.value] / rows.bin_width + zero + 0.5)
        right = math.floor(record[Moment.RIGHT_VELOCITY.value] / rows.bin_width + zero + 0.5)
        i = count
        while i and room[i - 1, 0] > left:
            room[i, 0], room[i, 1], room[i, 2] = room[i - 1, 0], room[i - 1, 1], room[i - 1, 2]
            i -= 1
        room[i, 0], room[i, 1] = max(left, 0), min(right, rows.n_bins - 1)
        room[i, 2], count = record[Moment.MEAN_VELOCITY.value], count + 1
    last = 0
    for i in range(1, count):
        near = room[i, 0] - room[last, 1] - 1 <= _MOST_BINS_BETWEEN
        if not near and _can_be_two(room[last, 2], room[i, 2], least_apart):
            last += 1
            room[last, 0] = room[i, 0]
        room[last, 1], room[last, 2] = room[i, 1], room[i, 2]
    return room[: last + 1]


@jitable
def _can_be_two(slower: float, faster: float, least_apart: float) -> bool:
    """By their velocities alone."""
    are_rain = slower > _RAIN_BELOW_NOTCH_M_S and faster > _RAIN_BEYOND_NOTCH_M_S
    return faster - slower > least_apart and not are_rain


@jitable
def _are_apart(two: Curves, echo: _Echo, least_apart: float) -> bool:
    bin_width, centre = echo.sampling.bin_width, Parameter.CENTRE.value
    if two[0, centre] < 1 or two[1, centre] > echo.power.size - 2:  # a tail, whose top is elsewhere
        return False
    slower = echo.left_velocity + two[0, centre] * bin_width
    faster = echo.left_velocity + two[1, centre] * bin_width
    return _can_be_two(slower, faster, least_apart) and is_dented(two[0], two[1], bin_width)


@jitable
def _store(curves: Curves, echo: _Echo, out: NDArray[np.float32]) -> None:
    for i in range(len(out)):
        for p in range(N_PARAMETERS):
            out[i, p] = curves[i, p] if i < len(curves) else math.nan
        out[i, Parameter.HEIGHT.value] += math.log(echo.unit)
        out[i, Parameter.CENTRE.value] += echo.first_bin


@jitable
def _kept(out: Modes, first: int, new: int) -> int:
    """Sort the record `new` in among those of its pixel. Returns the next free record.

    Of too many modes the weakest goes, and so does one that has no power.
    """
    power, velocity = Moment.SIGNAL_POWER.value, Moment.MEAN_VELOCITY.value
    if not (np.isfinite(out.records[new, power]) and np.isfinite(out.records[new, velocity])):
        return new
    for i in range(new, first, -1):
        if out.records[i, velocity] < out.records[i - 1, velocity]:
            _swap(out, i - 1, i)
    if new - first < MOST_MODES:
        return new + 1
    for i in range(first + out.records[first : new + 1, power].argmin(), new):
        _swap(out, i, i + 1)
    return new


@jitable
def _swap(out: Modes, a: int, b: int) -> None:
    for column in range(out.records.shape[1]):
        out.records[a, column], out.records[b, column] = (
            out.records[b, column],
            out.records[a, column],
        )
    for i in range(MOST_CURVES):
        for p in range(N_PARAMETERS):
            out.curves[a, i, p], out.curves[b, i, p] = out.curves[b, i, p], out.curves[a, i, p]
