"""METEK MIRA .znc files: linear spectra in FFT order, positive toward the radar."""

import re
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray
from kazr_core.io.file.bins import downward_bins
from kazr_core.io.file.heights import gate_heights
from kazr_core.io.file.recording import (
    Block,
    Chirp,
    ProfileIndices,
    Recording,
    in_parts,
    to_decibels,
)
from kazr_core.io.file.time_units import ONE_PROFILE, UNIX_EPOCH, counted_times
from kazr_core.io.file.variables import File
from kazr_core.spectra import Origin

_REFERENCE_RANGE_M = 5000
_CO = ("SPCco", "RadarConst", "npw1", "SNRCorFaCo")
_CROSS = ("SPCcx", "RadarConst", "npw2", "SNRCorFaCx")
_OVERLAP_CORRELATION = 1 / 36
"""Of the powers of two Hann-windowed FFTs that share half of their samples."""


def open_znc(file: File) -> list[Recording]:
    if "SPCco" not in file or "doppler" not in file:
        return []
    file["SPCco"].check_size()
    geometry = ("range", "doppler", "NyquistVelocity")
    return in_parts(file, file["time"].dimension(ONE_PROFILE), geometry, _recording)


def _recording(file: File) -> Recording:
    time_dim, gate_dim = file["time"].dimension(ONE_PROFILE), file["range"].dimension(ONE_GATE)
    ranges, altitude = gate_heights(file, file["range"])
    bins = downward_bins(units.velocities(file["doppler"]), file.constant("NyquistVelocity"))
    elevation = file["elv"].values([time_dim]) if "elv" in file else None
    if elevation is not None:
        # The header says that 720° are added to an angle from the middle of the averaging time.
        elevation[elevation > 370] -= 720

    absent = [name for name in _CO if name not in file]
    has_cross, notes = _cross_channel(file)
    saturation_flags = ("Saturatedco", "Saturatedcx") if has_cross else ("Saturatedco",)
    if absent:
        notes.append(f"Without {absent[0]} there is signal power in place of reflectivity.")
    if file.constant("ovl"):
        notes.append("The FFTs overlap, so nearly twice nave is taken as the number of averages.")

    def read_channel(names: tuple[str, ...], profiles: ProfileIndices) -> Block:
        def on_grid(name: str, otherwise: float = np.nan) -> NDArray[np.float64]:
            if name not in file:
                return np.array(otherwise)
            return file[name].measured((time_dim, gate_dim), {time_dim: profiles})

        calibration = None
        if not absent:
            constant, noise_power, factor = (to_decibels(on_grid(name)) for name in names[1:])
            spreading = 2 * to_decibels(ranges / _REFERENCE_RANGE_M)
            calibration = constant - noise_power + factor + spreading
        spectra = file[names[0]]
        decibels = units.is_decibels(spectra.units)
        array = SpectraArray(spectra, time_dim, gate_dim, file["doppler"].dimension(""), decibels)
        n_averages = _n_averages(on_grid("nave"), on_grid("ovl", 0) > 0)
        flags = [on_grid(name) > 0 for name in saturation_flags if name in file]
        saturated = reduce(np.logical_or, flags) if flags else None
        return Block(array.read(profiles, bins), n_averages, calibration, saturated=saturated)

    def read(profiles: ProfileIndices) -> Block:
        cross = read_channel(_CROSS, profiles) if has_cross else None
        return replace(read_channel(_CO, profiles), cross=cross)

    return Recording(
        Origin(
            f"MIRA {file.text('system')}".strip(), "METEK MIRA", notes=tuple(notes), kind="mira"
        ),
        counted_times(file["time"], UNIX_EPOCH, file.first("microsec"), 1e-6),
        (Chirp(ranges, bins.axis, read, altitude),),
        None if absent else "RadarConst, npw1 or SNRCorFaCo",
        has_cross=has_cross,
        elevation=elevation,
        instrument=_in_header(file, "SN"),
    )


def _n_averages(nave: NDArray[np.float64], overlap: NDArray[np.bool_]) -> NDArray[np.float64]:
    """`nave` leaves out the overlapping FFTs, which are as many again."""
    n = 2 * np.where(nave >= 1, nave, np.nan)
    return np.where(overlap, n / (1 + 2 * _OVERLAP_CORRELATION * (1 - 1 / n)), nave)


def _cross_channel(file: File) -> tuple[bool, list[str]]:
    """Whether SPCcx gives LDR, and what the user should know."""
    if "SPCcx" not in file or _in_header(file, "POL") == "0":
        return False, []
    if "LDRh2l" in file or "Zh2l" in file or "H-Channel" in file["SPCcx"].text("long_name"):
        return False, [
            "In STSR mode SPCco is the V channel, which was read. There is no LDR, since it needs "
            "the gain and phase between H and V, which only the site knows."
        ]
    absent = [name for name in _CROSS if name not in file]
    if absent or any(name not in file for name in _CO):
        return False, ["There is no LDR, since the file lacks the calibration of a channel."]
    return True, []


def _in_header(file: File, name: str) -> str:
    match = re.search(rf"^{name}:[ \t]*(.*?)\s*$", file.text("hrd"), re.MULTILINE)
    return match[1] if match else ""
