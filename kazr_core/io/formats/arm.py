"""ARM's cloud radars: the legacy layout (kazrspeccmask, WACR) and the CfRadial-like one.

Both store rows of dBm only where there was signal, with falling negative.
"""

import re

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import netcdf
from kazr_core.io.file.arrays import read_indexed
from kazr_core.io.file.recording import (
    Block,
    Profiles,
    Recording,
    downward_axis,
    fft_grid,
    to_decibels,
)
from kazr_core.io.file.time_units import UNIX_EPOCH, decode_times, seconds_after
from kazr_core.spectra import Origin
from kazr_core.times import Times

_DATASTREAM = re.compile(r"([a-z0-9]+)\.[a-z0]\d(?:\.|$)", re.IGNORECASE)
_CFRADIAL_PREFIX = "radar_power_spectrum_of_"
_NO_CALIBRATION = "The file has no {}, so there is signal power in place of reflectivity."


def open_legacy(file: netCDF4.Dataset, name: str) -> Recording | None:
    names = [n for n in ("spectra", "spectra_magnitude") if n in file.variables]
    if "locator_mask" not in file.variables or not names:
        return None
    notes = []
    constant = netcdf.number(file, "cal_constant")
    if names[0] == "spectra_magnitude":
        constant = None
        notes.append("This is the magnitude of a cross spectrum: taken as dB, and uncalibrated.")
    elif constant is None:
        notes.append(_NO_CALIBRATION.format("readable cal_constant"))
    if netcdf.number(file, "radar_constant_offset"):
        notes.append("radar_constant_offset is not 0 and was not applied: its meaning is unknown.")
    if "wacr" in _radar(file, name):
        notes.append("The sign and calibration of WACR spectra are assumed to be those of KAZR.")
    spectra = netcdf.variable(file, names[0])
    upward = _legacy_velocities(file, spectra.shape[-1], notes)
    return _recording(file, name, "ARM legacy", spectra, "locator_mask", upward, constant, notes)


def open_cfradial(file: netCDF4.Dataset, name: str) -> Recording | None:
    names = sorted(n for n in file.variables if n.startswith(_CFRADIAL_PREFIX))
    if "spectrum_index" not in file.variables or not names:
        return None
    spectra = netcdf.variable(file, names[0])
    notes = ["Zero velocity is assumed at bin N/2; a clutter line will show whether it is."]
    if len(names) > 1:
        notes.append(f"Of several channels, {names[0]} was read.")
    constants = (f"r_calib_radar_constant_{channel}" for channel in (names[0][-1], "h"))
    stated = (netcdf.typical_value(file, constant) for constant in constants)
    constant = next((value for value in stated if value is not None), None)
    if constant is None:
        notes.append(_NO_CALIBRATION.format("r_calib_radar_constant_h"))
    upward = fft_grid(spectra.shape[-1], _nyquist(file))
    return _recording(
        file, name, "ARM CfRadial", spectra, "spectrum_index", upward, constant, notes
    )


def _recording(
    file: netCDF4.Dataset,
    name: str,
    layout: str,
    spectra: netCDF4.Variable,
    index_name: str,
    upward: NDArray[np.float64],
    constant: float | None,
    notes: list[str],
) -> Recording:
    ranges, time = netcdf.values(file, "range"), _time(file)
    if netcdf.text(file["range"], "units").lower() == "km":
        ranges = ranges * 1000
    if file[index_name].shape != (time.size, ranges.size) or spectra.shape[1:] != upward.shape:
        raise InputError(f"{index_name} or the spectra have the wrong shape. Download it again.")
    axis, order = downward_axis(-upward)
    near_field = _stated_near_field_db(file, ranges)
    if near_field is None and constant is not None:
        notes.append("No near-field correction: the antenna diameter or the frequency is missing.")

    def read(profiles: Profiles) -> Block:
        index = netcdf.values(file, index_name, profiles)
        return Block(
            [read_indexed(spectra, index, axis, order)],
            netcdf.number(file, "num_spectral_averages"),
            None if constant is None else constant + 2 * to_decibels(ranges),
        )

    return Recording(
        Origin(_radar(file, name), layout, notes=tuple(notes), power_unit="dBm"),
        time,
        ranges,
        (axis,),
        read,
        calibrated=constant is not None,
        stores_clear_sky=False,
        elevation=netcdf.optional_values(file, "elevation"),
        near_field_db=near_field,
    )


def _radar(file: netCDF4.Dataset, name: str) -> str:
    """The datastream names the site, radar, mode and polarisation."""
    match = _DATASTREAM.match(netcdf.text(file, "datastream")) or _DATASTREAM.match(name)
    return match[1].lower() if match else "ARM radar"


def _time(file: netCDF4.Dataset) -> Times:
    base = netcdf.typical_value(file, "base_time")
    if base is None or "time_offset" not in file.variables:
        return decode_times(netcdf.values(file, "time"), netcdf.text(file["time"], "units"))
    # Not by the units of time_offset, which can name midnight when base_time does not.
    offset = netcdf.values(file, "time_offset")
    start = seconds_after(UNIX_EPOCH, base)[0]
    return seconds_after(start, np.where(offset == -9999, np.nan, offset))


def _nyquist(file: netCDF4.Dataset) -> float:
    name = "nyquist_velocity"
    nyquist = netcdf.typical_value(file, name) or netcdf.number(file, name)
    if not nyquist or nyquist < 0:
        raise InputError(f"it states no {name}, so its velocities are unknown. Download it again.")
    return nyquist


def _legacy_velocities(file: netCDF4.Dataset, n_bins: int, notes: list[str]) -> NDArray[np.float64]:
    stated = netcdf.optional_values(file, "velocity_bins")
    if stated is None or not np.isfinite(stated).all():
        return fft_grid(n_bins, _nyquist(file))
    bin_width = np.ptp(stated) / max(n_bins - 1, 1)
    if np.abs(stated).min() < 0.05 * bin_width:
        return stated
    notes.append("velocity_bins has no zero; zero velocity is assumed at bin N/2.")
    nyquist = netcdf.number(file, "nyquist_velocity") or bin_width * n_bins / 2
    return np.sign(stated[-1] - stated[0]) * fft_grid(n_bins, nyquist)


def _stated_near_field_db(
    file: netCDF4.Dataset, ranges: NDArray[np.float64]
) -> NDArray[np.float32] | None:
    diameter = netcdf.number(file, "antenna_diameter")
    frequency = netcdf.number(file, "radar_operating_frequency")
    frequency = frequency or netcdf.typical_value(file, "frequency")
    if not diameter or not frequency:
        return None
    # By its size, since files label gigahertz as "Hz".
    hertz = frequency * (1e9 if frequency < 1e3 else 1e6 if frequency < 1e6 else 1)
    return near_field_db(ranges, diameter, hertz)


def near_field_db(
    ranges: NDArray[np.float64], diameter: float, hertz: float
) -> NDArray[np.float32]:
    """What an antenna's gain falls short by, closer than its far field."""
    far_field = 2 * diameter**2 * hertz / 3e8
    x = (np.maximum(ranges, 0) / far_field) ** 2.5
    correction = -10 * np.log10((5.26e-5 + x) / (0.0117 + x))
    return np.where(ranges < far_field, correction, 0).astype(np.float32)
