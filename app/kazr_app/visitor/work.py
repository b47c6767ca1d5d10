"""The record of a visitor's work on one instrument, and how the browser keeps it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from kazr_app.catalogue.radars import RadarEntry
from kazr_app.visitor.choices import Choices, Point
from kazr_core import KazrError, Settings
from kazr_core.display.fields import Limits
from kazr_core.display.raster import from_milliseconds, milliseconds
from kazr_core.tuning.fit import Fit

_MOST_UNDOS = 100
ABOUT_SETTINGS = frozenset({"settings", "start", "past", "future"})
"""The parts of a `Work` that are stored together."""


class Place(BaseModel):
    """Where the visitor was in the data. Times are in milliseconds, as on the plots."""

    model_config = ConfigDict(frozen=True)

    bounds: Limits
    point: tuple[float, float] | None = None
    pins: tuple[tuple[float, float], ...] = ()
    time_ms: Limits | None = None
    range_m: Limits | None = None
    colour_limits: dict[str, Limits] = {}

    @staticmethod
    def of(choices: Choices) -> "Place":
        def numbers(point: Point) -> tuple[float, float]:
            return float(milliseconds(point.time)), point.range_m

        view = choices.view
        return Place(
            bounds=milliseconds(np.array(choices.bounds)).tolist(),
            point=numbers(choices.point) if choices.point and not choices.hint else None,
            pins=tuple(map(numbers, choices.pins)),
            time_ms=view.time_ms,
            range_m=view.range_m,
            colour_limits={str(plot.field): plot.limits for plot in view.plots if plot.limits},
        )

    def visited(self, choices: Choices) -> Choices:
        """`choices` at this place, if the files that are open hold it."""

        def point(numbers: tuple[float, float]) -> Point:
            return Point(from_milliseconds(numbers[0]), numbers[1])

        radar, (start, end) = choices.radar, map(from_milliseconds, self.bounds)
        if not radar.hours_in(radar.between(start, end)):
            return choices
        view, hours = choices.view, radar.hours()
        plots = tuple(p._replace(limits=self.colour_limits.get(str(p.field))) for p in view.plots)
        return replace(
            choices.during(start, end),
            view=replace(view, plots=plots, time_ms=self.time_ms, range_m=self.range_m),
            point=point(self.point) if self.point else None,
            pins=tuple(p for p in map(point, self.pins) if p.time.astype("datetime64[h]") in hours),
        )


class SampleEdit(NamedTuple):
    """A change that the visitor made to one of the two samples of Tune's first step."""

    sample: Literal["cluttered", "clean"]
    action: Literal["set", "add", "remove"]
    time_ms: Limits
    range_m: Limits


class Sweep(NamedTuple):
    setting: str
    subject: str
    """All that its points rest on."""
    points: tuple[tuple[float, dict[str, float]], ...]


class Work(BaseModel):
    model_config = ConfigDict(frozen=True)

    settings: Settings | None = None
    """None while they are those that the server starts this instrument with."""
    start: Settings | None = None
    """Those starting settings, if the server was given any."""
    past: tuple[Settings, ...] = ()
    future: tuple[Settings, ...] = ()
    baseline: Settings | None = None
    samples: dict[str, tuple[SampleEdit, ...]] = {}
    """By the time in view that they were drawn in."""
    sweep: Sweep | None = None
    fit: Fit | None = None
    place: Place | None = None

    def leaving(self, settings: Settings) -> Self:
        """With Undo leading back to `settings`."""
        return self.model_copy(update={"past": (*self.past, settings)[-_MOST_UNDOS:], "future": ()})


class Records:
    """Texts by name, which the browser keeps. Each part of a record, and each mark, has its own.

    So two tabs do not overwrite each other's work, and a damaged text costs only itself.
    """

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self.send: Callable[[Mapping[str, str | None]], None] = lambda changes: None

    def update(self, changes: Mapping[str, str | None]) -> None:
        """With what the browser has already. None removes a text."""
        self.texts = {name: text for name, text in {**self.texts, **changes}.items() if text}

    def keep(self, changes: Mapping[str, str | None]) -> None:
        if changes:
            self.update(changes)
            self.send(changes)

    def under(self, prefix: str) -> dict[str, str]:
        return {name: text for name, text in self.texts.items() if name.startswith(prefix)}

    def work_on(self, radar: RadarEntry) -> Work:
        parts: dict[str, object] = {}
        for text in self.under(f"work {radar.identity}/").values():
            with suppress(ValueError, KazrError):
                part = Work.model_validate_json(text)
                parts |= {name: getattr(part, name) for name in part.model_fields_set}
        return Work().model_copy(update=parts)

    @staticmethod
    def texts_of(radar: RadarEntry, work: Work, parts: Collection[str]) -> dict[str, str | None]:
        texts = {
            f"work {radar.identity}/{part}": work.model_dump_json(
                include={part}, exclude_defaults=True
            )
            for part in parts
        }
        return {name: None if text == "{}" else text for name, text in texts.items()}

    def forget(self, radar: RadarEntry) -> None:
        identities = radar.identity, radar.former_identity
        prefixes = (f"{kind} {each}/" for kind in ("work", "marks") for each in identities)
        self.keep({name: None for prefix in prefixes for name in self.under(prefix)})
