"""Times as files write them, as UTC in nanoseconds. Missing times become NaT."""

import re
from contextlib import suppress
from typing import NamedTuple

import cftime
import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.errors import InputError, SettingsError
from kazr_core.io.file.limits import PARSED_SHARE
from kazr_core.io.file.variables import FileVariable
from kazr_core.times import Times, parse_instant

UNIX_EPOCH = np.datetime64("1970-01-01", "ns")
UNIX_1973_S = 1e8
"""Larger times count from an epoch, and smaller ones from the start of a file or a day."""
ONE_PROFILE = "(profile)"
"""Stands for the time dimension in a file that has none."""

_NO_TIME = np.datetime64("NaT", "ns")
SECOND = np.timedelta64(1, "s")
_SECONDS_IN = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("us", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
# cftime silently ignores what it does not understand, such as "12" without minutes or "UTC+2". So
# it gets the units in CF's own spelling. RPG's "1/1/2001" is clear, since day and month are equal.
_UNITS = re.compile(
    r"(?:number of )?(?P<unit>[a-z]+)\s+(?:since|after)\s+"
    r"(?:(?P<year>\d{1,4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?!\d)"
    r"|0?(?P<both>\d\d?)[./]0?(?P=both)[./](?P<late_year>\d{4}))"
    r"(?:,?[ t_]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|[(\[]?(?:utc|gmt)[)\]]?)?\s*"
    r"(?:(?P<sign>[-+ ]?)(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)?\d\d)[-/.]?(\d\d)[-/.]?(\d\d)[-_.T ]{0,2}"
    r"(\d\d)[-:_h]?(\d\d)(?:[-:_m]?(\d\d))?(?!\d)"
)
_LATEST_S = 7.2e9  # nanoseconds overflow soon after


class _Units(NamedTuple):
    seconds_each: float
    since: str
    """Such as "seconds since 2024-5-2 22:0:10 +00:00"."""


def _parse(units: str) -> _Units | None:
    match = _UNITS.fullmatch(units.strip())
    if not match or not (step_s := seconds_in(match["unit"])):
        return None
    part = match.groupdict("00")
    date = "{late_year}-{both}-{both}" if match["both"] else "{year}-{month}-{day}"
    zone = ("-" if part["sign"] == "-" else "+") + "{zone_hour:0>2}:{zone_minute}"
    since = f"seconds since {date} {{hour}}:{{minute}}:{{second}} {zone}"
    return _Units(step_s, since.format(**part))


def seconds_in(unit: str) -> float | None:
    unit = unit.strip().lower()
    return _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"))


def seconds_each(units: str) -> float | None:
    """The length of one step, whether or not the units name an epoch."""
    return parsed.seconds_each if (parsed := _parse(units)) else seconds_in(units)


def states_epoch(units: str) -> bool:
    return _parse(units) is not None


def seconds_after(epoch: np.datetime64 | Times, seconds: ArrayLike) -> Times:
    seconds = np.atleast_1d(np.asarray(seconds, np.float64))
    known = np.abs(seconds + (epoch - UNIX_EPOCH) / SECOND) < _LATEST_S
    microseconds = np.round(np.where(known, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(known, epoch + microseconds, _NO_TIME).astype("datetime64[ns]")


def decode_times(values: ArrayLike, units: str, calendar: str = "standard") -> Times:
    """Decode numbers whose units read like "seconds since 2024-05-02 22:00:10 0:00"."""
    parsed, calendar = _parse(units), calendar.lower()
    with suppress(ValueError, OverflowError), np.errstate(over="ignore", invalid="ignore"):
        if parsed:
            seconds = np.atleast_1d(np.asarray(values, np.float64)) * parsed.seconds_each
            if calendar not in _REAL_CALENDARS:
                return _by_their_dates(seconds, parsed.since, calendar)
            start = cftime.datetime(1970, 1, 1, calendar=calendar)
            epoch_s = -float(cftime.date2num(start, parsed.since, calendar))
            if abs(epoch_s) < _LATEST_S:
                return seconds_after(seconds_after(UNIX_EPOCH, epoch_s)[0], seconds)
            # So far from its epoch, a number's last digits are rounding errors.
            return seconds_after(UNIX_EPOCH, np.round(seconds + epoch_s, 4))
    stated = repr(units) if calendar == "standard" else f"{units!r} ({calendar})"
    raise InputError(
        f"the time units {stated} are not understood. Give what they mean as time_units in a "
        'layout, in the form "UNIT since YYYY-MM-DD hh:mm:ss".'
    )


def _by_their_dates(seconds: NDArray[np.float64], since: str, calendar: str) -> Times:
    known = np.abs(seconds) < 1e12
    dates = cftime.num2date(np.where(known, seconds, 0), since, calendar)
    return np.where(known, [time_in_text(str(date)) for date in dates], _NO_TIME)


def time_in_text(text: str) -> np.datetime64:
    """An ISO time, or a stamp such as "210127_050927" anywhere in a name. NaT if there is none."""
    candidates = [re.sub(r"\s*(UTC|GMT)$", "", text.strip())] if re.search(r"\d:\d", text) else []
    for year, month, day, hour, minute, second in _STAMP.findall(text):
        year = year if len(year) == 4 else f"20{year}"
        candidates.append(f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}")
    for candidate in candidates:
        with suppress(SettingsError):
            return parse_instant(candidate, "")
    return _NO_TIME


def read_times(
    variable: FileVariable, epoch: np.datetime64 | None = None, units: str | None = None
) -> Times:
    """By `units` or those stated. Where they name no start, from the format's own `epoch`."""
    if not variable.is_numeric:
        variable.check_size(PARSED_SHARE, 64)
        stored = variable.stored([variable.dimension(ONE_PROFILE)])
        if stored.dtype.kind != "M":
            stored = np.array([time_in_text(text) for text in stored.astype(str)], "datetime64[ns]")
        return stored.astype("datetime64[us]").astype("datetime64[ns]")
    values = variable.values([variable.dimension(ONE_PROFILE)])
    stated = units or variable.units
    if epoch is None or re.search(r"since.*\d", stated):
        calendar = variable.text("calendar") or "standard"
        return decode_times(values, stated, calendar)
    return seconds_after(epoch, values * (seconds_in(stated) or 1))


def counted_times(
    whole: FileVariable, epoch: np.datetime64, fraction: FileVariable | None, fraction_s: float
) -> Times:
    """From a radar that counts whole seconds, 0 for none, and keeps their fractions apart."""
    time = read_times(whole, epoch)
    time = np.where(time > epoch, time, _NO_TIME)
    known = time[~np.isnat(time)]
    if fraction is None or (known != known.astype("datetime64[s]")).any():  # added already
        return time
    counts = fraction.measured([whole.dimension(ONE_PROFILE)])
    return seconds_after(time, np.nan_to_num(counts) * fraction_s)
