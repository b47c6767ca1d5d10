"""A best guess at the layout of an unknown netCDF file, for its owner to check and edit."""

import math
import re
from typing import Any

import netCDF4
import numpy as np
import tomli_w

from kazr_core.io.file import netcdf
from kazr_core.io.file.recording import FEWEST_BINS
from kazr_core.io.formats.layout import Layout

_VELOCITY = re.compile(r"vel|dopp|spec|fft|bin|line|^n?v$|^m ?(/s|s-1)$", re.IGNORECASE)
_RANGE = re.compile(r"range|height|alt|gate|level|^[hrz]$|^k?m$|^(kilo)?met", re.IGNORECASE)
_TIME = re.compile(r"time|^t$| since ", re.IGNORECASE)
_EXAMPLES = {"n_averages": 10, "noise_removed": False, "calibration_db": -24.3}


def guess_layout(file: netCDF4.Dataset) -> str | None:
    """The text of a layout file, or None if nothing in the file looks like spectra."""
    numeric = [v for v in file.variables.values() if np.dtype(v.dtype).kind in "fiu"]
    candidates = [(v, dims) for v in numeric if (dims := _roles(file, v))]
    if not candidates:
        return None
    spectra, dimensions = max(candidates, key=lambda pair: math.prod(pair[0].shape))
    coordinates = {role: _coordinate(file, name, role) for role, name in dimensions.items()}
    guess: dict[str, Any] = {"spectra": spectra.name, "scale": _scale(file, spectra.name)}
    velocity = coordinates[_VELOCITY]
    described = " ".join(map(str, velocity.__dict__.values())) if velocity is not None else ""
    downward = re.search("down|toward", described.lower()) and "away" not in described.lower()
    guess["positive"] = "down" if downward else "up"
    if (time := coordinates.get(_TIME)) is not None:
        guess["time"] = time.name
        if " since " not in netcdf.text(time, "units"):
            guess["time_units"] = "seconds since 1970-01-01"
    gates = coordinates[_RANGE]
    guess["range"] = dimensions[_RANGE] if gates is None else gates.name
    in_km = gates is not None and netcdf.text(gates, "units").lower().startswith("k")
    guess["range_units"] = "km" if in_km else "m"
    further = [name for name in spectra.dimensions if name not in dimensions.values()]
    examples = _EXAMPLES
    if velocity is None:
        examples = {"nyquist_velocity": 6.0} | examples
    else:
        guess["velocity"] = velocity.name
    if further:
        guess["select"] = dict.fromkeys(further, 0)
    lines = ["# A best guess. Check every line, above all `positive` and `scale`."]
    lines += [_line(name, value) for name, value in guess.items()]
    lines += [f"# {_line(name, value)}" for name, value in examples.items()]
    return "\n".join(lines) + "\n"


def _line(name: str, value: Any) -> str:
    if isinstance(value, dict):
        items = ", ".join(tomli_w.dumps({key: item}).strip() for key, item in value.items())
        assignment = f"{name} = {{ {items} }}"
    else:
        assignment = tomli_w.dumps({name: value}).strip()
    return f"{assignment}  # {Layout.model_fields[name].description}"


def _roles(file: netCDF4.Dataset, variable: netCDF4.Variable) -> dict[re.Pattern[str], str] | None:
    """Which dimension is which: by name or units, and failing that in the usual order."""
    roles: dict[re.Pattern[str], str] = {}
    for role in (_TIME, _RANGE, _VELOCITY):
        for name in variable.dimensions:
            hints = [name, *(hint for v in _along(file, name) for hint in _hints(v))]
            if name not in roles.values() and role not in roles and any(map(role.search, hints)):
                roles[role] = name
    unassigned = [name for name in variable.dimensions if name not in roles.values()]
    if variable.ndim >= 3:
        for role in (_VELOCITY, _RANGE, _TIME):
            if role not in roles and unassigned:
                roles[role] = unassigned.pop()
    if _VELOCITY not in roles or _RANGE not in roles:
        return None
    return roles if len(file.dimensions[roles[_VELOCITY]]) >= FEWEST_BINS else None


def _along(file: netCDF4.Dataset, dimension: str) -> list[netCDF4.Variable]:
    """The coordinate variable, or else the first few variables along only that dimension."""
    along = [v for v in file.variables.values() if v.dimensions == (dimension,)]
    return [v for v in along if v.name == dimension] or along[:3]


def _hints(variable: netCDF4.Variable) -> tuple[str, str]:
    return variable.name, netcdf.text(variable, "units")


def _coordinate(
    file: netCDF4.Dataset, dimension: str, role: re.Pattern[str]
) -> netCDF4.Variable | None:
    along = _along(file, dimension)
    fitting = [v for v in along if any(map(role.search, _hints(v)))]
    return next(iter(fitting or along), None)


def _scale(file: netCDF4.Dataset, name: str) -> str:
    spectra = netcdf.variable(file, name)
    if netcdf.text(spectra, "units").lower().startswith("db"):
        return "dB"
    corner = tuple(slice(64) for _ in spectra.shape)
    sample = netcdf.unpack(spectra, spectra[corner], np.float64)
    return "dB" if ((sample < 0) & (sample > -300)).mean() > 0.2 else "linear"
