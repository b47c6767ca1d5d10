"""An image in a figure, of which only the rows that changed are sent again."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, LinearColorMapper

from kazr_app.widgets.style import COLOUR_BAR
from kazr_core.display.colours import EMPTY, EMPTY_HATCH
from kazr_core.display.fields import Style
from kazr_core.display.raster import Picture

# Behind the canvas, where they need no painting. Bokeh's own hatching fails on a background.
_STRIPES = f"""
:host {{
  background: repeating-linear-gradient(135deg, {EMPTY} 0 4px, {EMPTY_HATCH} 4px 5.5px)
    2px 2px / calc(100% - 4px) calc(100% - 4px) no-repeat;
}}
"""
_FIRST_GUESS_PX = (680, 140)  # width and height, until the browser reports them


class Image:
    def __init__(
        self, plot: Any, *, colour_bar: bool = True, below: str | None = None, name: str = "image"
    ) -> None:
        """`below` is a colour of their own for values below the limits."""
        self._plot = plot
        self.room = _FIRST_GUESS_PX
        """How many pixels the browser has for it, once `on_resize` listens."""
        self._shown: Picture | None = None
        self._style: Style | None = None
        self._source = ColumnDataSource(name=f"{plot.name}-{name}")
        self._mapper = LinearColorMapper(
            palette=[EMPTY], low=0, high=1, low_color=below, nan_color="#0000"
        )
        self.clear()
        self.renderer = plot.image(
            "image", "x", "y", "dw", "dh", source=self._source, color_mapper=self._mapper
        )
        self.bar = ColorBar(color_mapper=self._mapper, **COLOUR_BAR)
        if colour_bar:
            plot.add_layout(self.bar, "right")
        plot.grid.visible, plot.background_fill_color, plot.outline_line_color = False, None, None
        plot.stylesheets = [_STRIPES]

    def on_resize(self, callback: Callable[[], None]) -> None:
        def resized(attr: str, old: Any, new: int) -> None:
            width, height = self.room
            room = (new, height) if attr == "inner_width" else (width, new)
            if new > 0 and room != self.room:  # a hidden plot keeps its last size
                self.room = room
                callback()

        for size in ("inner_width", "inner_height"):
            self._plot.on_change(size, resized)

    def colour(self, style: Style) -> None:
        if style == self._style:  # Bokeh takes milliseconds to check a palette
            return
        self._style, (low, high) = style, style.limits
        self._mapper.update(palette=list(style.colours), low=low, high=high)
        self.bar.visible = not style.categories

    def clear(self) -> None:
        if self._shown or not self._source.data:
            self._source.data = {name: [] for name in ("image", "x", "y", "dw", "dh")}
        self._shown = None

    def show(self, picture: Picture) -> None:
        values, x, y = picture
        old, self._shown = self._shown, picture
        if old and (old.values.shape, old.x, old.y) == (values.shape, x, y):
            same = (old.values == values) | (np.isnan(old.values) & np.isnan(values))
            rows = np.flatnonzero(~same.all(axis=1))
            if not rows.size:
                return
            band = slice(int(rows[0]), int(rows[-1]) + 1)
            if band.stop - band.start < len(values) / 2:
                everything = slice(0, values.shape[1])
                self._source.patch({"image": [((0, band, everything), values[band].ravel())]})
                return
        self._source.data = {
            "image": [values.copy()],
            "x": [x[0]],
            "y": [y[0]],
            "dw": [x[1] - x[0]],
            "dh": [y[1] - y[0]],
        }
