"""No batch run removes a finished profile that it does not make again, unless told to."""

import errno
import os
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import OutputError, Settings, SettingsError, open_spectra, process
from kazr_core.batch.day_files import DayFiles
from kazr_core.io.series.archive import scan
from tests.app.archive import (
    PER_HOUR,
    Site,
    assert_equals_process,
    contents,
    few_variables,  # noqa: F401
    killed_after,
    ledger,
    no_quicklooks,  # noqa: F401
    the_day,
    write_profiles,
    write_whole_hours,
)
from tests.command import kazr
from tests.helpers import DATA, assert_one_clear_line

pytestmark = pytest.mark.usefixtures("no_quicklooks", "few_variables")
both_kinds = pytest.mark.parametrize("product", ["native", "shifted"])

OLD = DATA / "version1"
# Two files that share hour 13, and in it a window.
EARLY, LATE = range(PER_HOUR - 12, PER_HOUR + 15), range(PER_HOUR + 15, PER_HOUR + 30)


@both_kinds
def test_an_hour_stays_whole_when_one_of_its_files_is_moved_away(tmp_path, product):
    site = Site(tmp_path, product)
    early, late = site.add(EARLY), site.add(LATE)
    site.run()
    site.shelve(early)
    before = contents(site.output)
    result = site.run()
    assert result.returncode == 0 and "0 processed" in result.stdout
    assert "hours 12-13" in result.stderr and "--replace" in result.stderr
    assert_one_clear_line(site.run("--set", "valley_db=4"), "kept hours 12-13", "--replace")
    assert contents(site.output) == before and site.profiles == {*EARLY, *LATE}
    result = site.run("--replace")
    assert result.returncode == 0 and "dropped finished profiles of hours 12-13" in result.stderr
    site.assert_day_is_made_of([late])


@both_kinds
def test_an_hour_is_pieced_together_where_inputs_are_deleted_as_they_are_done(tmp_path, product):
    site = Site(tmp_path, product)
    early = site.add(EARLY)
    site.run()
    shelved, late = site.shelve(early), site.add(LATE)
    assert site.run().returncode == 0
    shared_window = set() if product == "native" else set(LATE[:3])
    assert site.profiles == {*EARLY, *LATE} - shared_window
    assert "0 processed" in site.run().stdout
    shelved.rename(early)
    assert site.run().returncode == 0
    site.assert_day_is_made_of([early, late])


@both_kinds
def test_a_file_that_comes_late_fills_the_gap_between_finished_profiles(tmp_path, product):
    site = Site(tmp_path, product)
    paths = [site.add(range(start, start + 12)) for start in (0, 36, 18)]
    late = site.shelve(paths.pop())
    site.run()
    paths = [*map(site.shelve, paths), late.rename(site.archive / late.name)]
    assert site.run().returncode == 0
    expected = process(open_spectra(paths), Settings(average_s=60), product)
    xr.testing.assert_equal(xr.load_dataset(site.day).reflectivity, expected.reflectivity)


@both_kinds
@pytest.mark.parametrize("fault", ["cut short", "fewer profiles", "blank profiles", "no index"])
def test_an_input_that_is_damaged_later_takes_nothing_with_it(tmp_path, product, fault):
    site = Site(tmp_path, product)
    early, _ = site.add(EARLY), site.add(LATE)
    site.run()
    before = xr.load_dataset(site.day)
    if fault == "cut short":
        early.write_bytes(early.read_bytes()[:-999])
    elif fault == "fewer profiles":
        site.add(EARLY[:-2])
    else:
        with netCDF4.Dataset(early, "a") as file:
            file["locator_mask"][-2] = -9999 if fault == "blank profiles" else 10**6
    unreadable = fault in ("cut short", "no index")
    result = site.run(*["--replace"] * unreadable)  # even so, it is not taken for absent
    assert result.returncode == unreadable and "kept" in result.stderr
    xr.testing.assert_equal(xr.load_dataset(site.day), before)


@pytest.mark.parametrize("fault", ["no longer looks like spectra", "a folder is not mounted"])
def test_replace_drops_nothing_whose_input_may_only_be_out_of_reach(tmp_path, fault):
    site = Site(tmp_path)
    early, _ = site.add(EARLY), site.add(LATE)
    early = early.rename(early.with_suffix(""))
    site.run()
    if fault == "a folder is not mounted":
        site.shelve(early)
        result = site.run("--replace", tmp_path / "other disk")
    else:
        early.write_bytes(bytes(1000))
        result = site.run("--replace")
    assert "kept hours 12-13" in result.stderr and site.profiles == {*EARLY, *LATE}


def damage(path):
    with h5py.File(path, "r+") as file:
        variable = file["reflectivity"].id
        chunk = bytearray(variable.read_direct_chunk((0, 0))[1])
        chunk[len(chunk) // 2] ^= 1
        variable.write_direct_chunk((0, 0), bytes(chunk))


@both_kinds
def test_a_damaged_hour_is_made_again_from_its_inputs(tmp_path, product):
    site = Site(tmp_path, product)
    paths = write_whole_hours(site.archive, [0])
    site.run()
    damage(site.day)
    assert "1 processed, 0 up to date" in site.run().stdout
    site.assert_day_is_made_of(paths)
    damage(site.day)
    paths += write_whole_hours(site.archive, [1])
    assert site.run().returncode == 0
    site.assert_day_is_made_of(paths)


def test_damage_that_leaves_no_trace_on_the_file_is_found_before_the_day_grows(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(DayFiles, "_stamp", lambda _: b"unchanged")
    site = Site(tmp_path)
    paths = write_whole_hours(site.archive, [0])
    site.run()
    damage(site.day)
    paths += write_whole_hours(site.archive, [1])
    assert_one_clear_line(site.run(), "damaged in hour 12", "Run again")
    assert "1 processed, 1 up to date" in site.run().stdout
    site.assert_day_is_made_of(paths)


def test_a_damaged_hour_whose_inputs_are_gone_is_named_and_the_new_hours_wait(tmp_path):
    site = Site(tmp_path)
    early = site.add(EARLY[:12])
    site.run()
    site.shelve(early)
    damage(site.day)
    before, new = site.day.read_bytes(), site.add(range(-9, 0))
    assert_one_clear_line(site.run(), site.day, "damaged in hour 12", "--replace")
    assert site.day.read_bytes() == before and site.waiting == set(range(-9, 0))
    assert site.run("--replace").returncode == 0
    site.assert_day_is_made_of([new])


def test_a_damaged_hour_that_waits_is_made_again(tmp_path):
    site = Site(tmp_path, "native")
    paths = write_whole_hours(site.archive, [0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kazr_core.batch.day_task._write", full_disk)
        site.run()
    damage(*site.output.glob(".*.hours/*.part"))
    assert "1 processed" in site.run().stdout
    site.assert_day_is_made_of(paths)


def full_disk(*_):
    raise OutputError("The disk is full.")


def test_a_day_that_cannot_be_written_again_keeps_its_quicklook(tmp_path, monkeypatch):
    site = Site(tmp_path)
    write_whole_hours(site.archive, [0])
    site.run()
    before = contents(site.output)
    write_whole_hours(site.archive, [1])
    monkeypatch.setattr("kazr_core.batch.day_task._write", full_disk)
    assert site.run().returncode == 1
    assert len(before) == 2 and before.items() <= contents(site.output).items()


def test_a_cross_polar_file_that_failed_never_counts_as_read(tmp_path):
    def add_hour(hour):
        names = (f"olikazrspeccmaskge{channel}M1.a0.{hour}.nc" for channel in ("copol", "xpol"))
        return [write_profiles(site.archive / n, hour * PER_HOUR + np.arange(12)) for n in names]

    def hours_with_ldr():
        ldr = xr.load_dataset(*site.output.glob("*copol*.nc")).ldr
        return set(ldr.dropna("time", how="all").time.dt.hour.values)

    site = Site(tmp_path)
    _, old_cross = add_hour(0)
    site.run()
    _, new_cross = add_hour(1)
    scan([site.archive])  # so that the files fail only when they are read
    with unreadable(old_cross, new_cross):
        for options in ([], ["--replace", "--set", "valley_db=4"]):
            result = site.run(*options)
            assert result.returncode == 1 and new_cross.name in result.stderr
            assert hours_with_ldr() == {12}
    assert site.run().returncode == 0 and hours_with_ldr() == {12, 13}


@contextmanager
def unreadable(*paths):
    """With the same size and time, as when a writer has locked them."""
    before = [(path, path.read_bytes(), path.stat().st_mtime_ns) for path in paths]
    for path, content, time in before:
        path.write_bytes(bytes(len(content)))
        os.utime(path, ns=(time, time))
    yield
    for path, content, time in before:
        path.write_bytes(content)
        os.utime(path, ns=(time, time))


def test_slower_files_of_other_hours_do_not_change_a_finished_hour(tmp_path):
    archive, output = tmp_path / "in", tmp_path / "out"
    write_profiles(archive / "olikazrgeM1.a0.fast.nc", np.arange(12) / 2)
    kazr("batch", archive, "-o", output)
    write_profiles(archive / "olikazrgeM1.a0.slow.nc", PER_HOUR + 4 * np.arange(30))
    assert "1 processed, 1 up to date" in kazr("batch", archive, "-o", output).stdout
    entries = ledger(the_day(output)).values()
    assert [Settings.from_toml(entry["settings"]).average_s for entry in entries] == [15, 120]


def test_a_day_is_locked_on_a_file_system_without_locks(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    day = DayFiles(tmp_path / "day.nc")
    with day.locked(0) as first, ThreadPoolExecutor() as other:
        assert first and not other.submit(lambda: day.locked(0).__enter__()).result()
    assert not list(tmp_path.iterdir())


def test_an_hour_is_not_made_again_without_its_cross_channel(tmp_path):
    site = Site(tmp_path)
    _, cross = (
        write_profiles(site.archive / f"olikazrspeccmaskge{channel}M1.a0.nc", LATE)
        for channel in ("copol", "xpol")
    )
    site.run()
    (day,) = site.output.glob("*copol*.nc")
    before = day.read_bytes()
    assert xr.load_dataset(day).ldr.count() > 0
    site.shelve(cross)
    assert_one_clear_line(site.run("--set", "valley_db=4"), "kept hour 13")
    assert day.read_bytes() == before


@pytest.mark.parametrize("fault", ["held open", "damaged", "of kazr process", "cut in time"])
def test_a_day_that_cannot_be_read_is_not_taken_for_absent(tmp_path, fault):
    site = Site(tmp_path)
    (early,) = write_whole_hours(site.archive, [0])
    site.run()
    site.shelve(early)
    late, day = write_whole_hours(site.archive, [1]), site.day
    with day.open("rb") as held:
        if fault == "held open":
            fcntl = pytest.importorskip("fcntl")
            fcntl.flock(held, fcntl.LOCK_EX)
            assert_one_clear_line(site.run("--replace"), day, "another program")
        elif fault == "damaged":
            day.write_bytes(day.read_bytes()[:-999])
        elif fault == "of kazr process":
            shutil.copy(OLD / "output.nc", day)
        else:
            xr.load_dataset(day).isel(time=[0]).to_netcdf(day)
        before = contents(site.output)
        assert_one_clear_line(site.run(), "Cannot read", day)
        assert contents(site.output) == before
    assert site.run("--replace").returncode == 0
    site.assert_day_is_made_of(late)


def test_other_settings_for_one_hour_leave_the_others_and_the_day_tells(tmp_path):
    site = Site(tmp_path)
    paths = write_whole_hours(site.archive, range(4))
    site.run("--preset", "robust")
    options = ("--set", "max_peaks=1", "--set", "average_s=25")
    result = site.run("--start", "2020-03-01T13", "--end", "2020-03-01T14", *options)
    assert result.returncode == 0 and "(hours 12, 14-15; hour 13)" in result.stderr
    day, robust = xr.load_dataset(site.day), Settings.preset("robust").replace(average_s=60)
    made_with = [robust, Settings(max_peaks=1, average_s=25), robust, robust]
    for path, settings, entry in zip(paths, made_with, ledger(site.day).values(), strict=True):
        expected = process(open_spectra(path), settings).reindex(peak=day.peak)
        xr.testing.assert_equal(day.sel(time=expected.time), expected)
        assert Settings.from_toml(entry["settings"]) == settings
    assert (day.time_bounds[:-1, 1].values <= day.time_bounds[1:, 0].values).all()
    tables = tomllib.loads(day.settings)["by_hour"]
    assert tables["hour 13"] == tomllib.loads(made_with[1].to_toml()) and len(tables) == 2
    with pytest.raises(SettingsError, match="different settings"):
        Settings.load(site.day)
    site.run("--preset", "robust")
    assert Settings.load(site.day) == robust


def test_new_profiles_wait_where_their_hour_has_other_settings_and_lost_inputs(tmp_path):
    site = Site(tmp_path, "native")
    early = site.add(EARLY[12:])
    site.run()
    early, late = site.shelve(early), site.add(LATE)
    for processed in (1, 0):
        result = site.run("--set", "valley_db=4")
        assert_one_clear_line(result, "kept hour 13 without the new profiles", "--replace")
        assert f"{processed} processed" in result.stdout
        assert (site.profiles, site.waiting) == (set(EARLY[12:]), set(LATE))
    assert site.run().returncode == 0
    assert (site.profiles, site.waiting) == ({*EARLY[12:], *LATE}, set())
    assert site.run("--set", "valley_db=4", "--replace").returncode == 0
    site.assert_day_is_made_of([late], valley_db=4)


def test_a_resumed_run_puts_in_the_waiting_hours_whatever_it_was_asked(tmp_path):
    site = Site(tmp_path)
    *today, tomorrow = write_whole_hours(site.archive, [0, 1, 2, 12])
    with killed_after(3):  # hours
        site.run()
    assert not site.profiles and len(site.waiting) == 36
    shutil.copytree(site.output, tmp_path / "killed")
    assert site.run("--start", "2020-03-01T14", "--end", "2020-03-01T15").returncode == 0
    site.assert_day_is_made_of(today)

    site.output, today = tmp_path / "killed", [site.shelve(path) for path in today]
    assert site.run().returncode == 0
    for day, paths in zip(sorted(site.output.glob("*.nc")), (today, [tomorrow]), strict=True):
        assert_equals_process(day, paths, **Settings(average_s=60).model_dump())


@pytest.mark.parametrize("difference", ["heights", "power unit"])
def test_hours_of_other_heights_or_units_never_share_a_day(tmp_path, difference):
    site = Site(tmp_path)
    (early,) = write_whole_hours(site.archive, [0])
    site.run()
    site.shelve(early)
    with netCDF4.Dataset(site.day, "a") as file:  # as where a later version corrects them
        if difference == "heights":
            file["range"][:] += 78
        else:
            file.power_unit = "dBZ"
    late, before = write_whole_hours(site.archive, [1]), site.day.read_bytes()
    assert_one_clear_line(site.run(), "left out the new hour 13", "other heights", "--replace")
    assert site.day.read_bytes() == before
    assert site.run("--replace").returncode == 0 and not site.waiting
    site.assert_day_is_made_of(late)


def test_another_radar_with_the_same_name_and_times_replaces_nothing(tmp_path):
    site = Site(tmp_path)
    site.add(LATE, serial_number="1")
    site.run()
    before = site.day.read_bytes()
    site.add(LATE, serial_number="2")
    assert_one_clear_line(site.run(), "another radar", "another output folder")
    assert site.day.read_bytes() == before


def test_a_corrected_layout_makes_the_finished_hours_again(tmp_path):
    layout = shutil.copy(OLD / "layout.toml", tmp_path / "layout.toml")

    def reflectivity():
        result = kazr("batch", OLD / "spectra.nc", "--layout", layout, "-o", tmp_path / "out")
        assert "2 processed" in result.stdout
        return xr.load_dataset(the_day(tmp_path / "out")).reflectivity

    before = reflectivity()
    layout.write_text(layout.read_text().replace("-12.9", "-9.9"))
    assert (reflectivity() - before).median() == pytest.approx(3, abs=1e-3)


def test_a_day_keeps_its_name_when_an_earlier_file_has_slightly_other_gates(tmp_path):
    site = Site(tmp_path)
    write_whole_hours(site.archive, [1])
    site.run()
    day = site.day
    (early,) = write_whole_hours(site.archive, [0])
    with netCDF4.Dataset(early, "a") as file:
        file["range"][:] += 0.06
    assert scan([site.archive]).streams[0].key not in day.name
    assert "1 processed, 1 up to date" in site.run().stdout
    assert site.day == day and len(site.profiles) == 24


def test_a_day_grows_through_a_reworded_name_and_has_the_typical_position(tmp_path):
    site = Site(tmp_path)
    hours = [("M1: Oliktok Point", "20.0"), ("M1", "70.5"), ("M1: Oliktok, Alaska", "70.5")]
    for hour, (name, latitude) in enumerate(hours):
        place = {"facility_id": name, "latitude": latitude, "longitude": "-149.9"}
        path = site.add(hour * PER_HOUR + np.arange(12), **place)
        assert site.run().returncode == 0
        site.shelve(path)
    assert len(site.profiles) == 36 and xr.load_dataset(site.day).latitude == 70.5
    assert kazr("process", site.shelf, "-o", tmp_path / "all.nc").returncode == 0
    assert xr.load_dataset(tmp_path / "all.nc").latitude == 70.5
