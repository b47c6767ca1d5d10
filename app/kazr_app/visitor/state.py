"""The results that follow from a visitor's choices. Views watch this, and only this."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import param

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import AbsentRadar, RadarEntry
from kazr_app.visitor.choices import MOST_PINS, Choices, Point
from kazr_app.visitor.previewer import Previewer
from kazr_app.visitor.results import (
    Figures,
    HourResult,
    Preview,
    inspect_gate,
    inspect_pin,
    result_for,
)
from kazr_app.visitor.session import Session
from kazr_app.visitor.tasks import OnLoop, Priority, TaskRunner
from kazr_core import InputError, KazrError, Settings
from kazr_core.display.fields import Field, Limits
from kazr_core.display.spectrum import GateResult, Pinned, fitted_axes
from kazr_core.method.machinery.compiling import is_compiling, on_compiling
from kazr_core.method.modes.steps import Populations

_RECIPE = ("choices.settings", "choices.product", "choices.before_decluttering")
_FEW_PIXELS = 200_000  # their populations take about a second


class State(Session):
    files: int = param.Integer(0, doc="Counts the changes to the radars on offer and their files")
    hour: HourResult | None = param.Parameter(None)
    preview: Preview | None = param.Parameter(None, doc="While `hour` lags behind the settings")
    figures: Figures | None = param.Parameter(None, doc="Of `hour`, and after it")
    populations: Populations | None = param.Parameter(None, doc="Of `hour`, and after it")
    unfitted: frozenset[Field] = param.Parameter(frozenset(), doc="Their colours are being fitted")
    gate: GateResult | None = param.Parameter(None)
    pinned: list[Pinned] = param.List()
    busy: str = param.String("")
    compiling: bool = param.Boolean(False, doc="Whether this visitor's work waits for a kernel")
    escapes: int = param.Integer(0, doc="Counts the presses of Escape")

    def __init__(self, catalogue: Catalogue, choices: Choices, on_loop: OnLoop) -> None:
        super().__init__(catalogue, choices)
        self.tasks = tasks = TaskRunner(on_loop, self.report, self._show_busy)
        self.fallback_radars: Callable[[], list[RadarEntry]] | None = None
        """Where to look for a readable hour, if the visitor did not choose the one in view."""
        self._inspected: Any = None
        self._gate_task = tasks.new(Priority.HIGH, show_outdated=True)
        self._suggest_task, self._colour_task = tasks.new(Priority.HIGH), tasks.new(Priority.HIGH)
        self._hour_task, self._pin_task = tasks.new(Priority.NORMAL), tasks.new(Priority.NORMAL)
        self._drag_task = tasks.new(Priority.NORMAL)
        self._count_task, self._prefetch_task = tasks.new(Priority.LOW), tasks.new(Priority.LOW)
        self._link_task = tasks.new(Priority.LOW)
        self._population_task = tasks.new(Priority.NORMAL, "Following the population")
        self._previewer = Previewer(tasks, partial(setattr, self, "preview"))
        self._stop_watching = catalogue.watch(self._files_changed)
        on_compiling.append(self._compiling_changed)
        self.follow(self._process, "files", "choices.radar", "choices.bounds", *_RECIPE)
        self.follow(self._fit_colours, "hour", "choices.view.plots")
        self.follow(
            self._inspect, "hour", "choices.point", "choices.settings", "trial", "populations"
        )
        self.follow(self._link_modes, "hour", "choices.needs_populations", "choices.tab")
        self.follow(self._suggest_point, "hour", "choices.point")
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
        self.follow(self._fit_spectrum, "gate", "pinned", "choices.zooms")

    def try_out(self, settings: Settings) -> None:
        """One step of a drag. It is taken when the last step has been shown."""
        # A slider that is let go where it began sends no release, so that value ends the trial.
        trial = None if settings == self.choices.settings else settings
        self._drag_task.call(partial(setattr, self, "trial", trial))

    def commit(self, settings: Settings) -> None:
        self._drag_task.cancel()
        super().commit(settings)

    @property
    def point(self) -> Point | None:
        return self.choices.point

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
        point = self.hour and self.point and self.hour.recorded_point(self.point)
        if point and point not in self.choices.pins:
            self.choose(pins=(*self.choices.pins, point)[-MOST_PINS:])

    def show_population_at(self, velocity: float) -> None:
        """That of the chosen gate's mode at this velocity, in the time-height plots."""
        hour, gate = self.hour, self.gate
        if not (hour and gate and hour.holds(gate) and (mode := gate.mode_near(velocity))):
            return

        def show(populations: Populations) -> None:
            if hour is self.hour:
                record = populations.modes.first[gate.column.row, gate.gate] + mode.rank
                self.choose(
                    view=self.choices.view.showing_population(int(populations.numbers[record]))
                )

        if self.choices.tab == "explore":
            self._population_task.submit(hour.populations, show)

    def close(self) -> None:
        self._stop_watching()
        on_compiling.remove(self._compiling_changed)
        self.tasks.close()
        self.param.watchers.clear()  # nobody sees the views any more
        self._inspected = None
        self.param.update(hour=None, preview=None, gate=None, pinned=[], populations=None)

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
            same = shown and (shown.pipeline, shown.ancillary) == (pipeline, catalogue.ancillary)
            if shown and same and shown.answers(choices):
                return shown
            result = result_for(pipeline, choices, catalogue.ancillary)
            catalogue.loaded.trim()
            return result

        if not same_time:
            self._prefetch_task.cancel()
        self._count_task.cancel()
        self._hour_task.submit(work, self._show_hour)

    def _show_hour(self, result: HourResult | InputError) -> None:
        old, error = self.hour, without_folder(result) if isinstance(result, InputError) else ""
        if error != self.lasting_error and self.message == self.lasting_error:
            self.message = ""
        self.lasting_error = error
        if isinstance(result, InputError):
            # Empty plots, since the last hour's would pass for this one's.
            self.param.update(hour=None, gate=None, figures=None, populations=None, message=error)
            return
        new_time = not (old and old.shows(result.choices))
        choices, scales = self.choices, self.choices.scales
        if scales and scales.n_spectra != result.scales.n_spectra:  # the files have changed
            choices = replace(choices, view=choices.view.without_automatic())
        elif scales and scales != result.scales:
            result = replace(result, scales=scales)
        outdated = {} if result is old else {"figures": None, "populations": None}
        choices = replace(choices, scales=result.scales)
        self.param.update(hour=result, choices=choices, **outdated)
        if self.figures is None:
            self._count_task.submit(result.figures, partial(setattr, self, "figures"))
        if new_time:
            self._prefetch(
                [near.after(choices) for by in (1, -1) if (near := self.choices.stepped(by))]
            )

    def _link_modes(self) -> None:
        """Unasked only where that is so quick that it will not be in the way of the next slider."""
        hour = self.hour

        def take(populations: Populations) -> None:
            if hour is self.hour:
                self.populations = populations

        choices = self.choices
        if (
            hour
            and choices.tab == "explore"
            and (choices.needs_populations or hour.n_pixels < _FEW_PIXELS)
        ):
            self._link_task.submit(hour.populations, take)
        else:
            self._link_task.cancel()

    def _suggest_point(self) -> None:
        hour = self.hour

        def take(point: Point) -> None:
            if hour and hour.shows(self.choices) and self.point is None:
                self.complete(point=point)

        if hour and hour.shows(self.choices) and self.point is None:
            self._suggest_task.submit(hour.suggest_point, take)

    def _fit_colours(self) -> None:
        hour, plots = self.hour, self.choices.view.plots
        fields = frozenset(p.field for p in plots if p.automatic is None and p.field.has_scale)
        if not (fields and hour and hour.shows(self.choices)):
            self._colour_task.cancel()
            self.unfitted = frozenset()
            return

        def fit() -> dict[Field, Limits | None]:
            return {field: field.within(hour.moments).limits(hour.moments) for field in fields}

        def take(limits: dict[Field, Limits | None]) -> None:
            view = self.choices.view.with_automatic(limits if hour.shows(self.choices) else {})
            self.param.update(unfitted=frozenset(), choices=replace(self.choices, view=view))

        self.unfitted = fields
        self._colour_task.submit(fit, take)

    def _prefetch(self, neighbours: list[Choices]) -> None:
        """Read and process, one after the other, what the buttons ‹ and › lead to."""
        if neighbours:
            near, *others = neighbours
            process = partial(result_for, choices=near, ancillary=self.catalogue.ancillary)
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
        populations = self.populations if settings == hour.choices.recipe[0] else None
        subject = (
            hour.pipeline,
            hour.ancillary,
            hour.choices.product,
            point,
            settings,
            populations,
        )
        if subject != self._inspected:
            self._inspected = subject
            work = partial(inspect_gate, hour, point, settings, populations)
            self._gate_task.submit(work, partial(setattr, self, "gate"))

    def _fit_spectrum(self) -> None:
        """Once the gate and the pins are those that were chosen."""
        gate, choices = self.gate, self.choices
        if "spectrum" in choices.zooms or self._gate_task.pending or self._pin_task.pending:
            return
        if gate and self._inspected and gate.column.product == choices.product:
            self.complete(zooms={**choices.zooms, "spectrum": fitted_axes(gate, self.pinned)})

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
            except KazrError as error:
                loss = f"A pinned spectrum cannot be shown. {without_folder(error)}"
        return pinned, loss

    def _show_pins(self, found: tuple[list[Pinned], str]) -> None:
        self.pinned, loss = found
        self._fit_spectrum()
        if loss:
            self.report(loss)


def without_folder(error: KazrError) -> str:
    """Visitors see a file's name, but not where the server keeps it."""
    path = error.path if isinstance(error, InputError) else None
    return str(error).replace(str(path), path.name) if path else str(error)
