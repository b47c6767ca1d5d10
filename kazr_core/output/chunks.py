"""Compressed chunks of netCDF variables, made and decompressed by us and not by the library.

The library does either on one core, under the lock, and with a zlib that is six times slower
than ISA-L. And it cannot copy an hour's chunks into their day as they are. With it, a batch of the
native product takes twice the processor time. The bytes are ordinary deflate, which every netCDF
tool reads.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from typing import Any

import h5py
import numpy as np
import xarray as xr
from isal import isal_zlib
from numpy.typing import NDArray

from kazr_core.system.netcdf import NETCDF_LOCK
from kazr_core.system.threads import thread_count

Offset = tuple[int, ...]
"""Where a chunk begins, along each axis."""
ChunkSource = Callable[[str, Offset, "Chunks"], bytes | None]
"""Gives the part of a Dataset's variable at an offset as one of these chunks, if it has it so."""

COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": False}
TIMES_PER_CHUNK = 240
_BINS_PER_CHUNK = 300_000
_VALUES_PER_TASK = 600_000  # indexing a Dataset takes as long as compressing a small chunk
_TASKS_UNDER_WAY_PER_THREAD = 8


def chunk_shape(variable: xr.Variable) -> tuple[int, ...]:
    """Whole profiles; and one rank of peak or mode, since the higher ranks are mostly empty."""
    shape = variable.shape
    if variable.dims[-1] == "bin":
        times = min(max(_BINS_PER_CHUNK // (shape[1] * shape[-1]), 1), TIMES_PER_CHUNK)
        return (times, shape[1], *(1 for _ in shape[2:-1]), shape[-1])
    return (TIMES_PER_CHUNK, shape[1], 1)[: len(shape)]


def encoding_of(variable: xr.Variable) -> dict[str, Any]:
    """Has `to_netcdf` store a variable as we do."""
    chunk = tuple(map(min, chunk_shape(variable), variable.shape))
    # CDO skips a variable that names the radar's position among its coordinates.
    return COMPRESSION | {
        "chunksizes": chunk,
        "original_shape": variable.shape,
        "coordinates": None,
    }


class Chunks:
    """Those of one variable in an open file. Any thread may use them."""

    def __init__(self, file: h5py.File, name: str) -> None:
        with NETCDF_LOCK:
            self.name, self.variable = name, (variable := file[name])
            self.dtype, self.fill = np.dtype(variable.dtype.name), variable.fillvalue
            self.shape: tuple[int, ...] = variable.chunks
            self.sizes: tuple[int, ...] = variable.shape
            filters = variable.id.get_create_plist().get_nfilters()
            self.plain_deflate = (
                filters == 1 and variable.compression == "gzip" and variable.dtype.isnative
            )

    def holds(self, offset: Offset) -> bool:
        return all(start < size for start, size in zip(offset, self.sizes, strict=True))

    def get(self, offset: Offset) -> bytes | None:
        """None for a chunk that was never written, which reads as missing."""
        with NETCDF_LOCK:
            if self.variable.id.get_chunk_info_by_coord(offset).byte_offset is None:
                return None
            return self.variable.id.read_direct_chunk(offset)[1]

    def put(self, offset: Offset, compressed: bytes) -> None:
        with NETCDF_LOCK:
            self.variable.id.write_direct_chunk(offset, compressed)

    def compress(self, values: NDArray[Any]) -> bytes:
        return isal_zlib.compress(np.ascontiguousarray(values, self.dtype).data, 1)

    def filled_in(self, offset: Offset, first_row: int, values: NDArray[Any]) -> bytes | None:
        """The chunk at `offset` with these rows in it. None if they are all missing."""
        if np.isnan(values).all():
            return None
        if len(values) == self.shape[0]:
            return self.compress(values)
        shared = self.decompress(self.get(offset)).copy()  # with the hour before, or the next
        shared[first_row:][: len(values)] = values
        return self.compress(shared)

    def decompress(self, compressed: bytes | None) -> NDArray[Any]:
        if compressed is None:
            return np.broadcast_to(np.array(self.fill, self.dtype), self.shape)
        size = self.dtype.itemsize * math.prod(self.shape)
        try:
            plain = isal_zlib.decompress(compressed, bufsize=size)
        except isal_zlib.error as error:  # type: ignore[misc]
            raise ValueError(f"its {self.name} is damaged") from error
        return np.frombuffer(plain, self.dtype).reshape(self.shape)

    def plane(self, offset: Offset) -> NDArray[Any]:
        """(time, range): what one of our chunks would hold there, however the file is stored."""
        shape = (TIMES_PER_CHUNK, self.sizes[1])
        if not self.holds(offset):
            return np.broadcast_to(np.array(self.fill, self.dtype), shape)
        if self.plain_deflate and self.shape == (*shape, 1)[: len(offset)]:
            return self.decompress(self.get(offset)).reshape(shape)
        with NETCDF_LOCK:
            return self.variable[offset[0] : offset[0] + TIMES_PER_CHUNK, :, *offset[2:]]

    def offsets(self, rows: range, sizes: tuple[int, ...], every: int = 1) -> Iterator[Offset]:
        """Of the chunks that hold `rows` of an array whose further axes have `sizes`."""
        first = rows.start - rows.start % self.shape[0]
        further = (range(0, size, step) for size, step in zip(sizes, self.shape[1:], strict=True))
        return product(range(first, rows.stop, every * self.shape[0]), *further)


def put_rows(
    file: h5py.File, rows: range, dataset: xr.Dataset, ready_chunks: ChunkSource | None
) -> None:
    """Store the data variables of `dataset` as the last `rows` of the file's."""
    under_way: deque[tuple[Chunks, Future[dict[Offset, bytes | None]]]] = deque()

    def make(chunks: Chunks, offset: Offset, count: int) -> dict[Offset, bytes | None]:
        """`count` chunks that follow each other in time."""
        name, height = chunks.name, chunks.shape[0]
        start = offset[0] - rows.start
        if (
            start >= 0
            and ready_chunks
            and (ready := ready_chunks(name, (start, *offset[1:]), chunks))
        ):
            return {offset: ready}
        further = (slice(o, o + n) for o, n in zip(offset[1:], chunks.shape[1:], strict=True))
        # Indexing first keeps the expanded values from being cached in the Dataset.
        values = dataset.variables[name][max(start, 0) : start + count * height, *further].values
        empty_rows, made = max(-start, 0), {}
        for first in range(-empty_rows, len(values), height):
            at = (offset[0] + empty_rows + first, *offset[1:])
            made[at] = chunks.filled_in(at, max(-first, 0), values[max(first, 0) : first + height])
        return made

    def put_all_but(count: int) -> None:
        while len(under_way) > count:
            chunks, future = under_way.popleft()
            for offset, chunk in future.result().items():
                if chunk:
                    chunks.put(offset, chunk)

    # A pool of its own, since expanding a variable may wait for the shared one.
    with ThreadPoolExecutor(thread_count()) as pool:
        for name in map(str, dataset.data_vars):
            chunks = Chunks(file, name)
            count = 1 if ready_chunks else max(_VALUES_PER_TASK // math.prod(chunks.shape), 1)
            for offset in chunks.offsets(rows, dataset.variables[name].shape[1:], count):
                under_way.append((chunks, pool.submit(make, chunks, offset, count)))
                put_all_but(_TASKS_UNDER_WAY_PER_THREAD * thread_count())
        put_all_but(0)
