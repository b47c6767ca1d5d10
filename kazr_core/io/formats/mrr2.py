"""METEK MRR-2: the records of its raw text as recordings."""

from collections import Counter, defaultdict
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.bins import Bins
from kazr_core.io.file.limits import MOST_PARTS
from kazr_core.io.file.recording import Block, Chirp, ProfileIndices, Recording
from kazr_core.io.file.unpack import UnpackedFile
from kazr_core.io.formats import mrr
from kazr_core.io.formats.mrr2_text import N_BINS, N_GATES, Record, parse_records
from kazr_core.spectra import Origin, VelocityAxis
from kazr_core.system.text import decode_text

_AXIS = VelocityAxis(N_BINS, mrr.bin_width(125_000, N_GATES, N_BINS), 0.0)
_ASSUMED = f"The bin width, {_AXIS.bin_width:.4f} m/s, and the wavelength are assumed."
_PARSED: WeakKeyDictionary[UnpackedFile, list[Recording]] = WeakKeyDictionary()
"""A day's file is opened once for each of its hours."""


def open_text(source: UnpackedFile) -> list[Recording]:
    if source not in _PARSED:
        _PARSED[source] = _recordings(source)
    return _PARSED[source]


def _recordings(source: UnpackedFile) -> list[Recording]:
    records, notes = parse_records(decode_text(source.plain.read_bytes()))
    serials = Counter(record.serial for record in records)
    ((usual, _),) = serials.most_common(1)
    parts = defaultdict(list)
    for record in records:
        # A serial number that is missing, or seen just once, is a garbled one.
        serial = record.serial if record.serial and serials[record.serial] > 1 else usual
        parts[serial, record.table[0].tobytes()].append(record)
    if len(parts) > MOST_PARTS:
        raise InputError(f"its gates change more than {MOST_PARTS} times. Split the file.")
    return [_recording(serial, alike, (_ASSUMED, *notes)) for (serial, _), alike in parts.items()]


def _recording(serial: str, records: list[Record], notes: tuple[str, ...]) -> Recording:
    all_heights = records[0].table[0].astype(np.float64)
    spacing = float(np.median(np.diff(all_heights)))
    above = all_heights > 0  # the gate at the antenna is unusable
    heights = all_heights[above]
    calibrated = bool(np.isfinite([record.constant for record in records]).any())
    if not calibrated:
        notes = (*notes, "Without CC there is signal power in place of reflectivity.")

    def read(profiles: ProfileIndices) -> Block:
        def grid(span: slice) -> NDArray[np.float32]:
            return np.array([record.table[2:, above].T for record in records[span]])

        chosen = [records[i] for i in profiles]
        calibration = None
        if calibrated:
            constant = [[record.constant] for record in chosen]
            transfer = np.array([record.table[1, above] for record in chosen])
            calibration = mrr.raw_calibration_db(constant, heights / spacing, spacing, transfer)
        stored = read_grid(grid, profiles, heights.size, Bins(_AXIS, np.arange(N_BINS)))
        return Block(stored, [[record.n_averages] for record in chosen], calibration)

    return Recording(
        Origin(f"MRR-2 {serial}".strip(), "METEK MRR-2", notes=notes, kind="mrr"),
        np.array([record.time for record in records], "datetime64[ns]"),
        (Chirp(heights, _AXIS, read),),
        mrr.RAW_CALIBRATION if calibrated else None,
        drooping_bins=mrr.DROOPING_BINS,
    )
