"""A thin picture of the whole day, with the part in view marked. A click or a drag goes there."""

from typing import Any

import numpy as np
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxSelectTool, ColumnDataSource, Range1d

from kazr_app.visitor.day import DayThumbnails
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.boxes import column, framed
from kazr_app.widgets.image import Image
from kazr_app.widgets.style import markup, new_figure
from kazr_app.widgets.time_height import show_clock
from kazr_core.display.colours import GREY, INK, POWER_MAP, palette
from kazr_core.display.fields import Style
from kazr_core.display.raster import Picture, milliseconds
from kazr_core.display.thumbnail import Strip, strip
from kazr_core.times import HOUR

_CLEAR_SKY = "#dde2e7"
_COLUMNS = 28 * 60  # one for each minute of a day and its margins
_SNAP_MINUTES = 5
_HINT = "Reflectivity through the day. Click to go there, or drag to see any stretch of time."


class DayStrip:
    HEIGHT = 42

    def __init__(self, state: State) -> None:
        self._state, self._day = state, DayThumbnails(state)
        self._task = state.tasks.new(Priority.NORMAL)
        box = BoxSelectTool(renderers=[], dimensions="width", persistent=False)
        self._plot = plot = new_figure(
            "day",
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
            tools=[box],
            active_drag=box,
            min_border=0,
            min_border_top=3,
            min_border_left=54,
            min_border_right=12,
            html_attributes={"title": _HINT},
        )
        show_clock(plot.xaxis, 8)
        plot.xaxis.update(
            major_label_text_font_size="9px", major_tick_out=2, major_label_standoff=0
        )
        plot.yaxis.visible = False
        self._image = Image(plot, colour_bar=False, below=_CLEAR_SKY)
        plot.update(background_fill_color="white", outline_line_color=_CLEAR_SKY)
        self._pending = ColumnDataSource({"left": [], "right": []}, name="day-pending")
        self._in_view = ColumnDataSource({"left": [], "right": []}, name="day-in-view")
        whole = {"left": "left", "right": "right", "bottom": 0, "top": 1, "fill_color": None}
        dotted = {"hatch_pattern": ".", "hatch_color": GREY, "hatch_scale": 5, "line_color": None}
        plot.quad(source=self._pending, **whole, **dotted)
        plot.quad(source=self._in_view, line_color=INK, line_width=2, level="overlay", **whole)
        plot.on_event(Tap, self._clicked)
        plot.on_event(SelectionGeometry, self._dragged)
        self._day.follow(self._show_day, "changes")
        state.follow(self._show_in_view, "choices.bounds", "choices.view.time_ms")
        corner = {"position": "absolute", "left": "0", "top": "0", "font-size": "10px"}
        label = '<span class="quiet">Day<br>(UTC)</span>'
        self.layout = column(framed(plot), markup(label, width=40, margin=(2, 12), styles=corner))

    def _show_day(self) -> None:
        day = self._day
        start, end = milliseconds(np.array(day.bounds))
        self._plot.x_range.update(start=start, end=end)
        pending = np.array([h for h in day.pending if h not in day.drawn], "datetime64[h]")
        left, right = milliseconds(pending), milliseconds(pending + HOUR)
        pictures = {
            h: drawn.thumbnail for h, drawn in day.drawn.items() if drawn.thumbnail is not None
        }

        def show(picture: Strip | None) -> None:
            self._pending.data = {"left": left, "right": right}
            if picture is None:
                self._image.clear()
            else:
                self._image.colour(Style("", palette(POWER_MAP), picture.limits))
                self._image.show(Picture(picture.values, picture.time_ms, (0, 1)))

        self._task.submit(lambda: strip(pictures, _COLUMNS) if pictures else None, show)

    def _show_in_view(self) -> None:
        choices = self._state.choices
        start, end = milliseconds(np.array(choices.bounds))
        left, right = np.clip(choices.view.time_ms or (start, end), start, end)
        self._in_view.data = {"left": [left], "right": [right]}

    def _clicked(self, tap: Any) -> None:
        """To that hour; or, from another stretch, to one as long around the click."""
        if stretch := self._state.choices.stretch:
            length = stretch[1] - stretch[0]
            start = _snapped(tap.x - length / np.timedelta64(2, "ms"))
        else:
            start, length = np.datetime64(int(tap.x), "ms").astype("datetime64[h]"), HOUR
        self._state.open_stretch(start, start + length)

    def _dragged(self, event: Any) -> None:
        if event.final:
            start, end = sorted(_snapped(event.geometry[edge]) for edge in ("x0", "x1"))
            self._state.open_stretch(start, max(end, start + _SNAP_MINUTES))


def _snapped(time_ms: float) -> np.datetime64:
    return np.datetime64(round(time_ms / 60_000 / _SNAP_MINUTES) * _SNAP_MINUTES, "m")
