"""The rates of rpgpy and Py-ART on a part of the same spectra."""

import io
import os
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from timeit import timeit

import numpy as np
import xarray as xr

from kazr_core import Settings, Spectra, open_spectra
from kazr_core.gate.column import grid_of
from kazr_core.method.driver.noise import estimate_noise
from kazr_core.method.driver.rows import Interpolation
from kazr_core.spectra import Power

Contender = tuple[Callable[[], object], int]
"""The work to time, and how many spectra it covers."""


def _grid(spectra: Spectra) -> Power:
    return grid_of(spectra, spectra.sections[0], Interpolation.none(spectra))


def rpgpy_moments(hour: Spectra) -> Contender:
    """One peak of each spectrum. It needs the noise removed, which is done untimed."""
    from rpgpy import spectra2moments

    spectra = hour.profiles(slice(None, None, 8))
    power, noise = _grid(spectra), estimate_noise(spectra, Settings())
    signal = np.where(power > noise.threshold[..., None], power - noise.mean[..., None], 0)
    axis = spectra.sections[0].axis
    header = {
        "RngOffs": np.array([0]),
        "RAltN": spectra.range.size,
        "SequN": 1,
        "SpecN": [axis.n_bins],
        "MaxVel": [axis.n_bins * axis.bin_width / 2],
        "velocity_vectors": [axis.velocities + axis.bin_width / 2],
    }
    return lambda: spectra2moments({"TotSpec": signal}, header), spectra.count


def rpgpy_stopwatch(hour: Path) -> Callable[[], float]:
    """Each call measures T anew: the seconds that rpgpy would need for the whole hour."""
    spectra = open_spectra(hour)
    work, count = rpgpy_moments(spectra)
    share = count / spectra.count
    work()
    return lambda: timeit(work, number=1) / share


def pyart_moments(hour: Spectra) -> Contender:
    """Noise and one peak, given only the gates that hold a spectrum."""
    os.environ["PYART_QUIET"] = "1"
    from pyart.retrieve import spectra_moments
    from pyart.testing import make_empty_spectra_radar

    section = hour.sections[0]
    rows = np.linspace(0, len(section.rows) - 1, 4 * 300).astype(int)
    decibels = 10 * np.log10(section.power(rows)).reshape(4, 300, -1)
    radar = make_empty_spectra_radar(*decibels.shape)
    radar.ds["spectra"] = xr.DataArray(decibels, dims=radar.ds["spectra"].dims)
    radar.ds["velocity_bins"] = xr.DataArray(section.axis.velocities, dims=radar.velocity_bins.dims)

    def work() -> None:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            spectra_moments(radar)

    return work, rows.size
