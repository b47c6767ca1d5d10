"""The one disk cache, for what can be made again: compiled kernels, the demo, indexes, pictures.

A fault in the cache never ends a run. The run goes on without the cache, and says so once.
"""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar, get_args

import diskcache
import platformdirs

from kazr_core.errors import KazrError
from kazr_core.system.paths import user_path
from kazr_core.version import VERSION

_Result = TypeVar("_Result")
_Kind = Literal["kernels", "demo", "indexes", "thumbnails", "palettes"]

_DEFAULT_LIMIT_GB = 2.0  # the demo takes 0.35 GB for each release
_SHARE_OF_A_STORE = 0.25  # of that limit, for the indexes or the pictures of one release
_OUR_FOLDERS = re.compile(rf"({'|'.join(get_args(_Kind))})-[0-9a-f]{{12}}")
_reported: set[Path] = set()


def cache_folder() -> Path:
    folder = os.environ.get("KAZR_CACHE") or platformdirs.user_cache_path("kazr-explorer")
    return user_path(folder)


@cache
def release_key(package: str) -> str:
    """Changes with the version and with the source, so that no code reads what other code made."""
    folder = Path(__file__).parents[1] / package
    paths = sorted([*folder.rglob("*.py"), *folder.rglob("*.toml")])
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(VERSION.encode() + sources).hexdigest()[:12]


@dataclass(frozen=True)
class Cache:
    """One kind of cached thing, in a folder that is named after the release."""

    kind: _Kind
    made_by: str = ""
    """The part of kazr_core that alone makes it, so that edits elsewhere keep what is costly."""

    @property
    def path(self) -> Path:
        return cache_folder() / f"{self.kind}-{release_key(self.made_by)}"

    def read(self, key: object, decode: Callable[[bytes], _Result]) -> _Result | None:
        """What was written under `key`, or None. The key must name all that it rests on."""
        with never_fatal():
            content = _store(self.path).get(ascii(key))
            return None if content is None else decode(zlib.decompress(content))
        return None

    def write(self, key: object, content: bytes) -> None:
        with never_fatal():
            _store(self.path).set(ascii(key), zlib.compress(content, 1))  # for its checksum

    def use(self, work: Callable[[Path], _Result]) -> _Result:
        """Run `work`, which reads its files in the given folder, and first makes the missing ones.

        If that fails, it runs again in a temporary folder.
        """
        temporary = _temporary_folder() / self.path.name
        if not temporary.exists():
            try:
                result = work(self.path)
            except (KazrError, OSError) as error:
                _report(error)
                shutil.rmtree(self.path, ignore_errors=True)
            else:
                trim(self.path)
                return result
        return work(temporary)

    def can_be_written(self) -> bool:
        return _can_be_written(self.path)

    def writable_folder(self, name: str) -> Path:
        """A folder in this cache, or a temporary copy of it if the cache can only be read."""
        folder, is_new = self.path / name, not self.path.exists()
        if _can_be_written(folder):
            if is_new:
                trim(self.path)
            _mark_as_used(self.path)
            return folder
        temporary = _temporary_folder() / self.path.name / name
        with never_fatal():
            shutil.copytree(folder, temporary, copy_function=shutil.copyfile, dirs_exist_ok=True)
        temporary.mkdir(parents=True, exist_ok=True)
        for each in temporary.glob("**/"):
            each.chmod(0o700)
        return temporary


KERNELS = Cache("kernels", made_by="method")


def _can_be_written(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    return False


@contextmanager
def never_fatal() -> Iterator[None]:
    """For a block that only reads or writes the cache. Damaged data can raise any error."""
    try:
        yield
    except Exception as error:
        _report(error)


def _report(error: Exception) -> None:
    if (folder := cache_folder()) not in _reported:
        _reported.add(folder)
        cause = getattr(error.__cause__ or error, "strerror", None) or str(error) or repr(error)
        logging.getLogger("kazr").warning(
            f"The cache in {folder} cannot be used ({cause.rstrip('.')}). The run goes on "
            "without it. You may delete that folder, or name another one in KAZR_CACHE."
        )


@cache
def _store(folder: Path) -> diskcache.Cache:
    # We store only bytes, but diskcache would unpickle what someone else put there.
    folder.mkdir(0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)  # this fails if the folder is another user's
    store = diskcache.Cache(
        folder,
        size_limit=int(_limit_bytes() * _SHARE_OF_A_STORE),
        # SQLite's defaults need shared memory, which the computers of a cluster do not have.
        sqlite_journal_mode="truncate",
        sqlite_mmap_size=0,
        sqlite_synchronous=0,  # waiting for the disk would slow every start
    )
    trim(folder)
    return store


def _limit_bytes() -> float:
    return float(os.environ.get("KAZR_CACHE_GB") or _DEFAULT_LIMIT_GB) * 1e9


def _mark_as_used(folder: Path) -> None:
    with suppress(OSError):
        os.utime(folder)


def trim(in_use: Path) -> None:
    """Delete the folders that were not used for longest, until all are within KAZR_CACHE_GB."""
    _mark_as_used(in_use)
    with never_fatal(), suppress(OSError):  # another run may be trimming too
        # KAZR_CACHE may name a folder that holds other things too.
        folders = [each for each in cache_folder().iterdir() if _OUR_FOLDERS.fullmatch(each.name)]
        size = 0
        for folder in sorted(folders, key=os.path.getmtime, reverse=True):
            size += sum(each.stat().st_size for each in folder.rglob("*"))
            if size > _limit_bytes() and folder != in_use:
                shutil.rmtree(folder, ignore_errors=True)


@cache
def _temporary() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="kazr-", ignore_cleanup_errors=True)


def _temporary_folder() -> Path:
    return Path(_temporary().name)
