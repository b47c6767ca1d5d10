"""The look that all views share."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.models import Column, Div, Pane
from bokeh.plotting import figure

ASSETS = Path(__file__).parents[1] / "assets"
INK, GREY, BORDER = "#1f2933", "#9aa5b1", "1px solid #d9dfe5"
VELOCITY_LABEL = "Velocity (m/s, positive down)"
ONLY_WHEN_WIDE = "@media (max-width: 1240px) { :host { display: none !important } }"

_SMALL_TOOLS = ":host, * { --button-width: 23px; --button-height: 23px }"
_TEXT_CSS = (ASSETS / "text.css").read_text("utf-8")


def _filling(share: float, options: dict[str, Any]) -> dict[str, Any]:
    styles = {"min-height": "0", "min-width": "0", **options.pop("styles", {})}
    if "width" in options:
        return {"sizing_mode": "stretch_height", "margin": 0, "styles": styles, **options}
    if "height" in options:
        return {
            "sizing_mode": "stretch_width",
            "margin": 0,
            "styles": styles | {"flex": "none"},
            **options,
        }
    styles["flex"] = f"{share} 1 0px"
    return {"sizing_mode": "stretch_both", "margin": 0, "styles": styles, **options}


def row(*items: Any, share: float = 1, **options: Any) -> pn.Row:
    """Fills the space that it is given; `share` weighs it against its siblings."""
    return pn.Row(*items, **_filling(share, options))


def column(*items: Any, share: float = 1, **options: Any) -> pn.Column:
    return pn.Column(*items, **_filling(share, options))


def framed(plot: Any, share: float = 1) -> pn.pane.Bokeh:
    """A plot that is laid out on its own. Otherwise any change of text lays out every plot."""
    for renderer in plot.renderers:  # nothing is selected or muted, and each model costs time
        renderer.update(nonselection_glyph=None, selection_glyph=None, muted_glyph=None)
    fill = {"position": "absolute", "inset": "0", "display": "flex"}
    frame = Column(Pane(elements=[plot], styles=fill), **_filling(share, {}))
    return pn.pane.Bokeh(frame)


def after_first_paint(build: Callable[[], Any], **options: Any) -> pn.Column:
    """A place for a costly view that the first plots should not wait for."""
    place = column(**options)
    pn.state.onload(lambda: place.append(build()))
    return place


def bar(*items: Any, **options: Any) -> pn.Row:
    """One line of controls."""
    styles = {
        "align-items": "center",
        "flex": "0 0 auto",
        "min-width": "0",
        **options.pop("styles", {}),
    }
    for item in items:
        if isinstance(item, pn.widgets.Widget):
            item.param.update(margin=(2, 3), align="center")
    return pn.Row(*items, sizing_mode="stretch_width", styles=styles, **{"margin": 0, **options})


def markup(html: str = "", **options: Any) -> Div:
    """A place for HTML, in which all text from files and links must be escaped."""
    sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
    defaults = {"margin": (2, 6), "stylesheets": [_TEXT_CSS], "disable_math": True, **sizing}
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
    }
    plot = figure(name=name, **(defaults | options))
    polish(plot)
    return plot


def polish(plot: Any) -> None:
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
