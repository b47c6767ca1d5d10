"""METEK MRR-2 raw text: records of a header, heights, a transfer function and 64 lines of bins."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.kinds import NotSpectraError
from kazr_core.system.text import counted

N_GATES, N_BINS = 32, 64

_FIELD = 9  # characters
_LABELS = ["H", "TF", *(f"F{k:02d}" for k in range(N_BINS))]
_OLD_LABELS = ["M:h", "M:TF", *(f"M:f{k:02d}" for k in range(N_BINS))]
_OLD_AVERAGES = 58  # assumed for old firmware, whose header does not state the number
_RECORD_START = re.compile(r"(?:MRR[ \t]{1,9}|T:[ \t]{0,9})\d{12}\b")
_LINE = re.compile(r"\S[^\n]*")
_DATA_LINE = re.compile(r"(H|TF|F\d\d|M:(h|TF|f\d\d) *=?)[-+.\deE ]*")
_STAMP = re.compile(r"(\d{12})\s+(\S+(?:\s+[^A-Z\s]+){0,2})(?:\s|$)")
_ZONE = re.compile(r"(?:UTC?|GMT|Z) *(?:([-+]) *([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)
_MOST_LINES = 10_000  # from one header to the next; a record has 67
_MOST_DAMAGED = 20_000  # two days of records


class Record(NamedTuple):
    time: datetime
    serial: str
    constant: float
    n_averages: float
    table: NDArray[np.float32]
    """The heights, the transfer function, then one row a bin."""


class _UnknownZoneError(ValueError):
    pass


def parse_records(text: str) -> tuple[list[Record], list[str]]:
    """The whole records, and notes on the rest."""
    records, damaged, stray = [], 0, 0
    zones: Counter[str] = Counter()
    for start, end in _pieces(text):
        found = itertools.islice(_LINE.finditer(text, start, end), _MOST_LINES)
        lines = [line[0].rstrip() for line in found]
        data = [line for line in lines if _DATA_LINE.fullmatch(line)]
        # Any further record here has lost its header.
        n_records = sum(line.startswith(("F63", "M:f63")) for line in data)
        if not _RECORD_START.match(text, start):
            damaged += n_records
            continue
        if re.search(r"\bTYP\s+(AVE|PRO)\b", lines[0]):
            raise NotSpectraError(
                "this is METEK's processed product, not raw spectra. Open the .raw file instead."
            )
        damaged += max(n_records - 1, 0)
        ends_whole = text[end - 1] == "\n" or data[len(_LABELS) - 1 :] != lines[-1:]
        try:
            records.append(_record(lines[0], data[: len(_LABELS)], ends_whole))
            stray += len(lines) - 1 - len(data) if n_records == 1 else 0
        except _UnknownZoneError as error:
            zones[str(error)] += 1
        except ValueError:
            damaged += 1
        if damaged + zones.total() > _MOST_DAMAGED:
            raise InputError(
                f"it has too many unusable records (the limit is {_MOST_DAMAGED:,}). "
                "Use the file as the radar wrote it."
            )
    return records, _notes(len(records), damaged, stray, zones)


def _notes(whole: int, damaged: int, stray: int, zones: Counter[str]) -> list[str]:
    zone = zones.most_common(1)[0][0] if zones else ""
    if not whole and zones:
        raise InputError(f"its times are in {zone}. Change that word to UTC, UTC+hh or UTC-hh.")
    if not whole:
        raise InputError(
            f"none of its {damaged} MRR-2 records is whole, with 67 lines of 9-character fields. "
            "Use the file as the radar wrote it."
        )
    notes = []
    if damaged:
        notes.append(f"Skipped {counted(damaged, 'damaged or cut-off record')}.")
    if stray:
        notes.append(f"Passed over {counted(stray, 'stray line')} in whole records.")
    if zones:
        notes.append(f"Skipped {counted(zones.total(), 'record')} in the unknown time zone {zone}.")
    return notes


def _pieces(text: str) -> Iterator[tuple[int, int]]:
    """What comes before the first header, and then from each header to the next."""
    starts = (match.start() for match in _RECORD_START.finditer(text))
    edges = itertools.chain([0], starts, [len(text)])
    return ((start, end) for start, end in itertools.pairwise(edges) if end > start)


def _record(header: str, lines: list[str], ends_whole: bool) -> Record:
    old = header.startswith("T:")
    labels, label_width = (_OLD_LABELS, 6) if old else (_LABELS, 3)
    width = N_GATES * _FIELD
    fields = ""
    for label, line in zip(labels, lines, strict=True):
        # Blank fields at the end of a line may be gone, but never part of a field.
        body = line[label_width:]
        if line[:label_width].rstrip(" =") != label or len(body) % _FIELD or len(body) > width:
            raise ValueError("damaged line")
        fields += body.ljust(width)
    if not ends_whole and len(lines[-1]) < label_width + width:
        raise ValueError("cut off in its last line")
    cells = np.frombuffer(fields.encode("ascii"), f"S{_FIELD}")
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.where(cells == b" " * _FIELD, b"nan", cells).astype(np.float32)
        table = table.reshape(len(labels), N_GATES)
        steps = np.diff(table[0])
        if not (steps.min() > 0 and np.ptp(steps) <= min(1, 0.1 * steps.min())):
            raise ValueError("damaged heights")

    def stated(pattern: str) -> str:
        match = re.search(pattern, header)
        return match[1] if match else ""

    n_averages = stated(r"\bMDQ\s+\d+\s+(\d{1,6})\b") or (_OLD_AVERAGES if old else "nan")
    constant = float(stated(r"\bCC\s+(\S+)") or "nan")
    return Record(_time(header), stated(r"\bDSN\s+(\w{1,40})"), constant, float(n_averages), table)


def _time(header: str) -> datetime:
    stamp = _STAMP.search(header[:200])
    if not stamp or not re.fullmatch(r"[ -~]{1,20}", stamp[2]):
        raise ValueError("damaged time")
    date, clock = stamp[1][:6], stamp[1][6:]
    if clock.startswith("2400"):  # midnight, as the end of the day
        local = datetime.strptime(date + clock[4:], "%y%m%d%S") + timedelta(days=1)
    else:
        local = datetime.strptime(date + clock, "%y%m%d%H%M%S")
    zone = _ZONE.fullmatch(stamp[2])
    if not zone:
        raise _UnknownZoneError(stamp[2])
    ahead = timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return local - (-ahead if zone[1] == "-" else ahead)
