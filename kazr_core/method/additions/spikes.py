"""Point targets at any velocity: insects and interference. An addition to the paper."""

import math

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.noise import Noise, margin_factor
from kazr_core.method.driver.rows import (
    Interpolation,
    Rows,
    Spikes,
    load,
    power_at,
    run_on_blocks,
)
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import at_least_faintest, bits_of, copy, power_of, strongest
from kazr_core.method.machinery.scatter import log_scatter
from kazr_core.method.paper.clutter import ClutterFlag, interpolate_across
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra

MAX_SPIKES = 6  # in one spectrum; it bounds the memory, at 48 bytes a pixel
# Under a Hann window a point target falls by 14 dB or more within two bins. Cloud that is
# 0.06 m/s wide falls by 3 dB within the default reach. The limit lies between the two.
_MIN_FALL = 10 ** (9 / 10)
_MIN_FALL_SIGMAS = 3.5  # of the scatter between bins; it is more than 9 dB below 7 averages
_MIN_REACH_BINS = 2  # within one bin, no point target falls far enough
_MAX_SKIRT_BINS = 12  # a Hann window leaks less than -75 dB beyond that
_MAX_LEAKAGE = 0.15  # of a bin's power: half of its scatter at 9 averages
# The largest drops are so few that they give narrow peaks, above all past a W-band radar's Mie
# notch near 6 m/s. They fall this fast, in any air, and smaller drops fill the slower bins.
_LARGE_DROPS_M_S = 4.0, 11.0
_SMALLER_DROPS_M_S = 4.0  # how far these bins reach
# A target shows in one gate, and at least 6 dB weaker in the next. Cloud fills a layer of gates.
_LAYER_GATES, _LAYER_SHARE = 3, 0.3
_LAYER_FALL = 2.5  # within the reach; the broad weather around an insect has less
_STEEP_STEP = 0.4  # -4 dB, which is two standard deviations of a step at 9 averages


def find_spikes(spectra: Spectra, noise: Noise, settings: Settings) -> Spikes:
    if not settings.remove_spikes:
        return Spikes.none()
    shape = spectra.index.shape
    spikes = Spikes(np.zeros(shape, np.int8), np.zeros((*shape, MAX_SPIKES, 2), np.int32))
    margin = margin_factor(settings, spectra)
    run_on_blocks(_search, spectra, noise, margin, float(settings.spike_reach_m_s), spikes)
    return spikes


def spike_count(spectra: Spectra, interpolation: Interpolation) -> NDArray[np.int8]:
    """(time, range): the spikes removed, not counting a peak already flagged as clutter."""
    if not interpolation.spikes.number.size:
        return np.zeros(spectra.index.shape, np.int8)
    count = interpolation.spikes.number.copy()
    cluttered = (interpolation.flag >= ClutterFlag.INTERPOLATED.value) & (count > 0)
    for section in spectra.sections:
        here = cluttered[:, section.columns]
        left, right = interpolation.spikes.anchors[:, section.columns][here].T
        covers_zero = (section.axis.zero_bin - left - 1) % section.axis.n_bins < right - left - 1
        count[:, section.columns][here] -= covers_zero.sum(axis=0, dtype=np.int8)
    return count


@kernel
def _search(
    rows: Rows,
    start: int,
    stop: int,
    noise: Noise,
    margin: float,
    reach_m_s: float,
    spikes: Spikes,
) -> None:
    n, reach = rows.n_bins, round(reach_m_s / rows.bin_width)
    if reach < _MIN_REACH_BINS:
        return
    reach = min(reach, n // 4)
    candidates, padded = np.empty(n, np.float32), np.empty(n + 2 * reach, np.float32)
    spectrum = padded[reach : reach + n]
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if rows.row_at[time, gate] == NO_SPECTRUM:
                continue
            load(rows, rows.row_at[time, gate], np.int64(0), spectrum)
            scatter = math.sqrt(2) * log_scatter(np.float64(noise.n_averages[time, gate]))
            fall = max(_MIN_FALL, math.exp(_MIN_FALL_SIGMAS * scatter))
            floor = at_least_faintest(spectrum, 0.0) if noise.removed else noise.mean[time, gate]
            threshold = noise.threshold[time, gate] * margin
            lowest_top = max(threshold, floor * fall)
            for spike in range(MAX_SPIKES):
                if _mark_candidates(padded, reach, fall, candidates) <= lowest_top:
                    break
                top = strongest(candidates, 0.0)
                while candidates[top] > lowest_top and (
                    _is_rain(rows, spectrum, top, threshold)
                    or _is_in_layer(rows, time, gate, top, reach, candidates[top])
                ):
                    candidates[top] = 0
                    top = strongest(candidates, 0.0)
                if candidates[top] <= lowest_top:
                    break
                anchors = spikes.anchors[time, gate, spike]
                _find_anchors(spectrum, top, reach, anchors)
                interpolate_across(spectrum, np.int64(anchors[0]), np.int64(anchors[1]))
                spikes.number[time, gate] += 1


@jitable
def _is_rain(rows: Rows, spectrum: Power, top: int, threshold: float) -> bool:
    """Whether a narrow peak is at the fast end of a rain spectrum, aliased or not."""
    n, (slowest, fastest) = rows.n_bins, _LARGE_DROPS_M_S
    velocity = (top - rows.zero) * rows.bin_width
    if abs(velocity) <= slowest:  # here insects and clutter are more likely than aliased drops
        return False
    if (velocity - slowest) % (n * rows.bin_width) > fastest - slowest:
        return False
    slower, with_echo = min(round(_SMALLER_DROPS_M_S / rows.bin_width), n), 0
    for k in range(top - slower, top):
        with_echo += spectrum[k % n] > threshold
    return 2 * with_echo > slower


@jitable
def _is_in_layer(rows: Rows, time: int, gate: int, top: int, reach: int, power: float) -> bool:
    """Whether the gates next to this one have a similar narrow peak, as very calm cloud does."""
    count = 1
    for step in (-1, 1):
        other = gate + step
        while count < _LAYER_GATES and rows.first_gate <= other < rows.end_gate:
            row = rows.row_at[time, other]
            if row == NO_SPECTRUM or not _has_peak(rows, row, top, reach, _LAYER_SHARE * power):
                break
            count, other = count + 1, other + step
    return count == _LAYER_GATES


@jitable
def _has_peak(rows: Rows, row: int, near: int, reach: int, least: float) -> bool:
    n = rows.n_bins
    for k in range(near - 2 * reach, near + 2 * reach + 1):
        beside = max(power_at(rows, row, (k - reach) % n), power_at(rows, row, (k + reach) % n))
        if power_at(rows, row, k % n) > max(least, _LAYER_FALL * beside):
            return True
    return False


@jitable
def _mark_candidates(padded: Power, reach: int, fall: float, out: Power) -> np.float32:
    """Keep the bins that stand `fall` times above both bins `reach` away; return the largest."""
    n, spectrum, after = out.size, padded[reach:], padded[2 * reach :]
    copy(padded[n : n + reach], padded)
    copy(spectrum[:reach], spectrum[n:])
    factor, top = np.float32(fall), np.int32(0)
    for k in range(n):
        out[k] = spectrum[k] if spectrum[k] > factor * max(padded[k], after[k]) else np.float32(0)
        top = max(top, bits_of(out[k]))
    return power_of(top)


@jitable
def _find_anchors(spectrum: Power, top: int, reach: int, anchors: NDArray[np.int32]) -> None:
    """On each side, the first bin that is clear of the spike's skirt."""
    n = spectrum.size
    for side in range(2):
        step = 2 * side - 1
        distance = reach
        while distance < min(reach + _MAX_SKIRT_BINS, (n - 1) // 2):
            here = spectrum[(top + step * distance) % n]
            # The sidelobes of a Hann window, for a target half a bin closer than the top.
            x = distance - 0.5
            leakage = spectrum[top] / (math.pi * x * (x * x - 1)) ** 2
            still_steep = spectrum[(top + step * (distance + 1)) % n] < _STEEP_STEP * here
            if here == 0 or (leakage < _MAX_LEAKAGE * here and not still_steep):
                break
            distance += 1
        anchors[side] = top + step * distance
