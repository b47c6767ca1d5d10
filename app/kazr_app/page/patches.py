"""Changes to the insides of Bokeh and Panel, whose versions are bounded for this reason too."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import cache
from itertools import product
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import panel as pn
import panel.io.document
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.instance import InstanceDefault
from bokeh.model import util
from bokeh.server.connection import ServerConnection

from kazr_core import KazrError

_UNSENT: WeakKeyDictionary[Any, list[Any]] = WeakKeyDictionary()
_OVERRIDDEN_DEFAULTS: Any = cache(vars(HasProps)["_overridden_defaults"].__func__)


@cache
def patch_bokeh() -> None:
    """The gains are medians of four drags or page loads on the demo, with and without each."""
    # A drag repaints 7.8 times a second in place of 6.0.
    _replace(ServerConnection, "send_patch_document", _send_with_the_rest)
    _replace(panel.io.document, "write_events", _send_in_turn)
    _replace(panel.io.document, "schedule_write_events", _send_in_turn)
    # A page opens in 3.5 s in place of 4.1 s.
    _replace(util, "visit_immediate_value_references", _visit_stored_values)
    # Bokeh does these for each property of each model. Making a plot takes a quarter less time.
    _replace(HasProps, "_overridden_defaults", classmethod(_OVERRIDDEN_DEFAULTS))
    _replace(PropertyDescriptor, "is_unstable", staticmethod(_is_unstable))


def _replace(owner: Any, name: str, ours: object) -> None:
    if not hasattr(owner, name):
        raise KazrError(
            f"This version of Bokeh or Panel has no {name}. Install kazr-explorer again, so that "
            "it gets versions that it supports."
        )
    setattr(owner, name, ours)


def free_views(document: Any) -> None:
    """Panel lists every widget that is placed in a box, and would so keep a closed tab alive."""
    for name, (view, root, its_document, _) in list(pn.state._views.items()):
        if its_document is document:
            view._cleanup(root)
            pn.state._views.pop(name, None)


def _send_with_the_rest(connection: Any, change: Any) -> Awaitable[None]:
    """One message, and so one paint, for all that a callback changes."""

    async def send() -> None:
        if changes := _UNSENT.pop(connection, None):
            await connection._socket.send_message(connection.protocol.create("PATCH-DOC", changes))

    _UNSENT.setdefault(connection, []).append(change)
    return asyncio.create_task(send())  # it starts when the callback has ended


def _send_in_turn(document: Any, connections: Any, changes: Any) -> None:
    """Panel writes at once. Its change could so overtake the one that brings its model."""
    for connection, change in product(connections, changes):
        _send_with_the_rest(connection, change)


def _is_unstable(default: Any) -> bool:
    """Whether each model makes this default anew. Bokeh's own check runs two imports."""
    return isinstance(default, (FunctionType, InstanceDefault))


def _visit_stored_values(value: Any, visitor: Callable[[Any], None]) -> None:
    """Bokeh seeks a model's children in all its properties, although only stored ones have any."""
    if isinstance(value, HasProps):
        stored = (
            value._unstable_default_values | value._unstable_themed_values | value._property_values
        )
        value = list(filter(None, map(stored.get, value.properties_with_refs())))
    util.visit_value_and_its_immediate_references(value, visitor)
