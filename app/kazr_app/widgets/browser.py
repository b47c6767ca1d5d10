"""The few things that only the browser can do: keys, the address bar, saving and keeping."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from typing import Any

from bokeh.document import Document
from bokeh.models import CustomJS, Div

from kazr_app.widgets.boxes import unseen

_INPUT = """
const steps = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1]}
let presses = 0
// How plain HTML tells the server something: see widgets/html.py.
window.kazrTell = (id, ...what) => keys.document.get_model_by_id(id).tags = [++presses, ...what]
document.addEventListener("keydown", (event) => {
  const inControl = event.composedPath()[0].matches?.("input, select, textarea, [role=slider]")
  if (event.key in steps && !inControl && !event.altKey && !event.metaKey) {
    event.preventDefault()
    keys.tags = [...steps[event.key], ++presses]
  }
})
// Bokeh keeps a click on a plot from taking the focus, which would leave the keys to a slider.
document.addEventListener("pointerdown", (event) => {
  if (event.composedPath()[0].matches?.(".bk-events")) document.activeElement?.blur()
}, true)
// Bokeh's checkboxes ignore a click on their label.
document.addEventListener("click", (event) => {
  const box = event.composedPath()[0].previousElementSibling
  if (box?.type == "checkbox") box.click()
})
"""
_MEASURE = """window_height.tags = [innerHeight]"""
_ADDRESS = """if (address.tags.length) history.replaceState(null, "", "?" + address.tags[0])"""
# Storage may be full or forbidden, and the page works without it.
_KEEP = """
try {
  for (const [name, text] of keeping.tags)
    text == null ? localStorage.removeItem(name) : localStorage.setItem(name, text)
} catch {}
"""
_RECALL = """
try { kept.tags = Object.entries(localStorage).filter(([k]) => k.startsWith("kazr ")) } catch {}
"""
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
    def __init__(
        self, document: Document, on_arrow: Callable[[int, int], None], publish: Publish
    ) -> None:
        keys, self._address = Div(), Div(name="address")
        self._file, self._publish = Div(), publish
        show_address = CustomJS(args={"address": self._address}, code=_ADDRESS)
        listen = CustomJS(args={"keys": keys}, code=_INPUT)
        self._address.js_on_change("tags", show_address)
        self._file.js_on_change("tags", CustomJS(args={"file": self._file}, code=_SAVE))
        self._keeping, self._kept = Div(), Div()
        self._keeping.js_on_change("tags", CustomJS(args={"keeping": self._keeping}, code=_KEEP))
        recall = CustomJS(args={"kept": self._kept}, code=_RECALL)
        self._window_height = Div()
        measure = CustomJS(args={"window_height": self._window_height}, code=_MEASURE)
        document.js_on_event("document_ready", measure, listen, show_address, recall)

        def pressed(attr: str, old: Any, new: list[int]) -> None:
            on_arrow(int(new[0]), int(new[1]))

        keys.on_change("tags", pressed)
        self.layout = unseen(
            keys, self._address, self._file, self._keeping, self._kept, self._window_height
        )

    def on_window_height(self, callback: Callable[[int], None]) -> None:
        """Call back once, when the page has loaded."""
        self._window_height.on_change("tags", lambda attr, old, new: callback(new[0]))

    def show_query(self, query: str) -> None:
        """Replaces the address without adding to the history."""
        self._address.tags = [query]

    def save(self, name: str, content: bytes) -> None:
        self._file.tags = [name, *self._publish(content)]

    def keep(self, texts: Mapping[str, str | None]) -> None:
        """By name, in this browser, also after the tab is closed. None removes a text."""
        self._keeping.tags = [(f"kazr {name}", text) for name, text in texts.items()]

    def kept(self, prefix: str) -> list[str]:
        """The texts whose names start so, as they were when this page loaded."""
        return [str(text) for name, text in self._kept.tags if name.startswith(f"kazr {prefix}")]
