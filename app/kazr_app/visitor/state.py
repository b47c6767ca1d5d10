"""One visitor's choices, and the results that follow from them. Views watch this, and only this."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import AbsentRadar, RadarEntry
from kazr_app.visitor.choices import MOST_PINS, Choices, Point
from kazr_app.visitor.previewer import Previewer
from kazr_app.visitor.results import (
    GateResult,
    HourResult,
    Pinned,
    Preview,
    inspect_gate,
    inspect_pin,
    result_for,
)
from kazr_app.visitor.tasks import OnLoop, Priority, TaskRunner
from kazr_app.visitor.watched import Watched
from kazr_core import InputError, Settings
from kazr_core.display.fields import Plot
from kazr_core.method.machinery.compiling import is_compiling, on_compiling
from kazr_core.settings import differences
from kazr_core.times import HOUR, format_instant
from kazr_core.tuning.sensitivity import outcomes

_RECIPE = ("choices.settings", "choices.product", "choices.before_decluttering")


class State(Watched):
    choices: Choices = param.Parameter()
    trial: Settings | None = param.Parameter(None, doc="The settings while a slider is held")
    files: int = param.Integer(0, doc="Counts the changes to the radars on offer and their files")
    hour: HourResult | None = param.Parameter(None)
    preview: Preview | None = param.Parameter(None, doc="While `hour` lags behind the settings")
    outcomes: dict[str, float] | None = param.Parameter(None, doc="Of `hour`, and after it")
    suggested_point: Point | None = param.Parameter(None, doc="Of the time in view, after `hour`")
    gate: GateResult | None = param.Parameter(None)
    pinned: list[Pinned] = param.List()
    busy: str = param.String("")
    compiling: bool = param.Boolean(False, doc="Whether this visitor's work waits for a kernel")
    message: str = param.String("")

    def __init__(self, catalogue: Catalogue, choices: Choices, on_loop: OnLoop) -> None:
        super().__init__(choices=choices)
        self.catalogue = catalogue
        self.tasks = tasks = TaskRunner(on_loop, self.report, self._show_busy)
        self.past: list[Settings] = []
        self.future: list[Settings] = []
        self.fallback_radars: list[RadarEntry] = []
        """Where to look for a readable hour, if the visitor did not choose the one in view."""
        self._of_other_radars: dict[str, tuple[Settings, list[Settings], list[Settings]]] = {}
        """By key: their settings, and what Undo and Redo lead to."""
        self._inspected: Any = None
        self._unreadable = ""
        self._gate_task = tasks.new(Priority.HIGH, show_outdated=True)
        self._suggest_task = tasks.new(Priority.HIGH)
        self._hour_task, self._pin_task = tasks.new(Priority.NORMAL), tasks.new(Priority.NORMAL)
        self._drag_task = tasks.new(Priority.NORMAL)
        self._count_task, self._prefetch_task = tasks.new(Priority.LOW), tasks.new(Priority.LOW)
        self._previewer = Previewer(tasks, partial(setattr, self, "preview"))
        self._stop_watching = catalogue.watch(self._files_changed)
        on_compiling.append(self._compiling_changed)
        self.follow(self._process, "files", "choices.radar", "choices.bounds", *_RECIPE)
        self.follow(
            self._inspect, "hour", "suggested_point", "choices.point", "choices.settings", "trial"
        )
        self.follow(
            self._preview,
            "hour",
            "trial",
            "choices.tab",
            "choices.bounds",
            "choices.view",
            *_RECIPE,
        )
        self.follow(lambda: tasks.hold(self.trial is not None), "trial")
        self.follow(self._inspect_pins, "files", "hour", "choices.pins")

    def choose(self, **changes: Any) -> None:
        self.choices = replace(self.choices, **changes)

    def adjust_view(self, **changes: Any) -> None:
        self.choose(view=replace(self.choices.view, **changes))

    def change_plot(self, slot: int, plot: Plot) -> None:
        plots = self.choices.view.plots
        self.adjust_view(plots=(*plots[:slot], plot, *plots[slot + 1 :]))

    def report(self, message: str) -> None:
        self.message = message

    def open_hour(self, radar: RadarEntry, hour: np.datetime64) -> None:
        old = self.choices
        new = replace(old.during(hour, hour + HOUR), radar=radar)
        if radar is not old.radar:
            settings = self._turn_to_settings_of(radar)
            plots = tuple(plot._replace(limits=None) for plot in old.view.plots)
            view = replace(new.view, range_m=None, plots=plots)
            new = replace(new, settings=settings, view=view, point=None, pins=())
        self.param.update(message="", choices=new)

    def _turn_to_settings_of(self, radar: RadarEntry) -> Settings:
        """Each radar has its own. A new one takes over the changes made for another of its kind."""
        old, start_of = self.choices, self.catalogue.starting_settings
        self._of_other_radars[old.radar.key] = old.settings, self.past, self.future
        first = start_of(radar.settings)
        if radar.kind == old.radar.kind:
            first = first.replace(**differences(old.settings, start_of(old.radar.settings)))
        settings, self.past, self.future = self._of_other_radars.get(radar.key, (first, [], []))
        return settings

    def open_stretch(self, start: np.datetime64, end: np.datetime64) -> None:
        """As much of it as has spectra, and fits in memory."""
        radar, message = self.choices.radar, ""
        hours = radar.hours_in(radar.between(start, end))
        if not hours:
            self.report(f"No spectra from {format_instant(start)} to {format_instant(end)} UTC.")
            return
        start, end = max(start, hours[0]), min(end, hours[-1] + HOUR)
        longest = self.catalogue.loaded.longest(radar)
        if longest is not None and end - start > longest and len(hours) * HOUR > longest:
            end = start + longest
            message = (
                f"About {longest / HOUR:.1f} hours of this radar fit in memory, so the view ends "
                "there. A larger --cache-gb allows more."
            )
        self.param.update(message=message, choices=self.choices.during(start, end))

    def step_span(self, by: int) -> None:
        if stepped := self.choices.stepped(by):
            self.param.update(message="", choices=stepped)

    def try_out(self, settings: Settings) -> None:
        """One step of a drag. It is taken when the last step has been shown."""
        # A slider that is let go where it began sends no release, so that value ends the trial.
        trial = None if settings == self.choices.settings else settings
        self._drag_task.call(partial(setattr, self, "trial", trial))

    def commit(self, settings: Settings) -> None:
        self._drag_task.cancel()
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
        return self.choices.point or (self.suggested_point if self.hour else None)

    @property
    def pixel(self) -> tuple[int, int]:
        """That of `point`, or the first one while there is none."""
        return self.hour.pixel_at(self.point) if self.hour and self.point else (0, 0)

    def select(self, *, time_ms: float | None = None, range_m: float | None = None) -> None:
        """The pixel nearest to a click. What is not given stays."""
        if self.hour:
            profile, gate = self.pixel
            self.select_pixel(
                profile if time_ms is None else self.hour.times.nearest(time_ms),
                gate if range_m is None else self.hour.gates.nearest(range_m),
            )

    def step(self, in_time: int, in_height: int) -> None:
        if self.point:
            profile, gate = self.pixel
            self.select_pixel(profile + in_time, gate + in_height)

    def select_pixel(self, profile: int, gate: int) -> None:
        if self.hour and self.hour.shows(self.choices):
            self.choose(point=self.hour.point_at(profile, gate))

    def pin(self) -> None:
        """Keep the chosen gate's spectrum in the plot. The oldest pin makes room."""
        if (point := self.point) and point not in self.choices.pins:
            self.choose(pins=(*self.choices.pins, point)[-MOST_PINS:])

    def close(self) -> None:
        self._stop_watching()
        on_compiling.remove(self._compiling_changed)
        self.tasks.close()
        self.param.watchers.clear()  # nobody sees the views any more
        self._inspected = None
        self.param.update(hour=None, preview=None, gate=None, pinned=[])

    def _files_changed(self) -> None:
        """Called on any thread."""
        self.tasks.on_loop(lambda: setattr(self, "files", self.files + 1))

    def _compiling_changed(self) -> None:
        """Called on any thread."""
        self.tasks.on_loop(self.tasks.show_busy)

    def _show_busy(self, label: str) -> None:
        self.param.update(busy=label, compiling=is_compiling() and not self.tasks.idle)

    def _process(self) -> None:
        choices, catalogue, shown = self.choices, self.catalogue, self.hour
        if isinstance(choices.radar, AbsentRadar):
            return
        same_time = shown is not None and shown.shows(choices)
        self._hour_task.label = "Processing" if same_time else "Reading the spectra"

        def work() -> HourResult | InputError:
            try:
                pipeline = catalogue.loaded.pipeline(choices.radar, *choices.bounds)
            except InputError as error:
                return error
            if shown and shown.pipeline is pipeline and shown.answers(choices):
                return shown
            result = result_for(pipeline, choices, shown)
            catalogue.loaded.trim()
            return result

        if not same_time:
            self._prefetch_task.cancel()
        self._count_task.cancel()
        self._hour_task.submit(work, self._show_hour)

    def _show_hour(self, result: HourResult | InputError) -> None:
        old, error = self.hour, without_folder(result) if isinstance(result, InputError) else ""
        if error != self._unreadable and self.message == self._unreadable:
            self.message = ""
        self._unreadable = error
        if isinstance(result, InputError):
            # Empty plots, since the last hour's would pass for this one's.
            self.param.update(hour=None, gate=None, outcomes=None, message=error)
            return
        new_time = not (old and old.shows(result.choices))
        if result is not old:
            suggested = None if new_time else self.suggested_point
            self.param.update(hour=result, outcomes=None, suggested_point=suggested)
        if new_time:
            self._suggest_task.submit(
                result.suggest_point, partial(setattr, self, "suggested_point")
            )
        if self.outcomes is None:
            count = partial(outcomes, result.pipeline, *result.choices.recipe)
            self._count_task.submit(count, partial(setattr, self, "outcomes"))
        if new_time:
            self._prefetch([near for by in (1, -1) if (near := self.choices.stepped(by))])

    def _prefetch(self, neighbours: list[Choices]) -> None:
        """Read and process, one after the other, what the buttons ‹ and › lead to."""
        if neighbours:
            near, *others = neighbours
            process = partial(result_for, choices=near, previous=None)
            work = partial(self.catalogue.loaded.prefetch, near.radar, *near.bounds, then=process)
            self._prefetch_task.submit(work, lambda nothing: self._prefetch(others))

    def _preview(self) -> None:
        self._previewer.update(self.hour, self.choices, self.trial)

    def _inspect(self) -> None:
        hour, point = self.hour, self.point
        if hour is None or point is None or not hour.shows(self.choices):
            self._gate_task.cancel()
            self._inspected = None
            return
        settings = self.choices.in_effect(self.trial)
        subject = (hour.pipeline, hour.choices.product, point, settings)
        if subject != self._inspected:
            self._inspected = subject
            work = partial(inspect_gate, hour, point, settings)
            self._gate_task.submit(work, partial(setattr, self, "gate"))

    def _inspect_pins(self) -> None:
        hour, pins = self.hour, self.choices.pins
        if hour and pins and hour.choices.radar is self.choices.radar:
            self._pin_task.submit(partial(self._pins_in, hour, pins), self._show_pins)
        else:
            self._pin_task.cancel()
            self.pinned = []

    def _pins_in(self, hour: HourResult, pins: tuple[Point, ...]) -> tuple[list[Pinned], str]:
        """Those that can still be read, and what has happened to the others."""
        pinned, loss = [], ""
        for pin in pins:
            try:
                pinned.append(inspect_pin(self.catalogue, hour, pin))
            except InputError as error:
                loss = f"A pinned spectrum cannot be shown. {without_folder(error)}"
        return pinned, loss

    def _show_pins(self, found: tuple[list[Pinned], str]) -> None:
        self.pinned, loss = found
        if loss:
            self.report(loss)


def without_folder(error: InputError) -> str:
    """Visitors see a file's name, but not where the server keeps it."""
    return str(error).replace(str(error.path), error.path.name) if error.path else str(error)
