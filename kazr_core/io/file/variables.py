"""A file's variables, read by the names of their dimensions and with everything missing as NaN.

Readers ask for the dimensions that they mean, so it does not matter whether xarray or NCO has
since reordered them, or dropped one of length 1.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.limits import PARSED_SHARE, check_growth, check_size

if TYPE_CHECKING:
    import xarray as xr

Parts = Mapping[str, slice | NDArray[np.intp]]
"""For some dimensions, a slice or ascending positions."""

_LEADING_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d,.])")
UNDECLARED_MARKERS = (-9999, -999)
_MOST_GROWTH = 2000  # zlib stops near 1000; the rest was never written


def _numbers(value: Any) -> list[Any]:
    return [each for each in np.atleast_1d(value).tolist() if isinstance(each, int | float)]


class _HasAttributes:
    attributes: Mapping[str, Any]

    def text(self, name: str) -> str:
        return str(self.attributes.get(name, "")).strip()

    def number(self, name: str) -> float | None:
        """The number that an attribute starts with: ARM writes "-24.3 (dB)", and "20" as text."""
        match = _LEADING_NUMBER.match(self.text(name))
        return float(match[1]) if match and float(match[1]) not in UNDECLARED_MARKERS else None


@dataclass(frozen=True, eq=False)
class FileVariable(_HasAttributes):
    name: str
    source: Any
    """Anything with a shape and a dtype that slices like an array."""
    source_dimensions: tuple[str, ...]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, int] = field(default_factory=dict)
    """Dimensions of the source that are hidden, each at one position."""
    file_bytes: float = math.inf
    also_missing: float | None = None
    """An unpacked value that marks empty bins, though no attribute says so."""

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.source.dtype)

    @cached_property
    def sizes(self) -> dict[str, int]:
        sizes = list(zip(self.source_dimensions, self.source.shape, strict=True))
        kept = sizes[:-1] if self._is_characters else sizes
        return {name: size for name, size in kept if name not in self.fixed}

    @property
    def _is_characters(self) -> bool:
        return self.dtype == "S1" and bool(self.source_dimensions)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "fiub"

    @property
    def units(self) -> str:
        return self.text("units") or self.text("Units") or self.text("unit")

    def dimension(self, otherwise: str) -> str:
        """The only dimension. A scalar has none, and goes by the name `otherwise`."""
        names = [name for name, size in self.sizes.items() if size != 1] or list(self.sizes)[-1:]
        if len(names) > 1:
            raise InputError(f"{self.name} has the dimensions {', '.join(names)}, and needs one.")
        return names[0] if names else otherwise

    def at(self, positions: Mapping[str, int]) -> Self:
        return replace(self, fixed={**self.fixed, **positions})

    def check_size(self, share: float = 1.0, item_bytes: int = 0) -> None:
        what, count = f"the variable {self.name}", math.prod(self.source.shape)
        check_size(count * max(item_bytes, self.dtype.itemsize), what, share)
        check_growth(count * self.dtype.itemsize, self.file_bytes, what, _MOST_GROWTH)

    def stored(self, dimensions: Sequence[str], parts: Parts | None = None) -> NDArray[Any]:
        """As in the file, with an axis for each of `dimensions`: of length 1 where it is absent."""
        key, kept, picks = [], list[str](), {}
        for name in self.source_dimensions:
            part: Any = (parts or {}).get(name, slice(None))
            if name in self.fixed:
                part = self.fixed[name]
            elif name in dimensions:
                if isinstance(part, np.ndarray):  # netCDF reads one span much faster
                    picks[len(kept)], part = part - part[0], slice(part[0], part[-1] + 1)
                kept.append(name)
            elif self.sizes.get(name) == 1:
                part = 0
            elif name in self.sizes:
                raise InputError(f"{self.name} has the unexpected dimension {name}.")
            key.append(part)
        values = np.asarray(self.source[tuple(key) or ...])
        if self._is_characters:
            values = netCDF4.chartostring(values)
        for axis, positions in picks.items():
            values = values.take(positions, axis)
        values = values.transpose([kept.index(name) for name in dimensions if name in kept])
        return np.expand_dims(values, [i for i, name in enumerate(dimensions) if name not in kept])

    def values(
        self, dimensions: Sequence[str] | None = None, parts: Parts | None = None
    ) -> NDArray[np.float64]:
        """A variable other than the spectra, unpacked. By default, on its own dimensions."""
        self.check_size(PARSED_SHARE, 8)
        wanted = self.dimensions if dimensions is None else dimensions
        return self.unpack(self.stored(wanted, parts), np.float64)

    def measured(
        self, dimensions: Sequence[str] | None = None, parts: Parts | None = None
    ) -> NDArray[np.float64]:
        """As `values`, for a quantity that cannot be -999 or -9999, declared or not."""
        values = self.values(dimensions, parts)
        return np.where(np.isin(values, UNDECLARED_MARKERS), np.nan, values)

    @property
    def scaling(self) -> tuple[float, float]:
        (scale,) = _numbers(self.attributes.get("scale_factor", 1))
        (offset,) = _numbers(self.attributes.get("add_offset", 0))
        return float(scale), float(offset)

    @property
    def is_unsigned(self) -> bool:
        return self.dtype.kind == "i" and self.text("_Unsigned").lower() == "true"

    def unpack(self, stored: NDArray[Any], dtype: Any) -> NDArray[Any]:
        if not self.is_numeric:
            raise InputError(f"{self.name} does not hold numbers.")
        numbers, (scale, offset) = self._signed_as_stated(stored), self.scaling
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = numbers if (scale, offset) == (1, 0) else numbers * scale + offset
            unpacked = np.array(scaled, dtype)
        np.copyto(unpacked, np.nan, where=self.missing(stored))
        if self.also_missing is not None:
            unpacked[np.isclose(unpacked, self.also_missing, 1e-6, 0)] = np.nan
        return unpacked

    def missing(self, stored: NDArray[Any]) -> NDArray[np.bool_]:
        """By netCDF's conventions: fill values, missing values and the valid range."""
        missing = np.zeros(stored.shape, bool)
        with np.errstate(over="ignore"):
            for marker in self._markers:
                missing |= stored == marker
            low, high = self._valid_range
            if low > -math.inf or high < math.inf:
                numbers = self._signed_as_stated(stored)
                missing |= (numbers < low) | (numbers > high)
        return missing

    def _signed_as_stated(self, stored: NDArray[Any]) -> NDArray[Any]:
        return stored.view(stored.dtype.str.replace("i", "u")) if self.is_unsigned else stored

    @cached_property
    def _markers(self) -> set[Any]:
        stated = [self.attributes.get(name, []) for name in ("_FillValue", "missing_value")]
        size = self.dtype.itemsize
        # xarray declares a fill value of its own, and leaves the default ones in the data.
        if size > 2 or (size == 2 and "_FillValue" not in self.attributes):
            stated.append(netCDF4.default_fillvals.get(self.dtype.str[1:], []))
        if self.dtype == np.int64:
            stated.append(np.iinfo(np.int64).min)  # a missing time, as xarray writes it
        return {marker for value in stated for marker in _numbers(value) if marker == marker}

    @cached_property
    def _valid_range(self) -> tuple[float, float]:
        """In stored numbers."""
        stated = _numbers(self.attributes.get("valid_range", []))
        if len(stated) != 2:
            lows, highs = (_numbers(self.attributes.get(f"valid_{e}", [])) for e in ("min", "max"))
            stated = [*lows, -math.inf][:1] + [*highs, math.inf][:1]
        scale, offset = self.scaling
        if self.is_unsigned:
            stated = [x % 256**self.dtype.itemsize if isinstance(x, int) else x for x in stated]
        if self.dtype.kind != "f" and scale:  # limits that are not whole numbers are unpacked ones
            stated = [x if isinstance(x, int) else (x - offset) / scale for x in stated]
        low, high = sorted(stated)
        return (low, high) if low < high else (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class File(_HasAttributes):
    """A netCDF file, one of its groups, or arrays in memory."""

    name: str
    variables: Mapping[str, FileVariable]
    """Those of groups are named like "sweep_0/power"."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The attributes of each group, with those that it inherits."""

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> FileVariable:
        if name not in self.variables:
            raise InputError(
                f"the variable {name} is missing. Use a copy of the file that has it, "
                "or describe this one with --layout."
            )
        return self.variables[name]

    def first(self, *names: str) -> FileVariable | None:
        return next((self.variables[name] for name in names if name in self.variables), None)

    def constant(self, name: str) -> float | None:
        """The value of a scalar, or of an array that repeats one. None where it is missing."""
        if name not in self or not self[name].is_numeric:
            return None
        values = self[name].measured()
        return float(np.nanmedian(values)) if np.isfinite(values).any() else None

    def stated(self, name: str) -> float | None:
        """The number in the variable of that name, or else in the attribute."""
        return self.constant(name) if name in self else self.number(name)

    def with_variables(self, changed: Mapping[str, FileVariable]) -> Self:
        return replace(self, variables={**self.variables, **changed})

    def group(self, path: str) -> Self:
        """The file as seen from a group: its variables, and its parents', go by their own names."""
        if path not in self.groups:
            return self
        steps = path.split("/")
        variables = {
            name.rpartition("/")[2]: variable
            for depth in range(1, len(steps) + 1)
            for name, variable in self.variables.items()
            if name.rpartition("/")[0] == "/".join(steps[:depth])
        }
        return replace(self.with_variables(variables), attributes=self.groups[path])


def from_netcdf(dataset: netCDF4.Dataset, name: str, file_bytes: int) -> File:
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    variables, groups = {}, {}
    for path, group, attributes in _walk(dataset, "", {}):
        groups[path] = attributes
        # Some writers declare one marker for the whole file.
        markers = _numbers(attributes.get("_FillValue", attributes.get("missing_value", [])))
        for own_name, source in group.variables.items():
            full_name = f"{path}/{own_name}".lstrip("/")
            own = {"missing_value": markers} | source.__dict__
            variables[full_name] = FileVariable(
                full_name, source, source.dimensions, own, file_bytes=file_bytes
            )
    return File(name, variables, groups.pop(""), groups)


def _walk(
    group: netCDF4.Dataset, path: str, inherited: dict[str, Any]
) -> Iterator[tuple[str, netCDF4.Dataset, dict[str, Any]]]:
    attributes = inherited | group.__dict__
    yield path, group, attributes
    for name, child in group.groups.items():
        yield from _walk(child, f"{path}/{name}".lstrip("/"), attributes)


def from_xarray(dataset: "xr.Dataset", attributes: Mapping[str, Any]) -> File:
    variables = {}
    for name, source in dataset.variables.items():
        # xarray unpacks the values, and leaves their valid range as it was.
        unpacked = "scale_factor" in source.encoding
        own = {k: v for k, v in source.attrs.items() if not (unpacked and k.startswith("valid_"))}
        # Times with a zone have a type of pandas's, and are then read as text.
        values = source if isinstance(source.dtype, np.dtype) else np.asarray(source.data, object)
        variables[str(name)] = FileVariable(str(name), values, tuple(map(str, source.dims)), own)
    return File("", variables, attributes)
