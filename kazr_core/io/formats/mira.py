"""METEK MIRA .znc files: linear spectra in FFT order, positive toward the radar."""

import netCDF4
import numpy as np

from kazr_core.io.file import netcdf
from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.recording import Block, Profiles, Recording, downward_axis, to_decibels
from kazr_core.io.file.time_units import UNIX_EPOCH, seconds_after
from kazr_core.io.formats import starting_settings
from kazr_core.spectra import Origin

_REFERENCE_RANGE_M = 5000
_CALIBRATION = ("RadarConst", "npw1", "SNRCorFaCo")


def open_znc(file: netCDF4.Dataset, name: str) -> Recording | None:
    if "SPCco" not in file.variables or "doppler" not in file.variables:
        return None
    spectra, ranges = netcdf.variable(file, "SPCco"), netcdf.values(file, "range")
    axis, order = downward_axis(netcdf.values(file, "doppler"))
    seconds = netcdf.values(file, "time")
    seconds[seconds <= 0] = np.nan
    if "microsec" in file.variables:
        seconds += np.nan_to_num(netcdf.values(file, "microsec")) * 1e-6
    elevation = netcdf.optional_values(file, "elv")
    if elevation is not None:
        elevation[elevation > 370] -= 720

    notes = ["The co-polar channel was read."]
    absent = [variable for variable in _CALIBRATION if variable not in file.variables]
    if absent:
        notes.append(f"Without {absent[0]} there is signal power in place of reflectivity.")
    if netcdf.typical_value(file, "ovl"):
        notes.append("The FFTs overlap, so nave may understate the number of averages.")

    def read(profiles: Profiles) -> Block:
        def grid(span: slice) -> np.ndarray:
            return netcdf.unpack(spectra, spectra[span], np.float32)

        calibration = None
        if not absent:
            constant, noise_power, factor = (
                to_decibels(netcdf.values(file, variable, profiles)) for variable in _CALIBRATION
            )
            spreading = 2 * to_decibels(ranges / _REFERENCE_RANGE_M)
            calibration = (constant - noise_power)[:, None] + factor + spreading
        stored = read_grid(grid, profiles, range(ranges.size), axis, order)
        return Block([stored], netcdf.typical_value(file, "nave"), calibration)

    radar = f"MIRA {netcdf.text(file, 'system')}".strip()
    return Recording(
        Origin(radar, "METEK MIRA", notes=tuple(notes)),
        seconds_after(UNIX_EPOCH, seconds),
        ranges,
        (axis,),
        read,
        calibrated=not absent,
        elevation=elevation,
        settings=starting_settings.MIRA,
    )
