"""Tables of text, as people and their spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from kazr_core.errors import InputError, KazrError
from kazr_core.system.text import decode_text
from kazr_core.times import parse_instant

_Value = TypeVar("_Value")
UnitSize = Callable[[str], float | None]
"""Gives the factor of a unit that is written in a cell, or None if that is no such unit."""

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES, _LONGEST_HEADING = 1000, 5000
_SPARE_CELLS = 3  # for empty cells after the last heading
_UNIX_SECONDS = (5e8, 4e9)  # from 1985 to 2096
_SPREADSHEET_TIME = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),? +\d\d?:\d\d(?P<seconds>:\d\d([.,]\d+)?)? *([ap]m)?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"(?P<digits>[-+]?[\d.,'\u2019\s]*+([eE][-+]?\d+)?) *(?P<unit>.*)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,'\u2019\s])\d{3}((?!(?P=mark))[.,]\d*)?$")


class Table(NamedTuple):
    headings: list[str]
    heading_line: int
    cells: pd.DataFrame
    """Text. A row has the number of its line, and a column the position of its heading."""
    separator: str

    def column(self, position: int, parse: Callable[[str], _Value]) -> list[_Value]:
        values = []
        for line, text in self.cells[position].items():
            try:
                values.append(parse(text))
            except KazrError as error:
                raise InputError(f"line {line}: {str(error)[:200]}") from None
        return values

    def decimal_mark(self, lengths: int, small_numbers: Iterable[int] = ()) -> str | None:
        """Where the cells show it. In a column of `lengths`, "1,500" does not."""
        own = self.cells[lengths]
        clear = own[~own.str.contains(r"[.,]\d{3}(?!\d)")]
        clear = pd.concat([clear, *(self.cells[position] for position in small_numbers)])
        marks = clear.str.extract(r"([.,])\d+\D*$")[0].dropna().unique()
        if not len(marks) and self.separator == "," and not own.str.contains(",").any():
            return "."
        return marks[0] if len(marks) == 1 else None


def read_table(content: bytes, are_headings: Callable[[list[str]], bool]) -> Table | None:
    """The table below the first line that `are_headings` accepts. None without such a line."""
    lines = decode_text(content).split("\n")
    for separator in _SEPARATORS:
        for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
            line = line.lstrip("# ")[:_LONGEST_HEADING]
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if len(cells) > 1 and are_headings(headings := [cell.strip() for cell in cells]):
                rows = _rows([line, *lines[number:]], number, separator, len(headings))
                return Table(headings, number, rows, separator)
    return None


def _rows(lines: list[str], first_number: int, separator: str, width: int) -> pd.DataFrame:
    """Those below the first of the `lines`, without the empty ones and the comments."""
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(lines)),
            sep=separator,
            names=range(width + _SPARE_CELLS),
            dtype=str,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(
            f"its rows do not fit its headings ({str(error).strip()[-100:]})."
        ) from None
    rows = cells.fillna("").map(str.strip).set_axis(cells.index + first_number).iloc[1:]
    rows = rows[(rows != "").any(axis=1) & ~rows[0].str.startswith("#")]
    if (too_long := (rows.iloc[:, width:] != "").any(axis=1)).any():
        raise InputError(
            f"line {too_long.idxmax()}: it has more cells than headings. Write numbers with a "
            "point, and without a thousands separator."
        )
    return rows


def time_in_cell(text: str, *, needs_seconds: bool = False) -> np.datetime64:
    """Unix seconds as NumPy keeps them, ISO text, or a spreadsheet's own spelling."""
    with suppress(ValueError):
        if _UNIX_SECONDS[0] < (seconds := float(text.replace(",", "."))) < _UNIX_SECONDS[1]:
            return np.datetime64(round(seconds * 1e3), "ms").astype("datetime64[ns]")
    if not (spelt := _SPREADSHEET_TIME.fullmatch(text)):
        return parse_instant(text, "time")
    advice = "Give the column the format yyyy-mm-dd hh:mm:ss.000, and save it again."
    if needs_seconds and not spelt["seconds"]:
        raise InputError(f"the time {text} has lost its seconds. {advice}")
    # No country puts the day after the year, or writes month.day.
    orders = [False] if text[:4].isdigit() else [True] if "." in spelt["date"] else [True, False]
    readings = {pd.to_datetime(text, dayfirst=o, format="mixed", errors="coerce") for o in orders}
    if len(readings) > 1 or not re.search(r"\d{4}", spelt["date"]):
        raise InputError(f"the time {text} does not show which number is the day. {advice}")
    return parse_instant(text if pd.isna(time := readings.pop()) else time, "time")


def is_blank(text: str) -> bool:
    """pandas has already emptied the cells that say NaN or N/A."""
    return text.lower() in ("", "na", "none", "-", "--")


def small_number(text: str, name: str, size_of: UnitSize) -> float:
    """One that never reaches a thousand, so that a point or a comma is its decimal mark."""
    digits, factor = _digits_and_unit(text, name, size_of)
    return factor * _number(digits, text, name)


def length(text: str, name: str, size_of: UnitSize, decimal: str | None) -> float:
    """It may have a thousands separator. `decimal` is the table's `decimal_mark`."""
    digits, factor = _digits_and_unit(text, name, size_of)
    if _EITHER_WAY.fullmatch(digits) and factor <= 1:
        if decimal is None:
            raise InputError(
                f"{name} {text} may have a thousands separator or a decimal mark. Write it "
                "without a separator, or with another number of decimals."
            )
        digits = digits if decimal in digits else re.sub("[.,]", "", digits)
    elif grouped := _GROUPED.match(digits) if factor <= 1 else None:
        digits = digits.replace(grouped["mark"], "")
    return factor * _number(digits, text, name)


def _digits_and_unit(text: str, name: str, size_of: UnitSize) -> tuple[str, float]:
    match = _QUANTITY.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    factor = match and size_of(match["unit"])
    if not match or not factor or re.search("sl|sea", match["unit"].lower()):
        raise InputError(f"{name} must be a number, not {text[:40]!r}.")
    return match["digits"].strip(), factor


def _number(digits: str, text: str, name: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(digits.replace(",", "."))):
            return number
    raise InputError(f"{name} must be a number, not {text[:40]!r}.")
