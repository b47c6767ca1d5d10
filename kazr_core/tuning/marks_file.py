"""Marks on disk: our CSV, and pyPEAKO's netCDF."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from kazr_core.errors import KazrError, SettingsError
from kazr_core.io.file.table import is_blank, length, read_table, small_number, time_in_cell
from kazr_core.io.file.units import metres_a_second_in, metres_in
from kazr_core.system.netcdf import NETCDF_LOCK, begins_as_netcdf
from kazr_core.system.paths import user_path
from kazr_core.tuning.marks import Marks, Place

COLUMNS = ("time", "range_m", "velocity_m_s")

_MOST_BYTES, _MOST_VALUES = 200_000_000, 50_000_000
_PEAKO_NONE = -999
_FASTEST_M_S = 100


def marks_csv(marks: Marks) -> str:
    """A row for each peak, positive downward. A spectrum with no peak has one with no velocity."""
    rows = [
        f"{np.datetime_as_string(time, 'ms')}Z,{range_m:.2f},{velocity}"
        for (time, range_m), peaks in sorted(marks.items())
        for velocity in [f"{each:.4f}" for each in sorted(peaks)] or [""]
    ]
    return "\n".join([",".join(COLUMNS), *rows, ""])


def load_marks(path: Path) -> Marks:
    try:
        with user_path(path).open("rb") as file:
            return parse_marks(file.read(_MOST_BYTES + 1), str(path))
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}.") from error


def parse_marks(content: bytes, name: str) -> Marks:
    """`name` stands for the file in errors."""
    try:
        if len(content) > _MOST_BYTES:
            raise SettingsError(f"it is over {_MOST_BYTES / 1e6:.0f} MB, too large to be marks.")
        marks = _from_peako(content) if begins_as_netcdf(content) else _from_csv(content)
        if not marks:
            raise SettingsError("it holds no marks.")
    except KazrError as error:
        raise SettingsError(f"{name}: {error}") from None
    return marks


def _from_csv(content: bytes) -> Marks:
    table = read_table(content, lambda cells: COLUMNS[1] in map(str.lower, cells))
    if table is None:
        raise SettingsError(f"it needs a line of headings: {','.join(COLUMNS)}.")
    names = [heading.lower() for heading in table.headings]
    if absent := [name for name in COLUMNS if names.count(name) != 1]:
        raise SettingsError(f"line {table.heading_line}: it needs just one column {absent[0]}.")
    times, ranges, velocities = map(names.index, COLUMNS)
    decimal = table.decimal_mark(ranges, [velocities])
    places = map(
        Place,
        table.column(times, partial(time_in_cell, needs_seconds=True)),
        table.column(ranges, partial(_metres, decimal=decimal)),
    )
    marks: defaultdict[Place, tuple[float, ...]] = defaultdict(tuple)
    for place, peaks in zip(places, table.column(velocities, _peaks), strict=True):
        marks[place] += peaks
    return {place: tuple(dict.fromkeys(peaks)) for place, peaks in marks.items()}


def _metres(text: str, decimal: str | None) -> float:
    return length(text, COLUMNS[1], lambda unit: metres_in(unit or "m"), decimal)


def _peaks(text: str) -> tuple[float, ...]:
    if is_blank(text):
        return ()
    velocity = small_number(text, COLUMNS[2], lambda unit: metres_a_second_in(unit or "m/s"))
    if _FASTEST_M_S < abs(velocity) < -_PEAKO_NONE:
        raise SettingsError(f"{text} is too fast for a peak. Is it the end of a range like 1,500?")
    return (velocity,) if abs(velocity) < -_PEAKO_NONE else ()


def _from_peako(content: bytes) -> Marks:
    """Arrays (time, range, peak) of velocities with falling negative, one for each chirp."""
    marks = {}
    try:
        with NETCDF_LOCK, netCDF4.Dataset("marks", memory=content) as file:
            file.set_auto_mask(False)
            arrays = [v for n, v in file.variables.items() if n.endswith("peaks") and v.ndim == 3]
            if not arrays or max(array.size for array in arrays) > _MOST_VALUES:
                raise SettingsError("it has no array of marked peaks, as pyPEAKO writes them.")
            for array in arrays:
                time, ranges = (file[dimension] for dimension in array.dimensions[:2])
                if "since" in (units := getattr(time, "units", "")) and "1970" not in units:
                    raise SettingsError(f"its times are {units!r}, and not pyPEAKO's Unix seconds.")
                instants = (np.round(time[:] * 1e3)).astype(np.int64).astype("datetime64[ms]")
                peaks, heights = array[:], ranges[:]
                marked = np.abs(peaks) < -_PEAKO_NONE
                for at, gate in np.argwhere(marked.any(axis=2)):
                    place = Place(instants[at].astype("datetime64[ns]"), float(heights[gate]))
                    marks[place] = tuple((-peaks[at, gate][marked[at, gate]]).tolist())
    except (OSError, RuntimeError, IndexError, TypeError) as error:
        raise SettingsError(
            f"it is not a file of marks as pyPEAKO writes them ({error})."
        ) from None
    return marks
