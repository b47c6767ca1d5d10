"""An hour in a few kilobytes, and a day of them side by side: enough to see where weather is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.display.fields import Field, Limits, limits_for
from kazr_core.display.raster import Cells, Pixels, image, milliseconds, range_cells
from kazr_core.display.scales import echo_limits
from kazr_core.display.view import View
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import run_deferred
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra

Thumbnail = NDArray[np.float32]
"""(minute, layer), in dB. NaN where there is no profile, and CLEAR where there is no echo."""

MINUTES, CLEAR = 60, -np.inf
_LAYERS, _ROWS = 128, 32
_MINUTE_MS = 60_000
_REACH_MS = 1.5 * _MINUTE_MS  # a sample's profiles are about a minute apart


class Strip(NamedTuple):
    values: NDArray[np.float32]
    """(layer, time), up to the top of the echo. Clear sky is below `limits`, and echo is not."""
    time_ms: Limits
    limits: Limits


def thumbnail(spectra: Spectra, hour: np.datetime64, settings: Settings) -> Thumbnail:
    """The strongest echo in each layer, in the profile nearest to the middle of each minute."""
    middles, time = _minutes(hour) + _MINUTE_MS / 2, milliseconds(spectra.time)
    apart = np.abs(time - middles[:, None])
    chosen, column = np.unique(apart.argmin(axis=1), return_inverse=True)
    moments = run_deferred(Pipeline(spectra.profiles(chosen)), settings, "native")
    gates = range_cells(spectra.range).pixels(None, 4 * spectra.range.size)
    view = View(continuous_only=True)
    power = view.image(Field("reflectivity"), moments, Pixels(0, 1, column), gates)
    layers = _strongest(np.where(np.isnan(power), CLEAR, power), _LAYERS).T
    return np.where(apart.min(axis=1)[:, None] < _REACH_MS, layers, np.nan).astype(np.float32)


def strip(thumbnails: Mapping[np.datetime64, Thumbnail], columns: int) -> Strip:
    hours = sorted(thumbnails)
    values = np.concatenate([thumbnails[hour] for hour in hours])
    starts = np.concatenate(list(map(_minutes, hours)))
    layers = np.arange(values.shape[1], dtype=float)
    top = round(echo_limits(np.isfinite(values), Cells(layers, layers + 1))[1])
    values = _strongest(values[:, :top].T, _ROWS).T
    low, high = limits_for(values)
    values = np.where(values == CLEAR, low - 1, np.maximum(values, low))
    x = Cells(starts, starts + _MINUTE_MS).pixels(None, columns)
    return Strip(image(values, x, Pixels(0, 1, np.arange(values.shape[1]))), x.extent, (low, high))


def _minutes(hour: np.datetime64) -> NDArray[np.float64]:
    return milliseconds(hour) + _MINUTE_MS * np.arange(MINUTES)


def _strongest(values: NDArray[np.float32], rows: int) -> NDArray[np.float32]:
    """So many rows, in which thin layers survive."""
    return np.maximum.reduceat(values, np.arange(rows) * len(values) // rows)
