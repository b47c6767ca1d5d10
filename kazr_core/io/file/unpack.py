"""A file before any reader sees it: unzipped, checked for completeness, and told by content."""

import gzip
import re
import tempfile
import zlib
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, cast

from kazr_core.errors import InputError
from kazr_core.io.file.declared_size import declared_size
from kazr_core.io.file.limits import PARSED_SHARE, check_size
from kazr_core.system.netcdf import begins_as_netcdf
from kazr_core.system.text import decode_text

_RPG_LV0_CODES = (789346, 889346, 1889346)
_RPG_LV1_CODES = (789345, 789347, 889347, 1889347, 889348, 1889348)
_HEAD_BYTES = 65536
_BLOCK_BYTES = 1 << 22

CUT_SHORT = "the file is cut short. Download or copy it again."
MOMENTS_ONLY = "the file holds moments, not Doppler spectra."


class NotSpectraError(InputError):
    """A file that is not meant to hold spectra, and so is no fault in a folder of them."""


class Kind(Enum):
    NETCDF = auto()
    RPG_BINARY = auto()
    MRR_TEXT = auto()


@dataclass(frozen=True)
class Source:
    path: Path
    kind: Kind
    plain: Path
    """The file itself, or its unzipped copy, which lasts as long as this object."""
    scratch: tempfile.TemporaryDirectory[str] | None = None


def open_source(path: Path) -> Source:
    if not path.is_file():
        if path.is_dir():
            raise InputError("this folder is a link, or cannot be listed. Give its real path.")
        raise InputError("not a regular file." if path.exists() else "no such file.")
    status = path.stat()
    return _open_source(path, path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)  # a file is opened for its header, and then once for each hour
def _open_source(path: Path, real: Path, size: int, modified: int) -> Source:
    with real.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            kind, expected = _inspect(file)
            _check_length(kind, size, expected)
            return Source(path, kind, real)
    try:
        return _unzipped(path, real)
    except EOFError:
        raise InputError(CUT_SHORT) from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data are damaged ({error}). Download it again.") from None


def _unzipped(path: Path, real: Path) -> Source:
    scratch = tempfile.TemporaryDirectory(prefix="kazr-", ignore_cleanup_errors=True)
    plain = Path(scratch.name) / "unzipped"
    try:
        with gzip.open(real) as zipped, plain.open("wb") as out:
            kind, expected = _inspect(cast(BinaryIO, zipped))
            zipped.seek(0)
            while block := zipped.read(_BLOCK_BYTES):
                out.write(block)
                _check_length(kind, out.tell(), None)
                if expected is not None and out.tell() > 2 * expected + _BLOCK_BYTES:
                    raise InputError(
                        "it unpacks to far more than its header declares. Download it again."
                    )
        _check_length(kind, plain.stat().st_size, expected)
    except BaseException:
        scratch.cleanup()
        raise
    return Source(path, kind, plain, scratch)


def _inspect(file: BinaryIO) -> tuple[Kind, int | None]:
    """What a file is, and how long it says it is."""
    file.seek(0)
    kind = _kind(file.read(_HEAD_BYTES))
    if kind is not Kind.NETCDF:
        return kind, None
    file.seek(0)
    try:
        expected = declared_size(file)
    except EOFError:
        raise InputError(CUT_SHORT) from None
    except ValueError as error:
        raise InputError(f"the netCDF header is damaged ({error}). Download it again.") from None
    check_size(expected, "the declared size")
    return kind, expected


def _check_length(kind: Kind, size: int, expected: int | None) -> None:
    check_size(size, "the content", PARSED_SHARE if kind is Kind.MRR_TEXT else 1)
    if expected is not None and size < expected:
        raise InputError(
            f"the file is cut short ({size:,} of {expected:,} bytes). Download or copy it again."
        )


def _kind(head: bytes) -> Kind:
    if not head:
        raise InputError("the file is empty. Download or copy it again.")
    if begins_as_netcdf(head):
        return Kind.NETCDF
    code = int.from_bytes(head[:4], "little")
    if code in _RPG_LV0_CODES:
        return Kind.RPG_BINARY
    if code in _RPG_LV1_CODES:
        raise NotSpectraError(f"{MOMENTS_ONLY} Open the LV0 file of the same hour.")
    text = decode_text(head)
    if re.search(r"^[ \t]*(MRR\s+|T:\s*)\d{12}\b", text, re.MULTILINE):
        return Kind.MRR_TEXT
    if re.match(r"\s*<(!doctype|html|head|body|script|meta|!--|\?xml)", text, re.IGNORECASE):
        raise InputError(
            "this is a web page (HTML), probably a login page, not data. "
            "Log in to the archive and download the file again."
        )
    raise InputError(
        "the format is unknown: not netCDF, RPG LV0 or MRR-2 raw text. "
        "Convert it to netCDF and describe it with --layout."
    )
