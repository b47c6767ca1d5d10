"""Days that release 1 wrote are extended or kept, whole."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings
from tests.app.archive import (
    Site,
    ledger,
    no_quicklooks,  # noqa: F401
    pretend_version,
)
from tests.command import kazr
from tests.core.io import files
from tests.helpers import DATA

pytestmark = pytest.mark.usefixtures("no_quicklooks")
OLD = DATA / "version1"


@pytest.fixture(params=["shifted", "native"])
def release1(request, tmp_path, monkeypatch):
    """A day of release 1 with hours 12 and 13, the spectra that it is of, and a way to run."""
    pretend_version(monkeypatch, "7.0")
    (old,) = (OLD / "day").glob("*.nc")
    site = Site(tmp_path, request.param)
    for folder in (site.archive, site.output):
        folder.mkdir()
    day = site.output / old.name.replace("shifted", site.product)
    shutil.copy(old if site.product == "shifted" else OLD / "native.nc", day)
    if site.product == "native":
        times, entries = xr.load_dataset(day).time.values.astype(str).reshape(2, -1), ledger(old)
        for entry, time in zip(entries.values(), times, strict=True):
            entry["span"] = [time[0], time[-1]]
        with netCDF4.Dataset(day, "a") as file:
            file.batch_ledger = json.dumps(entries)

    def run(name, profiles, later_s=0):
        variables, attributes = files.read(OLD / "spectra.nc")
        for variable, shift in (("power", 0), ("time", later_s)):
            dimensions, values, own = variables[variable]
            variables[variable] = (dimensions, values[profiles] + shift, own)
        files.write(site.archive / name, variables, attributes)
        options = ("--layout", OLD / "layout.toml", "--settings", day, "--product", site.product)
        return kazr("batch", site.archive, "-o", site.output, *options)

    return site, xr.load_dataset(day), run


def test_a_day_of_release_1_is_extended_whole_and_tells_who_made_each_hour(release1):
    site, old, run = release1
    for hours in (3, 4):  # the second time, the old hours come from a file of ours
        assert run(f"{hours}.nc", slice(8, None), later_s=3600 * hours).returncode == 0
        day = xr.load_dataset(site.day)
        for name in old.data_vars:
            np.testing.assert_array_equal(day[name].sel(time=old.time), old[name], name)
        for name in set(day.data_vars) - set(old.data_vars):
            assert day[name].sel(time=old.time).isnull().all()
    assert [entry["version"] for entry in ledger(site.day).values()] == ["1.0.0"] * 2 + ["7.0"] * 2
    assert day.history.splitlines() == [
        "Processed by kazr-explorer 1.0.0: hours 12-13",
        "Processed by kazr-explorer 7.0: hours 16-17",
    ]
    assert Settings.load(site.day) == Settings.from_toml(old.settings)
    assert day.snr.units == "dB" and day.input_files == "spectra.nc\n3.nc\n4.nc"


@pytest.mark.parametrize(
    ("name", "profiles", "versions"),
    [
        ("spectra.nc", slice(None), ["7.0", "7.0"]),
        ("spectra.nc", slice(2, None), ["1.0.0", "7.0"]),
        ("spectra.nc", slice(-1), ["7.0", "1.0.0"]),
    ],
    ids=["whole", "start gone", "end gone"],
)
def test_an_hour_of_release_1_is_made_again_only_from_all_its_profiles(
    release1, name, profiles, versions
):
    site, old, run = release1
    assert run(name, profiles).returncode == 0
    assert [entry["version"] for entry in ledger(site.day).values()] == versions
    np.testing.assert_array_equal(xr.load_dataset(site.day).time, old.time)
    assert len(list(site.output.iterdir())) == 2
