"""Peaks and moments of whole profiles, unfolding velocities from the top gate down."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.compiled import kernel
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
    new_pieces,
    search,
)
from kazr_core.method.rows import Bridges, Power, Rows, load_bridged, profiles_per_block
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra, VelocityAxis
from kazr_core.threads import in_blocks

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
    first_prior = _first_prior(spectra.sections[-1].axis)

    def search_block(start: int, stop: int) -> tuple[slice, NDArray[np.float32]]:
        most = np.count_nonzero(spectra.index[start:stop] >= 0) * (1 + 2 * rules.max_peaks)
        block = peaks._replace(records=np.empty((most, len(Moment)), np.float32))
        priors = np.full((stop - start, settings.prior_gates), first_prior)
        used = 0
        for section in reversed(spectra.sections):
            rows = Rows.of(spectra, section)
            used = _follow_profiles(
                rows, bridges, noise, margin, rules, settings.dealias, start, priors, block, used
            )
        return slice(start, stop), block.records[:used].copy()

    blocks = in_blocks(search_block, shape[0], profiles_per_block(spectra))
    offset = 0
    for profiles, records in blocks:
        peaks.first[profiles] += offset
        offset += len(records)
    return peaks._replace(records=np.concatenate([*(records for _, records in blocks), no_peak]))


def _first_prior(axis: VelocityAxis) -> float:
    """Zero; but an axis that starts at zero was made for rain, so there a quarter of the way in."""
    position = min(max(axis.zero, axis.n_bins / 4), axis.n_bins * 3 / 4)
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
    spectrum, scratch = np.empty((2, rows.n_bins), np.float32)
    pieces = new_pieces(rows.n_bins)
    start, length = _window(int(peaks.window_start[pixel]), rows.n_bins, settings.dealias)
    load_bridged(rows, bridges, *pixel, start, spectrum)
    window = spectrum[:length]
    margin, rules = margin_factor(settings, spectra), PeakRules.of(settings)
    count = _search_pixel(window, scratch, noise, *pixel, margin, rules, pieces)
    return start, window, pieces[:count]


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
    out: Peaks,
    used: int,
) -> int:
    """Add one section's peaks to `out`. `priors` holds each profile's latest mean velocities."""
    n = rows.n_bins
    spectrum, scratch = np.empty(n, np.float32), np.empty(n, np.float32)
    pieces = new_pieces(n)
    for profile in range(priors.shape[0]):
        time, latest = first_time + profile, priors[profile]
        for gate in range(rows.end_gate - 1, rows.first_gate - 1, -1):
            if math.isnan(noise.threshold[time, gate]):
                continue
            start = 0
            if dealias:
                centre = math.floor(_median(latest) / rows.bin_width + rows.zero + 0.5)
                start = centre - (n - 2) // 2
            out.window_start[time, gate] = start
            start, length = _window(start, n, dealias)
            load_bridged(rows, bridges, time, gate, start, spectrum)
            window = spectrum[:length]
            count = _search_pixel(window, scratch, noise, time, gate, margin, rules, pieces)

            first = out.first[time, gate] = used
            for kind in range(Verdict.SEPARATE.value + 1):
                for i in range(count):
                    if pieces[i, VERDICT] == kind:
                        left = pieces[i, LEFT]
                        measure(
                            window[left : pieces[i, RIGHT] + 1],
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


@kernel
def _window(start: int, n_bins: int, dealias: bool) -> tuple[int, int]:
    """The first bin and the length: short of a period by one, and within three Nyquist speeds."""
    if not dealias:
        return start, n_bins
    first = max(start, -n_bins)
    return first, max(min(start + n_bins - 1, 2 * n_bins + 1) - first, 1)


@kernel
def _search_pixel(
    window: Power,
    scratch: Power,
    noise: Noise,
    time: int,
    gate: int,
    margin: float,
    rules: PeakRules,
    pieces: Pieces,
) -> int:
    threshold = noise.threshold[time, gate] * margin
    floor = 0.0 if noise.removed else np.float64(noise.mean[time, gate])
    n_averages = np.float64(noise.n_averages[time, gate])
    return search(window, scratch, threshold, floor, n_averages, rules, pieces)


@kernel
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
