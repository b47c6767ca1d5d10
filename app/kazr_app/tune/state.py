"""What the Tune tab works out from the hour. Nothing runs while the tab is hidden."""

from collections.abc import Callable
from typing import Any

import param

from kazr_app.visitor.results import GateResult, HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.watched import Watched
from kazr_core import Settings
from kazr_core.gate.column import Column, Peak
from kazr_core.tuning.compare import Comparison, comparable, compare
from kazr_core.tuning.suggest import Suggestion, suggest_for_clutter, suggest_for_peaks
from kazr_core.tuning.survey import Samples, Survey, survey

STEPS = ("1  Find the clutter", "2  What did my change do?", "3  How sensitive is it?")


class Tuning(Watched):
    step: str = param.String(STEPS[0])
    survey: Survey | None = param.Parameter(None)
    samples: Samples | None = param.Parameter(None)
    for_clutter: list[Suggestion] = param.List()
    for_peaks: list[Suggestion] = param.List()
    pinned: Settings | None = param.Parameter(None, doc="None is the radar's starting settings")
    comparison: Comparison | None = param.Parameter(None)

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self._surveyed: Any = None
        self._survey_lane = state.jobs.slow_lane("Looking for clutter")
        self._peaks_lane = state.jobs.slow_lane("Measuring the scatter")
        self._compare_lane = state.jobs.slow_lane("Comparing")
        self._clutter_lane = state.jobs.slow_lane("Weighing the samples")
        state.follow(self._survey, "hour", "choices.tab")
        state.follow(self._compare, "hour", "choices.tab")
        self.follow(self._compare, "step", "pinned")
        self.follow(self._suggest_for_clutter, "samples")

    @property
    def baseline(self) -> Settings:
        choices = self.state.choices
        return comparable(self.pinned or choices.radar.settings, choices.settings)

    @property
    def visible_hour(self) -> HourResult | None:
        return self.state.hour if self.state.choices.tab == "tune" else None

    def baseline_peaks(self, gate: GateResult) -> list[Peak]:
        column = gate.column
        return Column(column.pipeline, self.baseline, column.product).peaks(gate.gate)

    def _survey(self) -> None:
        hour = self.state.hour
        settings = self.state.choices.settings
        # What the suggestions set is left out, so that applying them does not start over.
        subject = hour and (hour.choices.hour_key, settings.noise_margin_db, settings.significance)
        if subject == self._surveyed:
            return
        self._survey_lane.cancel()
        self._peaks_lane.cancel()
        self.param.update(survey=None, samples=None, for_peaks=[])
        self._surveyed = subject if self.visible_hour else None
        if hour := self.visible_hour:
            self._survey_lane.submit(
                lambda: survey(hour.pipeline, settings),
                lambda found: self.param.update(survey=found, samples=found.samples()),
            )
            self._peaks_lane.submit(
                lambda: suggest_for_peaks(hour.pipeline, settings), self._setter("for_peaks")
            )

    def _suggest_for_clutter(self) -> None:
        found, samples = self.survey, self.samples
        self._clutter_lane.cancel()
        self.for_clutter = []
        if found and samples:
            self._clutter_lane.submit(
                lambda: suggest_for_clutter(found, samples), self._setter("for_clutter")
            )

    def _compare(self) -> None:
        hour = self.visible_hour
        if hour is None or self.step != STEPS[1]:
            self._compare_lane.cancel()
            self.comparison = None
            return
        baseline = comparable(self.baseline, hour.choices.settings)
        self._compare_lane.submit(
            lambda: compare(hour.pipeline.run(baseline, hour.choices.product), hour.moments),
            self._setter("comparison"),
        )

    def _setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: setattr(self, name, value)
