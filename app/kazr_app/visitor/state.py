"""One visitor's choices, and the results that follow from them. Views watch this, and only this."""

from dataclasses import replace
from typing import Any

import numpy as np
import param

from kazr_app.library.hours import Library, Radar
from kazr_app.visitor.choices import Choices, Point
from kazr_app.visitor.jobs import Jobs, OnLoop
from kazr_app.visitor.results import GateResult, HourResult, inspect_gate, result_for
from kazr_app.visitor.watched import Watched
from kazr_core import InputError, Settings
from kazr_core.method.machinery.compiled import is_compiled
from kazr_core.settings import differences


class State(Watched):
    choices: Choices = param.Parameter()
    trial: Settings | None = param.Parameter(None, doc="The settings while a slider is held")
    hour: HourResult | None = param.Parameter(None)
    gate: GateResult | None = param.Parameter(None)
    busy: str = param.String("")
    message: str = param.String("")

    def __init__(self, library: Library, choices: Choices, on_loop: OnLoop) -> None:
        super().__init__(choices=choices)
        self.library = library
        self.jobs = Jobs(on_loop, self.report, lambda label: setattr(self, "busy", label))
        self.past: list[Settings] = []
        self.future: list[Settings] = []
        self._inspected: Any = None
        self._hour_lane = self.jobs.slow_lane("Processing")
        self._gate_lane = self.jobs.quick_lane()
        self.follow(self._process, *(f"choices.{name}" for name in _HOUR_DEPENDS_ON))
        self.follow(self._inspect, "hour", "choices.point", "choices.settings", "trial")

    def choose(self, **changes: Any) -> None:
        self.choices = replace(self.choices, **changes)

    def adjust_view(self, **changes: Any) -> None:
        self.choose(view=replace(self.choices.view, **changes))

    def report(self, message: str) -> None:
        self.message = message

    def open_hour(self, radar: Radar, hour: np.datetime64) -> None:
        """Settings are kept; on another radar, as changes to that radar's starting ones."""
        old = self.choices
        settings = radar.settings.replace(**differences(old.settings, old.radar.settings))
        view = replace(old.view, time_ms=None)
        if radar is not old.radar:
            view = replace(view, range_m=None, colour_limits=(None,) * len(view.fields))
        self.message = ""
        self.choose(radar=radar, hour=hour, settings=settings, view=view, point=None)

    def commit(self, settings: Settings) -> None:
        if settings != self.choices.settings:
            self.past.append(self.choices.settings)
            self.future.clear()
        self.param.update(trial=None, choices=replace(self.choices, settings=settings))

    def undo(self) -> None:
        self._travel(self.past, self.future)

    def redo(self) -> None:
        self._travel(self.future, self.past)

    def _travel(self, source: list[Settings], destination: list[Settings]) -> None:
        if source:
            destination.append(self.choices.settings)
            self.choose(settings=source.pop())

    @property
    def point(self) -> Point | None:
        return self.choices.point or (self.hour.suggested_point if self.hour else None)

    def select(self, *, time_ms: float | None = None, range_m: float | None = None) -> None:
        """The pixel nearest to a click. What is not given stays."""
        if self.hour and self.point:
            now = self.hour.pixel_at(self.point)
            self.select_pixel(
                now[0] if time_ms is None else self.hour.times.nearest(time_ms),
                now[1] if range_m is None else self.hour.gates.nearest(range_m),
            )

    def step(self, in_time: int, in_height: int) -> None:
        if self.hour and self.point:
            profile, gate = self.hour.pixel_at(self.point)
            self.select_pixel(profile + in_time, gate + in_height)

    def select_pixel(self, profile: int, gate: int) -> None:
        if self.hour:
            self.choose(point=self.hour.point_at(profile, gate))

    def close(self) -> None:
        self.jobs.close()
        self.param.update(hour=None, gate=None)

    def _process(self) -> None:
        choices, library, shown = self.choices, self.library, self.hour
        same_hour = shown is not None and shown.shows(choices)
        self._hour_lane.label = (
            ("Processing" if same_hour else "Reading the hour")
            if is_compiled()
            else "Compiling, on this first run only"
        )

        def work() -> HourResult | InputError:
            try:
                pipeline = library.pipeline(choices.radar, choices.hour)
            except InputError as error:
                return error
            result = result_for(pipeline, choices, shown if same_hour else None)
            library.trim()
            return result

        self._hour_lane.submit(work, self._show_hour)

    def _show_hour(self, result: HourResult | InputError) -> None:
        if isinstance(result, InputError):
            # Empty plots, since the last hour's would pass for this one's.
            self.param.update(hour=None, gate=None, message=without_folder(result))
        else:
            self.hour = result

    def _inspect(self) -> None:
        hour, point = self.hour, self.point
        if hour is None or point is None or not hour.shows(self.choices):
            self._gate_lane.cancel()
            self._inspected = None
            return
        settings = self.choices.in_effect(self.trial)
        subject = (hour.choices.hour_key, hour.choices.product, point, settings)
        if subject == self._inspected:
            return
        self._inspected = subject
        self._gate_lane.submit(
            lambda: inspect_gate(hour, point, settings), lambda gate: setattr(self, "gate", gate)
        )


_HOUR_DEPENDS_ON = ("radar", "hour", "settings", "product", "before_decluttering")


def without_folder(error: InputError) -> str:
    """Visitors see a file's name, but not where the server keeps it."""
    return str(error).replace(str(error.path), error.path.name) if error.path else str(error)
