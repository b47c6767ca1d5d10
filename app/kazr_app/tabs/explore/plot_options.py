"""What opens under a plot's ⋯: its colours and limits, and the number of plots."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, button
from kazr_app.widgets.boxes import Box, bar, column, gap
from kazr_app.widgets.style import markup
from kazr_core import SettingsError
from kazr_core.display.colours import MAPS
from kazr_core.display.fields import USUAL_FIELDS, Limits, Plot
from kazr_core.display.raster import from_milliseconds, milliseconds
from kazr_core.times import format_instant, parse_instant

_BOX_WIDTH = 140
_LOOK = {
    "background": "white",
    "border": "1px solid #c5ced6",
    "box-shadow": "0 2px 10px #0003",
    "padding": "4px",
}


class RangeInput:
    """Two boxes for the ends of a range, which applies as soon as it is one."""

    def __init__(
        self, name: str, kind: Any, typed: Callable[[Any, Any], None], **options: Any
    ) -> None:
        self._silence = Silence()
        self.boxes = [kind(css_classes=[f"{name}-{end}"], **options) for end in ("low", "high")]
        for box in self.boxes:
            self._silence.listen(box, lambda value: typed(*(each.value for each in self.boxes)))

    @staticmethod
    def of_numbers(
        name: str, apply: Callable[[Limits | None], None], width: int = _BOX_WIDTH
    ) -> "RangeInput":
        """Two empty boxes stand for None: automatic limits."""

        def typed(low: float | None, high: float | None) -> None:
            if low is None and high is None:
                apply(None)
            elif low is not None and high is not None and low < high:
                apply((low, high))

        looks = {"width": width, "format": "0.[000]", "placeholder": "auto", "value": None}
        return RangeInput(name, pn.widgets.FloatInput, typed, **looks)

    def show(self, ends: Any) -> None:
        with self._silence:
            self.boxes[0].value, self.boxes[1].value = ends


class PlotOptions:
    def __init__(
        self, state: State, slot: int, refit: Callable[[], None], close: Callable[[], None]
    ) -> None:
        self._state, self._slot, self._close, self._silence = state, slot, close, Silence()
        maps = {"automatic": ""} | {name: name for name in MAPS}
        self._map = pn.widgets.Select(options=maps, width=_BOX_WIDTH, css_classes=["colour-map"])
        self._silence.listen(self._map, lambda name: self._change(colour_map=name or None))
        self._colours = RangeInput.of_numbers("colours", lambda limits: self._change(limits=limits))
        self._height = RangeInput.of_numbers(
            "height", lambda limits: state.adjust_view(range_m=limits)
        )
        self._time = RangeInput("time", pn.widgets.TextInput, self._time_typed, width=_BOX_WIDTH)
        self._max_error = pn.widgets.FloatInput(
            width=_BOX_WIDTH, start=0, format="0.[000]", css_classes=["max-error"]
        )
        self._silence.listen(self._max_error, self._limit_error)
        self._error_line = _line(
            "Max. error", self._max_error, markup("Larger ones are uncertain.")
        )
        self._add = button("Add a plot", self._add_plot)
        self._remove = button("Remove this plot", self._remove_plot)
        self._colour_lines = column(
            _line("Colour map", self._map),
            _line("Colours", *self._colours.boxes, button("Auto", refit)),
            share=0,
        )
        fit_height = button("Fit", lambda: state.adjust_view(range_m=None))
        all_time = button("All", lambda: state.adjust_view(time_ms=None))
        self.layout = column(
            self._colour_lines,
            self._error_line,
            _line("Height (m)", *self._height.boxes, fit_height),
            _line("Time (UTC)", *self._time.boxes, all_time),
            _line("", self._add, self._remove, gap(), button("Close", close)),
            width=440,
            styles=_LOOK,
        )
        state.follow(self._show, "hour", "choices.view", "choices.bounds")

    def show_colours(self, limits: Limits | None) -> None:
        """None for a field that has no colour scale."""
        self._colour_lines.visible = limits is not None
        if limits:
            self._colours.show(limits)

    def _show(self) -> None:
        hour, choices = self._state.hour, self._state.choices
        view = choices.view
        self._add.disabled = len(view.plots) == len(USUAL_FIELDS)
        self._remove.disabled = len(view.plots) == 1
        times = map(from_milliseconds, view.time_ms) if view.time_ms else choices.bounds
        self._time.show([format_instant(time).removesuffix(":00") for time in times])
        if hour:
            self._height.show(view.range_m or [round(edge) for edge in hour.scales.range_m])
        if self._slot < len(view.plots):
            self._error_line.visible = self._moment in view.max_errors
            with self._silence:
                self._map.value = view.plots[self._slot].colour_map or ""
                self._max_error.value = view.max_errors.get(self._moment)

    @property
    def _moment(self) -> str:
        hour, field = self._state.hour, self._state.choices.view.plots[self._slot].field
        return (field.within(hour.moments) if hour else field).name

    def _limit_error(self, limit: float | None) -> None:
        """Whoever sets a limit wants to see it act, so the switch goes on."""
        if limit is not None and limit > 0:
            view = self._state.choices.view.with_max_error(self._moment, limit)
            self._state.choose(view=replace(view, certain_only=True))

    def _change(self, **changes: Any) -> None:
        plot = self._state.choices.view.plots[self._slot]
        self._state.change_plot(self._slot, plot._replace(**changes))

    def _time_typed(self, *texts: str) -> None:
        """Within what is loaded it is a zoom, and beyond that another stretch."""
        state = self._state
        first, last = state.choices.bounds
        day = format_instant(first)[:11]
        try:
            dated = (text.strip() if "-" in text else day + text.strip() for text in texts)
            start, end = (parse_instant(text, "Time") for text in dated)
        except SettingsError as error:
            state.report(str(error))
            return
        if first <= start < end <= last:
            low, high = milliseconds(np.array([start, end])).tolist()
            state.adjust_view(time_ms=None if (start, end) == (first, last) else (low, high))
        elif start < end:
            state.open_stretch(start, end)

    def _add_plot(self) -> None:
        view = self._state.choices.view
        used = [plot.field for plot in view.plots]
        unused = [field for field in USUAL_FIELDS if field not in used]
        if len(view.plots) < len(USUAL_FIELDS):
            self._set_plots((*view.plots, Plot(unused[0])))

    def _remove_plot(self) -> None:
        plots = self._state.choices.view.plots
        if len(plots) > 1:
            self._set_plots((*plots[: self._slot], *plots[self._slot + 1 :]))

    def _set_plots(self, plots: tuple[Plot, ...]) -> None:
        self._close()
        self._state.choose(view=replace(self._state.choices.view, plots=plots), enlarged=None)


def _line(label: str, *items: Any) -> Box:
    return bar(markup(label, width=66), *items)
