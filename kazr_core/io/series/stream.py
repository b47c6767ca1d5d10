"""The files of one radar, mode and geometry, read as one series of profiles."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.platform import Motion
from kazr_core.io.file.recording import Recording
from kazr_core.io.formats.detect import open_recordings
from kazr_core.io.formats.layout import Layout
from kazr_core.io.formats.starting_settings import starting_settings, with_starting_settings
from kazr_core.io.series.assemble import assemble
from kazr_core.io.series.cross import nearest, with_cross, with_empty_cross
from kazr_core.io.series.file_spectra import (
    SAME_TIME,
    new_times,
    read_profiles,
    usable_profiles,
)
from kazr_core.io.series.header import FileHeader, fingerprint, usual_interval_s
from kazr_core.settings import Settings
from kazr_core.spectra import RadarKind, Spectra
from kazr_core.times import HOUR, Times, format_instant

_MOST_SKEW_S = 2.0
"""Between the stamps of two channels' profiles."""

_Choice = Callable[[Times], NDArray[np.bool_]]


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

    def widened(self, by: np.timedelta64) -> "Span":
        start = None if self.start is None else self.start - by
        return Span(start, None if self.end is None else self.end + by)

    def holds(self, time: Times) -> np.ndarray:
        after = np.ones(time.shape, bool) if self.start is None else time >= self.start
        return after if self.end is None else after & (time < self.end)

    def overlapping(self, hours: Times) -> Times:
        """Those of the clock hours that lie at least partly within it."""
        hours = hours if self.start is None else hours[hours + HOUR > self.start]
        return hours if self.end is None else hours[hours < self.end]

    def meets(self, header: FileHeader) -> bool:
        too_early = self.start is not None and np.datetime64(header.last) < self.start
        too_late = self.end is not None and np.datetime64(header.first) >= self.end
        return not (too_early or too_late)


ALWAYS = Span()


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    """Unique among the streams found together."""
    key: str
    """Safe in a file name or a link. It depends on other files only if they would share it."""
    headers: tuple[FileHeader, ...]
    """In order of their first profile."""
    layout: Layout | None
    aliases: tuple[str, ...] = ()
    """Every key that it can have, whatever other instruments are found with it."""
    instrument: str = ""
    """Its serial number, owner and site, as far as the files state them."""
    notes: tuple[str, ...] = ()
    has_cross: bool = False
    cross: "Stream | None" = None
    """The cross channel, where that has files of its own."""
    is_cross: bool = False
    """Whether it is another stream's `cross`."""

    @property
    def summary(self) -> str:
        first = format_instant(np.datetime64(self.headers[0].first))
        last = format_instant(np.datetime64(max(header.last for header in self.headers)))
        return f"{self.name}, {first} to {last} UTC"

    @property
    def kind(self) -> RadarKind:
        return self.headers[0].kind

    @property
    def identity(self) -> str:
        """As `instrument`, in the form that `are_named_apart` compares best."""
        return next((header.identity for header in self.headers if header.identity), "")

    def settings_for(self, hours: Sequence[np.datetime64]) -> Settings:
        """The starting settings for these hours. The files of other hours have no say."""
        return starting_settings(self.kind, self.interval_s(hours))

    def interval_s(self, hours: Sequence[np.datetime64]) -> float | None:
        """Between most profiles of these hours. Files of one profile each have it between them."""
        known, firsts = [], []
        for hour in map(str, hours):
            for header in self._by_hour.get(hour, []):
                at = header.hours.index(hour)
                firsts.append(header.first)
                if interval_s := header.intervals_s[at]:
                    known.append((interval_s, header.counts[at]))
        if not known:
            return usual_interval_s(np.array(firsts, "datetime64[ns]"))
        intervals_s, counts = np.array(known).T
        return float(np.quantile(intervals_s, 0.5, weights=counts, method="inverted_cdf"))

    @cached_property
    def _by_hour(self) -> dict[str, list[FileHeader]]:
        by_hour = defaultdict(list)
        for header in self.headers:
            for hour in header.hours:
                by_hour[hour].append(header)
        return dict(sorted(by_hour.items()))

    def hours(self, span: Span = ALWAYS) -> list[np.datetime64]:
        """The clock hours that have profiles."""
        return list(span.overlapping(np.array(list(self._by_hour), "datetime64[h]")))

    def profile_count(self, hour: np.datetime64) -> int:
        """Too many where files overlap."""
        headers = self._by_hour.get(str(hour), [])
        return sum(header.counts[header.hours.index(str(hour))] for header in headers)

    def in_hour(self, hour: np.datetime64) -> "Stream":
        """Only the files that have profiles in that hour."""
        headers = tuple(self._by_hour.get(str(hour), ()))
        return replace(self, headers=headers, cross=self.cross and self.cross.in_hour(hour))

    def without(self, path: Path | None) -> "Stream":
        """Less one file. None, for a fault that is no one file's, leaves none."""
        headers = tuple(header for header in self.headers if path not in (header.path, None))
        return replace(self, headers=headers, cross=self.cross and self.cross.without(path))

    @property
    def _all_headers(self) -> tuple[FileHeader, ...]:
        return self.headers + (self.cross.headers if self.cross else ())

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(header.path for header in self._all_headers))

    @property
    def stamps(self) -> tuple[str, ...]:
        """They change when a file does."""
        return tuple(dict.fromkeys(header.stamp for header in self._all_headers))

    def read_hour(
        self, hour: np.datetime64, span: Span = ALWAYS, *, needs_cross: bool = False
    ) -> Spectra:
        in_hour = self.in_hour(hour)
        if not in_hour.headers and self.headers:
            raise self.nothing_in_span()
        return in_hour.read(span.within_hour(hour), needs_cross=needs_cross)

    def read(self, span: Span = ALWAYS, *more: Span, needs_cross: bool = False) -> Spectra:
        """The profiles in any of the spans.

        A cross-polar file that cannot be read costs only the LDR, unless `needs_cross`.
        """
        spans = (span, *more)
        spectra = self._read(spans, lambda time: np.any([s.holds(time) for s in spans], axis=0))
        if spectra is None:
            raise self.nothing_in_span()
        hours = sorted({hour for each in spans for hour in self.hours(each)})
        spectra = with_starting_settings(spectra, self.interval_s(hours)).with_notes(*self.notes)
        if len({self.settings_for([hour]) for hour in hours}) > 1:
            spectra = spectra.with_notes(
                "The time between profiles changes. All these hours start from average_s = "
                f"{spectra.settings.average_s:g}, while kazr process and kazr batch choose it for "
                "each hour. Set average_s to get the same windows everywhere."
            )
        if self.cross:
            try:
                spectra = self.cross.as_cross_of(spectra, spans)
            except InputError as error:
                if needs_cross and error.path:
                    raise
                spectra = spectra.with_notes(f"There is no LDR: {error}")
        return with_empty_cross(spectra) if self.has_cross else spectra

    def _read(self, spans: Sequence[Span], choose: _Choice) -> Spectra | None:
        pieces = SpectraCollector()
        for header in (h for h in self.headers if any(span.meets(h) for span in spans)):
            with open_recordings(header.path, self.layout, header.member) as recordings:
                recording = recordings[min(header.part, len(recordings) - 1)]
                if fingerprint(recording) != header.fingerprint:
                    raise InputError("it changed after it was indexed. Start again.")
                pieces.add(_placed(recording, header), choose, spans[0].stride)
        return assemble(pieces.spectra) if pieces.spectra else None

    def as_cross_of(self, co: Spectra, spans: Sequence[Span]) -> Spectra:
        skew_s = min((usual_interval_s(co.time) or 2) / 2, _MOST_SKEW_S)
        reach = np.timedelta64(round(1000 * skew_s), "ms")
        wider = [span.widened(reach + SAME_TIME) for span in spans]
        other = self._read(wider, lambda time: nearest(time, co.time, reach) >= 0)
        if other is None:
            raise InputError("no xpol file has these times.")
        return with_cross(co, other, reach)

    def nothing_in_span(self) -> NoProfilesError:
        held = f" The files hold {self.summary}." if self.headers else ""
        return NoProfilesError(f"No profile lies between start and end.{held}")


def _placed(recording: Recording, header: FileHeader) -> Recording:
    """With what the other files of its stream show of where it was made."""
    if header.under_way and recording.motion is None:
        recording = replace(recording, motion=Motion())
    if header.position == recording.origin.position:
        return recording
    return recording.with_origin(position=header.position).with_notes(
        "The stated position is far from that of the other files, and is ignored."
    )


@dataclass
class SpectraCollector:
    """Gathers the spectra of recordings that come in order of their first profile."""

    spectra: list[Spectra] = field(default_factory=list)
    _recent: Times = field(default_factory=lambda: np.array([], "datetime64[ns]"))
    """The times taken that a later recording can still repeat."""

    def add(self, recording: Recording, choose: _Choice, stride: int = 1) -> None:
        """Its chosen profiles that are not yet there."""
        profiles, notes = usable_profiles(recording)
        time = recording.time[profiles]
        profiles = profiles[choose(time)][::stride]
        if not profiles.size:
            return
        self._recent = self._recent[self._recent > time.min() - SAME_TIME]
        new = new_times(recording.time[profiles], self._recent)
        if not new.any():
            note = f"Skipped {recording.origin.files[0]}, all of whose times are repeated."
            self.spectra[-1] = self.spectra[-1].with_notes(note)
            return
        if not new.all():
            notes.append(f"Skipped {np.count_nonzero(~new)} profiles whose time is repeated.")
        self.spectra.append(read_profiles(recording, profiles[new], notes))
        self._recent = np.append(self._recent, self.spectra[-1].time)
