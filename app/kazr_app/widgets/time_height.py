"""Time-height plots that share their zoom, their crosshair and the chosen gate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate, Tap
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CrosshairTool,
    CustomJSTicker,
    CustomJSTickFormatter,
    HoverTool,
    Label,
    Node,
    PanTool,
    Range1d,
    ResetTool,
    Span,
    WheelZoomTool,
)
from numpy.typing import NDArray

from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.image import Image
from kazr_app.widgets.style import new_figure, set_range
from kazr_core.display.colours import HIDDEN, HIGHLIGHT, INK
from kazr_core.display.fields import Limits, Style
from kazr_core.display.raster import Cells, Picture, Pixels, highlight, milliseconds

Painter = Callable[[Pixels, Pixels], NDArray[np.float32]]

_TICKS = """
const {start, end} = cb_data, sixty = [1, 2, 5, 10, 15, 20, 30], wanted = (end - start) / most / 1.2
const seconds = [...sixty, ...[...sixty, 60, 120, 180, 360, 720].map((minutes) => 60 * minutes)]
const step = 1000 * (seconds.find((s) => 1000 * s >= wanted) ?? 86400 * Math.ceil(wanted / 864e5))
const first = Math.ceil(start / step)
return Array.from({length: Math.floor(end / step) - first + 1}, (_, i) => (first + i) * step)
"""
_CLOCK = """
const time = new Date(tick).toUTCString()
if (tick % 86400000 == 0) return time.slice(5, 11)
return time.slice(17, ticks.some((each) => each % 60000) ? 25 : 22)
"""


def show_clock(axis: Any, ticks: int) -> None:
    """Label an axis of milliseconds with the time of day, and at midnight the date."""
    axis.ticker = CustomJSTicker(args={"most": ticks}, major_code=_TICKS)
    axis.formatter = CustomJSTickFormatter(code=_CLOCK)


def _spanning(*limits: Limits) -> Limits:
    return min(low for low, _ in limits), max(high for _, high in limits)


class SharedAxes:
    """The time and height ranges of a tab's plots, kept in step with the state's zoom."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.painting = state.tasks.new(Priority.HIGH)
        start, end = milliseconds(np.array(state.choices.bounds))
        self.time, self.height = Range1d(start, end), Range1d(0, 1000)
        line = {"line_color": INK, "line_alpha": 0.5, "line_width": 1}
        self.crosshair = (Span(dimension="width", **line), Span(dimension="height", **line))
        self.chosen = ColumnDataSource({"time": [], "height": []}, name="chosen")
        state.follow(
            self._show_zoom,
            "hour",
            "choices.bounds",
            "choices.view.time_ms",
            "choices.view.range_m",
        )
        # With the gate and not the click, so that the spectrum does not wait for this paint.
        state.follow(self._show_chosen, "gate")

    @property
    def limits(self) -> tuple[Limits, Limits]:
        assert self._state.hour
        return self._state.hour.limits(self._state.choices.view)

    def _show_zoom(self) -> None:
        if (hour := self._state.hour) and hour.shows(self._state.choices):
            time_ms, range_m = self.limits
            # Beyond the data, hours that are not loaded would look like empty sky.
            # The bounds go first, since the browser keeps a new range within the present ones.
            self.time.bounds = _spanning(hour.times.extent, time_ms)
            self.height.bounds = _spanning(hour.gates.extent, range_m, hour.scales.range_m)
            set_range(self.time, time_ms, reset_to=hour.times.extent)
            set_range(self.height, range_m, reset_to=hour.scales.range_m)

    def _show_chosen(self) -> None:
        point = self._state.point if self._state.gate else None
        times, heights = ([float(milliseconds(point.time))], [point.range_m]) if point else ([], [])
        if self.chosen.data != {"time": times, "height": heights}:
            self.chosen.data = {"time": times, "height": heights}

    def zoomed(self, time_ms: Limits | None, range_m: Limits | None) -> None:
        """To these limits; None leaves an axis as it is."""

        def unless_home(low: float, high: float, home: Limits) -> Limits | None:
            low, high = round(low, 1), round(high, 1)
            at_home = np.allclose((low, high), home, rtol=0, atol=1e-4 * (home[1] - home[0]))
            return None if at_home or not low < high else (low, high)

        if (hour := self._state.hour) and hour.shows(self._state.choices):
            now = self.limits
            self._state.adjust_view(
                time_ms=unless_home(*time_ms or now[0], hour.times.extent),
                range_m=unless_home(*range_m or now[1], hour.scales.range_m),
            )


class TimeHeight:
    """Shows what a painter makes of the pixels in view, and asks again when the view changes."""

    def __init__(
        self,
        name: str,
        state: State,
        axes: SharedAxes,
        *,
        time_axis: bool = True,
        on_tap: Callable[[Any], None] | None = None,
    ) -> None:
        self._state, self._axes = state, axes
        self._subject: tuple[Cells, Cells, Painter, Callable[[], None]] | None = None
        box, wheel = BoxZoomTool(), WheelZoomTool(visible=False, maintain_focus=False)
        self.plot = plot = new_figure(
            name,
            x_range=axes.time,
            y_range=axes.height,
            y_axis_label="Height (m)",
            tools=[ResetTool(), box, PanTool(), wheel],
            active_drag=box,
            active_scroll=wheel,
            toolbar_location="right",
            min_border_left=54,
            min_border_right=84,
            min_border_top=3,
        )
        show_clock(plot.xaxis, 6)
        plot.yaxis.ticker.desired_num_ticks = 4
        self.label_time(time_axis)
        self.image = Image(plot)
        self._hidden: Image | None = None
        self._hidden_painter: Painter | None = None
        self._selected: NDArray[np.bool_] | None = None
        self._veil: Image | None = None
        self._preview_mark = Label(
            text="preview",
            name=f"{name}-preview",
            visible=False,
            x=Node.frame.left,
            y=Node.frame.top,
            anchor="top_left",
            text_font_size="11px",
            text_color=INK,
            background_fill_color="#ffd966",
            padding=3,
        )
        plot.add_layout(self._preview_mark)
        for colour, width in (("white", 4), (INK, 1.5)):
            ring = {"size": 11, "fill_color": None, "line_color": colour, "line_width": width}
            plot.scatter("time", "height", source=axes.chosen, level="overlay", **ring)
        readout = HoverTool(
            renderers=[self.image.renderer],
            tooltips="<b>@image{0.[00]}</b> at $x{%H:%M:%S}, $y{0} m",
            formatters={"$x": "datetime"},
            visible=False,
        )
        plot.add_tools(readout, CrosshairTool(overlay=axes.crosshair, visible=False))
        plot.on_event(Tap, on_tap or (lambda tap: state.select(time_ms=tap.x, range_m=tap.y)))
        plot.on_event(RangesUpdate, lambda to: axes.zoomed((to.x0, to.x1), (to.y0, to.y1)))
        self.image.on_resize(self._refresh)
        state.follow(
            self._refresh, "choices.bounds", "choices.view.time_ms", "choices.view.range_m"
        )

    def label_time(self, wanted: bool) -> None:
        self.plot.xaxis.axis_label = "Time (UTC)" if wanted else ""
        self.plot.xaxis.major_label_text_font_size = "11px" if wanted else "0px"

    def paint(
        self,
        times: Cells,
        gates: Cells,
        painter: Painter,
        then: Callable[[], None] = lambda: None,
        hidden: Painter | None = None,
    ) -> None:
        """`then` is called as the pixels are sent, so that colours can change with them."""
        self._subject, self._hidden_painter = (times, gates, painter, then), hidden
        if hidden and self._hidden is None:
            self._hidden = Image(self.plot, colour_bar=False, name="hidden")
            self._hidden.colour(Style("", (HIDDEN,), (0, 2)))
        self._refresh()

    def highlight(self, selected: NDArray[np.bool_] | None) -> None:
        """Veil all but these (time, range) cells."""
        if selected is self._selected:
            return
        self._selected = selected
        if self._veil is None:
            self._veil = Image(self.plot, colour_bar=False, name="veil")
            self._veil.colour(Style("", HIGHLIGHT, (0, len(HIGHLIGHT))))
        self._refresh_veil()

    def preview(self, picture: Picture) -> None:
        """Until the next `paint`, and marked as what it is."""
        self._subject = None
        self._axes.painting.cancel(self)
        self._refresh_hidden()
        self._show(picture, preview=True)

    def clear(self) -> None:
        self._subject = None
        self._axes.painting.cancel(self)
        self.image.clear()
        self._refresh_hidden()
        self._refresh_veil()
        self._preview_mark.visible = False

    def _show(self, picture: Picture, *, preview: bool) -> None:
        self.image.show(picture)
        self._preview_mark.visible = preview

    def _refresh(self) -> None:
        hour = self._state.hour
        if self._subject is None or hour is None or not hour.shows(self._state.choices):
            return
        painter, then = self._subject[2:]

        def show(picture: Picture) -> None:
            then()
            self._show(picture, preview=False)

        self._submit(self, painter, show)
        self._refresh_hidden()
        self._refresh_veil()

    def _refresh_hidden(self) -> None:
        if self._hidden and self._subject and self._hidden_painter:
            self._submit(self._hidden, self._hidden_painter, self._hidden.show)
        elif self._hidden:
            self._axes.painting.cancel(self._hidden)
            self._hidden.clear()

    def _refresh_veil(self) -> None:
        if self._veil is None:
            return
        selected, cells = self._selected, self._subject[:2] if self._subject else ()
        if selected is not None and selected.shape == tuple(each.lower.size for each in cells):
            self._submit(self._veil, partial(highlight, selected), self._veil.show)
        else:
            self._axes.painting.cancel(self._veil)
            self._veil.clear()

    def _submit(self, part: object, painter: Painter, show: Callable[[Picture], None]) -> None:
        assert self._subject
        (times, gates), (width, height) = self._subject[:2], self.image.room
        time_limits, height_limits = self._axes.limits

        def work() -> Picture:
            x, y = times.pixels(time_limits, width), gates.pixels(height_limits, height)
            return Picture(painter(x, y), x.extent, y.extent)

        self._axes.painting.submit(work, show, part)
