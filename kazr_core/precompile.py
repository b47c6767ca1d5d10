"""Compiling the kernels before they are needed.

numba compiles one kernel at a time in a process, so a second process helps to fill its cache.
"""

import itertools
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from kazr_core.settings import PRODUCTS, Settings
from kazr_core.system.cache import KERNELS

if TYPE_CHECKING:
    from kazr_core.spectra import Spectra


def help_if_nothing_is_compiled() -> None:
    """This imports little, so that the second process can start before our libraries load."""
    if not KERNELS.path.exists():
        _start_second_process()


def help_when_compiling() -> None:
    from kazr_core.method.machinery.compiling import on_compiling

    if _start_second_process not in on_compiling:
        on_compiling.append(_start_second_process)


def compile_now() -> bool:
    """Returns whether the cache has kept the result."""
    if not KERNELS.can_be_written():
        return False
    help_when_compiling()
    call_every_kernel()
    return True


def call_every_kernel() -> None:
    from kazr_core.gate.story import explain
    from kazr_core.pipeline import Pipeline
    from kazr_core.processed import moments_and_spectra

    spectra, paper, robust = _small_scene(), Settings(), Settings.preset("robust")
    explain(spectra, spectra.time[0], spectra.range[0], spectra.settings, "native")
    pipeline = Pipeline(replace(spectra, cross=spectra))
    for settings, product in itertools.product((robust, paper), PRODUCTS):
        moments_and_spectra(pipeline, settings, product).load()
    explain(spectra, spectra.time[0], spectra.range[0], paper.replace(declutter=False), "native")


def _call_the_search() -> None:
    """It takes as long to compile as all that comes before it, which the first process does."""
    from kazr_core.method.driver.noise import estimate_noise
    from kazr_core.method.driver.rows import Interpolation
    from kazr_core.method.driver.search import search_peaks

    spectra, settings = replace(_small_scene(), noise_removed=True), Settings()
    search_peaks(spectra, Interpolation.none(spectra), estimate_noise(spectra, settings), settings)


def _small_scene() -> "Spectra":
    import numpy as np

    from kazr_core.simulate.radar import Line, PointTarget, Radar

    radar, n_times, n_gates = Radar(n_bins=64, nyquist=1.0), 24, 2
    fading = radar.fading(np.random.default_rng(0), n_times * n_gates)
    power = radar.observe(fading, [Line(15, 0.5, 0.08)], [PointTarget(15)])
    return radar.as_spectra(power.reshape(n_times, n_gates, -1), interval_s=15)


@cache
def _start_second_process() -> None:
    if not KERNELS.can_be_written():
        return
    with suppress(OSError):  # then each kernel is compiled when it is first needed
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: import nothing from this folder
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"KAZR_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        threading.Thread(target=process.wait, daemon=True).start()


def _end_with_parent() -> None:
    """The pipe closes when the process that started this one ends, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _call_the_search()
    call_every_kernel()
