"""RPG FMCW radars: LV0 through rpgpy, the netCDF of rpg2nc, and the per-chirp netCDF.

Spectra are linear reflectivity per bin, with falling negative. Each chirp is a section.
"""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import netcdf
from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.recording import Block, Profiles, Recording, downward_axis, fft_grid
from kazr_core.io.file.time_units import UNIX_EPOCH, seconds_after
from kazr_core.io.formats import starting_settings
from kazr_core.io.formats.rpg_binary import read_lv0
from kazr_core.spectra import Origin

_RPG_EPOCH = np.datetime64("2001-01-01", "ns")
_STSR_MODE = 2
_HALF_BIN = "Zero velocity is assumed at bin N/2, half a bin from where the file's axis has it."
_RPG2NC_NAMES = {
    "RAlts": "range_layers",
    "RngOffs": "chirp_start_indices",
    "SpecN": "n_samples_in_chirp",
    "MaxVel": "nyquist_velocity",
    "ChirpReps": "n_chirps_in_sequence",
    "CompEna": "compression",
    "DualPol": "dual_polarisation",
    "Freq": "radar_frequency",
    "Time": "time",
    "MSec": "time_ms",
    "Elev": "elevation",
    "TotNoisePow": "integrated_noise",
    "AliasMsk": "anti_alias_correction",
    "MinVel": "minimum_velocity",
}


def open_lv0(path: Path) -> Recording:
    fields = read_lv0(path)
    return _recording(fields, lambda part: fields["TotSpec"][part], "RPG LV0")


def open_rpg2nc(file: netCDF4.Dataset, name: str) -> Recording | None:
    if not {"doppler_spectrum", "range_layers", "chirp_start_indices"} <= file.variables.keys():
        return None
    # By position: rpg2nc names dimensions by their length, and so can name them wrongly.
    spectra = netcdf.variable(file, "doppler_spectrum")
    fields = {
        key: netcdf.values(file, variable)
        for key, variable in _RPG2NC_NAMES.items()
        if variable in file.variables
    }
    fields["RngOffs"] = np.nan_to_num(fields["RngOffs"])
    fields["n_padded"] = np.array(spectra.shape[2])
    return _recording(
        fields, lambda part: netcdf.unpack(spectra, spectra[part], np.float32), "RPG rpg2nc"
    )


def _recording(
    fields: Mapping[str, Any], read_part: Callable[[Any], NDArray[np.float32]], layout: str
) -> Recording:
    ranges = np.atleast_1d(np.asarray(fields["RAlts"], np.float64))
    n_bins = np.atleast_1d(fields["SpecN"]).astype(int)
    nyquist = np.atleast_1d(fields["MaxVel"]).astype(float)
    edges = [*np.atleast_1d(fields["RngOffs"]).astype(int), ranges.size]
    gates = [range(*pair) for pair in itertools.pairwise(edges)]
    oriented = [downward_axis(-fft_grid(*chirp)) for chirp in zip(n_bins, nyquist, strict=True)]
    bins_at_gate = np.repeat(n_bins, np.diff(edges))
    n_averages = np.repeat(fields.get("ChirpReps", np.nan) / n_bins, np.diff(edges))
    noise_removed = bool(fields.get("CompEna", "TotNoisePow" in fields))
    unfolded = np.nan_to_num(fields.get("AliasMsk", 0)) == 1

    def grid(chirp: int, span: slice) -> NDArray[np.float32]:
        n, columns = n_bins[chirp], slice(edges[chirp], edges[chirp + 1])
        first = (int(fields.get("n_padded", n_bins.max())) - n) // 2
        power = read_part((span, columns, slice(first, first + n)))
        if not unfolded.any():
            return power
        # Put the spectra that the radar unfolded back on the chirp's own periodic axis.
        moved = (fields["MinVel"][span, columns] + nyquist[chirp]) * n / (2 * nyquist[chirp])
        shift = np.where(unfolded[span, columns], np.floor(np.nan_to_num(moved) + 0.25), 0)
        return np.take_along_axis(power, (np.arange(n) - shift[..., None].astype(int)) % n, axis=2)

    def read(profiles: Profiles) -> Block:
        sections = [
            read_grid(partial(grid, chirp), profiles, gates[chirp], *oriented[chirp])
            for chirp in range(n_bins.size)
        ]
        noise = None
        if noise_removed and "TotNoisePow" in fields:
            total = fields["TotNoisePow"][profiles]
            noise = np.where(total > 0, total / bins_at_gate, np.nan)
        return Block(sections, n_averages, 0.0, noise)

    notes = [_HALF_BIN]
    if fields.get("DualPol") == _STSR_MODE:
        notes.append("In STSR mode the total spectrum combines both channels; it is used as it is.")
    if unfolded.any():
        notes.append("The radar's own unfolding was undone; dealias unfolds the velocities again.")
    seconds = np.where(fields["Time"] > 0, fields["Time"], np.nan)
    frequency = f" {float(fields['Freq']):.0f} GHz" if "Freq" in fields else ""
    return Recording(
        Origin(f"RPG{frequency}", layout, notes=tuple(notes), power_unit="dBZ"),
        seconds_after(_RPG_EPOCH, seconds + np.nan_to_num(fields.get("MSec", 0)) / 1000),
        ranges,
        tuple(axis for axis, _ in oriented),
        read,
        noise_removed=noise_removed,
        stores_clear_sky=False,
        elevation=fields.get("Elev"),
        settings=starting_settings.RPG,
    )


def open_per_chirp(file: netCDF4.Dataset, name: str) -> Recording | None:
    chirps = list(itertools.takewhile(lambda i: f"C{i}Zspec" in file.variables, itertools.count(1)))
    if not chirps:
        return None
    ranges = [netcdf.values(file, f"C{i}range") for i in chirps]
    edges = np.cumsum([0, *map(len, ranges)]).tolist()
    oriented = []
    for i in chirps:
        stated = netcdf.values(file, f"C{i}vel")
        if stated.size < 2:
            raise InputError(f"C{i}vel is no velocity axis. Describe the file with --layout.")
        nyquist = (stated[-1] - stated[0]) / (stated.size - 1) * stated.size / 2
        oriented.append(downward_axis(-fft_grid(stated.size, nyquist)))

    def grid(i: int, span: slice) -> NDArray[np.float32]:
        spectra = netcdf.variable(file, f"C{i}Zspec")
        return netcdf.unpack(spectra, spectra[span], np.float32)

    def read(profiles: Profiles) -> Block:
        sections = [
            read_grid(partial(grid, i), profiles, range(edges[i - 1], edges[i]), *oriented[i - 1])
            for i in chirps
        ]
        return Block(sections, calibration_db=0.0)

    notes = (_HALF_BIN, "The noise was removed and its power is not stated, so there is no SNR.")
    radar = f"RPG {netcdf.text(file, 'system')}".strip()
    return Recording(
        Origin(radar, "RPG per-chirp", notes=notes, power_unit="dBZ"),
        seconds_after(UNIX_EPOCH, netcdf.values(file, "time")),
        np.concatenate(ranges),
        tuple(axis for axis, _ in oriented),
        read,
        noise_removed=True,
        settings=starting_settings.RPG,
    )
