"""A file that cannot be used gets one line with its name, the cause and what to do."""

import gzip
import tracemalloc

import netCDF4
import numpy as np
import pytest

from kazr_core import InputError, open_spectra
from tests.core.io import files
from tests.helpers import MIXED


def assert_refused(path, cause):
    with pytest.raises(InputError) as caught:
        open_spectra(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and cause in message and "\n" not in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"\n<!DOCTYPE html><html><body>Please log in</body></html>", "login page"),
        (b"time,height\n1,2\n", "format is unknown"),
        (b"CDF\x01" + b"\xff" * 200, "header is damaged"),
        (MIXED.read_bytes()[:300], "cut short"),
        (gzip.compress(MIXED.read_bytes())[:-5000], "cut short"),
        (gzip.compress(MIXED.read_bytes()[:-5000]), "cut short"),
        (gzip.compress(MIXED.read_bytes())[:-8] + bytes(8), "gzip data are damaged"),
        ((889348).to_bytes(4, "little") + bytes(99), "moments"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_by_content(tmp_path, content, cause):
    (tmp_path / "a.nc").write_bytes(content)
    assert_refused(tmp_path / "a.nc", cause)


def test_a_missing_file(tmp_path):
    assert_refused(tmp_path / "a.nc", "no such file")


@pytest.mark.parametrize("missing_bytes", [4, 100_000])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_download_cut_short(tmp_path, format, unlimited, missing_bytes):
    path = files.write(tmp_path / "a.nc", *files.read(MIXED), format, unlimited)
    assert open_spectra(path).count == 2289
    path.write_bytes(path.read_bytes()[:-missing_bytes])
    assert_refused(path, "cut short")


@pytest.mark.parametrize("missing_bytes", [3, 9000])
def test_an_lv0_file_cut_short(tmp_path, missing_bytes):
    path = files.rpg_lv0(tmp_path / "a.LV0")
    path.write_bytes(path.read_bytes()[:-missing_bytes])
    assert_refused(path, "cut short")


@pytest.mark.parametrize(
    ("build", "variable", "value", "cause"),
    [
        (files.arm_legacy, "locator_mask", 48, "index points outside"),
        (files.mrr_pro, "index_spectra", 128, "index points outside"),
        (files.arm_legacy, "spectra", np.nan, "blank"),
        (files.mira, "SPCco", np.ma.masked, "blank"),
        (files.mira, "elv", 30, "does not point up (elevation 30°)"),
        (files.arm_legacy, "time_offset", np.nan, "no profile with a valid time"),
        (files.arm_legacy, "range", np.nan, "ranges are missing"),
    ],
)
def test_by_values(tmp_path, build, variable, value, cause):
    with netCDF4.Dataset(build(tmp_path / "a.nc"), "a") as file:
        file[variable][:] = value
    assert_refused(tmp_path / "a.nc", cause)


def test_a_moments_file(tmp_path):
    variables = {
        "reflectivity": ("time range", np.zeros((20, 30))),
        "range": ("range", np.arange(30.0)),
    }
    assert_refused(files.write(tmp_path / "a.nc", variables), "moments, not Doppler spectra")


@pytest.mark.parametrize("sizes", [(10**6, 1000, 4096), (10**9, 1, 8)], ids=["spectra", "times"])
def test_a_huge_declared_size_is_refused_before_the_memory_is_taken(tmp_path, sizes):
    with netCDF4.Dataset(tmp_path / "a.znc", "w") as file:
        for name, size in zip(("time", "range", "doppler"), sizes, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f4", (name,), chunksizes=(1,))
        file["doppler"][:] = np.arange(sizes[2])
        file.createVariable("SPCco", "f4", ("time", "range", "doppler"), chunksizes=(1, 1, 8))
    tracemalloc.start()
    assert_refused(tmp_path / "a.znc", "too large")
    assert tracemalloc.get_traced_memory()[1] < 10e6
    tracemalloc.stop()


def test_a_gzip_that_unpacks_too_far(tmp_path, monkeypatch):
    (tmp_path / "padded.gz").write_bytes(gzip.compress(MIXED.read_bytes() + bytes(50_000_000), 1))
    assert_refused(tmp_path / "padded.gz", "far more than its header declares")
    text = files.mrr2(tmp_path / "a.raw").read_bytes()
    (tmp_path / "text.gz").write_bytes(gzip.compress(text * 100, 1))
    (tmp_path / "big.gz").write_bytes(gzip.compress(MIXED.read_bytes()))
    monkeypatch.setenv("KAZR_MAX_GB", "0.001")
    assert_refused(tmp_path / "text.gz", "too large")
    assert_refused(tmp_path / "big.gz", "the limit is 0.001 GB")


def test_random_damage_gives_spectra_or_a_message(tmp_path):
    rng, original = np.random.default_rng(4), MIXED.read_bytes()
    outcomes = set()
    for trial in range(150):
        damaged = bytearray(original)
        damaged[rng.integers(4, 1100)] = rng.integers(256)
        path = tmp_path / f"{trial}.nc"
        path.write_bytes(damaged)
        try:
            outcomes.add(type(open_spectra(path)).__name__)
        except InputError as error:
            outcomes.add("InputError")
            assert str(error).startswith(str(path))
        path.unlink()
    assert outcomes == {"Spectra", "InputError"}
