"""A wheel and a git install, each in a clean environment. Slow: `make wheel-check` runs it."""

import subprocess
import sys
import venv

import pytest
import xarray as xr

from kazr_core import process
from tests.browser.conftest import browser, visit, window  # noqa: F401
from tests.browser.driver import serving
from tests.helpers import MIXED, ROOT


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_serves_the_demo_and_processes_a_file(source, tmp_path, mixed, visit):  # noqa: F811
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    requirement = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    venv.create(tmp_path / "env", with_pip=True)
    python, elsewhere = tmp_path / "env/bin/python", tmp_path / "elsewhere"
    elsewhere.mkdir()
    run(python, "-m", "pip", "install", requirement)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    assert not (packages / "app").exists() and not (packages / "tests").exists()

    cache = {"KAZR_CACHE": str(tmp_path / "cache")}
    with serving(python=python, cwd=elsewhere, env=cache) as server:
        tab = visit(server, "")
        assert tab.column("spectrum-peaks", "left").size
        assert "2 in the paper" in tab.press("Learn").press("5 Three kinds of peak").text(
            "lesson5-check"
        )
    run(tmp_path / "env/bin/kazr", "process", MIXED, "-o", "out.nc", cwd=elsewhere, env=cache)
    xr.testing.assert_allclose(xr.load_dataset(elsewhere / "out.nc"), process(mixed))
    # Compiled code goes to the cache, so the install itself may be read-only.
    assert list(tmp_path.glob("cache/**/*.nbi")) and not list(packages.glob("kazr_*/**/*.nbi"))
