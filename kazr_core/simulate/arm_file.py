"""A scene as a KAZR would record it, written in ARM's legacy layout with the truth beside it."""

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import SettingsError
from kazr_core.io.formats.arm import near_field_db
from kazr_core.simulate.radar import Line, PointTarget, Radar, cross_polar, gate_ranges, seen_ldr_db
from kazr_core.simulate.scenes import SCENES, Sky
from kazr_core.simulate.texture import Canvas, Grid, fade_db
from kazr_core.spectra import Packing
from kazr_core.system.atomic import atomic_path, netcdf_write_errors
from kazr_core.system.netcdf import NETCDF_LOCK, open_netcdf
from kazr_core.system.text import did_you_mean
from kazr_core.system.threads import in_blocks

_RADAR = Radar()
_PROFILES_PER_HOUR = 1771
_NOISE_PER_BIN_DBM = -96.0
_CAL_CONSTANT_DB = -13.96
_DIAMETER_M, _FREQUENCY_GHZ = 1.81, 34.83
_PACKING = Packing(scale=1 / 256, offset=-60.0)
_WEAKEST_STORED_SNR_DB = -17
_FADING_PATTERNS = 1024
_ROWS_PER_BLOCK = 2048
_POINT_LDR_DB = -8.0  # neither the ground nor an insect is round

_Truth = dict[str, tuple[str, Grid]]
"""The unit and the values of each variable."""


def cross_path(path: Path) -> Path:
    """Where the cross-polar channel goes: a file of its own, as at ARM."""
    return path.with_stem(f"{path.stem}-xpol")


def write_scene(
    name: str,
    path: Path,
    *,
    start_minute: float = 0,
    minutes: float = 60,
    seed: int = 0,
    cross: bool = False,
) -> None:
    if name not in SCENES:
        raise SettingsError(f"Unknown scene {name!r}. {did_you_mean(name, SCENES)}")
    scene, rng = SCENES[name], np.random.default_rng(seed)
    seconds = (np.arange(_PROFILES_PER_HOUR) + 0.4) * 3600 / _PROFILES_PER_HOUR
    kept = (seconds >= 60 * start_minute) & (seconds < 60 * (start_minute + minutes))
    if not kept.any():
        raise SettingsError("The minutes asked for hold no profile; a scene runs from 0 to 60.")
    ranges = gate_ranges(scene.n_gates)
    canvas = Canvas(seconds[:, None] / 60, ranges[None, :], rng)
    sky = scene.paint(canvas)

    def grid(field: Any) -> Grid:
        return np.broadcast_to(field, canvas.shape)[kept]

    zero_snr_dbz = _NOISE_PER_BIN_DBM + 10 * np.log10(_RADAR.n_bins) + _CAL_CONSTANT_DB
    zero_snr_dbz += 20 * np.log10(ranges) + near_field_db(ranges, _DIAMETER_M, _FREQUENCY_GHZ * 1e9)
    lines = [Line(*map(grid, (p.dbz - zero_snr_dbz, p.velocity, p.width))) for p in sky.particles]
    points = [PointTarget(*map(grid, point)) for point in (sky.clutter, sky.insects)]

    def write_channel(
        to: Path, lines: list[Line], points: list[PointTarget], truth: _Truth
    ) -> None:
        strongest = np.max([np.asarray(snr_db) for snr_db, *_ in (*lines, *points)], axis=0)
        stored = strongest > _WEAKEST_STORED_SNR_DB
        codes = _record(lines, points, stored, rng)
        locator = np.where(stored, np.cumsum(stored).reshape(stored.shape) - 1, -9999)
        truth = {
            n: (unit, np.where(stored, grid(field), np.nan)) for n, (unit, field) in truth.items()
        }
        with (
            atomic_path(to) as scratch,
            NETCDF_LOCK,
            netcdf_write_errors(to),
            open_netcdf(scratch, "w", format="NETCDF3_64BIT_OFFSET") as file,
        ):
            _write(file, name, seconds[kept], ranges, locator, codes, truth)

    write_channel(path, lines, points, _truth(sky))
    if cross:
        own = [grid(particles.ldr_db) for particles in sky.particles]
        lines = [cross_polar(line, ldr_db) for line, ldr_db in zip(lines, own, strict=True)]
        points = [cross_polar(point, _POINT_LDR_DB) for point in points]
        write_channel(cross_path(path), lines, points, _cross_truth(sky))


def _record(
    lines: list[Line],
    points: list[PointTarget],
    stored: NDArray[np.bool_],
    rng: np.random.Generator,
) -> NDArray[np.int16]:
    line_fields = [[np.asarray(field)[stored] for field in line] for line in lines]
    point_fields = [[np.asarray(field)[stored] for field in point] for point in points]
    patterns, seed = _RADAR.fading(rng, _FADING_PATTERNS), int(rng.integers(2**32))
    codes = np.empty((int(stored.sum()), _RADAR.n_bins), np.int16)

    def record_block(start: int, stop: int) -> None:
        power = _RADAR.observe(
            patterns.resample(np.random.default_rng([seed, start]), stop - start),
            [Line(*(field[start:stop] for field in line)) for line in line_fields],
            [PointTarget(*(field[start:stop] for field in point)) for point in point_fields],
        )
        level = np.log(power, out=power)  # far faster than log10
        level *= 10 / math.log(10) / _PACKING.scale
        level += (_NOISE_PER_BIN_DBM - _PACKING.offset) / _PACKING.scale
        np.rint(level, out=level)
        codes[start:stop, 0], codes[start:stop, 1:] = level[:, 0], level[:, :0:-1]  # upward

    in_blocks(record_block, len(codes), _ROWS_PER_BLOCK)
    return codes


def _truth(sky: Sky) -> _Truth:
    """Of all particles together, positive downward; and the clutter's strength."""
    weighted = [(10 ** (p.dbz / 10), p) for p in sky.particles]
    total = np.sum([z for z, _ in weighted], axis=0)
    mean = np.sum([z * p.velocity for z, p in weighted], axis=0) / total
    spread = np.sum([z * (p.width**2 + (p.velocity - mean) ** 2) for z, p in weighted], axis=0)
    cnr_db = np.asarray(sky.clutter.snr_db)
    return {
        "true_reflectivity": ("dBZ", fade_db(total)),
        "true_downward_velocity": ("m/s", mean),
        "true_spectrum_width": ("m/s", np.sqrt(spread / total)),
        "true_cnr": ("dB", np.where(np.isfinite(cnr_db), cnr_db, np.nan)),
    }


def _cross_truth(sky: Sky) -> _Truth:
    co = np.sum([10 ** (p.dbz / 10) for p in sky.particles], axis=0)
    cross = np.sum([10 ** ((p.dbz + seen_ldr_db(p.ldr_db)) / 10) for p in sky.particles], axis=0)
    return {"true_ldr": ("dB", fade_db(cross / co))}


def _write(
    file: netCDF4.Dataset,
    name: str,
    seconds: Grid,
    ranges: Grid,
    locator: NDArray[np.integer],
    codes: NDArray[np.int16],
    truth: _Truth,
) -> None:
    hour = np.datetime64(SCENES[name].hour, "s")
    file.set_fill_off()
    file.setncatts(
        {
            "comment": f"Simulated spectra, not a measurement: {SCENES[name].description}.",
            "datastream": "demokazr.a0",
            "cal_constant": f"{_CAL_CONSTANT_DB} dB",
            "num_spectral_averages": str(_RADAR.n_averages),
            "fft_len": str(_RADAR.n_bins),
            "nyquist_velocity": f"{_RADAR.nyquist} m/s",
            "radar_operating_frequency": f"{_FREQUENCY_GHZ} GHz",
            "antenna_diameter": f"{_DIAMETER_M} m",
        }
    )
    sizes = {"time": seconds.size, "range": ranges.size, "speclength": _RADAR.n_bins}
    for dimension, size in (sizes | {"numspectra": len(codes)}).items():
        file.createDimension(dimension, size)
    pixels, since_hour = ("time", "range"), f"seconds since {hour} 0:00".replace("T", " ")
    variables = {
        "base_time": ("i4", (), "seconds since 1970-1-1 0:00:00 0:00", hour.astype(int)),
        "time_offset": ("f8", ("time",), since_hour, seconds),
        "range": ("f4", ("range",), "m", ranges),
        "velocity_bins": ("f4", ("speclength",), "m/s", _RADAR.axis.velocities),
        "locator_mask": ("i4", pixels, "unitless", locator),
        **{variable: ("f4", pixels, *described) for variable, described in truth.items()},
        "spectra": ("i2", ("numspectra", "speclength"), "dBm", codes),
    }
    # netCDF-3 moves all data whenever the header grows. So the header gets some room first.
    file.room = " " * 1000
    for variable, (dtype, dimensions, unit, _) in variables.items():
        if variable == "spectra":
            del file.room
        file.createVariable(variable, dtype, dimensions).units = unit
    file["locator_mask"].missing_value = np.int32(-9999)
    file["spectra"].scale_factor = np.float32(_PACKING.scale)
    file["spectra"].add_offset = np.float32(_PACKING.offset)
    file.set_auto_maskandscale(False)
    for variable, (*_, values) in variables.items():
        file[variable][...] = values
