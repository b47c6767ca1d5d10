"""METEK MRR-2 raw text: records of a header, heights, a transfer function and 64 lines of bins."""

import re
from collections import defaultdict
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.recording import Block, Profiles, Recording
from kazr_core.io.file.unpack import NotSpectraError, Source
from kazr_core.io.formats import mrr, starting_settings
from kazr_core.spectra import Origin, VelocityAxis
from kazr_core.system.text import decode_text

_N_GATES, _N_BINS, _FIELD = 32, 64, 9
_AXIS = VelocityAxis(_N_BINS, mrr.bin_width(125_000, _N_GATES, _N_BINS), 0.0)
_LABELS = ["H", "TF", *(f"F{k:02d}" for k in range(_N_BINS))]
_OLD_LABELS = ["M:h", "M:TF", *(f"M:f{k:02d}" for k in range(_N_BINS))]
_OLD_AVERAGES = 58
_RECORD_START = re.compile(r"(?=(?:MRR\s+|T:\s*)\d{12}\b)")
_STAMP = re.compile(r"(\d{12})\s+(\S+)")
_ZONE = re.compile(r"UTC(?:([-+])(\d\d?):?(\d\d)?)?")
_NUMBERS = re.compile(r"[-+.\deE ]*")


class _Record(NamedTuple):
    time: datetime
    serial: str
    constant: float
    n_averages: float
    table: NDArray[np.float32]
    """The heights, the transfer function, then one row a bin."""


def open_text(source: Source) -> list[Recording]:
    status = source.plain.stat()
    records, damaged = _parse(source.plain, status.st_size, status.st_mtime_ns)
    notes = [f"The bin width, {_AXIS.bin_width:.4f} m/s, and the wavelength are assumed."]
    if damaged:
        notes.append(f"Skipped {damaged} damaged or cut-off record{'s' * (damaged > 1)}.")
    by_gates = defaultdict(list)
    for record in records:
        by_gates[record.table[0].tobytes()].append(record)
    return [_recording(alike, tuple(notes)) for alike in by_gates.values()]


def _recording(records: list[_Record], notes: tuple[str, ...]) -> Recording:
    all_heights = records[0].table[0].astype(np.float64)
    spacing = float(np.median(np.diff(all_heights)))
    above = all_heights > 0  # the gate at the antenna is unusable
    heights = all_heights[above]
    calibrated = bool(np.isfinite([record.constant for record in records]).any())
    if not calibrated:
        notes = (*notes, "Without CC there is signal power in place of reflectivity.")

    def read(profiles: Profiles) -> Block:
        def grid(span: slice) -> NDArray[np.float32]:
            return np.array([record.table[2:, above].T for record in records[span]])

        chosen = [records[i] for i in profiles]
        constant = [[record.constant] for record in chosen]
        transfer = np.array([record.table[1, above] for record in chosen])
        return Block(
            [read_grid(grid, profiles, range(heights.size), _AXIS, np.arange(_N_BINS))],
            [[record.n_averages] for record in chosen],
            mrr.raw_calibration_db(constant, heights / spacing, spacing, transfer)
            if calibrated
            else None,
        )

    return Recording(
        Origin(f"MRR-2 {records[0].serial}".strip(), "METEK MRR-2", notes=notes),
        np.array([record.time for record in records], "datetime64[ns]"),
        heights,
        (_AXIS,),
        read,
        calibrated=calibrated,
        drooping_bins=mrr.DROOPING_BINS,
        settings=starting_settings.MRR,
    )


@lru_cache(maxsize=1)  # a day's file is opened once for each of its hours
def _parse(path: Path, size: int, modified: int) -> tuple[list[_Record], int]:
    """The whole records, and the number of others."""
    before_first, *texts = _RECORD_START.split(decode_text(path.read_bytes()))
    if re.search(r"\bTYP\s+(AVE|PRO)\b", texts[0].partition("\n")[0]):
        raise NotSpectraError(
            "this is METEK's processed product, not raw spectra. Open the .raw file instead."
        )
    records = []
    damaged = int(bool(re.search(r"^(M:f|F)\d\d", before_first, re.MULTILINE)))
    for text in texts:
        lines = [line.rstrip() for line in text.split("\n") if line.strip()]
        # What follows a whole record is the next one, with its header damaged.
        damaged += sum(line.startswith(("F63", "M:f63")) for line in lines[1 + len(_LABELS) :])
        ends_whole = text.endswith("\n") or len(lines) > 1 + len(_LABELS)
        try:
            records.append(_record(lines[: 1 + len(_LABELS)], ends_whole))
        except ValueError:
            damaged += 1
    if not records:
        raise InputError(
            f"none of its {damaged} MRR-2 records is whole, with 67 lines of 9-character fields. "
            "Use the file as the radar wrote it."
        )
    return records, damaged


def _record(lines: list[str], ends_whole: bool) -> _Record:
    header, old = lines[0], lines[0].startswith("T:")
    labels, label_width = (_OLD_LABELS, 6) if old else (_LABELS, 3)
    width = _N_GATES * _FIELD
    if not ends_whole and len(lines[-1]) < label_width + width:
        raise ValueError("cut off in its last line")
    fields = ""
    for label, line in zip(labels, lines[1:], strict=True):
        # Blank fields at the end of a line may be gone, but never part of a field.
        body = line[label_width:]
        if line[:label_width].rstrip(" =") != label or len(body) % _FIELD or len(body) > width:
            raise ValueError("damaged line")
        fields += body.ljust(width)
    if not _NUMBERS.fullmatch(fields):
        raise ValueError("not a number")
    cells = np.frombuffer(fields.encode("ascii"), f"S{_FIELD}")
    table = np.where(cells == b" " * _FIELD, b"nan", cells).astype(np.float32)
    table = table.reshape(len(labels), _N_GATES)
    if not (np.diff(table[0]) > 0).all():
        raise ValueError("damaged heights")

    def stated(pattern: str) -> str:
        match = re.search(pattern, header)
        return match[1] if match else ""

    n_averages = stated(r"\bMDQ\s+\d+\s+(\d+)") or (_OLD_AVERAGES if old else "nan")
    constant = float(stated(r"\bCC\s+(\S+)") or "nan")
    return _Record(_time(header), stated(r"\bDSN\s+(\w+)"), constant, float(n_averages), table)


def _time(header: str) -> datetime:
    stamp = _STAMP.search(header)
    if stamp and re.fullmatch(r"[A-Z]{1,4}[TZ]", stamp[2]):
        raise InputError(f"its times are in {stamp[2]}. Change that word to UTC, UTC+hh or UTC-hh.")
    zone = _ZONE.fullmatch(stamp[2]) if stamp else None
    if not stamp or not zone:
        raise ValueError("damaged time")
    ahead = timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return datetime.strptime(stamp[1], "%y%m%d%H%M%S") - (-ahead if zone[1] == "-" else ahead)
