"""The Explore tab, and which of its parts are in sight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_app.tabs.explore.day_strip import DayStrip
from kazr_app.tabs.explore.field_plot import FieldPlot
from kazr_app.tabs.explore.spectrograms import Spectrograms
from kazr_app.visitor.state import State
from kazr_app.widgets.binding import switches
from kazr_app.widgets.boxes import AfterFirstPlots, Item, bar, column, fill, row
from kazr_app.widgets.gate_panel import GatePanel
from kazr_app.widgets.handles import fold_button, handle, rail
from kazr_app.widgets.style import BORDER, area_key, markup
from kazr_app.widgets.time_height import SharedAxes
from kazr_core.display.colours import HIDDEN
from kazr_core.display.fields import USUAL_FIELDS

_SWITCHES = {
    "Before decluttering": "before_decluttering",
    "Hide pixels that fail continuity": "view.continuous_only",
    "Hide uncertain pixels": "view.certain_only",
    "Isotherms": "view.isotherms",
    "Lines": "view.height_lines",
}
_PANEL_BUTTON: dict[str, Any] = {"width": 104, "css_classes": ["worded"]}
_TIME_AXIS = "30px"  # it takes some of its plot's height; this evens the plots out


class ExploreTab:
    def __init__(self, state: State) -> None:
        self._state = state
        # First, so that the spectrum is the first thing sent after a click.
        self._gate = column(GatePanel(state), styles={"min-width": "290px"})
        self._axes = axes = SharedAxes(state)
        self._plots: dict[int, FieldPlot] = {}
        # A slot each from the start: adding one would draw its siblings anew.
        self._slots = [column(visible=False) for _ in USUAL_FIELDS]
        self._strip = AfterFirstPlots(state.tasks, lambda: DayStrip(state), height=DayStrip.HEIGHT)
        self._stack = column(self._strip, *self._slots, share=2.6)
        self._selected: NDArray[np.bool_] | None = None
        self._histogram_button = handle(
            "", "Show one field against another", self._toggle_histogram, **_PANEL_BUTTON
        )
        self._switches = switches(state, _SWITCHES)
        state.follow(self._offer_overlays, "files")
        hidden = markup(area_key(HIDDEN, "hidden"), width=62)
        state.follow(lambda: setattr(hidden, "visible", state.choices.view.hides), "choices.view")
        line = bar(
            self._switches,
            hidden,
            self._histogram_button,
            fold_button(
                state, "spectrograms", ("Spectrograms ▾", "Spectrograms ▴"), **_PANEL_BUTTON
            ),
            styles={"border-bottom": BORDER},
        )
        self._spectrograms = AfterFirstPlots(state.tasks, lambda: Spectrograms(state, axes))
        self._histogram = AfterFirstPlots(state.tasks, self._build_histogram, share=1.25)
        self._middle = column(self._stack, line, self._spectrograms, self._histogram, share=2.1)
        self._edge = rail(state, "gate", "»«")
        self.layout = row(self._middle, self._edge, self._gate)
        state.follow(self._arrange, "choices.in_sight", "choices.enlarged")

    def _offer_overlays(self) -> None:
        ancillary, (*_, isotherms, lines) = self._state.catalogue.ancillary, self._switches.elements
        isotherms.visible, lines.visible = bool(ancillary.temperature), bool(ancillary.lines)

    def _toggle_histogram(self) -> None:
        choices = self._state.choices
        self._state.turn_to(choices.with_histogram(not choices.view.histogram))

    def _build_histogram(self) -> Item:
        from kazr_app.tabs.explore.histogram import HistogramPanel  # HoloViews is slow to load

        return HistogramPanel(self._state, self._highlight)

    def _highlight(self, selected: NDArray[np.bool_] | None) -> None:
        self._selected = selected
        for plot in self._plots.values():
            plot.map.highlight(selected)

    def _arrange(self) -> None:
        choices = self._state.choices
        in_sight = choices.in_sight
        shown = [i for i in range(len(self._slots)) if f"field{i + 1}" in in_sight]
        for i, slot in enumerate(self._slots):
            if i in shown:
                if i not in self._plots:
                    self._plots[i] = FieldPlot(self._state, self._axes, i)
                    self._plots[i].map.highlight(self._selected)
                    fill(slot, self._plots[i])
                self._plots[i].map.label_time(i == shown[-1])
                basis = _TIME_AXIS if i == shown[-1] else "0px"
                slot.styles = slot.styles | {"flex": f"1 1 {basis}"}
            slot.visible = i in shown
        self._stack.visible = bool(shown)
        self._spectrograms.display(bool(in_sight & {"by-height", "by-time"}))
        self._histogram.display("histogram" in in_sight)
        self._histogram_button.label = "Histogram ▾" if choices.view.histogram else "Histogram ▴"
        self._middle.visible = self._edge.visible = choices.enlarged != "spectrum"
        self._gate.visible = "spectrum" in in_sight
