"""Times as files write them, as UTC in nanoseconds. Missing times become NaT."""

import re

import numpy as np
from numpy.typing import ArrayLike

from kazr_core.errors import InputError
from kazr_core.times import Times

UNIX_EPOCH = np.datetime64("1970-01-01", "ns")

_SECONDS_IN = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("us", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
# cftime and xarray lose the time of day on ARM's bare "0:00" zone, hence a pattern of our own.
_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+)\s+since\s+(?P<year>\d{4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ t]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[-+ ]?)(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?\s*",
    re.IGNORECASE,
)
_LATEST_S = 7.2e9  # nanoseconds overflow soon after


def seconds_after(epoch: np.datetime64, seconds: ArrayLike) -> Times:
    seconds = np.atleast_1d(np.asarray(seconds, np.float64))
    since_1970 = seconds + (epoch - UNIX_EPOCH) / np.timedelta64(1, "s")
    known = np.abs(since_1970) < _LATEST_S
    microseconds = np.round(np.where(known, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(known, epoch + microseconds, np.datetime64("NaT")).astype("datetime64[ns]")


def decode_times(values: ArrayLike, units: str) -> Times:
    """Decode numbers whose units read like "seconds since 2024-05-02 22:00:10 0:00"."""
    match = _UNITS.fullmatch(units)
    unit = match["unit"].lower() if match else ""
    seconds_each = _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"))
    if not match or not seconds_each or not 1700 < int(match["year"]) < 2200:
        raise InputError(
            f"the time units {units!r} are not understood. Give time_units in a layout file, "
            'such as "seconds since 1970-01-01".'
        )

    def part(name: str) -> float:
        return float(match[name] or 0)

    zone = (part("zone_hour") * 3600 + part("zone_minute") * 60) * (
        -1 if match["sign"] == "-" else 1
    )
    day = np.datetime64(f"{match['year']}-{match['month']:0>2}-{match['day']:0>2}", "ns")
    into_day = part("hour") * 3600 + part("minute") * 60 + part("second") - zone
    epoch = seconds_after(day, into_day)[0]
    return seconds_after(epoch, np.asarray(values, np.float64) * seconds_each)
