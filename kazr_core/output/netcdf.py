"""Datasets, an hour at a time, into one compressed CF file that appears whole or not at all."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from kazr_core.method.windows import window_starts
from kazr_core.settings import Settings
from kazr_core.system.atomic import atomic_path, netcdf_write_errors
from kazr_core.system.netcdf import NETCDF_LOCK
from kazr_core.times import Times

LISTED_ATTRIBUTES = ("input_files", "reader_notes")
"""These hold one item a line, and gather the items of every hour."""

_TIMES_PER_CHUNK = 240


def write_netcdf(
    hours: Iterable[xr.Dataset],
    path: Path,
    inputs: Iterable[Path] = (),
    attributes: Mapping[str, str] | None = None,
) -> None:
    """Write results of one radar, product and settings, which come in order of time."""
    with atomic_path(path, inputs) as scratch, NETCDF_LOCK:
        scratch.touch()  # the system's reason for a refusal is clearer than netCDF's
        with netcdf_write_errors(path):
            file = netCDF4.Dataset(scratch, "w")
        try:
            writer = _Writer(file)
            for hour in hours:
                with netcdf_write_errors(path):
                    writer.append(hour)
                del hour  # or it would stay in memory while the next one is made
            with netcdf_write_errors(path):
                file.setncatts(attributes or {})
                file.close()
        except BaseException:
            with suppress(RuntimeError, OSError):
                file.close()
            raise


def _variables(dataset: xr.Dataset) -> list[tuple[str, Any]]:
    return [(str(name), dataset.variables[name]) for name in dataset.data_vars]


class _Writer:
    def __init__(self, file: netCDF4.Dataset) -> None:
        self._file = file
        self._day = np.datetime64("NaT")
        self._last: np.datetime64 | None = None

    def append(self, hour: xr.Dataset) -> None:
        if self._last is None:
            self._define(hour)
        elif hour.attrs["product"] != "native":
            seconds = Settings.from_toml(hour.attrs["settings"]).average_s
            self._append_empty(window_starts(self._last, hour.time.values[0], seconds)[1:-1], hour)
        rows = self._append_times(hour.time.values)
        for name, variable in _variables(hour):
            # Indexing first keeps the expanded values from being cached in the Dataset.
            if variable.ndim == 2:
                self._file[name][rows] = variable[:].values
                continue
            for slot in range(variable.shape[2]):
                values = variable[:, :, slot].values
                if slot == 0 or not np.isnan(values).all():  # what is not written reads as missing
                    self._file[name][rows, :, slot] = values
        self._gather_attributes(hour.attrs)

    def _append_times(self, time: Times) -> slice:
        start = len(self._file.dimensions["time"])
        rows = slice(start, start + time.size)
        self._file["time"][rows] = (time - self._day) / np.timedelta64(1, "us")
        self._last = time[-1]
        return rows

    def _append_empty(self, time: Times, like: xr.Dataset) -> None:
        for start in range(0, time.size, 10 * _TIMES_PER_CHUNK):
            rows = self._append_times(time[start : start + 10 * _TIMES_PER_CHUNK])
            for name, variable in _variables(like):
                if variable.dtype.kind == "i":
                    self._file[name][rows] = np.zeros((rows.stop - rows.start, variable.shape[1]))

    def _define(self, hour: xr.Dataset) -> None:
        file = self._file
        self._day = hour.time.values[0].astype("datetime64[D]")
        file.setncatts(hour.attrs)
        for name in ("time", "range", "peak"):
            coordinate = hour[name]
            file.createDimension(name, None if name == "time" else coordinate.size)
            dtype = "f8" if name == "time" else coordinate.dtype
            file.createVariable(name, dtype, (name,)).setncatts(coordinate.attrs)
        # Whole microseconds decode exactly; fractions of seconds do not.
        file["time"].units = f"microseconds since {self._day} 00:00:00"
        file["time"].calendar = "standard"
        file["range"][:], file["peak"][:] = hour["range"].values, hour["peak"].values
        for name, variable in _variables(hour):
            chunk = (_TIMES_PER_CHUNK, variable.shape[1], 1)[: variable.ndim]
            created = file.createVariable(
                name,
                variable.dtype,
                variable.dims,
                compression="zlib",
                complevel=1,
                shuffle=variable.ndim == 2,  # it scatters the long runs of empty slots
                chunksizes=chunk,
                fill_value=np.nan if variable.dtype.kind == "f" else None,
            )
            # The default cache would keep some hours of every variable in memory.
            created.set_var_chunk_cache(size=4 * int(np.prod(chunk)))
            created.setncatts(variable.attrs)
        file.set_auto_maskandscale(False)

    def _gather_attributes(self, attributes: Mapping[str, Any]) -> None:
        for name in LISTED_ATTRIBUTES:
            items = [*self._file.getncattr(name).split("\n"), *attributes[name].split("\n")]
            self._file.setncattr(name, "\n".join(dict.fromkeys(filter(None, items))))
