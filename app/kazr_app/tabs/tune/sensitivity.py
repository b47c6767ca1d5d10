"""Step 3: the outcomes over the range of one setting, worked out point by point."""

import weakref
from collections.abc import Iterator

import panel as pn

from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence, button
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.chart import Chart
from kazr_app.widgets.series import Series
from kazr_app.widgets.style import INK, markup
from kazr_core.settings import SETTINGS
from kazr_core.tuning.sensitivity import OUTCOMES, SWEEPABLE, sweep, sweep_values

_COLOURS = ("#0072b2", "#c1272d", "#009e73", "#e69f00")
_SweepPoint = tuple[float, dict[str, float]]


class SensitivityStep:
    def __init__(self, tuning: Tuning) -> None:
        self._state = tuning.state
        self._task = self._state.tasks.new(Priority.NORMAL, "Sweeping")
        self._done: list[_SweepPoint] = []
        options = {_label(name): name for name in SWEEPABLE}
        self._setting = pn.widgets.Select(options=options, width=250, css_classes=["swept"])
        Silence().listen(self._setting, lambda name: self._start())
        self._cancel = button("Cancel", lambda: self._stop("Cancelled."), disabled=True)
        self._progress = markup("Choose a setting, and start.", name="sweep")
        series = [*map(Series, OUTCOMES, _COLOURS), Series("current value", INK, "dashed")]
        self._chart = Chart(
            "sensitivity", ("Value of the setting", "Share of stored spectra (%)"), series
        )
        self._swept: object = None
        self._state.follow(self._follow_settings, "hour", "choices.hour_key", "choices.recipe")
        start = button("Start", self._start, color="primary")
        self.layout = column(bar(self._setting, start, self._cancel, self._progress), self._chart)

    def _start(self) -> None:
        if hour := self._state.hour:
            self._done, self._swept, self._cancel.disabled = [], self._subject(), False
            settings = self._state.choices.in_effect()
            self._ask(sweep(hour.pipeline, settings, self._setting.value))

    def _ask(self, points: Iterator[_SweepPoint]) -> None:
        """One point a job, so that cancelling is prompt and other visitors get their turn."""
        total = len(sweep_values(self._setting.value))
        self._progress.text = f"{len(self._done)} of {total} values…"
        self._show()

        def received(point: _SweepPoint | None) -> None:
            if point is None:
                self._stop("Done. The curves are for single profiles.")
            else:
                self._done.append(point)
                self._ask(points)

        self._task.submit(lambda: next(points, None), received)

    def _show(self) -> None:
        name = self._setting.value
        values = [value for value, _ in self._done]
        curves = {o: (values, [100 * shares[o] for _, shares in self._done]) for o in OUTCOMES}
        current = getattr(self._state.choices.settings, name)
        self._chart.display(curves | {"current value": ([current] * 2, [0, 100])}, _label(name))

    def _stop(self, why: str) -> None:
        self._task.cancel()
        self._progress.text, self._cancel.disabled = why, True

    def _subject(self) -> object:
        """All that the curves rest on. The swept setting only moves a line in the chart."""
        hour, choices, swept = self._state.hour, self._state.choices, self._setting.value
        others = [setting for setting in choices.in_effect() if setting[0] != swept]
        return hour and weakref.ref(hour.pipeline), choices.hour_key, others

    def _follow_settings(self) -> None:
        if self._swept == self._subject():
            self._show()
        elif self._swept:
            self._swept = None
            self._stop("The settings or the data have changed. Start again.")
            self._chart.display({})


def _label(name: str) -> str:
    setting = SETTINGS[name]
    return f"{setting.group}: {setting.label.lower()} ({setting.unit})"
