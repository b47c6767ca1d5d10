"""Commands start at once, and nobody waits for compiling without being told."""

import os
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
