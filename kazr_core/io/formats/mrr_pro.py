"""METEK MRR-PRO netCDF: spectra in dB, either raw or calibrated with the noise removed."""

import re

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file import netcdf
from kazr_core.io.file.arrays import check_index, read_grid
from kazr_core.io.file.recording import Block, Profiles, Recording
from kazr_core.io.file.time_units import decode_times
from kazr_core.io.formats import mrr, starting_settings
from kazr_core.spectra import Origin, VelocityAxis
from kazr_core.times import Times

_SAMPLING_HZ = 500_000
_INVALID_TRANSFER = 9e9


def open_netcdf(file: netCDF4.Dataset, name: str) -> Recording | None:
    # Not by the attribute field_names, which can list the one that is absent.
    names = [n for n in ("spectrum_raw", "spectrum_reflectivity") if n in file.variables]
    if not names or "index_spectra" not in file.variables:
        return None
    raw = names[0] == "spectrum_raw"
    spectra, ranges = netcdf.variable(file, names[0]), netcdf.values(file, "range")
    time = decode_times(netcdf.values(file, "time"), netcdf.text(file["time"], "units"))
    # The radar's own number of gates, even if the file was cut down to fewer.
    n_gates, n_bins = max(spectra.shape[1], ranges.size), spectra.shape[2]
    axis = VelocityAxis(n_bins, mrr.bin_width(_SAMPLING_HZ, n_gates, n_bins), 0.0)
    notes = [f"The bin width, {axis.bin_width:.4f} m/s, follows from an assumed wavelength."]
    if raw:
        notes.append("The range correction takes the first gate as number 1; readers disagree.")

    def read(profiles: Profiles) -> Block:
        index = netcdf.values(file, "index_spectra")
        check_index(index, spectra.shape[1])

        def grid(span: slice) -> NDArray[np.float64]:
            stored = netcdf.unpack(spectra, spectra[span], np.float64)
            present = index[span, :, None] >= 0
            position = np.where(present, index[span, :, None], 0).astype(np.intp)
            return np.where(present, np.take_along_axis(stored, position, axis=1), np.nan)

        gates, order = range(ranges.size), np.arange(n_bins)
        return Block(
            [read_grid(grid, profiles, gates, axis, order, decibels=True)],
            _SAMPLING_HZ * _interval_s(time) / (2 * n_gates * n_bins),
            _raw_calibration_db(file, ranges) if raw else mrr.ETA_TO_DBZ,
        )

    identity = re.search(r"ID:\s*([^,]+)", netcdf.text(file, "instrument_name"))
    radar = f"MRR-PRO {identity[1]}" if identity else "MRR-PRO"
    return Recording(
        Origin(radar, "METEK MRR-PRO", notes=tuple(notes)),
        time,
        ranges,
        (axis,),
        read,
        noise_removed=not raw,
        elevation=netcdf.optional_values(file, "elevation"),
        drooping_bins=mrr.DROOPING_BINS,
        settings=starting_settings.MRR,
    )


def _interval_s(time: Times) -> float:
    steps = np.diff(np.unique(time[~np.isnat(time)])) / np.timedelta64(1, "s")
    return round(float(np.median(steps)), 1) if steps.size else np.nan


def _raw_calibration_db(file: netCDF4.Dataset, ranges: NDArray[np.float64]) -> NDArray[np.float64]:
    transfer = netcdf.values(file, "transfer_function")
    transfer[transfer > _INVALID_TRANSFER] = np.nan
    stated = file["range"].__dict__.get("meters_between_gates", ranges[0])
    spacing = float(np.median(np.diff(ranges)) if ranges.size > 1 else stated)
    constant = netcdf.values(file, "calibration_constant")
    return mrr.raw_calibration_db(constant, np.arange(1, ranges.size + 1), spacing, transfer)
