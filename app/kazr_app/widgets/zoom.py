"""Keeps a plot's axes in step with its zoom in the choices."""

from typing import Any

from bokeh.events import RangesUpdate

from kazr_app.visitor.state import State
from kazr_app.widgets.style import set_range
from kazr_core.display.spectrum import Axes, rounded_axes


class Zoom:
    def __init__(self, state: State, name: str, plot: Any) -> None:
        self._state, self._name, self._plot = state, name, plot
        self._home: Axes | None = None
        self._shown: tuple[Axes, Axes] | None = None
        plot.on_event(RangesUpdate, self._zoomed)
        state.follow(self._follow, "choices.zooms")

    def show(self, fitted: Axes, home: Axes) -> None:
        """`fitted` holds while there is no zoom, and the reset tool leads `home`."""
        self._home = home
        self._show(self._state.choices.zooms.get(self._name, fitted), home)

    def _follow(self) -> None:
        if self._home and (axes := self._state.choices.zooms.get(self._name)):
            self._show(axes, self._home)

    def _show(self, axes: Axes, home: Axes) -> None:
        if (axes, home) != self._shown:
            self._shown, plot = (axes, home), self._plot
            set_range(plot.x_range, axes[0], reset_to=home[0])
            set_range(plot.y_range, axes[1], reset_to=home[1])
            for other in plot.extra_y_ranges.values():
                set_range(other, (other.reset_start, other.reset_end))

    def _zoomed(self, to: Any) -> None:
        axes = rounded_axes(((to.x0, to.x1), (to.y0, to.y1)))
        if all(low < high for low, high in axes):
            self._state.zoom(self._name, axes)
