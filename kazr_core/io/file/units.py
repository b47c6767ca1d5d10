"""Lengths, speeds and frequencies in the units that files state."""

import re

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.limits import check_bins
from kazr_core.io.file.variables import FileVariable

BEYOND_ANY_SPEED = 900  # m/s; on a velocity axis, such values are markers like -999

_METRES_IN = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_SYMBOLS = (
    *((r"met(er|re)s?", "m"), ("kilo", "k"), ("centi", "c"), ("milli", "m"), ("feet|foot", "ft")),
    *((r"sec(ond)?s?", "s"), (r"h(ou)?rs?", "h"), ("per", "/"), (r"[][(){}^*._·]", " ")),
)
_SPEED = re.compile(r"(k?m|cm|mm|ft) *(?:/ *([sh])|([sh]) *(?:-1|⁻¹))")
# ARM also writes "10 lg(re 1 mW)" and "10 * log(...)", and UDUNITS "0.1 lg(re 1 mW)".
_DECIBELS = re.compile(r"db|decibel|(10( 0)?|0 1) *[x×]? *lo?g")
_NO_SPEED = re.compile(r"([kmg]?hz|hertz|1? */ *s|s *-1|rad.*|deg.*|bins?|index|counts?)")


def _plain(units: str) -> str:
    units = units.lower()
    for word, symbol in _SYMBOLS:
        units = re.sub(word, symbol, units)
    return units.strip()


def metres_in(units: str) -> float | None:
    """Of units such as "km" or "meters above ground". None where they are no length."""
    word, _, rest = _plain(units).partition(" ")
    return None if _SPEED.match(f"{word} {rest}") else _METRES_IN.get(word)


def metres_a_second_in(units: str) -> float | None:
    match = _SPEED.match(_plain(units))
    return _METRES_IN[match[1]] / (3600 if "h" in match.groups() else 1) if match else None


def is_no_speed(units: str) -> bool:
    return bool(_NO_SPEED.fullmatch(_plain(units)))


def is_decibels(units: str) -> bool:
    return bool(_DECIBELS.match(_plain(units)))


def metres(variable: FileVariable, units: str | None = None) -> NDArray[np.float64]:
    """A range, which is in metres unless it, or `units`, says otherwise."""
    units = units or variable.units or "m"
    factor = metres_in(units)
    if factor is None:
        raise InputError(
            f"its range, {variable.name}, is in {units!r}, which is no length. "
            "If that is a mistake, give range_units in a layout."
        )
    return variable.measured().reshape(-1) * factor


def velocities(variable: FileVariable, units: str | None = None) -> NDArray[np.float64]:
    """Velocities, which are in m/s unless they, or `units`, say otherwise."""
    check_bins(variable.size)
    units = units or variable.units
    if is_no_speed(units):
        raise InputError(
            f"its velocity, {variable.name}, is in {units!r}, which is no speed. Give a layout "
            "with nyquist_velocity, in m/s, and without velocity."
        )
    return variable.values().reshape(-1) * (metres_a_second_in(units) or 1)


def hertz(frequency: float) -> float:
    """By its size, since files label gigahertz as "Hz"."""
    return frequency * (1e9 if frequency < 1e3 else 1e6 if frequency < 1e6 else 1)
