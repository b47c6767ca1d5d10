"""Small HoloViews charts, which are built once and then fed with data."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, DataRange1d, Range1d
from holoviews.plotting.bokeh import BokehRenderer

from kazr_app.widgets.boxes import Box, column
from kazr_app.widgets.style import COLOUR_BAR, area_key, line_key, markup, style_figure
from kazr_core.display.colours import PLAIN_MAP, SELECTION, palette
from kazr_core.display.fields import Limits
from kazr_core.display.histogram import HistogramAxis, JointCounts
from kazr_core.display.series import Data, Series

# Named at each use, since a notebook's own charts may have another backend, or use WebGL.
_BOKEH = {"backend": "bokeh"}
_RENDERER = BokehRenderer.instance(webgl=False)  # slow to start, and these charts are small
_FRAME = {"responsive": True, "show_legend": False, "show_grid": True, "toolbar": None} | _BOKEH
_CENTRED = {"text-align": "center"}
_NO_BINS = HistogramAxis("", np.linspace(0, 1, 3))
_NO_COUNTS = JointCounts(_NO_BINS, _NO_BINS, np.zeros((2, 2), np.intp))


class Chart:
    """Lines and dots of fixed series."""

    def __init__(
        self,
        name: str,
        axes: tuple[str, str],
        series: Sequence[Series],
        *,
        title: str = "",
        on_tap: Callable[[float, float], None] | None = None,
        x_limits: tuple[float, float] | None = None,
    ) -> None:
        self._series, self._pipe = series, hv.streams.Pipe(data={})

        tapped = _weak(on_tap) if on_tap else None

        def finish(plot: Any, element: Any) -> None:
            if plot.state.name != name:
                plot.state.name = name
                style_figure(plot.state)
                if tapped:
                    plot.state.on_event("tap", lambda tap: tapped(tap.x, tap.y))
                # The browser fits the axes to the data, which the first frame does not have.
                fitted = DataRange1d(range_padding=0.06)
                plot.state.x_range = Range1d(*x_limits) if x_limits else fitted
                plot.state.y_range = DataRange1d(range_padding=0.06)

        looks = {"xlabel": axes[0], "ylabel": axes[1], "title": "", "hooks": [finish]}
        self._options: dict[str, Any] = looks | _FRAME | {"active_tools": [], "apply_ranges": False}
        chart = hv.DynamicMap(self._draw, streams=[self._pipe])
        keys = (
            area_key(s.colour, s.label) if s.look == "dots" else line_key(s.colour, s.label, s.look)
            for s in series
        )
        # As text, which wraps in a narrow window where a chart's own title is cut off.
        heading = markup(
            f"<b>{title}</b>", margin=(2, 4, 0, 12), visible=bool(title), styles=_CENTRED
        )
        key = markup("".join(keys), margin=(0, 4, 2, 12), styles=_CENTRED)
        self.layout = column(heading, _boxed(chart), key)

    def display(self, data: Data, x_label: str | None = None) -> None:
        """x and y by label; a series that is left out is drawn empty."""
        self._options["xlabel"] = x_label or self._options["xlabel"]
        self._pipe.send(data)

    def _draw(self, data: Data) -> hv.Overlay:
        layers = []
        for label, colour, look in self._series:
            points = tuple(np.asarray(values, float) for values in data.get(label, ([], [])))
            if look == "dots":
                layer = hv.Scatter(points, label=label).opts(
                    size=4, alpha=0.6, line_width=0, **_BOKEH
                )
            else:
                layer = hv.Curve(points, label=label).opts(line_dash=look, line_width=1.8, **_BOKEH)
            layers.append(layer.opts(color=colour, apply_ranges=False, **_BOKEH))
        return hv.Overlay(layers).opts(**self._options)


class CountsChart:
    """A joint histogram, in which the user can drag a box."""

    def __init__(self, name: str, on_box: Callable[[tuple[Limits, Limits]], None]) -> None:
        self._name, self._on_box = name, _weak(on_box)
        self._tool = BoxSelectTool(renderers=[], persistent=False)
        self._pipe = hv.streams.Pipe(data=(_NO_COUNTS, None, ""))
        self.layout = _boxed(hv.DynamicMap(self._draw, streams=[self._pipe]))

    def display(
        self, counts: JointCounts, box: tuple[Limits, Limits] | None, title: str = ""
    ) -> None:
        self._pipe.send((counts, box, title))

    def clear(self) -> None:
        self.display(_NO_COUNTS, None)

    def _draw(self, data: tuple[JointCounts, tuple[Limits, Limits] | None, str]) -> hv.Overlay:
        counts, box, title = data
        (left, right), (bottom, top) = counts.x.extent, counts.y.extent
        pixels = counts.counts.astype(np.float32)
        image = hv.Image(pixels[::-1], bounds=(left, bottom, right, top), vdims="pixels").opts(
            cmap=list(palette(PLAIN_MAP)),
            cnorm="log",
            clim=(1, counts.most),
            clipping_colors={"min": "transparent"},
            colorbar=True,
            colorbar_opts=COLOUR_BAR | {"title": "Pixels"},
            apply_ranges=False,
            **_BOKEH,
        )
        corners = [(box[0][0], box[1][0], box[0][1], box[1][1])] if box else []
        outline = hv.Rectangles(corners).opts(
            fill_alpha=0, line_color=SELECTION, line_width=2, apply_ranges=False, **_BOKEH
        )
        labels = {"xlabel": counts.x.title, "ylabel": counts.y.title, "title": title}
        return (image * outline).opts(
            hooks=[_weak(self._finish)],
            active_tools=[self._tool],
            apply_ranges=False,
            **labels,
            **_FRAME,
        )

    def _finish(self, plot: Any, element: Any) -> None:
        figure, counts = plot.state, self._pipe.data[0]
        if figure.name != self._name:
            figure.update(name=self._name, x_range=Range1d(), y_range=Range1d(), tools=[self._tool])
            figure.on_event(SelectionGeometry, self._dragged)
        style_figure(figure)  # each time, since HoloViews puts its own fonts back
        for axis, shown, bins in (
            (figure.xaxis, figure.x_range, counts.x),
            (figure.yaxis, figure.y_range, counts.y),
        ):
            shown.update(start=bins.extent[0], end=bins.extent[1])
            axis.ticker.min_interval = 1 if bins.categories else 0
            axis.ticker.desired_num_ticks = len(bins.categories) or 6
            axis.major_label_overrides = dict(enumerate(bins.categories))
        figure.xaxis.major_label_orientation = 0.5 if counts.x.categories else "horizontal"

    def _dragged(self, event: Any) -> None:
        """The box is rounded, so that it reads well in a link and comes back from it the same."""
        x, y = (sorted(float(f"{event.geometry[axis + end]:.5g}") for end in "01") for axis in "xy")
        if event.final and x[0] < x[1] and y[0] < y[1]:
            self._on_box(((x[0], x[1]), (y[0], y[1])))


def _weak(method: Callable[..., None]) -> Callable[..., None]:
    """HoloViews and Panel keep a chart for good, and through it would keep a closed tab."""
    reference = weakref.WeakMethod(method)
    return lambda *arguments: alive(*arguments) if (alive := reference()) else None


def _boxed(chart: hv.DynamicMap) -> Box:
    return column(
        pn.pane.HoloViews(
            chart,
            renderer=_RENDERER,
            **_BOKEH,
            sizing_mode="stretch_both",
            linked_axes=False,
            margin=0,
            styles={"outline": "none"},
        )
    )
