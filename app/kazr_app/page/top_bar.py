"""The top bar: radar, day and hour; product; tab; link and export."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from kazr_app.catalogue.radars import AbsentRadar
from kazr_app.page.export import export_menu
from kazr_app.page.opening.menu import RadarMenu
from kazr_app.visitor.choices import TABS
from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, bound, button, named
from kazr_app.widgets.boxes import bar, gap
from kazr_app.widgets.browser import Browser
from kazr_app.widgets.style import BORDER, ONLY_WHEN_WIDE, markup

_COPY_LINK = """
const source = cb_obj.origin, label = source.label
const copied = () => { source.label = "Copied"; setTimeout(() => source.label = label, 1500) }
const byHand = () => prompt("The link to this view:", location.href)
if (navigator.clipboard) navigator.clipboard.writeText(location.href).then(copied, byHand)
else byHand()
"""


class TopBar:
    def __init__(self, state: State, browser: Browser) -> None:
        self._state, self._silence = state, Silence()
        self._day = named(pn.widgets.Select(width=135, css_classes=["day"]), "Day")
        self._hour = named(pn.widgets.Select(width=100, css_classes=["hour"]), "Hour")
        self._previous = button("‹", partial(state.step_span, -1), css_classes=["previous-hour"])
        self._next = button("›", partial(state.step_span, 1), css_classes=["next-hour"])
        self._product = pn.widgets.RadioButtonGroup(options=self._product_labels())
        self._silence.listen(self._day, self._open_day)
        self._silence.listen(self._hour, lambda hour: self._open(np.datetime64(hour)))
        state.follow(self._show_place, "files", "choices.radar", "choices.bounds")
        state.follow(self._label_products, "hour", "choices.settings.average_s")

        tabs = pn.widgets.RadioButtonGroup(options={tab.capitalize(): tab for tab in TABS})
        link = pn.widgets.Button(label="Copy link", width=78)
        link.js_on_click(code=_COPY_LINK)
        data = bar(
            *(RadarMenu(state, browser), self._day, self._previous, self._hour, self._next),
            bound(self._product, state, "product"),
        )
        state.follow(lambda: setattr(data, "visible", state.choices.tab != "learn"), "choices.tab")
        brand = markup('<span class="brand">kazr-explorer</span>', width=112)
        self.layout = bar(
            bar(brand, stylesheets=[ONLY_WHEN_WIDE]),
            data,
            gap(),
            *(bound(tabs, state, "tab"), link, export_menu(state, browser)),
            styles={"padding": "4px 6px", "background": "#eef2f5", "border-bottom": BORDER},
        )

    def _open(self, hour: np.datetime64) -> None:
        self._state.open_hour(self._state.choices.radar, hour)

    def _open_day(self, day: str) -> None:
        if hours := [h for h in self._state.choices.radar.hours() if str(h).startswith(day)]:
            self._open(hours[0])

    def _show_place(self) -> None:
        choices = self._state.choices
        hours, now = [str(hour) for hour in choices.radar.hours()], str(choices.hour)
        days, counts = np.unique([hour[:10] for hour in hours], return_counts=True)
        that_day = {f"{hour[11:]}:00 UTC": hour for hour in hours if hour[:10] == now[:10]}
        day_options = {f"{day} ({n} h)": str(day) for day, n in zip(days, counts, strict=True)}
        if now[:10] not in days:
            day_options = {now[:10]: now[:10]} | day_options
        if choices.stretch or now not in hours:
            that_day = {choices.span_label: ""} | that_day
        self._day.visible = self._hour.visible = not isinstance(choices.radar, AbsentRadar)
        with self._silence:
            self._day.param.update(options=day_options, value=now[:10])
            self._hour.param.update(options=that_day, value="" if "" in that_day.values() else now)
        self._previous.disabled, self._next.disabled = (not choices.stepped(by) for by in (-1, 1))

    def _product_labels(self) -> dict[str, str]:
        hour, window = self._state.hour, f"{self._state.choices.settings.average_s:g} s"
        steps: Any = np.diff(hour.spectra.time) / np.timedelta64(1, "s") if hour else ()
        native = f"{np.median(steps):.2g} s native" if len(steps) else "native"
        return {native: "native", f"{window} averaged": "averaged", f"{window} shifted": "shifted"}

    def _label_products(self) -> None:
        self._product.options = self._product_labels()
