"""One time-height plot of Explore, with its choice of field and its colour limits."""

from functools import partial
from typing import Any

import panel as pn

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import Silence, button
from kazr_app.widgets.style import area_key, bar, column, framed, markup
from kazr_app.widgets.time_height import SharedAxes, TimeHeight
from kazr_core.display.fields import Field, Style, field_image
from kazr_core.method.peaks import Verdict
from kazr_core.output.variables import KIND_NAMES, MOMENTS, OTHERS


class FieldMenu:
    """Two menus: the quantity, and for a moment the peak that it is of."""

    def __init__(self, on_change: Any, names: tuple[str, ...] = (*MOMENTS, *OTHERS)) -> None:
        self._names, self._silence = names, Silence()
        self.quantity = pn.widgets.Select(width=205, css_classes=["quantity"])
        self.peak = pn.widgets.Select(width=122, css_classes=["peak"])
        for menu in (self.quantity, self.peak):
            self._silence.listen(menu, lambda value: on_change(self._field()))

    def _field(self) -> Field:
        name = self.quantity.value
        return Field(name, *self.peak.value) if name in MOMENTS else Field(name)

    def show(self, field: Field, moments: Any) -> None:
        unit = moments.attrs["power_unit"]
        names = [name for name in self._names if name in moments or name == field.name]
        peaks = {KIND_NAMES[Verdict.SINGLE]: (Verdict.SINGLE, 0)}
        for kind in (Verdict.SUB, Verdict.SEPARATE):
            for rank in range(max(moments.sizes["peak"], field.rank + 1)):
                peaks[f"{KIND_NAMES[kind]} {rank + 1}"] = (kind, rank)
        with self._silence:
            options = {Field(name).title(unit): name for name in names}
            self.quantity.param.update(options=options, value=field.name)
            self.peak.param.update(
                options=peaks, value=(field.kind, field.rank), visible=field.name in MOMENTS
            )


def category_keys(style: Style) -> str:
    return "".join(map(area_key, style.colours, style.categories))


class FieldPlot(pn.viewable.Viewer):
    def __init__(self, state: State, axes: SharedAxes, slot: int, *, time_axis: bool) -> None:
        super().__init__()
        self._state, self._slot, self._silence = state, slot, Silence()
        self._map = TimeHeight(f"field{slot + 1}", state, axes, time_axis=time_axis)
        self._menu = FieldMenu(lambda field: self._change(field, None))
        self._low, self._high = (
            pn.widgets.FloatInput(width=68, css_classes=[end], format="0.[000]")
            for end in ("low", "high")
        )
        for limit in (self._low, self._high):
            self._silence.listen(limit, lambda value: self._limits_typed())
        self._limits = pn.Row(
            markup('<span class="quiet">Colours</span>', width=44, align="center"),
            *bar(self._low, self._high, button("Auto", lambda: self._change(self._field, None))),
            margin=0,
        )
        self._keys = markup(align="center", styles={"text-align": "right"})
        self._automatic: tuple[Any, Style] | None = None
        state.follow(self._paint, "hour", "choices.view.fields", "choices.view.continuous_only")
        state.follow(self._colour, "hour", "choices.view.fields", "choices.view.colour_limits")
        menus = bar(
            self._menu.quantity, self._menu.peak, self._keys, self._limits, margin=(2, 30, 0, 51)
        )
        # The time axis takes some of its plot's height; this evens the three out.
        styles = {"flex-basis": "30px"} if time_axis else {}
        self._layout = column(menus, framed(self._map.plot), css_classes=[f"field{slot + 1}"])
        self._layout.styles |= styles

    @property
    def _field(self) -> Field:
        return self._state.choices.view.fields[self._slot]

    def _change(self, field: Field, limits: tuple[float, float] | None) -> None:
        view = self._state.choices.view
        fields, all_limits = list(view.fields), list(view.colour_limits)
        fields[self._slot], all_limits[self._slot] = field, limits
        self._automatic = self._automatic if limits else None
        self._state.adjust_view(fields=tuple(fields), colour_limits=tuple(all_limits))
        self._colour()

    def _limits_typed(self) -> None:
        low, high = self._low.value, self._high.value
        if low is not None and high is not None and low < high:
            self._change(self._field, (low, high))

    def _paint(self) -> None:
        hour, view = self._state.hour, self._state.choices.view
        if hour is None:
            self._map.clear()
            return
        field = self._field.within(hour.moments)
        self._menu.show(field, hour.moments)
        painter = partial(field_image, field, hour.moments, continuous_only=view.continuous_only)
        self._map.paint(hour.times, hour.gates, painter)

    def _colour(self) -> None:
        hour = self._state.hour
        if hour is None:
            return
        field = self._field.within(hour.moments)
        absent = field.grid(hour.moments) is None
        # Automatic limits hold for the hour, so that a slider changes pixels and not the scale.
        subject = (field, hour.choices.hour_key, absent)
        if self._automatic is None or self._automatic[0] != subject:
            self._automatic = subject, field.style(hour.moments)
        style = self._automatic[1]
        limits = self._state.choices.view.colour_limits[self._slot] or style.limits
        self._map.image.colour(style, limits)
        with self._silence:
            self._low.value, self._high.value = limits
            self._low.step = self._high.step = 1 if limits[1] - limits[0] > 8 else 0.1
        self._limits.visible = not style.categories and not absent
        missing = f"<b>The {hour.choices.product} product does not have this field.</b>"
        self._keys.text = missing if absent else category_keys(style)

    def __panel__(self) -> pn.Column:
        return self._layout
