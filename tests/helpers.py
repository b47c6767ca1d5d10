"""What tests in several folders need."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra, process

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = DATA / "reference"
RAIN, MIXED = REFERENCE / "rain.nc", REFERENCE / "mixed.cdf"
FROM_NEIGHBOURS = [
    *("continuity_flag", "mode_population", "liquid_reflectivity", "liquid_spectrum_width"),
    *("air_velocity", "air_velocity_error", "fall_speed"),
]
"""The variables in which a few profiles differ from the hour that they are part of."""
NOON = np.datetime64("2016-06-19T12:00", "ns")


def measured(name):
    """Other people's measured files are read in place, and skipped where they are absent."""
    folders = os.environ.get("KAZR_REAL_DATA", str(ROOT.parent / "shared" / "real"))
    for folder in folders.split(os.pathsep):
        if Path(folder, name).exists():
            return Path(folder, name)
    pytest.skip(f"the measured file {name} is not here; set KAZR_REAL_DATA")


def spectra_from(power, seconds=None, n_averages=9, **layout):
    """Spectra from linear power (time, range, bin): 0.05 m/s a bin, zero at the middle one."""
    power = np.asarray(power, float)
    power = power.reshape((1,) * (3 - power.ndim) + power.shape)
    n_times, n_gates, n_bins = power.shape
    seconds = 2.0 * np.arange(n_times) if seconds is None else np.asarray(seconds, float)
    coordinates = {
        "time": NOON + (seconds * 1e9).astype("timedelta64[ns]"),
        "range": ("range", 100.0 + 30 * np.arange(n_gates), {"units": "m"}),
        "velocity": (np.arange(n_bins) - n_bins // 2) * 0.05,
    }
    array = xr.DataArray(power, coordinates, ("time", "range", "velocity"))
    usual = {"scale": "linear", "positive": "down", "n_averages": n_averages, "calibration_db": 0}
    return open_spectra(array, layout=usual | layout)


def native(spectra, **settings):
    return process(spectra, Settings(**settings), "native")


def assert_one_clear_line(result, *words):
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    (line,) = [line for line in result.stderr.splitlines() if line.startswith("Error")]
    for word in words:
        assert str(word) in line
