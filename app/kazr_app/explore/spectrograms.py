"""Spectra against height with their peaks (paper Fig. 12), and against time (Fig. 4)."""

from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, Range1d

from kazr_app.visitor.state import State
from kazr_app.widgets.image import Image, Picture
from kazr_app.widgets.style import VELOCITY_LABEL, framed, new_figure, row
from kazr_app.widgets.time_height import SharedAxes, show_clock
from kazr_core.display.fields import KIND_COLOURS, Style, palette
from kazr_core.display.raster import time_cells
from kazr_core.display.spectrogram import against_height, against_time
from kazr_core.gate.column import Column
from kazr_core.output.variables import PREFIXES

_PEAK_COLUMNS = ("height", "mean_velocity", "left_velocity", "right_velocity", "power", "skewness")
_MAP = "bone_r"  # free of the colours that mark the kinds of peak


class _Frame(NamedTuple):
    by_height: Picture
    by_time: Picture
    peaks: dict[str, Any]


class Spectrograms(pn.viewable.Viewer):
    def __init__(self, state: State, axes: SharedAxes) -> None:
        super().__init__()
        self._state, self._axes, self._lane = state, axes, state.jobs.quick_lane()
        self._velocity = Range1d(-1, 1)
        self._peaks = ColumnDataSource(_no_peaks(), name="profile-peaks")
        chosen = {"source": axes.chosen, "color": "#c1272d", "level": "overlay"}

        self._height_plot = plot = new_figure(
            "by-height",
            title="Spectra at this time",
            x_range=self._velocity,
            y_range=axes.height,
            x_axis_label=VELOCITY_LABEL,
            y_axis_label="Height (m)",
            min_border_left=54,
        )
        self._by_height = Image(plot, colour_bar=False)
        peaks = {"source": self._peaks, "color": "colour"}
        for side in ("left_velocity", "right_velocity"):
            plot.scatter(side, "height", marker="dash", angle=np.pi / 2, size=3, **peaks)
        plot.scatter("mean_velocity", "height", size=3.5, line_width=0, **peaks)

        self._profiles = []
        for name, title in (("power", "Reflectivity"), ("skewness", "Skewness")):
            profile = new_figure(
                name,
                title=title,
                y_range=axes.height,
                x_range=Range1d(-2.5, 2.5),
            )
            profile.scatter(name, "height", size=3, line_width=0, **peaks)
            profile.yaxis.visible, profile.xaxis.ticker.desired_num_ticks = False, 3
            profile.xaxis.axis_label = "no unit"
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
            y_axis_label="m/s, positive down",
            min_border_right=52,
        )
        show_clock(plot.xaxis, 3)
        self._by_time = Image(plot)
        plot.vspan(x="time", **chosen)
        plot.on_event(Tap, lambda tap: state.select(time_ms=tap.x))
        # Not on every step of a drag, which the gate's own spectrum is there to follow.
        state.follow(
            self._refresh,
            *("gate", "hour", "choices.recorded_spectrograms"),
            *("choices.view.time_ms", "choices.view.range_m"),
        )

    def _refresh(self) -> None:
        state = self._state
        hour, gate = state.hour, state.gate
        if hour is None or gate is None:
            self._lane.cancel()
            self._by_height.clear()
            self._by_time.clear()
            self._peaks.data = _no_peaks()
            return
        if not gate.belongs_to(hour):
            return
        velocity, column = hour.scales.velocity, gate.column
        half = (velocity[1] - velocity[0]) / 2
        across = (float(velocity[0] - half), float(velocity[-1] + half))
        decluttered = not state.choices.recorded_spectrograms
        time_limits, height_limits = self._axes.limits
        width, height = self._by_time.room[0], self._by_height.room[1]

        def work() -> _Frame:
            y = hour.gates.pixels(height_limits, height)
            x = time_cells(hour.spectra.time).pixels(time_limits, width)
            by_height = against_height(column, velocity, y, decluttered=decluttered)
            settings = column.settings if decluttered else None
            by_time = against_time(hour.spectra, gate.gate, velocity, x, settings)
            return _Frame(
                Picture(by_height, across, (y.start, y.end)),
                Picture(by_time, (x.start, x.end), across),
                _peaks_of(column),
            )

        def show(frame: _Frame) -> None:
            unit = hour.spectra.origin.power_unit
            calibrated = "reflectivity" in hour.moments
            self._velocity.update(start=across[0], end=across[1])
            low, high = hour.scales.signal_db
            self._profiles[0].x_range.update(start=low - 10, end=high + 5)
            self._profiles[0].title.text = "Reflectivity" if calibrated else "Power"
            self._profiles[0].xaxis.axis_label = "dBZ" if calibrated else unit
            self._time_plot.title.text = f"Spectra at this height ({unit} per bin)"
            for image, picture in zip((self._by_height, self._by_time), frame[:2], strict=True):
                image.colour(Style("", palette(_MAP), hour.scales.power_db))
                image.show(picture)
            self._peaks.data = frame.peaks

        self._lane.submit(work, show)

    def __panel__(self) -> pn.Row:
        profiles = (framed(profile, share=0.34) for profile in self._profiles)
        return row(framed(self._height_plot), *profiles, framed(self._time_plot, share=1.2))


def _no_peaks() -> dict[str, Any]:
    return {name: [] for name in (*_PEAK_COLUMNS, "colour")}


def _peaks_of(column: Column) -> dict[str, Any]:
    """Every peak of every gate."""
    columns: dict[str, list[Any]] = _no_peaks()
    names = dict(zip(_PEAK_COLUMNS[1:], _PEAK_COLUMNS[1:], strict=True))
    names["power"] = column.moment_names[0]
    for kind, prefix in PREFIXES.items():
        where = np.nonzero(~np.isnan(column.values(f"{prefix}mean_velocity")))
        columns["height"].append(column.spectra.range[where[0]])
        columns["colour"] += [KIND_COLOURS[kind]] * where[0].size
        for key, name in names.items():
            columns[key].append(column.values(prefix + name)[where])
    return {
        key: parts if key == "colour" else np.concatenate(parts) for key, parts in columns.items()
    }
