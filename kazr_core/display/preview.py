"""A thin sample of what is in view, small enough to be processed at every step of a drag.

Its pixels lack their neighbours, so they may differ from the true ones: it is never a result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.display.fields import Limits
from kazr_core.display.raster import Pixels, range_cells, time_cells
from kazr_core.method.paper.windows import make_windows
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import subset
from kazr_core.spectra import NO_SPECTRUM

PREVIEW_SPECTRA = 7_000  # few enough for 8 repaints a second in `make bench`

_MOST_COLUMNS = 700  # about the width of a plot, in pixels
_ROWS = (50, 120)  # the fewest and the most gates in view
_GATES_OUT_OF_VIEW = 24  # dealiasing needs to know roughly what is above and below


class Thinned(NamedTuple):
    pipeline: Pipeline
    x: Pixels
    y: Pixels
    """Their cells count the sample's own times and gates."""


def thin(
    whole: Pipeline, window_s: float | None, time_ms: Limits | None, range_m: Limits | None
) -> Thinned:
    """Some of the gates, in some of the profiles or, with `window_s`, of the whole windows."""
    spectra = whole.spectra
    windows = make_windows(spectra.time, window_s) if window_s else None
    times = time_cells(spectra.time if windows is None else windows.start, window_s)
    gates, depth = range_cells(spectra.range), spectra.time.size / times.lower.size
    columns = np.unique(times.pixels(time_ms, _MOST_COLUMNS).cell).size
    rows = int(np.clip(PREVIEW_SPECTRA / (columns * depth), *_ROWS))
    y, in_view = _renumbered(gates.pixels(range_m, rows))
    sparse = np.arange(0, spectra.range.size, spectra.range.size // _GATES_OUT_OF_VIEW + 1)
    below, above = sparse[sparse < in_view[0]], sparse[sparse > in_view[-1]]
    kept = np.concatenate([below, in_view, above])
    y = y._replace(cell=np.where(y.cell < 0, y.cell, y.cell + below.size))

    some = spectra.index[:: spectra.time.size // 100 + 1, kept]
    per_column = max(depth * np.count_nonzero(some != NO_SPECTRUM) / len(some), 1)
    affordable = int(np.clip(PREVIEW_SPECTRA / per_column, 1, _MOST_COLUMNS))
    x, chosen = _renumbered(times.pixels(time_ms, affordable))
    return Thinned(subset(whole, chosen, windows, kept), x, y)


def _renumbered(pixels: Pixels) -> tuple[Pixels, NDArray[np.intp]]:
    """The cells that are shown, and the pixels as they count these."""
    shown = np.unique(pixels.cell[pixels.cell >= 0])
    cell = np.where(pixels.cell < 0, pixels.cell, np.searchsorted(shown, pixels.cell))
    return pixels._replace(cell=cell), shown if shown.size else np.zeros(1, np.intp)
