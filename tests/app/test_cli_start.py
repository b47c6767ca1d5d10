"""Commands start at once, and nobody waits for compiling without being told."""

import os
import platform
import subprocess
import sys

import pytest

from kazr_core.system.cache import KERNELS
from tests.helpers import MIXED, ROOT


def python(code, *arguments, **environment):
    line = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(
        line, env=os.environ | environment, cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["--version"], {"numpy", "rich"}),
        (["process", "--help"], {"numba", "pandas"}),
        (["batch", "--help"], {"numba", "pandas"}),
        (["info", MIXED], {"numba", "pandas"}),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    code = (
        "import atexit, sys; from kazr_app.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    modules = set(python(code, *arguments).stdout.splitlines()[-1].split())
    assert "typer" in modules and not modules & unwanted


def test_the_server_can_read_its_first_hour_before_the_method_has_loaded():
    code = """
import sys
from pathlib import Path
from kazr_app.catalogue.catalogue import Catalogue
for radar in Catalogue([Path(sys.argv[1])]).radars.values():
    assert next(radar.read_pieces(radar.hours()[0], radar.hours()[0] + 1)).count
print(*sys.modules)
"""
    assert not set(python(code, MIXED).stdout.split()) & {"numba", "xarray"}


@pytest.mark.parametrize(("earlier", "loaded"), [("sys", False), ("xarray", True)])
def test_dask_is_hidden_from_xarray_unless_it_is_too_late_for_that(earlier, loaded):
    code = f"""
import sys, {earlier}
from kazr_core.system.imports import hide_unused_libraries
hide_unused_libraries()
import xarray
xarray.Dataset(coords={{"range": [30, 60]}}).load()
print("dask.base" in sys.modules)
"""
    assert python(code).stdout.split() == [str(loaded)]


ONE_KERNEL = """
from kazr_core.method.machinery import kernel_cache
from kazr_core.method.machinery.compiled import kernel
kernel_cache.on_compiling.append(lambda: print(kernel_cache.is_compiling()))
print(kernel(lambda x: x + 1)(1))
"""


def test_compiling_is_announced_and_kept_and_a_damaged_kernel_is_compiled_again(tmp_path):
    def run():
        done = python(ONE_KERNEL, KAZR_CACHE=str(tmp_path))
        compiled = done.stdout.split() == ["True", "False", "2"]
        assert compiled or done.stdout.split() == ["2"]
        assert done.stderr.count("Compiling") == compiled
        return compiled, done.stderr.count("damaged")

    assert run() == (True, 0)
    (file,) = (path for path in (tmp_path / KERNELS.path.name).iterdir() if not path.suffix)
    content = file.read_bytes()
    file.write_bytes(content[:999] + bytes(99) + content[1098:])
    assert run() == (True, 1)
    assert run() == (False, 0)


def test_kernels_run_where_there_can_be_no_cache(tmp_path):
    (tmp_path / "file").touch()
    done = python(ONE_KERNEL, KAZR_CACHE=str(tmp_path / "file" / "cache"))
    assert done.stdout.split()[-1] == "2" and done.stderr.count("KAZR_CACHE") == 1


def test_the_kernels_to_prepare_are_found_without_compiling_any(tmp_path):
    code = """
from kazr_core.method.machinery.kernel_cache import missing_kernels
from kazr_core.precompile import small_runs
print(*(len(missing_kernels(run)) for run in small_runs()))
"""
    first, *_, every = map(int, python(code, KAZR_CACHE=str(tmp_path)).stdout.split())
    assert 0 < first < every / 2 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("preset", ["williams2018", "robust"])
def test_what_the_first_plots_need_is_compiled_first_and_then_the_spectrum(preset, tmp_path):
    code = f"""
from kazr_app.visitor.results import GateResult
from kazr_core import Settings, open_spectra
from kazr_core.display.first_gate import first_gate
from kazr_core.gate.column import Column
from kazr_core.method.machinery.kernel_cache import missing_kernels
from kazr_core.precompile import _SLOWEST_KERNEL, small_runs
from kazr_core.reuse import LivePipeline, run_deferred
from tests.helpers import MIXED

settings = Settings.preset("{preset}")
pipeline = LivePipeline(open_spectra(MIXED).profiles(slice(2)).gates(range(0, 48, 8)))

def first_plots():
    run_deferred(pipeline, settings, "native").reflectivity.load()

def first_spectrum():
    time, gate = first_gate(pipeline, settings, "native")
    GateResult.of(Column.at(pipeline, settings, "native", pipeline.spectra.time[time]), gate)

plots, spectrum = (set(missing_kernels(run)) for run in (first_plots, first_spectrum))
first, second = (set(missing_kernels(run)) for run in small_runs(settings)[:2])
assert plots and plots == first and spectrum - plots == second - first
assert any(each.kernel.__name__ == _SLOWEST_KERNEL for each, _ in plots)
"""
    python(code, KAZR_CACHE=str(tmp_path))


def test_the_runs_that_prepare_call_every_kernel_that_a_user_can_come_to_need():
    code = """
import gc
from kazr_core import Settings, advise, explain, open_spectra, process, processed_spectra
from kazr_core.method.machinery.kernel_cache import KernelCache
from kazr_core.precompile import small_runs
from tests.helpers import DATA, MIXED

def loaded():
    kernels = [each.kernel for each in gc.get_objects() if type(each) is KernelCache]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

for run in small_runs():
    run()
prepared, old = loaded(), DATA / "version2"
for spectra in (
    open_spectra(MIXED, end="2016-06-19T12:01"),
    open_spectra(old / "spectra.nc", layout=old / "layout.toml"),
    open_spectra(old / "compressed.nc", layout=old / "compressed.toml"),
):
    for settings in (Settings(), Settings.preset("robust")):
        for product in ("native", "shifted"):
            process(spectra, settings, product).load()
            explain(spectra, spectra.time[1], spectra.range[1], settings, product)
    processed_spectra(spectra).load()
    advise(spectra)
assert prepared and loaded() == prepared, loaded() - prepared
"""
    python(code)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is a setting of glibc")
@pytest.mark.parametrize("reusing", [False, True])
def test_a_server_uses_the_memory_again_that_another_thread_has_freed(reusing):
    code = f"""
import resource, threading, numpy as np
from kazr_core.system.memory import reuse_freed_memory
if {reusing}:
    reuse_freed_memory()

def count_new_pages():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [np.ones(2 << 20, np.uint8) for _ in range(10)]
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)

count_new_pages()
threading.Thread(target=count_new_pages).start()
"""
    first, second = map(int, python(code).stdout.split())
    assert (second < first / 4) == reusing
