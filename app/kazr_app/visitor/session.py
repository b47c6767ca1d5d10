"""What a visitor does: their choices, and the record of their work on the instrument in view."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import param

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import AbsentRadar, RadarEntry
from kazr_app.visitor.choices import Choices
from kazr_app.visitor.watched import Watched
from kazr_app.visitor.work import ABOUT_SETTINGS, Place, Records, Work
from kazr_core import Settings
from kazr_core.display.spectrum import Axes
from kazr_core.display.view import Plot
from kazr_core.times import HOUR, format_instant


class Session(Watched):
    choices: Choices = param.Parameter()
    trial: Settings | None = param.Parameter(None, doc="The settings while a slider is held")
    work: Work = param.Parameter(Work())
    recalled: int = param.Integer(0, doc="Counts the changes to `records` from outside this tab")
    message: str = param.String("", doc="An error. It goes when the visitor next succeeds.")

    def __init__(self, catalogue: Catalogue, choices: Choices) -> None:
        super().__init__(choices=choices)
        self.catalogue, self.records = catalogue, Records()
        self.lasting_error = ""
        """One that no choice but another time in view can mend."""
        self._resumes = False
        self.follow(self._note_choices, "choices")

    def report(self, message: str) -> None:
        self.message = message

    def clear_error(self) -> None:
        self.message = self.lasting_error

    def turn_to(self, choices: Choices, **others: Any) -> None:
        """For all that the visitor does."""
        changes = {"choices": choices.after(self.choices), "message": self.lasting_error}
        self.param.update(changes | others)

    def choose(self, **changes: Any) -> None:
        self.turn_to(replace(self.choices, **changes))

    def complete(self, **changes: Any) -> None:
        """For what the page works out by itself."""
        self.choices = replace(self.choices, **changes)

    def adjust_view(self, **changes: Any) -> None:
        self.choose(view=replace(self.choices.view, **changes))

    def change_plot(self, slot: int, plot: Plot) -> None:
        plots = self.choices.view.plots
        self.adjust_view(plots=(*plots[:slot], plot, *plots[slot + 1 :]))

    def zoom(self, plot: str, axes: Axes) -> None:
        self.choose(zooms={**self.choices.zooms, plot: axes})

    def open_hour(self, radar: RadarEntry, hour: np.datetime64) -> None:
        """On another radar, the visitor's last place there goes before `hour`."""
        old = self.choices
        new = replace(old.during(hour, hour + HOUR), radar=radar)
        if radar is old.radar:
            self.turn_to(new, message="")
            return
        view = replace(
            new.view,
            range_m=None,
            plots=tuple(plot._replace(limits=None) for plot in old.view.plots),
            histogram=old.view.histogram and old.view.histogram.without_limits(),
        )
        self._take_up(replace(new, view=view, point=None, pins=()), resume=True)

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
        self.turn_to(self.choices.during(start, end), message=message)

    def step_span(self, by: int) -> None:
        if stepped := self.choices.stepped(by):
            self.turn_to(stepped, message="")

    @property
    def starting_settings(self) -> Settings:
        """Those of the radar in view, with the options of `kazr serve`."""
        return self.catalogue.starting_settings(self.choices.radar.settings)

    def commit(self, settings: Settings) -> None:
        if settings != self.choices.settings:
            self.record(**dict(self.work.leaving(self.choices.settings)))
        self.turn_to(replace(self.choices, settings=settings), trial=None)

    def undo(self) -> None:
        self._travel("past", "future")

    def redo(self) -> None:
        self._travel("future", "past")

    def _travel(self, source: str, destination: str) -> None:
        if steps := getattr(self.work, source):
            back = (*getattr(self.work, destination), self.choices.settings)
            self.record(**{source: steps[:-1], destination: back})
            self.choose(settings=steps[-1])

    def record(self, **parts: Any) -> None:
        """Change the work on the instrument in view."""
        changed = {name: part for name, part in parts.items() if part != getattr(self.work, name)}
        if changed and not isinstance(self.choices.radar, AbsentRadar):
            work = self.work.model_copy(update=changed)
            stored = changed.keys() | (ABOUT_SETTINGS if changed.keys() & ABOUT_SETTINGS else set())
            self.records.keep(Records.texts_of(self.choices.radar, work, stored))
            self.work = work

    def _note_choices(self) -> None:
        self.record(**self._about_settings(self.choices), place=Place.of(self.choices))

    def _about_settings(self, choices: Choices) -> dict[str, Settings | None]:
        start = self.catalogue.starting_settings(choices.radar.settings)
        return {
            "settings": None if choices.settings == start else choices.settings,
            "start": None if start == choices.radar.settings else start,
        }

    def open_link(self, choices: Choices, *, resume: bool) -> None:
        """A link that names no place and no settings may `resume` the visitor's last ones."""
        self._resumes = resume
        self._take_up(choices, resume=resume)

    def recall(self, texts: Mapping[str, str]) -> None:
        """What the browser has kept. It arrives when the page has loaded."""
        self.records.texts = dict(texts)
        self._take_up(self.choices, resume=self._resumes, message=self.message)
        self.recalled += 1

    def forget_work(self) -> None:
        self.records.forget(self.choices.radar)
        fresh = replace(self.choices, settings=self.starting_settings, pins=())
        self.turn_to(fresh, work=Work(), trial=None, recalled=self.recalled + 1)

    def _take_up(self, choices: Choices, *, resume: bool, message: str = "") -> None:
        """Kept settings that give way to a link's or the server's stay one Undo away."""
        radar = choices.radar
        work, start = self.records.work_on(radar), self.catalogue.starting_settings(radar.settings)
        if resume:
            has_new_options = start not in (radar.settings, work.start)
            settings = start if has_new_options else work.settings or start
            choices = replace(
                work.place.visited(choices) if work.place else choices, settings=settings
            )
            choices = choices.after(self.choices)
        if work.settings not in (None, choices.settings):
            work = work.leaving(work.settings or start)
        # Until the visitor changes them, a link's settings do not replace those in the browser.
        work = work.model_copy(update=self._about_settings(choices))
        self.records.update(Records.texts_of(radar, work, ABOUT_SETTINGS))
        self.param.update(choices=choices, work=work, trial=None, message=message)
        self._note_choices()
