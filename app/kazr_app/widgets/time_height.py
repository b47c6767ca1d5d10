"""Time-height plots that share their zoom, their crosshair and the chosen gate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate, Tap
from bokeh.models import (
    AdaptiveTicker,
    BoxZoomTool,
    ColumnDataSource,
    CrosshairTool,
    DatetimeTickFormatter,
    HoverTool,
    PanTool,
    Range1d,
    ResetTool,
    Span,
    WheelZoomTool,
)
from numpy.typing import NDArray

from kazr_app.visitor.state import State
from kazr_app.widgets.image import Image, Picture
from kazr_app.widgets.style import INK, new_figure
from kazr_core.display.fields import Limits
from kazr_core.display.raster import Cells, Pixels, milliseconds

Painter = Callable[[Pixels, Pixels], NDArray[np.float32]]


def show_clock(axis: Any, ticks: int) -> None:
    """Label an axis of milliseconds with the time of day."""
    axis.ticker = AdaptiveTicker(
        mantissas=[1, 2, 5, 10, 15, 20, 30],
        base=60,
        min_interval=1000,
        max_interval=1_800_000,
        desired_num_ticks=ticks,
    )
    seconds = dict.fromkeys(("microseconds", "milliseconds", "seconds", "minsec"), "%H:%M:%S")
    minutes = dict.fromkeys(("minutes", "hourmin", "hours", "days"), "%H:%M")
    axis.formatter = DatetimeTickFormatter(**seconds, **minutes, boundary_scaling=False)


class SharedAxes:
    """The time and height ranges of a tab's plots, kept in step with the state's zoom."""

    def __init__(self, state: State) -> None:
        self._state = state
        start, end = milliseconds(state.choices.hour + np.array([0, 1], "timedelta64[h]"))
        self.time, self.height = Range1d(start, end), Range1d(0, 1000)
        line = {"line_color": INK, "line_alpha": 0.5, "line_width": 1}
        self.crosshair = (Span(dimension="width", **line), Span(dimension="height", **line))
        self.chosen = ColumnDataSource({"time": [], "height": []}, name="chosen")
        state.follow(self._show_zoom, "hour", "choices.view.time_ms", "choices.view.range_m")
        # With the gate and not the click, so that the spectrum does not wait for this paint.
        state.follow(self._show_chosen, "gate")

    @property
    def limits(self) -> tuple[Limits, Limits]:
        hour, view = self._state.hour, self._state.choices.view
        assert hour
        return view.time_ms or hour.times.extent, view.range_m or hour.scales.range_m

    def _show_zoom(self) -> None:
        if hour := self._state.hour:
            homes = hour.times.extent, hour.scales.range_m
            for axis, now, home in zip((self.time, self.height), self.limits, homes, strict=True):
                axis.update(start=now[0], end=now[1], reset_start=home[0], reset_end=home[1])

    def _show_chosen(self) -> None:
        point = self._state.point if self._state.gate else None
        times, heights = ([float(milliseconds(point.time))], [point.range_m]) if point else ([], [])
        if self.chosen.data != {"time": times, "height": heights}:
            self.chosen.data = {"time": times, "height": heights}

    def zoomed(self, event: Any) -> None:
        def unless_home(low: float, high: float, home: Limits) -> Limits | None:
            at_home = np.allclose((low, high), home, rtol=0, atol=1e-4 * (home[1] - home[0]))
            return None if at_home or not low < high else (low, high)

        if hour := self._state.hour:
            self._state.adjust_view(
                time_ms=unless_home(event.x0, event.x1, hour.times.extent),
                range_m=unless_home(event.y0, event.y1, hour.scales.range_m),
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
        self._axes, self._lane = axes, state.jobs.quick_lane()
        self._subject: tuple[Cells, Cells, Painter] | None = None
        box, wheel = BoxZoomTool(), WheelZoomTool(visible=False)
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
        if time_axis:
            plot.xaxis.axis_label = "Time (UTC)"
        else:
            plot.xaxis.major_label_text_font_size = "0px"
        self.image = Image(plot)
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
        plot.on_event(RangesUpdate, axes.zoomed)
        for size in ("inner_width", "inner_height"):
            plot.on_change(size, lambda attr, old, new: self._refresh())
        state.follow(self._refresh, "choices.view.time_ms", "choices.view.range_m")
        self._state = state

    def paint(self, times: Cells, gates: Cells, painter: Painter) -> None:
        self._subject = times, gates, painter
        self._refresh()

    def clear(self) -> None:
        self._subject = None
        self._lane.cancel()
        self.image.clear()

    def _refresh(self) -> None:
        if self._subject is None or self._state.hour is None:
            return
        (times, gates, painter), (width, height) = self._subject, self.image.room
        time_limits, height_limits = self._axes.limits

        def work() -> Picture:
            x, y = times.pixels(time_limits, width), gates.pixels(height_limits, height)
            return Picture(painter(x, y), (x.start, x.end), (y.start, y.end))

        self._lane.submit(work, self.image.show)
