"""What tests in several folders need."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from kazr_core import open_spectra

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = DATA / "reference"
RAIN, MIXED = REFERENCE / "rain.nc", REFERENCE / "mixed.cdf"
NOON = np.datetime64("2016-06-19T12:00", "ns")


def measured(name):
    """Other people's measured files are read in place, and skipped where they are absent."""
    path = Path(os.environ.get("KAZR_REAL_DATA", ROOT.parent / "shared" / "real")) / name
    if not path.exists():
        pytest.skip(f"the measured file {name} is not here; set KAZR_REAL_DATA")
    return path


def spectra_from(power, bin_width=0.05, n_averages=9, seconds=None, **layout):
    """Spectra from linear power (time, range, bin) with zero velocity at the middle bin."""
    power = np.asarray(power, float)
    power = power.reshape((1,) * (3 - power.ndim) + power.shape)
    n_times, n_gates, n_bins = power.shape
    seconds = 2.0 * np.arange(n_times) if seconds is None else np.asarray(seconds, float)
    coordinates = {
        "time": NOON + (seconds * 1e9).astype("timedelta64[ns]"),
        "range": ("range", 100.0 + 30 * np.arange(n_gates), {"units": "m"}),
        "velocity": (np.arange(n_bins) - n_bins // 2) * bin_width,
    }
    array = xr.DataArray(power, coordinates, ("time", "range", "velocity"))
    usual = {"scale": "linear", "positive": "down", "n_averages": n_averages, "calibration_db": 0}
    return open_spectra(array, layout=usual | layout)


def assert_same_numbers(actual, expected, atol=0.0):
    xr.testing.assert_allclose(actual, expected, rtol=atol, atol=atol)
