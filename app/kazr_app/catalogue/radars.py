"""The entries of the radar menu: files on disk, the demo, or spectra in memory."""

import hashlib
import re
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.catalogue.selection import Selection
from kazr_core import Settings, Spectra
from kazr_core.io.series.archive import check_inside
from kazr_core.io.series.header import digest
from kazr_core.io.series.stream import ALWAYS, NoProfilesError, Span, Stream
from kazr_core.simulate.demo import Demo
from kazr_core.spectra import RadarKind
from kazr_core.times import HOUR, Times, format_instant, hour_of
from kazr_core.version import VERSION

if TYPE_CHECKING:
    import xarray as xr

_DATE_OR_TIME = re.compile(r"\d{4,}([-_:.T]\d\d(?!\d))*")


class RadarEntry(ABC):
    """It stays the same object while its files come, grow and go."""

    key: str
    name: str
    identity = ""
    """Names the instrument, wherever its data lie and however they were opened."""
    former_identity = ""
    """The name under which version 1.2 kept its marks."""
    settings: Settings
    kind: RadarKind = "arm"
    noise_removed = False
    span: Span = ALWAYS
    """What --start and --end leave of it."""
    layout_name: str | None = None
    """The name of the file that `--layout` needs in order to read it."""
    aliases: tuple[str, ...] = ()
    """Other keys that older links may have for it."""
    credit = ""
    temporary = False
    """Nothing that is made from it may be kept on disk."""

    @abstractmethod
    def hours(self) -> list[np.datetime64]:
        """The clock hours that have profiles now, in order."""

    @abstractmethod
    def _read(self, hour: np.datetime64, span: Span) -> Spectra: ...

    def stamp(self, start: np.datetime64, end: np.datetime64 | None = None) -> str:
        """Changes when the spectra of that time do. Without `end` it is an hour."""
        return VERSION

    def truth(self, hour: np.datetime64) -> "xr.Dataset | None":
        """Of a radar that we simulate."""
        return None

    def read_hour(self, hour: np.datetime64) -> Spectra:
        return next(self.read_pieces(hour))

    def sample_hour(self, hour: np.datetime64, profiles: int) -> Spectra:
        """At least so many of an hour's profiles, if it has them, evenly spread."""
        spectra = self.read_hour(hour)
        return spectra.profiles(slice(None, None, max(spectra.time.size // profiles, 1)))

    def read_pieces(
        self, start: np.datetime64, end: np.datetime64 | None = None
    ) -> Iterator[Spectra]:
        """Hour by hour, as `kazr process` reads them. There must be one."""
        span, found = self.between(start, end), False
        for hour in self.hours_in(span):
            with suppress(NoProfilesError):
                yield self._read(hour, span)
                found = True
        if not found:
            first, last = map(format_instant, bounds_of(start, end))
            raise NoProfilesError(f"{self.name} has no profile from {first} to {last} UTC.")

    def between(self, start: np.datetime64, end: np.datetime64 | None = None) -> Span:
        """That time, as far as it is served."""
        first, last = bounds_of(start, end)
        return Span(
            first if self.span.start is None else max(first, self.span.start),
            last if self.span.end is None else min(last, self.span.end),
        )

    def hours_in(self, span: Span) -> list[np.datetime64]:
        """`span` is from `between`."""
        assert span.start is not None and span.end is not None
        hours = self.hours()
        return hours[bisect_right(hours, span.start - HOUR) : bisect_left(hours, span.end)]


class FileRadar(RadarEntry):
    """One stream of a selection."""

    def __init__(self, stream: Stream, selection: Selection) -> None:
        self._selection, self.kind = selection, stream.kind
        _, _, self.noise_removed = stream.headers[0].reader
        # Of the first hour alone, so that they do not depend on how far the index has come.
        self.settings = stream.settings_for(stream.hours(selection.span)[:1])
        self.identity = _identity(stream)
        self.former_identity = stream.headers[0].geometry if stream.layout else stream.aliases[0]
        self.span, self.credit = selection.span, selection.credit
        self.temporary = selection.drop is not None
        self.layout_name = selection.layout_name if stream.layout else None
        if selection.served:
            self.key, self.name, self.aliases = stream.key, stream.name, stream.aliases
        else:
            self.key = f"{stream.key}.{selection.digest}"
            self.name = f"{stream.name} ({selection.label})"
        self.update(stream)

    def update(self, stream: Stream | None) -> None:
        """None if its last file is gone."""
        if stream:
            self._whole = stream
        # One assignment, since other threads are reading.
        self._files = {h: stream.in_hour(h) for h in stream.hours(self.span)} if stream else {}

    def hours(self) -> list[np.datetime64]:
        return list(self._files)

    def files_of(self, span: Span) -> tuple[list[Path], Settings]:
        """The files that hold `span`, and the settings that `kazr process` starts from for it."""
        stream, hours = self._whole, self.hours_in(span)
        paths = [path for hour in hours for path in stream.in_hour(hour).paths]
        return list(dict.fromkeys(paths)), stream.settings_for(hours)

    def stamp(self, start: np.datetime64, end: np.datetime64 | None = None) -> str:
        files = self._files
        streams = [files[hour] for hour in self.hours_in(self.between(start, end)) if hour in files]
        facts = (VERSION, self.span, [(stream.stamps, stream.layout) for stream in streams])
        return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]

    def sample_hour(self, hour: np.datetime64, profiles: int) -> Spectra:
        stream = self._stream(hour)
        stride = max(stream.profile_count(hour) // profiles, 1)
        return FILE_PROCESS.run(stream.read, replace(self.between(hour), stride=stride))

    def _read(self, hour: np.datetime64, span: Span) -> Spectra:
        return FILE_PROCESS.run(self._stream(hour).read_hour, hour, span)

    def _stream(self, hour: np.datetime64) -> Stream:
        if (stream := self._files.get(hour)) is None:
            raise NoProfilesError(f"The files of {self.name} for that hour are gone.")
        # Again, since a file may have been swapped for a link since it was indexed.
        if self._selection.served:
            for path in stream.paths:
                check_inside(path, self._selection.roots)
        return stream


def _identity(stream: Stream) -> str:
    """Where the files name no instrument, its site stands in for that."""
    first, position = stream.headers[0], stream.headers[0].position
    site = [round(degrees or 0, 1) for degrees in (position.latitude, position.longitude)]
    stated = stream.instrument or site
    if stream.layout is None:
        return stream.aliases[0] if stream.instrument else f"{stream.aliases[0]}.{digest(site)}"
    # A layout can rename the radar and move its gates. The files' names tell more.
    name = _DATE_OR_TIME.sub("", Path(first.member or first.path).name)
    return f"layout.{digest((stated, name, stream.layout.spectra, stream.layout.select))}"


class DemoRadar(Demo, RadarEntry):
    identity = "demo"

    def _read(self, hour: np.datetime64, span: Span) -> Spectra:
        return part_of(FILE_PROCESS.run(Demo().read_hour, hour), span)


class MemoryRadar(RadarEntry):
    """Spectra that a notebook has read."""

    key, temporary = "spectra", True

    def __init__(self, spectra: Spectra, span: Span = ALWAYS) -> None:
        self.name, self.settings, self._spectra = spectra.origin.radar, spectra.settings, spectra
        self.kind, self.former_identity = spectra.origin.kind, spectra.origin.radar
        names = [_DATE_OR_TIME.sub("", name) for name in spectra.origin.files[:1]]
        self.identity = f"{self.name}.{digest((names, spectra.origin.position))}"
        self.span, self.noise_removed = span, spectra.noise_removed
        self._hours = list(np.unique(hour_of(spectra.time[span.holds(spectra.time)])))
        if not self._hours:
            raise NoProfilesError("No profile of the spectra lies between start and end.")

    def hours(self) -> list[np.datetime64]:
        return self._hours

    def read_pieces(
        self, start: np.datetime64, end: np.datetime64 | None = None
    ) -> Iterator[Spectra]:
        """One piece, since joining would copy all the spectra once for each hour."""
        next(super().read_pieces(start, end))  # says so if there is none
        yield part_of(self._spectra, self.between(start, end))

    def _read(self, hour: np.datetime64, span: Span) -> Spectra:
        return part_of(self._spectra, span.within_hour(hour))


class AbsentRadar(RadarEntry):
    """Stands in for one that is not indexed yet or, with a `key`, for one that is not open."""

    settings = Settings()

    def __init__(self, key: str = "") -> None:
        self.key, self.name = key, "(not open)" if key else "(looking for spectra)"

    def hours(self) -> list[np.datetime64]:
        return []

    def _read(self, hour: np.datetime64, span: Span) -> Spectra:
        raise NoProfilesError


def bounds_of(start: np.datetime64, end: np.datetime64 | None) -> Times:
    """The start and the end. Without `end` it is an hour."""
    return np.array([start, start + HOUR if end is None else end], "datetime64[ns]")


def part_of(spectra: Spectra, span: Span) -> Spectra:
    kept = np.flatnonzero(span.holds(spectra.time))
    if not kept.size:
        raise NoProfilesError
    return spectra if kept.size == spectra.time.size else spectra.profiles(kept)
