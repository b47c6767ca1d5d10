"""Peaks and moments of whole profiles, unfolding velocities from the top gate down."""

import math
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
from kazr_core.method.moments import Moment, measure
from kazr_core.method.noise import Noise, margin_factor
from kazr_core.method.peaks import (
    LEFT,
    RIGHT,
    TOP,
    VERDICT,
    PeakRules,
    Pieces,
    Verdict,
    Workspace,
    search,
)
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra, VelocityAxis
from kazr_core.system.threads import in_blocks

PRIOR_MIN_SNR_DB = -10.0


class Peaks(NamedTuple):
    """Every peak as one record. A pixel's records are adjacent: single, subs, separates."""

    records: NDArray[np.float32]
    """(record, Moment). The last record is all NaN, and stands for no peak."""
    first: NDArray[np.int32]
    """(time, range): the pixel's first record."""
    counts: NDArray[np.int8]
    """(kind, time, range), where kind is the Verdict SINGLE, SUB or SEPARATE."""
    window_start: NDArray[np.int32]
    """(time, range): the unfolded bin at which the search began."""

    @property
    def found(self) -> NDArray[np.bool_]:
        return self.counts[Verdict.SINGLE] > 0

    def single(self, moment: Moment) -> NDArray[np.float32]:
        """(time, range): a moment of the single peak."""
        return self.records[np.where(self.found, self.first, -1), moment]


def find_peaks(
    spectra: Spectra,
    bridges: Bridges,
    noise: Noise,
    settings: Settings,
    *,
    single_only: bool = False,
) -> Peaks:
    shape = spectra.index.shape
    rules = PeakRules.of(settings, single_only=single_only)
    margin = margin_factor(settings, spectra)
    no_peak = np.full((1, len(Moment)), np.nan, np.float32)
    peaks = Peaks(
        no_peak,
        np.zeros(shape, np.int32),
        np.zeros((3, *shape), np.int8),
        np.zeros(shape, np.int32),
    )
    dealias, first_prior = settings.dealias, _first_prior(spectra.sections[-1].axis)

    def search_block(start: int, stop: int) -> tuple[slice, NDArray[np.float32]]:
        most = np.count_nonzero(spectra.index[start:stop] >= 0) * (1 + 2 * rules.max_peaks)
        block = peaks._replace(records=np.empty((most, len(Moment)), np.float32))
        priors = np.full((stop - start, settings.prior_gates), first_prior)
        used = 0
        for section in reversed(spectra.sections):
            rows, work = Rows.of(spectra, section), Workspace.of(section.axis.n_bins)
            used = _follow_profiles(
                rows, bridges, noise, margin, rules, dealias, start, priors, work, block, used
            )
        return slice(start, stop), block.records[:used].copy()

    blocks = in_blocks(search_block, shape[0], profiles_per_block(spectra))
    offset = 0
    for profiles, records in blocks:
        peaks.first[profiles] += offset
        offset += len(records)
    return peaks._replace(records=np.concatenate([*(records for _, records in blocks), no_peak]))


def _first_prior(axis: VelocityAxis) -> float:
    """Zero; but an axis that starts at zero was made for rain, so there a sixth of the way in."""
    position = min(max(axis.zero, axis.n_bins / 6), axis.n_bins * 5 / 6)
    return float((position - axis.zero) * axis.bin_width)


def retrace(
    spectra: Spectra,
    bridges: Bridges,
    noise: Noise,
    peaks: Peaks,
    settings: Settings,
    pixel: tuple[int, int],
) -> tuple[int, Power, Pieces]:
    """Repeat one pixel's search: its first bin, the bins it saw, and every piece it judged."""
    rows = Rows.of(spectra, spectra.section_at(pixel[1]))
    work = Workspace.of(rows.n_bins)
    margin, rules = margin_factor(settings, spectra), PeakRules.of(settings)
    start, length = _window(int(peaks.window_start[pixel]), rows.n_bins, settings.dealias)
    count = _search_pixel(rows, bridges, noise, margin, rules, *pixel, start, length, work)
    return start, work.spectrum[:length], work.pieces[:count]


@kernel
def _follow_profiles(
    rows: Rows,
    bridges: Bridges,
    noise: Noise,
    margin: float,
    rules: PeakRules,
    dealias: bool,
    first_time: int,
    priors: NDArray[np.float64],
    work: Workspace,
    out: Peaks,
    used: int,
) -> int:
    """Add one section's peaks to `out`. `priors` holds each profile's latest mean velocities."""
    n, pieces = rows.n_bins, work.pieces
    for profile in range(priors.shape[0]):
        time, latest = first_time + profile, priors[profile]
        for gate in range(rows.end_gate - 1, rows.first_gate - 1, -1):
            if math.isnan(noise.threshold[time, gate]):
                continue
            expect(rows, time, max(gate - 1, rows.first_gate))
            start = 0
            if dealias:
                centre = math.floor(_median(latest) / rows.bin_width + rows.zero + 0.5)
                start = centre - (n - 2) // 2
            out.window_start[time, gate] = start
            start, length = _window(start, n, dealias)
            count = _search_pixel(
                rows, bridges, noise, margin, rules, time, gate, start, length, work
            )

            first = out.first[time, gate] = used
            for kind in range(Verdict.SEPARATE.value + 1):
                for i in range(count):
                    if pieces[i, VERDICT] == kind:
                        left = pieces[i, LEFT]
                        measure(
                            work.spectrum[left : pieces[i, RIGHT] + 1],
                            pieces[i, TOP] - left,
                            (start + left - rows.zero) * rows.bin_width,
                            rows.bin_width,
                            n,
                            np.float64(noise.mean[time, gate]),
                            noise.removed,
                            out.records[used],
                        )
                        out.counts[kind, time, gate] += 1
                        used += 1

            if used > first:
                snr = out.records[first, Moment.SNR.value]
                if snr > PRIOR_MIN_SNR_DB or (noise.removed and math.isnan(snr)):
                    for i in range(latest.size - 1):
                        latest[i] = latest[i + 1]
                    latest[-1] = out.records[first, Moment.MEAN_VELOCITY.value]
    return used


@part
def _window(start: int, n_bins: int, dealias: bool) -> tuple[int, int]:
    """The first bin and the length: short of a period by one, and within three Nyquist speeds."""
    if not dealias:
        return start, n_bins
    first = max(start, -n_bins)
    return first, max(min(start + n_bins - 1, 2 * n_bins + 1) - first, 1)


@kernel
def _search_pixel(
    rows: Rows,
    bridges: Bridges,
    noise: Noise,
    margin: float,
    rules: PeakRules,
    time: int,
    gate: int,
    start: int,
    length: int,
    work: Workspace,
) -> int:
    load_bridged(rows, bridges, time, gate, start, work.spectrum)
    threshold = noise.threshold[time, gate] * margin
    floor = 0.0 if noise.removed else np.float64(noise.mean[time, gate])
    n_averages = np.float64(noise.n_averages[time, gate])
    return search(work.spectrum[:length], threshold, floor, n_averages, rules, work)


@part
def _median(values: NDArray[np.float64]) -> float:
    """Of an odd handful of values, without sorting or allocating."""
    median = np.inf
    for candidate in values:
        not_above = 0
        for value in values:
            not_above += value <= candidate
        if 2 * not_above > values.size:
            median = min(median, candidate)
    return median
