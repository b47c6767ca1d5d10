"""Spectra against height with their peaks (paper Fig. 12), and against time (Fig. 4)."""

from typing import Any, NamedTuple

import numpy as np
from bokeh.events import RangesUpdate, Tap
from bokeh.models import BoxZoomTool, ColumnDataSource, Range1d, ResetTool

from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import switches
from kazr_app.widgets.boxes import bar, column, framed, row
from kazr_app.widgets.handles import IN_THE_CORNER, enlarge_button
from kazr_app.widgets.image import Image
from kazr_app.widgets.overlays import Overlays
from kazr_app.widgets.style import (
    LIQUID_MARK,
    ONLY_WHEN_WIDE,
    area_key,
    markup,
    new_figure,
    set_range,
)
from kazr_app.widgets.time_height import SharedAxes, show_clock
from kazr_core.display.colours import LIQUID, SELECTION
from kazr_core.display.fields import Limits, Style
from kazr_core.display.mode_marks import NO_MARKS, Marks
from kazr_core.display.overlays import Overlay
from kazr_core.display.raster import Picture
from kazr_core.display.spectrogram import PEAK_COLUMNS, peaks_of

_PIXELS_A_MARKER = 7
_MODE_MARK: dict[str, Any] = {
    "size": 5.5,
    "color": "colour",
    "line_color": "white",
    "line_width": 0.4,
}
_SWITCHES = {
    "Spectra as recorded": "recorded_spectrograms",
    "Without air motion": "still_air_spectrograms",
    "Spectra by LDR": "ldr_spectrograms",
}
_ONLY_WITH_LIQUID = "Drawn only where droplets show the air motion."


class _Frame(NamedTuple):
    by_height: Picture
    by_time: Picture
    style: Style
    peaks: dict[str, Any]
    marks: dict[str, Any]
    modes_by_height: Marks
    modes_by_time: Marks
    velocity_label: str
    profiles: dict[str, tuple[str, str, Limits]]
    isotherms: list[Overlay]


class Spectrograms:
    def __init__(self, state: State, axes: SharedAxes) -> None:
        self._state, self._axes = state, axes
        self._task = state.tasks.new(Priority.NORMAL, show_outdated=True)
        self._velocity = Range1d(-1, 1)
        self._peaks = ColumnDataSource(_no_peaks(), name="profile-peaks")
        self._marks = ColumnDataSource(_no_peaks(), name="profile-marks")
        self._modes_by_height = ColumnDataSource(dict(NO_MARKS), name="modes-by-height")
        self._modes_by_time = ColumnDataSource(dict(NO_MARKS), name="modes-by-time")
        chosen = {"source": axes.chosen, "color": SELECTION, "level": "overlay"}

        self._height_plot = plot = new_figure(
            "by-height",
            title="Spectra at this time",
            x_range=self._velocity,
            y_range=axes.height,
            y_axis_label="Height (m)",
            min_border_left=54,
            **_zooming("height"),
        )
        self._by_height = Image(plot, colour_bar=False)
        self._isotherms = Overlays(plot)
        marks = {"source": self._marks, "color": "colour"}
        for side in ("left_velocity", "right_velocity"):
            plot.scatter(side, "height", marker="dash", angle=np.pi / 2, size=3, **marks)
        plot.scatter("mean_velocity", "height", size=4, line_color="white", line_width=0.5, **marks)
        plot.scatter("velocity", "place", source=self._modes_by_height, **_MODE_MARK)
        plot.scatter("liquid", "place", source=self._modes_by_height, size=4, **LIQUID_MARK)
        plot.on_event(RangesUpdate, lambda to: axes.zoomed(None, (to.y0, to.y1)))

        self._profiles = []
        for name in ("power", "skewness"):
            profile = new_figure(name, title=" ", y_range=axes.height, x_range=Range1d(0, 1))
            profile.scatter(
                name, "height", size=3, line_width=0, source=self._peaks, color="colour"
            )
            profile.yaxis.visible, profile.xaxis.ticker.desired_num_ticks = False, 3
            self._profiles.append(profile)
        for each in (plot, *self._profiles):
            each.hspan(y="height", **chosen)
            each.on_event(Tap, lambda tap: state.select(range_m=tap.y))

        self._time_plot = plot = new_figure(
            "by-time",
            title="Spectra at this height",
            x_range=axes.time,
            y_range=self._velocity,
            x_axis_label="Time (UTC)",
            min_border_right=52,
            **_zooming("width"),
        )
        show_clock(plot.xaxis, 3)
        self._by_time = Image(plot)
        plot.scatter("place", "velocity", source=self._modes_by_time, **_MODE_MARK)
        plot.scatter("place", "liquid", source=self._modes_by_time, size=4, **LIQUID_MARK)
        plot.vspan(x="time", **chosen)
        plot.on_event(Tap, lambda tap: state.select(time_ms=tap.x))
        plot.on_event(RangesUpdate, lambda to: axes.zoomed((to.x0, to.x1), None))
        for image in (self._by_time, self._by_height):
            image.on_resize(self._refresh)

        profiles = row(*map(framed, self._profiles), share=0.68, stylesheets=[ONLY_WHEN_WIDE])
        by_height = column(
            framed(self._height_plot), enlarge_button(state, "by-height", styles=IN_THE_CORNER)
        )
        by_time = framed(self._time_plot), enlarge_button(state, "by-time", styles=IN_THE_CORNER)
        self._parts = {
            "by-height": row(by_height, profiles, share=1.45),
            "by-time": column(*by_time, share=1.25),
        }
        self._switches = switches(state, _SWITCHES)
        self._key = markup(name="spectrogram-key", sizing_mode=None)
        state.follow(self._arrange, "choices.enlarged", "choices.in_sight")
        state.follow(self._offer_ldr, "hour")
        # Not on every step of a drag, which the gate's own spectrum is there to follow.
        state.follow(
            self._refresh,
            *("gate", "hour", "choices.recorded_spectrograms", "choices.ldr_spectrograms"),
            *("choices.still_air_spectrograms", "choices.view.time_ms", "choices.view.range_m"),
            *("choices.in_sight", "choices.tab", "choices.view.isotherms"),
        )
        self.layout = column(bar(self._switches, self._key), row(*self._parts.values()))

    def _offer_ldr(self) -> None:
        hour = self._state.hour
        self._switches.elements[-1].visible = bool(hour and hour.spectra.cross)

    def _arrange(self) -> None:
        enlarged = self._state.choices.enlarged
        for name, plot in (("by-height", self._height_plot), ("by-time", self._time_plot)):
            self._parts[name].visible = name in self._state.choices.in_sight
            plot.toolbar_location = "right" if enlarged == name else None

    def _refresh(self) -> None:
        state = self._state
        hour, gate = state.hour, state.gate
        if hour is None or gate is None:
            self._task.cancel()
            self._by_height.clear()
            self._by_time.clear()
            self._isotherms.show([])
            self._peaks.data, self._marks.data = _no_peaks(), _no_peaks()
            self._modes_by_height.data, self._modes_by_time.data = dict(NO_MARKS), dict(NO_MARKS)
            return
        choices = state.choices
        in_sight = choices.in_sight & self._parts.keys()
        if not (in_sight and choices.tab == "explore" and hour.shows(choices) and hour.holds(gate)):
            return
        case, (time_ms, range_m) = hour.case(gate, choices), self._axes.limits
        width, height = self._by_time.room[0], self._by_height.room[1]

        def work() -> _Frame:
            peaks = peaks_of(case.column, still_air=case.still_air)
            marks = case.marks_by_height(range_m, height // _PIXELS_A_MARKER)
            pictures = case.by_height(range_m, height), case.by_time(time_ms, width)
            by_time = case.marks_by_time(time_ms, width // _PIXELS_A_MARKER)
            return _Frame(
                *pictures,
                case.style,
                peaks,
                *marks,
                by_time,
                case.velocity_label,
                case.profiles,
                case.isotherms(range_m) if choices.view.isotherms else [],
            )

        self._task.submit(work, self._show)

    def _show(self, frame: _Frame) -> None:
        set_range(self._velocity, frame.by_height.x)
        for plot in self._profiles:
            plot.title.text, plot.xaxis.axis_label, limits = frame.profiles[plot.name]
            set_range(plot.x_range, limits)
        self._time_plot.title.text = f"Spectra at this height ({frame.style.title})"
        for image, picture in ((self._by_height, frame.by_height), (self._by_time, frame.by_time)):
            image.colour(frame.style)
            image.show(picture)
        self._isotherms.show(frame.isotherms)
        self._peaks.data, self._marks.data = frame.peaks, frame.marks
        self._modes_by_height.data = dict(frame.modes_by_height)
        self._modes_by_time.data = dict(frame.modes_by_time)
        self._height_plot.xaxis.axis_label = self._time_plot.yaxis.axis_label = frame.velocity_label
        marked = np.concatenate([frame.modes_by_height["liquid"], frame.modes_by_time["liquid"]])
        key = area_key(LIQUID, "liquid") if np.isfinite(marked).any() else ""
        self._key.text = _ONLY_WITH_LIQUID if self._state.choices.still_air_spectrograms else key


def _zooming(dimension: str) -> dict[str, Any]:
    """Along the axis that is shared with the time-height plots."""
    box = BoxZoomTool(dimensions=dimension)
    return {"tools": [ResetTool(), box], "active_drag": box}


def _no_peaks() -> dict[str, Any]:
    return {name: [] for name in PEAK_COLUMNS}
