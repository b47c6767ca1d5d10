"""An image in a figure, of which only the rows that changed are sent again."""

from typing import Any, NamedTuple

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, LinearColorMapper
from numpy.typing import NDArray

from kazr_core.display.fields import Limits, Style

_EMPTY_COLOUR = "#d8dde2"  # darker than the middle of a diverging map
_FIRST_GUESS = (900, 220)


class Picture(NamedTuple):
    values: NDArray[np.float32]
    x: Limits
    y: Limits


class Image:
    def __init__(self, plot: Any, *, colour_bar: bool = True) -> None:
        self._plot = plot
        self._shown: Picture | None = None
        self._source = ColumnDataSource(name=f"{plot.name}-image")
        self._mapper = LinearColorMapper(palette=[_EMPTY_COLOUR], low=0, high=1, nan_color="#0000")
        self.clear()
        self.renderer = plot.image(
            "image", "x", "y", "dw", "dh", source=self._source, color_mapper=self._mapper
        )
        self.bar = ColorBar(
            color_mapper=self._mapper,
            width=9,
            padding=4,
            major_label_text_font_size="10px",
            title_text_font_size="10px",
            title_text_font_style="normal",
        )
        if colour_bar:
            plot.add_layout(self.bar, "right")
        plot.background_fill_color, plot.grid.visible = _EMPTY_COLOUR, False

    @property
    def room(self) -> tuple[int, int]:
        """How many pixels the browser has for it."""
        known = self._plot.properties_with_values(include_undefined=True)
        sizes = known.get("inner_width"), known.get("inner_height")
        return (
            (sizes[0], sizes[1])
            if all(isinstance(s, int) and s > 0 for s in sizes)
            else _FIRST_GUESS
        )

    def colour(self, style: Style, limits: Limits | None = None) -> None:
        low, high = style.limits if style.categories else limits or style.limits
        self._mapper.update(palette=list(style.colours), low=low, high=high)
        self.bar.visible = not style.categories

    def clear(self) -> None:
        self._shown = None
        self._source.data = {name: [] for name in ("image", "x", "y", "dw", "dh")}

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
