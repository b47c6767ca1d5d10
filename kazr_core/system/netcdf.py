"""What every use of netCDF needs: the lock, how its files begin, and a way to open them."""

import ctypes
import errno
import os
import sys
import threading
from pathlib import Path
from typing import Any

import netCDF4

NETCDF_LOCK = threading.RLock()
"""netCDF-C is not thread-safe, even across files, so every use of it holds this."""

NETCDF3_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)  # the last is Linux's ENOTSUPP
_ON_WINDOWS = sys.platform == "win32"


def begins_as_netcdf(head: bytes) -> bool:
    return head.startswith((_HDF5_MAGIC, *NETCDF3_MAGIC))


def open_netcdf(path: Path, mode: Any = "r", **options: Any) -> netCDF4.Dataset:
    """As `netCDF4.Dataset`, under any name, and with the true cause where netCDF hides it."""
    name = name_for_c(path)
    try:
        if not _ON_WINDOWS and not name.isprintable():  # such as bytes that are not UTF-8
            return netCDF4.Dataset(_OwnBytes(name), mode, encoding="latin-1", **options)
        return netCDF4.Dataset(name, mode, **options)
    except (OSError, UnicodeDecodeError):  # the second, from wording the first
        check_not_held(path)
        check_has_locks(path)
        raise


class _OwnBytes(os.PathLike[str]):
    """netCDF4 opens a path by its text, but before appending looks for it as a path."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __fspath__(self) -> str:
        return self._name

    def __str__(self) -> str:
        return os.fsencode(self._name).decode("latin-1")


def name_for_c(path: Path) -> str:
    """On Windows, netCDF and rpgpy fail on letters outside ASCII. The short form has none."""
    if not _ON_WINDOWS or str(path).isascii():
        return str(path)
    for short in (_short_path(path), _short_path(path.parent) / path.name):
        if str(short).isascii():
            return str(short)
    raise OSError(
        errno.EILSEQ,
        "on Windows, its library fails on paths with letters outside ASCII. Use a folder "
        "without such letters, also for KAZR_CACHE and TMP",
    )


def _short_path(path: Path) -> Path:
    """The path itself where it does not exist, or its disk keeps no short names."""
    if sys.platform == "win32":
        buffer = ctypes.create_unicode_buffer(32768)
        if ctypes.windll.kernel32.GetShortPathNameW(str(path), buffer, len(buffer)):
            return Path(buffer.value)
    return path


def check_not_held(path: Path) -> None:
    """Raise if a writer holds HDF5's lock on the file, which netCDF reports as an "HDF error"."""
    if _lock_error(path) == errno.EWOULDBLOCK:
        raise OSError(errno.EBUSY, "another program has it open for writing")


def check_has_locks(path: Path) -> None:
    """Raise if HDF5 would lock the file and cannot, as on some NFS and Lustre mounts."""
    wants_locks = os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0")
    if wants_locks and _lock_error(path) in _NO_LOCKS:
        raise OSError(
            errno.ENOLCK,
            "its file system has no file locks. Set the environment variable "
            "HDF5_USE_FILE_LOCKING=FALSE, and start again",
        )


def _lock_error(path: Path) -> int | None:
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno
    return None
