"""Files that were recorded at the same time are not one series, though nothing names two radars.

Copies of one measurement are, and so are files that overlap a little because a clock was set.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from operator import eq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.recording import Recording, to_decibels
from kazr_core.io.formats.detect import open_recordings
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.cross import nearest
from kazr_core.io.series.file_spectra import SAME_TIME, usable_profiles
from kazr_core.io.series.header import FileHeader
from kazr_core.spectra import NO_SPECTRUM, Section
from kazr_core.system.cache import Cache
from kazr_core.times import Times

_LONGEST_CLOCK_STEP = np.timedelta64(5, "m")  # a judgement
_PROFILES_COMPARED = 3
_SAME_POWER_DB = 0.05  # over the rounding of packed spectra, and under the scatter of noise
_VERDICTS = Cache("indexes")

_Pairs = set[tuple[FileHeader, FileHeader]]


class Series(NamedTuple):
    headers: list[FileHeader]
    label: str = ""
    """Empty for the series that keeps the radar's own name."""


def separate_series(headers: Sequence[FileHeader], layout: Layout | None) -> list[Series]:
    """`headers` are in order of time. Files whose names differ only in digits stay together."""
    clashes = {pair for pair in _overlapping(headers) if _are_two_series(*pair, layout)}
    if not clashes:
        return [Series(list(headers))]
    patterns = [(_pattern(one), _pattern(other)) for one, other in clashes]
    rivals = {pattern for pair in patterns if pair[0] != pair[1] for pattern in pair}
    groups = defaultdict(list)
    for header in headers:
        groups[pattern if (pattern := _pattern(header)) in rivals else ()].append(header)
    found = []
    for pattern, group in groups.items():
        name = _shortest_name(pattern, rivals - {pattern})
        for number, series in enumerate(_one_at_a_time(group, clashes), 1):
            words = [f"files {name}"] * bool(name) + [f"series {number}"] * (number > 1)
            found.append(Series(series, ", ".join(words)))
    return found


def _overlapping(headers: Sequence[FileHeader]) -> Iterator[tuple[FileHeader, FileHeader]]:
    running: list[FileHeader] = []
    for header in headers:
        running = [each for each in running if each.last > header.first]
        for earlier in running:
            same_file = (earlier.path, earlier.member) == (header.path, header.member)
            if not same_file and _overlap(earlier, header) and {*earlier.hours} & {*header.hours}:
                yield earlier, header
        running.append(header)


def _overlap(earlier: FileHeader, later: FileHeader) -> bool:
    """By more than a clock that was set explains."""
    start, end, next_start, next_end = np.array(
        [earlier.first, earlier.last, later.first, later.last], "datetime64[ns]"
    )
    shorter = min(end - start, next_end - next_start)
    return bool(min(end, next_end) - next_start > min(shorter / 2, _LONGEST_CLOCK_STEP))


def _are_two_series(one: FileHeader, other: FileHeader, layout: Layout | None) -> bool:
    key = [(each.stamp, each.member, each.part) for each in (one, other)], layout
    if (verdict := _VERDICTS.read(key, bool)) is not None:
        return verdict
    with (
        suppress(InputError, IndexError),  # the file has changed, and reading it will say so
        open_recordings(one.path, layout, one.member) as ours,
        open_recordings(other.path, layout, other.member) as theirs,
    ):
        verdict = _differ(ours[one.part], theirs[other.part])
        _VERDICTS.write(key, b"two" if verdict else b"")
    return bool(verdict)


def _differ(one: Recording, other: Recording) -> bool:
    ours, theirs = (usable_profiles(each)[0] for each in (one, other))
    theirs = theirs[np.argsort(other.time[theirs])]
    twins = nearest(one.time[ours], other.time[theirs], SAME_TIME)
    shared = np.flatnonzero(twins >= 0)
    if shared.size > 1:
        picked = shared[np.linspace(0, shared.size - 1, _PROFILES_COMPARED).astype(int)]
        pairs = ((_decibels(one, ours[at]), _decibels(other, theirs[twins[at]])) for at in picked)
        return not any(_is_copy(*pair) for pair in pairs)
    return _interleave(one.time[ours], other.time[theirs])


def _interleave(ours: Times, ascending: Times) -> bool:
    """Not if one file only fills a gap in the other."""
    return np.unique(np.searchsorted(ascending, ours)).size > min(2, ours.size - 1)


def _decibels(recording: Recording, profile: np.intp) -> NDArray[np.float64]:
    """Every bin of one profile, and NaN where it is empty."""
    chirps = []
    for chirp, gates in recording.gates:
        rows, row_at, packing = chirp.read(np.array([profile])).stored
        index, power = row_at[0, gates], np.zeros((gates.size, chirp.axis.n_bins))
        stored = index != NO_SPECTRUM
        power[stored] = Section(range(gates.size), chirp.axis, rows, packing).power(index[stored])
        chirps.append(to_decibels(power).ravel())
    return np.concatenate(chirps)


def _is_copy(one_db: NDArray[np.float64], other_db: NDArray[np.float64]) -> bool:
    """It may have been calibrated again, or have lost some spectra."""
    difference = (one_db - other_db)[np.isfinite(one_db - other_db)]
    if not difference.size:
        return bool(np.isnan(one_db).all() or np.isnan(other_db).all())
    return bool(np.abs(difference - np.median(difference)).mean() < _SAME_POWER_DB)


def _pattern(header: FileHeader) -> tuple[str, ...]:
    return tuple(re.sub(r"\d+", "#", part) for part in (header.path / header.member).parts)


def _shortest_name(pattern: tuple[str, ...], others: set[tuple[str, ...]]) -> str:
    """With no more of its folders than it takes, so that it stays when the archive is moved."""
    depths = (n for n in range(1, len(pattern)) if all(o[-n:] != pattern[-n:] for o in others))
    return "/".join(pattern[-next(depths, 0) :])


def _one_at_a_time(headers: list[FileHeader], clashes: _Pairs) -> list[list[FileHeader]]:
    """Each file goes on with the series whose last name is most like its own, or else is latest."""
    rivals = defaultdict(list)
    for earlier, later in clashes:
        rivals[later].append(earlier)
    found: list[list[FileHeader]] = []
    for header in headers:
        free = [each for each in found if not any(rival in each for rival in rivals[header])]
        if not free:
            found.append([header])
            continue
        likeness = [(_common_start(each[-1], header), each[-1].last) for each in free]
        free[likeness.index(max(likeness))].append(header)
    return found


def _common_start(one: FileHeader, other: FileHeader) -> int:
    """In whole words and numbers, since the times in two names agree in part by chance."""
    ours, theirs = (re.findall(r"\d+|\D+", str(each.path / each.member)) for each in (one, other))
    return sum(takewhile(bool, map(eq, ours, theirs)))
