"""The Open dialog: from what was picked or dropped to a radar, by way of a layout if need be."""

import json
import os
import tomllib
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from kazr_app.catalogue.ancillary import Ancillary, check_near, sort_out
from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.catalogue.radars import RadarEntry
from kazr_app.catalogue.selection import Selection
from kazr_app.catalogue.uploads import Uploads
from kazr_app.page.opening.browse import Browse
from kazr_app.page.opening.form import LayoutForm
from kazr_app.page.opening.look import STYLESHEET, printable, problem
from kazr_app.visitor.state import State, without_folder
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.deck import Deck
from kazr_app.widgets.style import markup
from kazr_core import KazrError
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.formats.layout import Layout, as_layout
from kazr_core.io.series.archive import Failure

_Opened = tuple[Selection, RadarEntry, np.datetime64]
_Dropped = tuple[Ancillary | None, tuple[Path, ...]]
_BACKDROP = {"position": "fixed", "inset": "0", "z-index": "50", "background": "#1f293366"}
_SHEET = {
    "position": "absolute",
    "inset": "4vh max(2vw, 50vw - 590px)",
    "width": "auto",
    "height": "auto",
    "padding": "8px 10px",
    "background": "white",
    "border-radius": "6px",
}
_MOST_PATHS_REMEMBERED = 500  # a browser keeps about 5 MB, and marks need most of that
_NO_SPECTRA = "Drop files of spectra here, alone or with their layout. Load settings in Tune."


class OpenDialog:
    def __init__(self, state: State, uploads: Uploads, browser: Browser) -> None:
        self._state, self._catalogue = state, state.catalogue
        self._uploads, self._browser = uploads, browser
        self._task = state.tasks.new(Priority.NORMAL, "Opening")
        self._drop_task = state.tasks.new(Priority.NORMAL, "Opening")
        self._pending: Selection | None = None
        """What is being opened or described."""
        self._side = "browse"
        self._title = markup()
        self._note = markup(name="open-note", css=STYLESHEET)
        self._sides = Deck({"browse": lambda: self._browse, "form": lambda: self._form})
        top = bar(self._title, button("Cancel", self._hide))
        sheet = column(top, self._note, self._sides, styles=_SHEET)
        self.layout = column(
            sheet, styles=_BACKDROP, css_classes=["open-dialog", "overlay"], visible=False
        )
        state.follow(self._show_progress, "files")
        state.follow(self._escaped, "escapes")

    @cached_property
    def _browse(self) -> Browse:
        return Browse(
            self._state, self._uploads, pick=self._open, edit=self._edit, report=self._complain
        )

    @cached_property
    def _form(self) -> LayoutForm:
        return LayoutForm(self._state, self._browser)

    def browse(self) -> None:
        self._show("browse", "Open a file or a folder")
        self._browse.refresh()

    def take_drop(self, drop: str, error: str | None) -> None:
        """`error` is empty if the visitor cancelled, and None if all went well."""
        files = self._uploads.files(drop)
        layouts = [file for file in files if file.suffix.lower() == ".toml"]
        data = tuple(file for file in files if file not in layouts)
        if error is None and data:
            layout = layouts[0] if layouts else None
            self._drop_task.submit(
                partial(self._sorted_out, data), partial(self._take, drop, layout), drop
            )
            return
        self._uploads.remove(drop)
        if error != "":
            self._complain(error or _NO_SPECTRA)

    def _sorted_out(self, files: tuple[Path, ...]) -> _Dropped | str:
        try:
            ancillary, others = FILE_PROCESS.run(sort_out, files)
            if ancillary and ancillary.temperature and not others:
                check_near(ancillary.temperature, [self._state.choices.radar])
        except KazrError as error:
            return without_folder(error).replace(f"{files[0].parent}{os.sep}", "")
        return ancillary, others

    def _take(self, drop: str, layout: Path | None, dropped: _Dropped | str) -> None:
        ancillary, spectra = (None, ()) if isinstance(dropped, str) else dropped
        if ancillary:
            self._state.clear_error()
            self._catalogue.add_ancillary(ancillary)
        if spectra:
            if self.layout.visible:
                self.browse()  # a form would be that of other files
            self._open(Selection(spectra, drop=drop), layout)
            return
        self._uploads.remove(drop)
        if isinstance(dropped, str):
            self._complain(dropped)
        elif self._side == "browse":
            self._hide()

    def _open(self, picked: Selection, layout: Layout | Path | None = None) -> None:
        def cancelled() -> bool:
            return self._pending is not picked

        def work() -> _Opened | KazrError:
            name = layout.name if isinstance(layout, Path) else None
            try:
                described = replace(picked, layout=as_layout(layout), layout_file=name)
                return described, *self._catalogue.open_readable(described, picked, cancelled)
            except KazrError as error:
                return error

        self._turn_to(picked)
        self._say(f'<p class="hint">Opening {printable(picked.label)}…</p>')
        self._task.submit(work, partial(self._opened, picked))

    def _show_progress(self) -> None:
        picked, progress = self._pending, self._catalogue.indexing
        if picked and progress and self._task.running:
            done = f"{progress[0]:,} of {progress[1]:,} files"
            self._say(f'<p class="hint">Opening {printable(picked.label)}: {done}…</p>')

    def _opened(self, picked: Selection, result: _Opened | KazrError) -> None:
        if isinstance(result, UnknownLayoutError) and result.path:
            self._describe(picked, result.path, None)
        elif isinstance(result, KazrError):
            text = without_folder(result)
            self._complain(text.replace(f"{picked.paths[0].parent}{os.sep}", ""))
            if not (self.layout.visible and self._side == "form"):
                self._turn_to(None)
        else:
            self._hide()
            selection, radar, hour = result
            index = self._catalogue.indexes[selection]
            if self._state.choices.radar not in index.radars:  # or a link has led there already
                self._state.open_hour(radar, hour)
            self._remember(selection, index.radars)
            self._tell_of_unknown_files(index.archive.failures)

    def _remember(self, selection: Selection, radars: list[RadarEntry]) -> None:
        """In the browser, so that it outlasts the server, and links need not hold paths."""
        if not selection.drop and len(selection.paths) <= _MOST_PATHS_REMEMBERED:
            layout = selection.layout.to_toml() if selection.layout else ""
            text = json.dumps([list(map(str, selection.paths)), layout])
            self._state.records.keep({f"opened {radar.key}": text for radar in radars})

    def open_again(self, key: str) -> None:
        """The files from which this browser had that radar, or else those that the user picks."""
        self.browse()
        for text in self._state.records.under(f"opened {key}").values():
            paths, layout = json.loads(text)
            described = Layout(**tomllib.loads(layout)) if layout else None
            self._open(Selection(tuple(map(Path, paths))), described)

    def _tell_of_unknown_files(self, failures: list[Failure]) -> None:
        if unknown := [f.path for f in failures if isinstance(f.error, UnknownLayoutError)]:
            self._state.report(
                f"Some files were left out, because their layout is unknown: "
                f"{Selection(tuple(unknown)).label}. Open each kind of file on its own."
            )

    def _edit(self, picked: Selection) -> None:
        if (index := self._catalogue.indexes.get(picked)) and index.archive.streams:
            self._turn_to(picked)
            self._describe(picked, index.archive.streams[0].paths[0], picked.layout)

    def _describe(self, picked: Selection, file: Path, layout: Layout | None) -> None:
        self._show("form", f"How is {file.name} laid out?")
        self._form.describe(file, layout, picked.layout_name, partial(self._open, picked))

    def _turn_to(self, picked: Selection | None) -> None:
        """An upload that was never opened is removed."""
        old, self._pending = self._pending, picked
        in_use = [each.drop for each in (picked, *self._catalogue.indexes) if each]
        if old and old.drop and old.drop not in in_use:
            self._uploads.remove(old.drop)

    def _show(self, side: str, title: str) -> None:
        self._side, self._title.text = side, f"<h2>{printable(title)}</h2>"
        self._say("")
        self._sides.display(side)
        self.layout.visible = True

    def _escaped(self) -> None:
        """Not from the form, which holds work."""
        if self.layout.visible and self._side == "browse":
            self._hide()

    def _hide(self) -> None:
        self._task.cancel()
        self._turn_to(None)
        self.layout.visible = False

    def _say(self, html: str) -> None:
        self._note.update(text=html, visible=bool(html))

    def _complain(self, text: str) -> None:
        if self.layout.visible:
            self._say(problem(text))
        else:
            self._state.report(text)
