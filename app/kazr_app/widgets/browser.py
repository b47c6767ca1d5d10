"""The few things that only the browser can do: keys, the address bar, saving and keeping."""

from base64 import b64encode
from collections.abc import Callable, Mapping

from bokeh.document import Document
from bokeh.models import CustomJS, Div

from kazr_app.visitor.in_order import in_order
from kazr_app.visitor.state import State
from kazr_app.widgets.boxes import unseen
from kazr_app.widgets.html import listening
from kazr_app.widgets.style import ASSETS

_SHORT_WINDOW_PX = 760  # below this, the spectrograms would leave each plot under 100 pixels

_INPUT, _STORAGE = ((ASSETS / name).read_text("utf-8") for name in ("input.js", "storage.js"))
_MEASURE = """window_height.tags = [innerHeight]"""
_ADDRESS = """if (address.tags.length) history.replaceState(null, "", "?" + address.tags[0])"""
_SAVE = """
const [name, ...addresses] = file.tags, folder = location.origin + location.pathname
const save = async () => {
  const pieces = []
  for (const address of addresses) {
    const reply = await fetch(new URL(address, folder.replace(/\\/?$/, "/")))
    if (!reply.ok) throw new Error(`The server answered ${reply.status}.`)
    pieces.push(await reply.blob())
  }
  const link = document.createElement("a")
  link.href = URL.createObjectURL(new Blob(pieces))
  link.download = name
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}
if (name) save().catch((error) => alert(`${name} could not be downloaded. ${error.message}`))
file.tags = []
"""

Publish = Callable[[bytes], list[str]]
"""Gives the addresses at which a browser can fetch the pieces of a file."""


def as_data_address(content: bytes) -> list[str]:
    """For `panel serve`, which has no place for downloads."""
    return [f"data:application/octet-stream;base64,{b64encode(content).decode()}"]


class Browser:
    def __init__(self, document: Document, state: State, publish: Publish) -> None:
        self._state, self._publish = state, publish
        keys = listening(self._pressed)
        self._address, self._file, self._keeping = Div(name="address"), Div(), Div()
        kept, elsewhere, window_height = Div(), Div(), Div()
        show_address = CustomJS(args={"address": self._address}, code=_ADDRESS)
        self._address.js_on_change("tags", show_address)
        self._file.js_on_change("tags", CustomJS(args={"file": self._file}, code=_SAVE))
        stores = {"keeping": self._keeping, "kept": kept, "elsewhere": elsewhere}
        document.js_on_event(
            "document_ready",
            CustomJS(args={"window_height": window_height}, code=_MEASURE),
            CustomJS(args={"keys": keys}, code=_INPUT),
            show_address,
            CustomJS(args=stores, code=_STORAGE),
        )
        kept.on_change("tags", lambda attr, old, new: self._recall(dict(new[0])))
        elsewhere.on_change("tags", lambda attr, old, new: self._hear_of(dict(new)))
        window_height.on_change(
            "tags", lambda attr, old, new: state.complete(short_window=new[0] < _SHORT_WINDOW_PX)
        )
        self.layout = unseen(keys, self._address, self._file, window_height, *stores.values())

    def _pressed(self, *step: int) -> None:
        if step:
            self._state.step(*map(int, step))
        else:
            self._state.escapes += 1

    @in_order()
    def _recall(self, texts: dict[str, str]) -> None:
        """Nothing is stored before this, or it would overwrite the work of an earlier visit."""
        self._state.records.send = self._keep
        self._state.recall(texts)

    def _keep(self, changes: Mapping[str, str | None]) -> None:
        self._keeping.tags = list(changes.items())

    def _hear_of(self, changes: dict[str, str | None]) -> None:
        """Of another tab."""
        self._state.records.update(changes)
        self._state.recalled += 1

    def show_query(self, query: str) -> None:
        """Replaces the address without adding to the history."""
        self._address.tags = [query]

    def save(self, name: str, content: bytes) -> None:
        self._file.tags = [name, *self._publish(content)]
