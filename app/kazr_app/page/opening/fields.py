"""The lines of the layout form: a key, its value, and why it was guessed so."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn

from kazr_app.page.opening.draft import Draft, as_text
from kazr_app.page.opening.look import STYLESHEET, as_valid_text, printable
from kazr_app.widgets.binding import Silence, named
from kazr_app.widgets.boxes import Box, bar, column, fill
from kazr_app.widgets.style import markup
from kazr_core.io.formats.layout import Layout

_UNSURE = {"background": "#fff4d1"}


class LayoutFields:
    def __init__(self, typed: Callable[[str, str], None]) -> None:
        """`typed` gets a key and its text."""
        self._typed, self._draft = typed, Draft()
        self._guessed, self._others = column(share=0), column(share=0, visible=False)
        self._more = pn.widgets.Toggle(label="More keys", width=90, margin=(4, 6))
        Silence().listen(self._more, lambda wanted: self._show_others())
        self.layout = column(self._guessed, self._more, self._others, styles={"overflow": "auto"})

    def start_from(self, draft: Draft) -> None:
        self._draft = draft
        fill(self._guessed, *map(self._line, draft.reasons))
        fill(self._others)
        self._show_others()

    def _show_others(self) -> None:
        self._others.visible = self._more.value
        if self._more.value and not self._others.elements:
            others = (key for key in Layout.model_fields if key not in self._draft.reasons)
            fill(self._others, *map(self._line, others))

    def _line(self, key: str) -> Box:
        draft, meaning = self._draft, Layout.model_fields[key].description or ""
        reason, now = draft.reasons.get(key), as_valid_text(as_text(draft.value(key)))
        why = reason.why if reason else meaning
        if options := [as_valid_text(as_text(option)) for option in draft.options(key)]:
            control: Any = pn.widgets.Select(options=options, value=now, width=170)
        else:
            control = pn.widgets.TextInput(value=now, width=170)
            if reason and reason.alternatives:
                why += f". Or: {', '.join(map(as_text, reason.alternatives))}"
        Silence().listen(control, partial(self._typed, key))
        is_unsure = reason is not None and not reason.sure
        doubt = "<b>Unsure:</b> " if is_unsure else ""
        return bar(
            markup(f'<code title="{escape(meaning)}">{key}</code>', width=135),
            named(control, key),
            markup(f'<span class="quiet why">{doubt}{printable(why)}</span>', css=STYLESHEET),
            styles=_UNSURE if is_unsure else {},
        )
