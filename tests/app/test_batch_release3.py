"""Days that release 3 wrote keep their meaning, and a run says what an upgrade does to them."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings
from tests.app.archive import (
    ledger,
    no_quicklooks,  # noqa: F401
    pretend_version,
    the_day,
    write_whole_hours,
)
from tests.command import kazr
from tests.core.io import files
from tests.helpers import DATA, assert_one_clear_line

pytestmark = pytest.mark.usefixtures("no_quicklooks")


@pytest.fixture
def batch(tmp_path, monkeypatch):
    pretend_version(monkeypatch, "7.0")
    (tmp_path / "in").mkdir()
    return lambda *options: kazr("batch", tmp_path / "in", "-o", tmp_path / "out", *options)


def old_day(tmp_path, name):
    return the_day(shutil.copytree(DATA / "version3" / name, tmp_path / "out"))


def test_a_kazr_s_day_grows_and_its_old_hours_stay_the_paper_s(tmp_path, batch):
    day = old_day(tmp_path, "day")
    old = xr.load_dataset(day)
    write_whole_hours(tmp_path / "in", [2])
    made = batch()
    assert made.returncode == 0
    assert "the settings differ between its hours (hours 12-13; hour 14)" in made.stderr
    assert "(1.2.0: hours 12-13; 7.0: hour 14). Run again with all inputs" in made.stderr
    grown = xr.load_dataset(day)
    for name in old.data_vars:
        np.testing.assert_array_equal(grown[name].sel(time=old.time), old[name], name)
    new_hour = grown.sel(time="2020-03-01T14")  # it lacks what only the old release wrote
    assert old.fold_flag.any() and new_hour.snr.count() and not new_hour.fold_flag.count()
    assert Settings.from_toml(ledger(day)["2020-03-01T12"]["settings"]) == Settings(average_s=30)


def test_hours_that_are_made_again_are_named_with_the_way_back_to_their_settings(tmp_path, batch):
    day = old_day(tmp_path, "day")
    old = xr.load_dataset(day)
    write_whole_hours(tmp_path / "in", [0, 1])
    said = batch().stderr
    assert "made hours 12-13 again, in place of the results of version 1.2.0" in said
    assert "run again with --preset williams2018.\n" in said
    assert "again" not in batch("--preset", "williams2018").stderr
    assert Settings.load(day) == Settings.from_toml(old.settings)
    np.testing.assert_allclose(xr.load_dataset(day).reflectivity, old.reflectivity, atol=1e-4)


def mrr_pro_hour(tmp_path, hour, **changes):
    path = files.mrr_pro(tmp_path / "in" / f"{hour}.nc")
    return files.rewrite(path, time=lambda v: v + 3600 * (hour - 12), **changes)


@pytest.mark.parametrize("too_high_m", [50, 0], ids=["as written", "range from 0 m"])
def test_an_mrr_pro_s_day_is_never_mixed_with_the_new_heights(tmp_path, batch, too_high_m):
    day = old_day(tmp_path, "mrr-pro-day")
    with netCDF4.Dataset(day, "a") as file:
        file["range"][:] += too_high_m - 50
    before = day.read_bytes()
    mrr_pro_hour(tmp_path, 13)
    assert_one_clear_line(batch(), "left out the new hour 13", "one gate too high", "all inputs")
    assert day.read_bytes() == before

    mrr_pro_hour(tmp_path, 12)
    made = batch()
    assert made.returncode == 0 and "made hour 12 again" in made.stderr
    found = xr.load_dataset(the_day(tmp_path / "out"))
    assert found.range[0] == 0 and len(ledger(day)) == 2
    np.testing.assert_allclose(found.reflectivity[[0, -1], 1:], files.DBZ, atol=0.02)


def test_an_hour_is_made_again_without_a_profile_that_a_new_rule_skips(
    tmp_path, batch, monkeypatch
):
    gain = np.where(np.arange(6) == 2, 1e9, 1)[:, None, None]
    files.rewrite(files.mira(tmp_path / "in" / "a.znc"), SPCco=lambda v: v * gain)
    with monkeypatch.context() as earlier:
        pretend_version(earlier, "6.0")
        earlier.setattr("kazr_core.io.series.assemble.without_wild_profiles", lambda each: each)
        batch("--product", "native")
    assert xr.load_dataset(the_day(tmp_path / "out")).reflectivity.max() > 90
    assert batch("--product", "native").returncode == 0
    assert xr.load_dataset(the_day(tmp_path / "out")).reflectivity.max() < 11
