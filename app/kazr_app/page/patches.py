"""Two changes to Bokeh's inside, whose version is bounded for this reason too."""

import asyncio
import json
from collections.abc import Awaitable
from functools import cache
from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.server.views.ws import WSHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

_IMMUTABLE = (type(None), bool, int, float, str)
_UNKNOWN = object()


@cache
def patch_bokeh() -> None:
    WSHandler.send_message = _send_at_once
    PropertyDescriptor._get_default = _remembering(PropertyDescriptor._get_default)


def _send_at_once(socket: WebSocketHandler, message: Any) -> Awaitable[object]:
    """So that changes arrive in the order in which they were made.

    Bokeh sends a change when its callback has ended. Panel sends at once, or later if Bokeh is
    sending. A change could so overtake the message that brings its model, and be lost.
    """
    frames = [message.header_json, message.metadata_json, message.content_json]
    for buffer in message.buffers:
        frames += [json.dumps(buffer.ref), buffer.to_bytes()]
    try:
        writes = [
            WebSocketHandler.write_message(socket, frame, binary=not isinstance(frame, str))
            for frame in frames
        ]
    except WebSocketClosedError:
        writes = []
    return asyncio.gather(*writes, return_exceptions=True)  # a closed tab is no error


def _remembering(get_default: Any) -> Any:
    """Bokeh copies and validates a default each time it is read, which a page does a lot."""
    known: dict[tuple[type, str], object] = {}

    def remembered(descriptor: Any, model: Any) -> Any:
        if model.themed_values():
            return get_default(descriptor, model)
        key = type(model), descriptor.name
        if (value := known.get(key, _UNKNOWN)) is _UNKNOWN:
            value = get_default(descriptor, model)
            if type(value) in _IMMUTABLE and not descriptor.has_unstable_default(model):
                known[key] = value
        return value

    return remembered
