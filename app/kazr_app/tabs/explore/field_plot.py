"""One time-height plot, with its menus."""

from functools import partial
from typing import NamedTuple

from kazr_app.tabs.explore.plot_options import PlotOptions
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.boxes import bar, column, fill, framed
from kazr_app.widgets.field_menu import FieldMenu, category_keys
from kazr_app.widgets.handles import enlarge_button, handle
from kazr_app.widgets.style import markup
from kazr_app.widgets.time_height import SharedAxes, TimeHeight
from kazr_core.display.fields import Field, Plot, Style
from kazr_core.gate.liquid_story import liquid_limit_of_radar


class _Subject(NamedTuple):
    """Automatic limits hold for this, so that a slider changes pixels and not the scale."""

    field: Field
    hour_key: object
    absent: bool
    """This product or radar does not have the field."""


class FieldPlot:
    def __init__(self, state: State, axes: SharedAxes, slot: int) -> None:
        self._state, self._slot, self._task = state, slot, state.tasks.new(Priority.HIGH)
        name = f"field{slot + 1}"
        self.map = TimeHeight(name, state, axes, time_axis=False)
        self._menu = FieldMenu(self._choose_field)
        self._keys = markup(styles={"text-align": "right", "min-width": "0", "flex": "1 1 0px"})
        self._automatic: dict[_Subject, Style] = {}  # at most one
        self._options: PlotOptions | None = None
        self._popup = column(
            visible=False,
            styles={"position": "absolute", "top": "28px", "right": "6px", "z-index": "20"},
        )
        more = handle(
            "⋯",
            "Colours, limits and the number of plots",
            self._toggle_options,
            css_classes=["options"],
        )
        menus = bar(
            *(self._menu.quantity, self._menu.peak, self._keys, more, enlarge_button(state, name)),
            margin=(0, 4, 0, 51),
        )
        self.layout = column(menus, framed(self.map.plot), self._popup, css_classes=[name])
        state.follow(
            self._paint,
            "hour",
            "preview",
            "choices.view.fields",
            "choices.view.continuous_only",
            "choices.view.certain_only",
            "choices.view.changed_max_errors",
            "choices.enlarged",
        )
        state.follow(self._colour, "choices.view.plots", "gate")

    @property
    def _plot(self) -> Plot | None:
        """None while there are fewer plots."""
        plots = self._state.choices.view.plots
        return plots[self._slot] if self._slot < len(plots) else None

    def _choose_field(self, field: Field) -> None:
        self._state.change_plot(self._slot, Plot(field))

    def _toggle_options(self) -> None:
        if self._options is None:
            self._options = PlotOptions(self._state, self._slot, self._refit, self._toggle_options)
            fill(self._popup, self._options)
            self._colour()
        self._popup.visible = not self._popup.visible

    def _refit(self) -> None:
        if plot := self._plot:
            self._automatic = {}
            self._state.change_plot(self._slot, plot._replace(limits=None))
            self._paint()

    def _subject(self) -> _Subject | None:
        hour, plot = self._state.hour, self._plot
        if hour is None or plot is None:
            return None
        field = plot.field.within(hour.moments)
        return _Subject(field, hour.choices.hour_key, field.grid(hour.moments) is None)

    def _paint(self) -> None:
        state, subject = self._state, self._subject()
        hour, preview, plot = state.hour, state.preview, self._plot
        hidden = state.choices.enlarged not in (None, f"field{self._slot + 1}")
        if hidden or not (hour and subject and plot):
            self._task.cancel()
            self.map.clear()
            return
        field = subject.field
        if subject not in self._automatic:
            self._menu.show(field, hour.moments)
            self._task.submit(partial(field.style, hour.moments), partial(self._styled, subject))
        elif preview is None:
            self._menu.show(field, hour.moments)
            painter = partial(state.choices.view.image, field, hour.moments)
            self.map.paint(hour.times, hour.gates, painter, then=self._colour)
        elif plot.field in preview.pictures:
            self._colour()
            self.map.preview(preview.pictures[plot.field])

    def _styled(self, subject: _Subject, style: Style) -> None:
        if subject == self._subject():
            self._automatic = {subject: style}
            self._paint()

    def _colour(self) -> None:
        hour, plot, subject = self._state.hour, self._plot, self._subject()
        if not (hour and plot and subject and subject in self._automatic):
            return
        style, absent = self._automatic[subject].as_chosen(plot), subject.absent
        self.map.image.colour(style)
        one_channel = plot.field.name == "ldr" and not hour.spectra.cross
        owner = "This radar" if one_channel else f"The {hour.choices.product} product"
        missing = f"<b>{owner} does not have this field.</b>"
        gate = self._state.gate
        if plot.field.needs_liquid and gate:
            self._keys.text = f"<b>{liquid_limit_of_radar(gate.column)}</b>"
        else:
            self._keys.text = missing if absent else category_keys(style)
        if self._options:
            self._options.show_colours(None if absent or style.categories else style.limits)
