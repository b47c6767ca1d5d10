"""What a file says of the radar's own motion, as on a ship, under any usual name."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.units import metres_a_second_in, metres_in
from kazr_core.io.file.variables import File, FileVariable

LATITUDE = re.compile(r"(gps_?)?lat(itude)?", re.IGNORECASE)
LONGITUDE = re.compile(r"(gps_?)?lon(g|gitude)?", re.IGNORECASE)
METRES_A_DEGREE = 111_200

_OF_PLATFORM = r"((ship|platform|nav|ins|imu|radar)_?)?"
_HEAVE = re.compile(
    rf"{_OF_PLATFORM}heave(?P<rate>_?(vel(ocity)?|rate|speed))?(_?(up|down)(ward)?)?"
    r"|(ship|platform)_(?P<vertical>vertical_(velocity|speed))",
    re.IGNORECASE,
)
_ROCKING = re.compile(rf"{_OF_PLATFORM}(roll|pitch)(_?angle)?", re.IGNORECASE)
_DIRECTION = re.compile(r"(?<![a-z])(up|down)(wards?)?(?![a-z])")
_MOBILE = re.compile("ship|vessel|buoy|aircraft", re.IGNORECASE)

# Judgements, each beyond the scatter of a sensor at rest.
_LEAST_TRAVEL_M = 30
_LEAST_HEAVE = 0.02  # m or m/s
_LEAST_ROCKING_DEG = 0.3
_FASTEST_HEAVE_M_S = 10  # more is a fill value


class Motion(NamedTuple):
    heave: NDArray[np.float64] | None = None
    """For each profile: the radar's upward velocity in m/s, or NaN. None if it is not stated."""
    sign_is_stated: bool = False
    """If it is not, `heave` may be the downward velocity."""


def motion(file: File, n_profiles: int) -> Motion | None:
    """None for a radar that stands still, as far as the file shows."""
    heaves = [each for each in file.variables.values() if _is_heave(each)]
    for variable in heaves:
        if variable.size == n_profiles and (factor := _metres_a_second(variable)):
            direction = _direction(variable)
            heave = variable.measured().ravel() * factor * (-1 if direction == "down" else 1)
            heave[np.abs(heave) > _FASTEST_HEAVE_M_S] = np.nan
            if (np.abs(heave) > _LEAST_HEAVE).any():
                return Motion(heave, direction is not None)
    rocking = (file[name] for name in filter(_ROCKING.fullmatch, file.variables))
    moves = (
        _MOBILE.search(file.text("platform_type"))
        or file.text("platform_is_mobile").lower() == "true"
        or any(_spread(each) > _LEAST_HEAVE for each in heaves)
        or any(_spread(each) > _LEAST_ROCKING_DEG for each in rocking)
        or _travel_m(file) > _LEAST_TRAVEL_M
    )
    return Motion() if moves else None


def _is_heave(variable: FileVariable) -> bool:
    names = (variable.name, variable.text("standard_name"))
    return variable.is_numeric and any(map(_HEAVE.fullmatch, names))


def _metres_a_second(heave: FileVariable) -> float | None:
    """None for a displacement, which profiles sample too seldom to give its rate."""
    named = _HEAVE.fullmatch(heave.name)
    is_rate = named and (named["rate"] or named["vertical"]) and not metres_in(heave.units)
    return metres_a_second_in(heave.units) or (1 if is_rate else None)


def _direction(heave: FileVariable) -> str | None:
    described = map(heave.text, ("positive", "standard_name", "long_name", "comment"))
    for text in (*described, heave.name):
        if len(found := {word for word, _ in _DIRECTION.findall(text.lower())}) == 1:
            return found.pop()
    return None


def _spread(variable: FileVariable) -> float:
    """Of the middle four fifths, so that a wild value is no motion."""
    values = variable.measured() if variable.is_numeric else np.array([])
    values = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(values, [0.1, 0.9], method="nearest"))) if values.size else 0


def _travel_m(file: File) -> float:
    """Between the typical positions in each third of the file."""
    north, east = (file.first(*filter(p.fullmatch, file.variables)) for p in (LATITUDE, LONGITUDE))
    if not (north and east and north.is_numeric and east.is_numeric and north.sizes == east.sizes):
        return 0
    latitude, longitude = north.measured().ravel(), east.measured().ravel()
    has_fix = (abs(latitude) <= 90) & (abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    if has_fix.sum() < 3:
        return 0
    eastward = np.unwrap(longitude[has_fix], period=360) * np.cos(np.radians(latitude[has_fix][0]))
    thirds = np.array_split(np.column_stack([latitude[has_fix], eastward]), 3)
    moved = np.ptp([np.median(third, axis=0) for third in thirds], axis=0)
    return float(np.hypot(*moved)) * METRES_A_DEGREE
