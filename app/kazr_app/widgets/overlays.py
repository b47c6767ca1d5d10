"""Labelled lines over a plot. Their models are made only when there is a line to draw."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import ColumnDataSource

from kazr_core.display.overlays import Overlay


class Overlays:
    def __init__(self, plot: Any) -> None:
        self._plot, self._source = plot, None

    def show(self, lines: Sequence[Overlay]) -> None:
        data = {
            "xs": [line.time_ms for line in lines],
            "ys": [line.height_m for line in lines],
            "x": [line.label_at[0] for line in lines],
            "y": [line.label_at[1] for line in lines],
            **{
                name: [getattr(line, name) for line in lines]
                for name in ("label", "colour", "dash")
            },
        }
        if self._source is not None:
            if lines or self._source.data["label"]:
                self._source.data = data
        elif lines:
            self._draw(ColumnDataSource(data, name=f"{self._plot.name}-overlays"))

    def _draw(self, source: Any) -> None:
        self._source, plot, shared = source, self._plot, {"source": source, "level": "annotation"}
        # A white edge shows each line on any colour.
        plot.multi_line("xs", "ys", color="white", line_width=2.6, line_alpha=0.7, **shared)
        plot.multi_line("xs", "ys", color="colour", line_dash="dash", line_width=1.2, **shared)
        looks = {"background_fill_color": "white", "background_fill_alpha": 0.8, "padding": 1}
        plot.text(
            "x",
            "y",
            "label",
            color="colour",
            text_font_size="10px",
            anchor="center_left",
            **looks,
            **shared,
        )
