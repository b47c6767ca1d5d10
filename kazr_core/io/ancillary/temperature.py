"""Temperature from ARM's radiosondes, Cloudnet's model files, and tables."""

from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError, SettingsError
from kazr_core.io.ancillary import columns
from kazr_core.io.file import units
from kazr_core.io.file.heights import counts_from_sea_level
from kazr_core.io.file.table import Table, small_number
from kazr_core.io.file.time_offset import offset_times
from kazr_core.io.file.time_units import ONE_PROFILE, read_times
from kazr_core.io.file.variables import File
from kazr_core.system.paths import user_path
from kazr_core.temperature import Profile, Temperatures
from kazr_core.times import HOUR, Times

_Name = str | PathLike[str]
TemperatureLike = _Name | Iterable[_Name] | Temperatures
_Values = NDArray[np.float64]

_OF_HEIGHT = {"height", "altitude", "alt", "range", "z", "hght"}
_OF_TEMPERATURE = {"t", "temp", "temperature", "tdry", "ta", "tair"}
_FILLERS = {"air", "dry", "bulb", "in", "deg", "degree", "degrees"}
_SCALES = {"c": "c", "degc": "c", "celsius": "c", "f": "f", "degf": "f", "fahrenheit": "f"}
_SCALES |= {"k": "k", "degk": "k", "kelvin": "k"}
_POSSIBLE_C = -130, 65
_LEAST_KELVIN = 120
_LEAST_DEPTH_M = 50
_NO_TIME = np.datetime64("NaT", "ns")


class NoTemperatureError(InputError):
    """The file is of another kind."""


def read_temperatures(given: TemperatureLike) -> Temperatures:
    """From files and folders. A file in a folder that cannot be used is left out."""
    if isinstance(given, Temperatures):
        return given
    names = [given] if isinstance(given, str | PathLike) else list(given)
    if not names:
        raise SettingsError("The list of temperature files is empty.")
    skipped = list[str]()
    paths = dict.fromkeys(map(user_path, names))
    found = {str(p): _in_folder(p, skipped) if p.is_dir() else _in_file(p) for p in paths}
    every = [profile for profiles in found.values() for profile in profiles]
    timeless = [profile.file for profile in every if np.isnat(profile.time)]
    if timeless and len(every) > 1:
        raise InputError(
            f"{timeless[0]}: it has no column of times, so it cannot be joined with other profiles."
        )
    # Models overlap at midnight. The later file's profile is the newer forecast.
    by_time = {int(profile.time.astype(np.int64)): profile for profile in every}
    sources = ((n, np.array([p.time for p in each], "datetime64[ns]")) for n, each in found.items())
    return Temperatures(
        tuple(map(by_time.__getitem__, sorted(by_time))), tuple(sources), tuple(skipped)
    )


def _in_folder(folder: Path, skipped: list[str]) -> list[Profile]:
    profiles, reasons = [], []
    for path in sorted(folder.rglob("[!.]*")):
        try:
            profiles += _in_file(path) if path.is_file() else []
        except InputError as error:
            reasons.append(str(error))
    if not profiles:
        raise InputError(f"{folder} has no usable temperature profile. {' '.join(reasons[:1])}")
    skipped += reasons
    return profiles


def _in_file(path: Path) -> list[Profile]:
    with columns.opened(path) as content:
        levels = _in_netcdf(content) if isinstance(content, File) else _in_table(content)
        profiles = [_usable(each._replace(file=path.name)) for each in levels]
        if not any(profiles):
            raise InputError(
                "it has no usable profile. A profile needs valid temperatures at two heights that "
                f"are at least {_LEAST_DEPTH_M} m apart."
            )
    return [profile for profile in profiles if profile]


def _usable(raw: Profile) -> Profile | None:
    valid = np.isfinite(raw.height_m) & np.isfinite(raw.celsius)
    heights, level = np.unique(raw.height_m[valid], return_inverse=True)
    if not heights.size or np.ptp(heights) < _LEAST_DEPTH_M:
        return None
    celsius = np.bincount(level, raw.celsius[valid]) / np.bincount(level)
    return raw._replace(height_m=heights, celsius=celsius)


def _in_netcdf(file: File) -> Iterator[Profile]:
    if "tdry" in file and "alt" in file:
        yield _sonde(file)
    elif all(
        name in file and len(file[name].dimensions) in (1, 2) for name in ("temperature", "height")
    ):
        yield from _model(file)
    else:
        raise NoTemperatureError(
            "it holds no temperature profile. A radiosonde needs the variables tdry and alt, and "
            "a model file needs temperature and height."
        )


def _sonde(file: File) -> Profile:
    base, offset = file.first("base_time"), file.first("time_offset")
    time = offset_times(base, offset) if base and offset else read_times(file["time"])
    along = [file["tdry"].dimension(ONE_PROFILE)]
    values, height = file["tdry"].measured(along), units.metres(file["alt"])
    if np.isnat(time).all() or height.size != values.size:
        raise InputError("it does not give a time and an altitude with each temperature.")
    if "qc_tdry" in file:
        values[file["qc_tdry"].values(along) > 0] = np.nan
    # After the balloon has burst, the sonde falls through other air.
    rising = np.where(height >= np.fmax.accumulate(height), height, np.nan)
    ground = float(next(iter(height[np.isfinite(height)]), np.nan))
    return Profile(
        time[~np.isnat(time)][0], rising, _celsius(values, file["tdry"].units), ground, ""
    )


def _model(file: File) -> Iterator[Profile]:
    """Cloudnet's heights are above the ground."""
    time, along = read_times(file["time"]), file["time"].dimension(ONE_PROFILE)
    temperature, height = file["temperature"], file["height"]
    axes = [along, *(name for name in temperature.dimensions if name != along)]
    celsius = _celsius(temperature.measured(axes), temperature.units)
    metres = height.measured(axes) * (units.metres_in(height.units or "m") or np.nan)
    above_sea = counts_from_sea_level(height)
    for each, heights, values in zip(time, *np.broadcast_arrays(metres, celsius), strict=True):
        if not np.isnat(each):
            yield Profile(each, heights, values, np.fmin.reduce(heights) if above_sea else None, "")


def _in_table(content: bytes) -> Iterator[Profile]:
    table = columns.table_in(content, _is_temperature)
    at = table and columns.only_column(table, _is_temperature, "temperatures")
    height_at = table and columns.only_column(table, _is_height, "heights")
    if table is None or at is None or height_at is None:
        raise NoTemperatureError(
            "it needs a line of headings with a height and a temperature, such as "
            "height_m,temperature_c."
        )
    heights, celsius = columns.heights_in(table, height_at, [at]), _temperatures_in(table, at)
    above_sea = columns.is_above_sea(table.headings[height_at])
    time_at = columns.only_column(table, columns.is_time, "times")
    time = np.full(heights.size, _NO_TIME) if time_at is None else columns.times_in(table, time_at)
    for each, rows in _launches(time):
        ground = np.fmin.reduce(heights[rows]) if above_sea else None
        yield Profile(each, heights[rows], celsius[rows], ground, "")


def _launches(time: Times) -> list[tuple[np.datetime64, NDArray[np.intp]]]:
    """The time and the rows of each profile. In a sonde's table, each level has its own time."""
    distinct, which, counts = np.unique(time, return_inverse=True, return_counts=True)
    if time.size and np.median(counts) < 2:
        starts = np.diff(distinct, prepend=distinct[0]) / HOUR > 1
        distinct, which = (
            np.append(distinct[0], distinct[starts]),
            np.cumsum(starts, dtype=np.intp)[which],
        )
    return [(each, np.flatnonzero(which == number)) for number, each in enumerate(distinct)]


def _is_height(heading: str) -> bool:
    return bool(_OF_HEIGHT.intersection(columns.words_of(heading)))


def _is_temperature(heading: str) -> bool:
    """Not the dew point, or the potential temperature."""
    words = set(columns.words_of(heading)) - _FILLERS - _SCALES.keys()
    return bool(words) and words <= _OF_TEMPERATURE


def _temperatures_in(table: Table, position: int) -> _Values:
    heading, stated = table.headings[position], {table.headings[position]}

    def size_of(unit: str) -> float | None:
        stated.add(unit)
        return 1.0 if not unit or _scales_in(unit) else None

    def number(text: str) -> float:
        return np.nan if columns.is_missing(text) else small_number(text, heading, size_of)

    return _celsius(np.array(table.column(position, number), float), " ".join(stated))


def _scales_in(text: str) -> set[str]:
    return {_SCALES[word] for word in columns.words_of(text) if word in _SCALES}


def _celsius(values: _Values, unit: str) -> _Values:
    """Without a unit, the values tell kelvin from °C."""
    valid, scales = values[np.isfinite(values)], _scales_in(unit)
    if len(scales) > 1:
        raise InputError("its temperatures have different units. Give them all in °C or in K.")
    scale = scales.pop() if scales else "k" if (valid > _LEAST_KELVIN).any() else "c"
    celsius = {"c": values, "k": values - 273.15, "f": (values - 32) / 1.8}[scale]
    if (wrong := (celsius < _POSSIBLE_C[0]) | (celsius > _POSSIBLE_C[1])).any():
        symbol = "K" if scale == "k" else f"°{scale.upper()}"
        raise InputError(
            f"no air has a temperature of {values[wrong][0]:g} {symbol}. Check the unit."
        )
    return celsius
