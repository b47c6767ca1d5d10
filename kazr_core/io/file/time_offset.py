"""ARM's times: a `base_time`, and a `time_offset` whose units may name the wrong start."""

import numpy as np

from kazr_core.io.file.time_units import (
    ONE_PROFILE,
    SECOND,
    UNIX_EPOCH,
    decode_times,
    read_times,
    seconds_after,
    seconds_each,
    states_epoch,
)
from kazr_core.io.file.variables import FileVariable
from kazr_core.times import Times

# Limits for telling what ARM's time_offset counts from, all in seconds. They follow from how ARM
# writes files: each is about an hour long, and begins at its base_time (0.4 s after it in a
# file from NSA). tests/core/io/test_saved_again.py has the cases that they must tell apart.
_LONGEST_ARM_FILE_S = 4200  # an hour, and ten minutes to spare
_ROUNDING_S = 1  # base_time is in whole seconds
_FIRST_PROFILE_WITHIN_S = 10  # over two of the 3.7 s between that file's profiles
_CLEARLY_APART_S = 60  # nearer to midnight, the two ways of counting cannot be told apart
_LATEST_EXCERPT_S = 7200  # two files' length, for a file that was cut before it was saved again
_DAY_S = 86400


def offset_times(base: FileVariable, offset: FileVariable) -> Times:
    """ARM's `base_time` and `time_offset`, as ARM writes them and as other tools leave them."""
    dimension = offset.dimension(ONE_PROFILE)
    stated = states_epoch(offset.units)
    raw = offset.values([dimension])
    raw[raw == -9999] = np.nan
    seconds = raw * (seconds_each(offset.units) or 1)
    bases = np.broadcast_to(read_times(base, UNIX_EPOCH), raw.shape)
    time = seconds_after(bases, seconds)
    if not stated:
        return time
    by_units = decode_times(raw, offset.units)
    known = np.flatnonzero(~np.isnat(bases) & ~np.isnat(by_units))
    known = known[np.argsort(bases[known], kind="stable")]
    for own in np.split(known, np.flatnonzero(np.diff(bases[known])) + 1) if known.size else []:
        time[own] = _choose_epoch(bases[own[0]], time[own], by_units[own], offset.units)
    return time


def _choose_epoch(base: np.datetime64, added: Times, by_units: Times, units: str) -> Times:
    """The units of an offset can name midnight when it counts from `base`. That is ARM's trap."""
    midnight = base.astype("datetime64[D]")
    base_s, seconds = (base - midnight) / SECOND, (by_units - midnight) / SECOND
    middle = np.sort(seconds)[seconds.size // 2]
    first_s = seconds[np.abs(seconds - middle) < _DAY_S].min()  # whatever one wild stamp says
    begins_at_base = -_ROUNDING_S <= first_s - base_s < _FIRST_PROFILE_WITHIN_S
    if (added == by_units).all() or (base_s > _CLEARLY_APART_S and begins_at_base):
        return by_units
    if units.endswith(" 0:00"):  # still ARM's own units
        return added
    # Decoded and saved again, the offsets have come to count from midnight.
    early = first_s < min(base_s - _ROUNDING_S, (base_s + _LATEST_EXCERPT_S) / 2)
    from_midnight = decode_times(0, units)[0] == midnight and first_s < _LONGEST_ARM_FILE_S
    if first_s >= 0 and (from_midnight or early):
        return base + (by_units - midnight)
    return added if first_s < base_s - _CLEARLY_APART_S else by_units
