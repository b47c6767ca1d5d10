"""The joint histogram of two fields. A box in it selects pixels, whose spectra can be visited."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar, column, row
from kazr_app.widgets.chart import CountsChart
from kazr_app.widgets.field_menu import FIELD_NAMES, FieldMenu
from kazr_app.widgets.handles import IN_THE_CORNER, enlarge_button
from kazr_app.widgets.style import markup
from kazr_app.widgets.typed import RangeInput
from kazr_core.display.fields import HEIGHT, Limits
from kazr_core.display.histogram import HistogramAxis, JointCounts, joint_counts
from kazr_core.display.view import Plot


class HistogramPanel:
    def __init__(self, state: State, highlight: Callable[[NDArray[np.bool_] | None], None]) -> None:
        """`highlight` gets the selected pixels of the hour, as (time, range)."""
        self._state, self._highlight = state, highlight
        self._task = state.tasks.new(Priority.HIGH)
        self._shown: tuple[HourResult, JointCounts] | None = None
        self._selected = np.empty(0, np.intp)
        self._chart = CountsChart("histogram", self._choose_box)
        self._axes = [_AxisControls(name, self._change, state.report) for name in "xy"]
        self._text = markup(name="histogram-text")
        self._steps = bar(
            button("Previous", partial(self._step, -1)),
            button("Next", partial(self._step, 1), color="primary"),
            button("Clear the box", lambda: self._change(box=None)),
        )
        scrolling = {"overflow": "hidden auto"}
        self.layout = row(
            column(self._chart, enlarge_button(state, "histogram", styles=IN_THE_CORNER)),
            column(*self._axes[::-1], self._steps, self._text, width=290, styles=scrolling),
        )
        state.follow(self._refresh, "hour", "preview", "choices.view", "choices.tab")
        state.follow(self._describe, "choices.point")

    def _change(self, **changes: Any) -> None:
        if histogram := self._state.choices.view.histogram:
            self._state.adjust_view(histogram=histogram.changed(**changes))

    def _choose_box(self, box: tuple[Limits, Limits]) -> None:
        self._change(box=box)

    def _refresh(self) -> None:
        hour, preview, choices = self._state.hour, self._state.preview, self._state.choices
        histogram = choices.view.histogram
        if not (histogram and hour and hour.shows(choices) and choices.tab == "explore"):
            self._task.cancel()
            self._shown = None
            self._select(None)
            if hour is None:
                self._chart.clear()
            return
        for controls, axis in zip(self._axes, histogram.axes, strict=True):
            controls.show(axis, hour)
        if preview is None:
            count = partial(joint_counts, hour.moments, choices.view, *hour.limits(choices.view))
            self._task.submit(count, partial(self._show, hour))
        elif self._shown and all(axis.field in preview.pictures for axis in histogram.axes):
            x, y = (preview.pictures[axis.field].values for axis in histogram.axes)
            self._task.cancel()
            self._chart.display(self._shown[1].recounted(x, y), histogram.box, title="preview")
            self._select(None)

    def _show(self, hour: HourResult, counts: JointCounts) -> None:
        if hour is self._state.hour and (histogram := self._state.choices.view.histogram):
            self._shown = hour, counts
            self._chart.display(counts, histogram.box)
            for controls, bins in zip(self._axes, (counts.x, counts.y), strict=True):
                controls.show_limits(bins)
            self._select(counts.selected)

    def _select(self, selected: NDArray[np.bool_] | None) -> None:
        self._selected = np.flatnonzero(() if selected is None else selected)
        self._highlight(selected)
        self._describe()

    def _chosen_pixel(self, hour: HourResult) -> int:
        """Its number when pixels are counted up each profile in turn, as the selected ones are."""
        profile, gate = self._state.pixel
        return profile * hour.gates.lower.size + gate

    def _step(self, by: int) -> None:
        if self._shown and self._selected.size:
            hour = self._shown[0]
            place = np.searchsorted(self._selected, self._chosen_pixel(hour) + by / 2)
            pixel = self._selected[(place if by > 0 else place - 1) % self._selected.size]
            self._state.select_pixel(*divmod(int(pixel), hour.gates.lower.size))

    def _describe(self) -> None:
        if self._shown is None:
            self._text.text, self._steps.visible = "", False
            return
        hour, counts = self._shown
        sentences = [f"{counts.counts.sum():,} pixels are counted."]
        if counts.outside:
            sentences.append(f"{counts.outside:,} more lie beyond the axes.")
        if counts.selected is None:
            sentences.append("<b>Drag a box</b> to see its pixels in the plots above.")
        elif self._state.preview is None:
            (place,) = np.nonzero(self._selected == self._chosen_pixel(hour))
            sentences.append(f"<b>{self._selected.size:,} are in the box.</b>")
            if place.size:
                sentences.append(f"The spectrum shows number {place[0] + 1:,} of them.")
        self._text.text, self._steps.visible = " ".join(sentences), counts.selected is not None


class _AxisControls:
    """The field along one axis, and the limits that the user may give it."""

    def __init__(
        self, name: str, change: Callable[..., None], report: Callable[[str], None]
    ) -> None:
        self._shown = Plot(HEIGHT)
        self._menu = FieldMenu(
            lambda field: change(**{name: Plot(field)}), (*FIELD_NAMES, HEIGHT.name)
        )
        self._limits = RangeInput.of_numbers(
            name, lambda limits: change(**{name: Plot(self._shown.field, limits)}), report, 68
        )
        self.layout = column(
            bar(markup(f"<b>{name}</b>", width=8), self._menu.quantity),
            bar(self._menu.peak, *self._limits.boxes),
            share=0,
            margin=(0, 0, 4, 0),
            css_classes=[f"histogram-{name}"],
        )

    def show(self, axis: Plot, hour: HourResult) -> None:
        self._menu.show(axis.field.within(hour.moments), hour.moments)
        self._shown = axis

    def show_limits(self, bins: HistogramAxis) -> None:
        self._limits.show_numbers(self._shown.limits or bins.extent)
        for box in self._limits.boxes:
            box.visible = not bins.categories
