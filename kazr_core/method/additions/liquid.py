"""Which peak is taken for cloud droplets. They hardly fall, so their velocity is the air's.

A peak is liquid if it is weak, narrow, almost at rest, and has a low LDR where that is known.
Of several such peaks, the most upward one is taken. The limits on reflectivity, velocity and LDR
are pyLARDA's. Small ice crystals and remaining ground clutter can pass the same tests. Droplets in
a strong updraught or downdraught fail them, and then slow ice in an updraught may pass instead.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import NO_PEAK, Moment, Peaks
from kazr_core.method.paper.peaks import Verdict
from kazr_core.settings import Settings

_Grid = NDArray[np.float32]


class Liquid(NamedTuple):
    """(time, range), under the names of the outputs. NaN where no peak is liquid."""

    liquid_reflectivity: _Grid
    liquid_spectrum_width: _Grid
    air_velocity: _Grid
    fall_speed: _Grid


def failed_limits(
    reflectivity: Any, velocity: Any, width: Any, ldr: Any, settings: Settings
) -> dict[str, Any]:
    """For the setting of each limit, whether a peak is beyond it. An unknown LDR is not."""
    return {
        "liquid_max_speed_m_s": np.abs(velocity) > settings.liquid_max_speed_m_s,
        "liquid_max_dbz": ~np.less(reflectivity, settings.liquid_max_dbz),
        "liquid_max_width_m_s": np.greater(width, settings.liquid_max_width_m_s),
        "liquid_max_ldr_db": np.greater_equal(ldr, settings.liquid_max_ldr_db),
    }


def find_liquid(
    peaks: Peaks,
    ldr: _Grid | None,
    calibration: _Grid | None,
    doubtful: NDArray[np.bool_],
    settings: Settings,
) -> Liquid:
    """`ldr` is for each record. No peak is liquid in `doubtful` pixels, or without calibration."""
    shape = peaks.first.shape
    offset = np.full(shape, np.nan, np.float32) if calibration is None else calibration
    power, velocity, width = (
        peaks.records[:, moment]
        for moment in (Moment.SIGNAL_POWER, Moment.MEAN_VELOCITY, Moment.SPECTRUM_WIDTH)
    )
    liquid, other = np.full((2, peaks.first.size), NO_PEAK)
    for pixels, records in _each_peak(peaks, ~doubtful):
        # Few peaks are near rest, so the other tests are made on those alone.
        slow = np.abs(velocity[records]) <= settings.liquid_max_speed_m_s
        pixels, records = pixels[slow], records[slow]
        dbz = power[records] + offset.ravel()[pixels]
        own_ldr = np.full(records.size, np.nan) if ldr is None else ldr[records]
        failed = failed_limits(dbz, velocity[records], width[records], own_ldr, settings)
        taken = ~np.any([*failed.values(), velocity[liquid[pixels]] <= velocity[records]], axis=0)
        liquid[pixels[taken]] = records[taken]
    for pixels, records in _each_peak(peaks, liquid != NO_PEAK):
        taken = (records != liquid[pixels]) & ~(power[other[pixels]] >= power[records])
        other[pixels[taken]] = records[taken]
    liquid, other = liquid.reshape(shape), other.reshape(shape)
    air = velocity[liquid]
    return Liquid(power[liquid] + offset, width[liquid], air, velocity[other] - air)


def _each_peak(
    peaks: Peaks, wanted: NDArray[np.bool_]
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """The `wanted` pixels that have a first peak, with its records; then the second; and so on.

    A single peak that is split counts as its sub-peaks.
    """
    counts = peaks.counts.reshape(len(peaks.counts), -1)
    pixels = np.flatnonzero(wanted.ravel() & (counts[Verdict.SINGLE] > 0))
    first = peaks.first.ravel()[pixels].astype(np.intp)
    records, end = first + (counts[Verdict.SUB, pixels] > 0), first + counts.sum(axis=0)[pixels]
    while pixels.size:
        yield pixels, records
        more = records + 1 < end
        pixels, records, end = pixels[more], records[more] + 1, end[more]
