"""What the netCDF readers share: values with every kind of missing as NaN, and attributes."""

import math
import re
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.limits import PARSED_SHARE, check_size

_LEADING_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d,.])")


def variable(file: netCDF4.Dataset, name: str) -> netCDF4.Variable:
    if name not in file.variables:
        raise InputError(
            f"the variable {name} is missing. Fetch the whole file, or describe it with --layout."
        )
    found = file.variables[name]
    found.set_auto_maskandscale(False)
    check_size(math.prod(found.shape) * np.dtype(found.dtype).itemsize, f"the variable {name}")
    return found


def values(file: netCDF4.Dataset, name: str, part: Any = ...) -> NDArray[np.float64]:
    """A variable other than the spectra, unpacked."""
    found = variable(file, name)
    check_size(math.prod(found.shape) * 8, f"the variable {name}", PARSED_SHARE)
    return unpack(found, np.asarray(found[...])[part], np.float64)


def optional_values(file: netCDF4.Dataset, name: str) -> NDArray[np.float64] | None:
    return values(file, name) if name in file.variables else None


def typical_value(file: netCDF4.Dataset, name: str) -> float | None:
    """The value of a scalar, or of an array that repeats one. None where it is missing."""
    found = optional_values(file, name)
    if found is None or not np.isfinite(found).any():
        return None
    return float(np.nanmedian(found))


def missing_markers(found: netCDF4.Variable) -> list[Any]:
    default: Any = netCDF4.default_fillvals[found.dtype.str[1:]] if found.dtype.itemsize > 1 else []
    stated = (found.__dict__.get("_FillValue", default), found.__dict__.get("missing_value", []))
    markers = (marker for value in stated for marker in np.atleast_1d(value).tolist())
    return [marker for marker in markers if not isinstance(marker, str)]


def scaling(found: netCDF4.Variable) -> tuple[float, float]:
    attributes = found.__dict__
    return float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))


def is_unsigned(found: netCDF4.Variable) -> bool:
    return str(found.__dict__.get("_Unsigned", "")).lower() == "true"


def unpack(found: netCDF4.Variable, stored: NDArray[Any], dtype: Any) -> NDArray[Any]:
    stored = np.asarray(stored)
    numbers = stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned(found) else stored
    scale, offset = scaling(found)
    unpacked = np.array(numbers if (scale, offset) == (1, 0) else numbers * scale + offset, dtype)
    for marker in missing_markers(found):
        unpacked[stored == marker] = np.nan
    return unpacked


def text(holder: netCDF4.Dataset | netCDF4.Variable, name: str) -> str:
    return str(holder.__dict__.get(name, "")).strip()


def number(file: netCDF4.Dataset, name: str) -> float | None:
    """The number that an attribute starts with: ARM writes "-24.3 (dB)" and even "20" as text."""
    written = text(file, name)
    match = _LEADING_NUMBER.match(written)
    return float(match[1]) if match and float(match[1]) != -9999 else None


def says_simulated(attributes: dict[str, Any]) -> bool:
    described = (str(attributes.get(name, "")) for name in ("comment", "title", "source"))
    return any("simulated" in description.lower() for description in described)
