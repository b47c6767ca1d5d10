"""The radars and hours that a visitor is offered."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from kazr_app.library.loaded import DEFAULT_BUDGET_GB, Loaded
from kazr_app.library.radars import DemoRadar, Radar
from kazr_app.library.sources import Source, Track
from kazr_core import InputError, Settings
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.series.archive import Failure
from kazr_core.io.series.stream import ALWAYS, Span
from kazr_core.pipeline import Pipeline

_MOST_TRIED = 24


class Library:
    """Visitors name a radar from these lists and a time, and never a path.

    A time runs from `start` up to `end`, and without `end` it is the hour from `start`.
    """

    def __init__(
        self,
        paths: Sequence[Path] = (),
        *,
        choose: Callable[[Settings], Settings] = lambda settings: settings,
        span: Span = ALWAYS,
        layout_file: Path | None = None,
        budget_gb: float = DEFAULT_BUDGET_GB,
        track: Track = iter,
    ) -> None:
        layout = as_layout(layout_file), layout_file.name if layout_file else None
        self._sources = [Source(paths, *layout, span=span, track=track)] if paths else []
        self._demo = DemoRadar()
        self._choose, self._loaded = cache(choose), Loaded(budget_gb)
        self._watchers: list[Callable[[], None]] = []
        self.layout_file = layout_file
        for radar in self.radars.values():
            self._choose(radar.settings)

    @property
    def radars(self) -> dict[str, Radar]:
        radars = [radar for source in self._sources for radar in source.radars]
        return {radar.key: radar for radar in (*radars, self._demo)}

    @property
    def first_radar(self) -> Radar:
        return next(iter(self.radars.values()))

    @property
    def starting_settings(self) -> dict[str, Settings]:
        return {key: self._choose(radar.settings) for key, radar in self.radars.items()}

    @property
    def failures(self) -> list[Failure]:
        return [failure for source in self._sources for failure in source.failures]

    def pipeline(
        self, radar: Radar, start: np.datetime64, end: np.datetime64 | None = None
    ) -> Pipeline:
        """The same object for as long as the files stay the same. It may read, so it may wait."""
        return self._loaded.pipeline(radar, start, end)

    def prefetch(
        self,
        radar: Radar,
        start: np.datetime64,
        end: np.datetime64 | None = None,
        *,
        then: Callable[[Pipeline], object] = lambda pipeline: None,
    ) -> Future[None]:
        """Load in the background, if there is room, and call `then` there. It can be cancelled."""
        return self._loaded.prefetch(radar, start, end, then)

    def longest(self, radar: Radar) -> np.timedelta64 | None:
        """About how much time fits in memory, to judge by what was read last, if anything was."""
        return self._loaded.longest(radar)

    def trim(self) -> None:
        """Call this after a pipeline has grown."""
        self._loaded.trim()

    def watch(self, callback: Callable[[], None]) -> Callable[[], None]:
        """Call back, on any thread, when radars or files change. What it returns ends that."""
        self._watchers.append(callback)

        def stop() -> None:
            with suppress(ValueError):
                self._watchers.remove(callback)

        return stop

    def first_readable(self, radars: Sequence[Radar]) -> tuple[Radar, np.datetime64] | None:
        """Where to start looking. It reads, so it may wait."""
        for radar in radars:
            for hour in radar.hours()[:_MOST_TRIED]:
                with suppress(InputError):
                    self.pipeline(radar, hour)
                    return radar, hour
        return None

    def prepare(self) -> None:
        """Do ahead of time what the first visitor would wait for."""
        radar = self.first_radar
        self.pipeline(radar, radar.hours()[0]).run(self.starting_settings[radar.key], "native")


@cache
def demo_library() -> Library:
    return Library()
