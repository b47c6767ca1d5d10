"""Plain HTML controls that tell the server things, for where widgets are too many or too dumb."""

import json
from base64 import b64decode
from collections.abc import Callable
from html import escape
from typing import Any

from bokeh.models import Div

from kazr_app.visitor.in_order import in_order
from kazr_app.widgets.style import markup

_LARGEST_SMALL_FILE_MB = 5
_SEND_FILE = """
const [file] = this.files, reader = new FileReader
reader.onload = () => TELL(file.name, reader.result.split(',')[1] ?? '')
if (file?.size > LIMIT) TELL(file.name, null)
else if (file) reader.readAsDataURL(file)
this.value = ''
"""


def listening(callback: Callable[..., None], **options: Any) -> Div:
    """A place for HTML whose handlers, written with `tell`, call back with their arguments."""
    place = markup(**options)
    place.on_change("tags", lambda attr, old, new: in_order()(callback)(*new[1:]))
    return place


def tell(place: Div, *values: Any, then: str = "") -> str:
    """The text of an attribute such as onclick. `then` is JavaScript for one more argument."""
    arguments = [*(json.dumps(value) for value in (place.id, *values)), *filter(None, [then])]
    return escape(f"kazrTell({', '.join(arguments)})")


def small_upload(
    label: str,
    accept: str,
    take: Callable[[str, bytes], None],
    report: Callable[[str], None],
    css_class: str,
) -> Div:
    """A button for settings and the like: `take` gets a file's name and content.

    The browser holds back a large file, which would make the server close the socket.
    """

    def chosen(name: str, content: str | None) -> None:
        if content is None:
            report(
                f"{name} is over the limit of {_LARGEST_SMALL_FILE_MB} MB. Is it the right file?"
            )
        else:
            take(name, b64decode(content))

    place = listening(
        chosen, css=BUTTON_CSS, sizing_mode=None, align="center", css_classes=[css_class]
    )
    script = _SEND_FILE.replace("TELL(", f"kazrTell({json.dumps(place.id)}, ")
    script = script.replace("LIMIT", str(_LARGEST_SMALL_FILE_MB * 10**6))
    place.text = file_button(label, escape(script), f'accept="{escape(accept)}"')
    return place


def file_button(label: str, on_change: str, attributes: str) -> str:
    return (
        f'<label class="button">{escape(label)}'
        f'<input type="file" {attributes} onchange="{on_change}"></label>'
    )


BUTTON_CSS = """
.button {
  display: inline-block; position: relative; padding: 3px 7px; border: 1px solid #c5ced6;
  border-radius: 4px; background: white; font: inherit; white-space: nowrap; cursor: pointer;
}
.button:focus-within { border-color: #0b5c8c; }
.button input { position: absolute; width: 1px; height: 1px; opacity: 0; }
"""
