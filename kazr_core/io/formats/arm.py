"""ARM's cloud radars: the legacy layout (kazrspeccmask, WACR) and the CfRadial-like one.

Both store rows of dBm only where there was signal, with falling negative.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, bin_dimension
from kazr_core.io.file.bins import Bins, downward_bins, fft_grid
from kazr_core.io.file.heights import gate_heights
from kazr_core.io.file.kinds import LeftOutError
from kazr_core.io.file.recording import (
    Block,
    Chirp,
    ProfileIndices,
    Recording,
    in_parts,
    to_decibels,
)
from kazr_core.io.file.time_offset import offset_times
from kazr_core.io.file.time_units import ONE_PROFILE, UNIX_EPOCH, read_times
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.spectra import Origin
from kazr_core.times import Times

_DATASTREAM = re.compile(r"([a-z0-9]+)\.[a-z0]\d(?:\.|$)", re.IGNORECASE)
_CFRADIAL_PREFIX = "radar_power_spectrum_of_"
_GATES = ("range", "heights", "height")  # a WACR has heights
_GEOMETRY = (*_GATES, "velocity_bins", "nyquist_velocity")
_NO_CALIBRATION = "The file has no {}, so there is signal power in place of reflectivity."
_CROSS_ALONE = (
    "This is the cross-polar channel, so its reflectivity is only the depolarised part of the "
    "echo. Open it together with its copol file for LDR."
)

_Constant = Callable[[ProfileIndices], float | NDArray[np.float64]]


def open_legacy(file: File) -> list[Recording]:
    if "locator_mask" not in file or not file.first("spectra", "spectra_magnitude"):
        return []
    if "spectra" not in file:
        raise LeftOutError(
            "it holds the covariance of the two channels (ARM's cross datastream), and no power "
            "spectra. Use the copol and xpol files."
        )
    spectra, constant, notes = file["spectra"], file.number("cal_constant"), []
    if constant is None:
        notes.append(_NO_CALIBRATION.format("readable cal_constant"))
    if file.number("radar_constant_offset"):
        notes.append("radar_constant_offset is not 0 and was not applied: its meaning is unknown.")
    if "wacr" in _radar(file):
        notes.append("The sign and calibration of WACR spectra are assumed to be those of KAZR.")
    channel = (spectra, None if constant is None else lambda _: constant)
    return _recordings(file, "ARM legacy", file["locator_mask"], [channel], notes)


def open_cfradial(file: File) -> list[Recording]:
    names = sorted(name for name in file.variables if name.startswith(_CFRADIAL_PREFIX))
    if "spectrum_index" not in file or not names:
        return []
    notes = ["Zero velocity is assumed at bin N/2. Check this against a clutter peak."]
    crossed = [name for name in names if "crosspolar" in name][:1]
    if crossed == names[:1]:
        crossed = []
        notes.append(_CROSS_ALONE)
    elif crossed:
        notes.append(f"It is assumed that spectrum_index also applies to {crossed[0]}.")
    elif len(names) > 1:
        notes.append(f"The file has several channels, and only {names[0]} was read.")
    channels = [(file[name], _radar_constant(file, name)) for name in (names[0], *crossed)]
    if channels[0][1] is None:
        notes.append(_NO_CALIBRATION.format("r_calib_radar_constant_copol or _h"))
    return _recordings(file, "ARM CfRadial", file["spectrum_index"], channels, notes)


def co_polar_radar(radar: str) -> str | None:
    """The label of the radar whose cross channel has this one, if it is a cross channel."""
    return radar.replace(" xpol", "").replace("xpol", "copol") if "xpol" in radar else None


def _recordings(
    file: File,
    layout: str,
    index: FileVariable,
    channels: list[tuple[FileVariable, _Constant | None]],
    notes: list[str],
) -> list[Recording]:
    channels[0][0].check_size()
    time, time_dim = _time(file, notes), _time_dimension(file)
    calibrated = channels[0][1] is not None
    near_field = _near_field(file)
    if near_field is None and calibrated:
        notes.append("There is no near-field correction without antenna diameter and frequency.")
    if co_polar_radar(_radar(file)):
        notes.append(_CROSS_ALONE)

    def describe(part: File) -> Recording:
        gates = part.first(*_GATES) or part["range"]
        (ranges, altitude), gate_dim = gate_heights(part, gates), gates.dimension(ONE_GATE)
        spectra = channels[0][0]
        stated = part.first("velocity_bins")
        usual = "spectrum_n_samples" if stated is None else stated.dimension("")
        bin_dim = bin_dimension(spectra, usual, time_dim)
        own_notes = list(notes)
        bins = _bins(part, spectra.sizes[bin_dim], own_notes)

        def read_channel(
            variable: FileVariable, constant: _Constant | None, wanted: ProfileIndices
        ) -> Block:
            array = SpectraArray(
                variable, time_dim, gate_dim, bin_dim, True, index, may_stay_packed=True
            )
            return Block(
                array.read(wanted, bins),
                file.number("num_spectral_averages") or array.n_averages,
                constant(wanted) + 2 * to_decibels(ranges) if constant else None,
            )

        def read(profiles: ProfileIndices) -> Block:
            co, *cross = (read_channel(*channel, profiles) for channel in channels)
            return replace(co, cross=cross[0]) if cross else co

        return Recording(
            Origin(_radar(file), layout, notes=tuple(own_notes), power_unit="dBm"),
            time,
            (Chirp(ranges, bins.axis, read, altitude),),
            "the radar constant" if calibrated else None,
            stores_clear_sky=False,
            has_cross=len(channels) > 1,
            near_field_db=near_field,
        )

    return in_parts(file, time_dim, _GEOMETRY, describe)


def _radar(file: File) -> str:
    """The datastream names the site, radar, mode and polarisation."""
    match = _DATASTREAM.match(file.text("datastream")) or _DATASTREAM.match(file.name)
    radar = match[1].lower() if match else "ARM radar"
    unsaid = "xpol" in file.name.lower() and "pol" not in radar
    return f"{radar} xpol" if unsaid else radar


def _time_dimension(file: File) -> str:
    return (file.first("time_offset") or file["time"]).dimension(ONE_PROFILE)


def _time(file: File, notes: list[str]) -> Times:
    base, offset = file.first("base_time"), file.first("time_offset")
    if base and offset:
        time = offset_times(base, offset)
        if "time" not in file or not np.isnat(time).all():
            return time
    if offset and "time" not in file:
        notes.append("The file has no base_time, so its times may be wrong by hours.")
        return read_times(offset)
    time = read_times(file["time"])
    # xarray drops the time of day from ARM's units, and saves what is left.
    too_early = base and (time < read_times(base, UNIX_EPOCH) - np.timedelta64(1, "m")).all()
    return offset_times(base, file["time"]) if base and too_early else time


def _radar_constant(file: File, spectra: str) -> _Constant | None:
    """Newer files name it by the channel, and older ones by the polarisation."""
    channel = "crosspol" if "crosspolar" in spectra or co_polar_radar(_radar(file)) else "copol"
    names = (f"r_calib_radar_constant_{each}" for each in (channel, spectra[-1], "h"))
    name = next((name for name in names if file.constant(name) is not None), None)
    if name is None:
        return None
    table, time_dim = file[name], _time_dimension(file)
    entry = next((each for each in table.sizes if each != time_dim), "r_calib")

    def constant(profiles: ProfileIndices) -> NDArray[np.float64]:
        values = table.measured((time_dim, entry), {time_dim: profiles})
        if values.shape[1] == 1 or "r_calib_index" not in file:  # CfRadial 2 then means entry 0
            return values[:, :1]
        chosen = file["r_calib_index"].values((time_dim, entry), {time_dim: profiles})
        is_chosen = chosen == np.arange(values.shape[1])
        picked = np.where(is_chosen, values, 0).sum(axis=1)
        return np.where(is_chosen.any(axis=1), picked, np.nan)[:, None]

    return constant


def _bins(file: File, n_bins: int, notes: list[str]) -> Bins:
    nyquist = file.constant("nyquist_velocity") or file.number("nyquist_velocity")
    stated = units.velocities(file["velocity_bins"]) if "velocity_bins" in file else None
    if stated is not None and stated.size != n_bins:
        raise InputError("velocity_bins does not match the spectra. Use the file as ARM wrote it.")
    if stated is not None and n_bins > 1 and np.isfinite(stated).all():
        bin_width = np.ptp(stated) / (n_bins - 1)
        centred = abs(stated[0] + stated[-1]) < 0.5 * bin_width
        if not centred or np.abs(stated).min() < 0.05 * bin_width:
            return downward_bins(-stated, nyquist)
        notes.append("velocity_bins has no zero, so zero velocity is assumed at bin N/2.")
        upward = fft_grid(n_bins, nyquist or bin_width * n_bins / 2)
        return downward_bins(-np.sign(stated[-1] - stated[0]) * upward)
    if not nyquist or nyquist < 0:
        raise InputError(
            "it states no nyquist_velocity, so its velocities are unknown. Give one in a layout."
        )
    if (file.number("fft_len") or n_bins) != n_bins:
        raise InputError(
            f"it has {n_bins} of the radar's {file.number('fft_len'):.0f} velocity bins, and does "
            "not say which. Use a copy with all of them."
        )
    return downward_bins(-fft_grid(n_bins, nyquist))


def _near_field(file: File) -> Callable[[NDArray[np.float64]], NDArray[np.float32]] | None:
    diameter = file.number("antenna_diameter")
    frequency = file.number("radar_operating_frequency") or file.constant("frequency")
    if not diameter or not frequency:
        return None
    return partial(near_field_db, diameter=diameter, hertz=units.hertz(frequency))


def near_field_db(
    ranges: NDArray[np.float64], diameter: float, hertz: float
) -> NDArray[np.float32]:
    """What reflectivity falls short by, closer than the antenna's far field at 2 D² / λ.

    The formula and its three dimensionless numbers are those in the MATLAB code of Williams et al.
    (2018), as is 3e8 m/s for the speed of light. It depends only on range over the far-field
    distance, as Sekelsky (2002) found. It is 23.5 dB at the antenna and 0.05 dB at that distance.
    """
    far_field = 2 * diameter**2 * hertz / 3e8
    x = (np.maximum(ranges, 0) / far_field) ** 2.5
    correction = -10 * np.log10((5.26e-5 + x) / (0.0117 + x))
    return np.where(ranges < far_field, correction, 0).astype(np.float32)
