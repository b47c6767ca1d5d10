"""Profiles with a power that no weather has, as a damaged record or a wrong gain gives.

Weather may come and go from one profile to the next. So a profile is wild only if all of its
echo leaps, if its noise floor does, or if its reflectivity is impossible.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.series.missing import without_profiles
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.system.text import counted
from kazr_core.times import Times, format_instant

# These are judgements.
_LEAP_DB = 20.0  # measured heavy showers leap by up to 2 dB
_LEAP_OF_FEW_GATES_DB = 45.0  # more than a bird or an insect adds
_FEW_GATES = 4
_SHARE_OF_GATES = 0.75
_ECHO_ABOVE_FLOOR_DB = 10.0
_STRONGEST_WEATHER_DBZ = 75.0  # large hail
_NEIGHBOURS = 15  # so up to seven wild profiles in a row are outvoted
_NEARBY = np.timedelta64(90, "s")
_MOST_GATES = 24  # a sample, so that reading stays quick
_MOST_BINS = 32

_Grid = NDArray[np.float32]


class _Levels(NamedTuple):
    """(time, gate) in dB with the calibration, and NaN where there is no spectrum."""

    peak: _Grid
    floor: _Grid


def without_wild_profiles(spectra: Spectra) -> Spectra:
    """Each clock hour is judged on its own."""
    wild = np.concatenate([_wild(hour) for hour in spectra.by_hour()])
    if not wild.any():
        return spectra
    return without_profiles(spectra, wild).with_notes(
        f"Skipped {counted(int(wild.sum()), 'profile')} with a power that no weather has, the "
        f"first at {format_instant(spectra.time[wild][0])}."
    )


def _wild(spectra: Spectra) -> NDArray[np.bool_]:
    peak, floor = _levels(spectra)
    usual_peak, usual_floor = (_nearby_median(spectra.time, each) for each in (peak, floor))
    had_echo = ~(usual_peak - usual_floor < _ECHO_ABOVE_FLOOR_DB)
    wild = _leaps(np.where(had_echo, peak - usual_peak, np.nan))
    wild |= _leaps(np.abs(floor - usual_floor))
    if spectra.calibration_db is not None:
        wild |= _impossible(peak)
    return wild


def _impossible(peak_dbz: _Grid) -> NDArray[np.bool_]:
    """Against the rest of the hour too, so that a wrong calibration does not cost its echo."""
    usual = _median(np.nan_to_num(peak_dbz, nan=-np.inf).T)
    wild = _in_most_gates(
        peak_dbz - np.maximum(_STRONGEST_WEATHER_DBZ, usual + _LEAP_OF_FEW_GATES_DB), 0
    )
    is_all_echo = np.isnan(peak_dbz[~wild]).all() and wild.sum() > _NEIGHBOURS // 2
    return np.zeros_like(wild) if is_all_echo else wild


def _leaps(leap_db: _Grid) -> NDArray[np.bool_]:
    few = np.isfinite(leap_db).sum(axis=1, keepdims=True) < _FEW_GATES
    return _in_most_gates(leap_db, np.where(few, _LEAP_OF_FEW_GATES_DB, _LEAP_DB))


def _in_most_gates(values: _Grid, limit: NDArray[np.float64] | float) -> NDArray[np.bool_]:
    above = (values > limit).sum(axis=1)
    return (above > 0) & (above >= _SHARE_OF_GATES * np.isfinite(values).sum(axis=1))


def _levels(spectra: Spectra) -> _Levels:
    """At some of the gates that have spectra."""
    stored = spectra.index != NO_SPECTRUM
    gates = np.flatnonzero(stored.any(axis=0))
    gates = gates[:: gates.size // _MOST_GATES + 1]
    peak, floor = np.full((2, spectra.time.size, gates.size), np.nan, np.float32)
    for column, gate in enumerate(gates.tolist()):
        section, here = spectra.section_at(gate), stored[:, gate]
        rows = section.rows[spectra.index[here, gate]]
        sample = np.sort(rows[:, :: rows.shape[1] // _MOST_BINS + 1], axis=1)
        both = np.stack([rows.max(axis=1), sample[:, sample.shape[1] // 8]])
        if section.packing:
            both_db = both * section.packing.scale + section.packing.offset
        else:
            both_db = 10 * np.log10(np.where(both > 0, both, np.nan))
        peak[here, column], floor[here, column] = both_db
    if spectra.noise_removed:
        floor[:] = np.nan
    gain = 0 if spectra.calibration_db is None else spectra.calibration_db[:, gates]
    return _Levels(peak + gain, floor + gain)


def _nearby_median(time: Times, levels: _Grid) -> _Grid:
    """Of the nearest profiles. NaN unless most of them, and at least three, have a spectrum."""
    count = min(_NEIGHBOURS, time.size)
    first = (np.arange(time.size) - count // 2).clip(0, time.size - count)
    around = first[:, None] + np.arange(count)
    nearby = np.abs(time[around] - time[:, None]) <= _NEARBY
    values = np.where(nearby[:, None], levels[around].transpose(0, 2, 1), np.nan)
    enough = np.maximum(nearby.sum(axis=1, keepdims=True) // 2 + 1, 3)
    return np.where(np.isfinite(values).sum(axis=2) >= enough, _median(values), np.nan)


def _median(values: _Grid) -> _Grid:
    """Along the last axis, of what is not NaN. It is one of the values, so a step stays a step."""
    middle = (~np.isnan(values)).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=-1), middle, axis=-1)[..., 0]
