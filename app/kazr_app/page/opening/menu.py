"""The radar menu and the Open button."""

from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
from bokeh.models import CustomJS

from kazr_app.catalogue.radars import AbsentRadar, RadarEntry
from kazr_app.visitor.state import State, without_folder
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence, button, named
from kazr_app.widgets.boxes import bar, fill, row
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.html import listening
from kazr_app.widgets.style import ASSETS
from kazr_core import InputError

if TYPE_CHECKING:
    from kazr_app.page.opening.dialog import OpenDialog

_DROP_SCRIPT = (ASSETS / "drop.js").read_text("utf-8")
_NOT_YOURS = (
    "Only whoever started kazr serve can open files. If that is you, visit the address with the "
    "token that kazr serve printed in its terminal. Then reload this page."
)
_NOT_HERE = "This page cannot open files. To open files, start the page with kazr serve."


class RadarMenu:
    def __init__(self, state: State, browser: Browser) -> None:
        self._state, self._browser, self._silence = state, browser, Silence()
        self._menu = named(pn.widgets.Select(width=175, css_classes=["radar"]), "Radar")
        self._silence.listen(self._menu, self._open)
        self._task = state.tasks.new(Priority.NORMAL, "Looking for a readable hour")
        self._searched_at = -1
        self._built_dialog: OpenDialog | None = None
        self._dialog_place = row(share=0)
        drops = listening(self._dropped, visible=False, width=0)
        arguments = {"drops": drops, "allowed": bool(state.catalogue.uploads)}
        document: Any = pn.state.curdoc
        document.js_on_event("document_ready", CustomJS(args=arguments, code=_DROP_SCRIPT))

        self._again = button("Open it again", self._open_again, color="primary")
        state.follow(self._show, "files", "choices.radar")
        state.follow(self._move_on_if_unreadable, "hour", "busy", "files")
        opener = button("Open…", self._browse, visible=state.catalogue.has_owner)
        self.layout = bar(opener, self._menu, self._again, drops, self._dialog_place)

    def _show(self) -> None:
        state, options = self._state, dict[str, RadarEntry]()
        current, radars = state.choices.radar, state.catalogue.radars
        self._again.visible = isinstance(current, AbsentRadar) and bool(current.key)
        # One whose files are gone may get them back. One that was closed must not be read again.
        if current.hours() and radars.get(current.key) is not current:
            self._open(state.catalogue.newest_radar)
            return
        for radar in (radars | {current.key: current}).values():
            taken = radar.name in options
            options[f"{radar.name} {len(options) + 1}" if taken else radar.name] = radar
        with self._silence:
            self._menu.param.update(options=options, value=current)

    def _open(self, radar: RadarEntry) -> None:
        if hours := radar.hours():
            self._state.fallback_radars = None
            self._state.open_hour(radar, hours[0])
            self._state.fallback_radars = lambda: [radar]

    def _move_on_if_unreadable(self) -> None:
        """From an hour that the visitor did not choose, but that merely came first."""
        state, radars = self._state, self._state.fallback_radars
        is_reading = state.busy and not (state.hour and state.hour.shows(state.choices))
        if not radars or is_reading or (state.files == self._searched_at and not state.hour):
            return
        self._state.fallback_radars, place, error = (
            None,
            state.choices.hour_key,
            state.lasting_error,
        )
        if state.hour or state.choices.hour not in state.choices.radar.hours()[:1]:
            return

        files, is_indexed = state.files, not state.catalogue.indexing

        def search() -> tuple[RadarEntry, np.datetime64] | InputError:
            try:
                return state.catalogue.first_readable(radars())
            except InputError as failure:
                return failure

        def go(found: tuple[RadarEntry, np.datetime64] | InputError) -> None:
            if state.choices.hour_key != place:
                return
            if isinstance(found, InputError):
                state.report(error or without_folder(found))
                if not is_indexed:  # a readable file may yet be found
                    self._searched_at, state.fallback_radars = files, radars
            else:
                state.open_hour(*found)

        state.report("")
        self._task.submit(search, go)

    def _dialog(self) -> "OpenDialog | None":
        """None for a visitor who may not open files, and who is then told why."""
        from kazr_app.page.opening.dialog import OpenDialog  # the first plots do not wait for it

        catalogue = self._state.catalogue
        if not catalogue.uploads:
            self._state.report(_NOT_YOURS if catalogue.has_owner else _NOT_HERE)
        elif self._built_dialog is None:
            self._built_dialog = OpenDialog(self._state, catalogue.uploads, self._browser)
            fill(self._dialog_place, self._built_dialog)
        return self._built_dialog

    def _browse(self) -> None:
        if dialog := self._dialog():
            dialog.browse()

    def _open_again(self) -> None:
        if dialog := self._dialog():
            dialog.open_again(self._state.choices.radar.key)

    def _dropped(self, drop: str, error: str | None) -> None:
        if dialog := self._dialog():
            dialog.take_drop(str(drop), error)
