"""The steady background: an uneven noise floor, and interference tones. An addition to the paper.

Both stay at their gate and bin for hours, whatever the weather does. But weather can be steady
too, so we remove only what weather cannot be: a dip in the floor, a floor with no flat part,
and a peak that is too narrow for its velocity or for its height in gates. Where the clutter step
sees a peak at zero velocity, that peak is left to it.

The clearest spectra also show how much the noise really scatters.
"""

from typing import Any, NamedTuple

import numpy as np

from kazr_core.method.driver.editing import (
    Indices,
    Mask,
    edit,
    running_mean,
    sample_profiles,
    sum_spectra,
)
from kazr_core.method.machinery.scatter import LOCAL_BINS, local_samples
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra, VelocityAxis

MIN_MINUTES = 5  # half of an MRR-PRO's usual file
MIN_PROFILES = 24  # two for each period
RAIN_M_S = 2.5
"""Snow and cloud are slower than this. What is faster has many sizes, and so a broad peak."""

_PERIODS = 12  # the hour is cut into as many, so that a tone or the floor can show in some
_SIGMAS = 5.0  # of an estimate's scatter; chance gets there in one bin of three million

_MAX_FLOOR_RATIO = 2.0  # between quartiles of the bins. More than these 3 dB is weather
_CLEAREST_SHARE = 0.1  # of all periods and gates. The MRR-2 hour has snow in the rest
_MIN_CLEAR_PERIODS = 4  # the fewest whose scatter says anything
_FLAT_SHARE = 1 / 3  # of the bins. A KAZR's rain, 1.5 m/s wide, leaves that many flat
_FLAT_TOLERANCE = 0.03  # of the floor's power; half the scatter of an MRR-2's minute
_MAX_DISAGREEMENT = 1.5  # times the scatter of chance; weather that moves gives more
_SCATTER_SPECTRA = 1000  # with 64 bins each, they give the variance of the noise to 2 %
_MAX_VARIANCE = 1.25  # times what the stated averages give. An MRR-2 has 2.2, a KAZR about 1

_TONE_FALL = 6.0  # to two bins off: a Gaussian of 0.95 bins, a little above any FFT window's
_TONE_REACH_BINS = 2
_WIDE_TONE_REACH_BINS = 4  # for a fast peak in few gates, which no rain can be
_TONE_GATES = 4  # range leaks like velocity, so a tone covers no more gates than that
_NARROWEST_CLOUD_M_S, _NARROWEST_RAIN_M_S = 0.05, 0.2  # as standard deviations
_MAX_EDGE_BINS = 12  # a Hann window leaks less than -70 dB beyond that
_WEATHER_OVER_TONE = 4.0  # then subtraction is safe even if the tone's power doubles


class Tone(NamedTuple):
    gate: int
    velocity: float
    bins: Indices
    """Those that it covers, in order of velocity."""
    power: Power
    """In those bins, above the floor."""


class Background(NamedTuple):
    floor: Power
    """(range, bin): the noise floor relative to its flat part."""
    tones: list[Tone]
    variance: float = 1.0
    """Of the noise, relative to what the stated number of averages would give."""
    too_short: bool = False
    too_wet: bool = False
    """Weather hides the floor. Tones may still be found."""

    @property
    def uneven_gates(self) -> Mask:
        return np.any(self.floor != 1, axis=1)

    @property
    def found(self) -> bool:
        return bool(self.tones or self.uneven_gates.any())


def speeds(axis: VelocityAxis) -> Power:
    """Of each bin, in m/s: the least that aliasing allows."""
    speed = np.abs(axis.velocities)
    if axis.periodic:
        speed = np.minimum(speed, np.abs(axis.n_bins * axis.bin_width - speed))
    return speed.astype(np.float32)


def find_background(spectra: Spectra, has_zero_peak: Mask) -> Background:
    """For one section in one clock hour. `has_zero_peak` marks the gates of the clutter step."""
    axis, n_gates = spectra.sections[0].axis, spectra.range.size
    found = Background(np.ones((n_gates, axis.n_bins), np.float32), [])
    minutes = (spectra.time[-1] - spectra.time[0]) / np.timedelta64(1, "m")
    if spectra.time.size < MIN_PROFILES or minutes < MIN_MINUTES:
        return found._replace(too_short=True)
    profiles = sample_profiles(spectra)
    period = np.arange(profiles.size) * _PERIODS // profiles.size
    means, scatter = _period_means(spectra, profiles, period)
    if not spectra.noise_removed:
        floor, clearest = _floor(means, scatter)
        if floor is None:
            found = found._replace(too_wet=True)
        else:
            times, gates = np.nonzero(clearest[period])
            variance = _variance(spectra, profiles[times], gates, floor)
            found = found._replace(floor=floor, variance=variance)
    return found._replace(tones=_tones(means / found.floor, scatter, axis, has_zero_peak))


def remove_background(spectra: Spectra, background: Background) -> Mask:
    """Change the spectra in place. Returns (time, range): where power was removed.

    Filling a dip removes nothing, and gives no reason to distrust a pixel.
    """
    # Division keeps the noise's natural scatter, and undoes what the receiver did to an echo.
    for _, gates, power in edit(spectra, background.uneven_gates):
        power /= background.floor[gates]
    removed = (spectra.index != NO_SPECTRUM) & np.any(background.floor > 1, axis=1)
    for tone in background.tones:
        for times, _, power in edit(spectra, np.arange(spectra.range.size) == tone.gate):
            power[:, tone.bins] = _without_tone(power, tone)
            removed[times, tone.gate] = True
    return np.asarray(removed)


def _period_means(spectra: Spectra, profiles: Indices, period: Indices) -> tuple[Power, Power]:
    """(period, range, bin): mean spectra, NaN where none is stored; and their relative scatter."""
    n_gates = spectra.range.size
    groups = period[:, None] * n_gates + np.arange(n_gates)
    # Where the radar removed the noise, it stores nothing for a spectrum with no power.
    counted = (spectra.index[profiles] != NO_SPECTRUM) | spectra.noise_removed
    count = np.bincount(groups[counted], minlength=_PERIODS * n_gates).astype(np.float32)
    averages = np.bincount(groups[counted], spectra.n_averages[profiles][counted], count.size)
    sums = sum_spectra(spectra, profiles, groups, np.ones(1, np.float32))
    with np.errstate(invalid="ignore", divide="ignore"):
        sums /= count[:, None]
        scatter = (1 / np.sqrt(averages)).astype(np.float32)
    return sums.reshape(_PERIODS, n_gates, -1), scatter.reshape(_PERIODS, n_gates)


def _floor(means: Power, scatter: Power) -> tuple[Power | None, Mask]:
    """The floor (range, bin), None if weather hides it; and the clearest sky (period, range)."""
    n_bins, gates = means.shape[2], np.arange(means.shape[1])
    ascending = np.sort(means, axis=2)
    low, middle, high = (ascending[..., n_bins * k // 4] for k in (1, 2, 3))
    clear = high < _MAX_FLOOR_RATIO * low
    if clear.sum() < _MIN_CLEAR_PERIODS:
        return None, clear
    strongest = np.where(clear, ascending[..., -1] / middle, np.inf)
    count = min(max(round(_CLEAREST_SHARE * clear.size), _MIN_CLEAR_PERIODS), clear.sum())
    clearest = strongest <= np.sort(strongest, axis=None)[count - 1]
    shape = _shared_shape(means[clearest] / middle[clearest][:, None])
    if shape is None:
        return None, clearest
    # A dip is not equally deep at all gates. Follow a gate's own depth where it surely differs.
    best = strongest.argmin(axis=0), gates
    own, error = means[best] / middle[best][:, None], 2 * scatter[best][:, None]
    depth = np.clip(shape, own * (1 - error), own * (1 + error)).clip(max=1)
    echo_in_dip = np.any((own > _MAX_FLOOR_RATIO) & (shape < 1), axis=1, keepdims=True)
    depth = np.where(echo_in_dip, np.minimum(depth, shape), depth)  # its flank is no floor
    return np.where((shape < 1) & clear[best][:, None], depth, shape), clearest


def _shared_shape(spectra: Power) -> Power | None:
    """What some clear spectra (spectrum, bin) have in common and weather cannot have made."""
    shape = np.quantile(spectra, 0.25, axis=0).astype(np.float32)  # since weather only adds
    residuals = spectra / shape
    scatter = _robust_std(residuals)
    error = 1.4 * scatter / np.sqrt(len(spectra))  # of a quartile
    ascending, width = np.sort(shape), round(_FLAT_SHARE * shape.size)
    spans = ascending[width:] / ascending[:-width]
    if spans.min() < 1 + max(_FLAT_TOLERANCE, 2 * error):
        shape /= ascending[spans.argmin() + width // 2]
        shape[shape > 1 - max(_FLAT_TOLERANCE, _SIGMAS * error)] = 1
    else:
        shape /= np.median(shape)
    if (shape == 1).all():
        return shape
    # Three bins apart no FFT window correlates, but weather does.
    chance = _robust_std(residuals[:, 3:] - residuals[:, :-3]) / np.sqrt(2)
    is_weather = shape.max() > _MAX_FLOOR_RATIO or scatter > _MAX_DISAGREEMENT * chance
    return None if is_weather else shape


def _variance(spectra: Spectra, times: Indices, gates: Indices, floor: Power) -> float:
    """Of the mean of a few bins, on which a weak echo is judged. 1 unless it is surely larger."""
    stored = np.flatnonzero(spectra.index[times, gates] != NO_SPECTRUM)
    chosen = stored[:: stored.size // _SCATTER_SPECTRA + 1]
    times, gates = times[chosen], gates[chosen]
    power = spectra.sections[0].power(spectra.index[times, gates]) / floor[gates]
    # Wilson and Hilferty: the cube root of averaged noise is close to normal.
    root = np.cbrt(running_mean(power))
    other = np.roll(root, LOCAL_BINS + 2, axis=1)  # the nearest that no FFT window correlates
    samples = local_samples(spectra.sections[0].correlation)
    expected = np.sqrt(2 / (9 * samples * spectra.n_averages[times, gates]))
    sigmas = 2 * (root - other) / (root + other) / expected[:, None]
    # Even the clearest spectra may hold weather in some bins, and weather only adds.
    variance = float(np.quantile(_robust_std(sigmas, axis=0), 0.25)) ** 2
    return variance if variance > _MAX_VARIANCE else 1.0


def _robust_std(values: Power, axis: int | None = None) -> Any:
    # Sorting first is several times faster than the selection that `quantile` would do.
    low, high = np.quantile(np.sort(values, axis), [0.25, 0.75], axis)
    return (high - low) / 1.349  # as for a Gaussian


def _tones(means: Power, scatter: Power, axis: VelocityAxis, has_zero_peak: Mask) -> list[Tone]:
    n_bins, speed = axis.n_bins, speeds(axis)
    if n_bins <= 4 * _WIDE_TONE_REACH_BINS:
        return []
    steady = means.min(axis=0)  # what is never absent
    scatter = scatter.max(axis=0)
    gates, bins = _steady_peaks(steady, scatter)
    at_zero = speed[bins] < _TONE_REACH_BINS * axis.bin_width * 0.75
    gates, bins = (each[~(at_zero & has_zero_peak[gates])] for each in (gates, bins))
    fast = speed[bins] > RAIN_M_S

    def is_narrow(reach: int) -> Mask:
        """In a third of the periods, since weather may hide it in the others."""
        offsets = reach * np.arange(-2, 3)
        near = means[:, gates[:, None], (bins[:, None] + offsets) % n_bins]
        base = (near[..., 0] + near[..., 4]) / 2
        top, beside = near[..., 2] - base, (near[..., 1] + near[..., 3]) / 2 - base
        narrow = (top > _TONE_FALL * beside) & (top > _SIGMAS * scatter[gates] * base)
        narrow &= top < _WEATHER_OVER_TONE * (steady[gates, bins] - base)
        return np.asarray(narrow.mean(axis=0) >= 1 / 3)

    narrowest_weather = np.where(fast, _NARROWEST_RAIN_M_S, _NARROWEST_CLOUD_M_S)
    thin = _is_thin(steady, gates, bins)
    is_tone = is_narrow(_TONE_REACH_BINS) & (thin | (axis.bin_width < narrowest_weather))
    is_tone |= is_narrow(_WIDE_TONE_REACH_BINS) & thin & fast
    return [
        _tone(means[:, gate], scatter[gate], gate, top, axis)
        for gate, top in zip(gates[is_tone].tolist(), bins[is_tone].tolist(), strict=True)
    ]


def _steady_peaks(steady: Power, scatter: Power) -> tuple[Indices, Indices]:
    """The gates and bins of its local maxima. A flat top counts at its middle."""
    smooth = np.roll(steady, 1, axis=1) + 2 * steady + np.roll(steady, -1, axis=1)
    before, after = np.roll(smooth, 1, axis=1), np.roll(smooth, -1, axis=1)
    gates, bins = np.nonzero((smooth > before) & (smooth >= after))
    chance = _SIGMAS / 2 * scatter[gates] * _base(steady, gates, bins)
    clear = _prominence(steady, gates, bins) > chance
    return gates[clear], bins[clear]


def _base(steady: Power, gates: Indices, bins: Indices) -> Power:
    sides = (bins + np.array([[-1], [1]]) * _WIDE_TONE_REACH_BINS) % steady.shape[1]
    return steady[gates, sides].mean(axis=0)


def _prominence(steady: Power, gates: Indices, bins: Indices) -> Power:
    return steady[gates, bins] - _base(steady, gates, bins)


def _is_thin(steady: Power, gates: Indices, bins: Indices) -> Mask:
    """Whether each peak is gone a few gates above and below. A layer of weather is not."""
    others = gates + np.array([[-1], [1]]) * _TONE_GATES
    exists = (others >= 0) & (others < len(steady))
    there = [_prominence(steady, each.clip(0, len(steady) - 1), bins) for each in others]
    remains = exists & (_TONE_FALL * np.array(there) > _prominence(steady, gates, bins))
    return exists.any(axis=0) & ~remains.any(axis=0)


def _tone(means: Power, scatter: float, gate: int, top: int, axis: VelocityAxis) -> Tone:
    """Its edges are where the power stops falling, in the periods with the least weather."""
    reach = min(_MAX_EDGE_BINS, axis.n_bins // 4)
    bins = (top + np.arange(-reach, reach + 1)) % axis.n_bins
    near = means[:, bins]
    level = near[np.argsort(near.sum(axis=1))[: _PERIODS // 2]].mean(axis=0)
    left, right = reach - _TONE_REACH_BINS, reach + _TONE_REACH_BINS
    while left > 0 and level[left] > level[left - 1] * (1 + 2 * scatter):
        left -= 1
    while right < 2 * reach and level[right] > level[right + 1] * (1 + 2 * scatter):
        right += 1
    excess = level[left : right + 1] - np.linspace(level[left], level[right], right - left + 1)
    power = np.maximum(excess[1:-1], 0).astype(np.float32)
    return Tone(gate, float(axis.velocities[top]), bins[left + 1 : right], power)


def _without_tone(power: Power, tone: Tone) -> Power:
    """A tone's own scatter would be left by subtraction, so we interpolate unless it is weak."""
    covered, n_bins = power[:, tone.bins], power.shape[1]
    # From two bins on each side, or the chance in one would be copied into a false peak.
    left = power[:, (tone.bins[0] - [1, 2]) % n_bins].mean(axis=1)
    right = power[:, (tone.bins[-1] + [1, 2]) % n_bins].mean(axis=1)
    along = (np.arange(tone.bins.size) + 1.5) / (tone.bins.size + 2)
    interpolated = left[:, None] + (right - left)[:, None] * along
    subtracted = np.maximum(covered - tone.power, covered / _WEATHER_OVER_TONE)
    is_weak = covered.sum(axis=1) > _WEATHER_OVER_TONE * tone.power.sum()
    return np.where(is_weak[:, None], subtracted, interpolated)
