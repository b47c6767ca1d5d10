"""Variables that are expanded only when, and only where, they are read.

Most slots of a (time, range, peak) array are empty: expanding all of them takes half a
gigabyte for an hour, and a plot needs one slice of one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Selection = slice | NDArray[np.intp]


def pick(grid: NDArray[Any], times: Selection, gates: Selection) -> NDArray[Any]:
    """The chosen times and gates of the last two axes."""
    return grid[..., times, :][..., gates]


class _Expanding(BackendArray):
    def __init__(self, expand: Callable[..., NDArray[Any]], shape: tuple[int, ...], dtype: Any):
        self.expand, self.shape, self.dtype = expand, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Expanding":
        return self

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        scalar = [isinstance(item, int | np.integer) for item in key]
        selections = [item if isinstance(item, slice) else np.atleast_1d(item) for item in key]
        # Always a copy: the results behind it are shared, and a user may write to this.
        values = np.array(self.expand(*selections), self.dtype)
        return values.squeeze(axis=tuple(np.flatnonzero(scalar)))


def lazy_array(
    expand: Callable[..., NDArray[Any]], shape: tuple[int, ...], dtype: DTypeLike
) -> Any:
    """Data for an xarray variable. `expand` takes a Selection for each axis."""
    lazy: Any = indexing.LazilyIndexedArray(_Expanding(expand, shape, dtype))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
