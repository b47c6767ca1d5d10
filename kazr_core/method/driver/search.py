"""Runs the search for peaks over every spectrum, and keeps the moments of what it finds."""

import math
from dataclasses import replace
from enum import IntEnum
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.matched_filter import Filters
from kazr_core.method.additions.priors import first_prior, median_prior, remember_prior
from kazr_core.method.additions.significance import significance_limits
from kazr_core.method.additions.significant_peaks import PeakRules, find_significant_peaks
from kazr_core.method.additions.spectrum_cut import (
    emptiest_bin,
    quietest_bin,
    rotate,
    valley_beyond_rain,
)
from kazr_core.method.additions.uncertainty import Floor, Sampling
from kazr_core.method.additions.weak_echo import ANY_WIDTH, Bin, Bins, Detector, find_echoes
from kazr_core.method.driver.measuring import measure
from kazr_core.method.driver.noise import Noise, margin_factor
from kazr_core.method.driver.records import (
    N_KINDS,
    Analysis,
    Block,
    Kinds,
    Moment,
    Peaks,
    Records,
    joined,
)
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered, profiles_per_block
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import NO_BIN, count_up_to
from kazr_core.method.paper.dealiasing import becomes_prior, period_around, searched_bins
from kazr_core.method.paper.noise import NoiseLevel
from kazr_core.method.paper.peaks import Piece, Run, Verdict, find_peaks
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Power, Section, Spectra, VelocityAxis
from kazr_core.system.threads import in_blocks
from kazr_core.times import clock_hours

_SHARE_OF_A_FLOOR = 0.2  # of the bins. In the valley of an echo, the noise test takes about 0.15
_FLAT = 1.5  # the top over the mean. Rain that fills a spectrum has over 2, even at 2.5 m/s width.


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


class Retraced(NamedTuple):
    """The search of one spectrum."""

    bins: NDArray[np.intp]
    """Those that it saw, dealiased."""
    power: Power
    pieces: list[Piece]


class _Rules(NamedTuple):
    """For the spectra of one section."""

    peaks: PeakRules
    as_in_paper: bool
    detector: Detector
    correlation: float
    dealiasing: int
    drooping_bins: int
    range_exponent: int
    """The stored power, and so its noise, already has the range to this power as a factor."""

    @staticmethod
    def of(
        spectra: Spectra, section: Section, correlation: float, settings: Settings, kinds: Kinds
    ) -> "_Rules":
        with_tails = settings.detect_weak_echo and not spectra.noise_removed
        peaks = PeakRules.of(settings, with_tails=with_tails, single_only=kinds == "single")
        margin = margin_factor(settings, spectra)
        return _Rules(
            peaks,
            peaks.are_the_papers,
            Detector.of(settings, section.axis.n_bins, correlation, margin),
            float(correlation),
            DealiasingRule.of(settings, section.axis).value,
            spectra.drooping_bins,
            2 if spectra.origin.power_unit == "dBZ" else 0,
        )


class _Trace(NamedTuple):
    """Where a kernel has got to: the records in use, and the search of its last spectrum."""

    used: int
    first_bin: int
    power: Power
    pieces: list[Piece]


def search_peaks(
    spectra: Spectra,
    interpolation: Interpolation,
    noise: Noise,
    settings: Settings,
    kinds: Kinds = "all",
) -> Peaks:
    """Wherever `noise` has a threshold. With `unfold_whole_profile`, velocities are aliased."""
    peaks = Peaks.none(spectra.index.shape, kinds, settings.min_bins)
    searched = Analysis(spectra, interpolation, noise, peaks)
    rules_of = cache(partial(_Rules.of, spectra, settings=settings, kinds=kinds))
    max_peaks = 0 if kinds == "single" else settings.max_peaks
    prior, memory = first_prior(spectra.sections[-1].axis), settings.prior_gates

    def search_block(start: int, stop: int) -> Block:
        priors, used = np.full((stop - start, memory), prior), 0
        n_spectra = int((spectra.index[start:stop] != NO_SPECTRUM).sum())
        records = _room_for(n_spectra, peaks, max_peaks)
        for hour, section in product(clock_hours(spectra.time[start:stop]), spectra.sections[::-1]):
            first = start + int(hour.start)
            rules = rules_of(section, section.correlation_at(spectra.time[first]))
            used = _search_section(
                searched, section, rules, first, priors[hour], records, used
            ).used
        return Block(slice(start, stop), records[:used].copy("F"))

    return joined(peaks, in_blocks(search_block, spectra.time.size, profiles_per_block(spectra)))


def retrace(analysis: Analysis, settings: Settings, time: int, gate: int) -> Retraced:
    """Repeat the search of one pixel."""
    spectra, begins = analysis.spectra, int(analysis.peaks.window_start[time, gate])
    section = replace(spectra.section_at(gate), gates=range(gate, gate + 1))
    axis, correlation = section.axis, section.correlation_at(spectra.time[time])
    rules = _Rules.of(spectra, section, correlation, settings, "all")
    prior = np.full((1, 1), (begins + (axis.n_bins - 2) // 2 - axis.zero) * axis.bin_width)
    again = analysis._replace(peaks=Peaks.none(spectra.index.shape, "all", settings.min_bins))
    trace = _search_section(
        again, section, rules, time, prior, _room_for(1, again.peaks, settings.max_peaks), 0
    )
    bins = begins + (trace.first_bin + np.arange(trace.power.size) - begins) % axis.n_bins
    return Retraced(bins, trace.power, trace.pieces)


def _room_for(n_spectra: int, peaks: Peaks, max_peaks: int) -> Records:
    return np.empty((n_spectra * (1 + 2 * max_peaks), peaks.records.shape[1]), "f4")


def _search_section(
    out: Analysis,
    section: Section,
    rules: _Rules,
    start: int,
    priors: NDArray[np.float64],
    records: Records,
    used: int,
) -> _Trace:
    rows = Rows.of(out.spectra, section)
    filters = Filters.of(section.axis.n_bins, rules.correlation)
    gain = np.maximum(out.spectra.range, 1.0) ** rules.range_exponent
    inputs = rows, out.interpolation, out.noise, gain, rules, filters
    return _search(*inputs, start, priors, out.peaks, records, used)


@kernel
def _search(
    rows: Rows,
    interpolation: Interpolation,
    noise: Noise,
    gain: NDArray[np.float64],
    rules: _Rules,
    filters: Filters,
    first_time: int,
    priors: NDArray[np.float64],
    out: Peaks,
    records: Records,
    used: int,
) -> _Trace:
    """Search each profile from the top down. `priors` holds the latest velocities of each."""
    n, from_the_top = rows.n_bins, rules.dealiasing == DealiasingRule.FROM_THE_TOP.value
    spectrum, bins = np.empty(n, np.float32), np.empty(n, np.int8)
    start, window = 0, spectrum[:0]
    pieces = [Piece(Verdict.SINGLE, Run(0, 0, 0), 0, (False, False)) for _ in range(0)]  # typed
    for time in range(first_time, first_time + len(priors)):
        latest, clear_noise = priors[time - first_time], math.nan
        for gate in range(rows.end_gate - 1, rows.first_gate - 1, -1):
            threshold = noise.threshold[time, gate] * rules.detector.margin
            if math.isnan(threshold):
                continue
            level = NoiseLevel(np.float64(noise.mean[time, gate]), threshold)
            n_averages = np.float64(noise.n_averages[time, gate])

            period, start, end = 0, 0, n
            if from_the_top:
                period = period_around(median_prior(latest), rows.zero, rows.bin_width, n)
                start, end = searched_bins(period, n)
            load_decluttered(rows, interpolation, time, gate, start, spectrum)
            window = spectrum[: end - start]
            if rules.dealiasing == DealiasingRule.WHOLE_PROFILE.value:
                period = start = _cut_open(spectrum, rows, level, n_averages, rules)
            out.window_start[time, gate] = period

            floor, narrowest = Floor(level.mean, noise.removed, False, True), ANY_WIDTH
            if rules.peaks.with_tails:
                for _ in range(2):
                    _mark_unusable(bins, start, rules.drooping_bins)
                    if interpolation.reach[0, time, gate] or interpolation.spikes.number.size:
                        _mark_interpolated(bins, start, rows.zero_bin, interpolation, time, gate)
                    beside, narrowest = find_echoes(
                        window, bins, level, n_averages, rules.detector, filters
                    )
                    if not (math.isnan(beside) and window.max() < _FLAT * window.mean()):
                        break
                    # No echo is flat. The floor is uneven, and the noise test stopped in its dip.
                    level = NoiseLevel(np.float64(window.mean()), np.float64(window.max()))
                if math.isnan(beside):
                    out.filled[time, gate], above = True, clear_noise * gain[gate]
                    floor = _floor_under(spectrum, level.mean, noise.threshold[time, gate], above)
                else:
                    floor, clear_noise = Floor(beside, False, True, True), beside / gain[gate]
            out.noise_mean[time, gate] = floor.mean if floor.known else math.nan

            pieces = _find_peaks(window, bins, level, noise.removed, n_averages, rules)
            first, sampling = used, Sampling(n, rows.bin_width, rules.correlation, n_averages)
            for kind in range(N_KINDS):
                for piece in pieces:
                    narrowest, (left, top, right) = min(narrowest, piece.width), piece.run
                    if piece.verdict.value == kind:
                        peak = window[left : right + 1]
                        velocity = (start + left - rows.zero) * rows.bin_width
                        measure(peak, top - left, velocity, floor, sampling, records[used])
                        out.counts[kind, time, gate] += 1
                        used += 1
            out.narrowest[time, gate] = max(narrowest, 0)
            if used > first:
                out.first[time, gate], snr = first, records[first, Moment.SNR.value]
                if becomes_prior(snr) or (noise.removed and math.isnan(snr)):
                    remember_prior(latest, records[first, Moment.MEAN_VELOCITY.value])
    return _Trace(used, start, window, pieces)


@jitable
def _cut_open(
    spectrum: Power, rows: Rows, noise: NoiseLevel, n_averages: float, rules: _Rules
) -> int:
    """Rotate the spectrum so that no peak is cut in two. Returns the bin that then comes first."""
    first = valley_beyond_rain(spectrum, noise.threshold, rows.zero, rows.bin_width, n_averages)
    if first == NO_BIN and rules.peaks.with_tails:
        samples = n_averages / rules.detector.bins_per_sample
        first = quietest_bin(spectrum, noise.threshold, noise.mean, samples)
    elif first == NO_BIN:
        first = emptiest_bin(spectrum, noise.threshold)
    rotate(spectrum, first)
    return first


@jitable
def _find_peaks(
    spectrum: Power, bins: Bins, noise: NoiseLevel, removed: bool, n_averages: float, rules: _Rules
) -> list[Piece]:
    own = rules.peaks
    if rules.as_in_paper:
        return find_peaks(spectrum, noise.threshold, own.min_bins, own.valley_db, own.max_peaks)
    if not own.with_tails:
        for k in range(spectrum.size):
            bins[k] = Bin.SIGNAL.value if spectrum[k] >= noise.threshold else Bin.NOISE.value
    limits = significance_limits(
        0.0 if removed else noise.mean, n_averages, rules.detector.local_samples, own.significance
    )
    return find_significant_peaks(spectrum, bins, noise.threshold, limits, own)


@jitable
def _floor_under(spectrum: Power, mean: float, threshold: np.float32, above: float) -> Floor:
    """For an echo that fills the spectrum: the noise of the nearest clear gate `above`, if any."""
    if math.isnan(above):
        is_noise = count_up_to(spectrum, threshold) > _SHARE_OF_A_FLOOR * spectrum.size
        return Floor(mean, False, True, bool(is_noise))
    return Floor(min(above, mean), False, True, True)


@jitable
def _mark_unusable(bins: Bins, start: int, drooping_bins: int) -> None:
    """Begin with noise in all bins but those that droop at the ends of the axis."""
    for k in range(bins.size):
        bins[k] = Bin.NOISE.value
    _rule_out(bins, -drooping_bins - 1 - start, drooping_bins - start)


@jitable
def _mark_interpolated(
    bins: Bins, start: int, zero_bin: int, interpolation: Interpolation, time: int, gate: int
) -> None:
    zero = np.int64(zero_bin - start)  # in plain Python, the sums would be 8-bit
    before, after = interpolation.reach[0, time, gate], interpolation.reach[1, time, gate]
    if before:  # with its edges, which can hold the last of the clutter
        _rule_out(bins, zero - before - 1, zero + after + 1)
    if interpolation.spikes.number.size:
        anchors = interpolation.spikes.anchors[time, gate]
        for spike in range(interpolation.spikes.number[time, gate]):
            _rule_out(bins, anchors[spike, 0] - start, anchors[spike, 1] - start)


@jitable
def _rule_out(bins: Bins, before: int, after: int) -> None:
    for k in range(before + 1, after):
        bins[k % bins.size] = Bin.UNUSABLE.value
