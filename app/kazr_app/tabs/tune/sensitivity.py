"""Step 3: the outcomes over the range of one setting, worked out point by point."""

from collections.abc import Iterator

import panel as pn

from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.tasks import Priority
from kazr_app.visitor.work import Sweep
from kazr_app.widgets.binding import Silence, button, named
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.chart import Chart
from kazr_app.widgets.style import markup
from kazr_core.display.colours import INK
from kazr_core.display.series import Series
from kazr_core.io.series.header import digest
from kazr_core.settings import SETTINGS
from kazr_core.tuning.sensitivity import OUTCOMES, SWEEPABLE, sweep, sweep_values

_COLOURS = ("#0072b2", "#c1272d", "#009e73", "#e69f00")
_CHANGED = "The settings or the data have changed. Start again."
_SweepPoint = tuple[float, dict[str, float]]


class SensitivityStep:
    def __init__(self, tuning: Tuning) -> None:
        self._state = tuning.state
        self._task = self._state.tasks.new(Priority.NORMAL, "Sweeping")
        options = {_label(name): name for name in SWEEPABLE}
        self._setting = pn.widgets.Select(options=options, width=250, css_classes=["swept"])
        self._silence = Silence()
        self._silence.listen(self._setting, lambda name: self._start())
        self._cancel = button("Cancel", self._stop, disabled=True)
        self._progress = markup(name="sweep")
        series = [*map(Series, OUTCOMES, _COLOURS), Series("current value", INK, "dashed")]
        self._chart = Chart(
            "sensitivity", ("Value of the setting", "Share of stored spectra (%)"), series
        )
        self._running: str | None = None
        """The subject of the sweep that is under way."""
        self._state.follow(self._show, "hour", "choices.hour_key", "choices.recipe", "work.sweep")
        start = button("Start", self._start, color="primary")
        controls = bar(named(self._setting, "Setting"), start, self._cancel, self._progress)
        self.layout = column(controls, self._chart)

    def _start(self) -> None:
        state, name = self._state, self._setting.value
        if state.hour and state.hour.shows(state.choices):
            self._running = self._subject(name)
            points = sweep(state.hour.pipeline, state.choices.in_effect(), name)
            self._ask(points, Sweep(name, self._running, ()))

    def _ask(self, points: Iterator[_SweepPoint], so_far: Sweep) -> None:
        """One point a job, so that cancelling is prompt and other visitors get their turn."""

        def received(point: _SweepPoint | None) -> None:
            if point is None:
                self._stop()
            else:
                self._ask(points, so_far._replace(points=(*so_far.points, point)))

        self._task.submit(lambda: next(points, None), received)
        self._state.record(sweep=so_far)
        self._show_progress(so_far)

    def _stop(self) -> None:
        self._task.cancel()
        self._running = None
        self._show()

    def _show(self) -> None:
        done = self._state.work.sweep
        if done is None or done.subject != self._subject(done.setting):
            self._task.cancel()
            self._running, self._cancel.disabled = None, True
            self._progress.text = _CHANGED if done else "Choose a setting, and start."
            self._chart.display({})
            return
        with self._silence:
            self._setting.value = done.setting
        values = [value for value, _ in done.points]
        curves = {o: (values, [100 * shares[o] for _, shares in done.points]) for o in OUTCOMES}
        current = [getattr(self._state.choices.settings, done.setting)] * 2
        self._chart.display(curves | {"current value": (current, [0, 100])}, _label(done.setting))
        self._show_progress(done)

    def _show_progress(self, done: Sweep) -> None:
        count, total = len(done.points), len(sweep_values(done.setting))
        ending = "Done. The curves are for single profiles." if count == total else "Cancelled."
        self._progress.text = f"{count} of {total} values…" if self._running else ending
        self._cancel.disabled = not self._running

    def _subject(self, swept: str) -> str:
        """All that the curves rest on. The swept setting only moves a line in the chart."""
        choices = self._state.choices
        others = [setting for setting in choices.in_effect() if setting[0] != swept]
        radar, bounds = choices.radar, choices.bounds
        return digest((radar.identity, radar.stamp(*bounds), str(bounds), others))


def _label(name: str) -> str:
    setting = SETTINGS[name]
    return f"{setting.group}: {setting.label.lower()} ({setting.unit})"
