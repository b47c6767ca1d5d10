"""A small HoloViews chart of fixed series, built once and then fed with data."""

from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models import DataRange1d, Range1d
from holoviews.plotting import bokeh as _registers_the_backend  # noqa: F401

from kazr_app.widgets.boxes import Box, column
from kazr_app.widgets.series import Data, Series
from kazr_app.widgets.style import area_key, line_key, markup, polish

hv.Store.set_current_backend("bokeh")
hv.renderer("bokeh").webgl = False  # slow to start, and these charts are small


class Chart:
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

        def finish(plot: Any, element: Any) -> None:
            if plot.state.name != name:
                plot.state.name = name
                polish(plot.state)
                if on_tap:
                    plot.state.on_event("tap", lambda tap: on_tap(tap.x, tap.y))
                # The browser fits the axes to the data, which the first frame does not have.
                fitted = DataRange1d(range_padding=0.06)
                plot.state.x_range = Range1d(*x_limits) if x_limits else fitted
                plot.state.y_range = DataRange1d(range_padding=0.06)

        looks = {"xlabel": axes[0], "ylabel": axes[1], "title": title, "hooks": [finish]}
        frame = {"responsive": True, "show_legend": False, "show_grid": True, "toolbar": None}
        self._options: dict[str, Any] = looks | frame | {"active_tools": [], "apply_ranges": False}
        chart = hv.DynamicMap(self._draw, streams=[self._pipe])
        keys = (
            area_key(s.colour, s.label) if s.look == "dots" else line_key(s.colour, s.label, s.look)
            for s in series
        )
        self._layout = column(
            column(
                pn.pane.HoloViews(chart, sizing_mode="stretch_both", linked_axes=False, margin=0)
            ),
            markup("".join(keys), margin=(0, 6, 2, 48)),
        )

    def display(self, data: Data, x_label: str | None = None) -> None:
        """x and y by label; a series that is left out is drawn empty."""
        self._options["xlabel"] = x_label or self._options["xlabel"]
        self._pipe.send(data)

    def _draw(self, data: Data) -> hv.Overlay:
        layers = []
        for label, colour, look in self._series:
            points = tuple(np.asarray(values, float) for values in data.get(label, ([], [])))
            if look == "dots":
                layer = hv.Scatter(points, label=label).opts(size=4, alpha=0.6, line_width=0)
            else:
                layer = hv.Curve(points, label=label).opts(line_dash=look, line_width=1.8)
            layers.append(layer.opts(color=colour, apply_ranges=False))
        return hv.Overlay(layers).opts(**self._options)

    def layout(self) -> Box:
        return self._layout
