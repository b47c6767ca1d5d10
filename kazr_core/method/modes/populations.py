"""Modes of neighbouring pixels are linked, so that one population keeps one number.

The air moves all modes of a pixel alike. So two pixels are matched with a common shift, and their
modes keep their order. Groups of modes are then joined by the number of links between them, so
that one wrong link does not join two populations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import Moment
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.modes.joining import connect, join_by_votes
from kazr_core.method.modes.search import MOST_MODES, Modes
from kazr_core.times import Times, clock_hours, hour_of

_Numbers = NDArray[np.int32]

# How much one population changes from a pixel to the next. Judged on the measured files.
_AIR_M_S, _AIR_WIDTHS = 0.4, 1.0  # the common shift: so much, plus so many spectrum widths
_OWN_M_S, _OWN_WIDTHS = 0.08, 0.5  # what each mode moves beyond that
_POWER_DB, _LOG_WIDTH = 6.0, 0.5
_MOST_MISMATCH = 9.0  # the sum of the squares of the changes, each in the unit above
# A mode that was missed in some pixels is sought this far back in time, and this far below.
_REACH_S, _REACH_GATES = 120.0, 3
# For speed, very close matches need no vote. The tiles limit the harm of one that is wrong.
_PLAIN_MISMATCH, _TILE_S = 2.0, 60.0


class _Links(NamedTuple):
    ends: _Numbers
    """(link, 2): records."""
    plain: NDArray[np.bool_]
    """It is so sure that it needs no vote."""


def find_populations(modes: Modes, time: Times) -> NDArray[np.float32]:
    """For each record a number from 1, which is the largest population of its clock hour."""
    numbers = np.full(len(modes.records), np.nan, np.float32)
    features = modes.records[:, [Moment.MEAN_VELOCITY, Moment.SPECTRUM_WIDTH, Moment.SIGNAL_POWER]]
    features = np.ascontiguousarray(features)
    for hour in clock_hours(time):
        first, count = modes.first[hour], modes.counts[hour]
        records = np.concatenate([first[count > rank] + rank for rank in range(MOST_MODES)])
        seconds = (time[hour] - hour_of(time[hour])) / np.timedelta64(1, "s")
        most = 4 * records.size
        links = _Links(np.empty((most, 2), np.int32), np.empty(most, bool))
        used = _link(features, first, count, seconds, links)
        ends, plain = links.ends[:used], links.plain[:used]
        pieces = connect(ends, plain, len(numbers))
        roots = join_by_votes(pieces, ends[~plain], first, count)[records]
        sizes = np.bincount(roots)
        # Equal sizes go by their first pixel, and not by how the records are stored.
        distinct, seen_at = np.unique(roots, return_index=True)
        ranks = np.zeros(sizes.size, np.float32)
        ranks[distinct[np.lexsort((seen_at, -sizes[distinct]))]] = 1 + np.arange(distinct.size)
        numbers[records] = ranks[roots]
    return numbers


@kernel
def _link(
    features: NDArray[np.float32],
    first: _Numbers,
    count: NDArray[np.int8],
    seconds: NDArray[np.float64],
    out: _Links,
) -> int:
    """Link each pixel to the nearest earlier and lower ones, and to those with as many modes."""
    used, pairs = 0, np.empty((2, MOST_MODES, 3))
    for time in range(len(first)):
        for gate in range(first.shape[1]):
            wanted = count[time, gate]
            own = features[first[time, gate] : first[time, gate] + wanted]
            for in_time in range(2 if wanted else 0):
                most_seen = 0
                for back in range(1, time + 1 if in_time else min(gate, _REACH_GATES) + 1):
                    other = (time - back, gate) if in_time else (time, gate - back)
                    if most_seen >= wanted or (
                        back > 1 and seconds[time] - seconds[other[0]] > _REACH_S
                    ):
                        break
                    if count[other] < (wanted if most_seen else 1):
                        continue
                    most_seen = count[other]
                    plain = most_seen == wanted and (in_time or wanted == 1)
                    plain &= seconds[time] // _TILE_S == seconds[other[0]] // _TILE_S
                    theirs = features[first[other] : first[other] + most_seen]
                    for pair in range(_match(own, theirs, pairs)):
                        out.ends[used, 0] = first[time, gate] + int(pairs[0, pair, 0])
                        out.ends[used, 1] = first[other] + int(pairs[0, pair, 1])
                        out.plain[used] = plain and pairs[0, pair, 2] < _PLAIN_MISMATCH
                        used += 1
    return used


@jitable
def _match(own: NDArray[np.float32], theirs: NDArray[np.float32], room: NDArray[np.float64]) -> int:
    """The best pairs go to `room[0]`, as (own mode, their mode, mismatch). Returns their number."""
    least, found, trial = 0.0, 0, room[1]
    for own_set in range(1, 1 << len(own)):
        for their_set in range(1, 1 << len(theirs)):
            n_pairs = _members(own_set, trial[:, 0])
            if n_pairs != _members(their_set, trial[:, 1]):
                continue
            total = _mismatches(own, theirs, trial[:n_pairs])
            if total < least:
                least, found = total, n_pairs
                for pair in range(n_pairs):
                    for column in range(3):
                        room[0, pair, column] = trial[pair, column]
    return found


@jitable
def _members(bits: int, out: NDArray[np.float64]) -> int:
    count = 0
    for mode in range(MOST_MODES):
        if bits >> mode & 1:
            out[count] = mode
            count += 1
    return count


@jitable
def _mismatches(
    own: NDArray[np.float32], theirs: NDArray[np.float32], pairs: NDArray[np.float64]
) -> float:
    """Fill in the mismatch of each pair. Returns their sum, less `_MOST_MISMATCH` for each."""
    moved = weights = widest = 0.0
    for pair in range(len(pairs)):
        a, b = int(pairs[pair, 0]), int(pairs[pair, 1])
        width = _mean_width(own[a, 1], theirs[b, 1])
        weight = (_OWN_M_S + _OWN_WIDTHS * width) ** -2
        moved += weight * (own[a, 0] - theirs[b, 0])
        weights, widest = weights + weight, max(widest, width)
    air_weight = (_AIR_M_S + _AIR_WIDTHS * widest) ** -2
    shift, total = moved / (weights + air_weight), 0.0
    for pair in range(len(pairs)):
        a, b = int(pairs[pair, 0]), int(pairs[pair, 1])
        allowed = _OWN_M_S + _OWN_WIDTHS * _mean_width(own[a, 1], theirs[b, 1])
        mismatch = ((own[a, 0] - theirs[b, 0] - shift) / allowed) ** 2
        mismatch += shift**2 * air_weight / len(pairs)
        mismatch += ((own[a, 2] - theirs[b, 2]) / _POWER_DB) ** 2
        if own[a, 1] > 0 and theirs[b, 1] > 0:
            mismatch += (math.log(own[a, 1] / theirs[b, 1]) / _LOG_WIDTH) ** 2
        if not mismatch < _MOST_MISMATCH:
            return math.inf
        pairs[pair, 2] = mismatch
        total += mismatch - _MOST_MISMATCH
    return total


@jitable
def _mean_width(one: float, other: float) -> float:
    """A faint mode may have none."""
    return ((one if one > 0 else 0.0) + (other if other > 0 else 0.0)) / 2
