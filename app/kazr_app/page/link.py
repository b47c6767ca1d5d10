"""Choices as a URL query, and back. The parameter names are public: old links must keep working."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

import numpy as np

from kazr_app.learn.lessons import LESSONS
from kazr_app.library.hours import Library
from kazr_app.visitor.choices import TABS, Choices, Point
from kazr_core import Settings, SettingsError
from kazr_core.display.fields import DEFAULT_FIELDS, Field, Limits, View
from kazr_core.display.raster import from_milliseconds, milliseconds
from kazr_core.pipeline import PRODUCTS
from kazr_core.settings import SETTINGS, differences
from kazr_core.times import parse_instant

_Value = TypeVar("_Value")
_PLOTS = range(1, len(DEFAULT_FIELDS) + 1)
_LONGEST_ECHO = 40


def to_query(choices: Choices) -> str:
    """What is left at its default is left out."""
    view, point = choices.view, choices.point
    values: dict[str, Any] = {
        "radar": choices.radar.key,
        "hour": choices.hour,
        "product": choices.product,
        "tab": choices.tab != "explore" and choices.tab,
        "lesson": choices.tab == "learn" and choices.lesson,
        "time": point and _instant(point.time),
        "height": point and f"{point.range_m:.1f}",
        "time_zoom": view.time_ms
        and ",".join(_instant(from_milliseconds(t)) for t in view.time_ms),
        "height_zoom": view.range_m and ",".join(f"{edge:.1f}" for edge in view.range_m),
        "continuous_only": view.continuous_only and "true",
        "before": choices.before_decluttering and "true",
        "recorded": choices.recorded_spectrograms and "true",
    }
    for i, field, limits in zip(_PLOTS, view.fields, view.colour_limits, strict=True):
        values[f"field{i}"] = field != DEFAULT_FIELDS[i - 1] and str(field)
        values[f"limits{i}"] = limits and ",".join(f"{limit:g}" for limit in limits)
    given = {name: str(value) for name, value in values.items() if value not in (None, False)}
    for name, value in differences(choices.settings, choices.radar.settings).items():
        given[name] = str(value).lower()
    return urlencode(given, safe=":,")


def from_query(query: Mapping[str, str], library: Library) -> tuple[Choices, list[str]]:
    """The choices, and a complaint for each value that had to be ignored."""
    unread, complaints = dict(query), []

    def take(name: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        if name not in unread:
            return default
        text = unread.pop(name)
        try:
            return parse(text)
        except (ValueError, KeyError, OverflowError) as error:
            allowed = f" (it must be {SETTINGS[name].allowed})" if name in SETTINGS else ""
            is_time = isinstance(error, SettingsError) and not allowed
            hint = " (times look like 2016-06-19T12:30)" if is_time else allowed
            complaints.append(f"{name}={text[:_LONGEST_ECHO]}{hint}")
            return default

    def one_of(options: Any) -> Callable[[str], Any]:
        return {str(option): option for option in options}.__getitem__

    radar = take("radar", library.radars.__getitem__, library.first_radar)
    # A whole link stands on its own; the server's settings only fill in a partial one.
    settings = radar.settings if "hour" in query else library.starting_settings[radar.key]
    for name in SETTINGS:
        settings = take(name, partial(_changed, settings, name), settings)
    time = take("time", lambda text: parse_instant(text, "time"), None)
    height = take("height", _number, None)
    view = View(
        tuple(take(f"field{i}", Field.parse, DEFAULT_FIELDS[i - 1]) for i in _PLOTS),
        tuple(take(f"limits{i}", _limits, None) for i in _PLOTS),
        take("time_zoom", lambda text: _limits(text, _time_ms), None),
        take("height_zoom", _limits, None),
        take("continuous_only", _truth, False),
    )
    choices = Choices(
        radar,
        take("hour", one_of(radar.hours()), radar.hours()[0]),
        settings,
        take("product", one_of(PRODUCTS), "native"),
        take("before", _truth, False),
        view,
        take("recorded", _truth, False),
        None if time is None or height is None else Point(time, height),
        take("tab", one_of(TABS), "explore"),
        take("lesson", one_of(range(1, len(LESSONS) + 1)), 1),
    )
    complaints += [f"{name[:_LONGEST_ECHO]} (unknown)" for name in unread]
    return _within_hour(choices, complaints), complaints


def _within_hour(choices: Choices, complaints: list[str]) -> Choices:
    start, end = milliseconds(choices.hour + np.array([0, 1], "timedelta64[h]"))
    if choices.point and not start <= milliseconds(choices.point.time) <= end:
        complaints.append("time (outside the hour)")
        choices = replace(choices, point=None)
    if (zoom := choices.view.time_ms) and (zoom[1] <= start or zoom[0] >= end):
        complaints.append("time_zoom (outside the hour)")
        choices = replace(choices, view=replace(choices.view, time_ms=None))
    return choices


def _changed(settings: Settings, name: str, text: str) -> Settings:
    return settings.replace(**{name: text})


def _instant(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ms"))


def _number(text: str) -> float:
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def _time_ms(text: str) -> float:
    return float(milliseconds(parse_instant(text, "time")))


def _limits(text: str, parse: Callable[[str], float] = _number) -> Limits:
    low, high = map(parse, text.split(","))
    if low >= high:
        raise ValueError(text)
    return low, high


def _truth(text: str) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
