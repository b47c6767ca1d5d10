"""What the Tune tab works out from the time in view. Nothing runs while the tab is hidden."""

from dataclasses import astuple
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import param

from kazr_app.visitor.results import GateResult, HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.visitor.watched import Watched
from kazr_core import Settings
from kazr_core.gate.column import Column, Peak
from kazr_core.times import Times
from kazr_core.tuning.compare import Comparison, comparable, compare
from kazr_core.tuning.suggest import Report, advice_from
from kazr_core.tuning.survey import Samples, Survey, survey, survey_settings


class Step(StrEnum):
    CLUTTER = "1  Find the clutter"
    CHANGES = "2  What did my change do?"
    SENSITIVITY = "3  How sensitive is it?"
    MARKS = "4  Mark the peaks"
    BACKGROUND = "5  Background"


class _DrawnSamples(NamedTuple):
    hour_key: object
    time: Times
    samples: Samples


class Tuning(Watched):
    step: str = param.String(Step.CLUTTER)
    survey: Survey | None = param.Parameter(None)
    samples: Samples | None = param.Parameter(None)
    advice: Report | None = param.Parameter(None)
    pinned: Settings | None = param.Parameter(None, doc="None is the radar's starting settings")
    comparison: Comparison | None = param.Parameter(None)

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self._surveyed: Any = None
        self._advised: Any = None
        self._drawn: _DrawnSamples | None = None
        self._survey_task = state.tasks.new(Priority.NORMAL, "Looking for clutter")
        self._advice_task = state.tasks.new(Priority.NORMAL, "Trying suggestions")
        self._compare_task = state.tasks.new(Priority.NORMAL, "Comparing")
        state.follow(self._survey, "hour", "choices.tab")
        state.follow(self._compare, "hour", "choices.tab")
        self.follow(self._compare, "step", "pinned")
        state.follow(self._advise, "hour", "choices.tab")
        self.follow(self._advise, "samples")
        self.follow(self._remember_samples, "samples")
        state.follow(partial(setattr, self, "pinned", None), "choices.radar")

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

    # A result is kept under the very arguments that it was made from, so that none can be left out.
    def _survey(self) -> None:
        hour = self.state.hour
        subject = hour and (hour.pipeline, survey_settings(hour.spectra, hour.choices.settings))
        if subject == self._surveyed:
            return
        self._survey_task.cancel()
        self._surveyed = subject if self.visible_hour else None
        self.param.update(survey=None, samples=None)
        if self._surveyed:
            self._survey_task.submit(
                partial(survey, *self._surveyed),
                lambda found: self.param.update(survey=found, samples=self._samples_for(found)),
            )

    def _remember_samples(self) -> None:
        hour, found, samples = self.state.hour, self.survey, self.samples
        if hour and found and samples:
            drawn = _DrawnSamples(hour.choices.hour_key, found.spectra.time, samples)
            preselected = found.samples()
            if not all(map(np.array_equal, astuple(samples), astuple(preselected))):
                self._drawn = drawn
            elif self._drawn and self._drawn.hour_key == drawn.hour_key:
                self._drawn = None

    def _samples_for(self, found: Survey) -> Samples:
        """Samples that were drawn by hand stay when the hour grows, or is surveyed again."""
        samples, drawn = found.samples(), self._drawn
        if drawn and drawn.hour_key == self.state.choices.hour_key:
            _, now, before = np.intersect1d(found.spectra.time, drawn.time, return_indices=True)
            for name in ("clean", "cluttered"):
                pixels = np.zeros_like(samples.clean)
                pixels[now] = getattr(drawn.samples, name)[before]
                samples = found.with_sample(samples, name, pixels)
        return samples

    def _advise(self) -> None:
        hour, found, samples = self.state.hour, self.survey, self.samples
        subject = None
        if hour and found and samples and found.spectra is hour.spectra:
            subject = hour.pipeline, hour.choices.settings, None, (found, samples)
        if subject == self._advised:
            return
        self._advice_task.cancel()
        self._advised, self.advice = subject if self.visible_hour else None, None
        if self._advised:
            self._advice_task.submit(
                partial(advice_from, *self._advised), partial(setattr, self, "advice")
            )

    def _compare(self) -> None:
        hour = self.visible_hour
        if hour is None or self.step != Step.CHANGES:
            self._compare_task.cancel()
            self.comparison = None
            return
        baseline = comparable(self.baseline, hour.choices.settings)
        self._compare_task.submit(
            lambda: compare(hour.pipeline.run(baseline, hour.choices.product), hour.moments),
            partial(setattr, self, "comparison"),
        )
