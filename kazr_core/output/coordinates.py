"""The coordinates of every output, and how its times are stored."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.method.modes.search import MOST_MODES
from kazr_core.settings import Settings
from kazr_core.spectra import Position
from kazr_core.times import HOUR, Times, hour_of

_WHOLE = {"_FillValue": None}  # xarray would give every float one, which CF forbids here
_POSITION = {
    "latitude": {"long_name": "Latitude of the radar", "units": "degrees_north"},
    "longitude": {"long_name": "Longitude of the radar", "units": "degrees_east"},
    "altitude": {"long_name": "Altitude of the radar", "units": "m", "positive": "up"},
}

Coordinates = dict[str, xr.Variable]


def window_length(attributes: Mapping[str, Any]) -> float | None:
    """The seconds that a row of the output with these attributes stands for; None if native."""
    if attributes["product"] == "native":
        return None
    return Settings.from_toml(attributes["settings"]).average_s


def time_coordinates(time: Times, window_s: float | None) -> Coordinates:
    """For profiles, or for windows of `window_s` seconds that start at `time`."""
    encoding = _WHOLE | time_units(time[0].astype("datetime64[D]")) | {"dtype": "float64"}
    attributes = {"standard_name": "time", "long_name": "Time (UTC)", "axis": "T"}
    if window_s is None:
        return {"time": xr.Variable("time", time, attributes, encoding)}
    attributes |= {"long_name": "Start of the averaging window (UTC)", "bounds": "time_bounds"}
    end = np.minimum(time + np.timedelta64(round(window_s * 1e6), "us"), hour_of(time) + HOUR)
    return {
        "time": xr.Variable("time", time, attributes, encoding),
        "time_bounds": xr.Variable(("time", "bound"), np.stack([time, end], 1), None, encoding),
    }


def place_coordinates(ranges: NDArray[np.float64], position: Position) -> Coordinates:
    height = {"long_name": "Height above the radar", "units": "m", "positive": "up", "axis": "Z"}
    return {
        "range": xr.Variable("range", ranges, height | {"standard_name": "height"}, _WHOLE),
        **{
            name: xr.Variable((), float(value), _POSITION[name] | {"standard_name": name}, _WHOLE)
            for name, value in asdict(position).items()
            if value is not None
        },
    }


def peak_coordinate(max_peaks: int) -> Coordinates:
    rank = {"long_name": "Rank of the peak by its largest bin, from 0", "units": "1"}
    return {"peak": xr.Variable("peak", np.arange(max_peaks, dtype=np.int8), rank)}


def mode_coordinate() -> Coordinates:
    rank = {"long_name": "Rank of the mode, from 0 for the slowest", "units": "1"}
    return {"mode": xr.Variable("mode", np.arange(MOST_MODES, dtype=np.int8), rank)}


def time_units(day: np.datetime64) -> dict[str, Any]:
    """CDO and ncdump know no unit below the second."""
    return {"units": f"seconds since {day}", "calendar": "standard"}


def seconds_since(day: np.datetime64, time: Times) -> NDArray[np.float64]:
    """xarray truncates to nanoseconds, so a time that no float can hold is rounded up."""
    nanoseconds = (time - day) / np.timedelta64(1, "ns")
    seconds = nanoseconds / 1e9
    return np.where(seconds * 1e9 < nanoseconds, np.nextafter(seconds, np.inf), seconds)
