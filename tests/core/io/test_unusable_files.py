"""A file that cannot be used gets one line with its name, the cause and what to do."""

import gzip
import tracemalloc

import netCDF4
import numpy as np
import pytest

from kazr_core import InputError, open_spectra
from kazr_core.io.opening import guess_layout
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


@pytest.mark.parametrize(
    "sizes", [(1, 1, 10**8), (7000, 17000, 8), (300, 20000, 64)], ids=["bins", "grid", "unwritten"]
)
@pytest.mark.parametrize("name", ["SPCco", "spectra", "described", "guessed"])
def test_a_small_file_that_declares_much_is_refused_in_every_kind_of_reader(tmp_path, sizes, name):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.nyquist_velocity = "6"
        for dimension, size in zip(("time", "range", "doppler"), sizes, strict=True):
            file.createDimension(dimension, size)
            coordinate = file.createVariable(dimension, "f4", (dimension,), compression="zlib")
            coordinate.units = {"time": "seconds since 2020-01-01", "range": "m"}.get(dimension, "")
            if size < 10**6:
                coordinate[:] = 1 + np.arange(size) / 2
        if name == "spectra":
            file.createDimension("row", 1 if sizes[2] != 64 else 10**7)
            file.createVariable("locator_mask", "i1", ("time", "range"), compression="zlib")
        dimensions = ("row", "doppler") if name == "spectra" else ("time", "range", "doppler")
        file.createVariable(name, "i1", dimensions, compression="zlib")
    layout = {"spectra": name, "scale": "dB", "positive": "up", "nyquist_velocity": 6}
    tracemalloc.start()
    with pytest.raises(InputError, match="too large"):
        if name == "guessed":
            guess_layout(tmp_path / "a.nc")
        open_spectra(tmp_path / "a.nc", layout=layout if name == "described" else None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_blank_lines_cost_neither_time_nor_memory(tmp_path):
    record = "\n".join(files.mrr2_lines()[:67]).encode()
    blank = gzip.compress(b"\n" * 10**7)
    (tmp_path / "a.gz").write_bytes(gzip.compress(record) + blank * 50)
    assert_refused(tmp_path / "a.gz", "the limit is 300 times the file")
    (tmp_path / "b.gz").write_bytes(gzip.compress(record) + blank)
    tracemalloc.start()
    assert open_spectra(tmp_path / "b.gz").time.size == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 10**7


@pytest.mark.parametrize(("last_s", "kept"), [(51, 6), (10**6, 5)])
def test_an_lv0_stamp_after_the_stop_time_costs_at_most_its_sample(tmp_path, last_s, kept):
    seconds = np.append(files.SECONDS[:-1], last_s)
    spectra = open_spectra(files.rpg_lv0(tmp_path / "a.LV0", version=545, seconds=seconds))
    np.testing.assert_array_equal(spectra.time[:5], files.TIMES[:5])
    assert spectra.time.size == kept
    assert ("Skipped 1 profiles without a time." in spectra.origin.notes) == (kept == 5)


def test_a_damaged_lv0_sample_costs_one_sample(tmp_path):
    whole = open_spectra(path := files.rpg_lv0(tmp_path / "a.LV0", compressed=True))
    content, block = path.read_bytes(), b"\x01\x00\x00\xff\x00"
    at = content.index(block, len(content) // 2)
    path.write_bytes(content[:at] + b"\x01\x09\x00\x02\x00" + content[at + 5 :])
    found = open_spectra(path)
    files.assert_same_pixels(found, whole, 40)
    assert "Skipped 1 damaged sample." in found.origin.notes
