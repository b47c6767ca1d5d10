"""Choices as a URL query, and back. The parameter names are public: old links must keep working."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

import numpy as np

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import DemoRadar, RadarEntry
from kazr_app.tabs.learn.lessons import LESSONS
from kazr_app.visitor.choices import MOST_PINS, PANELS, TABS, ZOOMS, Choices, Point, Step, Stretch
from kazr_app.widgets.typed import LARGEST_NUMBER
from kazr_core import Settings, SettingsError
from kazr_core.display.colours import MAPS
from kazr_core.display.fields import DEFAULT_FIELDS, USUAL_FIELDS, Field, Limits
from kazr_core.display.raster import from_milliseconds, milliseconds
from kazr_core.display.scales import Scales
from kazr_core.display.view import MAX_ERRORS, Histogram, Plot, View
from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.output.variables import MOMENTS
from kazr_core.settings import PRODUCTS, SETTINGS, differences_as_text
from kazr_core.times import HOUR, parse_instant

_Value = TypeVar("_Value")
_LONGEST_ECHO, _MOST_COMPLAINTS = 40, 6


def to_query(choices: Choices) -> str:
    """What is left at its default is left out."""
    view, point, stretch = choices.view, choices.point, choices.stretch
    values: dict[str, Any] = {
        "radar": choices.radar.key,
        "hour": not stretch and choices.hour,
        "start": stretch and _instant(stretch[0]).removesuffix(":00.000"),
        "end": stretch and _instant(stretch[1]).removesuffix(":00.000"),
        "product": choices.product,
        "tab": choices.tab != "explore" and choices.tab,
        "step": choices.step != Step.CLUTTER and choices.step.value,
        "difference": choices.difference != Choices.difference and str(choices.difference),
        "lesson": (choices.tab == "learn" or choices.lesson != 1) and choices.lesson,
        **{f"lesson{n}.{name}": str(value) for (n, name), value in choices.lesson_values.items()},
        "time": point and _instant(point.time),
        "height": point and f"{point.range_m:.1f}",
        "hint": choices.hint != (point is None) and str(choices.hint).lower(),
        "pins": ",".join(f"{_instant(pin.time)},{pin.range_m:.1f}" for pin in choices.pins),
        "time_zoom": ",".join(_instant(from_milliseconds(t)) for t in view.time_ms or ()),
        "height_zoom": _listed(view.range_m),
        **{f"{name}_zoom": ",".join(map(_listed, choices.zooms.get(name, ()))) for name in ZOOMS},
        "continuous_only": view.continuous_only and "true",
        "certain_only": view.certain_only and "true",
        **{f"max_{moment}_error": f"{limit:.12g}" for moment, limit in view.changed_max_errors},
        "isotherms": not view.isotherms and "false",
        "lines": not view.height_lines and "false",
        "before": choices.before_decluttering and "true",
        "recorded": choices.recorded_spectrograms and "true",
        "ldr": choices.ldr_spectrograms and "true",
        "still_air": choices.still_air_spectrograms and "true",
        "enlarge": choices.enlarged,
        "fold": ",".join(sorted(choices.folded)),
        "beside": ",".join(sorted(choices.beside)),
        "plots": len(view.plots) != len(DEFAULT_FIELDS) and len(view.plots),
    }
    for i, (field, limits, colour_map, automatic) in enumerate(view.plots, start=1):
        values[f"field{i}"] = field != USUAL_FIELDS[i - 1] and str(field)
        values[f"limits{i}"] = _listed(limits)
        values[f"colours{i}"] = colour_map
        values[f"auto{i}"] = _listed(automatic)
    if choices.scales:
        count, *limits_of_scales = choices.scales
        values["scales"] = ",".join([str(count), *map(_listed, limits_of_scales)])
    if histogram := view.histogram:
        values["histogram"] = ",".join(str(axis.field) for axis in histogram.axes)
        values["limits_x"], values["limits_y"] = (_listed(axis.limits) for axis in histogram.axes)
        values["box"] = histogram.box and ",".join(map(_listed, histogram.box))
    # Against the paper's settings, which never change. A radar's starting ones may.
    values["base"] = "paper"
    given = {name: str(value) for name, value in values.items() if value not in (None, False, "")}
    return urlencode(given | differences_as_text(choices.settings, Settings()), safe=":,")


def from_query(query: Mapping[str, str], catalogue: Catalogue) -> tuple[Choices, list[str]]:
    """The choices, and a few short complaints about what had to be ignored."""
    link = _Reader(query)
    radar = link.take("radar", catalogue.radar, catalogue.first_radar)
    settings = link.take("base", {"paper": Settings()}.__getitem__, _base(query, radar, catalogue))
    for name in SETTINGS:
        settings = link.take(name, partial(_changed, settings, name), settings)
    time, height = link.take("time", _time, None), link.take("height", _number, None)
    view, hours = _view(link), radar.hours() or [np.datetime64("now", "h")]
    choices = Choices(
        radar,
        link.take("hour", _one_of(hours), hours[0]),
        settings,
        link.take("product", _one_of(PRODUCTS), "native"),
        link.take("before", _truth, False),
        recorded_spectrograms=link.take("recorded", _truth, False),
        ldr_spectrograms=link.take("ldr", _truth, False),
        still_air_spectrograms=link.take("still_air", _truth, False),
        tab=link.take("tab", _one_of(TABS), "explore"),
        lesson=link.take("lesson", _one_of(range(1, len(LESSONS) + 1)), 1),
        pins=link.take("pins", _pins, ()),
        enlarged=link.take("enlarge", _one_of(view.plot_names), None),
        folded=link.take("fold", _panels, frozenset()),
        beside=link.take("beside", _panels, frozenset()),
        scales=link.take("scales", _scales, None),
        zooms={name: axes for name in ZOOMS if (axes := link.take(f"{name}_zoom", _box, None))},
        hint=link.take("hint", _truth, time is None or height is None),
        step=link.take("step", _one_of(Step), Step.CLUTTER),
        difference=link.take("difference", _moment, Choices.difference),
        lesson_values=_lesson_values(link),
    )
    if stretch := _stretch(link, radar):
        choices = choices.during(*stretch)
    point = None if time is None or height is None else Point(time, height)
    choices = _within_bounds(replace(choices, view=view, point=point), link.complaints)
    return choices, link.all_complaints()


class _Reader:
    def __init__(self, query: Mapping[str, str]) -> None:
        self._unread = dict(query)
        self.complaints: list[str] = []

    def take(self, name: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        if name not in self._unread:
            return default
        text = self._unread.pop(name)
        try:
            return parse(text)
        except (ValueError, KeyError, OverflowError) as error:
            allowed = f" (it must be {SETTINGS[name].allowed})" if name in SETTINGS else ""
            is_time = isinstance(error, SettingsError) and not allowed
            hint = " (times look like 2016-06-19T12:30)" if is_time else allowed
            self.complaints.append(f"{name}={_echo(text)}{hint}")
            return default

    def all_complaints(self) -> list[str]:
        every = self.complaints + [f"{_echo(name)} (unknown)" for name in self._unread]
        if len(every) <= _MOST_COMPLAINTS:
            return every
        return [*every[:_MOST_COMPLAINTS], f"and {len(every) - _MOST_COMPLAINTS:,} more"]


def _base(query: Mapping[str, str], radar: RadarEntry, catalogue: Catalogue) -> Settings:
    """A whole link stands on its own; the server's settings only fill in a partial one."""
    given, is_demo = query.keys(), isinstance(radar, DemoRadar)
    # Earlier versions wrote these without `base`, with the changes to the paper's settings.
    if (
        {"radar", "hour", "product"} <= given
        or ({"radar", "start", "end", "product"} <= given and radar.kind == "arm")
        or ({"radar", "hour", "time", "height"} <= given and is_demo)  # from a lesson
    ):
        return starting_settings(radar.kind, paper=True)
    whole = "hour" in query or "start" in query
    return radar.settings if whole else catalogue.starting_settings(radar.settings)


def _view(link: _Reader) -> View:
    count = link.take("plots", _one_of(range(1, len(USUAL_FIELDS) + 1)), len(DEFAULT_FIELDS))
    plots = tuple(
        Plot(
            link.take(f"field{i}", Field.parse, usual),
            link.take(f"limits{i}", _limits, None),
            link.take(f"colours{i}", _one_of(MAPS), None),
            link.take(f"auto{i}", _limits, None),
        )
        for i, usual in enumerate(USUAL_FIELDS[:count], start=1)
    )
    view = View(
        plots,
        link.take("time_zoom", lambda text: _limits(text, _time_ms), None),
        link.take("height_zoom", _limits, None),
        link.take("continuous_only", _truth, False),
        _histogram(link),
        link.take("certain_only", _truth, False),
        isotherms=link.take("isotherms", _truth, True),
        height_lines=link.take("lines", _truth, True),
    )
    for moment, usual in MAX_ERRORS.items():
        view = view.with_max_error(moment, link.take(f"max_{moment}_error", _positive, usual))
    return view


def _lesson_values(link: _Reader) -> dict[tuple[int, str], float | str]:
    return {
        (number, name): value
        for number, lesson in enumerate(LESSONS, start=1)
        for name, control in lesson.every_control.items()
        if (value := link.take(f"lesson{number}.{name}", control.parse, control.value))
        != control.value
    }


def _histogram(link: _Reader) -> Histogram | None:
    fields = link.take("histogram", _two_fields, None)
    if fields is None:
        return None
    return Histogram(
        Plot(fields[0], link.take("limits_x", _limits, None)),
        Plot(fields[1], link.take("limits_y", _limits, None)),
        link.take("box", _box, None),
    )


def _stretch(link: _Reader, radar: RadarEntry) -> Stretch | None:
    start, end = link.take("start", _time, None), link.take("end", _time, None)
    if start is None and end is None:
        return None
    start = end - HOUR if start is None else start  # type: ignore[operator]
    end = start + HOUR if end is None else end
    if start < end and radar.hours_in(radar.between(start, end)):
        return start, end
    link.complaints.append("start and end (no spectra between them)")
    return None


def _within_bounds(choices: Choices, complaints: list[str]) -> Choices:
    start, end = milliseconds(np.array(choices.bounds))
    if choices.point and not start <= milliseconds(choices.point.time) <= end:
        complaints.append("time (outside the time in view)")
        choices = replace(choices, point=None)
    if (zoom := choices.view.time_ms) and (zoom[1] <= start or zoom[0] >= end):
        complaints.append("time_zoom (outside the time in view)")
        choices = replace(choices, view=replace(choices.view, time_ms=None))
    return choices


def _echo(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:_LONGEST_ECHO])


def _one_of(options: Iterable[Any]) -> Callable[[str], Any]:
    return {str(option): option for option in options}.__getitem__


def _changed(settings: Settings, name: str, text: str) -> Settings:
    return settings.replace(**{name: None if text == "none" else text})


def _instant(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ms"))


def _time(text: str) -> np.datetime64:
    return parse_instant(text, "time")


def _time_ms(text: str) -> float:
    return float(milliseconds(_time(text)))


def _number(text: str) -> float:
    if not abs(float(text)) < LARGEST_NUMBER:
        raise ValueError(text)
    return float(text)


def _positive(text: str) -> float:
    if _number(text) <= 0:
        raise ValueError(text)
    return float(text)


def _limits(text: str, parse: Callable[[str], float] = _number) -> Limits:
    low, high = map(parse, text.split(","))
    if low >= high:
        raise ValueError(text)
    return low, high


def _listed(limits: Limits | None) -> str:
    return ",".join(f"{limit:.12g}" for limit in limits or ())


def _scales(text: str) -> Scales:
    count, *ends = text.split(",")
    pairs = (_limits(f"{low},{high}") for low, high in zip(ends[::2], ends[1::2], strict=True))
    range_m, velocity_m_s, power_db, signal_db = pairs
    return Scales(int(count), range_m, velocity_m_s, power_db, signal_db)


def _moment(text: str) -> Field:
    if (field := Field.parse(text)).name not in MOMENTS:
        raise ValueError(text)
    return field


def _two_fields(text: str) -> tuple[Field, Field]:
    x, y = map(Field.parse, text.split(","))
    return x, y


def _box(text: str) -> tuple[Limits, Limits]:
    left, right, y = text.split(",", 2)
    return _limits(f"{left},{right}"), _limits(y)


def _pins(text: str) -> tuple[Point, ...]:
    parts = text.split(",")
    if len(parts) > 2 * MOST_PINS:
        raise ValueError(text)
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return tuple(Point(_time(time), _number(height)) for time, height in pairs)


def _panels(text: str) -> frozenset[str]:
    return frozenset(map(_one_of(PANELS), text.split(",")))


def _truth(text: str) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
