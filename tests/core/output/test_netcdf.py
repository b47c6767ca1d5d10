import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

from kazr_core import OutputError, Settings, open_spectra, process
from kazr_core.output.netcdf import write_netcdf
from kazr_core.pipeline import PRODUCTS
from tests.core.io import files
from tests.helpers import DATA, MIXED


@pytest.fixture(params=[*PRODUCTS, "uncalibrated"])
def written(request, mixed, tmp_path):
    if request.param in PRODUCTS:
        moments = process(mixed, Settings(valley_db=4), request.param)
    else:
        layout = {key: value for key, value in files.LAYOUT.items() if key != "calibration_db"}
        moments = process(open_spectra(files.foreign(tmp_path / "in.nc"), layout=layout))
    write_netcdf([moments], tmp_path / "out.nc")
    return moments, tmp_path / "out.nc"


def test_the_file_holds_the_dataset_compressed(written):
    moments, path = written
    xr.testing.assert_identical(xr.load_dataset(path), moments)
    with netCDF4.Dataset(path) as file:
        assert all(file[name].filters()["zlib"] for name in moments.data_vars)


def test_the_cf_checker_finds_no_error(written, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.json"
    ComplianceChecker.run_checker(
        str(written[1]), ["cf:1.8"], 0, "normal", output_filename=str(report), output_format="json"
    )
    checks = json.loads(report.read_text())["cf:1.8"]["high_priorities"]
    assert checks and [message for check in checks for message in check["msgs"]] == []


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_it(written):
    dump = subprocess.run(["ncdump", "-t", written[1]], capture_output=True, text=True, check=True)
    assert "separate_kurtosis =" in dump.stdout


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


def test_an_output_of_format_version_1_opens_whole_and_can_be_made_again():
    old = xr.load_dataset(DATA / "version1" / "output.nc")
    settings = Settings.load(DATA / "version1" / "output.nc")
    new = process(open_spectra(MIXED, end="2016-06-19T12:00:30"), settings, old.product)
    assert old.format_version == 1 and old.snr.count() > 50
    for name in old.variables:
        assert new[name].dims == old[name].dims
        assert new[name].attrs.get("units") == old[name].attrs.get("units")
    np.testing.assert_allclose(new.mean_velocity, old.mean_velocity, atol=0.002)
