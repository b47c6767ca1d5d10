"""Variables that are expanded only when, and only where, they are read.

Most slots of a (time, range, peak) array are empty: expanding all of them takes half a
gigabyte for an hour, and a plot needs one slice of one. This follows xarray's guide "How to add a
new backend".
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from kazr_core.output.chunks import encoding_of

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
        # Never a view: the results behind it are shared, and a user may write to this.
        values = np.require(self.expand(*selections), self.dtype, "O")
        return values.squeeze(axis=tuple(np.flatnonzero(scalar)))


class _AsItIs(BackendEntrypoint):
    """xarray lets what a backend opens be written to, and keeps its values once they are read."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        return xr.Dataset(filename_or_obj)


class Lazy(NamedTuple):
    expand: Callable[..., NDArray[Any]]
    """Takes a Selection for each of the dimensions in `sizes`."""
    sizes: Mapping[str, int]
    dtype: DTypeLike
    attributes: Mapping[str, Any]


def lazy_variables(wanted: Mapping[str, Lazy]) -> dict[str, xr.Variable]:
    """All at once, because opening them one by one adds a quarter to the work of a preview."""
    unopened: Any = {}
    for name, (expand, sizes, dtype, attributes) in wanted.items():
        lazy: Any = indexing.LazilyIndexedArray(_Expanding(expand, tuple(sizes.values()), dtype))
        unopened[name] = xr.Variable(tuple(sizes), lazy, attributes)
    opened = xr.open_dataset(unopened, engine=_AsItIs).variables
    for variable in opened.values():
        variable.encoding = encoding_of(variable)
    return {name: opened[name] for name in wanted}
