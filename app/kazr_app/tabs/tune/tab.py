"""The Tune tab: its steps on the left; the spectrum and the suggestions on the right."""

import panel as pn

from kazr_app.tabs.tune.background import BackgroundStep
from kazr_app.tabs.tune.changes import ChangesStep
from kazr_app.tabs.tune.clutter import ClutterStep
from kazr_app.tabs.tune.keep import KeepPanel
from kazr_app.tabs.tune.marking import Marking
from kazr_app.tabs.tune.marks import MarksStep
from kazr_app.tabs.tune.sensitivity import SensitivityStep
from kazr_app.tabs.tune.state import Step, Tuning
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence
from kazr_app.widgets.boxes import bar, column, row
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.gate_panel import place_heading
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import BORDER, markup
from kazr_app.widgets.time_height import SharedAxes


class TuneTab:
    def __init__(self, state: State, browser: Browser) -> None:
        self._state, self._tuning = state, Tuning(state)
        tuning, axes = self._tuning, SharedAxes(state)
        self._heading = markup(height=26, margin=(0, 6))
        self._spectrum = SpectrumPlot("tune-spectrum")
        self._gate = column(self._heading, column(self._spectrum), share=1.1)
        self._task = state.tasks.new(Priority.HIGH)
        state.follow(self._show_gate, "gate", "choices.tab")
        tuning.follow(self._show_gate, "step", "pinned")

        deck = Deck(
            {
                Step.CLUTTER: lambda: ClutterStep(tuning, axes),
                Step.CHANGES: lambda: ChangesStep(tuning, axes),
                Step.SENSITIVITY: lambda: SensitivityStep(tuning),
                Step.MARKS: lambda: MarksStep(Marking(state, browser), browser),
                Step.BACKGROUND: lambda: BackgroundStep(tuning),
            }
        )
        labels = [step.value for step in Step]
        steps = pn.widgets.RadioButtonGroup(options=labels, sizing_mode="stretch_width")
        Silence().listen(steps, lambda step: setattr(tuning, "step", step))
        tuning.follow(lambda: deck.display(tuning.step), "step")
        self.layout = row(
            column(bar(steps, margin=(3, 3)), deck, share=2.1),
            column(
                self._gate,
                column(
                    KeepPanel(tuning, browser),
                    share=1.45,
                    margin=(8, 0, 0, 0),
                    styles={"border-top": BORDER},
                ),
                styles={"border-left": BORDER},
            ),
        )

    def _show_gate(self) -> None:
        gate, tuning = self._state.gate, self._tuning
        if self._state.choices.tab != "tune":
            return
        self._gate.visible = tuning.step != Step.MARKS  # which has the spectrum, large
        self._heading.text = place_heading(gate) if gate else ""
        self._task.cancel()
        if gate is None:
            self._spectrum.clear()
        elif tuning.step != Step.CHANGES:
            self._spectrum.display(gate)
        else:
            self._task.submit(
                lambda: tuning.baseline_peaks(gate),
                lambda peaks: self._spectrum.display(gate, baseline=peaks),
            )
