import errno
import os
import sys
from pathlib import Path

import netCDF4
import pytest

from kazr_core import InputError, OutputError, Settings, SettingsError, open_spectra
from kazr_core.io.formats.layout import Layout
from kazr_core.system import netcdf
from kazr_core.system.atomic import netcdf_write_errors
from kazr_core.system.text import parse_toml
from tests.core.io import files


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a = " + "{a = " * 100 + "1" + "}" * 100, "nested too deeply"),
        ("a." * 40_000 + "a = 1", "nested too deeply"),
        ("a = " + "9" * 5000, "not valid TOML"),
        ("# comment\n" * 20_000, "the limit is 100 kB"),
    ],
    ids=["arrays", "tables", "dotted key", "digits", "size"],
)
def test_toml_past_its_limits_gets_one_short_line(text, cause):
    with pytest.raises(SettingsError, match=cause) as caught:
        parse_toml(text.encode(), "a.toml")
    assert len(str(caught.value)) < 300


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
@pytest.mark.parametrize("name", [b"M\xfcnchen.nc", "München.nc".encode()])
def test_any_name_is_written_and_appended_to(tmp_path, name):
    path = tmp_path / os.fsdecode(name)
    with netcdf.open_netcdf(path, "w") as file:
        file.title = "kept"
    netcdf.open_netcdf(path, "a").close()
    with netcdf.open_netcdf(path) as file:
        assert file.title == "kept"
    assert list(tmp_path.iterdir()) == [path]


def test_windows_gets_a_short_path_or_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_ON_WINDOWS", True)
    folder = tmp_path / "Jürgen"
    monkeypatch.setattr(netcdf, "_short_path", lambda path: path)
    with pytest.raises(OSError, match=r"outside ASCII.*KAZR_CACHE") as caught:
        netcdf.open_netcdf(folder / "a.nc")
    assert caught.value.errno == errno.EILSEQ

    netCDF4.Dataset(tmp_path / "a.nc", "w").close()
    monkeypatch.setattr(netcdf, "_short_path", lambda p: tmp_path if p == folder else Path(p))
    netcdf.open_netcdf(folder / "a.nc").close()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    Settings(valley_db=5).save("~/x.toml")
    assert Settings.load("~/x.toml").valley_db == 5
    (tmp_path / "home/layout.toml").write_text(Layout(**files.LAYOUT).to_toml())
    files.foreign(tmp_path / "home/a.nc")
    assert open_spectra("~/a.nc", layout="~/layout.toml").count == 48
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_windows_gives_rpgpy_no_path_that_would_crash_it(tmp_path, monkeypatch):
    path = files.rpg_lv0(tmp_path / "Jülich.LV0")
    monkeypatch.setattr(netcdf, "_ON_WINDOWS", True)
    with pytest.raises(InputError, match="outside ASCII"):
        open_spectra(path)
    short = files.rpg_lv0(tmp_path / "JLICH~1.LV0", seconds=files.SECONDS + 1)
    monkeypatch.setattr(netcdf, "_short_path", lambda _: short)
    assert open_spectra(path).time[0] > files.TIMES[0]


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


def write_error(folder):
    with pytest.raises(OutputError) as caught, netcdf_write_errors(folder / "out.nc"):
        raise RuntimeError("NetCDF: HDF error")
    return str(caught.value)


@pytest.mark.skipif(sys.platform == "win32", reason="HDF5 takes no such locks there")
def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    path = files.mira(tmp_path / "a.znc")
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setattr("fcntl.flock", failing(OSError(errno.ENOLCK, "No locks available")))
    monkeypatch.setattr(netCDF4, "Dataset", failing(OSError(-101, "NetCDF: HDF error")))
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        open_spectra(path)
    assert "HDF5_USE_FILE_LOCKING=FALSE" in write_error(tmp_path)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    with pytest.raises(InputError, match="damaged"):
        open_spectra(path)


def test_a_failed_write_blames_the_disk_only_if_that_is_full(tmp_path, monkeypatch):
    assert write_error(tmp_path).endswith("out.nc: NetCDF: HDF error.")
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.ENOSPC, "No space left on device")))
    assert "the disk is full" in write_error(tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_accent_is_the_same_however_it_is_stored():
    assert parse_toml('radar = "Ju\N{COMBINING DIAERESIS}lich"'.encode(), "") == {"radar": "Jülich"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_as_editors_save_it(encoding):
    text = 'radar = "Ny-Ålesund – São Paulo"\r\n'
    assert parse_toml(text.encode(encoding), "") == {"radar": "Ny-Ålesund – São Paulo"}


def test_one_letter_in_utf_8_is_not_taken_for_three():
    assert parse_toml('a = "−0.25"'.encode(), "") == {"a": "−0.25"}
