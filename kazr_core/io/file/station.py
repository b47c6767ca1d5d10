"""A file's instrument, where it stood and where it pointed, under any usual name."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.platform import LATITUDE, LONGITUDE, motion
from kazr_core.io.file.recording import Recording
from kazr_core.io.file.transmitter import transmitter_off
from kazr_core.io.file.units import metres_in
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.spectra import Position

_IDENTITY = re.compile(
    r"(\w+_)?serial(_?n\w+)?|(site|facility|station|instrument)_id|site(_name)?|location"
    r"|institution|customer(_name)?|owner",
    re.IGNORECASE,
)
_ALTITUDE = re.compile(r"(gps_?|site_|station_|radar_)?alt(itude)?", re.IGNORECASE)
_POINTING = re.compile(
    r"((antenna|beam|radar|sensor)_?)?(el|elv|elev|elevation|zenith)(_?ang(le)?)?(_deg\w*)?",
    re.IGNORECASE,
)


def with_station(recording: Recording, file: File) -> Recording:
    """Add what the file says about the radar, as far as its reader has not."""
    pointing = recording.elevation
    stated = {
        name: file.text(name) for name in sorted(file.attributes) if _IDENTITY.fullmatch(name)
    }
    # ARM's facility_id reads "C1: Lamont, Oklahoma" in one year and "C1" in the next.
    identifiers = [
        re.split(r":| - |\(", text)[0] if name.lower() == "facility_id" else text
        for name, text in stated.items()
    ]
    return replace(
        recording.with_origin(simulated=_says_simulated(file), position=_position(file)),
        instrument=_listed([recording.instrument, *stated.values()]),
        identity=_listed([recording.instrument, *identifiers]),
        elevation=elevation(file, recording.time.size) if pointing is None else pointing,
        transmitter_off=transmitter_off(file, recording.time.size),
        motion=motion(file, recording.time.size),
    )


def _listed(texts: list[str]) -> str:
    return ", ".join(dict.fromkeys(" ".join(text.split())[:60] for text in texts if text))


def _position(file: File) -> Position:
    """The middle one, if the radar moved."""
    latitude, longitude = _stated(file, LATITUDE, 90), _stated(file, LONGITUDE, 360)
    if latitude == longitude == 0:  # a receiver without a fix
        latitude = longitude = None
    return Position(latitude, longitude, altitude(file))


def altitude(file: File) -> float | None:
    """Of the radar, in metres above sea level."""
    return _stated(file, _ALTITUDE, 9000)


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


def elevation(file: File, n_profiles: int) -> NDArray[np.float64] | None:
    """In degrees, for each profile or for all. A bare "elevation" may be the site's height."""
    for name in filter(_POINTING.fullmatch, file.variables):
        variable = file[name]
        described = f"{name} {variable.units} {variable.text('long_name')}"
        if not variable.is_numeric or metres_in(variable.units):
            continue
        if variable.size in (1, n_profiles) and (variable.sizes or _is_angle(name, described)):
            return degrees_of(variable)
    for name in filter(_POINTING.fullmatch, file.attributes):
        if (angle := file.number(name)) is not None and _is_angle(name, name + file.text(name)):
            return _as_elevation(name, np.array([angle]))
    return None


def degrees_of(variable: FileVariable) -> NDArray[np.float64]:
    """The elevation that a variable of elevations or of zenith angles states."""
    angles = variable.measured().ravel()
    in_radians = variable.units.lower().startswith("rad")
    return _as_elevation(variable.name, np.degrees(angles) if in_radians else angles)


def _is_angle(name: str, description: str) -> bool:
    return name.lower() != "elevation" or bool(re.search("ang|deg|rad|°", description.lower()))


def _as_elevation(name: str, angles: NDArray[np.float64]) -> NDArray[np.float64]:
    return 90 - angles if "zenith" in name.lower() else angles


def _says_simulated(file: File) -> bool:
    return any("simulated" in file.text(name).lower() for name in ("comment", "title", "source"))
