"""The shape of the peak at zero velocity, on which our clutter rules decide."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.decibels import decibels
from kazr_core.method.driver.rows import Rows, load, power_at, run_on_blocks
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import at_least_faintest
from kazr_core.method.machinery.scatter import log_scatter
from kazr_core.spectra import NO_SPECTRUM, Grid, Power, Spectra

MIN_EDGE_BINS = 2  # no FFT window leaves a peak less than 3 bins wide
# These were chosen on the clutter rows of `make robustness` and `make measured`. In brackets is
# what else was tried: first the values that change those rows little, then one that fails.
MAX_EDGE_BINS = 8  # (10; 6 leaves an eighth of broad clutter)
MAX_SIDE_PEAK_M_S = 0.75  # as from swaying trees (1; 0.5 fails in the same way)
MAX_SIDE_PEAK_WIDTH_BINS = 3  # (4; 2 loses a gate of the X-band profile)
MIN_STEP = 10 ** (2.5 / 10)  # from bin to bin on a flank of clutter: 2.5 dB (2 to 3 dB)
MIN_HEIGHT = 10 ** (6 / 10)  # of a peak above its edges: 6 dB (4 to 8 dB)
MAX_OFFSET_BINS = 1.25  # of clutter from zero velocity (1 to 1.5)


class Shape(NamedTuple):
    """(time, range): our statistics. They are NaN unless a narrow peak stands near 0 m/s."""

    position: Grid
    """The peak's centroid, in bins from zero velocity."""
    step_db: Grid
    """From the zero-velocity bin down to the higher of its neighbours."""
    sharpness: Grid
    """1 / σ² in bins of the Gaussian through the three bins around zero velocity.

    This one is 0 where there is no narrow peak, and the zero-velocity bin is no maximum either.
    """
    power: Grid
    """Of the largest of the three bins around zero velocity. This one is known for all spectra."""
    power_nearby: Grid
    """The same for all bins that a side peak may have."""

    @property
    def at_zero(self) -> NDArray[np.bool_]:
        return np.abs(self.position) <= MAX_OFFSET_BINS


class Flanks(NamedTuple):
    """The bins on both sides of zero velocity, and how far out a peak's edges may lie."""

    min_edge: int
    max_edge: int
    max_side_peak: int
    bins: NDArray[np.intp]
    """(side, distance from zero velocity)."""
    power: Power


@jitable
def flanks_of(rows: Rows, least_edge: int | np.int64) -> Flanks:
    room = (rows.n_bins - 1) // 2 - 1
    min_edge = min(max(int(least_edge), MIN_EDGE_BINS), room)
    max_edge = min(max(MAX_EDGE_BINS, min_edge), room)
    side_peak = min(max(round(MAX_SIDE_PEAK_M_S / rows.bin_width), min_edge), max_edge)
    bins = np.empty((2, max_edge + 2), np.intp)
    for k in range(max_edge + 2):
        bins[0, k], bins[1, k] = (
            (rows.zero_bin - k) % rows.n_bins,
            (rows.zero_bin + k) % rows.n_bins,
        )
    return Flanks(min_edge, max_edge, side_peak, bins, np.empty(bins.shape, np.float32))


def measure_shape(spectra: Spectra, n_averages: Grid) -> Shape:
    shape = Shape(*np.full((5, *spectra.index.shape), np.nan, np.float32))
    shape.sharpness.fill(0)
    run_on_blocks(_measure_shape, spectra, n_averages, shape, through_zero=True)
    return shape


@kernel
def _measure_shape(rows: Rows, start: int, stop: int, n_averages: Grid, out: Shape) -> None:
    flanks, spectrum = flanks_of(rows, np.int64(MIN_EDGE_BINS)), np.empty(rows.n_bins, np.float32)
    before, after = flanks.power[0], flanks.power[1]
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            row = rows.row_at[time, gate]
            if row == NO_SPECTRUM:
                continue
            load_flanks(rows, row, flanks)
            out.power[time, gate] = max(before[1], after[0], after[1])
            near = flanks.max_side_peak + 1
            out.power_nearby[time, gate] = top_between(flanks, near, near)
            sigma = sigma_ratio(n_averages[time, gate])
            left, right = peak_edges(flanks, sigma, np.bool_(True))
            base, top = max(before[left], after[right]), top_between(flanks, left, right)
            least = 0.0  # that a bin is taken to have
            if min(base, before[1], after[0], after[1]) == 0 < top:
                load(rows, row, np.int64(0), spectrum)
                least = at_least_faintest(spectrum, 0.0)
            if top > max(base, least) * max(MIN_HEIGHT, sigma * sigma * sigma):
                total = moment = 0.0
                for k in range(1 - left, right):
                    excess = max((before[-k] if k < 0 else after[k]) - base, 0.0)
                    total, moment = total + excess, moment + excess * k
                out.position[time, gate] = moment / total
                step = max(after[0], least) / max(before[1], after[1], least)
                out.step_db[time, gate] = decibels(step)
                out.sharpness[time, gate] = _sharpness(flanks, base, max(least, base / 2))
            elif after[0] > max(before[1], after[1]) and min(before[1], after[1]) > 0:
                out.sharpness[time, gate] = _sharpness(flanks, 0.0, 0.0)


@jitable
def _sharpness(flanks: Flanks, base: float, least: float) -> float:
    before, after = max(flanks.power[0, 1] - base, least), max(flanks.power[1, 1] - base, least)
    return math.log(max(flanks.power[1, 0] - base, least) ** 2 / (before * after))


@jitable
def load_flanks(rows: Rows, row: int, flanks: Flanks) -> None:
    for side in range(2):
        for k in range(flanks.bins.shape[1]):
            flanks.power[side, k] = power_at(rows, row, flanks.bins[side, k])


@jitable
def sigma_ratio(n_averages: float) -> float:
    """The ratio between two bins that is one standard deviation."""
    return math.exp(math.sqrt(2) * log_scatter(np.float64(n_averages)))


@jitable
def peak_edges(flanks: Flanks, sigma: float, broad: bool | np.bool_) -> tuple[int, int]:
    """How many bins from zero velocity the peak ends on each side.

    Both are 0 if a flank goes on falling, as the flank of weather does.
    """
    min_step = max(MIN_STEP, sigma * sigma)
    left_core, left = _edge(flanks.power[0], flanks, min_step, broad)
    right_core, right = _edge(flanks.power[1], flanks, min_step, broad)
    if _is_shoulder(flanks.power[0], left_core, left, sigma) and _is_shoulder(
        flanks.power[1], right_core, right, sigma
    ):
        left, right = left_core, right_core  # one on each side is cloud under the clutter
    return (left, right) if max(left, right) <= flanks.max_edge else (0, 0)


@jitable
def _is_shoulder(flank: Power, core: int, edge: int, sigma: float) -> bool:
    """Whether a flank goes on beyond the `core` without rising again, as a side peak would."""
    rises = False
    for k in range(core, edge):
        rises |= flank[k] > flank[k - 1] * sigma * sigma
    return edge > core + 1 and not rises


@jitable
def _edge(flank: Power, flanks: Flanks, min_step: float, broad: bool | np.bool_) -> tuple[int, int]:
    """The end of the steep steps, and that of a broad peak's side peak if it has one."""
    core = edge = flanks.min_edge
    for k in range(flanks.min_edge, flanks.max_edge + 1):
        if min(flank[k], flank[edge]) > flank[k + 1] * min_step:
            core = k + 1 if core == k else core
            edge = k + 1
        elif k - edge >= (MAX_SIDE_PEAK_WIDTH_BINS if broad else 0):
            break
    if edge > flanks.max_side_peak:
        edge = core  # that was no side peak, but the flank of weather
    # The last step of a flank is too small to tell from chance, yet it holds clutter power.
    if broad and edge < flanks.max_side_peak and flank[edge + 1] < flank[edge]:
        return core, edge + 1
    return core, edge


@jitable
def top_between(flanks: Flanks, left: int, right: int) -> float:
    """The largest bin between two edges."""
    top = 0.0
    for k in range(left):
        top = max(top, flanks.power[0, k])
    for k in range(right):
        top = max(top, flanks.power[1, k])
    return top
