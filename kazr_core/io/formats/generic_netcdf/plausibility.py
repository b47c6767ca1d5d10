"""Warnings for a layout that can be read, but gives what no radar measures."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.arrays import linear_power
from kazr_core.io.file.recording import Recording
from kazr_core.io.formats.generic_netcdf import evidence
from kazr_core.io.formats.layout import WARNING, Layout

_FIRST_YEAR, _LAST_YEAR = np.datetime64("1985"), np.datetime64("2100")
_WEAKEST_DBZ, _STRONGEST_DBZ = -100, 90  # well beyond thin cloud and large hail


def as_notes(doubts: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{WARNING}{doubt}." for doubt in doubts)


def geometry_doubts(recording: Recording, layout: Layout, *, dated: bool) -> Iterator[str]:
    ranges = recording.range
    extent = f"the gates run from {ranges[0]:.4g} to {ranges[-1]:.4g} m"
    if ranges.size > 1 and np.median(np.diff(ranges)) < 0.5:
        yield f'{extent}. If those are kilometres, give range_units = "km"'
    elif ranges.size > 1 and ranges[0] <= 1 and (np.diff(ranges) == 1).all():
        yield f"{extent}, as if range named the gates' numbers"
    elif ranges[-1] > 100_000:
        yield f'{extent}. If those are metres, give range_units = "m"'
    for axis in recording.axes:
        span = axis.n_bins * axis.bin_width
        if axis.bin_width == 1 and not layout.nyquist_velocity:
            yield "the velocities look like the bins' numbers. Give nyquist_velocity instead"
        elif not 0.2 < span < 150:
            yield f"the velocities span {span:.4g} m/s. See velocity_units or nyquist_velocity"
    time = recording.time[~np.isnat(recording.time)]
    if dated and time.size and not _FIRST_YEAR < (middle := time[time.size // 2]) < _LAST_YEAR:
        yield f"the profiles date from {middle.astype('datetime64[D]')}. See time_units"


def value_doubts(
    rows: evidence.SpectraSample,
    velocities: NDArray[np.float64],
    layout: Layout,
    calibration_db: NDArray[Any] | None,
) -> Iterator[str]:
    """`velocities` have the file's sign. What would leave nothing to show raises."""
    if not rows.size:
        return
    marker = evidence.undeclared_marker(rows)
    if marker and marker.sure:
        rows = evidence.without_marker(rows, marker.value)
        if marker.value > 0 and layout.scale == "linear":
            yield f"if {marker.value:g} marks empty bins, give it as missing_value"
    scale = evidence.scale(rows)
    if scale and scale.sure and scale.value != layout.scale:
        if scale.value == "dB" and np.nanmedian(rows) < 0:
            raise InputError('its spectra are negative, so not linear power. Try scale = "dB".')
        yield f'the values do not fit their scale. Try scale = "{scale.value}"'
        return
    power = linear_power(rows, decibels=layout.scale == "dB")
    removed = evidence.noise_removed(power)
    if removed and removed.sure and removed.value != layout.noise_removed:
        if removed.value and (power == 0).mean(axis=1).min() > 0.5:
            raise InputError(
                f"{removed.why}, as when the noise was removed. Give noise_removed = true."
            )
        found = "many bins are empty" if removed.value else "noise seems to fill every bin"
        yield f"{found}. Try noise_removed = {str(removed.value).lower()}"
    sign = evidence.falling_sign(evidence.echo_velocities(power, velocities))
    if sign and sign.sure and sign.value != layout.positive:
        yield f'nearly all echoes rise. If they are not aliased, try positive = "{sign.value}"'
    if calibration_db is None or not (known := np.isfinite(calibration_db)).any():
        return
    strongest_db = 10 * np.log10(max(power.sum(axis=1, dtype=np.float64).max(), 1e-40))
    dbz = strongest_db + np.median(calibration_db[known])
    if dbz < _WEAKEST_DBZ or dbz > _STRONGEST_DBZ:
        yield "the reflectivity is beyond any weather's. See calibration_db and range_corrected"
