"""The Tune tab: its steps on the left; the spectrum and the suggestions on the right."""

import panel as pn

from kazr_app.tabs.tune.background import BackgroundStep
from kazr_app.tabs.tune.changes import ChangesStep
from kazr_app.tabs.tune.clutter import ClutterStep
from kazr_app.tabs.tune.keep import KeepPanel
from kazr_app.tabs.tune.marking import Marking
from kazr_app.tabs.tune.marks import MarksStep
from kazr_app.tabs.tune.sensitivity import SensitivityStep
from kazr_app.tabs.tune.state import Tuning
from kazr_app.tabs.tune.twin import TwinBar
from kazr_app.visitor.choices import Step
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import bound
from kazr_app.widgets.boxes import bar, column, row
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.gate_panel import place_heading
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import BORDER, WRAPPING_BUTTONS, markup
from kazr_app.widgets.time_height import SharedAxes

_TITLES = {
    Step.CLUTTER: "Find the clutter",
    Step.CHANGES: "What did my change do?",
    Step.SENSITIVITY: "How sensitive is it?",
    Step.MARKS: "Mark the peaks",
    Step.BACKGROUND: "Background",
}


class TuneTab:
    def __init__(self, state: State, browser: Browser) -> None:
        self._state, self._tuning = state, Tuning(state)
        tuning, axes = self._tuning, SharedAxes(state)
        self._heading = markup(min_height=26, margin=(0, 6))
        self._spectrum = SpectrumPlot("tune-spectrum", state)
        self._gate = column(self._heading, column(self._spectrum), share=1.1)
        self._task = state.tasks.new(Priority.HIGH)
        state.follow(self._show_gate, "gate", "choices.tab", "choices.step", "work.baseline")

        deck = Deck(
            {
                Step.CLUTTER: lambda: ClutterStep(tuning, axes),
                Step.CHANGES: lambda: ChangesStep(tuning, axes),
                Step.SENSITIVITY: lambda: SensitivityStep(tuning),
                Step.MARKS: lambda: MarksStep(Marking(state), browser),
                Step.BACKGROUND: lambda: BackgroundStep(tuning),
            }
        )
        steps = pn.widgets.RadioButtonGroup(
            options={f"{step}  {title}": step for step, title in _TITLES.items()},
            sizing_mode="stretch_width",
            stylesheets=[WRAPPING_BUTTONS],
        )
        state.follow(lambda: deck.display(state.choices.step), "choices.step")
        self.layout = row(
            column(
                bar(bound(steps, state, "step"), margin=(3, 3)), deck, TwinBar(state), share=2.1
            ),
            column(
                self._gate,
                column(
                    KeepPanel(tuning, browser),
                    share=1.45,
                    margin=(8, 0, 0, 0),
                    styles={"border-top": BORDER},
                ),
                styles={"border-left": BORDER, "min-width": "300px"},
            ),
        )

    def _show_gate(self) -> None:
        gate, tuning, step = self._state.gate, self._tuning, self._state.choices.step
        if self._state.choices.tab != "tune":
            return
        self._gate.visible = step != Step.MARKS  # which has the spectrum, large
        self._heading.text = place_heading(gate) if gate else ""
        self._task.cancel()
        if gate is None:
            self._spectrum.clear()
        elif step != Step.CHANGES:
            self._spectrum.display(gate)
        else:
            self._task.submit(
                lambda: tuning.baseline_peaks(gate),
                lambda peaks: self._spectrum.display(gate, baseline=peaks),
            )
