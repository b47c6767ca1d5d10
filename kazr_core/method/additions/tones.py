"""Interference tones. An addition to the paper.

A tone is as narrow as the FFT window allows, and stays in its bin. A calm cloud can do the same.
But such a cloud is almost at rest, what falls fast fills many gates, and the echo of many drops
fades at random. So we remove a peak that is fast and thin and does not fade. If it is only fast or
thin, we keep it and flag it.
"""

from typing import NamedTuple

import numpy as np

from kazr_core.method.additions.periods import Periods
from kazr_core.method.driver.editing import Indices, Mask, edit, power_at
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra, VelocityAxis

_SIGMAS = 6.0  # of one bin; its ratio to the higher of two others gets there once in a million
_VISIBLE_SIGMAS = 3.0  # in one profile, at a bin that is known to have a tone
_CALM_M_S = 2.0  # snow falls at less, and air that rises faster is turbulent
_DRIZZLE_M_S = 3.5  # a thin layer of it can be as narrow as a tone. Faster drops differ in speed
_FALL = 3.0  # from the top to two bins off. An MRR-PRO's tone between two bins falls by 3.9
_FADED = 4.0  # a peak that has lost these 6 dB is gone
_NEAR = np.arange(-8, 9)  # bins around a peak, in which it is judged
_TOP = _NEAR.size // 2
_OWN = slice(_TOP - 2, _TOP + 3)  # of those, where its top may lie as its frequency drifts
_THIN_GATES = 4  # range leaks like velocity, so a tone has faded that far from its middle
_STRONG = 10.0  # times its base. A weaker tone scatters over 0.4 times as much as weather
_FADING = 0.8  # times 1/√averages: the scatter of weather in the three top bins of a narrow peak
_STEADIEST = 0.1  # of the scatter of weather: what we allow a strong tone's own source to waver by
_LEAST_PROFILES = 6  # an insect or a large drop passes in fewer
_MAX_EDGE_BINS = 12  # a Hann window leaks less than -70 dB beyond that
_WEATHER_OVER_TONE = 4.0  # then subtraction is safe even if the tone's power doubles


class Tone(NamedTuple):
    gate: int
    velocity: float
    bins: Indices
    """Those that it covers, in order of velocity."""
    power: Power
    """In those bins, above the floor."""
    present: Mask
    """(time,): the profiles that have it, or may hide it."""
    is_sure: bool
    """Otherwise it may be weather."""


def speeds(axis: VelocityAxis) -> Power:
    """Of each bin, in m/s: the least that aliasing allows."""
    speed = np.abs(axis.velocities)
    if axis.periodic:
        speed = np.minimum(speed, np.abs(axis.n_bins * axis.bin_width - speed))
    return speed.astype(np.float32)


def find_tones(spectra: Spectra, periods: Periods, floor: Power) -> list[Tone]:
    """For one section in one clock hour."""
    axis = spectra.sections[0].axis
    if axis.n_bins < _NEAR.size or spectra.time.size < _LEAST_PROFILES:
        return []
    means, scatter = periods.with_whole_span()
    noise = _removed_noise(spectra)
    means = means / floor + noise[:, None]
    is_peak = _narrow_peaks(means, scatter)
    seen = is_peak.sum(axis=0)  # a tone between two bins has its top in either
    is_top = (seen > np.roll(seen, 1, axis=1)) & (seen >= np.roll(seen, -1, axis=1))
    tones, speed, times = [], speeds(axis), np.arange(spectra.time.size)
    for gate, top in np.argwhere(is_top).tolist():
        bins = (top + _NEAR) % axis.n_bins
        having, tops = np.nonzero(is_peak[:, gate, bins[_OWN]])
        is_fast = bool(speed[top] > _CALM_M_S)
        is_thin = _is_thin(means[np.ix_(having, np.arange(len(floor)), bins)], gate)
        if not (is_fast or is_thin):
            continue
        covered, power = _extent(means[having, gate], scatter[having, gate].min(), top, tops - 2)
        near = power_at(spectra, times, np.array(gate)) / floor[gate] + noise[gate]
        near, n_averages = near[:, bins], spectra.n_averages[:, gate]
        shows, hides = _follow(near, n_averages, float(power.max()))
        fades = _fades(near[shows], n_averages[shows])
        if fades is None:
            fades = bool(0 < axis.velocities[top] < _DRIZZLE_M_S)
        is_sure = is_fast and is_thin and not fades
        present = (shows | (hides & is_sure)) & (spectra.index[:, gate] != NO_SPECTRUM)
        if present.any():
            velocity = float(axis.velocities[top])
            tones.append(Tone(gate, velocity, covered, power, present, is_sure))
    return tones


def remove_tone(spectra: Spectra, tone: Tone) -> None:
    """In place. Subtraction would leave a tone's scatter, so we interpolate unless it is weak."""
    pixels = np.outer(tone.present, np.arange(spectra.range.size) == tone.gate)
    for _, _, power in edit(spectra, pixels):
        covered, n_bins = power[:, tone.bins], power.shape[1]
        # From two bins on each side, or the chance in one would be copied into a false peak.
        left = power[:, (tone.bins[0] - [1, 2]) % n_bins].mean(axis=1)
        right = power[:, (tone.bins[-1] + [1, 2]) % n_bins].mean(axis=1)
        along = (np.arange(tone.bins.size) + 1.5) / (tone.bins.size + 2)
        interpolated = left[:, None] + (right - left)[:, None] * along
        subtracted = np.maximum(covered - tone.power, covered / _WEATHER_OVER_TONE)
        is_weak = interpolated.sum(axis=1) > _WEATHER_OVER_TONE * tone.power.sum()
        power[:, tone.bins] = np.where(is_weak[:, None], subtracted, interpolated)


def _removed_noise(spectra: Spectra) -> Power:
    """(range,): put back, so that a peak is judged against what the radar had under it."""
    if spectra.removed_noise is None:
        return np.zeros(spectra.range.size, np.float32)
    return np.nan_to_num(np.fmax.reduce(spectra.removed_noise, axis=0))


def _heights(power: Power) -> tuple[Power, Power]:
    """How far each bin rises above the bins two steps away, and the higher of those."""
    beside = np.maximum(np.roll(power, 2, axis=-1), np.roll(power, -2, axis=-1))
    return power - beside, beside


def _narrow_peaks(means: Power, scatter: Power) -> Mask:
    """(period, range, bin): their tops."""
    height, beside = _heights(means)
    with np.errstate(invalid="ignore"):  # where nothing was measured
        is_peak = height > np.expm1(_SIGMAS * scatter[..., None]) * beside
    periods, gates, tops = np.nonzero(is_peak)
    near = means[periods[:, None], gates[:, None], (tops[:, None] + _NEAR) % means.shape[2]]
    top, flank, base = ((near[:, _TOP - k] + near[:, _TOP + k]) / 2 for k in (0, 2, 4))
    is_top = top >= near[:, _OWN].max(axis=1)
    is_peak[periods, gates, tops] = is_top & (top - base > _FALL * np.abs(flank - base))
    return is_peak


def _is_thin(near: Power, gate: int) -> bool:
    """Of (period, range, bin): whether the peak is gone a few gates above and below."""
    height = np.median(np.nan_to_num(_heights(near)[0][..., _OWN].max(axis=2)), axis=0)
    strongest = height[max(gate - _THIN_GATES // 2, 0) : gate + _THIN_GATES // 2 + 1].max()
    others = [each for each in (gate - _THIN_GATES, gate + _THIN_GATES) if 0 <= each < height.size]
    return bool(others) and bool((_FADED * height[others] < strongest).all())


def _extent(means: Power, scatter: float, top: int, drift: Indices) -> tuple[Indices, Power]:
    """The bins out to where the power stops falling, and the tone's power in them."""
    n_bins = means.shape[1]
    reach = min(_MAX_EDGE_BINS, n_bins // 4)
    bins = (top + np.arange(-reach, reach + 1)) % n_bins
    level = means[:, bins].mean(axis=0)
    left, right = reach + drift.min() - 2, reach + drift.max() + 2
    while left > 0 and level[left] > level[left - 1] * (1 + 3 * scatter):
        left -= 1
    while right < 2 * reach and level[right] > level[right + 1] * (1 + 3 * scatter):
        right += 1
    excess = level[left : right + 1] - np.linspace(level[left], level[right], right - left + 1)
    return bins[left + 1 : right], np.maximum(excess[1:-1], 0).astype(np.float32)


def _follow(near: Power, n_averages: Power, usual: float) -> tuple[Mask, Mask]:
    """(time,): where the tone shows, and where chance may hide it.

    Nowhere, if the peak moves about as a cloud does, or passes as an insect does.
    """
    height, beside = _heights(near)
    chance = _VISIBLE_SIGMAS * beside / np.sqrt(n_averages[:, None])
    is_like = height > np.maximum(usual / _FADED, chance)
    here = is_like[:, _OWN].any(axis=1)
    # Rain, which may pass over a tone, rises by far less than half within two bins.
    elsewhere = ~here & (is_like & (height > beside / 2 + chance))[:, 2:-2].any(axis=1)
    lasts = np.convolve(here, np.ones(_LEAST_PROFILES)).max() == _LEAST_PROFILES
    rise = near[:, _TOP] - (near[:, _TOP - 3] + near[:, _TOP + 3]) / 2
    is_steady = lasts or np.median(rise) > usual / 2
    stays = is_steady and _FADED * elsewhere.sum() <= here.sum()
    shows = (height > chance)[:, _OWN].any(axis=1)
    return stays & shows, stays & (_FADED * chance[:, _TOP] > usual)


def _fades(near: Power, n_averages: Power) -> bool | None:
    """Of (time, bin): whether the peak scatters as weather does. None if it is too faint to tell.

    A tone scatters only by its beat with what lies under it.
    """
    peak, base = near[:, _OWN].sum(axis=1), near[:, [_TOP - 5, _TOP + 5]].min(axis=1)
    is_strong = near[:, _OWN].max(axis=1) > _STRONG * base
    if 2 * is_strong.sum() <= len(near):
        return None  # the strongest few of a fading peak would look steady
    if is_strong.sum() < _LEAST_PROFILES:
        return True  # too few to show that it does not
    peak, base, n_averages = peak[is_strong], base[is_strong], n_averages[is_strong]
    steps = np.abs(np.diff(np.log(peak))) * np.sqrt(n_averages[1:] / 2)
    scatter = np.quantile(steps, 0.68) / _FADING  # a quantile, since a tone may start or stop
    of_a_tone = np.sqrt(2 * 3 * np.median(base / peak))  # its power is in about three bins
    return bool(scatter > np.sqrt(max(of_a_tone, _STEADIEST)))
