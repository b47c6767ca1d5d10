"""RPG's LV0 files through rpgpy, with the checks that it leaves out."""

from pathlib import Path
from typing import Any, BinaryIO

from kazr_core.errors import InputError
from kazr_core.io.file.limits import check_size
from kazr_core.io.file.unpack import CUT_SHORT

_SMALLEST_SAMPLE_BYTES = 80


def read_lv0(path: Path) -> dict[str, Any]:
    """The header and the data, under rpgpy's names."""
    try:
        import rpgpy
        from rpgpy.header import read_rpg_header
    except ImportError:
        raise InputError(
            "reading RPG LV0 files needs rpgpy. Install it with `pip install rpgpy` "
            "(the rpg extra of kazr-explorer)."
        ) from None
    size = path.stat().st_size
    with path.open("rb") as file:
        first_sample = 12 + _integer(file, 4)
        if size < first_sample:
            raise InputError(CUT_SHORT)
        n_samples = _integer(file, first_sample - 4)
        header, _ = read_rpg_header(path)
        bins = int(header["RAltN"]) * int(header["SpecN"].max())
        check_size(4 * n_samples * bins, "the declared spectra array")
        if _is_cut_short(file, size, first_sample, n_samples):
            raise InputError(CUT_SHORT)
    try:
        header, data = rpgpy.read_rpg(path)
    except rpgpy.RPGFileError as error:
        raise InputError(f"the LV0 data are damaged ({error}). Copy the file again.") from None
    return header | data


def _is_cut_short(file: BinaryIO, size: int, first_sample: int, n_samples: int) -> bool:
    """rpgpy reads past the end without complaint, so follow the samples' own lengths."""
    if size < first_sample + n_samples * _SMALLEST_SAMPLE_BYTES:
        return True
    if _integer(file, first_sample) < _SMALLEST_SAMPLE_BYTES:
        return False  # the lengths were not filled in

    def end(uncounted: int) -> int:
        position = first_sample
        for _ in range(n_samples):
            position += _integer(file, position) + uncounted if position < size else 1
        return position

    # Whether a length counts its own four bytes is not documented.
    return end(4) > size and end(0) != size


def _integer(file: BinaryIO, position: int) -> int:
    file.seek(position)
    return int.from_bytes(file.read(4), "little")
