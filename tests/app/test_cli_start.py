"""Commands start at once, and nobody waits for compiling without being told."""

import os
import platform
import subprocess
import sys

import pytest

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
