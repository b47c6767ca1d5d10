"""The one description of the view. The screen, the link and the figure are all made from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from kazr_app.catalogue.radars import RadarEntry
from kazr_core import Settings
from kazr_core.display.fields import Field
from kazr_core.display.scales import Scales
from kazr_core.display.spectrum import Axes
from kazr_core.display.view import Histogram, View
from kazr_core.io.series.stream import Span
from kazr_core.times import HOUR, format_instant

TABS = ("explore", "tune", "learn")
PANELS = ("settings", "gate", "spectrograms")
ZOOMS = ("spectrum", "lesson", "background")
MOST_PINS = 4

Stretch = tuple[np.datetime64, np.datetime64]
"""From a time up to, but not including, another."""


class Step(IntEnum):
    """Of the Tune tab."""

    CLUTTER = 1
    CHANGES = 2
    SENSITIVITY = 3
    MARKS = 4
    BACKGROUND = 5


class Point(NamedTuple):
    """A place and not a pixel, so that it outlasts a change of product."""

    time: np.datetime64
    range_m: float


@dataclass(frozen=True)
class Choices:
    radar: RadarEntry
    hour: np.datetime64
    """The clock hour in view, or that in which `stretch` starts."""
    settings: Settings
    product: str = "native"
    before_decluttering: bool = False
    view: View = View()  # noqa: RUF009  (it is frozen)
    recorded_spectrograms: bool = False
    point: Point | None = None
    tab: str = "explore"
    lesson: int = 1
    stretch: Stretch | None = None
    """The time in view, unless that is a clock hour."""
    ldr_spectrograms: bool = False
    still_air_spectrograms: bool = False
    pins: tuple[Point, ...] = ()
    enlarged: str | None = None
    """The name of the plot that fills the window."""
    folded: frozenset[str] = frozenset()
    beside: frozenset[str] = frozenset()
    """The panels that were opened again, after they had given way for lack of room."""
    scales: Scales | None = None
    """Fitted to the time in view. They hold still while the settings change."""
    zooms: Mapping[str, Axes] = field(default_factory=dict)
    """Of the plots in ZOOMS. The spectrum's is fitted to each new gate, and then holds still."""
    hint: bool = True
    """The visitor has not yet chosen a pixel, so `point` is the page's own choice."""
    step: Step = Step.CLUTTER
    difference: Field = Field("mean_velocity")  # noqa: RUF009
    """What Tune's second step compares with the baseline."""
    lesson_values: Mapping[tuple[int, str], float | str] = field(default_factory=dict)
    """By a lesson's number and a control's name, where that is not at its start."""
    short_window: bool = False
    """As on a small laptop. It alone is not in the link, which may be opened on any screen."""

    @property
    def bounds(self) -> Stretch:
        start, end = np.array(self.stretch or (self.hour, self.hour + HOUR), "datetime64[ns]")
        return start, end

    @property
    def span(self) -> Span:
        """What is loaded and processed: `bounds`, as far as they are served."""
        return self.radar.between(*self.bounds)

    @property
    def span_label(self) -> str:
        start, end = map(format_instant, self.bounds)
        within_a_day = self.bounds[1] - self.bounds[0] < 24 * HOUR
        return f"{start[11:16]}–{end[11 if within_a_day else 5 : 16]}"

    @property
    def hour_key(self) -> tuple[str, Stretch]:
        return self.radar.key, self.bounds

    def in_effect(self, settings: Settings | None = None) -> Settings:
        """The settings, or others on trial, with the before-decluttering switch applied."""
        settings = settings or self.settings
        return settings.replace(declutter=False) if self.before_decluttering else settings

    @property
    def spectrogram_looks(self) -> tuple[bool, bool, bool]:
        """As `Case` takes them."""
        return self.recorded_spectrograms, self.ldr_spectrograms, self.still_air_spectrograms

    @property
    def needs_populations(self) -> bool:
        return self.view.needs_modes or self.still_air_spectrograms

    @property
    def recipe(self) -> tuple[Settings, str]:
        return self.in_effect(), self.product

    def after(self, old: "Choices") -> "Choices":
        """Without what was fitted to something that has changed since `old`."""
        new, outdated = self, set[str]()
        if (new.radar, new.bounds) != (old.radar, old.bounds):
            new = replace(new, scales=None, view=new.view.without_automatic())
            outdated = {"spectrum", "background"}
        if (new.point, new.product, new.pins) != (old.point, old.product, old.pins):
            outdated.add("spectrum")
        if (new.lesson, new.lesson_values) != (old.lesson, old.lesson_values):
            outdated.add("lesson")
        zooms = {name: axes for name, axes in new.zooms.items() if name not in outdated}
        has_found_the_way = new.enlarged or new.point not in (None, old.point)
        return replace(new, zooms=zooms, hint=new.hint and not has_found_the_way)

    def during(self, start: np.datetime64, end: np.datetime64) -> "Choices":
        """At another time, shown whole. The chosen gate stays if it is still in view."""
        hour = start.astype("datetime64[h]")
        stretch = None if (start, end) == (hour, hour + HOUR) else (start, end)
        point = self.point if self.point and start <= self.point.time < end else None
        view = replace(self.view, time_ms=None)
        return replace(self, hour=hour, stretch=stretch, view=view, point=point)

    def stepped(self, by: int) -> "Choices | None":
        """Just as long a time, later (1) or earlier (-1), over any gap. None at the ends."""
        (start, end), hours = self.bounds, np.array(self.radar.hours(), "datetime64[h]")
        if by > 0 and (later := hours[hours + HOUR > end]).size:
            shift = max(end, later[0]) - start
        elif by < 0 and (earlier := hours[hours < start]).size:
            shift = min(start, earlier[-1] + HOUR) - end
        else:
            return None
        return self.during(start + shift, end + shift)

    @property
    def open_panels(self) -> frozenset[str]:
        panels = (frozenset(PANELS) - self.folded - self._giving_way) | (
            self.beside & self._giving_way
        )
        return panels - {"spectrograms"} if self.view.histogram else panels

    @property
    def in_sight(self) -> frozenset[str]:
        """The names of Explore's plots that are on the screen."""
        names, panels = self.view.plot_names, self.open_panels
        shown = {self.enlarged} if self.enlarged else set(names[: len(self.view.plots)])
        if self.enlarged == "spectrum":
            return frozenset(shown)
        if "gate" in panels:
            shown.add("spectrum")
        if "spectrograms" in panels and not shown & {"by-height", "by-time"}:
            shown |= {"by-height", "by-time"}
        return frozenset(shown | ({"histogram"} & set(names)))

    def toggled(self, panel: str) -> "Choices":
        if panel == "spectrograms" and self.view.histogram:
            closed = self.with_histogram(False)
            return closed if panel in closed.open_panels else closed.toggled(panel)
        if panel in self._giving_way:
            return replace(self, beside=self.beside ^ {panel})
        return replace(self, folded=self.folded ^ {panel})

    def with_histogram(self, wanted: bool) -> "Choices":
        """It takes the place of the spectrograms."""
        view = replace(self.view, histogram=Histogram() if wanted else None)
        enlarged = self.enlarged if self.enlarged in view.plot_names else None
        return replace(self, view=view, enlarged=enlarged)

    @property
    def _giving_way(self) -> frozenset[str]:
        """The panels that are closed for lack of room, unless the user opens them again."""
        if self.enlarged is not None and self.tab == "explore":
            return frozenset(PANELS)
        return frozenset({"spectrograms"} if self.short_window else ())
