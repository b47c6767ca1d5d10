"""Datasets, an hour at a time, into one compressed CF file that appears whole or not at all.

netCDF lays the file out. Its chunks are expanded and compressed on threads, and put in by h5py.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import xarray as xr

from kazr_core.errors import OutputError
from kazr_core.io.series.assemble import typical_position
from kazr_core.method.paper.windows import empty_windows
from kazr_core.output.chunks import COMPRESSION, TIMES_PER_CHUNK, ChunkSource, chunk_shape, put_rows
from kazr_core.output.coordinates import (
    Coordinates,
    seconds_since,
    time_coordinates,
    time_units,
    window_length,
)
from kazr_core.output.hourly_settings import settings_text
from kazr_core.output.stored import position_in
from kazr_core.settings import Settings
from kazr_core.spectra import Position
from kazr_core.system.atomic import atomic_path, netcdf_write_errors
from kazr_core.system.netcdf import NETCDF_LOCK, open_netcdf
from kazr_core.times import hour_of

LISTED_ATTRIBUTES = ("input_files", "reader_notes")
"""These hold one item a line, and gather the items of every hour."""


def write_netcdf(hours: Iterable[xr.Dataset], path: Path, inputs: Iterable[Path] = ()) -> None:
    """Write results of one radar and product, which come in order of time."""
    settings = {}
    with writing(path, inputs) as writer:
        for hour in hours:
            writer.append(hour)
            settings[str(hour_of(hour["time"].values)[0])] = hour.attrs["settings"]
            del hour  # or it would stay in memory while the next one is made
        if len(set(settings.values())) > 1:
            parsed = {hour: Settings.from_toml(text) for hour, text in settings.items()}
            writer.attributes["settings"] = settings_text(parsed)


@contextmanager
def writing(path: Path, inputs: Iterable[Path] = (), first_row: int = 0) -> Iterator["Writer"]:
    """`inputs` are protected from being replaced. The rows before `first_row` stay unwritten."""
    with atomic_path(path, inputs) as scratch:
        scratch.touch()  # the system's reason for a refusal is clearer than netCDF's
        writer = Writer(scratch, path, first_row)
        yield writer
        writer.write_attributes()


class Writer:
    """Hours may differ in their variables: what an hour lacks reads as missing there."""

    def __init__(self, scratch: Path, target: Path, first_row: int) -> None:
        self.attributes: dict[str, Any] = {}
        """Those of the first Dataset. They may be changed until the file is complete."""
        self.positions: list[Position] = []
        """Those of the hours. The file gets the typical one."""
        self._scratch, self._target = scratch, target
        self._rows = first_row
        self._day = np.datetime64("NaT")
        self._last_window: np.ndarray | None = None
        self._defined: set[str] = set()
        self._auxiliary: set[str] = set()
        self._appended: list[set[str]] = []

    def define(self, like: xr.Dataset) -> None:
        """Add the variables that are new. The first Dataset fixes the dimensions."""
        new = {str(name): v for name, v in like.variables.items() if name not in self._defined}
        if not new:
            return
        if not self._defined:
            self.attributes = dict(like.attrs)
            self._day = like["time"].values[0].astype("datetime64[D]")
        self._auxiliary |= {str(name) for name in like.coords if name not in like.dims}
        with self._layout() as file:
            for dimension, size in like.sizes.items():
                if dimension not in file.dimensions:
                    file.createDimension(str(dimension), None if dimension == "time" else size)
            for name, variable in new.items():
                created = _create(file, name, variable)
                if name == "time":
                    created.setncatts(time_units(self._day))
        self._defined |= new.keys()

    def append(self, hour: xr.Dataset, ready_chunks: ChunkSource | None = None) -> None:
        """Add an hour, after the empty windows that lie between it and the last."""
        self.define(hour)
        if (window_s := window_length(hour.attrs)) is not None:
            if self._last_window is not None:
                start, end = self._last_window
                gap = empty_windows(start, hour["time"].values[0], window_s)
                if (gap := gap[gap >= end]).size:
                    self._write(_without_data(hour, time_coordinates(gap, window_s)), None)
            self._last_window = hour["time_bounds"].values[-1]
        self._write(hour, ready_chunks)
        self.positions.append(position_in(hour.variables))
        self._appended.append(set(map(str, hour.data_vars)))
        for name in LISTED_ATTRIBUTES:
            self.attributes[name] = listed([self.attributes[name], hour.attrs[name]])

    def write_attributes(self) -> None:
        sometimes_absent = set.union(*self._appended) - set.intersection(*self._appended)
        with self._layout() as file:
            file.setncatts(self.attributes)
            for name, value in asdict(typical_position(self.positions)).items():
                if value is not None and name in self._defined:
                    file[name][...] = value
            if self._auxiliary:  # listed as by `to_netcdf`, so that xarray tells them from data
                file.coordinates = " ".join(sorted(self._auxiliary))
            for variable in (file[name] for name in sometimes_absent):
                if variable.dtype.kind == "i":
                    variable.missing_value = variable.get_fill_value()

    @contextmanager
    def _layout(self) -> Iterator[netCDF4.Dataset]:
        with self._open(open_netcdf, "a" if self._defined else "w") as file, NETCDF_LOCK:
            if self._defined - file.variables.keys():  # netCDF makes anew what it cannot find
                raise OutputError(f"Cannot write {self._target}: its scratch file was removed.")
            yield file

    @contextmanager
    def _open(self, library: Callable[[Path, str], Any], mode: str) -> Iterator[Any]:
        with netcdf_write_errors(self._target):
            with NETCDF_LOCK:
                file = library(self._scratch, mode)
            try:
                yield file
            except BaseException:
                with suppress(RuntimeError, OSError), NETCDF_LOCK:
                    file.close()
                raise
            with NETCDF_LOCK:
                file.close()

    def _write(self, hour: xr.Dataset, ready_chunks: ChunkSource | None) -> None:
        rows = range(self._rows, self._rows + hour.sizes["time"])
        with self._open(h5py.File, "r+") as file:
            with NETCDF_LOCK:
                for name in self._defined:
                    if (variable := file[name]).maxshape[:1] == (None,):
                        variable.resize(rows.stop, axis=0)
                for name in self._defined & {"time", "time_bounds"}:
                    file[name][rows.start :] = seconds_since(self._day, hour[name].values)
            put_rows(file, rows, hour, ready_chunks)
        self._rows = rows.stop


def listed(texts: Iterable[str]) -> str:
    """The lines of all of `texts`, each once."""
    return "\n".join(dict.fromkeys(line for text in texts for line in text.split("\n") if line))


def _create(file: netCDF4.Dataset, name: str, variable: xr.Variable) -> netCDF4.Variable:
    dimensions = tuple(map(str, variable.dims))
    if variable.dtype.kind == "M":
        chunk = (TIMES_PER_CHUNK, *variable.shape[1:])
        created = file.createVariable(name, "f8", dimensions, chunksizes=chunk)
    elif "time" in dimensions:
        created = file.createVariable(
            name,
            variable.dtype,
            dimensions,
            chunksizes=chunk_shape(variable),
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            **COMPRESSION,
        )
    else:
        created = file.createVariable(name, variable.dtype, dimensions)
        created[...] = variable.values
    created.setncatts(variable.attrs)
    return created


def _without_data(like: xr.Dataset, coordinates: Coordinates) -> xr.Dataset:
    """Empty windows: counts and flags are zero, and all else is left unwritten."""
    count = coordinates["time"].size
    zeros = {
        name: (each.dims, np.broadcast_to(each.dtype.type(0), (count, *each.shape[1:])))
        for name, each in like.variables.items()
        if name in like.data_vars and each.dtype.kind == "i"
    }
    return xr.Dataset(zeros, coordinates)
