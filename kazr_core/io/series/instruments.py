"""Tells apart the instruments behind files that agree in their kind of radar and geometry."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from kazr_core.io.file.platform import METRES_A_DEGREE
from kazr_core.io.series.header import FileHeader
from kazr_core.spectra import Position

_ONE_PLACE_M = 10  # a judgement: positions this close are one radar's
_GPS_SCATTER_M = 300  # generous, since only radars that run at once must be told apart so finely
_SHIP_M_S = 15  # 29 knots
_OVERLAP_S = 1  # files that overlap by more may be those of two radars
_HOUR_S = 3600
_LONGEST_PAUSE_S = 600  # a judgement: too short to pack a radar and set it up elsewhere
_LONGEST_LEG_M = 700_000  # a ship's day; farther is another site, however long it took


@dataclass
class Instrument:
    stated: str
    """Serial number, owner and site."""
    identity: str
    headers: list[FileHeader] = field(default_factory=list)
    last_placed: FileHeader | None = None
    label: str = ""
    """Unique among the instruments found together."""


def tell_apart(headers: Sequence[FileHeader]) -> list[Instrument]:
    """`headers` are in order of time. A file that says nothing goes with those that do."""
    farthest_m = min(_closest_neighbours_m(headers) / 2, _LONGEST_LEG_M)
    found: list[Instrument] = []
    for header in headers:
        moves = [(_move_m(each, header, farthest_m), i) for i, each in enumerate(found)]
        metres, nearest = min(moves, default=(math.inf, 0))
        if metres == math.inf:
            nearest = len(found)
            found.append(Instrument(header.instrument, header.identity))
        own = found[nearest]
        own.headers.append(header)
        own.stated, own.identity = own.stated or header.instrument, own.identity or header.identity
        own.last_placed = header if _is_placed(header.position) else own.last_placed
    _label(found)
    return found


def _is_placed(position: Position) -> bool:
    return position.latitude is not None and position.longitude is not None


def are_named_apart(one: str, other: str) -> bool:
    """Not if one name only adds words to the other. An added number or letter is another radar."""
    ours, theirs = (set(re.findall(r"[^\W_]+", name.casefold())) for name in (one, other))
    if not ours or not theirs:
        return False
    only_adds = ours <= theirs or theirs <= ours
    return not only_adds or any(word.isdigit() or len(word) == 1 for word in ours ^ theirs)


def without_wild_positions(headers: Sequence[FileHeader]) -> list[FileHeader]:
    """`headers` are in order of time. A wild position gives way to that of the file beside it.

    It is wild if no other file has it, and the radar cannot have got there and back between the
    two nearest files.
    """
    repaired = list(headers)
    placed = [at for at, header in enumerate(headers) if _is_placed(header.position)]
    places = Counter(_roughly(headers[at].position) for at in placed)
    for rank, at in enumerate(placed if len(placed) > 2 else []):
        header, start = headers[at], min(max(rank - 1, 0), len(placed) - 3)
        one, other = (headers[each] for each in placed[start : start + 3] if each != at)
        if places[_roughly(header.position)] > 1 or not _can_move(one, other):
            continue
        follows_on = -_OVERLAP_S <= min(_gap_s(header, one), _gap_s(header, other)) <= _HOUR_S
        if follows_on and not (_can_move(header, one) and _can_move(header, other)):
            repaired[at] = replace(header, position=one.position)
    return repaired


def marked_under_way(headers: Sequence[FileHeader]) -> tuple[FileHeader, ...]:
    """One radar's files, in order of time. An RPG states only one position in each."""
    moved = set()
    for one, other in itertools.pairwise(h for h in headers if _is_placed(h.position)):
        far = _distance_m(one.position, other.position) > _GPS_SCATTER_M
        if far and _gap_s(one, other) <= _LONGEST_PAUSE_S:
            moved |= {one, other}
    return tuple(replace(h, under_way=True) if moved and h in moved else h for h in headers)


def _roughly(position: Position) -> tuple[float, float]:
    return round(position.latitude or 0, 2), round(position.longitude or 0, 2)


def _gap_s(one: FileHeader, other: FileHeader) -> float:
    """Negative where they overlap in time."""
    return _seconds(max(one.first, other.first)) - _seconds(min(one.last, other.last))


def _can_move(one: FileHeader, other: FileHeader, farthest_m: float = _LONGEST_LEG_M) -> bool:
    duration_s = _seconds(max(one.last, other.last)) - _seconds(min(one.first, other.first))
    reach_m = _GPS_SCATTER_M + _SHIP_M_S * duration_s
    return _distance_m(one.position, other.position) <= min(reach_m, farthest_m)


def _seconds(time: str) -> float:
    return float(np.datetime64(time, "ms").astype(float)) / 1000


def _closest_neighbours_m(headers: Sequence[FileHeader]) -> float:
    """Between radars that ran at once. No radar is then taken to have moved that far."""
    closest = math.inf
    for one, other in itertools.pairwise(h for h in headers if _is_placed(h.position)):
        if one.position == other.position or are_named_apart(one.identity, other.identity):
            continue
        start, end, next_start, next_end = map(
            _seconds, (one.first, one.last, other.first, other.last)
        )
        at_once = min(end, next_end) - next_start >= 0.5 * min(end - start, next_end - next_start)
        if at_once and (metres := _distance_m(one.position, other.position)) > _ONE_PLACE_M:
            closest = min(closest, metres)
    return closest


def _move_m(instrument: Instrument, header: FileHeader, farthest_m: float) -> float:
    """How far the instrument must have moved to make this file; infinite if it cannot have."""
    if are_named_apart(instrument.identity, header.identity):
        return math.inf
    before = instrument.last_placed
    if before is None or not _is_placed(header.position) or before.position == header.position:
        return 0
    if not _can_move(before, header, farthest_m):
        return math.inf
    return _distance_m(before.position, header.position)


def _distance_m(one: Position, other: Position) -> float:
    north, east, other_north, other_east = np.radians([*astuple(one)[:2], *astuple(other)[:2]])
    haversine = (
        math.sin((other_north - north) / 2) ** 2
        + math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    )
    return math.degrees(2 * math.asin(min(math.sqrt(haversine), 1))) * METRES_A_DEGREE


def _label(found: list[Instrument]) -> None:
    """By no more than it takes, so that a label outlasts files coming and going."""
    for each in found:
        each.label = each.stated
    for digits, dated in ((2, False), (4, False), (4, True)):
        counts = Counter(each.label for each in found)
        for each in found:
            placed = next((h for h in each.headers if _is_placed(h.position)), None)
            if counts[each.label] > 1 and placed:
                north, east = placed.position.latitude, placed.position.longitude
                where = f"{north:.{digits}f}°N {east:.{digits}f}°E"
                since = f" from {placed.first[:19]}" if dated else ""
                each.label = f"{each.stated} at {where}{since}".strip()
