"""Ghosts: copies of a strong echo that the radar makes. An addition to the paper.

A copy lies at other gates, at other velocities (a sideband), or at the opposite velocity (a
mirror image). `speckle.py` proves that the radar makes one. Here we measure how strong it is at
each gate, and take it out of every profile of the hour. Without that proof nothing changes.
"""

from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kazr_core.method.additions.speckle import (
    FAINT,
    Sample,
    Shift,
    Speckle,
    find_mirror,
    find_shifts,
)
from kazr_core.method.driver.editing import (
    Indices,
    Mask,
    edit,
    power_at,
    running_mean,
    sample_profiles,
    sum_spectra,
)
from kazr_core.method.driver.records import Analysis, Moment
from kazr_core.spectra import Power, Spectra

# The measured values are from the files of `make measured`.
_SAMPLE_BINS = 1_000_000  # 20 minutes of an MRR-PRO, of which 10 give a proof of 9 σ or more
_LEAST_GATES, _LEAST_BINS = 2, 32
_LOWEST_GATES = 2.5  # in gates from the antenna: as far as the range window reaches
_UNSEEN_GATES = 5  # below a radar's first gate, over which an echo hardly changes
_HEAVIEST_PROFILES = 8  # in which a copy is measured; their median is then sure
_CORE = 0.5  # of a source's top: the bins within 3 dB, where its copy is strongest
_STRONG = 0.1  # of the strongest gate's echo: the gates whose copy stands out
_HAZE_GATES = 2  # to each side: the haze is smooth over what the range window covers
_HAZE_SPREAD = 1.5  # an MRR-PRO's haze is 2 dB stronger just above the rain than at its pair
_QUIET_SIGMAS = 2.5  # of one bin, above its lowest tenth: 97 % of the smoothed noise lies within it
_MARGIN = 3.0  # single ghosts are up to this many times stronger than their measured level
_RAIN_M_S = 2.5  # snow and cloud are slower
_SIDEBAND_DB = 40.0  # below its source. A W-band radar's are 49 to 55 dB down
_VISIBLE = 0.001  # of a spectrum's echo. Even 5 m/s away, less adds only 0.16 m/s to its width
_MENDABLE = 10 ** (-14 / 10)  # an MRR-PRO's image is -10 dB at its second gate, -17 dB at the third


class Copy(NamedTuple):
    gates: Indices | None
    """The source of each gate. None if it is the sum of all gates."""
    bins: Indices
    """The source of each bin."""
    level: Power
    """(range,): the copy's received power over its source's; 0 where there is no copy."""


class Ghosts(NamedTuple):
    copies: list[Copy]
    gain: Power
    """(range,): what turns stored power into received power."""

    @property
    def level(self) -> Power:
        return np.max([np.zeros_like(self.gain), *(copy.level for copy in self.copies)], axis=0)

    @property
    def beyond_repair(self) -> Mask:
        """(range,): a copy this strong varies too much to be subtracted."""
        return self.level > _MENDABLE


def find_ghosts(spectra: Spectra) -> Ghosts:
    """For one section in one clock hour."""
    axis, gain, ranges = spectra.sections[0].axis, receiver_gain(spectra), spectra.range
    if not axis.periodic or axis.n_bins < _LEAST_BINS or ranges.size < _LEAST_GATES:
        return Ghosts([], gain)
    sample = _heaviest_profiles(spectra, gain)
    speckle = Speckle.of(sample)
    if speckle is None:
        return Ghosts([], gain)
    lowest = ranges < _LOWEST_GATES * (ranges[1] - ranges[0])
    image = Copy(np.arange(ranges.size), *find_mirror(speckle, axis.zero, lowest))
    copies = [image]
    heaviest = Sample(*(each[:_HEAVIEST_PROFILES] for each in sample))
    for shift in find_shifts(speckle):
        copies += _shifted_copies(heaviest, shift, lowest, image.bins)
    return Ghosts([copy for copy in copies if copy.level.any()], gain)


def remove_ghosts(spectra: Spectra, ghosts: Ghosts) -> Mask:
    """Change the spectra in place. Returns (time, range): where a visible ghost was removed."""
    gain, profiles = ghosts.gain, np.arange(spectra.time.size)
    total = sum_spectra(spectra, profiles, profiles[:, None], gain)
    removed = np.zeros(spectra.index.shape, bool)
    for times, gates, power in edit(spectra, (ghosts.level > 0) & ~ghosts.beyond_repair):
        ghost = np.zeros_like(power)
        for copy in ghosts.copies:
            here = np.flatnonzero(copy.level[gates])
            if copy.gates is None:
                source = total[times[here]]
            else:
                origin = copy.gates[gates[here]]
                source = power_at(spectra, times[here], origin) * gain[origin, None]
            source -= source.min(axis=1, keepdims=True)  # its noise
            predicted = source[:, copy.bins] * (copy.level / gain)[gates[here], None]
            ghost[here] = np.maximum(ghost[here], predicted)
        removed[times, gates] = _subtract(spectra, power, ghost, spectra.n_averages[times, gates])
    return removed


def possible_ghosts(analysis: Analysis) -> Mask:
    """(time, range): peaks that look like a copy, whether or not they are one.

    They are as faint as a sideband, or faint and as fast as rain but cut off from the rain below.
    """
    peaks, gain_db = analysis.peaks, 10 * np.log10(receiver_gain(analysis.spectra))
    single_db = np.nan_to_num(peaks.single(Moment.SIGNAL_POWER) + gain_db, nan=-np.inf)
    faint_db = single_db.max(axis=1, keepdims=True) + 10 * np.log10(FAINT) - gain_db
    is_above = np.arange(gain_db.size) > single_db.argmax(axis=1)[:, None]
    is_break = is_above & ~(np.abs(peaks.single(Moment.MEAN_VELOCITY)) > _RAIN_M_S)
    faint_db[~np.logical_or.accumulate(is_break, axis=1)] = -np.inf
    counts, sideband_db = peaks.counts.sum(axis=0), single_db - gain_db - _SIDEBAND_DB
    possible = np.zeros(counts.shape, bool)
    for number in range(counts.max(initial=0)):
        here = counts > number
        records = peaks.first[here] + number
        is_fast = np.abs(peaks.records[records, Moment.MEAN_VELOCITY]) > _RAIN_M_S
        most_db = np.maximum(sideband_db[here], np.where(is_fast, faint_db[here], -np.inf))
        possible[here] |= peaks.records[records, Moment.SIGNAL_POWER] < most_db
    return possible


def receiver_gain(spectra: Spectra) -> Power:
    """(range,): what undoes the range correction, if the stored power has one."""
    gain = np.ones(spectra.range.size)
    if spectra.noise_removed or spectra.origin.power_unit == "dBZ":
        gain = np.maximum(spectra.range, 1) ** -2.0
    if spectra.removed_noise is not None:  # which shows the receiver's filter too
        noise = np.ma.median(np.ma.masked_equal(np.nan_to_num(spectra.removed_noise), 0), axis=0)
        if noise.count():
            known = ~np.ma.getmaskarray(noise)
            gain /= np.interp(spectra.range, spectra.range[known], (noise * gain)[known])
    return (gain / gain.max()).astype(np.float32)


def _heaviest_profiles(spectra: Spectra, gain: Power) -> Sample:
    """The strongest comes first."""
    profiles, gates = sample_profiles(spectra), np.arange(gain.size)
    totals = sum_spectra(spectra, profiles, np.arange(profiles.size)[:, None], gain)
    count = _SAMPLE_BINS // (gain.size * totals.shape[1]) + 1
    profiles = profiles[np.argsort(-np.ptp(totals, axis=1), kind="stable")[:count]]
    power = power_at(spectra, profiles[:, None], gates) * gain[:, None]
    power /= max(power.max(), np.finfo(np.float32).tiny)  # so that products of it stay in range
    n_averages = spectra.n_averages[profiles, :, None]
    noise = np.zeros_like(n_averages)
    if not spectra.noise_removed:
        noise = _noise(running_mean(power), n_averages)
        # Echo can fill a spectrum, but not most spectra.
        typical = np.ma.median(np.ma.masked_equal(noise, 0), axis=1, keepdims=True).filled(0)
        noise = np.minimum(noise, 2 * typical)
    return Sample(power, power - noise, noise, n_averages)


def _noise(smooth: Power, n_averages: Power) -> Power:
    """From the bins near the lowest tenth, since weather and its ghost may cover most others."""
    low = np.sort(smooth, axis=-1)[..., smooth.shape[-1] // 10, None]
    is_quiet = smooth <= low * (1 + _QUIET_SIGMAS / np.sqrt(np.fmax(n_averages, 1)))
    return np.asarray(smooth.mean(axis=-1, keepdims=True, where=is_quiet))


def _shifted_copies(sample: Sample, shift: Shift, lowest: Mask, mirror: Indices) -> list[Copy]:
    """The pair that was proven, and the haze of weaker copies that such a receiver makes too."""
    _, n_gates, n_bins = sample.echo.shape
    sides = np.array([[1], [-1]])
    origins = np.arange(n_gates) - sides * shift.gates
    bins = (np.arange(n_bins) - sides * shift.bins) % n_bins
    # The lowest good gate stands in for the air just below it, which has no good spectrum.
    first = max(int(lowest.sum()) - 1, 0)
    has_antenna = lowest.any() and shift.gates > _UNSEEN_GATES
    if has_antenna:  # below it, at negative ranges, the radar sees a mirror image of the weather
        origins, bins = np.vstack([origins, -origins[0]]), np.vstack([bins, mirror[bins[0]]])
    gates = origins.clip(first, n_gates - 1)
    strength = sample.echo.max(axis=2).sum(axis=0)
    is_strong = (gates == origins) & (strength[gates] > _STRONG * strength.max())
    proven = is_strong[:2]
    if not proven.any():
        return []
    sources = (sample.echo[:, g[:, None], b] for g, b in zip(gates, bins, strict=True))
    measured = np.array([_level(sample, source) for source in sources])
    level = min(np.median(measured[:2][proven]), FAINT)
    levels = level * ((origins > first - _UNSEEN_GATES) & (origins < n_gates)).astype(np.float32)
    if has_antenna:
        shown = np.median(measured[2, is_strong[2]]) if is_strong[2].any() else 0
        levels[2] = np.minimum(levels[2], shown)
        near = np.abs(origins[0]) <= first  # where the two copies add up
        levels[0, near] = levels[2, near] = levels[0, near] + levels[2, near]
    hazes = _haze(sample, bins, proven)
    return [*map(Copy, gates, bins, levels), *map(Copy, repeat(None), bins, hazes)]


def _haze(sample: Sample, bins: Indices, proven: Mask) -> Power:
    """(copy, range): over the echo of all gates together.

    Weather hides it at some gates. So it counts as no stronger than at the proven pair.
    """
    total = sample.echo.sum(axis=1, keepdims=True)
    haze = np.array([_level(sample, total[..., each]) for each in bins])
    most = _HAZE_SPREAD * min(float(np.median(haze[:2][proven])), FAINT)
    # The radar's threshold, or chance, hides a part of the haze at any one gate.
    around = np.pad(haze, ((0, 0), (_HAZE_GATES, _HAZE_GATES)))
    return sliding_window_view(around, 2 * _HAZE_GATES + 1, axis=1).max(axis=2).clip(max=most)


def _level(sample: Sample, source: Power) -> Power:
    """(range,): the median of the echo over `source`, in the source's strongest bins."""
    source = running_mean(source)
    core = source > _CORE * source.max(axis=2, keepdims=True).clip(min=0)
    ratio = sample.echo / np.where(core, source, np.nan)
    ascending = np.sort(ratio.swapaxes(0, 1).reshape(ratio.shape[1], -1))  # NaN comes last
    middle = np.isfinite(ascending).sum(axis=1, keepdims=True) // 2
    return np.fmax(np.take_along_axis(ascending, middle, axis=1)[:, 0], 0)


def _subtract(spectra: Spectra, power: Power, ghost: Power, n_averages: Power) -> Mask:
    """In place, on (row, bin). Returns the rows that changed visibly.

    An echo within the margin goes entirely. A stronger one is weather, and loses the less the
    stronger it is.
    """
    tiny, noise, smooth = np.finfo(np.float32).tiny, np.zeros((len(power), 1), np.float32), power
    if not spectra.noise_removed:
        smooth = running_mean(power)
        noise = _noise(smooth, n_averages[:, None])
    echo = smooth - noise  # with its sign, or removing only the chance highs would dig a dip
    most = _MARGIN * ghost
    excess = echo * (most / np.maximum(np.maximum(np.abs(echo), most), tiny)) ** 2
    # Scaled and not subtracted, so that the noise keeps its scatter from bin to bin.
    power *= 1 - excess / np.maximum(smooth, tiny)
    chance = noise[:, 0] * np.sqrt(2 * power.shape[1] / n_averages)
    is_own_peak = (excess.sum(axis=1, where=np.abs(echo) <= most) > 4 * chance) & (chance > 0)
    changes_echo = excess.sum(axis=1) > np.maximum(chance, _VISIBLE * echo.sum(axis=1))
    return np.asarray(is_own_peak | changes_echo)
