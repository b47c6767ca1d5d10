"""Runs the search for peaks over every spectrum, and keeps the moments of what it finds."""

import math
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.spectrum_cut import emptiest_bin, quietest_bin, rotate
from kazr_core.method.additions.uncertainty import estimate_errors
from kazr_core.method.additions.weak_echo import Detector, find_echoes
from kazr_core.method.machinery.compiled import inline_jit, kernel
from kazr_core.method.machinery.known import Known
from kazr_core.method.machinery.rows import (
    Interpolation,
    Power,
    Rows,
    load_decluttered,
)
from kazr_core.method.machinery.scans import count_up_to
from kazr_core.method.paper.dealiasing import (
    first_prior,
    prior_of_window,
    start_around_prior,
    update_prior,
    window_around_prior,
)
from kazr_core.method.paper.moments import Floor, Moment, measure
from kazr_core.method.paper.noise import Noise, margin_factor
from kazr_core.method.paper.peaks import (
    LEFT,
    RIGHT,
    TOP,
    VERDICT,
    FurtherRules,
    Kinds,
    PeakRules,
    Pieces,
    Workspace,
    search,
)
from kazr_core.method.peak_records import (
    N_KINDS,
    NO_PEAK,
    Peaks,
    record_all_peaks,
    record_single_peaks,
    with_room,
)
from kazr_core.settings import Settings
from kazr_core.spectra import Section, Spectra, VelocityAxis

_NO_GATE = -1
_SHARE_OF_A_FLOOR = 0.2  # of the bins. In the valley of an echo, the noise test takes about 0.15
_ANY_WIDTH = 255  # more than min_bins can be


class DealiasingRule(IntEnum):
    """It decides at which bin the search of a periodic spectrum begins."""

    NONE = 0
    FROM_THE_TOP = 1
    WHOLE_PROFILE = 2

    @staticmethod
    def of(settings: Settings, axis: VelocityAxis) -> "DealiasingRule":
        if not (settings.dealias and axis.periodic):
            return DealiasingRule.NONE
        if settings.unfold_whole_profile:
            return DealiasingRule.WHOLE_PROFILE
        return DealiasingRule.FROM_THE_TOP


class _Search(NamedTuple):
    """What the search of one section reads."""

    rows: Rows
    interpolation: Interpolation
    noise: Noise
    margin: float
    rules: PeakRules
    dealiasing: int
    drooping_bins: int
    range_correction: NDArray[np.float64]
    """(range,): the factor that the stored power, and so its noise, already has."""


def _search_of(
    spectra: Spectra,
    section: Section,
    interpolation: Interpolation,
    noise: Noise,
    settings: Settings,
) -> _Search:
    margin, dealiasing = margin_factor(settings, spectra), DealiasingRule.of(settings, section.axis)
    return _Search(
        Rows.of(spectra, section),
        interpolation,
        noise,
        margin,
        PeakRules.of(settings, section.correlation),
        dealiasing.value,
        spectra.drooping_bins,
        np.maximum(spectra.range, 1.0) ** (2 if spectra.origin.power_unit == "dBZ" else 0),
    )


def _buffers_of(task: _Search, settings: Settings) -> tuple[Workspace, Detector | None]:
    n_bins = task.rows.n_bins
    if settings.detect_weak_echo and not task.noise.removed:
        detector = Detector.of(settings, n_bins, task.rows.correlation, task.margin)
        return Workspace.of(n_bins, True), detector
    return Workspace.of(n_bins, False), None


def find_peaks(
    spectra: Spectra,
    interpolation: Interpolation,
    noise: Noise,
    settings: Settings,
    kinds: Kinds = "all",
    known: Known[Peaks] | None = None,
) -> Peaks:
    """With `unfold_whole_profile`, the velocities are still aliased.

    The `known` peaks may have been found with another `min_bins`.
    """
    further = FurtherRules.of(settings) if kinds == "all" else None
    shape = spectra.index.shape
    peaks = known.result.without(~known.unchanged) if known else Peaks.none(shape, kinds)
    searches = [_search_of(spectra, s, interpolation, noise, settings) for s in spectra.sections]
    prior, memory = first_prior(spectra.sections[-1].axis), settings.prior_gates

    def search_block(start: int, stop: int, out: Peaks, used: int) -> int:
        priors = np.full((stop - start, memory), prior)
        for each in reversed(searches):
            work, detector = _buffers_of(each, settings)
            used, _ = _search_profiles(
                each, peaks.records, start, priors, work, detector, further, out, used
            )
        return used

    if further is None:
        return record_single_peaks(search_block, spectra, peaks)
    return record_all_peaks(search_block, spectra, peaks, further)


def retrace(
    spectra: Spectra,
    interpolation: Interpolation,
    noise: Noise,
    peaks: Peaks,
    settings: Settings,
    pixel: tuple[int, int],
) -> tuple[NDArray[np.intp], Power, Pieces]:
    """Repeat one pixel's search: the dealiased bins it saw, their power, and the pieces judged."""
    (time, gate), further = pixel, FurtherRules.of(settings)
    section = replace(spectra.section_at(gate), gates=range(gate, gate + 1))
    task = _search_of(spectra, section, interpolation, noise, settings)
    work, detector = _buffers_of(task, settings)
    begins = int(peaks.window_start[pixel])
    prior = np.full((1, 1), prior_of_window(section.axis, begins))
    out = with_room(Peaks.none(spectra.index.shape, "all"), 1, further)
    _, searched = _search_profiles(task, out.records, time, prior, work, detector, further, out, 0)
    count, start, length = searched
    bins = begins + (start + np.arange(length) - begins) % section.axis.n_bins
    return bins, work.spectrum[:length], work.pieces[:count]


@kernel
def _search_profiles(
    task: _Search,
    earlier: NDArray[np.float32],
    first_time: int,
    priors: NDArray[np.float64],
    work: Workspace,
    detector: Detector | None,
    further: FurtherRules | None,
    out: Peaks,
    used: int,
) -> tuple[int, tuple[int, int, int]]:
    """Add one section's peaks to `out`. `priors` holds each profile's latest mean velocities.

    A pixel that `out` has already is kept if it is still valid, with its `earlier` records.
    Returns the number of records, and for `retrace` what the last `_search_pixel` gave.

    Where `detector` or `further` is None, numba leaves out its code. So the first plots wait for
    a much smaller kernel.
    """
    rows, noise = task.rows, task.noise
    count = begun = length = 0
    from_the_top = task.dealiasing == DealiasingRule.FROM_THE_TOP.value
    for profile in range(priors.shape[0]):
        time, latest = first_time + profile, priors[profile]
        clear_gate = _NO_GATE  # the nearest one above whose spectrum shows its noise floor
        for gate in range(rows.end_gate - 1, rows.first_gate - 1, -1):
            if math.isnan(noise.threshold[time, gate]):
                continue
            least, most = out.valid_min_bins[0, time, gate], out.valid_min_bins[1, time, gate]
            first, start, valid = used, 0, least <= task.rules.min_bins <= most
            if from_the_top:
                start = start_around_prior(rows, latest)
                valid = valid and out.window_start[time, gate] == start
            if valid:
                used, clear_gate = _copy_records(earlier, time, gate, out, used), gate
            else:
                count, begun, length, floor = _search_pixel(
                    task, time, gate, start, work, detector, further
                )
                if detector is not None:
                    if math.isnan(floor.mean):
                        floor = _floor_from_above(task, time, gate, clear_gate, work.spectrum, out)
                        work.valid_min_bins[1] = 0  # it depends on another pixel, so is never kept
                    else:
                        clear_gate = gate
                out.window_start[time, gate] = start if from_the_top else begun
                used = _record(task, time, gate, begun, count, floor, further, work, out, used)
            out.first[time, gate] = first if used > first else NO_PEAK
            if used > first:
                single = out.records[first]
                velocity, snr = single[Moment.MEAN_VELOCITY.value], single[Moment.SNR.value]
                update_prior(latest, velocity, snr, noise.removed)
    return used, (count, begun, length)


@inline_jit
def _search_pixel(
    task: _Search,
    time: int,
    gate: int,
    start: int,
    work: Workspace,
    detector: Detector | None,
    further: FurtherRules | None,
) -> tuple[int, int, int, Floor]:
    """The number of pieces, the first bin and the length of their window, and the noise."""
    rows, noise = task.rows, task.noise
    threshold = noise.threshold[time, gate] * task.margin
    length = rows.n_bins
    if task.dealiasing == DealiasingRule.FROM_THE_TOP.value:
        start, length = window_around_prior(start, rows.n_bins)
    else:
        start = 0
    load_decluttered(rows, task.interpolation, time, gate, start, work.spectrum)
    noise_mean = np.float64(noise.mean[time, gate])
    n_averages = np.float64(noise.n_averages[time, gate])
    if task.dealiasing == DealiasingRule.WHOLE_PROFILE.value:
        if detector is None:
            start = emptiest_bin(work.spectrum, threshold)
        else:
            samples = n_averages / detector.bins_per_sample
            start = quietest_bin(work.spectrum, threshold, noise_mean, samples, work.remaining)
        rotate(work.spectrum, start, work.remaining)
    window, floor = work.spectrum[:length], Floor(noise_mean, noise.removed, False, True)
    work.valid_min_bins[0], work.valid_min_bins[1] = 0, _ANY_WIDTH
    if detector is not None:
        _mark_usable(task, time, gate, start, detector.usable)
        beside = find_echoes(window, threshold, noise_mean, n_averages, detector, work)
        floor = Floor(beside, False, True, True)
    count = search(
        window,
        threshold,
        0.0 if noise.removed else noise_mean,
        n_averages,
        task.rules,
        further,
        work,
    )
    return count, start, length, floor


@inline_jit
def _floor_from_above(
    task: _Search, time: int, gate: int, clear_gate: int, spectrum: Power, out: Peaks
) -> Floor:
    """The noise under an echo that fills the spectrum."""
    most = np.float64(task.noise.mean[time, gate])
    if clear_gate == _NO_GATE:
        noise_bins = count_up_to(spectrum, task.noise.threshold[time, gate])
        return Floor(most, False, True, bool(noise_bins > _SHARE_OF_A_FLOOR * spectrum.size))
    scale = task.range_correction[gate] / task.range_correction[clear_gate]
    return Floor(min(out.noise_mean[time, clear_gate] * scale, most), False, True, True)


@inline_jit
def _mark_usable(task: _Search, time: int, gate: int, start: int, usable: Power) -> None:
    """Interpolated bins, and those that droop at the ends of the axis, do not scatter as noise."""
    for k in range(usable.size):
        usable[k] = 1
    interpolation, zero = task.interpolation, np.int64(task.rows.zero_bin - start)
    _rule_out(usable, -task.drooping_bins - 1 - start, task.drooping_bins - start)
    before, after = interpolation.reach[0, time, gate], interpolation.reach[1, time, gate]
    if before:  # with its edges, which can hold the last of the clutter
        _rule_out(usable, zero - before - 1, zero + after + 1)
    if interpolation.spikes.number.size:
        anchors = interpolation.spikes.anchors[time, gate]
        for spike in range(interpolation.spikes.number[time, gate]):
            _rule_out(usable, anchors[spike, 0] - start, anchors[spike, 1] - start)


@inline_jit
def _rule_out(usable: Power, before: int, after: int) -> None:
    for k in range(before + 1, after):
        usable[k % usable.size] = 0


@inline_jit
def _record(
    task: _Search,
    time: int,
    gate: int,
    start: int,
    count: int,
    floor: Floor,
    further: FurtherRules | None,
    work: Workspace,
    out: Peaks,
    used: int,
) -> int:
    rows, pieces = task.rows, work.pieces
    n_averages = np.float64(task.noise.n_averages[time, gate])
    for kind in range(N_KINDS):
        out.counts[kind, time, gate] = 0
        for i in range(count):
            if pieces[i, VERDICT] == kind:
                left, record = pieces[i, LEFT], out.records[used]
                peak, top = work.spectrum[left : pieces[i, RIGHT] + 1], pieces[i, TOP] - left
                velocity = (start + left - rows.zero) * rows.bin_width
                weight = measure(peak, top, velocity, rows.bin_width, rows.n_bins, floor, record)
                if further is not None:  # only then has the record room for errors
                    estimate_errors(peak, weight, rows, n_averages, floor, record)
                out.counts[kind, time, gate] += 1
                used += 1
    out.noise_mean[time, gate] = floor.mean if floor.known else math.nan
    for end in range(2):
        out.valid_min_bins[end, time, gate] = work.valid_min_bins[end]
    return used


@inline_jit
def _copy_records(earlier: NDArray[np.float32], time: int, gate: int, out: Peaks, used: int) -> int:
    count = 0
    for kind in range(N_KINDS):
        count += out.counts[kind, time, gate]
    for i in range(count):
        for column in range(earlier.shape[1]):
            out.records[used + i, column] = earlier[out.first[time, gate] + i, column]
    return used + count
