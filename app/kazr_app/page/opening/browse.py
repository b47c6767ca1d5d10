"""The dialog's first side: the disk, the way to upload, and what is open."""

import os
from collections.abc import Callable
from html import escape
from pathlib import Path

import panel as pn

from kazr_app.catalogue.disk import Listing, look_at
from kazr_app.catalogue.selection import Selection
from kazr_app.catalogue.uploads import Uploads
from kazr_app.page.opening.look import STYLESHEET, as_valid_text, printable
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import button, named, when_locked
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.html import file_button, listening, tell
from kazr_core import InputError

_UPLOAD_CHOSEN = "kazrUpload([...this.files]); this.value = ''"


class Browse:
    def __init__(
        self,
        state: State,
        uploads: Uploads,
        *,
        pick: Callable[[Selection], None],
        edit: Callable[[Selection], None],
        report: Callable[[str], None],
    ) -> None:
        self._catalogue, self._uploads = state.catalogue, uploads
        self._pick, self._edit, self._report = pick, edit, report
        self._task = state.tasks.new(Priority.NORMAL, "Listing")
        self._listing = Listing(state.catalogue.home, "", [], [], {})
        self._path = named(pn.widgets.TextInput(sizing_mode="stretch_width"), "Path")
        self._path.param.watch(lambda event: when_locked(self._go_to_typed), "enter_pressed")
        self._entries = listening(
            self._clicked,
            name="folder",
            css=STYLESHEET,
            sizing_mode="stretch_both",
            styles={"overflow": "auto", "border": "1px solid #d9dfe5"},
        )
        self._all = button("Open this folder", self._pick_all, color="primary")
        self._opened = listening(
            self._act,
            name="opened",
            css=STYLESHEET,
            styles={"max-height": "35%", "overflow": "auto"},
        )
        self._offered: list[Selection] = []
        state.follow(self._show_opened, "files")
        self.layout = column(bar(self._path, self._all), column(self._entries), self._opened)

    def refresh(self) -> None:
        self._go(self._listing.folder / self._listing.pattern, quietly=True)

    def _go_to_typed(self) -> None:
        self._go(Path(self._path.value.strip()))

    def _go(self, path: Path, *, quietly: bool = False) -> None:
        def look() -> Listing | Path | InputError:
            try:
                return look_at(path)
            except InputError as error:
                return error

        if not quietly:
            self._report("")
        self._task.submit(look, self._show)

    def _show(self, found: Listing | Path | InputError) -> None:
        if isinstance(found, InputError):
            self._report(str(found))
            return  # what was typed stays, to be corrected
        if isinstance(found, Path):
            self._pick(Selection((found,)))
            return
        self._listing, self._path.value = found, as_valid_text(found.folder / found.pattern)
        rows = [self._entry(found.folder.parent, "↑ Up", "")] if found.folder.name else []
        for path, size in found.sizes.items():
            if size is None:
                rows.append(self._entry(path, f"{path.name}/", ""))
            else:
                rows.append(self._entry(path, path.name, f"{size / 1e6:,.1f} MB"))
        if more := len(found.folders) + len(found.files) - len(found.sizes):
            rows.append(f"<p>And {more:,} more. End the path with a pattern, such as *0619*.</p>")
        self._entries.text = "".join(rows)
        count = len(found.files)
        self._all.label = f"Open these {count:,}" if found.pattern else "Open this folder"
        self._all.disabled = not (count or found.folders)

    def _entry(self, path: Path, name: str, about: str) -> str:
        # As hex, since a name need not be valid text.
        click = tell(self._entries, bytes(path).hex())
        size = f'<span class="quiet" aria-hidden="true">{about}</span>'
        return (
            f'<button class="entry" onclick="{click}"><span>{printable(name)}</span>{size}</button>'
        )

    def _clicked(self, path: str) -> None:
        self._go(Path(os.fsdecode(bytes.fromhex(path))))

    def _pick_all(self) -> None:
        listing = self._listing
        self._pick(Selection(tuple(listing.files) if listing.pattern else (listing.folder,)))

    def _show_opened(self) -> None:
        limit, rows = self._uploads.limit_bytes, []
        for picked in self._catalogue.indexes:
            if picked not in self._offered:
                self._offered.append(picked)
            close = "Remove" if picked.drop else "Close"
            actions = ["Layout", close] if picked.layout else [close]
            buttons = "".join(
                f'<button class="button" aria-label="{action} {printable(picked.label)}" onclick="'
                f'{tell(self._opened, action, self._offered.index(picked))}">{action}</button>'
                for action in actions
            )
            rows.append(
                f'<div class="opened"><span>{printable(picked.label)}</span>{buttons}</div>'
            )
        upload = (
            f"<p>Or drop files from this computer anywhere on the page, or "
            f"{file_button('choose them', escape(_UPLOAD_CHOSEN), 'multiple')}. "
            f'<span class="quiet">Up to {limit / 1e9:g} GB in all. Only you see them, and they are '
            "removed when you close your last tab.</span></p>"
        )
        opened = f"<h3>Open now</h3>{''.join(rows)}" if rows else ""
        self._opened.text = upload + opened if limit else opened

    def _act(self, action: str, number: int) -> None:
        (self._edit if action == "Layout" else self._catalogue.close)(self._offered[number])
