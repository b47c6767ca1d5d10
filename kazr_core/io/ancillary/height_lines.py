"""Heights against time, such as a lidar's cloud base, from a table or a netCDF file."""

import re
from collections.abc import Iterator
from os import PathLike, fspath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.ancillary import columns
from kazr_core.io.file import station, units
from kazr_core.io.file.heights import counts_from_sea_level
from kazr_core.io.file.time_offset import offset_times
from kazr_core.io.file.time_units import ONE_PROFILE, read_times
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.system.paths import user_path
from kazr_core.system.text import did_you_mean
from kazr_core.times import Times

MOST_LINES = 6
_OF_A_HEIGHT = re.compile(r"height|alt|base|top|cbh|cth|blh", re.IGNORECASE)
_CLOUD_BASE = re.compile(r"cloud_?base|cbh", re.IGNORECASE)


class HeightLine(NamedTuple):
    name: str
    time: Times
    """Ascending."""
    height_m: NDArray[np.float64]
    above_sea: bool
    site_m: float | None = None
    """The altitude that its file states."""

    def above_radar(self, altitude: float | None) -> NDArray[np.float64]:
        """All NaN if that needs an altitude which nobody knows."""
        known = next((each for each in (altitude, self.site_m) if each is not None), np.nan)
        return self.height_m - (known if self.above_sea else 0)


class NoLineError(InputError):
    """The file is of another kind."""


def read_height_lines(given: str | PathLike[str]) -> list[HeightLine]:
    """From FILE, or from FILE:NAME for one of its variables or columns."""
    path, name = user_path(given), ""
    if not path.exists() and ":" in path.name:
        file, _, name = fspath(path).rpartition(":")
        path = user_path(file)
    with columns.opened(path) as content:
        found = _in_netcdf(content, name) if isinstance(content, File) else _in_table(content, name)
        lines = [line for line in map(_in_order, found) if np.isfinite(line.height_m).any()]
        if not lines:
            raise InputError("its heights are all missing.")
    return lines[:MOST_LINES]


def _in_order(line: HeightLine) -> HeightLine:
    """Lidars write a negative height where they see no cloud."""
    order = np.argsort(line.time, kind="stable")[: np.sum(~np.isnat(line.time))]
    heights = np.where(line.height_m >= 0, line.height_m, np.nan)
    return line._replace(time=line.time[order], height_m=heights[order])


def _in_netcdf(file: File, name: str) -> Iterator[HeightLine]:
    """Without a name, its cloud bases; or its only height."""
    base, offset = file.first("base_time"), file.first("time_offset")
    clock = offset or file.first("time")
    along = clock.dimension(ONE_PROFILE) if clock else ""
    heights = {n: v for n, v in file.variables.items() if _is_height(v, along)}
    if name and name not in heights:
        hint = did_you_mean(name, heights) if heights else ""
        raise InputError(f"it has no height against time with the name {name!r:.60}. {hint}")
    bases = [n for n in heights if _CLOUD_BASE.search(n)]
    local = [n for n in bases if not counts_from_sea_level(heights[n])]
    names = [name] if name else local or bases or list(heights)[: len(heights) == 1]
    if not (clock and names):
        choice = f"Name one as FILE:VARIABLE: {', '.join(heights)[:300]}." if heights else ""
        raise NoLineError(f"it has no cloud base against time. {choice}")
    time = offset_times(base, offset) if base and offset else read_times(clock)
    for variable in map(heights.__getitem__, names):
        axes = [along, *(each for each in variable.dimensions if each != along)]
        metres = variable.measured(axes).reshape(time.size, -1) * (
            units.metres_in(variable.units) or 1
        )
        for number, layer in enumerate(metres.T, start=1):
            label = variable.name + f" {number}" * (metres.shape[1] > 1)
            yield HeightLine(
                label, time, layer, counts_from_sea_level(variable), station.altitude(file)
            )


def _is_height(variable: FileVariable, along: str) -> bool:
    """Against time, and perhaps for a few layers."""
    few = along in variable.sizes and variable.size <= MOST_LINES * variable.sizes[along]
    return few and variable.is_numeric and bool(units.metres_in(variable.units))


def _in_table(content: bytes, name: str) -> Iterator[HeightLine]:
    table = columns.table_in(content, columns.is_time)
    time_at = table and columns.only_column(table, columns.is_time, "times")
    headings = dict(enumerate(table.headings)) if table else {}
    if name and headings and name not in headings.values():
        raise InputError(f"it has no column {name!r:.60}. {did_you_mean(name, headings.values())}")
    wanted = [
        at for at, text in headings.items() if (text == name if name else _names_a_height(text))
    ]
    if table is None or time_at is None or not wanted:
        raise NoLineError(
            "it needs a line of headings with a time and a height, such as time,cloud_base_m."
        )
    time = columns.times_in(table, time_at)
    for at in wanted:
        heights = columns.heights_in(table, at, [])
        yield HeightLine(headings[at][:40], time, heights, columns.is_above_sea(headings[at]))


def _names_a_height(heading: str) -> bool:
    is_speed = "s" in columns.words_of(heading)
    return bool(_OF_A_HEIGHT.search(heading) or (columns.length_unit(heading) and not is_speed))
