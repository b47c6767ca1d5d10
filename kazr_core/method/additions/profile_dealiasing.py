"""Dealiasing from the whole profile: which Nyquist interval does each peak really lie in?

The Viterbi algorithm finds the path through the profile's single peaks with the lowest cost. A
velocity that an echo of that strength and width seldom has adds to the cost, and adjacent gates
that agree lower it. In a second pass, disagreeing with the profiles before and after adds to the
cost too.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import Moment, Peaks
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.paper.peaks import Verdict
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.system.threads import in_blocks
from kazr_core.times import Times, hour_of

Grid = NDArray[np.float32]

NEIGHBOUR_PROFILES = 2
"""How many profiles to each side are compared with a profile. Two outvote one wrong neighbour."""

_FARTHEST_NEIGHBOUR = np.timedelta64(120, "s")  # two profiles of the slowest radars (60 s apart)
_USUAL_M_S = 3.5  # midway between rising cloud (-2 m/s) and the largest drops (9 m/s)
_CANDIDATES = 3  # the Nyquist interval nearest to that velocity, and one to each side
PIXELS_PER_BLOCK = 100_000

# Costs have no unit, and are per gate of this depth, so that they hold for any gate spacing.
# They were chosen on the scenes of benchmarks/robustness.py. Halving or doubling any one of them
# changes under 1 % of the pixels there, and at most 2 of 4,000 in three measured files.
_GATE_M = 30.0
_CONTINUITY_REWARD = 120.0  # where two adjacent gates have the same velocity
_GAP_M = 150.0  # so much empty air between two gates halves that reward
_DISAGREEMENT_COST = 0.25  # for each m/s away from the neighbouring profiles
_UPDRAUGHT_M_S, _UPDRAUGHT_COST = 1.0, 0.5  # for each m/s beyond it; air seldom rises faster
_LARGEST_DROP_M_S, _TOO_FAST_COST = 9.0, 1.5  # for each m/s beyond it; no drop falls faster
_FASTEST_SNOW_M_S, _RAIN_COST = 2.0, 0.03  # for each m/s beyond it, where only rain can be
_HIGHEST_MELTING_M, _RAIN_ALOFT_COST = 5000.0, 0.3  # added up there, since rain is rare so high
_NARROWEST_RAIN_M_S, _NARROW_RAIN_COST = 0.25, 0.3  # added for a narrower peak; rain is broad
# Where adjacent gates also have the same width and power, they are one echo, which cannot jump.
_SAME_ECHO_REWARD, _SAME_ECHO_M_S, _SAME_ECHO_DB, _SAME_ECHO_WIDTHS = 2000.0, 1.0, 6.0, 1.5
# From the first value to the second, an echo becomes surely cloud or drizzle, or surely rain.
_CLOUD_DBZ, _CLOUD_WIDTH_M_S = (0.0, -10.0), (0.9, 0.5)
_RAIN_DBZ, _RAIN_WIDTH_M_S = (15.0, 25.0), (0.5, 0.8)
_SLOWEST_RAIN_M_S = 4.0  # Marshall-Palmer rain of 20 dBZ falls at 5 m/s
_DOWNDRAUGHT_COST = 0.6  # for each m/s that cloud or rain is faster than it can fall

# The dealiasing is a guess if another path costs less than this much more. The larger margin
# holds at a gate whose own costs hardly favour the choice.
_MIN_PATH_MARGIN, _MIN_PATH_MARGIN_IF_UNCLEAR, _MIN_GATE_MARGIN = 3.0, 30.0, 1.0


class Dealiasing(NamedTuple):
    """(time, range) arrays for the single peak."""

    intervals: NDArray[np.int8]
    """How many Nyquist intervals the peak is to be moved by."""
    velocity: Grid
    """Its mean velocity after that; NaN where there is no peak."""
    guessed: NDArray[np.bool_]
    """Another Nyquist interval would cost little more."""

    def as_second_opinion(self) -> "Dealiasing":
        """For peaks that the paper's rule dealiased: it is a guess where this one disagrees."""
        return self._replace(guessed=self.guessed | (self.intervals != 0))


class Gates(NamedTuple):
    height: NDArray[np.float64]
    depth: NDArray[np.float64]
    n_bins: NDArray[np.intp]
    bin_width: NDArray[np.float64]
    zero: NDArray[np.float64]
    periodic: NDArray[np.bool_]
    calibration_db: Grid
    """(time, range), or empty."""

    @staticmethod
    def of(spectra: Spectra) -> "Gates":
        sizes = [len(section.gates) for section in spectra.sections]

        def each(name: str, dtype: type) -> np.ndarray:
            values = [getattr(section.axis, name) for section in spectra.sections]
            return np.repeat(np.array(values, dtype), sizes)

        height = np.array(spectra.range, np.float64)
        depth = np.gradient(height) if height.size > 1 else np.full(1, _GATE_M)
        axes = each("n_bins", np.intp), each("bin_width", float), each("zero", float)
        calibration = spectra.calibration_db
        if calibration is None:
            calibration = np.empty((0, 0), np.float32)
        return Gates(height, depth, *axes, each("periodic", bool), calibration)


class _Echo(NamedTuple):
    """What tells how fast a peak's particles can fall. Either may be NaN."""

    dbz: float
    width: float


def is_on(settings: Settings) -> bool:
    return settings.dealias and settings.unfold_whole_profile


def choose(spectra: Spectra, peaks: Peaks) -> Dealiasing:
    """The cheapest path through each profile on its own."""
    shape = spectra.index.shape
    chosen = Dealiasing(
        np.zeros(shape, np.int8), np.empty(shape, np.float32), np.zeros(shape, bool)
    )
    _run_viterbi(spectra, peaks, np.empty((0, 0), np.float32), np.arange(shape[0]), chosen)
    return chosen


def reconsider(spectra: Spectra, peaks: Peaks, alone: Dealiasing, expected: Grid) -> Dealiasing:
    """The paths again, drawn toward the `expected` velocities. What changes is a guess."""
    gates = Gates.of(spectra)
    # Where the chosen velocity is the nearest to the expected one, it can only be confirmed.
    half_period = (gates.n_bins * gates.bin_width / 2).astype(np.float32)
    doubted = np.flatnonzero((np.abs(alone.velocity - expected) > half_period).any(axis=1))
    if not doubted.size:
        return alone
    chosen = Dealiasing(alone.intervals.copy(), alone.velocity.copy(), alone.guessed.copy())
    _run_viterbi(spectra, peaks, expected, doubted, chosen)
    return chosen._replace(guessed=alone.guessed | (chosen.intervals != alone.intervals))


def _run_viterbi(
    spectra: Spectra, peaks: Peaks, expected: Grid, times: NDArray[np.intp], out: Dealiasing
) -> None:
    n_gates, gates = spectra.range.size, Gates.of(spectra)

    def choose_block(start: int, stop: int) -> None:
        echo, tables = np.empty(n_gates, np.intp), np.empty((3, n_gates, _CANDIDATES))
        transitions = np.empty((n_gates, _CANDIDATES, _CANDIDATES))
        _viterbi(peaks, gates, expected, times[start:stop], echo, tables, transitions, out)

    in_blocks(choose_block, times.size, PIXELS_PER_BLOCK // n_gates)


def neighbours_velocity(time: Times, velocity: Grid) -> Grid:
    """The mean velocity of the profiles before and after each one, within its clock hour."""
    hour = hour_of(time)
    near = np.zeros((NEIGHBOUR_PROFILES, time.size), bool)
    for lag in range(1, NEIGHBOUR_PROFILES + 1):
        soon = time[lag:] - time[:-lag] <= _FARTHEST_NEIGHBOUR
        near[lag - 1, :-lag] = soon & (hour[lag:] == hour[:-lag])
    mean = np.empty_like(velocity)
    count = np.empty(velocity.shape[1], np.float32)
    _mean_of_neighbours(velocity, near, count, mean)
    return mean


@jitable
def echo_of(record: Grid, gates: Gates, time: int, gate: int) -> _Echo:
    offset = gates.calibration_db[time, gate] if gates.calibration_db.size else math.nan
    dbz, width = record[Moment.SIGNAL_POWER.value] + offset, record[Moment.SPECTRUM_WIDTH.value]
    return _Echo(np.float64(dbz), np.float64(width))


@jitable
def _ramp(value: float, ends: tuple[float, float]) -> float:
    """From 0 at the first end to 1 at the second. 0 for NaN."""
    share = (value - ends[0]) / (ends[1] - ends[0])
    return min(share, 1.0) if share > 0 else 0.0


@jitable
def implausibility(velocity: float, echo: _Echo, height: float) -> float:
    """The cost of a velocity that such an echo seldom has."""
    cloud = _ramp(echo.dbz, _CLOUD_DBZ) * _ramp(echo.width, _CLOUD_WIDTH_M_S)
    rain = _ramp(echo.dbz, _RAIN_DBZ) * _ramp(echo.width, _RAIN_WIDTH_M_S)
    aloft = min(height / _HIGHEST_MELTING_M, 1.0)
    rain_cost = _RAIN_COST + _RAIN_ALOFT_COST * aloft * aloft * (1 - rain)
    if echo.width < _NARROWEST_RAIN_M_S:
        rain_cost += _NARROW_RAIN_COST
    too_fast_cost = _TOO_FAST_COST + (_DOWNDRAUGHT_COST - _TOO_FAST_COST) * rain
    return (
        _UPDRAUGHT_COST * max(rain * _SLOWEST_RAIN_M_S - velocity - _UPDRAUGHT_M_S, 0.0)
        + max(rain_cost, cloud * _DOWNDRAUGHT_COST) * max(velocity - _FASTEST_SNOW_M_S, 0.0)
        + too_fast_cost * max(velocity - _LARGEST_DROP_M_S, 0.0)
    )


@kernel
def _viterbi(
    peaks: Peaks,
    gates: Gates,
    expected: Grid,
    times: NDArray[np.intp],
    echo: NDArray[np.intp],
    tables: NDArray[np.float64],
    transitions: NDArray[np.float64],
    out: Dealiasing,
) -> None:
    """Row i of each table belongs to gate echo[i], and has a column for each candidate."""
    velocity, own, below = tables[0], tables[1], tables[2]
    for time in times:
        count = 0
        for gate in range(echo.size):
            out.velocity[time, gate] = np.nan
            if peaks.counts[Verdict.SINGLE.value, time, gate]:
                echo[count] = gate
                expected_here = np.float64(expected[time, gate]) if expected.size else math.nan
                record = peaks.records[peaks.first[time, gate]]
                intervals = _candidates(
                    record, gates, time, gate, expected_here, velocity[count], own[count]
                )
                out.intervals[time, gate] = intervals
                if count:
                    lower = echo[count - 1]
                    alike = _are_alike(peaks.records[peaks.first[time, lower]], record)
                    _transition_costs(
                        gates, lower, gate, alike, velocity, count, transitions[count]
                    )
                count += 1

        for i in range(count):
            for candidate in range(_CANDIDATES):
                cheapest = math.inf if i else 0.0
                for lower in range(_CANDIDATES if i else 0):
                    cheapest = min(cheapest, below[i - 1, lower] + transitions[i, lower, candidate])
                below[i, candidate] = cheapest + own[i, candidate]

        above = (0.0, 0.0, 0.0)
        for i in range(count - 1, -1, -1):
            through = (below[i, 0] + above[0], below[i, 1] + above[1], below[i, 2] + above[2])
            best = 1
            for candidate in range(_CANDIDATES):
                best = candidate if through[candidate] < through[best] else best
            second, third = (best + 1) % _CANDIDATES, (best + 2) % _CANDIDATES
            margin = min(through[second], through[third]) - through[best]
            # Many gates of one echo are one piece of evidence, so small margins do not add up.
            gate_margin = (min(own[i, second], own[i, third]) - own[i, best]) * _GATE_M
            clear = gate_margin >= _MIN_GATE_MARGIN * gates.depth[echo[i]]
            out.guessed[time, echo[i]] = margin < (
                _MIN_PATH_MARGIN if clear else _MIN_PATH_MARGIN_IF_UNCLEAR
            )
            out.velocity[time, echo[i]] = velocity[i, best]
            out.intervals[time, echo[i]] += best
            ahead = (own[i, 0] + above[0], own[i, 1] + above[1], own[i, 2] + above[2])
            if i:
                transition = transitions[i]
                above = (
                    _cheapest_onward(transition[0], ahead),
                    _cheapest_onward(transition[1], ahead),
                    _cheapest_onward(transition[2], ahead),
                )


@jitable
def _cheapest_onward(transition: NDArray[np.float64], ahead: tuple[float, float, float]) -> float:
    return min(transition[0] + ahead[0], transition[1] + ahead[1], transition[2] + ahead[2])


@jitable
def _candidates(
    record: Grid,
    gates: Gates,
    time: int,
    gate: int,
    expected: float,
    velocity: NDArray[np.float64],
    cost: NDArray[np.float64],
) -> int:
    """Fill in each candidate's velocity and cost. Return how many intervals give the first."""
    mean = np.float64(record[Moment.MEAN_VELOCITY.value])
    echo = echo_of(record, gates, time, gate)
    period = gates.n_bins[gate] * gates.bin_width[gate]
    first = (math.floor((_USUAL_M_S - mean) / period + 0.5) if gates.periodic[gate] else 0) - 1
    for candidate in range(_CANDIDATES):
        velocity[candidate] = mean + (first + candidate) * period
        each = implausibility(velocity[candidate], echo, gates.height[gate])
        if not math.isnan(expected):
            each += _DISAGREEMENT_COST * min(abs(velocity[candidate] - expected), period)
        allowed = gates.periodic[gate] or first + candidate == 0
        cost[candidate] = each * gates.depth[gate] / _GATE_M if allowed else math.inf
    return first


@jitable
def _are_alike(one: Grid, other: Grid) -> bool:
    power, width = Moment.SIGNAL_POWER.value, Moment.SPECTRUM_WIDTH.value
    similar_width = 1 / _SAME_ECHO_WIDTHS < one[width] / other[width] < _SAME_ECHO_WIDTHS
    return similar_width and abs(one[power] - other[power]) < _SAME_ECHO_DB


@jitable
def _transition_costs(
    gates: Gates,
    lower: int,
    upper: int,
    alike: bool,
    velocity: NDArray[np.float64],
    i: int,
    transition: NDArray[np.float64],
) -> None:
    """The reward dies away long before half a period: a jump that large is another echo."""
    gap = (gates.height[upper - 1] - gates.height[lower]) / _GAP_M
    reward = _CONTINUITY_REWARD / (1 + gap * gap)
    per_m_s = 2 / (gates.n_bins[upper] * gates.bin_width[upper])
    same_echo = _SAME_ECHO_REWARD if alike and upper == lower + 1 else 0.0
    for below in range(_CANDIDATES):
        for candidate in range(_CANDIDATES):
            jump = abs(velocity[i, candidate] - velocity[i - 1, below])
            near = max(1 - jump * per_m_s, 0.0)
            transition[below, candidate] = -reward * (near * near) * (near * near)
            transition[below, candidate] -= same_echo if jump < _SAME_ECHO_M_S else 0.0


@kernel
def _mean_of_neighbours(velocity: Grid, near: NDArray[np.bool_], count: Grid, out: Grid) -> None:
    n_times, n_gates = velocity.shape
    for time in range(n_times):
        total = out[time]
        for gate in range(n_gates):
            total[gate] = count[gate] = 0
        for other in range(
            max(time - NEIGHBOUR_PROFILES, 0), min(time + NEIGHBOUR_PROFILES + 1, n_times)
        ):
            if other != time and near[abs(other - time) - 1, min(other, time)]:
                theirs = velocity[other]
                for gate in range(n_gates):
                    known = not math.isnan(theirs[gate])
                    total[gate] += theirs[gate] if known else np.float32(0)
                    count[gate] += np.float32(known)
        for gate in range(n_gates):
            total[gate] /= count[gate]
