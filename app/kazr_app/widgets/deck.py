"""Views of which one shows at a time. Each is built when it is first wanted, and kept."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from kazr_app.widgets.style import column


class Deck(pn.viewable.Viewer):
    def __init__(self, builders: Mapping[Any, Callable[[], Any]]) -> None:
        super().__init__()
        self._builders = builders
        # A slot each from the start: adding one would draw its siblings anew.
        self._slots = {key: column(visible=False) for key in builders}
        self._layout = column(*self._slots.values())

    def display(self, wanted: Any) -> None:
        for key, slot in self._slots.items():
            slot.visible = key == wanted
        if not self._slots[wanted].objects:
            self._slots[wanted].append(self._builders[wanted]())

    def __panel__(self) -> pn.Column:
        return self._layout
