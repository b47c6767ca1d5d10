"""Ghosts: faint copies of a strong echo that the receiver makes. An addition to the paper.

A receiver has a limited dynamic range. So the rain near the radar shows again at other gates,
at its own velocity or at the mirrored one. We measure how strong that copy is at each gate,
where the rain is heaviest, and then take it out of every profile of the hour.

Only rain can prove a ghost. Snow or cloud has the same velocity at many heights by nature.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.background import RAIN_M_S, speeds
from kazr_core.method.driver.editing import (
    Indices,
    Mask,
    edit,
    running_mean,
    sample_profiles,
    sum_spectra,
)
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra, VelocityAxis

# The measured values are from the MRR-PRO files of `make measured`.
_PROFILES = 8  # with the heaviest rain, in which the copy is measured; their median is then sure
_CORE = 0.5  # of the rain's top: the bins within 3 dB, where the copy is strongest
_MAX_LEVEL = 10 ** (-30 / 10)  # of the received power. Measured ghosts are 37 to 47 dB down
_SIGMAS = 4.0  # chance then gives a ghost at one gate in 30,000
_MIN_CORE_M_S = 0.75  # the width of those bins. Even light rain has more
_MAX_SPREAD = 2.0  # between parts of the copy. Measured ghosts keep within it
_RAIN_TOP_FALL, _RAIN_TOP_M = 10.0, 300.0  # rain ends by 10 dB within one melting layer's depth
_MIN_GATES = 3  # more than one target or one tone covers
_MARGIN = 3.0  # times the median level is removed, since single ghosts scatter around it


class Ghosts(NamedTuple):
    """(range,): a ghost's power over the power received from all gates; 0 where there is none."""

    same: Power
    mirrored: Power

    @property
    def level(self) -> Power:
        return np.maximum(self.same, self.mirrored)

    @property
    def found(self) -> bool:
        return bool(self.level.any())


def find_ghosts(spectra: Spectra) -> Ghosts:
    """For one section in one clock hour."""
    (section,), none = spectra.sections, np.zeros(spectra.range.size, np.float32)
    axis, profiles = section.axis, sample_profiles(spectra)
    if profiles.size < _PROFILES or not axis.periodic:
        return Ghosts(none, none)
    gain = _receiver_gain(spectra)
    source = _source(spectra, profiles, gain)
    heaviest = np.argsort(source.max(axis=1))[-_PROFILES:]
    profiles, source = profiles[heaviest], source[heaviest]
    if not source.any(axis=1).all():
        return Ghosts(none, none)

    rows = spectra.index[profiles]
    power = section.power(np.maximum(rows, 0))
    power[rows == NO_SPECTRUM] = 0
    noise = np.stack([_noise(spectra, *each) for each in zip(power, source[:, None], strict=True)])
    echo = (power - noise[..., None]) * gain[profiles, :, None]
    scatter = noise * gain[profiles] / np.sqrt(spectra.n_averages[profiles])
    levels = (_level(spectra, echo, scatter, each) for each in (source, _mirror(source, axis)))
    return Ghosts(*levels)


def remove_ghosts(spectra: Spectra, ghosts: Ghosts) -> Mask:
    """Change the spectra in place. Returns (time, range): where a visible ghost was removed."""
    gain, axis = _receiver_gain(spectra), spectra.sections[0].axis
    source = _source(spectra, np.arange(spectra.time.size), gain)
    mirrored = _mirror(source, axis)
    removed = np.zeros(spectra.index.shape, bool)
    for times, gates, power in edit(spectra, np.outer(source.any(axis=1), ghosts.level > 0)):
        ghost = np.maximum(
            source[times] * ghosts.same[gates, None], mirrored[times] * ghosts.mirrored[gates, None]
        )
        most = _MARGIN * ghost / gain[times, gates, None]
        if spectra.noise_removed:
            removed[times, gates] = ((power > 0) & (power <= most)).sum(axis=1) > 1
            power -= np.minimum(power, most)
            continue
        # Scaled down and not subtracted, so that the noise keeps its natural scatter.
        noise, smooth = _noise(spectra, power, ghost), running_mean(power)
        excess = np.clip(smooth - noise[:, None], 0, most)
        power *= 1 - excess / smooth
        scatter = noise * np.sqrt(2 * axis.n_bins / spectra.n_averages[times, gates])
        removed[times, gates] = excess.sum(axis=1) > scatter
    return removed


def _receiver_gain(spectra: Spectra) -> Power:
    """(time, range): what turns stored power into received power, with no range correction."""
    as_received = not spectra.noise_removed and spectra.origin.power_unit != "dBZ"
    if as_received or spectra.calibration_db is None:
        return np.ones(spectra.index.shape, np.float32)
    gain_db = spectra.calibration_db - 20 * np.log10(np.maximum(spectra.range, 1))
    gain = 10 ** ((gain_db - np.fmax.reduce(gain_db, axis=None)).astype(np.float32) / 10)
    return np.nan_to_num(gain, nan=1, copy=False)


def _source(spectra: Spectra, profiles: Indices, gain: Power) -> Power:
    """(profile, bin): the echo received from all gates together, but no stronger than its rain."""
    total = sum_spectra(spectra, profiles, np.arange(profiles.size)[:, None], gain[profiles])
    total -= total.min(axis=1, keepdims=True)
    fast = speeds(spectra.sections[0].axis) > RAIN_M_S
    return np.minimum(total, total.max(axis=1, keepdims=True, where=fast, initial=0))


def _mirror(power: Power, axis: VelocityAxis) -> Power:
    return power[..., (round(2 * axis.zero) - np.arange(axis.n_bins)) % axis.n_bins]


def _noise(spectra: Spectra, power: Power, ghost: Power) -> Power:
    """Of each spectrum (row, bin): from the half of its bins where the ghost is weakest."""
    if spectra.noise_removed:
        return np.zeros(len(power), np.float32)
    weakest = np.argsort(ghost, axis=1)[:, : power.shape[1] // 2]
    quiet = np.take_along_axis(power, weakest, axis=1)
    return np.minimum(quiet, 2 * np.median(quiet, axis=1, keepdims=True)).mean(axis=1)


def _level(spectra: Spectra, echo: Power, scatter: Power, source: Power) -> Power:
    """(range,): the strength of the copies of `source` (profile, bin) in `echo`."""
    fast = speeds(spectra.sections[0].axis) > RAIN_M_S
    times, bins = np.nonzero(fast & (source >= _CORE * source.max(axis=1, keepdims=True)))
    if times.size * spectra.sections[0].axis.bin_width < _PROFILES * _MIN_CORE_M_S:
        return np.zeros(spectra.range.size, np.float32)
    ratio = echo[times, :, bins] / source[times, bins, None]
    chance = np.median(scatter[times] / source[times, bins, None], axis=0)
    middle, high = np.quantile(ratio, [0.5, 0.75], axis=0)
    error = _SIGMAS * 1.7 * chance / np.sqrt(times.size)  # of a median of correlated bins
    level = np.where(middle > error, middle, 0)
    strongest = np.median(echo.max(axis=2) / source.max(axis=1, keepdims=True), axis=0)
    is_weather = _is_weather(level, strongest, spectra.range)
    # A copy keeps its level at every time and velocity. The flank of another echo does not.
    halves = [np.median(each, axis=0) for each in np.array_split(ratio[np.argsort(bins)], 2)]
    is_copy = high < _MAX_SPREAD * middle + chance
    is_copy &= np.max(halves, axis=0) < _MAX_SPREAD * np.min(halves, axis=0) + error
    is_ghost = (level > 0) & ~is_weather & is_copy
    if is_ghost.sum() < _MIN_GATES:
        return np.zeros_like(level)
    # At the other gates it may hide under weather, or under what the radar removed as noise.
    hidden = np.median(level[is_ghost])
    if not spectra.noise_removed:
        hidden = np.clip(middle + error, 0, hidden)
    return np.where(is_weather, 0, np.maximum(level * is_ghost, hidden)).astype(np.float32)


def _is_weather(level: Power, strongest: Power, ranges: NDArray[np.float64]) -> Mask:
    """Too strong for a ghost, or in the rain that reaches up from such a gate.

    The rain ends where its power has fallen sharply, or where another echo is far stronger.
    """
    is_weather = level > _MAX_LEVEL
    if is_weather.any():  # under the rain, a faint echo of its speed is what has not evaporated
        is_weather[: np.flatnonzero(is_weather)[-1]] = True
    reflectivity = level * ranges**2
    for gate in range(1, ranges.size):
        if is_weather[gate] or not is_weather[gate - 1] or not level[gate]:
            continue
        first = min(int(np.searchsorted(ranges, ranges[gate] - _RAIN_TOP_M)), gate - 1)
        has_fallen = _RAIN_TOP_FALL * reflectivity[gate] < reflectivity[first:gate].max()
        is_outshone = _RAIN_TOP_FALL * level[gate] < strongest[gate]
        sharp_step = _RAIN_TOP_FALL ** ((ranges[gate] - ranges[gate - 1]) / _RAIN_TOP_M)
        still_falls = sharp_step * level[gate] < level[gate - 1]
        is_weather[gate] = still_falls or not (has_fallen or is_outshone)
    return is_weather
