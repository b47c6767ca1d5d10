"""The mean spectrum of every window and gate."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.decibels import linear
from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.records import Moment, Peaks
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.paper.averaging import mean_spectrum, shift_in_bins
from kazr_core.method.paper.windows import Windows
from kazr_core.spectra import MASKS, NO_SPECTRUM, Grid, Power, Section, Spectra
from kazr_core.system.threads import in_blocks

LEFT_OUT = np.iinfo(np.int32).min
"""The shift of a spectrum that enters no mean."""

_PIXELS_PER_BLOCK = 300_000  # about half a millisecond of summing
_BINS_PER_BLOCK = 4_000_000  # a few milliseconds of averaging


class Members(NamedTuple):
    """The spectra that enter each window's mean. In the paper, those that have a single peak."""

    windows: Windows
    required: NDArray[np.intp]
    """(window,): how many spectra it needs."""

    # These are on (time, range).
    entering: NDArray[np.bool_]
    mean_velocity: Grid
    """NaN for a spectrum without a peak."""
    signal_power: Grid
    """Linear, and 0 without a peak."""

    # These are on (window, range).
    spectra_count: NDArray[np.int32]
    analysed: NDArray[np.bool_]
    stored_share: Grid
    """The share of the window that the members stand for. The rest counts as having no echo."""
    window_velocity: Grid
    """The mean of the members' mean velocities."""
    velocity_variance: Grid


class ShiftPlan(NamedTuple):
    """What goes into each mean spectrum."""

    interpolation: Interpolation
    edges: NDArray[np.intp]
    shifts: NDArray[np.int32]
    """(time, range): by how many bins each spectrum moves first, or LEFT_OUT."""


class _NoEcho(NamedTuple):
    """(window, range): for the rest of a window, which counts as a flat noise floor."""

    stored_share: Grid
    floor: Grid


def gather_members(peaks: Peaks, windows: Windows) -> Members:
    velocity = peaks.single(Moment.MEAN_VELOCITY)
    found, edges = peaks.found, windows.edges
    count, total = window_sums(found, edges), window_sums(found, edges, velocity)
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = window_sums(found, edges, velocity, velocity) - total**2 / count
        variance = np.where(count >= 3, np.maximum(squares, 0) / (count - 1), np.nan)
        mean = total / count
    return Members(
        windows,
        windows.required,
        found,
        velocity,
        np.fmax(linear(peaks.single(Moment.SIGNAL_POWER)), 0),
        count.astype(np.int32),
        count >= windows.required[:, None],
        np.ones(count.shape, np.float32),
        mean.astype(np.float32),
        variance.astype(np.float32),
    )


def plan_shifts(
    spectra: Spectra, interpolation: Interpolation, members: Members, shift_to: Grid | None = None
) -> ShiftPlan:
    """With `shift_to` (window, range), members that have a velocity move to it first."""
    wanted = members.analysed if shift_to is None else np.isfinite(shift_to)
    target = np.full(wanted.shape, np.nan, np.float32) if shift_to is None else shift_to
    shifts, edges = np.empty(spectra.index.shape, np.int32), members.windows.edges
    own = members.mean_velocity
    _fill_shifts(members.entering, own, edges, wanted, target, spectra.bin_widths, shifts)
    return ShiftPlan(interpolation, edges, shifts)


def average(
    spectra: Spectra,
    noise: Noise,
    members: Members,
    plan: ShiftPlan,
) -> Spectra:
    """The mean spectra, of the members' own channel or of its cross channel."""
    entering, edges = (plan.shifts != LEFT_OUT) & (spectra.index != NO_SPECTRUM), plan.edges
    count = window_sums(entering, edges)
    index, sections = lay_out(spectra, count > 0)

    calibration = removed_noise = None
    with np.errstate(invalid="ignore", divide="ignore"):
        if spectra.calibration_db is not None:
            # Weighted by power, so that the mean spectrum gets the members' mean reflectivity.
            power, gain = members.signal_power, linear(spectra.calibration_db)
            weight = window_sums(entering, edges, power)
            weighted = window_sums(entering, edges, power, gain) / weight
            mean_gain = np.where(weight > 0, weighted, window_sums(entering, edges, gain) / count)
            calibration = (10 * np.log10(mean_gain)).astype(np.float32)
        if spectra.removed_noise is not None:
            total = window_sums(entering, edges, spectra.removed_noise)
            removed_noise = (total / count).astype(np.float32)
    floor = np.zeros(count.shape, np.float32)
    if not noise.removed and (members.stored_share < 1).any():
        floor[:] = window_sums(entering, edges, noise.mean) / np.maximum(count, 1)
    no_echo = _NoEcho(members.stored_share, floor)
    no_masks: dict[str, Any] = dict.fromkeys(MASKS)
    means = replace(
        spectra,
        time=members.windows.start,
        index=index,
        sections=sections,
        n_averages=window_sums(entering, edges, noise.n_averages).astype(np.float32),
        calibration_db=calibration,
        removed_noise=removed_noise,
        measured_averages=None,
        cross=None,
        **no_masks,
    )
    for section, of_means in zip(spectra.sections, sections, strict=True):
        rows, out = Rows.of(spectra, section), Rows.of(means, of_means)
        windows, gates = np.nonzero(count[:, section.columns])
        pixels = np.column_stack((windows, gates + rows.first_gate))
        _average_pixels(rows, section.axis.periodic, plan, no_echo, pixels, out)
    return means


def _average_pixels(
    rows: Rows,
    periodic: bool,
    plan: ShiftPlan,
    no_echo: _NoEcho,
    pixels: NDArray[np.intp],
    out: Rows,
) -> None:
    def average_block(start: int, stop: int) -> None:
        _average(rows, periodic, plan, no_echo, pixels[start:stop], most_members, out)

    most_members = int(np.diff(plan.edges).max(initial=1))
    in_blocks(average_block, len(pixels), _BINS_PER_BLOCK // (most_members * rows.n_bins))


def lay_out(
    spectra: Spectra, wanted: NDArray[np.bool_]
) -> tuple[NDArray[np.int32], tuple[Section, ...]]:
    """The index and the sections for a new spectrum at each wanted pixel. The rows are unfilled."""
    index, sections = np.full(wanted.shape, NO_SPECTRUM, np.int32), []
    for section in spectra.sections:
        here = wanted[:, section.columns]
        rows = np.empty((np.count_nonzero(here), section.axis.n_bins), np.float32)
        index[:, section.columns][here] = np.arange(len(rows))
        sections.append(replace(section, rows=rows, packing=None))
    return index, tuple(sections)


def interpolation_of_means(means: Spectra, plan: ShiftPlan) -> Interpolation:
    """None is drawn again, but its reach tells which bins were interpolated in some member."""
    of_means = Interpolation.none(means)
    gates = np.flatnonzero(plan.interpolation.reach.any(axis=(0, 1)))  # mostly a few low ones
    reach = plan.interpolation.reach[..., gates] * (plan.shifts[:, gates] != LEFT_OUT)
    one_more = np.pad(reach, ((0, 0), (0, 1), (0, 0)))  # for an empty window at the end
    of_means.reach[..., gates] = np.maximum.reduceat(one_more, plan.edges[:-1], axis=1)
    return of_means


def share_present(spectra: Spectra, plan: ShiftPlan) -> NDArray[np.float64]:
    """(window, range): for how many of the members this channel has a spectrum."""
    members = plan.shifts != LEFT_OUT
    present = window_sums(members & (spectra.index != NO_SPECTRUM), plan.edges)
    return present / np.maximum(window_sums(members, plan.edges), 1)


def window_sums(
    where: NDArray[np.bool_], edges: NDArray[np.intp], *factors: Grid
) -> NDArray[np.float64]:
    """(window, range): the sum over `where` of the product of up to two grids."""
    sums, one = np.zeros((edges.size - 1, where.shape[1])), np.ones((1, where.shape[1]), np.float32)
    first, second = (*factors, one, one)[:2]

    def sum_block(start: int, stop: int) -> None:
        _sum_products(where, first, second, edges[start : stop + 1], sums[start:stop])

    in_blocks(sum_block, len(sums), len(sums) * _PIXELS_PER_BLOCK // max(where.size, 1))
    return sums


@kernel
def _sum_products(
    where: NDArray[np.bool_],
    first: Grid,
    second: Grid,
    edges: NDArray[np.intp],
    sums: NDArray[np.float64],
) -> None:
    for window in range(edges.size - 1):
        total = sums[window]
        for time in range(edges[window], edges[window + 1]):
            counts, a, b = where[time], first[time % len(first)], second[time % len(second)]
            for gate in range(total.size):
                total[gate] += np.float64(a[gate]) * b[gate] if counts[gate] else 0.0


@kernel
def _fill_shifts(
    entering: NDArray[np.bool_],
    velocity: Grid,
    edges: NDArray[np.intp],
    wanted: NDArray[np.bool_],
    target: Grid,
    bin_width: NDArray[np.float64],
    out: NDArray[np.int32],
) -> None:
    for window in range(edges.size - 1):
        for time in range(edges[window], edges[window + 1]):
            for gate in range(bin_width.size):
                own, aim = np.float64(velocity[time, gate]), np.float64(target[window, gate])
                if not (entering[time, gate] and wanted[window, gate]):
                    out[time, gate] = LEFT_OUT
                elif math.isnan(aim - own):
                    out[time, gate] = 0
                else:
                    out[time, gate] = shift_in_bins(own, aim, bin_width[gate])


@kernel
def _average(
    rows: Rows,
    periodic: bool,
    plan: ShiftPlan,
    no_echo: _NoEcho,
    pixels: NDArray[np.intp],
    most_members: int,
    out: Rows,
) -> None:
    """`pixels` holds the window and the gate of each mean to make."""
    members = np.empty((most_members, rows.n_bins), np.float32)
    shifts = np.empty(most_members, np.int64)
    for i in range(len(pixels)):
        window, gate, count = pixels[i, 0], pixels[i, 1], 0
        for time in range(plan.edges[window], plan.edges[window + 1]):
            if plan.shifts[time, gate] != LEFT_OUT and rows.row_at[time, gate] != NO_SPECTRUM:
                shifts[count] = plan.shifts[time, gate]
                load_decluttered(rows, plan.interpolation, time, gate, np.int64(0), members[count])
                if not periodic:
                    keep_from_wrapping(members[count], shifts[count])
                count += 1
        mean = mean_spectrum(members[:count], shifts)
        share, stored = no_echo.stored_share[window, gate], out.floats[out.row_at[window, gate]]
        rest = (np.float32(1) - share) * no_echo.floor[window, gate]
        for k in range(mean.size):
            stored[k] = mean[k] * share + rest


@jitable
def keep_from_wrapping(spectrum: Power, shift: int) -> None:
    """On a cropped axis, an echo that is shifted out at one end must not come in at the other."""
    n, moved = spectrum.size, min(abs(shift), spectrum.size - 1)
    edge = spectrum[0] if shift > 0 else spectrum[n - 1]
    for k in range(n - moved if shift > 0 else 0, n if shift > 0 else moved):
        spectrum[k] = min(spectrum[k], edge)
