"""The dialog's second side: a layout to correct, beside the spectra as it reads them."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import BoxZoomTool, Range1d, ResetTool

from kazr_app.page.opening.draft import Draft, against_height, parse, some_profiles
from kazr_app.page.opening.fields import LayoutFields
from kazr_app.page.opening.look import STYLESHEET, printable, problem
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import Silence, button
from kazr_app.widgets.boxes import Box, bar, column, framed, gap, row
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.html import small_upload
from kazr_app.widgets.image import Image
from kazr_app.widgets.style import markup, new_figure, set_range
from kazr_core import KazrError, Spectra
from kazr_core.display.colours import INK, SPECTRA_MAP, palette
from kazr_core.display.fields import Style, limits_for
from kazr_core.display.spectrum import VELOCITY_LABEL
from kazr_core.io.formats.layout import WARNING, Layout
from kazr_core.spectra import NO_SPECTRUM
from kazr_core.system.text import parse_toml
from kazr_core.times import format_instant

_HINT = "Rain and snow belong to the right of the line, and the heights should be your radar's."


class LayoutForm:
    def __init__(self, state: State, browser: Browser) -> None:
        self._browser, self._silence = browser, Silence()
        self._guess_task = state.tasks.new(Priority.NORMAL, "Guessing the layout")
        self._read_task = state.tasks.new(Priority.NORMAL, "Reading the spectra")
        self._file, self._name, self._draft = Path(), "", Draft()
        self._accept: Callable[[Layout], None] = lambda layout: None
        self._spectra: Spectra | None = None
        self._fields = LayoutFields(self._typed)
        self._verdict = markup(name="layout-verdict", css=STYLESHEET, styles={"flex": "0 0 auto"})
        self._plot = new_figure(
            "layout",
            title=" ",
            x_range=Range1d(-1, 1),
            y_range=Range1d(0, 1000),
            x_axis_label=VELOCITY_LABEL,
            y_axis_label="Height (m)",
            tools=[ResetTool(), BoxZoomTool()],
            toolbar_location="right",
        )
        self._image = Image(self._plot)
        self._image.bar.title = "dB"
        for colour, width in (("white", 3), (INK, 1)):
            self._plot.vspan(x=0, color=colour, line_width=width)
        self._profile = pn.widgets.IntSlider(
            label="Profile", start=0, end=1, show_value=False, sizing_mode="stretch_width"
        )
        self._silence.listen(self._profile, lambda profile: self._draw())
        self._open = button("Open with this layout", self._opened, color="primary")
        self._download = button("Download layout", self._save)

    def describe(
        self, file: Path, layout: Layout | None, name: str, accept: Callable[[Layout], None]
    ) -> None:
        """Start from `layout`, or else from a guess. It is downloaded as `name`."""
        self._file, self._name, self._accept = file, name, accept
        self._fields.start_from(Draft())
        self._show_problem("")
        self._guess(layout.spectra if layout else None, layout)

    def _guess(self, spectra: Any, layout: Layout | None = None) -> None:
        def work(file: Path) -> Draft:
            try:
                draft = Draft.guessed(file, spectra)
            except KazrError:  # the visitor may know better
                draft = Draft().set_to(Layout(spectra=spectra, scale="linear", positive="down"))
            return draft.set_to(layout) if layout else draft

        self._read_task.cancel()
        self._open.disabled = self._download.disabled = True
        self._guess_task.submit(partial(work, self._file), self._start_from)

    def _start_from(self, draft: Draft) -> None:
        self._draft = draft
        self._fields.start_from(draft)
        self._read()

    def _typed(self, key: str, text: str) -> None:
        if key == "spectra" and self._draft.options(key):
            self._guess(parse(key, text))
        else:
            self._draft = self._draft.typed(key, text)
            self._read()

    def _load(self, name: str, content: bytes) -> None:
        try:
            layout = Layout(**parse_toml(content, name))
        except KazrError as error:
            self._complain(str(error))
        else:
            self._guess(layout.spectra, layout)

    def _read(self) -> None:
        def work(file: Path, draft: Draft) -> Spectra | str:
            try:
                return some_profiles(file, Layout(**draft.values))
            except KazrError as error:
                return str(error).replace(str(file), file.name)

        self._read_task.submit(partial(work, self._file, self._draft), self._show)

    def _show(self, result: Spectra | str) -> None:
        if isinstance(result, str):
            self._show_problem(result)
            return
        first, self._spectra = self._spectra is None, result
        warnings = [note for note in result.origin.notes if note.startswith(WARNING)]
        paragraphs = [f'<p class="warning">{printable(warning)}</p>' for warning in warnings]
        self._verdict.text = "".join(paragraphs) or f'<p class="hint">{_HINT}</p>'
        self._open.disabled = self._download.disabled = False
        last = result.time.size - 1
        profile = _fullest(result) if first else min(self._profile.value, last)
        with self._silence:
            self._profile.param.update(end=max(last, 1), value=profile, visible=last > 0)
        self._draw()

    def _show_problem(self, text: str) -> None:
        """With no picture, since the last one would pass for this layout's."""
        self._spectra, self._plot.title.text = None, " "
        self._image.clear()
        self._open.disabled = self._download.disabled = True
        self._complain(text)

    def _complain(self, text: str) -> None:
        self._verdict.text = problem(text)

    def _draw(self) -> None:
        if (spectra := self._spectra) is None:
            return
        picture = against_height(spectra, self._profile.value)
        limits = limits_for(picture.values[np.isfinite(picture.values)], lowest_percent=5)
        self._image.colour(Style("", palette(SPECTRA_MAP), limits))
        self._image.show(picture)
        for axis, limits in ((self._plot.x_range, picture.x), (self._plot.y_range, picture.y)):
            if (axis.reset_start, axis.reset_end) != limits:  # or the user's zoom would be lost
                set_range(axis, limits)
        self._plot.title.text = f"{format_instant(spectra.time[self._profile.value])} UTC"

    def _checked(self) -> Layout | None:
        """A button may be pressed before the last change has been tried."""
        try:
            return Layout(**self._draft.values)
        except KazrError:
            return None

    def _opened(self) -> None:
        if layout := self._checked():
            self._accept(layout)

    def _save(self) -> None:
        if layout := self._checked():
            self._browser.save(self._name, layout.to_toml().encode())

    @cached_property
    def layout(self) -> Box:
        load = small_upload(
            "Load a layout",
            ".toml,.txt",
            self._load,
            self._complain,
            css_class="load-layout",
        )
        picture = column(self._verdict, framed(self._plot), bar(self._profile))
        return column(
            row(column(self._fields, share=1.15), picture),
            bar(load, self._download, gap(), self._open),
        )


def _fullest(spectra: Spectra) -> int:
    """The profile with the most echo: the most spectra, and of those the highest peaks."""

    def strength(profile: int) -> tuple[int, float]:
        decibels = against_height(spectra, profile).values
        count = int((spectra.index[profile] != NO_SPECTRUM).sum())
        return count, float(np.nan_to_num(decibels, nan=-400).max(axis=1).sum())

    return max(range(spectra.time.size), key=strength)
