"""The hours that a server offers, and the loaded ones that all its visitors share."""

import gc
import threading
import weakref
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from kazr_core import InputError, Settings, Spectra
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import streams_in
from kazr_core.io.series.archive import check_inside, real_paths, scan
from kazr_core.io.series.stream import ALWAYS, Span, Stream
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.demo import Demo

DEFAULT_BUDGET_GB = 3.0

_HourKey = tuple[str, np.datetime64]


class Radar(Protocol):
    """One entry of the radar menu."""

    @property
    def key(self) -> str: ...
    @property
    def name(self) -> str: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def span(self) -> Span: ...
    def hours(self) -> list[np.datetime64]: ...
    def read_hour(self, hour: np.datetime64) -> Spectra: ...


@dataclass(frozen=True)
class ServedRadar:
    key: str
    name: str
    settings: Settings
    stream: Stream
    span: Span
    roots: list[Path]

    def hours(self) -> list[np.datetime64]:
        return self.stream.hours(self.span)

    def read_hour(self, hour: np.datetime64) -> Spectra:
        # Again, since a file may have been swapped for a link since it was indexed.
        for path in self.stream.in_hour(hour).paths:
            check_inside(path, self.roots)
        return self.stream.read_hour(hour, self.span)


class Library:
    """Visitors name a radar and an hour from these lists, and never a path."""

    def __init__(
        self,
        paths: Sequence[Path] = (),
        *,
        choose: Callable[[Settings], Settings] = lambda settings: settings,
        span: Span = ALWAYS,
        layout_file: Path | None = None,
        budget_gb: float = DEFAULT_BUDGET_GB,
        track: Callable[[list[Path]], Iterable[Path]] = iter,
    ) -> None:
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder.")
        archive = scan(paths, as_layout(layout_file), confined=True, track=track)
        if archive.failures and not archive.streams:
            raise min(archive.failures, key=lambda failure: failure.harmless).error
        radars: list[Radar] = [
            ServedRadar(stream.key, stream.name, stream.settings, stream, span, real_paths(paths))
            for stream in (streams_in(archive, span, paths) if paths else [])
        ]
        radars.append(Demo())
        self.radars = {radar.key: radar for radar in radars}
        self.failures = archive.failures
        self.layout_file = layout_file
        self.starting_settings = {radar.key: choose(radar.settings) for radar in radars}
        self._budget = budget_gb * 1e9
        self._recent: OrderedDict[_HourKey, Pipeline] = OrderedDict()
        # An hour that has left the budget is still shared while anybody is viewing it.
        self._alive: weakref.WeakValueDictionary[_HourKey, Pipeline] = weakref.WeakValueDictionary()
        self._loading: defaultdict[_HourKey, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    @property
    def first_radar(self) -> Radar:
        return next(iter(self.radars.values()))

    def pipeline(self, radar: Radar, hour: np.datetime64) -> Pipeline:
        key = (radar.key, hour)
        with self._lock:
            loading = self._loading[key]
        with loading:
            pipeline = self._alive.get(key)
            if pipeline is None:
                gc.collect()  # hours that were let go of can linger in reference cycles
                pipeline = self._alive[key] = Pipeline(radar.read_hour(hour))
        with self._lock:
            self._recent[key] = pipeline
            self._recent.move_to_end(key)
        self.trim()
        return pipeline

    def trim(self) -> None:
        """Forget the hours used longest ago until the rest fit the budget. The newest stays."""
        with self._lock:
            recent = self._recent
            while len(recent) > 1 and sum(each.nbytes for each in recent.values()) > self._budget:
                recent.popitem(last=False)

    def prepare(self) -> None:
        """Do ahead of time what the first visitor would wait for."""
        radar = self.first_radar
        self.pipeline(radar, radar.hours()[0]).run(self.starting_settings[radar.key], "native")


@cache
def demo_library() -> Library:
    return Library()
