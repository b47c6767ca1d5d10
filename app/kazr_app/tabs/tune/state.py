"""What the Tune tab works out from the time in view. Nothing runs while the tab is hidden."""

from functools import partial
from typing import Any

import numpy as np
import param

from kazr_app.visitor.choices import Step
from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.visitor.watched import Watched
from kazr_app.visitor.work import SampleEdit
from kazr_core import Settings
from kazr_core.display.raster import milliseconds
from kazr_core.display.spectrum import GateResult
from kazr_core.gate.column import Column, Peak
from kazr_core.tuning.compare import Comparison, comparable, compare
from kazr_core.tuning.suggest import Report, advice_from
from kazr_core.tuning.survey import Samples, Survey, survey, survey_settings


class Tuning(Watched):
    survey: Survey | None = param.Parameter(None)
    samples: Samples | None = param.Parameter(None)
    advice: Report | None = param.Parameter(None)
    comparison: Comparison | None = param.Parameter(None)

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self._surveyed: Any = None
        self._advised: Any = None
        self._survey_task = state.tasks.new(Priority.NORMAL, "Looking for clutter")
        self._advice_task = state.tasks.new(Priority.NORMAL, "Trying suggestions")
        self._compare_task = state.tasks.new(Priority.NORMAL, "Comparing")
        state.follow(self._survey, "hour", "choices.tab")
        state.follow(self._compare, "hour", "choices.tab", "choices.step", "work.baseline")
        state.follow(self._advise, "hour", "choices.tab")
        self.follow(self._advise, "samples")
        state.follow(self._choose_samples, "work.samples")
        self.follow(self._choose_samples, "survey")

    @property
    def baseline(self) -> Settings:
        state = self.state
        return comparable(state.work.baseline or state.starting_settings, state.choices.settings)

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
                partial(setattr, self, "survey"),
            )

    @property
    def _edits(self) -> tuple[SampleEdit, ...]:
        return self.state.work.samples.get(str(self.state.choices.bounds[0]), ())

    def edit_samples(self, edit: SampleEdit | None) -> None:
        """None goes back to the samples that the survey chose."""
        samples, key = dict(self.state.work.samples), str(self.state.choices.bounds[0])
        earlier = samples.pop(key, ())
        self.state.record(samples=samples | ({key: (*earlier, edit)} if edit else {}))

    def _choose_samples(self) -> None:
        """From the edits, so that they stay when the hour grows or is surveyed again."""
        if (found := self.survey) is None:
            return
        samples, time, height = (
            found.samples(),
            milliseconds(found.spectra.time),
            found.spectra.range,
        )
        for name, action, (start, end), (bottom, top) in self._edits:
            box = np.outer((time >= start) & (time <= end), (height >= bottom) & (height <= top))
            old = getattr(samples, name)
            pixels = {"set": box, "add": old | box, "remove": old & ~box}[action]
            samples = found.with_sample(samples, name, pixels)
        self.samples = samples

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
        if hour is None or self.state.choices.step != Step.CHANGES:
            self._compare_task.cancel()
            self.comparison = None
            return
        baseline = comparable(self.baseline, hour.choices.settings)
        self._compare_task.submit(
            lambda: compare(hour.pipeline.run(baseline, hour.choices.product), hour.moments),
            partial(setattr, self, "comparison"),
        )
