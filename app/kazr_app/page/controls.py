"""The sidebar: a control for every setting, presets, and undo."""

from html import escape
from itertools import groupby
from typing import Any

import panel as pn
from bokeh.models import CustomJSTickFormatter
from param.parameterized import edit_constant

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, button
from kazr_app.widgets.style import BORDER, bar, column, markup
from kazr_core import Settings, SettingsError
from kazr_core.settings import PRESETS, SETTINGS, Setting

_OPEN_GROUPS = ("Clutter", "Peaks", "Averaging")
_HEADING_CSS = """
.bk-btn.bk-btn-light { border: 0; border-radius: 0; background: #eef2f5; box-shadow: none; }
.bk-btn { font-weight: 700; text-align: left; }
"""
_SLIDER_VALUE = """
const value = +tick.toFixed(3)
return `${value} ${unit}` + (paper == null || value == paper ? "" : ` (paper ${paper})`)
"""
_MIXED = "own settings"


class Controls(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._silence = state, Silence()
        self._widgets = {name: self._widget(name, setting) for name, setting in SETTINGS.items()}
        self._preset = pn.widgets.Select(
            sizing_mode="stretch_width",
            css_classes=["preset"],
        )
        self._silence.listen(self._preset, lambda name: state.commit(self._preset_settings(name)))
        self._undo = button("Undo", state.undo, sizing_mode="stretch_width")
        self._redo = button("Redo", state.redo, sizing_mode="stretch_width")
        state.follow(self._show, "choices.settings", "choices.radar")

    def _preset_settings(self, name: str) -> Settings:
        return Settings.preset(name, self._state.choices.radar.settings)

    def _widget(self, name: str, setting: Setting) -> Any:
        shared: dict[str, Any] = {
            "css_classes": [name],
            "width": 178,
            "margin": (4, 0, 2, 0),
        }
        if setting.bounds is None:
            widget: Any = pn.widgets.Checkbox(label=setting.label, **shared)
        elif setting.slider is None:
            widget = pn.widgets.FloatInput(
                label=setting.label, value=None, placeholder="from the file", **shared
            )
        else:
            start, end, step = setting.slider
            with_unit = CustomJSTickFormatter(
                args={"unit": setting.unit, "paper": None if setting.ours else setting.default},
                code=_SLIDER_VALUE,
            )
            widget = pn.widgets.FloatSlider(
                label=setting.label, start=start, end=end, step=step, format=with_unit, **shared
            )
            self._silence.listen(widget, lambda value: self._try(name, value))
        released = "value_throttled" if setting.slider else "value"
        self._silence.listen(widget, lambda value: self._commit(name, value), released)
        return widget

    def _changed(self, name: str, value: Any) -> Settings:
        tidy = round(value, 6) if isinstance(value, float) else value
        return self._state.choices.settings.replace(**{name: tidy})

    def _try(self, name: str, value: float) -> None:
        # A slider that is let go where it started sends no release, so that must end the trial.
        trial = self._changed(name, value)
        self._state.trial = None if trial == self._state.choices.settings else trial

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
                widget = self._widgets[name]
                if not SETTINGS[name].slider:
                    widget.value = value
                    continue
                # The released value too, or dragging back to the last one would go unnoticed.
                with edit_constant(widget):
                    widget.param.update(
                        start=min(widget.start, value),
                        end=max(widget.end, value),
                        value=value,
                        value_throttled=value,
                    )
            matching = (p for p in PRESETS if self._preset_settings(p) == state.choices.settings)
            preset = next(matching, _MIXED)
            self._preset.param.update(options=list(dict.fromkeys([*PRESETS, preset])), value=preset)
        self._undo.disabled, self._redo.disabled = not state.past, not state.future

    def _group(self, title: str, names: list[str]) -> list[Any]:
        """A heading that folds its controls away. Folded ones are not sent to the browser."""
        heading = pn.widgets.Toggle(
            value=title in _OPEN_GROUPS,
            color="light",
            sizing_mode="stretch_width",
            margin=(2, 0, 0, 0),
            stylesheets=[_HEADING_CSS],
        )
        body = pn.GridBox(ncols=2, margin=(0, 4, 0, 12))

        def fold(*events: Any) -> None:
            heading.label = f"{'−' if heading.value else '+'} {title}"
            shown = names if heading.value else []
            body.objects = [item for name in shown for item in (self._widgets[name], _help(name))]

        heading.param.watch(fold, "value")
        fold()
        return [heading, body]

    def __panel__(self) -> pn.Column:
        state = self._state
        reset = button(
            "Reset", lambda: state.commit(state.choices.radar.settings), sizing_mode="stretch_width"
        )
        groups = groupby(SETTINGS, key=lambda name: SETTINGS[name].group)
        return column(
            bar(markup("Preset", width=36, align="center"), self._preset, margin=(3, 3, 0, 3)),
            bar(self._undo, self._redo, reset, margin=(0, 3, 3, 3)),
            *(item for title, names in groups for item in self._group(title, list(names))),
            styles={"border-right": BORDER, "overflow": "hidden auto"},
        )


def _help(name: str) -> Any:
    setting = SETTINGS[name]
    default = {True: "on", False: "off", None: "from the file"}
    value = setting.default
    paper = (
        default[value] if value is None or isinstance(value, bool) else f"{value:g} {setting.unit}"
    )
    origin = "Not in the paper; default" if setting.ours else "Paper"
    text = f"{escape(setting.help)}<br>{origin}: {paper}<br><code>{name}</code>"
    html = f'<span class="help" tabindex="0">?<span role="tooltip">{text}</span></span>'
    return markup(html, width=16, margin=(5, 0, 0, 4))
