"""The Explore tab."""

import panel as pn

from kazr_app.explore.spectrograms import Spectrograms
from kazr_app.visitor.state import State
from kazr_app.widgets.binding import bound
from kazr_app.widgets.field_plot import FieldPlot
from kazr_app.widgets.gate_panel import GatePanel
from kazr_app.widgets.style import BORDER, after_first_paint, bar, column, row
from kazr_app.widgets.time_height import SharedAxes

_SWITCHES = {
    "Show the hour before decluttering": "before_decluttering",
    "Hide pixels that fail continuity": "view.continuous_only",
    "Show the spectra below as recorded": "recorded_spectrograms",
}


class ExploreTab(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        # First, so that the spectrum is the first thing sent after a click.
        gate_panel = GatePanel(state)
        axes, count = SharedAxes(state), len(state.choices.view.fields)
        plots = [FieldPlot(state, axes, i, time_axis=i == count - 1) for i in range(count)]
        switches = bar(
            *(bound(pn.widgets.Checkbox(label=k), state, path) for k, path in _SWITCHES.items()),
            styles={"justify-content": "space-evenly", "border-bottom": BORDER},
        )
        below = after_first_paint(lambda: Spectrograms(state, axes))
        self._layout = row(
            column(column(*plots, share=2.3), switches, below, share=2.1),
            column(gate_panel),
        )

    def __panel__(self) -> pn.Row:
        return self._layout
