"""The previews that are shown during a drag, ahead of the exact result."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from kazr_app.visitor.choices import Choices
from kazr_app.visitor.results import HourResult, Preview, preview_of
from kazr_app.visitor.tasks import Priority, TaskRunner
from kazr_core import Settings
from kazr_core.display.preview import Thinned, thin

# With fewer spectra, the exact picture comes so soon that a preview would only flicker.
_WORTH_A_PREVIEW = 1_000_000


class Previewer:
    """Keeps a preview up to date for as long as the hour lags behind the settings."""

    def __init__(self, tasks: TaskRunner, show: Callable[[Preview | None], None]) -> None:
        self._task, self._show = tasks.new(Priority.HIGH, show_outdated=True), show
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
            self._task.cancel()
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
            self._task.submit(lambda: preview_of(hour, thinned(), settings, choices), self._show)
