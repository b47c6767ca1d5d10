"""The times of a described file: from a variable, an attribute, the layout or its name."""

from dataclasses import replace

import numpy as np

from kazr_core.errors import InputError
from kazr_core.io.file.limits import PARSED_SHARE, check_size
from kazr_core.io.file.time_offset import offset_times
from kazr_core.io.file.time_units import (
    ONE_PROFILE,
    UNIX_EPOCH,
    read_times,
    seconds_after,
    time_in_text,
)
from kazr_core.io.formats.generic_netcdf.layout_variables import LayoutVariables
from kazr_core.times import Times, parse_instant

NO_TIME = "There is no time, so 1970-01-01 is used. Give start_time in the layout to set one."


def profile_times(named: LayoutVariables, notes: list[str]) -> tuple[Times, str]:
    """And the name of their dimension."""
    layout, spectra = named.layout, named.variable("spectra")
    if layout.interval_s:
        time_dim = layout.time or "time"
        count = (named.variable("index") if layout.index else spectra).sizes.get(time_dim, 1)
        check_size(8 * count, f"the dimension {time_dim}", PARSED_SHARE)
        notes.append(f"The profiles are taken to be {layout.interval_s:g} s apart, by interval_s.")
        return seconds_after(_start(named, notes), layout.interval_s * np.arange(count)), time_dim
    if layout.time is None and (layout.time_attribute or "time" not in named.file):
        return np.array([_start(named, notes)]), ONE_PROFILE
    variable = named.variable("time")
    if layout.time_units:
        variable = replace(variable, attributes={**variable.attributes, "units": layout.time_units})
    time_dim = variable.dimension(ONE_PROFILE)
    if layout.base_time:
        return offset_times(named.variable("base_time"), variable), time_dim
    if layout.time_attribute:
        return read_times(variable, _start(named, notes)), time_dim
    return read_times(variable), time_dim


def _start(named: LayoutVariables, notes: list[str]) -> np.datetime64:
    if name := named.layout.time_attribute:
        if np.isnat(start := time_in_text(named.file.text(name))):
            raise InputError(f"its attribute {name!r} holds no time. Correct time_attribute.")
        return start
    if named.layout.start_time is not None:
        return parse_instant(named.layout.start_time, "start_time")
    if np.isnat(start := time_in_text(named.file.name)):
        notes.append(NO_TIME)
        return UNIX_EPOCH
    notes.append("The time is taken from the file's name, as UTC. start_time sets another.")
    return start
