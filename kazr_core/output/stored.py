"""Reading an output file back, quickly enough to join a day of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.coders import CFDatetimeCoder

from kazr_core.errors import InputError
from kazr_core.method.modes.search import MOST_MODES
from kazr_core.output.chunks import TIMES_PER_CHUNK, Chunks, Offset
from kazr_core.output.coordinates import (
    mode_coordinate,
    peak_coordinate,
    place_coordinates,
    time_coordinates,
    window_length,
)
from kazr_core.output.lazy import Lazy, Selection, lazy_variables
from kazr_core.spectra import Position
from kazr_core.system.netcdf import NETCDF_LOCK, open_netcdf
from kazr_core.system.threads import in_blocks
from kazr_core.times import Times

_GRIDS = (("time", "range"), ("time", "range", "peak"), ("time", "range", "mode"))
_READ_ERRORS = (OSError, RuntimeError, ValueError, KeyError)


class _Grid(NamedTuple):
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class StoredOutput:
    """All that a file says, but for the values of its variables."""

    path: Path
    attributes: dict[str, Any]
    time: Times
    """NaT in rows that were left unwritten."""
    range: NDArray[np.float64]
    position: Position
    grids: dict[str, _Grid]

    @staticmethod
    def read(path: Path) -> "StoredOutput":
        with NETCDF_LOCK, open_netcdf(path) as file:
            if file.data_model != "NETCDF4":
                raise ValueError(f"it was converted to {file.data_model}")
            seconds = xr.Variable("time", file["time"][:].astype(float), file["time"].__dict__)
            return StoredOutput(
                path,
                {name: value for name, value in file.__dict__.items() if name != "coordinates"},
                CFDatetimeCoder().decode(seconds).values,
                np.asarray(file["range"][:]),
                position_in(file.variables),
                {n: _grid(v) for n, v in file.variables.items() if v.dimensions in _GRIDS},
            )

    @contextmanager
    def opened(self) -> Iterator["OpenOutput"]:
        with _reading(self.path), NETCDF_LOCK:
            file = h5py.File(self.path)
        try:
            with _reading(self.path):
                chunks = {name: Chunks(file, name) for name in self.grids}
            yield OpenOutput(self, chunks)
        finally:
            with NETCDF_LOCK:
                file.close()


def position_in(variables: Mapping[Any, Any]) -> Position:
    """From the variables of an output, as netCDF4 or xarray holds them."""
    known = variables.keys() & Position.__annotations__.keys()
    return Position(**{name: float(variables[name][...]) for name in known})


def _grid(variable: netCDF4.Variable) -> _Grid:
    attributes = dict(variable.__dict__)
    if not np.isnan(attributes.pop("_FillValue", np.nan)) or "scale_factor" in attributes:
        raise ValueError(f"another program has stored {variable.name} in its own way")
    return _Grid(variable.dimensions, attributes)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except _READ_ERRORS as error:
        raise InputError(
            f"Cannot read {path} ({error}). Move it away to go on without it."
        ) from error


class OpenOutput(NamedTuple):
    stored: StoredOutput
    chunks: dict[str, Chunks]

    def dataset(self, rows: range, attributes: dict[str, Any], max_peaks: int) -> xr.Dataset:
        """Some rows, read only where they are used. `attributes` are laid over the file's."""
        stored, attributes = self.stored, self.stored.attributes | attributes
        sizes = {"time": len(rows), "range": stored.range.size, "peak": max_peaks}
        sizes["mode"], variables = MOST_MODES, {}
        for name, grid in stored.grids.items():
            read, own = (
                partial(self._values, name, rows, sizes[grid.dimensions[-1]]),
                dict(grid.attributes),
            )
            missing = own.pop("missing_value", None)
            if missing is None or (read(slice(1), slice(None)) != missing).any():
                shape = {dimension: sizes[dimension] for dimension in grid.dimensions}
                variables[name] = Lazy(read, shape, self.chunks[name].dtype, own)
        coordinates = {
            **time_coordinates(stored.time[rows.start : rows.stop], window_length(attributes)),
            **place_coordinates(stored.range, stored.position),
            **peak_coordinate(max_peaks),
            **mode_coordinate(),
        }
        return xr.Dataset(lazy_variables(variables), coordinates, attributes)

    def damaged_rows(self) -> NDArray[np.bool_]:
        """Those in which some value cannot be read. Every chunk has a checksum."""
        damaged = np.zeros(self.stored.time.size, bool)

        def check(start: int, stop: int) -> None:
            try:
                for chunks in self.chunks.values():
                    for rank in np.ndindex(chunks.sizes[2:]):
                        chunks.plane((start, 0, *rank))
            except _READ_ERRORS:
                damaged[start:stop] = True

        in_blocks(check, damaged.size, TIMES_PER_CHUNK)
        return damaged

    def ready_chunk(self, rows: range, name: str, offset: Offset, like: Chunks) -> bytes | None:
        """With `rows` given, the `ChunkSource` that goes with their Dataset."""
        chunks, row = self.chunks[name], rows[offset[0]]
        alike = (chunks.shape, chunks.dtype) == (like.shape, like.dtype) and chunks.plain_deflate
        only_these_rows = min(row + TIMES_PER_CHUNK, self.stored.time.size) <= rows.stop
        aligned = row % TIMES_PER_CHUNK == 0 and chunks.holds((row, *offset[1:]))
        if not (alike and only_these_rows and aligned):
            return None
        with _reading(self.stored.path):
            return chunks.get((row, *offset[1:]))

    def _values(
        self,
        name: str,
        rows: range,
        n_ranks: int,
        times: Selection,
        gates: Selection,
        ranks: Selection | None = None,
    ) -> NDArray[Any]:
        chunks, wanted = self.chunks[name], np.arange(rows.start, rows.stop)[times]
        further = [(0,)] if ranks is None else [(0, r) for r in np.arange(n_ranks)[ranks]]
        values = np.empty((len(further), wanted.size, self.stored.range.size), chunks.dtype)
        starts = wanted - wanted % TIMES_PER_CHUNK
        with _reading(self.stored.path):
            for start in np.unique(starts):
                here = np.flatnonzero(starts == start)
                for plane, offset in zip(values, further, strict=True):
                    plane[here] = chunks.plane((start, *offset))[wanted[here] - start]
        return values[0][:, gates] if ranks is None else np.moveaxis(values[..., gates], 0, -1)
