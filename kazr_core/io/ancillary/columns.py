"""Opening an ancillary file, and what the headings of its table mean."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.kinds import UnrecognisedError
from kazr_core.io.file.limits import PARSED_SHARE, check_size
from kazr_core.io.file.table import Table, is_blank, length, read_table, time_in_cell
from kazr_core.io.file.units import metres_in
from kazr_core.io.file.unpack import unpack
from kazr_core.io.file.variables import UNDECLARED_MARKERS, File
from kazr_core.io.formats.detect import errors_naming, netcdf_file
from kazr_core.times import Times

_OF_TIME = {"time", "date", "datetime", "timestamp", "utc"}
_FROM_SEA = {"asl", "amsl", "msl", "masl", "sea", "alt", "altitude", "hght", "geopotential"}
_FROM_GROUND = {"agl", "magl", "ground", "radar", "surface", "instrument"}
_LEAST_TOP_M = 30  # heights without a unit that all lie below this may be in km


@contextmanager
def opened(path: Path) -> Iterator[File | bytes]:
    """A netCDF file, or else the content of a table. Errors name the file."""
    with errors_naming(path):
        try:
            source = unpack(path)
        except UnrecognisedError:
            check_size(path.stat().st_size, "the table", PARSED_SHARE)
            yield path.read_bytes()
        else:
            with netcdf_file(source, path.name) as file:
                yield file


def table_in(content: bytes, is_wanted: Callable[[str], bool]) -> Table | None:
    """The table that has a wanted heading. A row of units below the headings is added to them."""
    table = read_table(content, lambda cells: any(map(is_wanted, cells)))
    if (
        table is None
        or table.cells.empty
        or table.cells.iloc[0].str.contains(r"^[^a-zA-Z]*\d").any()
    ):
        return table
    pairs = zip(table.headings, table.cells.iloc[0], strict=False)
    headings = [name if is_time(name) else f"{name} {unit}".strip() for name, unit in pairs]
    return table._replace(headings=headings, cells=table.cells.iloc[1:])


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading.lower().replace(".", "").replace("º", " "))


def is_time(heading: str) -> bool:
    return bool(heading) and set(words_of(heading)) <= _OF_TIME


def only_column(table: Table, fits: Callable[[str], bool], what: str) -> int | None:
    found = [position for position, heading in enumerate(table.headings) if fits(heading)]
    if len(found) > 1:
        names = ", ".join(table.headings[position][:40] for position in found)
        raise InputError(f"it needs just one column of {what}, and it has these: {names}.")
    return found[0] if found else None


def times_in(table: Table, position: int) -> Times:
    return np.array(table.column(position, time_in_cell), "datetime64[ns]")


def length_unit(heading: str) -> float | None:
    """In metres, if the heading states one."""
    sizes = (metres_in(word.removesuffix("asl").removesuffix("agl")) for word in words_of(heading))
    return next(filter(None, sizes), None)


def is_above_sea(heading: str) -> bool:
    words = set(words_of(heading))
    return bool(words & _FROM_SEA) and not words & _FROM_GROUND


def heights_in(table: Table, position: int, others: list[int]) -> NDArray[np.float64]:
    """In metres, with NaN for an empty cell. The `others` hold numbers under a thousand."""
    heading, decimal = table.headings[position], table.decimal_mark(position, others)
    usual = length_unit(heading)

    def size_of(unit: str) -> float | None:
        return metres_in(unit) if unit else usual or 1.0

    def metres(text: str) -> float:
        return np.nan if is_missing(text) else length(text, heading, size_of, decimal)

    heights = np.array(table.column(position, metres), float)
    if not usual and np.isfinite(heights).any() and 0 < np.nanmax(heights) < _LEAST_TOP_M:
        raise InputError(f"the column {heading} may be in km. Add (km) or (m) to its heading.")
    return heights


def is_missing(text: str) -> bool:
    whole = re.sub(r"[.,](0*|9)$", "", text)
    return is_blank(text) or whole in map(str, UNDECLARED_MARKERS)
