"""netCDF with an array for each chirp: RPG's own export, and the layout of LIMRAD94 and PEAKO."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, bin_dimension, linear_power
from kazr_core.io.file.bins import downward_bins, fft_grid
from kazr_core.io.file.heights import gate_heights
from kazr_core.io.file.recording import Block, Chirp, ProfileIndices, Recording, in_parts
from kazr_core.io.file.time_units import ONE_PROFILE, UNIX_EPOCH, counted_times
from kazr_core.io.file.variables import File
from kazr_core.io.formats.rpg.channels import (
    CALIBRATION,
    EPOCH,
    HALF_BIN,
    Channels,
    Mode,
    rpg_recording,
    saturated_profiles,
)
from kazr_core.spectra import Origin

_EXPORTED = {
    "total": "VSpec",
    "h": "HSpec",
    "real": "ReVHSpec",
    "imaginary": "ImVHSpec",
    "total_noise": "VNoisePow",
    "h_noise": "HNoisePow",
}
_NO_SNR = "The noise was removed and its power is not stated, so there is no SNR."


def open_zspec(file: File) -> list[Recording]:
    numbers = _chirp_numbers(file, "Zspec")
    if not numbers:
        return []
    time_dim = file["time"].dimension(ONE_PROFILE)

    def describe(part: File) -> Recording:
        radar, notes = f"RPG {part.text('system')}".strip(), (HALF_BIN, _NO_SNR)
        return Recording(
            Origin(radar, "RPG per-chirp", notes=notes, power_unit="dBZ", kind="rpg"),
            counted_times(part["time"], UNIX_EPOCH, None, 0),
            tuple(_zspec_chirp(part, f"C{i}", time_dim) for i in numbers),
            CALIBRATION,
            noise_removed=True,
        )

    geometry = [f"C{i}{name}" for i in numbers for name in ("range", "vel")]
    return in_parts(file, time_dim, geometry, describe)


def _zspec_chirp(file: File, prefix: str, time_dim: str) -> Chirp:
    gates, velocity, spectra = (file[prefix + name] for name in ("range", "vel", "Zspec"))
    upward = units.velocities(velocity)
    if upward.size > 1:
        bin_width = np.ptp(upward) / (upward.size - 1)
        if abs(upward[0] / bin_width % 1 - 0.5) < 0.25:
            upward = upward - bin_width / 2
    bins, decibels = downward_bins(-upward), units.is_decibels(spectra.units)
    array = SpectraArray(
        spectra, time_dim, gates.dimension(ONE_GATE), velocity.dimension(""), decibels
    )

    def read(profiles: ProfileIndices) -> Block:
        saturated = saturated_profiles(file, time_dim, profiles)
        stored = array.read(profiles, bins)
        blank = array.blank_profiles(profiles, stored)
        return Block(stored, calibration_db=0.0, saturated=saturated, blank=blank)

    ranges, altitude = gate_heights(file, gates)
    return Chirp(ranges, bins.axis, read, altitude)


def open_export(file: File) -> list[Recording]:
    numbers = _chirp_numbers(file, "VSpec")
    if not numbers or "MaxVel" not in file or "Time" not in file:
        return []
    time_dim = file["Time"].dimension(ONE_PROFILE)

    def describe(part: File) -> Recording:
        has = frozenset(role for role, name in _EXPORTED.items() if f"C{numbers[0]}{name}" in part)
        removed = "total_noise" in has or _has_empty_bins(part, numbers, time_dim)
        mode = Mode(part.constant("DualPol"), part.constant("SWVersion"), removed, has)
        notes = ["The reader of RPG's own export has not been tried on a real file."]
        if removed and "total_noise" not in has:
            notes.append(_NO_SNR)
        time = counted_times(part["Time"], EPOCH, part.first("Timems"), 1e-3)
        chirps = [_exported_chirp(part, mode, i, time_dim) for i in numbers]
        recording = rpg_recording("RPG export", part.constant("Freq"), mode, time, chirps)
        return recording.with_notes(*notes)

    geometry = ["MaxVel", "DoppLen", "DualPol", "SWVersion", *(f"C{i}Range" for i in numbers)]
    return in_parts(file, time_dim, geometry, describe)


def _exported_array(file: File, number: int, name: str, time_dim: str) -> SpectraArray:
    spectra, gate_dim = file[f"C{number}{name}"], file[f"C{number}Range"].dimension(ONE_GATE)
    bin_dim = bin_dimension(spectra, f"C{number}Vel", time_dim, gate_dim)
    return SpectraArray(spectra, time_dim, gate_dim, bin_dim, units.is_decibels(spectra.units))


def _exported_chirp(file: File, mode: Mode, number: int, time_dim: str) -> Chirp:
    total = _exported_array(file, number, "VSpec", time_dim)
    n = total.variable.sizes[total.bin]
    ranges, altitude = gate_heights(file, file[f"C{number}Range"])
    if "DoppLen" in file and file["DoppLen"].values().reshape(-1)[number - 1] != n:
        raise InputError(
            f"chirp {number} has {n} velocity bins, which is not what DoppLen says. "
            "Use a copy with all of them."
        )
    bins = downward_bins(-fft_grid(n, units.velocities(file["MaxVel"])[number - 1]))

    def values(name: str, profiles: Any) -> NDArray[Any]:
        if name.endswith("NoisePow"):
            return file[f"C{number}{name}"].measured((time_dim, total.gate), {time_dim: profiles})
        array = _exported_array(file, number, name, time_dim)
        stored = array.values(profiles)
        stored[stored == -999] = np.nan
        return linear_power(stored, decibels=True) if array.decibels else stored

    def read(profiles: ProfileIndices) -> Block:
        n_averages = None
        if "AvgNum" in file:
            dimensions = (time_dim, file["MaxVel"].dimension("Chirp"))
            counted = file["AvgNum"].measured(dimensions, {time_dim: profiles})[:, [number - 1]]
            # It counts chirps, as LV0 does, unless that would leave less than one spectrum.
            n_averages = np.where(counted >= n, counted / n, counted)
        readers = {role: partial(values, name) for role, name in _EXPORTED.items()}
        block = Channels(mode, readers, ranges.size, bins, n).read(profiles, n_averages)
        blank = total.blank_profiles(profiles, block.stored)
        return replace(block, saturated=saturated_profiles(file, time_dim, profiles), blank=blank)

    return Chirp(ranges, bins.axis, read, altitude)


def _has_empty_bins(file: File, numbers: list[int], time_dim: str) -> bool:
    """Whether a sample of the spectra lacks a noise floor. An empty sky lacks one too."""
    for number in numbers:
        array = _exported_array(file, number, "VSpec", time_dim)
        n_profiles = array.variable.sizes.get(time_dim, 1)
        for profile in range(0, n_profiles, max(n_profiles // 4, 1)):
            filled = linear_power(array.values(np.array([profile])), decibels=array.decibels) > 0
            if filled.any():
                return bool(filled[filled.any(axis=2)].mean() < 0.95)
    return True


def _chirp_numbers(file: File, suffix: str) -> list[int]:
    matches = (re.fullmatch(rf"C([1-9]\d?){suffix}", name) for name in file.variables)
    return sorted(int(match[1]) for match in matches if match)
