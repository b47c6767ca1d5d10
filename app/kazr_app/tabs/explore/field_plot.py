"""One time-height plot, with its menus."""

from functools import partial

from kazr_app.tabs.explore.plot_options import PlotOptions
from kazr_app.visitor.state import State
from kazr_app.widgets.boxes import bar, column, fill, framed
from kazr_app.widgets.field_menu import FieldMenu, category_keys
from kazr_app.widgets.handles import enlarge_button, handle
from kazr_app.widgets.overlays import Overlays
from kazr_app.widgets.style import markup
from kazr_app.widgets.time_height import SharedAxes, TimeHeight
from kazr_core.display.fields import Field
from kazr_core.display.truth_fields import TRUTH_FIELDS
from kazr_core.display.view import Plot
from kazr_core.gate.mode_story import liquid_limit_of_radar

# Beside the menus if there is room, or else on one line below. The plot keeps its height.
_KEYS = {"flex": "1 1 auto", "width": "min-content", "min-width": "0", "overflow": "auto hidden"}
_KEYS_CSS = ":host { white-space: nowrap; scrollbar-width: thin }"


class FieldPlot:
    def __init__(self, state: State, axes: SharedAxes, slot: int) -> None:
        self._state, self._slot = state, slot
        name = f"field{slot + 1}"
        self.map = TimeHeight(name, state, axes, time_axis=False)
        self._menu = FieldMenu(self._choose_field)
        self._keys = markup(css=_KEYS_CSS, styles=_KEYS, margin=(0, 6), visible=False)
        self._options: PlotOptions | None = None
        self._popup = column(
            visible=False,
            css_classes=["overlay"],
            styles={"position": "absolute", "top": "28px", "right": "6px", "z-index": "20"},
        )
        more = handle(
            "⋯",
            "Colours, limits and the number of plots",
            self._toggle_options,
            css_classes=["options"],
        )
        wrapping = {"flex": "1 1 0px", "flex-wrap": "wrap"}
        menus = bar(
            bar(self._menu.quantity, self._menu.peak, self._keys, styles=wrapping),
            *(more, enlarge_button(state, name)),
            margin=(0, 4, 0, 51),
        )
        self.layout = column(menus, framed(self.map.plot), self._popup, css_classes=[name])
        state.follow(
            self._paint,
            "hour",
            "preview",
            "unfitted",
            "choices.view.fields",
            "choices.view.continuous_only",
            "choices.view.certain_only",
            "choices.view.changed_max_errors",
            "choices.enlarged",
        )
        self._overlays = Overlays(self.map.plot)
        state.follow(
            self._draw_overlays,
            "hour",
            *(
                f"choices.view.{name}"
                for name in ("time_ms", "range_m", "isotherms", "height_lines")
            ),
        )
        state.follow(self._colour, "choices.view.plots", "gate")
        state.follow(lambda: setattr(self._popup, "visible", False), "escapes")

    @property
    def _plot(self) -> Plot | None:
        """None while there are fewer plots."""
        plots = self._state.choices.view.plots
        return plots[self._slot] if self._slot < len(plots) else None

    def _choose_field(self, field: Field) -> None:
        self._state.change_plot(self._slot, Plot(field))

    def _draw_overlays(self) -> None:
        hour = self._state.hour
        self._overlays.show(hour.overlays(self._state.choices.view) if hour else [])

    def _toggle_options(self) -> None:
        if self._options is None:
            self._options = PlotOptions(self._state, self._slot, self._toggle_options)
            fill(self._popup, self._options)
        self._popup.visible = not self._popup.visible

    def _paint(self) -> None:
        state, plot = self._state, self._plot
        hour, preview, view = state.hour, state.preview, state.choices.view
        if not (hour and plot and f"field{self._slot + 1}" in state.choices.in_sight):
            self.map.clear()
            return
        field = plot.field.within(hour.moments)
        self._menu.show(field, hour.moments)
        if plot.field in state.unfitted:
            return
        if preview is None:
            painter = partial(view.image, field, hour.moments)
            hidden = partial(view.hidden_image, field, hour.moments) if view.hides else None
            self.map.paint(hour.times, hour.gates, painter, self._colour, hidden)
        elif plot.field in preview.pictures:
            self._colour()
            self.map.preview(preview.pictures[plot.field])

    def _colour(self) -> None:
        state, hour, plot = self._state, self._state.hour, self._plot
        if not (hour and plot and hour.shows(state.choices)) or plot.field in state.unfitted:
            return
        style = plot.style(hour.moments)
        self.map.image.colour(style)
        note = ""
        if plot.field.needs_liquid and state.gate:
            note = liquid_limit_of_radar(state.gate.column)
        elif plot.field.within(hour.moments).grid(hour.moments) is None:
            one_channel = plot.field.name == "ldr" and not hour.spectra.cross
            owner = "This radar" if one_channel else f"The {hour.choices.product} product"
            note = f"{owner} does not have this field."
            if plot.field.name in ("temperature", *TRUTH_FIELDS):
                note = "The file for this field was not given."
        keys = f"<b>{note}</b>" if note else category_keys(style)
        self._keys.update(text=keys, visible=bool(keys))
