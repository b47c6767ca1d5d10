"""The suggestions, and the ways to keep what was found: a file, and a command line."""

from html import escape
from typing import Any

import panel as pn

from kazr_app.tune.command_line import command_line
from kazr_app.tune.state import Tuning
from kazr_app.widgets.binding import button
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.style import bar, column, markup
from kazr_core import Settings, SettingsError
from kazr_core.tuning.suggest import Suggestion, apply_suggestions, reconciled


class KeepPanel(pn.viewable.Viewer):
    def __init__(self, tuning: Tuning, browser: Browser) -> None:
        super().__init__()
        self._tuning, self._state = tuning, tuning.state
        state = self._state
        self._suggestions = markup(
            name="suggestions", sizing_mode="stretch_both", styles={"overflow": "auto"}
        )
        self._apply = button(
            "Apply suggestions",
            lambda: state.commit(apply_suggestions(state.choices.settings, self._all)),
            color="primary",
        )
        self._download = button(
            "Download settings",
            lambda: browser.save("settings.toml", state.choices.settings.to_toml().encode()),
        )
        self._upload = pn.widgets.FileInput(accept=".toml,.txt", width=190)
        self._upload.param.watch(self._uploaded, "value")
        self._command = markup(name="command", styles={"max-height": "64px", "overflow": "auto"})
        tuning.follow(self._show_suggestions, "for_clutter", "for_peaks")
        state.follow(self._show_command, "hour")

    @property
    def _all(self) -> list[Suggestion]:
        return reconciled(self._tuning.for_clutter, self._tuning.for_peaks)

    def _show_suggestions(self) -> None:
        complete = self._tuning.for_clutter and self._tuning.for_peaks
        self._apply.disabled = not (complete and any(each.name for each in self._all))
        paragraphs = [
            f"<p>{f'<b>{name} = {value:g}</b> ' if name else ''}{escape(evidence)}</p>"
            for name, value, evidence in self._all
        ]
        self._suggestions.text = "".join(paragraphs) + '<p class="quiet">Measuring…</p>' * (
            not complete
        )

    def _show_command(self) -> None:
        hour = self._state.hour
        line = (
            command_line(hour.choices, hour.spectra, self._state.library.layout_file)
            if hour
            else ""
        )
        self._command.text = f"<pre>{escape(line)}</pre>"

    def _uploaded(self, event: Any) -> None:
        if event.new is None:
            return
        name, start = str(self._upload.filename or "The file"), self._state.choices.radar.settings
        self._upload.clear()
        try:
            self._state.commit(Settings.from_toml(event.new, start, name=name))
        except SettingsError as error:
            self._state.report(str(error))

    def __panel__(self) -> pn.Column:
        return column(
            bar(markup("<h3>Suggested from this hour</h3>"), self._apply),
            column(self._suggestions),
            bar(markup("<h3>Keep it</h3>"), self._download),
            bar(markup("Upload a settings file:", align="center"), self._upload),
            self._command,
        )
