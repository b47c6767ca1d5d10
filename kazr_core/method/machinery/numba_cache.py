"""Where numba's own cache keeps each kernel.

numba misses a change to a function that a kernel calls from another file, so the folder is named
after all the source of the method. It would also run damaged code, so the folder has a checksum.
"""

import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from filelock import FileLock, Timeout

from kazr_core.method.machinery.compiling import announce, waiting_for_compiler
from kazr_core.system.cache import KERNELS, never_fatal

_LOADING_S = 3  # another process that holds a kernel for longer is compiling it
_LONGEST_WAIT_S = 120  # for that process, which may have been suspended

_config: Any = numba.config
_choosing_folder = Lock()


class Cached:
    """Calls a function through `jit`, which must turn numba's cache on."""

    def __init__(self, function: Callable[..., Any], jit: Callable[..., Any]) -> None:
        self._function, self._jit = function, jit
        self._dispatcher: Any = None
        self._loading, self._checked = Lock(), 0

    @property
    def signatures(self) -> list[Any]:
        return self._dispatcher.signatures if self._dispatcher else []

    def __call__(self, *arguments: Any) -> Any:
        with self._loading:
            if not self._checked:
                self._load(arguments)
        try:
            return self._dispatcher(*arguments)
        except OSError:  # numba has compiled for new types of arguments, but could not save that
            return self._dispatcher(*arguments)
        finally:
            if len(self.signatures) > self._checked:
                self._write_checksum()

    def _load(self, arguments: tuple[Any, ...]) -> None:
        name = f"{self._function.__module__}.{self._function.__name__}"
        self._folder = KERNELS.writable_folder(name + "-bounds" * bool(_config.BOUNDSCHECK))
        with _alone_in(self._folder):
            if not _is_whole(self._folder):
                shutil.rmtree(self._folder / "numba", ignore_errors=True)
            with _choosing_folder, _numba_cache_in(self._folder / "numba"):
                self._dispatcher = self._jit(self._function)
            announce(self._function)
            with suppress(OSError):  # from saving, on a full disk
                self._dispatcher.compile(tuple(map(numba.typeof, arguments)))
            self._write_checksum()

    def _write_checksum(self) -> None:
        self._checked = len(self.signatures)
        with never_fatal():
            (self._folder / "checksum").write_bytes(_checksum(self._folder))


def _is_whole(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / "checksum").read_bytes() == _checksum(folder)
    return False


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.glob("numba/*/*.nb?"))
    return b"%d" % zlib.crc32(b"".join(file.read_bytes() for file in files))


@contextmanager
def _numba_cache_in(folder: Path) -> Iterator[None]:
    """Only for the functions decorated meanwhile, so that a user's own keep their cache."""
    usual, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        _config.CACHE_DIR = usual


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """So that no two processes compile the same kernel. Some file systems have no locks."""
    lock = FileLock(folder / "lock")
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            try:
                stack.enter_context(lock.acquire(_LOADING_S))
            except Timeout:
                with waiting_for_compiler():
                    stack.enter_context(lock.acquire(_LONGEST_WAIT_S))
        yield
