"""Step 4: click the true peaks of telling spectra, see the score, and fit the settings to them."""

from functools import cached_property
from html import escape
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from kazr_app.tabs.tune.marking import Marking
from kazr_app.widgets.binding import button, button_that_asks
from kazr_app.widgets.boxes import Box, bar, column, gap
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.gate_panel import place_heading
from kazr_app.widgets.html import small_upload
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import line_key, markup
from kazr_core.settings import differences_as_text
from kazr_core.system.text import counted
from kazr_core.tuning.fit import FEWEST_MARKED, FITTED
from kazr_core.tuning.marks_file import marks_csv

_MARK = "#009e73"


class MarksStep:
    def __init__(self, marking: Marking, browser: Browser) -> None:
        self._marking, self._state = marking, marking.state
        self._spectrum = SpectrumPlot("marking", self._state)
        self._marked = ColumnDataSource({"velocity": []}, name="marked")
        self._spectrum.plot.vspan(x="velocity", source=self._marked, color=_MARK, line_width=3)
        self._spectrum.plot.on_event(Tap, lambda tap: marking.toggle(tap.x))
        self._heading, self._here = markup(), markup(name="marked-here", height=20)
        self._score = markup(name="score")
        self._fitted = markup(name="fit", min_height=34)
        self._fit = button("Fit", marking.start_fit, color="primary")
        self._apply = button("Apply the fit", marking.apply_fit)
        self._save = button(
            "Save marks", lambda: browser.save("marks.csv", marks_csv(marking.marks).encode())
        )
        self._state.follow(self._show_gate, "gate", "choices.tab")
        marking.follow(self._show_marks, "marks")
        marking.follow(self._show_score, "score", "marks")
        self._state.follow(self._show_fit, "choices.settings", "work.fit")

    def _show_gate(self) -> None:
        gate = self._marking.gate
        self._heading.text = place_heading(gate) if gate else ""
        if gate:
            self._spectrum.display(gate)
        else:
            self._spectrum.clear()
        self._show_marks()

    def _show_marks(self) -> None:
        gate, marked = self._marking.gate, self._marking.marked_here
        shown: Any = np.array(marked or ())
        if gate and marked:  # in the Nyquist interval that is in view
            velocity = gate.curves.velocity
            period, first = velocity.size * (velocity[1] - velocity[0]), velocity[0] - 1e-3
            shown = (shown - first) % period + first
        self._marked.data = {"velocity": shown}
        if gate is None:
            self._here.text = "Marks are made on single profiles. Next shows one."
        elif marked is None:
            self._here.text = "<b>Click each true peak</b>, or say that there is none."
        elif marked:
            self._here.text = line_key(_MARK, "your marks; a second click takes one away")
        else:
            self._here.text = "Marked as having no peak."

    def _show_score(self) -> None:
        count, score = len(self._marking.marks), self._marking.score
        self._fit.disabled, self._save.disabled = count < FEWEST_MARKED, not count
        advice = f" A fit needs at least {FEWEST_MARKED}, and 30 or more are better."
        more = advice if count < FEWEST_MARKED else ""
        marked = counted(count, "marked spectrum", "marked spectra")
        if score is None:
            self._score.text = f"{marked}.{more}"
            return
        found, elsewhere = score
        left_out = f" ({elsewhere} not in view)" if elsewhere else ""
        self._score.text = f"{marked}{left_out}. <b>These settings: {found}.</b>{more}"

    def _show_fit(self) -> None:
        fit = self._state.work.fit
        self._apply.visible = fit is not None
        self._fitted.text = ""
        if fit:
            changed = differences_as_text(fit.settings, self._state.choices.settings)
            changed = {name: changed[name] for name in FITTED if name in changed}
            self._apply.disabled = not changed
            listed = ", ".join(f"{name} = {value}" for name, value in changed.items())
            self._fitted.text = f"<b>{listed or 'The settings in use.'}</b><br>{escape(str(fit))}"

    @cached_property
    def layout(self) -> Box:
        marking = self._marking
        load = small_upload(
            "Load marks", ".csv,.txt,.nc", marking.load, self._state.report, css_class="marks"
        )
        clear = button_that_asks("Clear marks…", "Clear all marks of this radar?", marking.clear)
        return column(
            bar(
                self._heading,
                button("Back", lambda: marking.go(-1)),
                button("No peak here", marking.mark_none),
                button("Unmark", marking.unmark),
                button("Next", lambda: marking.go(1), color="primary"),
            ),
            self._here,
            column(self._spectrum),
            self._score,
            bar(self._save, load, clear, gap(), self._fit),
            bar(self._fitted, self._apply),
        )
