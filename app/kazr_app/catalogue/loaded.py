"""The spectra in memory, which all visitors share, and the budget that they are kept within.

The method is imported late, so that `kazr serve` reads its first hour while numba and xarray load.
"""

from __future__ import annotations

import gc
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from kazr_app.catalogue.radars import MemoryRadar, RadarEntry, bounds_of
from kazr_core import InputError, KazrError, Spectra
from kazr_core.io.series.assemble import assemble
from kazr_core.times import HOUR

if TYPE_CHECKING:
    from kazr_core.pipeline import Pipeline

# Joining hours holds their spectra twice, and results take about as much again as the spectra.
_SHARE_FOR_SPECTRA = 0.5
_LEAST_HOURS_FOR_A_RATE = 3 / 60  # a few profiles say little about the size of an hour


class TooLongError(InputError):
    """The time that was asked for does not fit the memory budget."""


class _Key(NamedTuple):
    radar: RadarEntry
    start: np.datetime64
    end: np.datetime64
    stamp: str

    @staticmethod
    def of(radar: RadarEntry, start: np.datetime64, end: np.datetime64 | None) -> _Key:
        first, last = bounds_of(start, end)
        return _Key(radar, first, last, radar.stamp(first, last))


class LoadedSpectra:
    """A time runs from `start` up to `end`, and without `end` it is the hour from `start`."""

    def __init__(self, budget_gb: float) -> None:
        self._budget = budget_gb * 1e9
        self._recent: OrderedDict[_Key, Pipeline] = OrderedDict()
        # What has left the budget is still shared while anybody is viewing it.
        self._alive: WeakValueDictionary[_Key, Pipeline] = WeakValueDictionary()
        # One lock for each time that is being read. It is forgotten when nobody waits for it.
        self._loading: WeakValueDictionary[_Key, threading.Lock] = WeakValueDictionary()
        self._hour_bytes: WeakKeyDictionary[RadarEntry, float] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def pipeline(
        self, radar: RadarEntry, start: np.datetime64, end: np.datetime64 | None = None
    ) -> Pipeline:
        """The same object for as long as the files stay the same. It may read, so it may wait."""
        key = _Key.of(radar, start, end)
        with self._lock:
            loading = self._loading.setdefault(key, threading.Lock())
            for outdated in [old for old in self._recent if old[:3] == key[:3] and old != key]:
                del self._recent[outdated]
        with loading:
            pipeline = self._alive.get(key)
            if pipeline is None:
                if len(self._alive) > len(self._recent):
                    gc.collect()  # hours that were let go of can linger in reference cycles
                pipeline = _pipeline_of(self._read(key))
            with self._lock:
                self._alive[key] = self._recent[key] = pipeline
                self._recent.move_to_end(key)
        self.trim()
        return pipeline

    def prefetch(
        self,
        radar: RadarEntry,
        start: np.datetime64,
        end: np.datetime64 | None = None,
        *,
        then: Callable[[Pipeline], object],
    ) -> None:
        """Load that time and call `then`, if there is room for it."""
        key = _Key.of(radar, start, end)
        needed = self._hour_bytes.get(radar, 0) * ((key.end - key.start) / HOUR)
        if key in self._alive or self._make_room(needed / _SHARE_FOR_SPECTRA):
            with suppress(KazrError):  # whoever goes there will be told
                then(self.pipeline(radar, start, end))
            self.trim()

    def longest(self, radar: RadarEntry) -> np.timedelta64 | None:
        """About how much time fits in memory, to judge by what was read last."""
        if not (hour_bytes := self._hour_bytes.get(radar)):
            return None
        hours = max(self._budget * _SHARE_FOR_SPECTRA / hour_bytes, 1)
        return np.timedelta64(int(min(hours, 1e5) * 60), "m")

    def trim(self) -> None:
        """Forget what was used longest ago until the rest fits the budget. The newest stays."""
        with self._lock:
            while len(self._recent) > 1 and _memory_of(self._recent.values()) > self._budget:
                self._recent.popitem(last=False)

    def forget(self, radar: RadarEntry) -> None:
        with self._lock:
            for key in [key for key in self._recent if key.radar is radar]:
                del self._recent[key]

    def _make_room(self, needed: float) -> bool:
        """Beside all that is being viewed, and the two that were used last."""
        with self._lock:
            while _memory_of(self._alive.values()) + needed > self._budget:
                if len(self._recent) <= 2:
                    return False
                self._recent.popitem(last=False)
        return True

    def _read(self, key: _Key) -> Spectra:
        pieces: list[Spectra] = []
        for piece in key.radar.read_pieces(key.start, key.end):
            pieces.append(piece)
            if piece.range.shape != pieces[0].range.shape:  # as between the demo's hours
                raise InputError(
                    f"The gates of {key.radar.name} change within that time. Choose a shorter one."
                )
            if isinstance(key.radar, MemoryRadar):  # it takes no more memory than it did
                break
            if (covered := (piece.time[-1] - piece.time[0]) / HOUR) > _LEAST_HOURS_FOR_A_RATE:
                self._hour_bytes[key.radar] = piece.nbytes / covered
            too_large = sum(each.nbytes for each in pieces) > self._budget * _SHARE_FOR_SPECTRA
            if too_large and key.end - key.start > HOUR:
                raise TooLongError(
                    f"That much of {key.radar.name} does not fit in {self._budget / 1e9:g} GB of "
                    "memory. Choose a shorter time, or start the server with a larger --cache-gb."
                )
        return pieces[0] if len(pieces) == 1 else assemble(pieces)


def _pipeline_of(spectra: Spectra) -> Pipeline:
    from kazr_core.reuse import LivePipeline

    return LivePipeline(spectra)


def _memory_of(pipelines: Iterable[Pipeline]) -> int:
    from kazr_core.reuse import memory_of

    return sum(map(memory_of, pipelines))
