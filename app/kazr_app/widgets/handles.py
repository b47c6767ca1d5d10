"""The small buttons that fold a panel away, or let a plot fill the window."""

from collections.abc import Callable, Sequence
from typing import Any

from bokeh.models import Button

from kazr_app.visitor.in_order import in_order
from kazr_app.visitor.state import State
from kazr_app.widgets.style import ASSETS

_CSS = (ASSETS / "handle.css").read_text("utf-8")
IN_THE_CORNER = {"position": "absolute", "top": "0", "right": "2px", "z-index": "5"}


def handle(label: str, hint: str, action: Callable[[], None], **options: Any) -> Button:
    size = {"width": 22, "height": 22, "margin": 0}
    button = Button(
        label=label, stylesheets=[_CSS], html_attributes={"title": hint}, **(size | options)
    )
    button.on_click(lambda event: in_order()(action)())
    return button


def enlarge_button(state: State, plot: str, **options: Any) -> Button:
    def toggle() -> None:
        state.choose(enlarged=None if state.choices.enlarged == plot else plot, beside=frozenset())

    def show() -> None:
        button.label = "✕" if state.choices.enlarged == plot else "⤢"

    button = handle(
        "", "Fill the window, or go back", toggle, css_classes=[f"enlarge-{plot}"], **options
    )
    state.follow(show, "choices.enlarged")
    return button


def fold_button(state: State, panel: str, labels: Sequence[str], **options: Any) -> Button:
    """Its `labels` are for while the panel is open, and for while it is folded."""

    def toggle() -> None:
        state.turn_to(state.choices.toggled(panel))

    def show() -> None:
        button.label = labels[0] if panel in state.choices.open_panels else labels[1]

    classes = [f"fold-{panel}", *options.pop("css_classes", ())]
    button = handle("", f"Hide or show the {panel}", toggle, css_classes=classes, **options)
    state.follow(show, "choices.open_panels")
    return button


def rail(state: State, panel: str, arrows: str) -> Button:
    """A panel's edge, which folds it."""
    size = {"width": 9, "height": None, "sizing_mode": "stretch_height"}
    return fold_button(state, panel, arrows, css_classes=["rail"], styles={"flex": "none"}, **size)
