"""The suggestions, and the ways to keep what was found: a file, and a command line."""

from html import escape

from kazr_app.tabs.tune.command_line import command_line
from kazr_app.tabs.tune.state import Tuning
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import Box, bar, column
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.html import small_upload
from kazr_app.widgets.style import markup
from kazr_core import Settings, SettingsError


class KeepPanel:
    def __init__(self, tuning: Tuning, browser: Browser) -> None:
        self._tuning, self._state = tuning, tuning.state
        state = self._state
        self._suggestions = markup(
            name="suggestions", sizing_mode="stretch_both", styles={"overflow": "auto"}
        )
        self._apply = button("Apply suggestions", self._take_advice, color="primary")
        self._download = button(
            "Download settings",
            lambda: browser.save("settings.toml", state.choices.settings.to_toml().encode()),
        )
        self._upload = small_upload(
            "Upload settings",
            ".toml,.txt",
            self._uploaded,
            state.report,
            css_classes=["upload-settings"],
        )
        self._command = markup(name="command", styles={"max-height": "64px", "overflow": "auto"})
        tuning.follow(self._show_suggestions, "advice")
        state.follow(self._show_command, "hour")

    def _take_advice(self) -> None:
        if advice := self._tuning.advice:
            self._state.commit(advice.settings)

    def _show_suggestions(self) -> None:
        advice, now = self._tuning.advice, self._state.choices.settings
        self._apply.disabled = advice is None or advice.settings == now
        paragraphs = [
            f"<p>{f'<b>{each.assignment}</b>: ' if each.name else ''}{escape(each.evidence)}</p>"
            for each in (advice.evidence if advice else ())
        ]
        self._suggestions.text = "".join(paragraphs) or '<p class="quiet">Measuring…</p>'

    def _show_command(self) -> None:
        hour = self._state.hour
        line = command_line(hour.choices, hour.spectra) if hour else ""
        self._command.text = f"<pre>{escape(line)}</pre>"

    def _uploaded(self, name: str, content: bytes) -> None:
        try:
            start = self._state.choices.radar.settings
            self._state.commit(Settings.from_toml(content, start, name=name))
        except SettingsError as error:
            self._state.report(str(error))

    def layout(self) -> Box:
        return column(
            bar(markup("<h3>Suggested from the time in view</h3>"), self._apply),
            column(self._suggestions),
            bar(markup("<h3>Keep it</h3>"), self._upload, self._download),
            self._command,
        )
