"""One visitor's marks, and what follows from them: the score of the settings, and a fit."""

from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import param

from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.visitor.choices import Point
from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.visitor.watched import Watched
from kazr_core import SettingsError
from kazr_core.display.spectrum import GateResult
from kazr_core.tuning.fit import FITTED, fit
from kazr_core.tuning.marks import (
    Marks,
    MarkScorer,
    Place,
    Score,
    merged,
    pixel_of,
    summit_near,
    telling_places,
)
from kazr_core.tuning.marks_file import marks_csv, parse_marks


class Marking(Watched):
    marks: Marks = param.Parameter({})
    score: tuple[Score, int] | None = param.Parameter(None, doc="And how many are not in view")

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self._places: list[Place] = []
        self._position = -1
        self._seen: Any = None
        self._places_task = state.tasks.new(Priority.NORMAL, "Choosing spectra")
        self._fit_task = state.tasks.new(Priority.NORMAL, "Fitting")
        self._score_task = state.tasks.new(Priority.HIGH, show_outdated=True)
        state.follow(self._recall, "choices.radar", "recalled")
        state.follow(self._rescore, "hour", "trial", "choices.settings")
        self.follow(self._rescore, "marks")
        if state.choices.hint or state.choices.product != "native":
            self.go(1)

    @property
    def gate(self) -> GateResult | None:
        """The chosen gate, if it is one of a single profile."""
        gate = self.state.gate
        return gate if gate and gate.column.product == "native" else None

    @property
    def _place(self) -> Place | None:
        """Of the chosen gate. If it is marked, as the mark has it, which a file may round."""
        gate = self.gate
        if gate is None:
            return None
        same = (p for p in self.marks if pixel_of(gate.column.spectra, p) == (0, gate.gate))
        return next(same, Place(gate.column.time, gate.range_m))

    @property
    def marked_here(self) -> tuple[float, ...] | None:
        return self.marks.get(place) if (place := self._place) else None

    def toggle(self, velocity: float) -> None:
        gate = self.gate
        if gate is None or (summit := summit_near(gate.curves, velocity)) is None:
            return
        marked = self.marked_here or ()
        others = tuple(mark for mark in marked if summit_near(gate.curves, mark) != summit)
        self._mark((*others, summit) if others == marked else others or None)

    def mark_none(self) -> None:
        self._mark(())

    def unmark(self) -> None:
        self._mark(None)

    def _mark(self, peaks: tuple[float, ...] | None) -> None:
        if place := self._place:
            others = {other: marked for other, marked in self.marks.items() if other != place}
            self._keep(others if peaks is None else others | {place: peaks})

    def load(self, name: str, content: bytes) -> None:
        """Added to those made here, and Next then goes through them first."""
        try:
            loaded = FILE_PROCESS.run(parse_marks, content, name)
        except SettingsError as error:
            self.state.report(str(error))
            return
        hour = self.state.hour
        own = {at: peaks for at, peaks in loaded.items() if hour and _is_of_radar(at, hour)}
        if not own:
            self.state.report(f"{name} marks no spectrum of this radar. Is it the right file?")
            return
        self._keep(merged(self.marks, own))
        self._seen = None
        if others := len(loaded) - len(own):
            self.state.report(f"{name}: {others} of its marked spectra are not in these files.")
        else:
            self.go(1)

    def clear(self) -> None:
        self._keep({})

    def _keep(self, marks: Marks) -> None:
        radar, old = self.state.choices.radar.identity, self.marks
        changes: dict[Place, str | None] = dict.fromkeys(old.keys() - marks.keys())
        changes |= {at: marks_csv({at: new}) for at, new in marks.items() if new != old.get(at)}
        self.state.records.keep({_name_in_browser(radar, at): text for at, text in changes.items()})
        self._fit_task.cancel()
        self.state.record(fit=None)
        self.state.clear_error()
        self.marks = marks

    def go(self, by: int) -> None:
        hour, marks = self.state.hour, self.marks
        if hour is None:
            return
        if self._seen is hour.spectra.origin:
            self._show_place(self._position + by)
            return

        def choose() -> list[Place]:
            marked = [place for place in marks if pixel_of(hour.spectra, place)]
            return [*marked, *telling_places(hour.pipeline, hour.choices.in_effect())]

        def begin(places: list[Place]) -> None:
            self._places, self._seen = places, hour.spectra.origin
            self._show_place(0)

        self._places_task.submit(choose, begin)

    def _show_place(self, position: int) -> None:
        if not self._places:
            self.state.report("No spectrum in view has a peak. Go to a time with weather.")
            return
        self._position = position % len(self._places)
        self.state.choose(product="native", point=Point(*self._places[self._position]))

    def start_fit(self) -> None:
        if hour := self.state.hour:
            work = partial(fit, hour.pipeline, self.state.choices.in_effect(), self.marks)
            self._fit_task.submit(work, lambda fitted: self.state.record(fit=fitted))

    def apply_fit(self) -> None:
        if done := self.state.work.fit:
            fitted = {name: getattr(done.settings, name) for name in FITTED}
            self.state.commit(self.state.choices.settings.replace(**fitted))

    def _recall(self) -> None:
        radar, records = self.state.choices.radar, self.state.records
        prefix, former = f"marks {radar.identity}/", f"marks {radar.former_identity}/"
        if former != prefix and (older := records.under(former)):
            moved = {prefix + name.removeprefix(former): text for name, text in older.items()}
            records.keep(dict.fromkeys(older) | moved)
        self._fit_task.cancel()
        texts = records.under(prefix).values()
        self.marks = {place: peaks for text in texts for place, peaks in _parsed(text).items()}

    def _rescore(self) -> None:
        hour, marks = self.state.hour, self.marks
        settings = self.state.choices.in_effect(self.state.trial)
        if not (hour and marks):
            self._score_task.cancel()
            self.score = None
            return

        def score() -> tuple[Score, int]:
            scorer = MarkScorer(hour.pipeline, settings, marks)
            return scorer.score(settings), scorer.elsewhere

        self._score_task.submit(score, partial(setattr, self, "score"))


@lru_cache(maxsize=10_000)
def _parsed(text: str) -> Marks:
    with suppress(SettingsError):  # one damaged mark must not cost the others
        return parse_marks(text.encode(), "")
    return {}


def _is_of_radar(place: Place, hour: HourResult) -> bool:
    """Outside the time in view, only the hour and the gate can be checked."""
    start, end = hour.choices.bounds
    if start <= place.time < end:
        return pixel_of(hour.spectra, place) is not None
    gates, gate = hour.gates, hour.gates.nearest(place.range_m)
    at_gate = abs(hour.spectra.range[gate] - place.range_m) < (gates.upper - gates.lower)[gate] / 4
    return bool(at_gate) and place.time.astype("datetime64[h]") in hour.choices.radar.hours()


def _name_in_browser(radar: str, place: Place) -> str:
    """With the place as it is read back from the kept text."""
    return f"marks {radar}/{place.time.astype('datetime64[ms]')} {place.range_m:.2f}"
