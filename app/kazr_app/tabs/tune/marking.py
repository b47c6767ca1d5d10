"""One visitor's marks, and what follows from them: the score of the settings, and a fit."""

from contextlib import suppress
from functools import partial
from typing import Any

import param

from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.visitor.choices import Point
from kazr_app.visitor.results import GateResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.visitor.watched import Watched
from kazr_app.widgets.browser import Browser
from kazr_core import SettingsError
from kazr_core.tuning.fit import FITTED, Fit, fit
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
    fit: Fit | None = param.Parameter(None)

    def __init__(self, state: State, browser: Browser) -> None:
        super().__init__()
        self.state, self._browser = state, browser
        self._by_radar: dict[str, Marks] = {}
        self._places: list[Place] = []
        self._position = -1
        self._seen: Any = None
        self._places_task = state.tasks.new(Priority.NORMAL, "Choosing spectra")
        self._fit_task = state.tasks.new(Priority.NORMAL, "Fitting")
        self._score_task = state.tasks.new(Priority.HIGH, show_outdated=True)
        state.follow(self._change_radar, "choices.radar")
        state.follow(self._rescore, "hour", "trial", "choices.settings")
        self.follow(self._rescore, "marks")
        self.follow(self._drop_fit, "marks")
        if self.gate is None or state.choices.point is None:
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
        self._keep(merged(self.marks, loaded))
        self._seen = None
        self.go(1)

    def _keep(self, marks: Marks) -> None:
        """The browser keeps each mark on its own, so that two tabs do not overwrite each other."""
        radar, old = self.state.choices.radar.identity, self.marks
        changes: dict[Place, str | None] = dict.fromkeys(old.keys() - marks.keys())
        changes |= {at: marks_csv({at: new}) for at, new in marks.items() if new != old.get(at)}
        self._browser.keep({_name_in_browser(radar, at): text for at, text in changes.items()})
        self.marks = self._by_radar[radar] = marks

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
            self._fit_task.submit(work, partial(setattr, self, "fit"))

    def apply_fit(self) -> None:
        if self.fit:
            fitted = {name: getattr(self.fit.settings, name) for name in FITTED}
            self.state.commit(self.state.choices.settings.replace(**fitted))

    def _drop_fit(self) -> None:
        self._fit_task.cancel()
        self.fit = None

    def _change_radar(self) -> None:
        radar = self.state.choices.radar.identity
        if radar not in self._by_radar:
            kept: dict[Place, tuple[float, ...]] = {}
            for text in self._browser.kept(f"marks {radar}/"):
                with suppress(SettingsError):  # one damaged mark must not cost the others
                    kept |= parse_marks(text.encode(), "")
            self._by_radar[radar] = kept
        self.marks = self._by_radar[radar]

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


def _name_in_browser(radar: str, place: Place) -> str:
    """With the place as it is read back from the kept text."""
    return f"marks {radar}/{place.time.astype('datetime64[ms]')} {place.range_m:.2f}"
