"""Step 2: what the current settings gained, lost and changed against a baseline."""

from functools import cached_property, partial
from html import escape

import numpy as np

from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import Box, bar, column, framed
from kazr_app.widgets.field_menu import FieldMenu
from kazr_app.widgets.style import area_key, markup
from kazr_app.widgets.time_height import SharedAxes, TimeHeight
from kazr_core.display.fields import Style, signed_style
from kazr_core.display.raster import image
from kazr_core.output.variables import MOMENTS
from kazr_core.setting_labels import change_in_words
from kazr_core.settings import differences
from kazr_core.tuning.compare import Change

_STYLE = Style.categorical(
    "",
    ("#ffffff", "#d5dde5", "#009e73", "#c1272d", "#e69f00"),
    ("no peak", "same", "gained", "lost", "changed by more than the error"),
)


class ChangesStep:
    def __init__(self, tuning: Tuning, axes: SharedAxes) -> None:
        self._tuning, self._state = tuning, tuning.state
        self._task = self._state.tasks.new(Priority.HIGH)
        self._map = TimeHeight("changes", self._state, axes, time_axis=False)
        self._map.image.colour(_STYLE)
        self._difference = TimeHeight("difference", self._state, axes)
        self._menu = FieldMenu(lambda field: self._state.choose(difference=field), tuple(MOMENTS))
        self._settings = markup(name="baseline")
        self._counts = markup(name="counts")
        self._next = button("Next changed gate", self._go_to_next, color="primary")
        tuning.follow(self._show, "comparison")
        self._state.follow(self._show, "choices.difference")

    def _go_to_next(self) -> None:
        hour, point, comparison = self._state.hour, self._state.point, self._tuning.comparison
        if not (hour and point and comparison):
            return
        if pixel := comparison.next_change(hour.pixel_at(point)):
            self._state.select_pixel(*pixel)

    def _show(self) -> None:
        comparison, hour = self._tuning.comparison, self._state.hour
        if comparison is None or hour is None or comparison.current is not hour.moments:
            self._task.cancel()
            self._map.clear()
            self._difference.clear()
            return
        baseline, now = self._tuning.baseline, hour.choices.in_effect()
        listed = "; ".join(
            change_in_words(name, baseline, now) for name in differences(now, baseline)
        )
        origin = "the pinned settings" if self._state.work.baseline else "the starting settings"
        self._settings.text = (
            f"<b>Against {origin}:</b> {escape(listed) or 'no difference yet. Move a slider.'}"
        )
        counts = comparison.counts
        self._counts.text = "".join(
            area_key(_STYLE.colours[change], f"{counts[change]:,} {_STYLE.categories[change]}")
            for change in list(Change)[1:]
        )
        self._next.disabled = not any(counts[change] for change in Change if change > Change.SAME)
        self._map.paint(hour.times, hour.gates, partial(image, comparison.change))
        field = self._state.choices.difference.within(hour.moments)
        self._menu.show(field, hour.moments)

        def paint(difference: np.ndarray) -> None:
            self._difference.image.colour(signed_style("", difference[difference != 0]))
            self._difference.paint(hour.times, hour.gates, partial(image, difference))

        self._task.submit(lambda: comparison.difference(field), paint)

    @cached_property
    def layout(self) -> Box:
        state = self._state
        pin = button("Pin these settings", lambda: state.record(baseline=state.choices.settings))
        unpin = button("Unpin", lambda: state.record(baseline=None))
        label = markup("<b>Now minus baseline:</b>", width=130)
        return column(
            bar(self._settings, pin, unpin),
            bar(self._counts, self._next, margin=(0, 0, 0, 48)),
            framed(self._map.plot),
            bar(label, self._menu.quantity, self._menu.peak, margin=(4, 0, 0, 48)),
            framed(self._difference.plot, share=1.1),
        )
