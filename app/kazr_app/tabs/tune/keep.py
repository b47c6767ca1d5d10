"""The suggestions, and the ways to keep what was found: a file, and a command line."""

from html import escape

from kazr_app.tabs.tune.command_line import command_line
from kazr_app.tabs.tune.state import Tuning
from kazr_app.tabs.tune.twin import TwinRadar
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.html import BUTTON_CSS, listening, small_upload, tell
from kazr_app.widgets.style import listed, markup
from kazr_core import Settings, SettingsError
from kazr_core.settings import differences
from kazr_core.tuning.suggest import Report

_LIST_CSS = """
details { clear: both; padding: 3px 0; border-bottom: 1px solid #eef1f4; }
summary { cursor: pointer; }
details p, details ul { margin: 4px 0 2px 14px; }
.button { float: right; margin-left: 6px; padding: 0 6px; }
"""


class KeepPanel:
    def __init__(self, tuning: Tuning, browser: Browser) -> None:
        self._tuning, self._state = tuning, tuning.state
        state = self._state
        self._suggestions = listening(
            self._take_one,
            name="suggestions",
            css=BUTTON_CSS + _LIST_CSS,
            sizing_mode="stretch_both",
            styles={"overflow": "auto"},
        )
        self._apply = button("Apply suggestions", self._take_advice, color="primary")
        download = button(
            "Download settings",
            lambda: browser.save("settings.toml", state.choices.settings.to_toml().encode()),
        )
        upload = small_upload(
            "Upload settings",
            ".toml,.txt",
            self._uploaded,
            state.report,
            css_class="upload-settings",
        )
        self._command = markup(name="command", styles={"max-height": "64px", "overflow": "auto"})
        tuning.follow(self._show_suggestions, "advice")
        state.follow(self._show_command, "hour")
        self.layout = column(
            bar(markup("<h3>Suggested from the time in view</h3>"), self._apply),
            column(self._suggestions),
            bar(markup("<h3>Keep it</h3>"), upload, download),
            self._command,
        )

    def _take_advice(self) -> None:
        if advice := self._tuning.advice:
            self._state.commit(advice.settings)

    def _show_suggestions(self) -> None:
        advice, now = self._tuning.advice, self._state.choices.settings
        self._apply.disabled = advice is None or advice.settings == now
        self._suggestions.text = (
            self._as_html(advice) if advice else '<p class="quiet">Measuring…</p>'
        )

    def _as_html(self, advice: Report) -> str:
        """A line for each setting that would change, which opens to show the evidence."""
        lines, changes = [], differences(advice.settings, self._state.choices.settings)
        for name in (name for name in advice.headlines if name in changes):
            click = tell(self._suggestions, name)
            take = f'<button class="button" onclick="{click}; return false">Take</button>'
            evidence = (each for each in advice.evidence if each.name == name)
            why = "".join(f"<p>{escape(str(each))}</p>" for each in evidence)
            lines.append(_folded(take + escape(advice.headlines[name]), why))
        notes = listed(str(each) for each in advice.evidence if each.name not in changes)
        if not lines:
            return "<p>No change is suggested.</p>" + _folded("What was measured", notes)
        return "".join(lines) + _folded("What else was measured", notes)

    def _take_one(self, name: object) -> None:
        advice, now = self._tuning.advice, self._state.choices.settings
        if advice and isinstance(name, str) and name in advice.headlines:
            self._state.commit(now.replace(**{name: getattr(advice.settings, name)}))

    def _show_command(self) -> None:
        hour = self._state.hour
        has_files = hour and not isinstance(hour.choices.radar, TwinRadar)
        line = command_line(hour.choices, hour.spectra) if hour and has_files else ""
        self._command.text = f"<pre>{escape(line)}</pre>"

    def _uploaded(self, name: str, content: bytes) -> None:
        try:
            start = self._state.choices.radar.settings
            self._state.commit(Settings.from_toml(content, start, name=name))
        except SettingsError as error:
            self._state.report(str(error))


def _folded(summary: str, body: str) -> str:
    return f"<details><summary>{summary}</summary>{body}</details>"
