"""Compiling the kernels before they are needed, on several cores.

numba compiles one kernel at a time in a process, so further processes fill the disk cache. This
module imports little, so that they can start before numba and xarray have loaded.
"""

import gc
import itertools
import os
import platform
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version

from kazr_core.settings import PRODUCTS, Settings
from kazr_core.system.cache import KERNELS
from kazr_core.system.imports import hide_unused_libraries
from kazr_core.system.threads import thread_count

_Process = subprocess.Popen[bytes]

_MOST_PROCESSES = 4  # a few large kernels take most of the time
_LONGEST_WAIT_S = 120
_SLOWEST_KERNEL = "_search_profiles"  # it takes as long as all others that the first plots need


class BackgroundCompiler:
    """Its processes load their libraries at once, and wait for `begin`. They end with this one."""

    def __init__(self) -> None:
        # One core is left to this process, which compiles too while it waits for a kernel.
        count = max(min(thread_count(), _MOST_PROCESSES) - 1, 1)
        self._processes = _start_processes(count)
        self._first = Settings()

    def begin(self, settings: Settings, *, noise_removed: bool = False) -> None:
        """Compile what the first plots need under these settings, and then the rest."""
        # Spectra without their noise go through the search without the detector.
        self._first = settings.replace(detect_weak_echo=False) if noise_removed else settings
        self._tell(self._processes)

    def take_last_core(self) -> None:
        """Call this when the first plots are ready, since this process then mostly waits."""
        self._tell(_start_processes(1))

    def _tell(self, processes: list[_Process]) -> None:
        for process in processes:
            assert process.stdin
            with suppress(OSError):
                process.stdin.write(f"{self._first.model_dump_json()}\n".encode())


def compile_now() -> bool:
    """Returns whether the cache has kept the result."""
    BackgroundCompiler().begin(Settings())
    _compile_all(small_runs(), give_way=False)
    return _is_complete()


def _completion_key() -> tuple[str, ...]:
    return "complete", sys.version, version("numba"), platform.machine()


def _is_complete() -> bool:
    return bool(KERNELS.read(_completion_key(), bool))


def _start_processes(count: int) -> list[_Process]:
    if _is_complete():
        return []
    processes = []
    with suppress(OSError):  # then each kernel is compiled when it is first needed
        KERNELS.path.mkdir(parents=True, exist_ok=True)
        for _ in range(count if os.access(KERNELS.path, os.W_OK) else 0):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],  # -P: import nothing from this folder
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"KAZR_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            )
            threading.Thread(target=process.wait, daemon=True).start()
            processes.append(process)
    return processes


def _compile_all(runs: list[Callable[[], object]], *, give_way: bool) -> None:
    """With `give_way`, this process has a low priority after the first run."""
    from kazr_core.method.machinery.kernel_cache import missing_kernels

    wanted = []
    for run in runs:
        with warnings.catch_warnings(action="ignore"):  # plain Python warns where kernels do not
            missing = missing_kernels(run)
        # After the slowest, from the back: whoever waits for these kernels starts at the front.
        missing.sort(key=lambda each: each[0].kernel.__name__ == _SLOWEST_KERNEL)
        for kernel, signature in reversed(missing):
            kernel.compile_unless_taken(signature, wait_s=0)
        wanted += missing
        if give_way and run is runs[0] and hasattr(os, "nice"):
            os.nice(10)
    for kernel, signature in wanted:
        kernel.compile_unless_taken(signature, _LONGEST_WAIT_S)
    KERNELS.write(_completion_key(), b"yes")


def small_runs(first: Settings | None = None) -> list[Callable[[], object]]:
    """Runs on a few simulated spectra that together call every kernel, the most urgent first."""
    import numpy as np

    from kazr_core.gate.story import explain
    from kazr_core.pipeline import Pipeline
    from kazr_core.processed import moments_and_spectra
    from kazr_core.reuse import run_deferred
    from kazr_core.simulate.radar import Line, PointTarget, Radar

    radar, n_times, n_gates = Radar(n_bins=64, nyquist=1.0), 24, 2
    fading = radar.fading(np.random.default_rng(0), n_times * n_gates)
    power = radar.observe(fading, [Line(15, 0.5, 0.08)], [PointTarget(15)])
    spectra = radar.as_spectra(power.reshape(n_times, n_gates, -1), interval_s=15)
    few, paper, robust = spectra.profiles(slice(2)), Settings(), Settings.preset("robust")

    def everything() -> None:
        pipeline = Pipeline(replace(spectra, cross=spectra))
        for settings, product in itertools.product((robust, paper), PRODUCTS):
            moments_and_spectra(pipeline, settings, product).load()
        for settings in (robust, paper.replace(declutter=False)):
            explain(spectra, spectra.time[0], spectra.range[0], settings, "native")

    def first_plots() -> None:
        run_deferred(Pipeline(few), first or paper, "native").mean_velocity.load()

    def first_spectrum() -> None:
        explain(few, few.time[0], few.range[0], first or paper, "native")

    return [
        first_plots,
        first_spectrum,
        lambda: Pipeline(spectra).run(robust, "native"),
        everything,
    ]


def _end_with_parent() -> None:
    """The pipe closes when the process that started this one ends, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.disable()  # the process is short-lived
    hide_unused_libraries()
    import_module("kazr_core.pipeline")
    first_settings = Settings.model_validate_json(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _compile_all(small_runs(first_settings), give_way=True)
