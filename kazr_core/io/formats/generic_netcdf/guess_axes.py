"""The part of a guessed layout that tells time, range and velocity."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.bins import downward_bins
from kazr_core.io.file.time_units import (
    UNIX_1973_S,
    UNIX_EPOCH,
    decode_times,
    seconds_in,
    states_epoch,
    time_in_text,
)
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.io.formats.generic_netcdf import evidence
from kazr_core.io.formats.generic_netcdf.evidence import Finding
from kazr_core.io.formats.generic_netcdf.roles import Candidate
from kazr_core.times import format_instant

Findings = dict[str, Finding]
"""By the key of the layout. A value of None leaves the key unset."""

_DATED = re.compile(r"date|time|start", re.IGNORECASE)
_NOT_OF_THE_MEASUREMENT = re.compile(r"creat|modif|process|issue|end|stop|updat", re.IGNORECASE)
_BASE = re.compile(r"(base|start|ref\w*)_?time|time_?(base|start|ref\w*)|epoch", re.IGNORECASE)
_NYQUIST = re.compile(r"nyq|unambig\w*vel|max_?vel|v_?max$|^v_?ny?$", re.IGNORECASE)
_WAVE = re.compile(r"(radar_)?(wavelength|frequency)")
_USUAL_EPOCHS = (
    *(f"{unit} since 1970-01-01" for unit in ("seconds", "milliseconds", "microseconds", "ns")),
    *("seconds since 2001-01-01", "seconds since 1904-01-01", "days since 1970-01-01"),
)
_PLAUSIBLE = (np.datetime64("2000"), np.datetime64("2036"))
_SPEED_OF_LIGHT = 299_792_458


def one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def time(chirp: Candidate) -> Findings:
    file, variable, dimension = chirp.file, chirp.time.variable, chirp.time.dimension
    if variable is None:
        found = _start(file)
        if dimension and (chirp.index or chirp.spectra).sizes[dimension] > 1:
            found["time"] = Finding(dimension, "no variable has the profiles' times", False)
            found["interval_s"] = Finding(1.0, "it is not stated, so 1 s is assumed", False)
        return found
    if not variable.is_numeric or states_epoch(variable.units):
        why = f"its units are {variable.units}" if variable.is_numeric else "it holds times as text"
        found = {"time": Finding(variable.name, why, True)}
        if "offset" in variable.name and "base_time" in file:
            found["base_time"] = Finding("base_time", "the offsets count from it", True)
        return found
    found = {"time": Finding(variable.name, "its name or its values are those of a time", True)}
    return found | _time_units(file, variable)


def _time_units(file: File, variable: FileVariable) -> Findings:
    for name in ("long_name", "comment", "description"):
        text = re.search(r"[a-z]+ since .*", variable.text(name), re.IGNORECASE)
        if text and states_epoch(text[0]):
            return {"time_units": Finding(text[0], f"its {name} says so", True)}
    values = variable.measured()
    middle = float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0
    bases = [v for n, v in file.variables.items() if _BASE.fullmatch(n) and v is not variable]
    if bases and middle < UNIX_1973_S:
        return {"base_time": Finding(bases[0].name, "the times are small, and count from it", True)}
    start = _stated_start(file)
    dated = [(each, decode_times(middle, each)[0]) for each in _USUAL_EPOCHS]
    dated = [(each, date) for each, date in dated if _PLAUSIBLE[0] < date < _PLAUSIBLE[1]]
    if middle < UNIX_1973_S and seconds_in(variable.units) != 86400:
        dated = []  # the seconds of one day would pass for days since 1970
    agreeing = [pair for pair in dated if abs(pair[1] - start) < np.timedelta64(2, "D")]
    if dated:
        epoch, date = (agreeing or dated)[0]
        why = f"that dates the file {format_instant(date)}"
        if agreeing:
            why += ", as it says itself"
        return {"time_units": Finding(epoch, why, bool(agreeing))}
    hours = seconds_in(variable.units) is None and np.ptp(values) < 24 and 0 < middle < 24
    hours = hours and np.median(np.diff(np.append(values, np.inf))) < 0.1
    unit = variable.units if seconds_in(variable.units) else "hours" if hours else "seconds"
    if np.isnat(start):
        why = "nothing says what the times count from, so 1970 is assumed"
        return {"time_units": Finding(f"{unit} since {format_instant(UNIX_EPOCH)}", why, False)}
    # Times that begin at the file's own time of day count from midnight.
    day = start.astype("datetime64[D]")
    into_day = (start - day) / np.timedelta64(1, "s")
    from_midnight = abs(np.nanmin(values) * (seconds_in(unit) or 1) - into_day) < 120
    epoch = format_instant(day if from_midnight else start)
    why = "the file's own date, which holds for no other file"
    return {"time_units": Finding(f"{unit} since {epoch}", why, False)}


def _dated_attribute(file: File) -> str | None:
    names = (
        n for n in file.attributes if _DATED.search(n) and not _NOT_OF_THE_MEASUREMENT.search(n)
    )
    return next((name for name in names if not np.isnat(time_in_text(file.text(name)))), None)


def _stated_start(file: File) -> np.datetime64:
    name = _dated_attribute(file)
    return time_in_text(file.text(name) if name else file.name)


def _start(file: File) -> Findings:
    if name := _dated_attribute(file):
        return {"time_attribute": Finding(name, f"it reads {file.text(name)}, taken as UTC", True)}
    if np.isnat(start := time_in_text(file.name)):
        return {"start_time": Finding(None, "neither the file nor its name has a time", False)}
    why = f"left unset, each file's name gives it: {format_instant(start)} here, taken as UTC"
    return {"start_time": Finding(None, why, True)}


def ranges(chirps: list[Candidate]) -> Findings:
    variables = [chirp.range.variable for chirp in chirps if chirp.range.variable]
    if len(variables) < len(chirps):
        dimension = chirps[0].range.dimension
        why = f"no variable has the ranges along {dimension}, so add one to the file"
        return {"range": Finding(dimension, why, False)}
    names, stated = one_or_all([each.name for each in variables]), variables[0].units
    sure = all(chirp.range.score >= 2 for chirp in chirps)
    found = {"range": Finding(names, "it runs along the gates of the spectra", sure)}
    values = np.unique(np.concatenate([each.measured().ravel() for each in variables]))
    values = values[np.isfinite(values)]
    if not values.size:
        return found
    step = np.median(np.diff(values)) if values.size > 1 else values[0] / 100
    seen = "km" if values[-1] < 50 and step < 0.5 else "m"
    extent = f"the gates run from {values[0]:.4g} to {values[-1]:.5g}"
    factor = units.metres_in(stated)
    if factor is None:
        clear = seen == "km" or (values[-1] > 100 and step > 1)
        found["range_units"] = Finding(seen, f"{extent}, which fits {seen}", clear)
    elif factor in (1, 1000):
        said = "m" if factor == 1 else "km"
        absurd = (said, seen) == ("m", "km") or values[-1] * factor > 200_000
        why = f"{extent}, though the units are {stated}" if absurd else f"the units are {stated}"
        found["range_units"] = Finding(seen if absurd else said, why, not absurd)
    return found


def first_row(chirp: Candidate) -> int:
    if chirp.index is None:
        return 0
    n_rows = chirp.spectra.sizes[chirp.spectra.dimensions[-2]]
    return int(np.fmax.reduce(chirp.index.values(), axis=None, initial=0) == n_rows)


def rows(chirps: list[Candidate]) -> Findings:
    found, first = Findings(), chirps[0]
    if indexes := [chirp.index.name for chirp in chirps if chirp.index]:
        why = "the spectra are rows, and this has a number for each time and gate"
        found["index"] = Finding(one_or_all(indexes), why, True)
        if first_row(first):
            found["first_row"] = Finding(1, "the largest index is the number of rows", True)
    if first.further:
        why = "the spectra have further dimensions, and this takes the first of each"
        found["select"] = Finding(dict.fromkeys(first.further, 0), why, False)
    return found


def has_speeds(chirp: Candidate) -> bool:
    variable = chirp.bins.variable
    if variable is None or units.is_no_speed(variable.units):
        return False
    if units.metres_a_second_in(variable.units):
        return True
    return not (np.diff(_first(variable)) == 1).all()  # steps of 1 are the bins' numbers


def _first(variable: FileVariable) -> NDArray[np.float64]:
    return variable.measured().reshape(-1, variable.sizes[variable.dimensions[-1]])[0]


def velocities(
    chirps: list[Candidate], power: list[evidence.SpectraSample], found: Findings
) -> list[NDArray[np.float64]]:
    """Adds the keys, and gives each chirp's velocities with the file's sign."""
    variables = [
        chirp.bins.variable for chirp in chirps if chirp.bins.variable and has_speeds(chirp)
    ]
    if len(variables) < len(chirps):
        return _from_nyquist(chirps, power, found)
    names, stated = one_or_all([each.name for each in variables]), variables[0].units
    found["velocity"] = Finding(names, "it runs evenly along the bins of the spectra", True)
    factor = units.metres_a_second_in(stated)
    if factor is None:
        fastest = np.nanmax(np.abs(_first(variables[0])))
        factor, unit = (0.01, "cm/s") if fastest > 100 else (1, "m/s")
        found["velocity_units"] = Finding(unit, f"the axis reaches {fastest:.4g}", fastest < 40)
    axes = [_first(each) * factor for each in variables]
    if starts := _chirp_starts(chirps[0], variables[0]):
        found["chirp_starts"] = starts
        return [np.where(np.abs(axes[0]) < units.BEYOND_ANY_SPEED, np.nan_to_num(axes[0]), 0)]
    try:
        whole = all(downward_bins(axis).axis.periodic for axis in axes)
    except InputError as error:
        found["velocity"] = Finding(names, str(error).rstrip("."), False)
        return axes
    extent = f"the axis runs from {axes[0].min():.3g} to {axes[0].max():.3g} m/s"
    why = f"{extent}, as a Nyquist interval does" if whole else f"{extent}, so it seems cropped"
    found["periodic"] = Finding(whole, why, whole)
    return axes


def _chirp_starts(chirp: Candidate, velocity: FileVariable) -> Finding | None:
    if len(velocity.sizes) != 2 or velocity.dimensions[0] == chirp.time.dimension:
        return None
    if velocity.dimensions[0] == chirp.range.dimension:
        changes = np.diff(np.nan_to_num(velocity.values()), axis=0).any(axis=1)
        if not changes.any():
            return None
        starts = [0, *(np.flatnonzero(changes) + 1).tolist()]
        return Finding(starts, "the velocities change at these gates", True)
    n_gates = chirp.spectra.sizes.get(str(chirp.range.dimension), 1)
    for variable in chirp.file.variables.values():
        if variable.dimensions == velocity.dimensions[:1] and variable.is_numeric:
            gates = np.nan_to_num(variable.values())
            ascending = (np.diff(gates) > 1).all() and gates[-1] <= n_gates
            if gates[0] in (0, 1) and ascending and (gates % 1 == 0).all():
                return Finding(variable.name, "it has an ascending gate for each chirp", True)
    return None


def _from_nyquist(
    chirps: list[Candidate], power: list[evidence.SpectraSample], found: Findings
) -> list[NDArray[np.float64]]:
    found["nyquist_velocity"] = nyquist = _nyquist(chirps)
    n, variable = power[0].shape[1], chirps[0].bins.variable
    zero = evidence.zero_bin(power[0])
    if variable is not None and (shifts := _first(variable)).min() < 0:
        zero = Finding(int(np.abs(shifts).argmin()), f"{variable.name} is 0 there", True)
    lengths = [rows.shape[1] for rows in power]
    # Without a Nyquist velocity these keys are not valid yet, and are only advice.
    if zero.value == 0:
        if nyquist.value:
            found["fft_order"] = zero._replace(value=True)
        else:
            found["fft_order"] = Finding(None, f"make it true, since {zero.why}", False)
        return [np.fft.fftfreq(length, 1 / length) for length in lengths]
    usual = zero.value == n // 2 or len(chirps) > 1
    found["zero_bin"] = zero._replace(value=None if usual or not nyquist.value else zero.value)
    return [np.arange(each, dtype=float) - (each // 2 if usual else zero.value) for each in lengths]


def _nyquist(chirps: list[Candidate]) -> Finding:
    file, variable = chirps[0].file, chirps[0].bins.variable
    for name in filter(_NYQUIST.search, [*file.variables, *file.attributes]):
        if name in file and file[name].is_numeric and file[name].size == len(chirps):
            values = file[name].measured().ravel()
            if (values > 0).all():
                return Finding(one_or_all(values.round(6).tolist()), f"{name} states it", True)
        elif len(chirps) == 1 and (value := file.stated(name)) and value > 0:
            return Finding(round(value, 6), f"{name} states it", True)
    if variable is not None and variable.units.lower() == "hz" and len(chirps) == 1:
        for name in filter(_WAVE.fullmatch, [*file.variables, *file.attributes]):
            if name != variable.name and (value := file.stated(name)) and value > 0:
                metres = value if "wave" in name else _SPEED_OF_LIGHT / units.hertz(value)
                shifts = _first(variable)
                span = np.ptp(shifts) * shifts.size / (shifts.size - 1)
                why = f"from the axis in Hz, and a wavelength of {metres:.4g} m"
                return Finding(round(float(span * metres / 4), 6), why, False)
    unit = f" ({variable.name} is in {variable.units})" if variable and variable.units else ""
    return Finding(None, f"the file has no velocities{unit}, so give this, in m/s", False)
