"""The length that a netCDF file's header promises.

netCDF-C reads the missing part of a netCDF-3 file as zeros without complaint, and has no call
that gives the expected length.
"""

import math
from typing import IO

from kazr_core.system.netcdf import NETCDF3_MAGIC

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_MOST_ITEMS = 100_000


def declared_size(file: IO[bytes]) -> int:
    """Raises EOFError where the header itself is cut off, and ValueError where it is nonsense."""
    magic = _exactly(file, 4)
    return _Netcdf3Header(file, magic[3]).end() if magic in NETCDF3_MAGIC else _hdf5_end(file)


def _exactly(file: IO[bytes], count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise EOFError
    return data


def _hdf5_end(file: IO[bytes]) -> int:
    superblock = b"...." + _exactly(file, 48)
    at = {0: 40, 1: 44}.get(superblock[8], 28)
    return int.from_bytes(superblock[at : at + 8], "little")


def _padded(size: int) -> int:
    return size + -size % 4


class _Netcdf3Header:
    def __init__(self, file: IO[bytes], version: int) -> None:
        self._file = file
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end(self) -> int:
        n_records = self._count()
        if n_records == 256**self._count_bytes - 1:  # still being written
            n_records = 0
        lengths = []
        for _ in self._items():
            self._skip_name()
            lengths.append(self._count())
        self._skip_attributes()
        try:
            variables = [self._variable(lengths) for _ in self._items()]
        except IndexError:
            raise ValueError("a variable has an unknown dimension") from None
        sizes = [size for _, size, per_record in variables if per_record]
        record = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        ends = [
            begin + size + (n_records - 1) * record * per_record
            for begin, size, per_record in variables
            if n_records or not per_record
        ]
        return max([self._file.tell(), *ends])

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        self._skip_name()
        shape = [lengths[self._count()] for _ in range(self._small_count())]
        self._skip_attributes()
        size = self._type_size() * math.prod(length for length in shape if length)
        self._count()  # the stated size, which overflows for large variables
        return self._integer(self._offset_bytes), size, 0 in shape

    def _skip_attributes(self) -> None:
        for _ in self._items():
            self._skip_name()
            self._skip(self._type_size() * self._count())

    def _items(self) -> range:
        self._integer(4)  # the list's tag
        return range(self._small_count())

    def _skip_name(self) -> None:
        self._skip(self._count())

    def _skip(self, size: int) -> None:
        if size > 100 * _MOST_ITEMS:
            raise ValueError("a name or attribute is implausibly long")
        _exactly(self._file, _padded(size))

    def _type_size(self) -> int:
        code = self._integer(4)
        if code not in _TYPE_SIZES:
            raise ValueError("unknown data type")
        return _TYPE_SIZES[code]

    def _small_count(self) -> int:
        count = self._count()
        if count > _MOST_ITEMS:
            raise ValueError("a list is implausibly long")
        return count

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        return int.from_bytes(_exactly(self._file, size), "big")
