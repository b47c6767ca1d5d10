"""Tells the user, and the page, when a run waits for numba to compile."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

on_compiling: list[Callable[[], None]] = []
"""These are called, on any thread, whenever `is_compiling` may have changed."""

_QUIET_S = 10  # kernels that follow each other within this time get one message
_MESSAGE = (
    "Compiling parts of the method for this computer. This can take a minute, and the "
    "result is kept. To compile all parts now, run: kazr prepare"
)

_waits: list[object] = []
_last_wait = -math.inf


def is_compiling() -> bool:
    return bool(_waits)


@contextmanager
def waiting_for_compiler() -> Iterator[None]:
    _begin()
    try:
        yield
    finally:
        _end()


def announce(function: Callable[..., object]) -> None:
    """From now on, say so whenever numba compiles this function."""
    event.register("numba:compile", _Listener(function))


class _Listener(event.Listener):
    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"].py_func is self._function:
            _begin()

    def on_end(self, event: event.Event) -> None:
        if event.data["dispatcher"].py_func is self._function:
            _end()


def _begin() -> None:
    if not _waits and time.monotonic() - _last_wait > _QUIET_S:
        logging.getLogger("kazr").warning(_MESSAGE)
    _waits.append(None)
    _tell_listeners()


def _end() -> None:
    global _last_wait
    _last_wait = time.monotonic()
    _waits.pop()
    _tell_listeners()


def _tell_listeners() -> None:
    for listener in tuple(on_compiling):
        listener()
