"""Views of which one shows at a time. Each is built when it is first wanted, and kept."""

from collections.abc import Callable, Mapping
from typing import Any

from kazr_app.widgets.boxes import column, fill


class Deck:
    def __init__(self, builders: Mapping[Any, Callable[[], Any]]) -> None:
        self._builders = builders
        # A slot each from the start: adding one would draw its siblings anew.
        self._slots = {key: column(visible=False) for key in builders}
        self.layout = column(*self._slots.values())

    def display(self, wanted: Any) -> None:
        for key, slot in self._slots.items():
            slot.visible = key == wanted
        if not self._slots[wanted].elements:
            fill(self._slots[wanted], self._builders[wanted]())
