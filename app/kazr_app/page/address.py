"""Ties the choices to the address bar. A link to data that are not there is kept until they are."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import AbsentRadar, RadarEntry
from kazr_app.page.link import from_query, to_query
from kazr_app.visitor.choices import Choices
from kazr_app.visitor.state import State
from kazr_app.widgets.browser import Browser
from kazr_core import Settings

_NO_PLACE_OR_SETTINGS = {"radar", "tab", "step", "lesson"}
_KEY_OF_AN_OPENED_RADAR = re.compile(r"(?P<stream>[\w-]*\.[0-9a-f-]+)\.[0-9a-f]{6}")


def choices_without_data(catalogue: Catalogue) -> Choices:
    settings = catalogue.starting_settings(Settings())
    return Choices(AbsentRadar(), np.datetime64("now", "h"), settings)


class Address:
    def __init__(self, state: State, browser: Browser, query: Mapping[str, str]) -> None:
        self._state, self._browser, self._query = state, browser, dict(query)
        self._offered_at_first = set(state.catalogue.radars)
        state.follow(self._open_link, "files")
        state.follow(self._show, "choices")

    def _show(self) -> None:
        if not isinstance(self._state.choices.radar, AbsentRadar):
            self._browser.show_query(to_query(self._state.choices))

    def _open_link(self) -> None:
        state, catalogue, query = self._state, self._state.catalogue, self._query
        if not isinstance(state.choices.radar, AbsentRadar):
            return  # it has been opened, or the visitor has gone elsewhere
        if radar := self._opened_again():
            query["radar"] = radar.key
        # In this order, since the index may be finished in between.
        indexing, waits_for_files = catalogue.indexing, catalogue.waits_for_files
        if indexing and not self._finds("radar", "hour", "start", "end"):
            return
        if waits_for_files and not ("radar" in query and self._finds("radar")):
            return
        if not self._finds("radar") and _KEY_OF_AN_OPENED_RADAR.fullmatch(query["radar"]):
            state.complete(radar=AbsentRadar(query["radar"]))
            return
        choices, complaints = from_query(query, catalogue)
        if state.choices.tab == "learn":  # where the visitor has spent the wait
            learnt = {"lesson": state.choices.lesson, "lesson_values": state.choices.lesson_values}
            choices = replace(choices, tab="learn", **learnt)  # type: ignore[arg-type]
        choices = replace(choices, short_window=state.choices.short_window)
        state.open_link(choices, resume=query.keys() <= _NO_PLACE_OR_SETTINGS)
        if complaints:
            state.report(f"Ignored in the link: {'; '.join(complaints)}. The rest applies.")
        if "hour" not in query and not choices.stretch:
            named = [choices.radar] if "radar" in query else []
            state.fallback_radars = lambda: named or catalogue.first_choices

    def _finds(self, *names: str) -> bool:
        """Whether the catalogue has what these parts of the link ask for."""
        parts = {name: text for name, text in self._query.items() if name in names}
        _, complaints = from_query(parts, self._state.catalogue)
        return not complaints

    def _opened_again(self) -> RadarEntry | None:
        """The link's radar under a new key: a file that is dropped again lies in another folder."""
        wanted = _KEY_OF_AN_OPENED_RADAR.fullmatch(self._query.get("radar", ""))
        for key, radar in self._state.catalogue.radars.items():
            is_new = key not in self._offered_at_first
            if wanted and is_new and key.rpartition(".")[0] == wanted["stream"]:
                return radar
        return None
