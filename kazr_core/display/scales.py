"""Axes and colour limits that are set once for a span, so that a slider changes only pixels."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display.fields import Field, Limits, limits_for
from kazr_core.display.raster import Cells, range_cells
from kazr_core.display.spectrogram import velocity_limits
from kazr_core.spectra import NO_SPECTRUM, Section, Spectra

_SPECTRA_FOR_COLOURS = 400  # of each section
# A gate counts for the height axis if it has echo in this share of the profiles, or in so many.
_ECHO_SHARE, _ECHO_PROFILES = 0.02, 20
_HEADROOM = 1.08  # the height axis ends 8 % above the echo


class Scales(NamedTuple):
    n_spectra: int
    """How many they were fitted to. They are fitted again if a file grows."""
    range_m: Limits
    velocity_m_s: Limits
    power_db: Limits
    signal_db: Limits

    @staticmethod
    def of(spectra: Spectra, moments: xr.Dataset) -> "Scales":
        power = np.concatenate([_some_power(section) for section in spectra.sections])
        found = ~np.isnan(moments.variables["mean_velocity"][:].values)
        stored = spectra.index != NO_SPECTRUM
        bottom, top = echo_limits(found if found.any() else stored, range_cells(spectra.range))
        return Scales(
            spectra.count,
            (round(bottom, 1), round(top, 1)),
            velocity_limits(spectra, moments),
            limits_for(10 * np.log10(power[power > 0]), lowest_percent=10),
            Field("reflectivity").within(moments).style(moments).limits,
        )


def _some_power(section: Section) -> NDArray[np.float32]:
    return section.power(slice(None, None, len(section.rows) // _SPECTRA_FOR_COLOURS + 1)).ravel()


def echo_limits(found: NDArray[np.bool_], gates: Cells) -> Limits:
    """From the first gate to a little above the echo. `found` is (time, range).

    Echo lasts and has depth, which scattered noise and a line of interference do not.
    """
    deep = found[:, 1:] & found[:, :-1]
    lasting = deep[2:] & deep[1:-1] & deep[:-2] if len(found) > 2 else deep
    often = max(min(_ECHO_SHARE * len(found), _ECHO_PROFILES), 1)
    echo = np.flatnonzero(lasting.sum(axis=0) >= often) + 1
    echo = echo if echo.size else np.flatnonzero(found.any(axis=0))
    bottom, top = gates.extent
    if echo.size:
        top = min(bottom + (float(gates.upper[echo[-1]]) - bottom) * _HEADROOM, top)
    return bottom, top
