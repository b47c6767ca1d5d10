"""What opens under a plot's ⋯: its colours and limits, and the number of plots."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn

from kazr_app.visitor.choices import Stretch
from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, button, named
from kazr_app.widgets.boxes import Box, bar, column, gap
from kazr_app.widgets.style import markup
from kazr_app.widgets.typed import RangeInput, TypedValue, as_number
from kazr_core import SettingsError
from kazr_core.display.colours import MAPS
from kazr_core.display.fields import USUAL_FIELDS, Field
from kazr_core.display.raster import from_milliseconds, milliseconds
from kazr_core.display.view import Plot
from kazr_core.times import format_instant, parse_instant

_BOX_WIDTH = 140
_LOOK = {
    "background": "white",
    "border": "1px solid #c5ced6",
    "box-shadow": "0 2px 10px #0003",
    "padding": "4px",
}


class PlotOptions:
    def __init__(self, state: State, slot: int, close: Callable[[], None]) -> None:
        self._state, self._slot, self._close, self._silence = state, slot, close, Silence()
        maps = {"automatic": ""} | {name: name for name in MAPS}
        self._map = pn.widgets.Select(options=maps, width=_BOX_WIDTH, css_classes=["colour-map"])
        self._silence.listen(self._map, lambda name: self._change(colour_map=name or None))
        self._colours = RangeInput.of_numbers(
            "colours", lambda limits: self._change(limits=limits), state.report, _BOX_WIDTH
        )
        self._height = RangeInput.of_numbers(
            "height", lambda limits: state.adjust_view(range_m=limits), state.report, _BOX_WIDTH
        )
        self._time = RangeInput("time", self._time_typed, state.report, _BOX_WIDTH)
        self._max_error = TypedValue(
            "Max. error",
            self._limit_error,
            state.report,
            width=_BOX_WIDTH,
            css_classes=["max-error"],
        )
        self._error_line = _line(
            "Max. error", self._max_error.box, markup("Larger ones are uncertain.")
        )
        self._add = button("Add a plot", self._add_plot)
        self._remove = button("Remove this plot", self._remove_plot)
        refit = button("Auto", lambda: self._change(limits=None, automatic=None))
        self._colour_lines = column(
            _line("Colour map", named(self._map, "Colour map")),
            _line("Colours", *self._colours.boxes, refit),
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

    @property
    def _times(self) -> Stretch:
        choices = self._state.choices
        zoom = choices.view.time_ms
        start, end = map(from_milliseconds, zoom) if zoom else choices.bounds
        return start, end

    def _show(self) -> None:
        hour, view = self._state.hour, self._state.choices.view
        self._add.disabled = len(view.plots) == len(USUAL_FIELDS)
        self._remove.disabled = len(view.plots) == 1
        self._time.show([format_instant(time).removesuffix(":00") for time in self._times])
        if hour:
            self._height.show_numbers(hour.limits(view)[1])
        if self._slot < len(view.plots):
            plot, field = view.plots[self._slot], self._field
            self._colour_lines.visible, self._error_line.visible = (
                field.has_scale,
                bool(field.error),
            )
            self._colours.show_numbers(plot.limits or plot.automatic or (0, 1))
            self._max_error.show(f"{view.max_error(field):g}" if field.error else "")
            with self._silence:
                self._map.value = plot.colour_map or ""

    @property
    def _field(self) -> Field:
        hour, field = self._state.hour, self._state.choices.view.plots[self._slot].field
        return field.within(hour.moments) if hour else field

    def _limit_error(self, text: str) -> None:
        """Whoever sets a limit wants to see it act, so the switch goes on."""
        limit, error = as_number(text), self._field.error
        if limit <= 0:
            raise SettingsError(f"The largest error must be more than 0, and not {text}.")
        if error:
            view = self._state.choices.view.with_max_error(error.name.removesuffix("_error"), limit)
            self._state.choose(view=replace(view, certain_only=True))

    def _change(self, **changes: Any) -> None:
        plot = self._state.choices.view.plots[self._slot]
        self._state.change_plot(self._slot, plot._replace(**changes))

    def _time_typed(self, which: int, text: str) -> None:
        """Within what is loaded it is a zoom, and beyond that another stretch."""
        state, ends = self._state, list(self._times)
        (first, last), length = state.choices.bounds, ends[1] - ends[0]
        ends[which] = _typed_time(text, first, last)
        if ends[0] >= ends[1]:  # one end is typed before the other, which then moves along
            ends[1 - which] = ends[which] + (-length if which else length)
        start, end = ends
        if first <= start < end <= last:
            low, high = milliseconds(np.array([start, end])).tolist()
            state.adjust_view(time_ms=None if (start, end) == (first, last) else (low, high))
        else:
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


def _typed_time(text: str, first: np.datetime64, last: np.datetime64) -> np.datetime64:
    """A time of day is on the day that brings it nearest to the time from `first` to `last`."""
    text = re.sub(r"(^|[ T])(\d:)", r"\g<1>0\2", text)
    if not re.fullmatch(r"\d\d:[\d:.]+", text):
        return parse_instant(text, "Time")
    days = np.arange(first.astype("datetime64[D]"), last.astype("datetime64[D]") + 2)
    times = (parse_instant(f"{day}T{text}", "Time") for day in days)
    return min(times, key=lambda time: abs(time - min(max(time, first), last)))


def _line(label: str, *items: Any) -> Box:
    return bar(markup(label, width=66), *items)
