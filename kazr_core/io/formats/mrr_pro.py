"""METEK MRR-PRO netCDF: spectra in dB, either raw or calibrated with the noise removed."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, bin_dimension
from kazr_core.io.file.bins import Bins
from kazr_core.io.file.recording import (
    Block,
    Chirp,
    ProfileIndices,
    Recording,
    StoredRows,
    in_parts,
)
from kazr_core.io.file.time_units import ONE_PROFILE, read_times
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.io.formats import mrr
from kazr_core.spectra import Origin, VelocityAxis
from kazr_core.times import Times

_SAMPLING_HZ = 500_000
_INVALID_TRANSFER = 9e9
_USUAL_GATES = (32, 64, 128, 256)
_SECOND = np.timedelta64(1, "s")


class _GateNumbers(NamedTuple):
    numbers: NDArray[np.float64]
    """The radar's own, from 0 at the antenna, even where the file holds only some gates."""
    spacing_m: float


def open_netcdf(file: File) -> list[Recording]:
    # Not by the attribute field_names, which can list the one that is absent.
    if not file.first("spectrum_raw", "spectrum_reflectivity") or "index_spectra" not in file:
        return []
    return in_parts(file, file["time"].dimension(ONE_PROFILE), ["range"], _recording)


def _recording(file: File) -> Recording:
    raw = "spectrum_raw" in file
    spectra = file["spectrum_raw" if raw else "spectrum_reflectivity"]
    time_dim, gate_dim = file["time"].dimension(ONE_PROFILE), file["range"].dimension(ONE_GATE)
    bin_dim = bin_dimension(spectra, "spectrum_n_samples", time_dim)
    index = file["index_spectra"]
    array = SpectraArray(spectra, time_dim, gate_dim, bin_dim, decibels=True, index=index)
    time, ranges = read_times(file["time"]), units.metres(file["range"])
    rows = np.fmax.reduce(index.values((time_dim, gate_dim)), axis=0, initial=np.nan)
    gates, n_bins, notes = _gates(file["range"], ranges, rows), spectra.sizes[bin_dim], []

    n_rows = spectra.size // max(n_bins * spectra.sizes.get(time_dim, 1), 1)
    if (rows >= n_rows).any() and np.unique(rows).size == rows.size == n_rows:
        # Range and n_spectra were cut alike, and the index still counts the gates of the whole.
        array = replace(array, index=None, gate=array.row_dimension)
        notes.append("index_spectra is out of date, so the spectra are taken in the gates' order.")
    at_least = max(n_rows, int(np.nanmax(gates.numbers, initial=0)) + 1)
    n_gates = _radar_gates(file, n_bins, at_least, notes)
    axis = VelocityAxis(n_bins, mrr.bin_width(_SAMPLING_HZ, n_gates, n_bins), 0.0)
    notes.append(f"The bin width, {axis.bin_width:.4f} m/s, follows from an assumed wavelength.")
    if not raw and "SNR" not in file:
        notes.append("The noise was removed and the file has no variable SNR, so there is no SNR.")
    interval_s = _interval_s(file, time)
    if np.isfinite(interval_s) and array.n_averages is None:
        notes.append(f"The number of averages assumes that a profile takes {interval_s:g} s.")
    lowest = np.argsort(ranges)[:1]
    altitude = float(np.nansum(ranges[lowest] - gates.numbers[lowest] * gates.spacing_m))

    def read(profiles: ProfileIndices) -> Block:
        def on_grid(name: str) -> NDArray[np.float64]:
            return file[name].measured((time_dim, gate_dim), {time_dim: profiles})

        calibration: NDArray[np.float64] = np.array(mrr.ETA_TO_DBZ)
        if raw:
            transfer = on_grid("transfer_function")
            transfer[transfer > _INVALID_TRANSFER] = np.nan
            calibration = mrr.raw_calibration_db(on_grid("calibration_constant"), *gates, transfer)
        stored = array.read(profiles, Bins(axis, np.arange(n_bins)))
        return Block(
            stored,
            array.n_averages or _SAMPLING_HZ * interval_s / (2 * n_gates * n_bins),
            calibration,
            _removed_noise(stored, on_grid("SNR")) if not raw and "SNR" in file else None,
            blank=array.blank_profiles(profiles, stored),
        )

    identity = re.search(r"ID:\s*([^,]+)", file.text("instrument_name"))
    serial = re.search(r"Serial Number:\s*([^,]+)", file.text("instrument_name"))
    radar = f"MRR-PRO {identity[1]}" if identity else "MRR-PRO"
    return Recording(
        Origin(radar, "METEK MRR-PRO", notes=tuple(notes), kind="mrr"),
        time,
        (Chirp(ranges - altitude, axis, read, altitude),),
        mrr.RAW_CALIBRATION,
        noise_removed=not raw,
        averages_inferred=array.n_averages is None,
        drooping_bins=mrr.DROOPING_BINS,
        instrument=serial[1] if serial else "",
    )


def _removed_noise(stored: StoredRows, snr_db: NDArray[np.float64]) -> NDArray[np.float64]:
    """Per bin. METEK's SNR is the power of all echo over that of the noise in all bins."""
    echo_per_bin = np.append(stored.rows.mean(axis=1, dtype=np.float64), np.nan)[stored.row_at]
    return echo_per_bin / 10 ** (np.where(np.abs(snr_db) < 200, snr_db, np.nan) / 10)


def _gates(
    variable: FileVariable, ranges: NDArray[np.float64], rows: NDArray[np.float64]
) -> _GateNumbers:
    """By what the range states of the radar's gates, else by the index, else by the range."""
    first = variable.number("meters_to_center_of_first_gate")
    spacing = variable.number("meters_between_gates")
    if first is not None and spacing:
        return _GateNumbers(np.round((ranges - first) / spacing), spacing)
    known = np.isfinite(ranges) & (rows >= 0)
    if np.unique(rows[known]).size > 1:
        slope, at_first = np.polyfit(rows[known], ranges[known], 1)
        if slope > 0 and np.allclose(rows[known] * slope + at_first, ranges[known], atol=0.1):
            return _GateNumbers(np.round((ranges - at_first) / slope), round(float(slope), 3))
    ascending = np.unique(ranges[np.isfinite(ranges)])
    steps = np.diff(ascending) if ascending.size > 1 else np.append(ascending, np.nan)[:1]
    spacing = spacing or float(np.median(steps))
    lowest = np.append(ascending, np.nan)[0] / spacing
    # Where gates were cut away, only a range without an altitude tells the number of the first.
    is_cut = ascending.size not in _USUAL_GATES and np.isclose(lowest, np.round(lowest))
    first_number = round(lowest) if is_cut else 0
    return _GateNumbers(np.round(ranges / spacing - lowest) + first_number, spacing)


def _radar_gates(file: File, n_bins: int, at_least: int, notes: list[str]) -> float:
    """How many gates the radar made, which sets its velocities. The file may have fewer."""
    limit = file["VEL"].number("fold_limit_upper") if "VEL" in file else None
    if not limit or limit < 0:
        notes.append(
            f"Without VEL's fold_limit_upper, the velocities assume that the radar had {at_least} "
            "gates. They are too large if the file was cut down to that."
        )
        return at_least
    n_gates = mrr.bin_width(_SAMPLING_HZ, 1, n_bins) * (n_bins - 1) / limit
    usual = 2 ** round(np.log2(n_gates))
    if abs(n_gates / usual - 1) < 0.004:
        return usual
    notes.append(
        f"{n_bins} bins up to {limit:.2f} m/s fit no usual mode. If bins were cut from the file, "
        "its velocities are wrong."
    )
    return n_gates


def _interval_s(file: File, time: Times) -> float:
    """The radar's own. In a thinned file it still divides the time that the file says it covers."""
    step = _step_s(time)
    names = ("time_coverage_start", "time_coverage_end")
    states_coverage = all(name in file and not file[name].is_numeric for name in names)
    if np.isnat(time).all() or not states_coverage:
        return step
    stated = np.array([read_times(file[name])[0] for name in names])
    held = np.sort(time[~np.isnat(time)])[[0, -1]]
    covered_s = np.diff(stated)[0] / _SECOND
    if not covered_s > 0 or (abs(held - stated) < _SECOND).all() or step % 1 > 0:
        return step
    # Files are whole minutes long, which stands in for the step of a single profile.
    return math.gcd(round(covered_s), 60 if np.isnan(step) else round(step))


def _step_s(time: Times) -> float:
    """A lower quartile, since profiles may have been left out."""
    steps = np.sort(np.diff(np.unique(time[~np.isnat(time)])) / _SECOND)
    return round(float(steps[steps.size // 4]), 1) if steps.size else np.nan
