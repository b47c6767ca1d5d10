"""Which instrument a file comes from, and where it stood, under the names that writers use."""

import re

import numpy as np

from kazr_core.io.file.units import metres_in
from kazr_core.io.file.variables import File
from kazr_core.spectra import Position

_IDENTITY = re.compile(
    r"(\w+_)?serial(_?n\w+)?|(site|facility|station|instrument)_id|site(_name)?|location"
    r"|institution|customer(_name)?|owner",
    re.IGNORECASE,
)
_LATITUDE = re.compile(r"(gps_?)?lat(itude)?", re.IGNORECASE)
_LONGITUDE = re.compile(r"(gps_?)?lon(g|gitude)?", re.IGNORECASE)
_ALTITUDE = re.compile(r"(gps_?|site_|station_)?alt(itude)?", re.IGNORECASE)


def instrument(file: File, *more: str) -> str:
    stated = (file.text(name) for name in sorted(file.attributes) if _IDENTITY.fullmatch(name))
    return ", ".join(
        dict.fromkeys(" ".join(text.split())[:60] for text in (*more, *stated) if text)
    )


def position(file: File) -> Position:
    """The middle one, if the radar moved."""
    latitude, longitude = _stated(file, _LATITUDE, 90), _stated(file, _LONGITUDE, 360)
    if latitude == longitude == 0:  # a receiver without a fix
        latitude = longitude = None
    return Position(latitude, longitude, _stated(file, _ALTITUDE, 9000))


def _stated(file: File, pattern: re.Pattern[str], largest: float) -> float | None:
    for name in filter(pattern.fullmatch, file.variables):
        variable = file[name]
        if variable.is_numeric and len(variable.sizes) <= 1 and name not in variable.sizes:
            values = variable.measured() * (metres_in(variable.units) or 1)
            values = values[np.abs(values) <= largest]
            if values.size and (pattern is not _ALTITUDE or np.ptp(values) < 50):  # not the gates'
                return round(float(np.median(values)), 6)
    for name in filter(pattern.fullmatch, file.attributes):
        value = file.number(name)
        if value is not None and abs(value) <= largest:
            opposite = pattern is not _ALTITUDE and re.search(r"[\d °][SW]\w*$", file.text(name))
            return -abs(value) if opposite else value
    return None


def says_simulated(file: File) -> bool:
    return any("simulated" in file.text(name).lower() for name in ("comment", "title", "source"))
