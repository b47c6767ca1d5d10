"""The heights of the gates above the radar, from a range that may count from sea level."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import station, units
from kazr_core.io.file.variables import File, FileVariable

_SEA_LEVEL = re.compile(r"sea ?level|\b(m ?)?(a ?m? ?s ?l|msl)\b")
_LOCAL = re.compile(r"(above|from|to) (the )?(antenna|radar|instrument|ground|surface)|\bm?agl\b")
_LOWEST_HEIGHT_M = -100  # a pulsed radar may sample a few gates before its pulse


class Heights(NamedTuple):
    metres: NDArray[np.float64]
    altitude: float
    """What was taken off the file's own numbers."""


def gate_heights(
    file: File, variable: FileVariable, unit: str | None = None, altitude: float | None = None
) -> Heights:
    """`unit` and `altitude` are the user's word, which goes before the file's."""
    stated = units.metres(variable, unit)
    if altitude is not None:
        return Heights(stated - altitude, altitude)
    if not counts_from_sea_level(variable):
        return Heights(stated, 0.0)
    others = {name: each for name, each in file.variables.items() if each is not variable}
    altitude = station.altitude(File(file.name, others, file.attributes))
    if altitude is None:
        raise InputError(
            f"its range, {variable.name}, is above sea level, and it does not state the radar's "
            "altitude. Add that to the file as the variable alt, or give altitude_m in a layout."
        )
    if (stated - altitude < _LOWEST_HEIGHT_M).any():
        raise InputError(
            f"its range, {variable.name}, is said to be above sea level, but it begins below the "
            f"radar's altitude of {altitude:.0f} m. Correct the file, or give altitude_m in a "
            "layout: 0 if the range counts from the radar."
        )
    return Heights(stated - altitude, altitude)


def counts_from_sea_level(variable: FileVariable) -> bool:
    """By the first of its descriptions that names a level."""
    standard_name = variable.text("standard_name").replace("altitude", "sea level")
    described = map(variable.text, ("long_name", "description"))
    for text in (variable.units, *described, standard_name, variable.name):
        words = " ".join(re.findall("[a-z]+", text.lower()))
        sea, local = _SEA_LEVEL.search(words), _LOCAL.search(words)
        if sea or local:
            return bool(sea and (not local or sea.start() < local.start()))
    return False
