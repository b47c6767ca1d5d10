import copy
import functools
import json
import re
import shutil
import subprocess
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.cf import util as cf_lookups
from compliance_checker.runner import CheckSuite, ComplianceChecker

from kazr_core import OutputError, Settings, open_spectra, process
from kazr_core.output.empty import why_no_moments
from kazr_core.output.netcdf import write_netcdf
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS
from kazr_core.spectra import Position
from kazr_core.system.atomic import remove_leftovers
from tests.core.io import files
from tests.helpers import DATA, MIXED, NOON, spectra_from

OLIKTOK = Position(70.5, -149.9, 2.0)
NOW_IN_DECIBELS = {"0.1 lg(re 1)": "dB", "s m-1": "dB/(m/s)"}


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return done.stdout


@pytest.fixture(scope="module", params=[*PRODUCTS, "uncalibrated", "to_netcdf"])
def written(request, mixed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    if request.param == "uncalibrated":
        layout = {key: value for key, value in files.LAYOUT.items() if key != "calibration_db"}
        spectra = open_spectra(files.foreign(folder / "in.nc"), layout=layout)
    else:
        spectra = replace(mixed, origin=replace(mixed.origin, position=OLIKTOK))
    product = request.param if request.param in PRODUCTS else "shifted"
    moments = process(spectra, Settings(valley_db=4), product)
    if request.param == "to_netcdf":
        moments.to_netcdf(folder / "out.nc")
    else:
        write_netcdf([moments], folder / "out.nc")
    return moments, folder / "out.nc"


def test_the_file_holds_the_dataset_compressed(written):
    moments, path = written
    xr.testing.assert_identical(xr.load_dataset(path), moments)
    with netCDF4.Dataset(path) as file:
        assert all(file[name].filters()["zlib"] for name in moments.data_vars)


@pytest.fixture
def cached_cf_lookups(monkeypatch):
    """The checker searches the file's coordinates again for each variable: 80 % of its time."""

    def cached(lookup):
        first = functools.cache(lookup)
        return lambda file: copy.copy(first(file))

    kinds = ("auxiliary_coordinate", "axis", "latitude", "longitude", "z")
    for name in (*(f"get_{kind}_variables" for kind in kinds), "get_time_variable"):
        monkeypatch.setattr(cf_lookups, name, cached(getattr(cf_lookups, name)))


@pytest.mark.slow
@pytest.mark.usefixtures("cached_cf_lookups")
def test_the_cf_checker_finds_no_error_but_decibels(written, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.json"
    ComplianceChecker.run_checker(
        str(written[1]), ["cf:1.8"], 0, "normal", output_filename=str(report), output_format="json"
    )
    checks = json.loads(report.read_text())["cf:1.8"]["high_priorities"]
    messages = [message for check in checks for message in check["msgs"]]
    assert checks and written[0].snr.units == "dB"
    assert [m for m in messages if not re.search('"dB.*" are not recognized by UDUNITS', m)] == []


@needs("ncdump")
def test_ncdump_reads_it_and_its_times(written):
    moments, path = written
    dump = run("ncdump", "-t", path)
    assert "separate_kurtosis =" in dump
    assert re.search(f' time = "{moments.time.dt.strftime("%Y-%m-%d %H").values[0]}', dump)


@needs("cdo")
def test_cdo_reads_every_variable_and_the_times(written):
    moments, path = written
    assert run("cdo", "-s", "showname", path).split() == list(moments.data_vars)
    shown = np.array(run("cdo", "-s", "showtimestamp", path).split(), "datetime64[s]")
    assert np.abs(shown - moments.time.values).max() < np.timedelta64(1, "s")


def test_to_netcdf_describes_everything_as_the_command_does(mixed, tmp_path):
    def described(path):
        with netCDF4.Dataset(path) as file:
            variables = {n: (v.dtype, v.filters(), v.__dict__) for n, v in file.variables.items()}
            return variables, file.__dict__

    moments = process(replace(mixed, origin=replace(mixed.origin, position=OLIKTOK)))
    write_netcdf([moments], tmp_path / "ours.nc")
    moments.to_netcdf(tmp_path / "xarray.nc")
    np.testing.assert_equal(described(tmp_path / "xarray.nc"), described(tmp_path / "ours.nc"))
    moments.isel(time=0, peak=0).to_netcdf(tmp_path / "one.nc")
    one = xr.load_dataset(tmp_path / "one.nc")
    assert (one.latitude, one.longitude, one.altitude) == (70.5, -149.9, 2)


def test_no_time_is_lost(tmp_path):
    seconds = np.sort(np.random.default_rng(0).uniform(0, 40_000, 1000)).round(6)
    noise = np.random.default_rng(0).gamma(9, size=(1000, 1, 16))
    moments = Pipeline(spectra_from(noise, seconds)).run(Settings(), "native")
    write_netcdf([moments], tmp_path / "out.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "out.nc").time, moments.time)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:  # as ACT decodes them
        decoded = netCDF4.num2date(file["time"][:], file["time"].units).astype("datetime64[ns]")
    assert np.abs(decoded - moments.time.values).max() <= np.timedelta64(1, "us")


def test_windows_have_bounds_that_end_with_their_hour():
    line = 1 + 50 * np.exp(-0.5 * ((np.arange(64) - 40) / 3) ** 2)
    spectra = spectra_from(np.tile(line, (4, 1, 1)), [3591, 3592, 3601, 3602])
    moments = process(spectra, Settings(average_s=70))
    seconds = (moments.time_bounds - NOON) / np.timedelta64(1, "s")
    assert seconds.values.tolist() == [[3570, 3600], [3600, 3670]]
    assert moments.snr.cell_methods.startswith("time: mean")
    assert moments.spectra_count.cell_methods == "time: sum"
    native = process(spectra, product="native")
    assert "time_bounds" not in native.variables and "cell_methods" not in native.snr.attrs
    assert "latitude" not in native.variables


@pytest.mark.parametrize("product", ["native", "shifted"])
def test_hours_of_any_length_and_a_wild_time_join_as_if_processed_at_once(product, tmp_path):
    hours = [(0, 239), (1, 1), (2, 600), (5, 120), (300 * 24, 3)]
    seconds = [3600 * hour + 2 * np.arange(count) for hour, count in hours]
    power = np.random.default_rng(0).gamma(9, size=(sum(map(len, seconds)), 2, 64))
    power[..., 20:30] *= 30
    power[::3, :, 40:50] *= 20
    spectra, ends = spectra_from(power, np.concatenate(seconds)), np.cumsum([*map(len, seconds)])
    each = [
        spectra.profiles(slice(end - len(s), end)) for s, end in zip(seconds, ends, strict=True)
    ]
    write_netcdf((Pipeline(hour).run(Settings(), product) for hour in each), tmp_path / "out.nc")
    joined = xr.load_dataset(tmp_path / "out.nc")
    xr.testing.assert_identical(joined, process(spectra, Settings(), product))
    assert joined.time.size < 1300 and joined.separate_snr.count() > 50


def test_what_an_hour_lacks_is_missing_there_and_not_zero(mixed, tmp_path):
    whole = process(mixed, product="native")
    early, late = whole.isel(time=slice(5)), whole.isel(time=slice(5, None))
    hours = [early.drop_vars(["snr", "clutter_flag"]), late.drop_vars("spike_count")]
    write_netcdf(hours, tmp_path / "out.nc")
    joined = xr.load_dataset(tmp_path / "out.nc")
    for name, hour in (("snr", late), ("clutter_flag", late), ("spike_count", early)):
        xr.testing.assert_equal(joined[name], hour[name].reindex_like(whole))


@pytest.mark.parametrize(
    ("line", "product", "words"),
    [(50, "native", None), (50, "shifted", "average_s.*--product native"), (0, "shifted", "clear")],
)
def test_an_output_with_no_moments_gives_its_reason(line, product, words):
    power = 1 + line * np.exp(-0.5 * ((np.arange(64) - 40) / 3) ** 2) + np.arange(64) % 2 / 10
    spectra = spectra_from(np.tile(power, (3, 1, 1)), [0, 20, 40])
    reason = why_no_moments(Pipeline(spectra).run(Settings(), product))
    assert reason is None if words is None else re.search(words, reason)


def test_the_name_of_the_file_need_not_be_ascii(mixed, tmp_path):
    moments = process(mixed)[["snr", "time_bounds"]]
    write_netcdf([moments], tmp_path / "Jülich.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "Jülich.nc"), moments)


def test_a_writer_whose_scratch_file_is_tidied_away_leaves_the_old_file(mixed, tmp_path):
    def hours():
        yield process(mixed)[["snr", "time_bounds"]]
        remove_leftovers(tmp_path / "out.nc")

    (tmp_path / "out.nc").write_text("old")
    with pytest.raises(OutputError, match="was removed"):
        write_netcdf(hours(), tmp_path / "out.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_failure_midway_leaves_the_old_file_and_nothing_else(mixed, tmp_path):
    def hours():
        yield process(mixed)
        raise KeyboardInterrupt

    (tmp_path / "out.nc").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_netcdf(hours(), tmp_path / "out.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_input_is_never_replaced_even_under_another_name(mixed, tmp_path):
    source = shutil.copy(MIXED, tmp_path / "in.nc")
    (tmp_path / "link.nc").symlink_to(source)
    with pytest.raises(OutputError, match="one of the input files"):
        write_netcdf([process(mixed)], source, [tmp_path / "link.nc"])
    assert source.read_bytes() == MIXED.read_bytes()


def test_an_output_of_format_version_1_has_the_dimensions_and_units_of_a_new_one():
    old = xr.load_dataset(DATA / "version1" / "output.nc")
    settings = Settings.load(DATA / "version1" / "output.nc")
    new = process(open_spectra(MIXED, end="2016-06-19T12:00:30"), settings, old.product)
    assert old.format_version == 1 and old.snr.count() > 50
    for name in old.variables:
        assert new[name].dims == old[name].dims
        units = old[name].attrs.get("units")
        assert new[name].attrs.get("units") == NOW_IN_DECIBELS.get(units, units)
