"""LV0 and the netCDF of rpg2nc: all chirps in one array, each padded to the longest."""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import station, units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, bin_dimension
from kazr_core.io.file.bins import downward_bins, fft_grid
from kazr_core.io.file.heights import gate_heights
from kazr_core.io.file.recording import Block, Chirp, ProfileIndices, Recording, in_parts
from kazr_core.io.file.time_units import ONE_PROFILE, counted_times
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.io.formats.rpg.binary import read_lv0
from kazr_core.io.formats.rpg.channels import (
    EPOCH,
    Channels,
    Mode,
    rpg_recording,
    saturated_profiles,
)

_SPECTRA, _PIXELS = ("time", "range", "spectrum"), ("time", "range")
_VARIABLES = {  # by rpg2nc's name: that of LV0, and the dimensions
    "time": ("Time", ("time",)),
    "time_ms": ("MSec", ("time",)),
    "elevation": ("Elev", ("time",)),
    "quality_flag": ("QF", ("time",)),
    "transmitter_power": ("TransPow", ("time",)),
    "range_layers": ("RAlts", ("range",)),
    "chirp_start_indices": ("RngOffs", ("chirp",)),
    "n_samples_in_chirp": ("SpecN", ("chirp",)),
    "nyquist_velocity": ("MaxVel", ("chirp",)),
    "n_chirps_in_sequence": ("ChirpReps", ("chirp",)),
    "range_resolution": ("dR", ("chirp",)),
    "compression": ("CompEna", ()),
    "dual_polarisation": ("DualPol", ()),
    "software_version": ("SWVersion", ()),
    "radar_frequency": ("Freq", ()),
    "gps_latitude": ("GPSLat", ()),
    "gps_longitude": ("GPSLong", ()),
    "doppler_spectrum": ("TotSpec", _SPECTRA),
    "doppler_spectrum_h": ("HSpec", _SPECTRA),
    "covariance_spectrum_re": ("ReVHSpec", _SPECTRA),
    "covariance_spectrum_im": ("ImVHSpec", _SPECTRA),
    "integrated_noise": ("TotNoisePow", _PIXELS),
    "integrated_noise_h": ("HNoisePow", _PIXELS),
    "anti_alias_correction": ("AliasMsk", _PIXELS),
    "minimum_velocity": ("MinVel", _PIXELS),
}
_ROLES = {
    "total": "doppler_spectrum",
    "h": "doppler_spectrum_h",
    "real": "covariance_spectrum_re",
    "imaginary": "covariance_spectrum_im",
    "total_noise": "integrated_noise",
    "h_noise": "integrated_noise_h",
}
_CHIRP_TABLE = ("chirp_start_indices", "n_samples_in_chirp", "nyquist_velocity", "range_resolution")
_MODE = ("compression", "dual_polarisation", "software_version")
_GEOMETRY = ("range_layers", "minimum_altitude", *_CHIRP_TABLE, *_MODE)
_UNDONE = "The radar's own dealiasing was undone. The setting dealias does it again."


def open_lv0(path: Path) -> Recording:
    fields, notes = read_lv0(path)
    variables = {
        name: FileVariable(
            name, np.atleast_1d(fields[key]) if shape else np.array(fields[key]), shape
        )
        for name, (key, shape) in _VARIABLES.items()
        if key in fields
    }
    file = File(path.name, variables)
    recording = _recording(file, "RPG LV0").with_notes(*notes)
    return station.with_station(replace(recording, instrument=fields["CustName"]), file)


def open_rpg2nc(file: File) -> list[Recording]:
    needed = ("doppler_spectrum", "range_layers", "chirp_start_indices")
    if not all(name in file for name in needed):
        return []
    file["doppler_spectrum"].check_size()
    # rpg2nc names dimensions by their length, and so names them wrongly where two are as long.
    names = file["doppler_spectrum"].source_dimensions
    if len(set(names)) < len(names) or file["time"].dimensions not in ((), ("time",)):
        by_position = {
            name: replace(file[name], source_dimensions=dimensions)
            for name, (_, dimensions) in _VARIABLES.items()
            if name in file and len(file[name].source_dimensions) == len(dimensions)
        }
        file = file.with_variables(by_position)
    time_dim = file["time"].dimension(ONE_PROFILE)
    return in_parts(file, time_dim, _GEOMETRY, partial(_recording, format_name="RPG rpg2nc"))


def _recording(file: File, format_name: str) -> Recording:
    ranges, altitude = gate_heights(file, file["range_layers"])
    compression = file.constant("compression")
    mode = Mode(
        file.constant("dual_polarisation"),
        file.constant("software_version"),
        "integrated_noise" in file if compression is None else compression > 0,
        frozenset(role for role, name in _ROLES.items() if name in file),
    )
    chirp_at = _chirp_of_each_gate(file, ranges)
    edges = [0, *(np.flatnonzero(np.diff(chirp_at)) + 1), ranges.size]
    chirps = [
        _chirp(file, mode, int(chirp_at[start]), slice(start, end), ranges[start:end])
        for start, end in itertools.pairwise(edges)
    ]
    chirps = [replace(chirp, altitude=altitude) for chirp in chirps]
    time = counted_times(file["time"], EPOCH, file.first("time_ms"), 1e-3)
    return rpg_recording(format_name, file.constant("radar_frequency"), mode, time, chirps)


def _chirp(file: File, mode: Mode, number: int, gates: slice, ranges: NDArray[Any]) -> Chirp:
    time_dim = file["time"].dimension(ONE_PROFILE)
    gate_dim = file["range_layers"].dimension(ONE_GATE)
    bin_dim = bin_dimension(file["doppler_spectrum"], "spectrum", time_dim, gate_dim)
    lengths = file["n_samples_in_chirp"].values().reshape(-1)
    n_padded, n = file["doppler_spectrum"].sizes[bin_dim], int(lengths[number])
    if n_padded < np.nanmax(lengths):
        raise InputError(
            f"it has {n_padded} of the radar's {np.nanmax(lengths):.0f} velocity bins, and does "
            "not say which. Use a copy with all of them."
        )
    nyquist = units.velocities(file["nyquist_velocity"])[number]
    bins, first = downward_bins(-fft_grid(n, nyquist)), (n_padded - n) // 2

    def pixels(name: str, profiles: Any) -> NDArray[np.float64]:
        if name not in file:
            return np.zeros((1, 1))
        values = file[name].values((time_dim, gate_dim), {time_dim: profiles, gate_dim: gates})
        return np.nan_to_num(values)

    def array(name: str) -> SpectraArray:
        own_bins = slice(first, first + n)
        return SpectraArray(
            file[name], time_dim, gate_dim, bin_dim, decibels=False, gates=gates, bins=own_bins
        )

    def spectra(name: str, span: slice) -> NDArray[Any]:
        power, dealiased = array(name).values(span), pixels("anti_alias_correction", span) == 1
        if not dealiased.any():
            return power
        # Put the spectra that the radar dealiased back on the chirp's own periodic axis.
        moved = (pixels("minimum_velocity", span) + nyquist) * n / (2 * nyquist)
        shift = np.where(dealiased, np.floor(moved + 0.25), 0).astype(int)
        return np.take_along_axis(power, (np.arange(n) - shift[..., None]) % n, axis=2)

    def read(profiles: ProfileIndices) -> Block:
        readers = {
            role: partial(pixels if role.endswith("noise") else spectra, name)
            for role, name in _ROLES.items()
        }
        n_averages = None
        if repetitions := file.first("n_chirps_in_sequence"):
            chirp_dim = file["n_samples_in_chirp"].dimension("chirp")
            counts = repetitions.measured((time_dim, chirp_dim), {time_dim: profiles})
            n_averages = counts[:, [number]] / n
        block = Channels(mode, readers, ranges.size, bins, n).read(profiles, n_averages)
        undone = (pixels("anti_alias_correction", profiles) == 1).any()
        return replace(
            block,
            notes=(*block.notes, _UNDONE) if undone else block.notes,
            saturated=saturated_profiles(file, time_dim, profiles),
            blank=array("doppler_spectrum").blank_profiles(profiles, block.stored),
        )

    return Chirp(ranges, bins.axis, read)


def _chirp_of_each_gate(file: File, ranges: NDArray[np.float64]) -> NDArray[np.intp]:
    """The chirps' start indices count the radar's gates, of which the file may hold only some."""
    starts = np.nan_to_num(file["chirp_start_indices"].values().reshape(-1))
    n_whole = int(file.constant("n_range_layers") or ranges.size)
    rank = np.argsort(np.argsort(ranges)) if np.isfinite(ranges).all() else np.arange(ranges.size)
    if n_whole == ranges.size or starts.size == 1:
        return np.searchsorted(starts, rank, side="right") - 1
    if "minimum_altitude" in file:
        bottoms = file["minimum_altitude"].values().reshape(-1)
        if (np.diff(bottoms) > 0).all():
            return np.searchsorted(bottoms[1:], ranges, side="right")
    if "range_resolution" in file and ranges.size > 1 and n_whole < 20_000:
        spacing = units.metres(file["range_resolution"])
        if len(fitting := _fitting_cuts(np.sort(ranges), starts, spacing, n_whole)) == 1:
            return fitting[0][rank]
    raise InputError(
        "some of its gates were cut away, and it no longer says which chirp the others belong to. "
        "Use a copy with all of them."
    )


def _fitting_cuts(
    ascending: NDArray[np.float64], starts: NDArray[Any], spacing: NDArray[Any], n_whole: int
) -> NDArray[np.intp]:
    """The chirp of each gate, for every even cut of the radar's gates that has these steps."""
    steps, fitting = np.diff(ascending), []
    for stride in range(1, min((n_whole - 1) // steps.size, 16) + 1):
        for first in range(n_whole - stride * steps.size):
            gates = first + stride * np.arange(ascending.size)
            chirp = np.searchsorted(starts, gates, side="right") - 1
            goes_on = np.isclose(steps, stride * spacing[chirp[:-1]], 1e-3)
            if (goes_on == (np.diff(chirp) == 0)).all():
                fitting.append(chirp)
    return np.unique(np.array(fitting, np.intp).reshape(-1, ascending.size), axis=0)
