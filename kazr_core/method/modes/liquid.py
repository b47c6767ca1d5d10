"""Which population is taken for cloud droplets. They hardly fall, so their velocity is the air's.

Over many minutes the air's mean motion is near zero, so a population's mean velocity is its fall
speed. Droplets are a population that is weak, narrow and low in LDR, and does not fall.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import NO_PEAK, Moment
from kazr_core.method.modes.search import MOST_MODES, Modes
from kazr_core.settings import Settings
from kazr_core.spectra import Grid
from kazr_core.times import Times, clock_hours, hour_of

_Values = NDArray[np.floating]
_Indices = NDArray[np.intp]

COLDEST_LIQUID_C = -40.0  # below this, droplets freeze by themselves
_REACH_M = 100.0  # up and down. Further away, the same population may have grown into drizzle.
_REACH_MINUTES = 1  # for what does not depend on the air's motion
_FALL_REACH_MINUTES = 30
_EDDY_MINUTES = 1.5  # after this, the air's motion is a new sample
# A briefer population shows an eddy, and not its fall speed. A short record lowers both limits.
_LEAST_MINUTES, _LEAST_MODES = 3, 24
_LEAST_SHARE_SLOWEST = 0.8
# The fall speed is uncertain. These standard errors are added to its limit, by what else could be
# there: a lone population may be ice, but the slower of two seldom is, and ice does not rise.
_MARGIN_ALONE, _MARGIN_BESIDE_FASTER, _MARGIN_RISING = -0.5, 1.0, 2.0


class Judgement(IntEnum):
    """Of a mode: the first test that its population fails."""

    LIQUID = 0
    TOO_STRONG = 1
    TOO_WIDE = 2
    HIGH_LDR = 3
    RULED_OUT = 4
    """By the quality flag."""
    TOO_BRIEF = 5
    FALLS = 6
    NOT_SLOWEST = 7


class Liquid(NamedTuple):
    judgement: NDArray[np.int8]
    """For each record."""
    mean_velocity: NDArray[np.float32]
    """For each record that came as far as that test: of its population."""
    droplets: NDArray[np.int32]
    """(time, range): the record of the droplets, or NO_PEAK."""
    strongest_other: NDArray[np.int32]


class _Places(NamedTuple):
    """Of some modes."""

    minute: _Indices
    gate: _Indices
    ranges: NDArray[np.float64]

    def select(self, which: _Indices | NDArray[np.bool_]) -> "_Places":
        return _Places(self.minute[which], self.gate[which], self.ranges)

    def sums(self, values: _Values, minutes: int) -> _Values:
        """(..., mode): of the `values` within so many `minutes` and `_REACH_M` of each mode."""
        return self._around(self._in_cells(values), minutes)

    def minutes_seen(self, minutes: int) -> _Values:
        at_gates = self._up_and_down(self._in_cells(np.ones((1, self.gate.size)))) > 0
        return self._back_and_forth(at_gates, minutes)[0, self.minute, self.gate - self.gate.min()]

    def _in_cells(self, values: _Values) -> _Values:
        shape = self.minute.max() + 1, np.ptp(self.gate) + 1
        cell = self.minute * shape[1] + self.gate - self.gate.min()
        return np.stack([np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in values])

    def _around(self, cells: _Values, minutes: int) -> _Values:
        summed = self._back_and_forth(self._up_and_down(cells), minutes)
        return summed[:, self.minute, self.gate - self.gate.min()]

    def _up_and_down(self, cells: _Values) -> _Values:
        return _running_sum(cells, self.ranges[self.gate.min() : self.gate.max() + 1], _REACH_M, 2)

    def _back_and_forth(self, cells: NDArray[np.generic], minutes: int) -> _Values:
        return _running_sum(cells, np.arange(cells.shape[1]), minutes, 1)


def _running_sum(
    cells: NDArray[np.generic], positions: NDArray[np.number], reach: float, axis: int
) -> _Values:
    totals = np.insert(np.cumsum(cells, axis, float), 0, 0, axis)
    start = np.searchsorted(positions, positions - reach)
    stop = np.searchsorted(positions, positions + reach, "right")
    return totals.take(stop, axis) - totals.take(start, axis)


class Evidence(NamedTuple):
    """Beside the modes."""

    time: Times
    observed: NDArray[np.bool_]
    """(time,): false for a window that has no profiles."""
    range: NDArray[np.float64]
    calibration_db: Grid | None
    ruled_out: NDArray[np.bool_]
    """(time, range)."""
    population: NDArray[np.float32]
    """For each record."""
    ldr: NDArray[np.float32] | None


def find_liquid(modes: Modes, evidence: Evidence, settings: Settings) -> Liquid:
    """Without calibration, every mode counts as too strong."""
    judgement = np.full(len(modes.records), Judgement.TOO_STRONG, np.int8)
    mean_velocity = np.full(len(modes.records), np.nan, np.float32)
    for hour in clock_hours(evidence.time):
        times, gates, ranks = np.nonzero(modes.counts[hour, :, None] > np.arange(MOST_MODES))
        if not times.size:
            continue
        minutes = (evidence.time[hour] - hour_of(evidence.time[hour])) // np.timedelta64(1, "m")
        seen = evidence.time[hour][evidence.observed[hour]]
        half_the_minutes = int((seen[-1] - seen[0]) // np.timedelta64(2, "m")) + 1
        least = min(_LEAST_MINUTES, half_the_minutes), min(_LEAST_MODES, seen.size)
        pixels, places = (times + hour.start, gates), _Places(minutes[times], gates, evidence.range)
        records, ruled_out = modes.first[pixels] + ranks, evidence.ruled_out[pixels]
        looks = _looks(modes, records, pixels, evidence)
        velocity = modes.records[records, Moment.MEAN_VELOCITY].astype(float)
        motion = np.stack([velocity, velocity**2, ranks == 0, modes.counts[pixels] > 1])

        is_weak = looks[0] < settings.liquid_max_dbz
        judgement[records[is_weak]] = Judgement.TOO_BRIEF
        for own in _populations(evidence.population[records], is_weak, least[1]):
            found = _judge_looks(looks[:, own], ruled_out[own], places.select(own), settings)
            judgement[records[own]] = found
            if (passed := own[found == Judgement.LIQUID]).size:
                judgement[records[passed]], mean_velocity[records[passed]] = _judge_motion(
                    motion[:, passed], places.select(passed), least, settings
                )
    return Liquid(judgement, mean_velocity, *_choose(modes, judgement == Judgement.LIQUID))


def _looks(
    modes: Modes, records: _Indices, pixels: tuple[_Indices, _Indices], evidence: Evidence
) -> _Values:
    """The reflectivity, the width and the LDR. NaN where they are not known."""
    looks = np.full((3, records.size), np.nan)
    if evidence.calibration_db is not None:
        looks[0] = modes.records[records, Moment.SIGNAL_POWER] + evidence.calibration_db[pixels]
    looks[1] = modes.records[records, Moment.SPECTRUM_WIDTH]
    if evidence.ldr is not None:
        looks[2] = evidence.ldr[records]
    return looks


def unless_frozen(droplets: NDArray[np.int32], temperature: _Values) -> NDArray[np.int32]:
    """An unknown temperature rules nothing out."""
    return np.where(temperature < COLDEST_LIQUID_C, np.int32(NO_PEAK), droplets)


def _populations(
    numbers: NDArray[np.float32], is_weak: NDArray[np.bool_], least: int
) -> list[_Indices]:
    """The modes of each population that has enough weak ones to be judged."""
    whole = numbers.astype(np.intp)
    wanted = np.flatnonzero((np.bincount(whole, is_weak) >= least)[whole])
    wanted = wanted[np.argsort(whole[wanted], kind="stable")]
    return np.split(wanted, np.flatnonzero(np.diff(whole[wanted])) + 1) if wanted.size else []


def _judge_looks(
    looks: _Values, ruled_out: NDArray[np.bool_], places: _Places, settings: Settings
) -> NDArray[np.int8]:
    """By the mean reflectivity, width and LDR nearby. An LDR that is mostly unknown passes."""
    known = np.isfinite(looks)
    sums = places.sums(np.concatenate([np.where(known, looks, 0), known]), _REACH_MINUTES)
    dbz, width, ldr = sums[:3] / np.where(sums[3:] > 0.5, sums[3:], np.nan)
    failed = {
        Judgement.TOO_STRONG: ~(dbz < settings.liquid_max_dbz),
        Judgement.TOO_WIDE: width > settings.liquid_max_width_m_s,
        Judgement.HIGH_LDR: (ldr >= settings.liquid_max_ldr_db) & (sums[5] > sums[3] / 4),
        Judgement.RULED_OUT: ruled_out,
    }
    return np.select(list(failed.values()), list(failed)).astype(np.int8)


def _judge_motion(
    motion: _Values, places: _Places, least: tuple[int, int], settings: Settings
) -> tuple[NDArray[np.integer], _Values]:
    count, *sums = places.sums(np.vstack([np.ones(places.gate.size), motion]), _FALL_REACH_MINUTES)
    mean, square, slowest, with_others = sums / count
    minutes = places.minutes_seen(_FALL_REACH_MINUTES)
    error = np.sqrt(np.maximum(square - mean**2, 0) / np.maximum(minutes / _EDDY_MINUTES, 1))
    falling = np.where(with_others > 0.5, _MARGIN_BESIDE_FASTER, _MARGIN_ALONE)
    limit = settings.liquid_max_speed_m_s + error * np.where(mean < 0, _MARGIN_RISING, falling)
    failed = {
        Judgement.TOO_BRIEF: (minutes < least[0]) | (count < least[1]),
        Judgement.FALLS: np.abs(mean) > limit,
        Judgement.NOT_SLOWEST: slowest < _LEAST_SHARE_SLOWEST,
    }
    return np.select(list(failed.values()), list(failed)), mean


def _choose(modes: Modes, passes: NDArray[np.bool_]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """In each pixel the slowest mode that passes, and the strongest other mode beside it."""
    droplets, other = np.full((2, *modes.first.shape), NO_PEAK, np.int32)
    power = modes.records[:, Moment.SIGNAL_POWER]
    by_rank = [modes.at_rank(rank) for rank in range(MOST_MODES)]
    for records in reversed(by_rank):
        np.copyto(droplets, records, where=passes[records])
    wanted = np.nonzero(droplets != NO_PEAK)
    for records in (each[wanted] for each in by_rank):
        stronger = (records != NO_PEAK) & ~(power[other[wanted]] >= power[records])
        other[wanted] = np.where(stronger & (records != droplets[wanted]), records, other[wanted])
    return droplets, other
