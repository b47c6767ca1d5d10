"""Reads and writes files in another process, for a dashboard that runs in a notebook's kernel.

The netCDF library crashes if two threads use it at once. A cell may use it at any time, through
xarray or netCDF4, and no lock of ours can make that cell wait.
"""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, TypeVar

from kazr_core import InputError

_Result = TypeVar("_Result")
_IGNORE_INTERRUPTS = signal.SIGINT, signal.SIG_IGN  # so that interrupting a cell does not end it


class FileProcess:
    def __init__(self) -> None:
        self.enabled = False
        self._executor: Executor | None = None
        self._lock = threading.Lock()

    def run(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        # Cells run on the main thread, so none of them is using netCDF while that thread is here.
        if not self.enabled or threading.current_thread() is threading.main_thread():
            return function(*arguments)
        import loky  # unlike multiprocessing, it does not run the user's own script again

        with self._lock:
            self._executor = self._executor or loky.ProcessPoolExecutor(
                1, initializer=signal.signal, initargs=_IGNORE_INTERRUPTS
            )
            try:
                return self._executor.submit(function, *arguments).result()
            except BrokenExecutor as error:
                self._executor = None
                raise InputError("The process that reads the files has ended.") from error


FILE_PROCESS = FileProcess()
