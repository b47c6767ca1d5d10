"""What a batch run is asked to do, from the archive alone. A plan never changes."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from kazr_core.batch.day_files import DayFiles
from kazr_core.batch.ledger import stamp
from kazr_core.io.series.archive import Archive, Failure
from kazr_core.io.series.stream import Span, Stream
from kazr_core.settings import Settings
from kazr_core.temperature import Temperatures
from kazr_core.times import HOUR
from kazr_core.version import VERSION


@dataclass(frozen=True)
class BatchRequest:
    folder: Path
    product: str
    span: Span
    choose: Callable[[Settings], Settings]
    """Turns a radar's starting settings into those to use."""
    replace: bool = False
    temperature: Temperatures | None = None


@dataclass(frozen=True)
class HourPlan:
    hour: np.datetime64
    stream: Stream
    """Only the files that have profiles in the hour."""
    stamps: Mapping[Path, str]
    settings: Settings
    product: str
    recipe: str
    temperature: Temperatures | None = None


@dataclass(frozen=True)
class DayPlan:
    day: DayFiles
    hours: tuple[HourPlan, ...]
    """Those with files at hand. None has, if only hours that were left waiting are to go in."""
    asked: tuple[str, ...]
    """All of the day's hours that the request covers."""
    failures: Sequence[Failure]
    """What is in the archive and gives no spectra now, whatever it gave before."""


def plan(archive: Archive, request: BatchRequest) -> list[DayPlan]:
    """Hours are taken whole."""
    days: dict[DayFiles, tuple[HourPlan, ...]] = {}
    claims = Counter(alias for stream in archive.streams for alias in set(stream.aliases))
    for stream in archive.streams:
        keys = [stream.key, *(alias for alias in stream.aliases if claims[alias] == 1)]
        hours = _hours(stream, request)
        for date, of_day in groupby(hours, lambda each: each.hour.astype("datetime64[D]")):
            # A day that was begun under another of the radar's keys keeps its name.
            names = [DayFiles.of(request.folder, key, request.product, date) for key in keys]
            days[next((day for day in names if day.is_begun()), names[0])] = tuple(of_day)
    for day in DayFiles.unfinished(request.folder, request.product):
        days.setdefault(day, ())
    plans = (
        DayPlan(day, of_day, _asked(day, request.span), archive.failures)
        for day, of_day in days.items()
    )
    return [each for each in plans if each.asked]


def _hours(stream: Stream, request: BatchRequest) -> Iterable[HourPlan]:
    """Each hour starts from its own settings, so that other hours' files never change it."""
    choose = cache(request.choose)
    for hour in stream.hours(request.span):
        settings = choose(stream.settings_for([hour]))
        facts = (settings.to_toml(), request.product, stream.layout, VERSION)
        temperature = request.temperature and request.temperature.around(hour, hour + HOUR)
        of_temperature = temperature.digest if temperature else ""
        recipe = hashlib.sha256((ascii(facts) + of_temperature).encode()).hexdigest()[:16]
        files = stream.in_hour(hour)
        stamps = {path: stamp(path) for path in files.paths}
        yield HourPlan(hour, files, stamps, settings, request.product, recipe, temperature)


def _asked(day: DayFiles, span: Span) -> tuple[str, ...]:
    return tuple(map(str, span.overlapping(day.date + HOUR * np.arange(24))))
