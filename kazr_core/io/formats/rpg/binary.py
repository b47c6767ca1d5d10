"""RPG's LV0 files through rpgpy, with the checks that it leaves out.

rpgpy refuses a whole file for one bad sample, so such a file is read from a copy without it.
"""

import itertools
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kazr_core.errors import InputError
from kazr_core.io.file.kinds import ANOTHER_COPY, CUT_SHORT
from kazr_core.io.file.limits import check_bins, check_growth, check_size
from kazr_core.system.netcdf import name_for_c
from kazr_core.system.text import counted

_SMALLEST_SAMPLE_BYTES = 80
_STATED_SPAN_AT = 8  # bytes into the file, where StartTime and StopTime stand
_ANY_TIME = bytes(4) + b"\xff" * 4
_CLOCK_SLACK_S = 600
_MOST_BAD_SAMPLES = 50  # rpgpy leaves a file open for each


def read_lv0(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The header and the data, under rpgpy's names; and notes."""
    try:
        import rpgpy
        from rpgpy.header import read_rpg_header
    except ModuleNotFoundError:
        raise InputError(
            "reading RPG LV0 files needs rpgpy. Install it with `pip install rpgpy`."
        ) from None
    size = path.stat().st_size
    with path.open("rb") as file:
        first_sample = 12 + _integer(file, 4)
        if size < first_sample:
            raise InputError(CUT_SHORT)
        n_samples = _integer(file, first_sample - 4)
        header, _ = read_rpg_header(path)
        _check_header(header, n_samples, size)
        edges = _sample_edges(file, size, first_sample, n_samples)
    try:
        return header | rpgpy.read_rpg(name_for_c(path))[1], []
    except rpgpy.RPGFileError:
        pass
    with tempfile.TemporaryDirectory(prefix="kazr-", ignore_cleanup_errors=True) as folder:
        data = _read_without_bad_samples(path, Path(folder, "mended"), header, edges, n_samples)
    if "StartTime" in header:
        early, late = int(header["StartTime"]), int(header["StopTime"])
        wild = (data["Time"] < early - _CLOCK_SLACK_S) | (data["Time"] > late + _CLOCK_SLACK_S)
        data["Time"][wild & (early <= late) & ~wild.all()] = 0
    lost = n_samples - data["Time"].size
    return header | data, [f"Skipped {counted(lost, 'damaged sample')}."] if lost else []


def _check_header(header: dict[str, Any], n_samples: int, size: int) -> None:
    """rpgpy trusts these numbers with its memory."""
    lengths, n_gates = np.atleast_1d(header["SpecN"]), int(header["RAltN"])
    edges = np.append(header["RngOffs"], n_gates)
    if edges[0] != 0 or (np.diff(edges) <= 0).any() or lengths.min() <= 0:
        raise InputError(f"the LV0 header is damaged: its chirps do not fit. {ANOTHER_COPY}")
    check_bins(int(lengths.max()))
    check_size(4 * n_samples * n_gates * int(lengths.max()), "the declared spectra array")
    check_growth(4 * n_samples * n_gates, size, "the declared grid", 2)


def _sample_edges(file: BinaryIO, size: int, first_sample: int, n_samples: int) -> list[int]:
    """By the samples' own lengths; only the two ends where those do not add up.

    rpgpy reads past the end without complaint, so this also finds a file that is cut short.
    """
    if size < first_sample + n_samples * _SMALLEST_SAMPLE_BYTES:
        raise InputError(CUT_SHORT)

    def follow(uncounted: int) -> list[int]:
        edges = [first_sample]
        for _ in range(n_samples):
            length = _integer(file, edges[-1]) + uncounted if edges[-1] < size else 1
            edges.append(edges[-1] + length)
        return edges

    if _integer(file, first_sample) >= _SMALLEST_SAMPLE_BYTES:  # else they were not filled in
        # Whether a length counts its own four bytes is not documented.
        exclusive, inclusive = follow(4), follow(0)
        if size in (exclusive[-1], inclusive[-1]):
            return exclusive if exclusive[-1] == size else inclusive
        if exclusive[-1] > size:
            raise InputError(CUT_SHORT)
    return [first_sample, size]


def _read_without_bad_samples(
    path: Path, copy: Path, header: dict[str, Any], edges: list[int], n_samples: int
) -> dict[str, Any]:
    import rpgpy

    with path.open("rb") as file:
        head = bytearray(file.read(edges[0] - 4))
        if "StartTime" in header:
            head[_STATED_SPAN_AT : _STATED_SPAN_AT + len(_ANY_TIME)] = _ANY_TIME

        def attempt(samples: list[tuple[int, int]], count: int) -> dict[str, Any] | None:
            with copy.open("wb") as out:
                out.write(head + count.to_bytes(4, "little"))
                for start, end in samples:
                    file.seek(start)
                    out.write(file.read(end - start))
            try:
                return rpgpy.read_rpg(name_for_c(copy))[1]
            except rpgpy.RPGFileError:
                return None

        samples = list(itertools.pairwise(edges))
        data = attempt(samples, n_samples)
        if data is None and len(samples) == n_samples:
            failing = (sample for sample in samples if attempt([sample], 1) is None)
            bad = set(itertools.islice(failing, _MOST_BAD_SAMPLES))
            good = [sample for sample in samples if sample not in bad]
            data = attempt(good, len(good)) if good else None
    if data is None:
        raise InputError(f"the LV0 samples are damaged. {ANOTHER_COPY}")
    return data


def _integer(file: BinaryIO, position: int) -> int:
    file.seek(position)
    return int.from_bytes(file.read(4), "little")
