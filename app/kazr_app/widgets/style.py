"""The look that all views share."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from bokeh.models import Div, Range1d
from bokeh.plotting import figure

from kazr_core.display.colours import INK, LIQUID
from kazr_core.display.fields import Limits

ASSETS = Path(__file__).parents[1] / "assets"
BORDER = "1px solid #d9dfe5"
LIQUID_MARK = {"marker": "diamond", "fill_color": LIQUID, "line_color": INK, "line_width": 0.5}
ONLY_WHEN_WIDE = "@media (max-width: 1240px) { :host { display: none !important } }"
WRAPPING_BUTTONS = ".bk-btn-group > .bk-btn { flex: 1 1 auto; min-width: 0; white-space: normal }"
COLOUR_BAR = {
    "width": 9,
    "padding": 4,
    "major_label_text_font_size": "10px",
    "title_text_font_size": "10px",
    "title_text_font_style": "normal",
}

_SMALL_TOOLS = ":host, * { --button-width: 23px; --button-height: 23px }"
_TEXT_CSS = (ASSETS / "text.css").read_text("utf-8")


def markup(html: str = "", *, css: str = "", **options: Any) -> Div:
    """A place for HTML, in which all text from files and links must be escaped."""
    sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
    defaults = {"margin": (2, 6), "stylesheets": [_TEXT_CSS + css], "disable_math": True, **sizing}
    return Div(text=html, **(defaults | options))


def listed(items: Iterable[str], tag: str = "ul") -> str:
    return f"<{tag}>{''.join(f'<li>{escape(item)}</li>' for item in items)}</{tag}>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """`headings` are HTML; the cells are text."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = ("".join(f"<td>{escape(cell)}</td>" for cell in cells) for cells in rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{cells}</tr>' for cells in body)}</table>"


def area_key(colour: str, label: str) -> str:
    return f'<span class="key"><i class="area" style="background:{colour}"></i>{label}</span>'


def line_key(colour: str, label: str, dash: str = "solid") -> str:
    return f'<span class="key"><i style="border-top:2px {dash} {colour}"></i>{label}</span>'


def new_figure(name: str, **options: Any) -> figure:
    defaults: dict[str, Any] = {
        "sizing_mode": "stretch_both",
        "toolbar_location": None,
        "tools": "",
        "context_menu": None,
    }
    plot = figure(name=name, **(defaults | options))
    style_figure(plot)
    return plot


def set_range(axis: Range1d, limits: Limits, reset_to: Limits | None = None) -> None:
    """The reset tool goes back to `reset_to`, or else to these limits."""
    reset_start, reset_end = reset_to or limits
    axis.update(start=limits[0], end=limits[1], reset_start=reset_start, reset_end=reset_end)


def style_figure(plot: Any) -> None:
    plot.toolbar.update(logo=None, stylesheets=[_SMALL_TOOLS])
    plot.styles = {"outline": "none"}
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_font_size = plot.axis.major_label_text_font_size = "11px"
    plot.axis.axis_label_standoff = plot.axis.major_label_standoff = 2
    plot.axis.minor_tick_line_color = None
    plot.axis.major_tick_in = 0
    plot.axis.major_tick_out = 4
    plot.grid.grid_line_color = "#eef1f4"
    if plot.title:
        plot.title.update(text_font_size="12px", standoff=2)
