"""The sidebar: a control for every setting, presets, and undo."""

from functools import cached_property
from html import escape
from itertools import groupby
from typing import Any

import panel as pn
from bokeh.models import CustomJS

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, button, button_that_asks, named
from kazr_app.widgets.boxes import Box, bar, column, fill, row
from kazr_app.widgets.html import listening
from kazr_app.widgets.style import markup
from kazr_core import Settings, SettingsError
from kazr_core.setting_labels import can_be_unused, describe, why_unused
from kazr_core.settings import PRESETS, SETTINGS, Setting, differences

_OPEN_GROUPS = ("Clutter", "Peaks", "Averaging")
_HEADING_CSS = """
.bk-btn.bk-btn-light { border: 0; border-radius: 0; background: #eef2f5; box-shadow: none; }
.bk-btn { font-weight: 700; text-align: left; }
"""
_TYPED_CSS = """
.bk-input { min-height: 0; padding: 0 1px; font-weight: 700; text-align: right; }
.bk-input:not(:focus, :hover) { border-color: transparent; background: none; }
.bk-input:not(:focus) { text-decoration: underline dotted #8896a3; }
"""
# In the browser alone, since a value that reached the server would count as typed.
_ECHO_SLIDER = """
typed.setv({value: `${+cb_obj.value.toFixed(6)} ${unit}`.trim()}, {sync: false})
"""
# Bokeh sends no release at the value of the last one, so that value is forgotten each time.
_TELL_RELEASE = """
if (cb_obj.value_throttled == null) return
kazrTell(place, name, cb_obj.value_throttled)
cb_obj.setv({value_throttled: null}, {sync: false})
"""
_CLEAR_WORK = "Clear your settings, Undo, baseline, samples and marks for this radar?"
_PAPER, _RADAR, _MIXED = "the paper's", "this radar's", "own settings"


def presets_for(start: Settings) -> dict[str, Settings]:
    """By their names in the menu. Ours are laid over what the radar starts from."""
    presets = {_RADAR: start, _PAPER: Settings.preset("williams2018", start)}
    presets |= {name: Settings.preset(name, start) for name, changes in PRESETS.items() if changes}
    return presets


class Controls:
    def __init__(self, state: State) -> None:
        self._state, self._silence = state, Silence()
        self._releases = listening(self._commit, visible=False)
        self._shown: dict[str, object] = {}
        self._hints = {name: markup(margin=(0, 6, 2, 0), visible=False) for name in SETTINGS}
        self._headings: dict[str, pn.widgets.Toggle] = {}
        self._widgets = {name: self._widget(name, setting) for name, setting in SETTINGS.items()}
        self._typed = {name: self._typed_value(name) for name in SETTINGS if SETTINGS[name].slider}
        self._preset = pn.widgets.Select(sizing_mode="stretch_width", css_classes=["preset"])
        named(self._preset, "Settings")
        self._silence.listen(
            self._preset, lambda name: state.commit(self._presets.get(name, state.choices.settings))
        )
        self._undo = button("Undo", state.undo, sizing_mode="stretch_width")
        self._redo = button("Redo", state.redo, sizing_mode="stretch_width")
        state.follow(self._show, "choices.settings", "choices.radar")
        state.follow(self._offer_undo, "work.past", "work.future")

    @property
    def _presets(self) -> dict[str, Settings]:
        return presets_for(self._state.choices.radar.settings)

    def _widget(self, name: str, setting: Setting) -> Any:
        shared: dict[str, Any] = {"css_classes": [name], "width": 184, "margin": (4, 0, 2, 0)}
        if setting.bounds is None:
            widget: Any = pn.widgets.Checkbox(label=setting.label, **shared)
        elif setting.slider is None:
            widget = pn.widgets.FloatInput(
                label=setting.label, value=None, placeholder="from the file", **shared
            )
        else:
            start, end, step = setting.slider
            widget = pn.widgets.FloatSlider(
                label=setting.label,
                start=start,
                end=end,
                step=step,
                show_value=False,
                tooltips=False,
                **shared,
            )
            self._silence.listen(
                widget, lambda value: self._state.try_out(self._changed(name, value))
            )
            return widget
        self._silence.listen(widget, lambda value: self._commit(name, value))
        return widget

    def _typed_value(self, name: str) -> pn.widgets.TextInput:
        """A slider's value, in which any other that is allowed can be typed."""
        unit, digits = SETTINGS[name].unit, 6 if self._widgets[name].end >= 1000 else 4
        typed = pn.widgets.TextInput(
            width=2 + 7 * (digits + len(unit)),
            margin=0,
            css_classes=[f"{name}-value"],
            styles={"position": "absolute", "top": "3px", "right": "27px"},
            stylesheets=[_TYPED_CSS],
        )
        self._silence.listen(
            typed, lambda text: self._commit(name, text.removesuffix(unit).strip())
        )
        return named(typed, f"{SETTINGS[name].label}, as a number")

    def _changed(self, name: str, value: Any) -> Settings:
        tidy = round(value, 6) if isinstance(value, float) else value
        return self._state.choices.settings.replace(**{name: tidy})

    def _commit(self, name: str, value: Any) -> None:
        try:
            self._state.commit(self._changed(name, value))
        except SettingsError as error:
            self._state.report(str(error))
        self._show()

    def _show(self) -> None:
        state = self._state
        with self._silence:
            for name, value in state.choices.settings:
                if SETTINGS[name].slider:
                    self._show_slider(name, value)
                else:
                    self._widgets[name].value = value
                self._show_hint(name)
            self._label_headings()
            presets = self._presets
            preset = next((p for p in presets if presets[p] == state.choices.settings), _MIXED)
            self._preset.param.update(options=list(dict.fromkeys([*presets, preset])), value=preset)

    def _offer_undo(self) -> None:
        work = self._state.work
        self._undo.disabled, self._redo.disabled = not work.past, not work.future

    def _show_hint(self, name: str) -> None:
        hint, reason = self._hints[name], why_unused(name, self._state.choices.settings)
        if reason or hint.visible:
            hint.update(text=f'<span class="quiet">{reason}</span>', visible=bool(reason))

    def _label_headings(self) -> None:
        """A folded group says how many of our additions are on in it."""
        changed = differences(self._state.choices.settings, Settings())
        groups = [
            SETTINGS[name].group
            for name in changed
            if name in PRESETS["robust"] and not SETTINGS[name].default
        ]
        for title, heading in self._headings.items():
            count = 0 if heading.value else groups.count(title)
            suffix = f" ({count} on)" if count else ""
            heading.label = f"{'−' if heading.value else '+'} {title}{suffix}"

    def _show_slider(self, name: str, value: float) -> None:
        slider, setting = self._widgets[name], describe(name, self._state.choices.settings)
        self._typed[name].value = f"{value:.10g} {setting.unit}".strip()
        shown = value, setting.label
        if slider.value == value and self._shown.get(name) == shown:
            return  # updating a widget takes a millisecond, for which the plots would wait
        self._shown[name] = shown
        departs = not setting.ours and value != setting.default
        slider.param.update(
            label=f"{setting.label} (paper {setting.default:g})" if departs else setting.label,
            start=min(slider.start, value),
            end=max(slider.end, value),
            value=value,
        )

    def _line(self, name: str) -> Box:
        typed = [self._typed[name]] if name in self._typed else []
        line = row(self._widgets[name], *typed, _help(name), share=0)
        if typed:
            slider, box, _ = line.elements
            echo = CustomJS(args={"typed": box, "unit": SETTINGS[name].unit}, code=_ECHO_SLIDER)
            slider.js_on_change("value", echo)
            release = CustomJS(args={"place": self._releases.id, "name": name}, code=_TELL_RELEASE)
            slider.js_on_change("value_throttled", release)
        return column(line, self._hints[name], share=0) if can_be_unused(name) else line

    def _group(self, title: str, names: list[str]) -> list[Any]:
        """A heading that folds its controls away. They are sent when it is first opened."""
        heading = self._headings[title] = pn.widgets.Toggle(
            value=title in _OPEN_GROUPS,
            color="light",
            sizing_mode="stretch_width",
            margin=(2, 0, 0, 0),
            stylesheets=[_HEADING_CSS],
        )
        body = column(share=0, margin=(0, 0, 0, 12))

        def fold(*events: Any) -> None:
            self._label_headings()
            body.visible = heading.value
            if heading.value and not body.elements:
                fill(body, *map(self._line, names))

        self._silence.listen(heading, fold)
        fold()
        return [heading, body]

    @cached_property
    def layout(self) -> Box:
        state = self._state
        reset = button(
            "Reset", lambda: state.commit(state.choices.radar.settings), sizing_mode="stretch_width"
        )
        groups = groupby(SETTINGS, key=lambda name: SETTINGS[name].group)
        return column(
            bar(markup("Settings", width=46), self._preset, margin=(3, 3, 0, 3)),
            bar(self._undo, self._redo, reset, margin=(0, 3, 3, 3)),
            *(item for title, names in groups for item in self._group(title, list(names))),
            button_that_asks("Clear my work…", _CLEAR_WORK, state.forget_work),
            self._releases,
            styles={"overflow": "hidden auto"},
        )


def _help(name: str) -> Any:
    setting = SETTINGS[name]
    if setting.default is None:
        default = "from the file"
    elif isinstance(setting.default, bool):
        default = "on" if setting.default else "off"
    else:
        default = f"{setting.default:g} {setting.unit}"
    origin = "Not in the paper; default" if setting.ours else "Paper"
    text = f"{escape(setting.help)}<br>{origin}: {default}<br><code>{name}</code>"
    html = f'<span class="help" tabindex="0">?<span role="tooltip">{text}</span></span>'
    return markup(html, width=16, margin=(5, 0, 0, 4))
