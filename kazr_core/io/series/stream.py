"""The files of one radar, mode and geometry, read as one series of profiles."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kazr_core.errors import InputError
from kazr_core.io.file.recording import Recording
from kazr_core.io.formats.detect import open_recordings
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.assemble import (
    assemble,
    new_times,
    read_profiles,
    usable_profiles,
    with_notes,
)
from kazr_core.io.series.header import Header, fingerprint
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.times import HOUR, Times, format_instant


class NoProfilesError(InputError):
    """The files are fine, but hold nothing in the time that was asked for."""


@dataclass(frozen=True)
class Span:
    """From `start` up to, but not including, `end`. None is open."""

    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    stride: int = 1
    """Only every so many profiles of each file: a sample of a long time."""

    def within_hour(self, hour: np.datetime64) -> "Span":
        start, end = hour.astype("datetime64[ns]"), (hour + HOUR).astype("datetime64[ns]")
        return Span(
            start if self.start is None else max(self.start, start),
            end if self.end is None else min(self.end, end),
        )

    def holds(self, time: Times) -> np.ndarray:
        after = np.ones(time.shape, bool) if self.start is None else time >= self.start
        return after if self.end is None else after & (time < self.end)

    def meets(self, header: Header) -> bool:
        too_early = self.start is not None and np.datetime64(header.last) < self.start
        too_late = self.end is not None and np.datetime64(header.first) >= self.end
        return not (too_early or too_late)


ALWAYS = Span()


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    """Unique among the streams found together."""
    headers: tuple[Header, ...]
    layout: Layout | None

    @property
    def settings(self) -> Settings:
        return self.headers[0].settings

    @cached_property
    def key(self) -> str:
        """Safe in a file name or a link, and the same whatever other files are about."""
        first = self.headers[0]
        return f"{re.sub(r'[^A-Za-z0-9]+', '-', first.radar).strip('-')[:60]}.{first.fingerprint}"

    @property
    def summary(self) -> str:
        first = format_instant(np.datetime64(self.headers[0].first))
        last = format_instant(max(np.datetime64(header.last) for header in self.headers))
        return f"{self.name}, {first} to {last} UTC"

    @cached_property
    def _by_hour(self) -> dict[str, list[Header]]:
        by_hour = defaultdict(list)
        for header in self.headers:
            for hour in header.hours:
                by_hour[hour].append(header)
        return dict(sorted(by_hour.items()))

    def hours(self, span: Span = ALWAYS) -> list[np.datetime64]:
        """The clock hours that have profiles."""
        return [
            hour
            for hour in np.array(list(self._by_hour), "datetime64[h]")
            if (span.start is None or hour + HOUR > span.start)
            and (span.end is None or hour < span.end)
        ]

    def in_hour(self, hour: np.datetime64) -> "Stream":
        """Only the files that have profiles in that hour."""
        return replace(self, headers=tuple(self._by_hour[str(hour)]))

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(header.path for header in self.headers))

    def read_hour(self, hour: np.datetime64, span: Span = ALWAYS) -> Spectra:
        return self.in_hour(hour).read(span.within_hour(hour))

    def read(self, span: Span = ALWAYS) -> Spectra:
        shares: list[Spectra] = []
        for header in filter(span.meets, self.headers):
            with open_recordings(header.path, self.layout) as recordings:
                recording = recordings[min(header.part, len(recordings) - 1)]
                if fingerprint(recording) != header.fingerprint:
                    raise InputError("it changed after it was indexed. Start again.")
                shares += read_share(recording, span, shares)
        if not shares:
            raise self.nothing_in_span()
        return with_notes(assemble(shares), self._notes)

    @property
    def _notes(self) -> list[str]:
        first = self.headers[0]
        note = (
            "The gates or the FFT length change between this radar's files, and each part is "
            f"handled on its own. This one has {first.geometry}."
        )
        return [] if self.name == first.radar else [note]

    def nothing_in_span(self) -> NoProfilesError:
        return NoProfilesError(
            f"No profile lies between start and end; the files hold {self.summary}."
        )


def read_share(recording: Recording, span: Span, earlier: list[Spectra]) -> list[Spectra]:
    """A recording's profiles in `span` that the `earlier` shares lack: one share, or none."""
    profiles, notes = usable_profiles(recording)
    profiles = profiles[span.holds(recording.time[profiles])][:: span.stride]
    if not profiles.size:
        return []
    taken = np.concatenate([recording.time[:0], *(share.time for share in earlier)])
    new = new_times(recording.time[profiles], taken)
    repeated = f"Skipped {np.count_nonzero(~new)} profiles whose time is repeated."
    if not new.any():
        note = f"Skipped {recording.origin.files[0]}, all of whose times are repeated."
        earlier[-1] = with_notes(earlier[-1], [note])
        return []
    return [read_profiles(recording, profiles[new], notes if new.all() else [*notes, repeated])]


def group_streams(headers: Iterable[Header], layout: Layout | None) -> list[Stream]:
    groups = defaultdict(list)
    for header in sorted(headers, key=lambda header: (header.first, header.path)):
        groups[header.radar, header.fingerprint].append(header)
    firsts = [group[0] for group in groups.values()]
    radars = Counter(first.radar for first in firsts)
    geometries = Counter((first.radar, first.geometry) for first in firsts)

    def name(first: Header) -> str:
        if radars[first.radar] == 1:
            return first.radar
        alike = geometries[first.radar, first.geometry] > 1
        return f"{first.radar} ({first.geometry}{f', {first.fingerprint}' if alike else ''})"

    return [Stream(name(group[0]), tuple(group), layout) for group in groups.values()]
