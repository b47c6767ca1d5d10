"""Ties a widget to the state in both directions."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

import panel as pn

from kazr_app.visitor.in_order import in_order
from kazr_app.visitor.state import State
from kazr_app.widgets.boxes import Box, bar
from kazr_app.widgets.style import markup

_Widget = TypeVar("_Widget", bound=pn.widgets.Widget)
_UNSEEN_LABEL = "label { position: absolute; width: 1px; overflow: hidden; opacity: 0 }"


class Silence:
    """While held, changes to widgets come from the state, and must not be sent back to it."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *error: object) -> None:
        self._depth -= 1

    def listen(self, widget: Any, callback: Callable[[Any], None], name: str = "value") -> None:
        """Call back with the new value when the user changes it."""

        def changed(event: Any) -> None:
            if not self._depth:
                when_locked(partial(callback, event.new))

        widget.param.watch(changed, name)


def bound(widget: _Widget, state: State, path: str) -> _Widget:
    """A widget for one choice, such as "product" or "view.continuous_only"."""
    silence, name = Silence(), path.rpartition(".")[2]
    change = state.adjust_view if path.startswith("view.") else state.choose

    def show() -> None:
        with silence:
            widget.value = attrgetter(path)(state.choices)

    silence.listen(widget, lambda value: change(**{name: value}))
    state.follow(show, f"choices.{path}")
    return widget


def switches(state: State, paths: Mapping[str, str]) -> Box:
    """A line of checkboxes. `paths` gives the choice for each label."""
    boxes = (bound(pn.widgets.Checkbox(label=label), state, path) for label, path in paths.items())
    flowing = {"column-gap": "8px", "flex-wrap": "wrap", "flex": "1 1 0px", "min-width": "0"}
    return bar(*boxes, styles=flowing, margin=(0, 0, 0, 8))


def button(label: str, action: Callable[[], None], **options: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda event: when_locked(action), **options)


def when_locked(action: Callable[[], None]) -> None:
    """Panel calls back without the page's lock if a click or Enter closely follows a change."""
    document: Any = pn.state.curdoc
    if document is not None and document.session_context:
        document.add_next_tick_callback(in_order()(action))
    else:
        action()


def button_that_asks(label: str, question: str, action: Callable[[], None]) -> Box:
    """For what Undo cannot bring back."""

    def ask(wanted: bool) -> None:
        first.visible, asking.visible = not wanted, wanted

    def agreed() -> None:
        ask(False)
        action()

    first = button(label, partial(ask, True))
    answers = button("Yes, clear", agreed, color="primary"), button("No", partial(ask, False))
    wrapping = {"flex-wrap": "wrap", "flex": "0 1 auto"}
    asking = bar(markup(question, width=200), *answers, styles=wrapping, visible=False)
    return bar(first, asking)


def named(widget: _Widget, name: str) -> _Widget:
    """With a label that only a screen reader shows."""
    widget.param.update(label=name, stylesheets=[*widget.stylesheets, _UNSEEN_LABEL])
    return widget
