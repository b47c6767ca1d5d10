"""Marks on disk: our CSV, and pyPEAKO's netCDF."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from kazr_core.errors import SettingsError
from kazr_core.io.file.units import metres_a_second_in, metres_in
from kazr_core.system.netcdf import NETCDF_LOCK, begins_as_netcdf
from kazr_core.system.paths import user_path
from kazr_core.system.text import decode_text
from kazr_core.times import parse_instant
from kazr_core.tuning.marks import Marks, Place

COLUMNS = ("time", "range_m", "velocity_m_s")

_MOST_BYTES, _MOST_VALUES = 200_000_000, 50_000_000
_PEAKO_NONE = -999
_UNIX_SECONDS = (5e8, 4e9)  # from 1985 to 2096
_FASTEST_M_S = 100
_SPARE_CELLS = 3  # for empty cells after the last heading
_SPREADSHEET_TIME = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),? +\d\d?:\d\d(?P<seconds>:\d\d([.,]\d+)?)? *([ap]m)?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"(?P<digits>[-+]?[\d.,'\u2019\s]*+([eE][-+]?\d+)?) *(?P<unit>.*)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,'\u2019\s])\d{3}((?!(?P=mark))[.,]\d*)?$")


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
    except SettingsError as error:
        raise SettingsError(f"{name}: {error}") from None
    return marks


def _from_csv(content: bytes) -> Marks:
    table, separator = _table(decode_text(content))
    decimal = _decimal_mark(table, separator)
    marks: defaultdict[Place, tuple[float, ...]] = defaultdict(tuple)
    for line, time, range_m, velocity in table.itertuples():
        try:
            marks[Place(_time(time), _metres(range_m, decimal))] += _peaks(velocity)
        except SettingsError as error:
            raise SettingsError(f"line {line}: {str(error)[:200]}") from None
    return {place: tuple(dict.fromkeys(peaks)) for place, peaks in marks.items()}


def _table(text: str) -> tuple[pd.DataFrame, str]:
    """Our columns as text, by the number of the line; and what separates them."""
    heading = re.search(rf"^[# ]*(.*{COLUMNS[1]}.*)", text, re.IGNORECASE | re.MULTILINE)
    if heading is None:
        raise SettingsError(f"it needs a line of headings: {','.join(COLUMNS)}.")
    lines_above = text.count("\n", 0, heading.start())
    try:
        separator = csv.Sniffer().sniff(heading[1][:1000], ",;\t| ").delimiter
        table = pd.read_csv(
            io.StringIO(text[heading.start(1) :]),
            sep=separator,
            names=range(heading[1][:1000].count(separator) + 1 + _SPARE_CELLS),
            dtype=str,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise SettingsError(
            f"it is no table with the columns {','.join(COLUMNS)} ({str(error).strip()[-100:]})."
        ) from None
    table = table.fillna("").map(str.strip).set_axis(table.index + lines_above + 1)
    names, rows = table.iloc[0].str.lower().tolist(), table.iloc[1:]
    if absent := [name for name in COLUMNS if names.count(name) != 1]:
        raise SettingsError(f"line {table.index[0]}: it needs just one column {absent[0]}.")
    rows = rows[(rows != "").any(axis=1) & ~rows[0].str.startswith("#")]
    if (too_long := (rows.iloc[:, -_SPARE_CELLS:] != "").any(axis=1)).any():
        raise SettingsError(
            f"line {too_long.idxmax()}: it has more cells than headings. Write numbers with a "
            "point, and without a thousands separator."
        )
    return rows[[names.index(name) for name in COLUMNS]].set_axis(COLUMNS, axis=1), separator


def _time(text: str) -> np.datetime64:
    """Unix seconds as NumPy and pyPEAKO keep them, ISO text, or a spreadsheet's own spelling."""
    with suppress(ValueError):
        if _UNIX_SECONDS[0] < (seconds := float(text.replace(",", "."))) < _UNIX_SECONDS[1]:
            return np.datetime64(round(seconds * 1e3), "ms").astype("datetime64[ns]")
    if not (spelt := _SPREADSHEET_TIME.fullmatch(text)):
        return parse_instant(text, "time")
    advice = "Give the column the format yyyy-mm-dd hh:mm:ss.000, and save it again."
    if not spelt["seconds"]:
        raise SettingsError(f"the time {text} has lost its seconds. {advice}")
    # No country puts the day after the year, or writes month.day.
    orders = [False] if text[:4].isdigit() else [True] if "." in spelt["date"] else [True, False]
    readings = {pd.to_datetime(text, dayfirst=o, format="mixed", errors="coerce") for o in orders}
    if len(readings) > 1 or not re.search(r"\d{4}", spelt["date"]):
        raise SettingsError(f"the time {text} does not show which number is the day. {advice}")
    return parse_instant(text if pd.isna(time := readings.pop()) else time, "time")


def _peaks(text: str) -> tuple[float, ...]:
    if text.lower() in ("", "na", "none", "--"):
        return ()
    digits, factor = _digits_and_unit(text, COLUMNS[2], metres_a_second_in)
    velocity = factor * _number(digits.replace(",", "."), text, COLUMNS[2])  # never thousands
    if _FASTEST_M_S < abs(velocity) < -_PEAKO_NONE:
        raise SettingsError(f"{text} is too fast for a peak. Is it the end of a range like 1,500?")
    return (velocity,) if abs(velocity) < -_PEAKO_NONE else ()


def _metres(text: str, decimal: str | None) -> float:
    """`decimal` is the file's decimal mark, if its other numbers show it."""
    digits, factor = _digits_and_unit(text, COLUMNS[1], metres_in)
    if _EITHER_WAY.fullmatch(digits) and factor == 1:
        if decimal is None:
            raise SettingsError(
                f"{COLUMNS[1]} {text} may have a thousands separator or a decimal mark. Write it "
                "without a separator, or with another number of decimals."
            )
        digits = digits if decimal in digits else re.sub("[.,]", "", digits)
    elif grouped := _GROUPED.match(digits) if factor == 1 else None:
        digits = digits.replace(grouped["mark"], "")
    return factor * _number(digits.replace(",", "."), text, COLUMNS[1])


def _decimal_mark(table: pd.DataFrame, separator: str) -> str | None:
    ranges = table[COLUMNS[1]]
    clear = pd.concat([ranges[~ranges.str.contains(r"[.,]\d{3}(?!\d)")], table[COLUMNS[2]]])
    marks = clear.str.extract(r"([.,])\d+\D*$")[0].dropna().unique()
    if not len(marks) and separator == "," and not ranges.str.contains(",").any():
        return "."
    return marks[0] if len(marks) == 1 else None


def _digits_and_unit(
    text: str, column: str, size_of: Callable[[str], float | None]
) -> tuple[str, float]:
    match = _QUANTITY.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    factor = match and (size_of(match["unit"]) if match["unit"] else 1)
    if not match or not factor or re.search("sl|sea", match["unit"].lower()):
        raise SettingsError(f"{column} must be a number, not {text[:40]!r}.")
    return match["digits"].strip(), factor


def _number(digits: str, text: str, column: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(digits)):
            return number
    raise SettingsError(f"{column} must be a number, not {text[:40]!r}.")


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
