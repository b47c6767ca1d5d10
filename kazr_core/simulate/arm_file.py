"""A scene as files: its spectra in ARM's legacy layout, and its truth in a file of its own."""

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import SettingsError
from kazr_core.io.formats.simulated import KIND, NOISE_REMOVED, STORES_CLEAR_SKY
from kazr_core.output.coordinates import seconds_since
from kazr_core.simulate.description import Description
from kazr_core.simulate.render import record
from kazr_core.simulate.scene_file import SceneLike, as_scene, changed
from kazr_core.simulate.sky import paint, profile_times
from kazr_core.simulate.truth import truth_of
from kazr_core.simulate.truth_file import write_truth
from kazr_core.spectra import NO_SPECTRUM, Packing, Power, Spectra
from kazr_core.system.atomic import atomic_path, netcdf_write_errors
from kazr_core.system.netcdf import NETCDF_LOCK, open_netcdf
from kazr_core.system.threads import in_blocks
from kazr_core.times import hour_of

_NOISE_PER_BIN_DBM = -96.0
_PACKING = Packing(scale=1 / 256, offset=-60.0)
_MISSING = -9999
_ROWS_PER_BLOCK = 2048


def cross_path(path: Path) -> Path:
    """Where the cross-polar channel goes: a file of its own, as at ARM."""
    return path.with_stem(f"{path.stem}-xpol")


def write_scene(
    scene: SceneLike,
    path: Path,
    truth_path: Path | None = None,
    *,
    start_minute: float = 0,
    minutes: float = math.inf,
    seed: int | None = None,
    cross: bool = False,
) -> None:
    """`start_minute` counts from the full hour in which the scene starts."""
    scene = changed(as_scene(scene), seed=seed, cross=cross)
    time = profile_times(scene)
    minute = (time - hour_of(time)[0]) / np.timedelta64(1, "m")
    start_minute = max(start_minute, math.floor(minute[0]))
    first, end = np.searchsorted(minute, [start_minute, start_minute + minutes]).tolist()
    if first == end:
        raise SettingsError(
            "The minutes asked for hold no profile; the scene runs from "
            f"{math.floor(minute[0])} to {math.ceil(minute[-1])}."
        )
    sky = paint(scene, slice(first, end))
    spectra = record(scene, sky)
    for channel, to in ((spectra, path), (spectra.cross, cross_path(path))):
        if channel:
            _write_channel(scene, channel, to)
    if truth_path:
        write_truth(truth_of(scene, sky), truth_path)


def _write_channel(scene: Description, spectra: Spectra, path: Path) -> None:
    levels = _levels(spectra.sections[0].power(slice(None)), packed=not spectra.noise_removed)
    with (
        atomic_path(path) as scratch,
        NETCDF_LOCK,
        netcdf_write_errors(path),
        open_netcdf(scratch, "w", format="NETCDF3_64BIT_OFFSET") as file,
    ):
        file.set_fill_off()
        file.setncatts(_attributes(scene))
        _write_variables(file, spectra, levels)


def _levels(rows: Power, *, packed: bool) -> NDArray[Any]:
    """In dBm, with falling negative. Removed bins are -inf, which packing cannot store."""
    levels = np.zeros((max(len(rows), 1), rows.shape[1]), np.int16 if packed else np.float32)

    def convert(start: int, stop: int) -> None:
        with np.errstate(divide="ignore"):
            level = np.log(rows[start:stop, ::-1])  # far faster than log10
        level = level * np.float32(10 / math.log(10)) + np.float32(_NOISE_PER_BIN_DBM)
        if packed:
            level = np.rint((level - _PACKING.offset) / _PACKING.scale).clip(-32_000, 32_767)
        levels[start:stop] = level

    in_blocks(convert, len(rows), _ROWS_PER_BLOCK)
    return levels


def _attributes(scene: Description) -> dict[str, str]:
    radar = scene.radar
    noise_dbm = _NOISE_PER_BIN_DBM + 10 * math.log10(radar.n_bins)
    attributes = {
        "comment": "Simulated spectra, not a measurement.",
        "datastream": f"demo{'kazr' if radar.kind == 'arm' else radar.kind}.a0",
        "cal_constant": f"{radar.noise_dbz - 60 - noise_dbm:.4f} dB",
        "num_spectral_averages": str(radar.n_averages),
        "fft_len": str(radar.n_bins),
        "nyquist_velocity": f"{radar.nyquist_m_s} m/s",
        "radar_operating_frequency": f"{radar.frequency_ghz} GHz",
        KIND: radar.kind,
        STORES_CLEAR_SKY: str(radar.stores_clear_sky).lower(),
    }
    attributes |= {"antenna_diameter": f"{radar.antenna_m} m"} if radar.antenna_m else {}
    return attributes | (
        {NOISE_REMOVED: f"{_NOISE_PER_BIN_DBM} dBm"} if radar.noise_removed else {}
    )


def _write_variables(file: netCDF4.Dataset, spectra: Spectra, levels: NDArray[Any]) -> None:
    hour = hour_of(spectra.time)[0].astype("datetime64[s]")
    sizes = {"time": spectra.time.size, "range": spectra.range.size}
    for dimension, size in (
        sizes | {"speclength": levels.shape[1], "numspectra": len(levels)}
    ).items():
        file.createDimension(dimension, size)
    # Without ARM's " 0:00" at the end, which xarray takes for the time of day.
    times = (
        "f8",
        ("time",),
        f"seconds since {hour}".replace("T", " "),
        seconds_since(hour, spectra.time),
    )
    locator = np.where(spectra.index == NO_SPECTRUM, _MISSING, spectra.index)
    variables: dict[str, Any] = {
        "base_time": ("f8", (), "seconds since 1970-01-01 00:00:00", hour.astype(int)),
        "time_offset": times,
        "time": times,
        "range": ("f4", ("range",), "m", spectra.range),
        "velocity_bins": ("f4", ("speclength",), "m/s", -spectra.sections[0].axis.velocities[::-1]),
        "locator_mask": ("i4", ("time", "range"), "unitless", locator),
        "spectra": (levels.dtype, ("numspectra", "speclength"), "dBm", levels),
    }
    # netCDF-3 moves all data whenever the header grows. So the header gets some room first.
    file.room = " " * 1000
    for variable, (dtype, dimensions, unit, _) in variables.items():
        if variable == "spectra":
            del file.room
        file.createVariable(variable, dtype, dimensions).units = unit
    file["locator_mask"].missing_value = np.int32(_MISSING)
    if levels.dtype == np.int16:
        file["spectra"].scale_factor = np.float32(_PACKING.scale)
        file["spectra"].add_offset = np.float32(_PACKING.offset)
    file.set_auto_maskandscale(False)
    for variable, (*_, values) in variables.items():
        file[variable][...] = values
