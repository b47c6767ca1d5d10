"""Work that runs ahead of the exact result: previews during a drag, and the next hour."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from typing import Any

from kazr_app.library.shared import Library
from kazr_app.visitor.choices import Choices
from kazr_app.visitor.jobs import Jobs
from kazr_app.visitor.results import HourResult, Preview, preview_of, result_for
from kazr_core import Settings
from kazr_core.display.preview import Thinned, thin

# With fewer spectra, the exact picture comes so soon that a preview would only flicker.
_WORTH_A_PREVIEW = 1_000_000


class Previewer:
    """Keeps a preview up to date for as long as the hour lags behind the settings."""

    def __init__(self, jobs: Jobs, show: Callable[[Preview | None], None]) -> None:
        self._lane, self._show = jobs.quick_lane(), show
        self._sample: tuple[Any, ...] = ()
        self._thinned: Callable[[], Thinned] | None = None
        self._subject: tuple[Any, ...] = ()

    def update(self, hour: HourResult | None, choices: Choices, trial: Settings | None) -> None:
        settings = choices.in_effect(trial)
        if hour is None or hour.pipeline not in self._sample[:1]:
            self._sample, self._thinned = (), None  # or they would keep old spectra in memory
        if not (
            hour
            and hour.shows(choices)
            and choices.tab == "explore"
            and (settings, choices.product) != hour.choices.recipe
            and (trial or self._subject or hour.spectra.count > _WORTH_A_PREVIEW)
        ):
            self._lane.cancel()
            self._subject = ()
            self._show(None)
            return
        window_s = None if choices.product == "native" else settings.average_s
        sample = (hour.pipeline, window_s, *hour.limits(choices.view))
        if sample != self._sample or self._thinned is None:
            # One pipeline for the whole drag, so that each step builds on the last.
            self._sample, self._thinned = sample, cache(partial(thin, *sample))
        thinned = self._thinned
        if (subject := (thinned, settings, choices.product, choices.view)) != self._subject:
            self._subject = subject
            self._lane.submit(lambda: preview_of(thinned(), settings, choices), self._show)


class Prefetcher:
    """Reads and processes, in spare time, what ‹ and › lead to."""

    def __init__(self, jobs: Jobs, library: Library) -> None:
        self._lane, self._library = jobs.spare_lane(), library
        self._started: list[Future[None]] = []

    def around(self, choices: Choices) -> None:
        if not self._started:
            # The library has a thread of its own, so this lane only waits for a lull.
            self._lane.submit(lambda: choices, self._start)

    def stop(self) -> None:
        self._lane.cancel()
        while self._started:
            self._started.pop().cancel()

    def _start(self, choices: Choices) -> None:
        for near in filter(None, map(choices.stepped, (1, -1))):
            process = partial(result_for, choices=near, previous=None)
            self._started.append(self._library.prefetch(near.radar, *near.bounds, then=process))
