"""Rows and columns that CSS lays out.

Those of Panel and Bokeh restyle and measure the whole page when any part of it changes.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import panel as pn
from bokeh.models import LayoutDOM, Pane, UIElement

from kazr_app.visitor.tasks import Priority, TaskRunner

Box: TypeAlias = Pane
Item: TypeAlias = Any
"""A Bokeh model, a Panel component, or a view: an object whose `layout` is a box."""

# In a layer, so that hiding a box wins over it.
_FLEX = "@layer { :host { display: flex; min-width: 0; min-height: 0 } }"


def row(*items: Item, share: float = 1, **options: Any) -> Box:
    """Fills the space that it is given, unless it has a size. `share` weighs it against others."""
    return _box("row", items, share, **options)


def column(*items: Item, share: float = 1, **options: Any) -> Box:
    return _box("column", items, share, **options)


def bar(*items: Item, **options: Any) -> Box:
    """One line of controls."""
    for item in items:
        if isinstance(item, pn.widgets.Widget):
            item.param.update(margin=(2, 3))
    return _box(
        "row", items, 0, styles={"align-items": "center"} | options.pop("styles", {}), **options
    )


def framed(plot: Any, share: float = 1) -> Box:
    """A plot with all its glyphs. Nothing in it is selected or muted, and each model costs time."""
    for renderer in plot.renderers:
        renderer.update(nonselection_glyph=None, selection_glyph=None, muted_glyph=None)
    return column(plot, share=share)


def gap() -> Box:
    """Takes the room that is left in a bar."""
    return row()


def unseen(*models: UIElement) -> Box:
    """For models that only carry messages."""
    return Pane(elements=list(models), visible=False)


def fill(box: Box, *items: Item) -> None:
    """Put items in a box that was made empty."""
    box.elements = [_fitted(_model_of(item), box.styles["flex-direction"]) for item in items]


class AfterFirstPlots:
    """A place for a costly view. The first plots do not wait for it, nor is it built unseen."""

    def __init__(self, tasks: TaskRunner, build: Callable[[], Item], **options: Any) -> None:
        self.layout, self._build, self._is_due = column(**options), build, False
        pn.state.onload(lambda: tasks.new(Priority.LOW).call(self._come_due))

    def _come_due(self) -> None:
        self._is_due = True
        self.display(self.layout.visible)

    def display(self, wanted: bool) -> None:
        self.layout.visible = wanted
        if wanted and self._is_due and not self.layout.elements:
            fill(self.layout, self._build())


def _box(
    direction: str,
    items: tuple[Item, ...],
    share: float,
    *,
    width: int | None = None,
    height: int | None = None,
    margin: tuple[int, ...] = (),
    styles: dict[str, str] | None = None,
    stylesheets: tuple[str, ...] = (),
    **options: Any,
) -> Box:
    """A `share` of 0 takes as much room as the items need."""
    sizes = {"width": (width,), "height": (height,), "margin": margin}
    own = {name: " ".join(f"{n}px" for n in size) for name, size in sizes.items() if any(size)}
    own["flex"] = "none" if width or height or not share else f"{share} 1 0px"
    own["flex-direction"] = direction
    box = Pane(styles=own | (styles or {}), stylesheets=[_FLEX, *stylesheets], **options)
    fill(box, *items)
    return box


def _model_of(item: Item) -> UIElement:
    if isinstance(item, pn.viewable.Viewable):
        document: Any = pn.state.curdoc
        document.on_session_destroyed(lambda context: _let_go(item))
        return item.get_root(document)
    return item if isinstance(item, UIElement) else item.layout


def _let_go(component: pn.viewable.Viewable) -> None:
    """Panel lists a component for good, and through it would keep a closed tab's spectra."""
    component.param.watchers.clear()


def _fitted(model: UIElement, direction: str) -> UIElement:
    """With its sizing mode in the terms of CSS."""
    if isinstance(model, LayoutDOM):
        along, across = ("width", "height") if direction == "row" else ("height", "width")
        stretched = (model.sizing_mode or "").replace("both", "width height")
        styles = {"flex": "none"}
        if along in stretched:
            styles = {"flex": "1 1 0px", along: "auto", f"min-{along}": "0"}
        if across in stretched:
            styles |= {"align-self": "stretch", across: "auto", f"min-{across}": "0"}
        model.styles = styles | dict(model.styles)
    return model
