"""Nobody waits for compiling without being told, and no fault of the cache ends a run."""

import gc
import os
import subprocess
import sys

import numba
import pytest

from kazr_core import Settings, advise, explain, open_spectra, process, processed_spectra
from kazr_core.method.machinery.numba_cache import Cached
from kazr_core.precompile import call_every_kernel
from tests.helpers import DATA, MIXED

ONE_KERNEL = """
import sys
from kazr_core.method.machinery import compiling
from kazr_core.method.machinery.compiled import kernel
from kazr_core.system import cache

if "read-only" in sys.argv:  # permissions do not bind the administrator
    cache._can_be_written = lambda folder: False

@kernel
def plus_one(x):
    return x + 1

compiling.on_compiling.append(lambda: print(compiling.is_compiling()))
print(plus_one(1), plus_one(1.5))
"""


def compiles(folder, cache, *arguments, **environment):
    """Whether a new process had to compile. It must give the right result either way."""
    script = folder / "script.py"
    if not script.exists():
        script.write_text(ONE_KERNEL)
    done = subprocess.run(
        [sys.executable, script, *arguments],
        env=os.environ | {"KAZR_CACHE": str(cache)} | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    *told, first, second = done.stdout.split()
    assert (first, second) == ("2", "2.5") and told in ([], ["True", "False"] * 2)
    assert done.stderr.count("Compiling") == bool(told)
    return bool(told)


def test_a_kernel_is_kept_unless_it_is_damaged_or_for_another_processor(tmp_path):
    cache = tmp_path / "cache"
    assert compiles(tmp_path, cache)
    assert not compiles(tmp_path, cache, "read-only")
    file = next(cache.rglob("*.nbc"))
    content = file.read_bytes()
    file.write_bytes(content[:999] + bytes(99) + content[1098:])
    assert compiles(tmp_path, cache)
    assert compiles(tmp_path, cache, NUMBA_CPU_NAME="generic")
    assert not compiles(tmp_path, cache)
    assert not list(tmp_path.glob("__pycache__/*.nb?"))


def test_kernels_run_where_there_can_be_no_cache(tmp_path):
    (tmp_path / "file").touch()
    assert compiles(tmp_path, tmp_path / "file" / "cache")


def test_a_users_own_functions_keep_their_cache(mixed):
    process(mixed, product="native")
    assert os.environ.get("NUMBA_CACHE_DIR", "") == numba.config.CACHE_DIR


def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is Cached]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}


def use_everything_after_preparing():
    call_every_kernel()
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


@pytest.mark.slow
def test_preparing_compiles_every_kernel_that_a_user_can_come_to_need():
    code = "from tests.core.method.test_compiling import *; use_everything_after_preparing()"
    subprocess.run([sys.executable, "-c", code], check=True)
