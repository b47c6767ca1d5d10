"""The radar menu."""

import panel as pn

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence


class RadarMenu(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._silence = state, Silence()
        self._menu = pn.widgets.Select(width=175, css_classes=["radar"], margin=(2, 3))
        self._silence.listen(self._menu, lambda radar: state.open_hour(radar, radar.hours()[0]))
        state.follow(self._show, "choices.radar")

    def _show(self) -> None:
        radars = {radar.name: radar for radar in self._state.library.radars.values()}
        with self._silence:
            self._menu.param.update(options=radars, value=self._state.choices.radar)

    def __panel__(self) -> pn.widgets.Select:
        return self._menu
