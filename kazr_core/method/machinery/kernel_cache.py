"""Compiled kernels in the disk cache, and how several processes share the work of compiling.

numba's own cache is not used. It has no checksum, so a damaged file can crash the process. It
also misses a change to a function that a kernel calls from another file.
"""

import hashlib
import inspect
import logging
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from kazr_core.system.cache import KERNELS, never_fatal

Signature = tuple[Any, ...]
"""numba's types of a kernel's arguments."""

on_compiling: list[Callable[[], None]] = []
"""These are called, on any thread, whenever `is_compiling` changes."""

_LONGEST_WAIT_S = 120  # for another process, which may have been suspended
_QUIET_S = 10  # kernels that follow each other within this time get one message
_MESSAGE = (
    "Compiling parts of the method for this computer. This can take half a minute, and the "
    "result is kept. To compile all parts now, run: kazr prepare"
)

_compiling = False
_last_compiled = -float("inf")
_noted: "list[tuple[KernelCache, Signature]] | None" = None


def is_compiling() -> bool:
    """Whether some thread of this process is waiting for a kernel to be compiled."""
    return _compiling


class KernelCache:
    """Takes the place of numba's cache for one kernel."""

    cache_path = None

    def __init__(self, kernel: Any) -> None:
        self.kernel, self._compile = kernel, kernel.compile
        kernel._cache, kernel.compile = self, self._load_or_compile

    def load_overload(self, signature: Signature, context: Any) -> Any:
        return KERNELS.read(
            self._key(signature), lambda data: CompileResult._rebuild(context, *pickle.loads(data))
        )

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            with never_fatal():
                KERNELS.write(self._key(signature), dumps(compiled._reduce()))

    def compile_unless_taken(self, signature: Signature, wait_s: float) -> None:
        """Another process that is compiling this kernel gets `wait_s` to finish."""
        with global_compiler_lock, self._claimed(signature, wait_s) as ours:
            if ours and not self._is_ready(signature):
                with _compiling_now(announce=False):
                    self._compile(signature)

    def _load_or_compile(self, signature: Signature) -> Any:
        with global_compiler_lock:
            if self._is_ready(signature):
                return self._compile(signature)
            if _noted is not None:
                _noted.append((self, signature))
                return partial(_run_as_python, self.kernel.py_func)
            with _compiling_now(announce=True), self._claimed(signature, _LONGEST_WAIT_S):
                return self._compile(signature)

    def _is_ready(self, signature: Signature) -> bool:
        loaded = signature in self.kernel.overloads
        return loaded or bool(KERNELS.read(self._key(signature), bool))

    def _key(self, signature: Signature) -> str:
        function, processor = self.kernel.py_func, self.kernel.targetctx.codegen().magic_tuple()
        code = function.__module__, function.__qualname__, _own_source(function), signature
        return hashlib.sha256(
            ascii((code, processor, numba.__version__, sys.version)).encode()
        ).hexdigest()

    @contextmanager
    def _claimed(self, signature: Signature, wait_s: float) -> Iterator[bool]:
        """Yields False if another process still has the kernel. Without locks, none has."""
        from filelock import FileLock, Timeout  # only for the runs that compile

        with ExitStack() as stack:
            ours = True
            try:
                path = KERNELS.path / f"{self._key(signature)[:24]}.lock"
                stack.enter_context(FileLock(path, wait_s))
            except Timeout:
                ours = False
            except (OSError, NotImplementedError):
                pass
            yield ours


def _own_source(function: Callable[..., Any]) -> bytes:
    """A kernel may lie outside the package after which the cache is named."""
    with suppress(OSError):
        return Path(inspect.getfile(function)).read_bytes()
    return b""


@contextmanager
def _compiling_now(*, announce: bool) -> Iterator[None]:
    global _last_compiled
    if _compiling:  # one kernel calls another
        yield
        return
    if announce and time.monotonic() - _last_compiled > _QUIET_S:
        logging.getLogger("kazr").warning(_MESSAGE)
    _set_compiling(True)
    try:
        yield
    finally:
        _last_compiled = time.monotonic()
        _set_compiling(False)


def _set_compiling(compiling: bool) -> None:
    global _compiling
    _compiling = compiling
    for listener in tuple(on_compiling):
        listener()


def missing_kernels(work: Callable[[], object]) -> list[tuple[KernelCache, Signature]]:
    """The kernels that `work` needs and the cache lacks. They run as slow Python meanwhile."""
    global _noted
    _noted = []
    try:
        work()
        return list(dict.fromkeys(_noted))
    finally:
        _noted = None


def _run_as_python(function: Callable[..., Any], *arguments: Any) -> Any:
    """The kernels that it calls are not noted, since they are compiled with it."""
    assert _noted is not None
    count = len(_noted)
    result = function(*arguments)
    del _noted[count:]
    return result
