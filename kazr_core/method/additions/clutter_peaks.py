"""Clutter as most radars have it: a peak of its own width, a little off zero. An addition."""

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.clutter_gates import ClutterGate
from kazr_core.method.additions.significant_peaks import strongest_wide_run
from kazr_core.method.additions.zero_velocity import (
    MIN_HEIGHT,
    Flanks,
    flanks_of,
    load_flanks,
    peak_edges,
    sigma_ratio,
    top_between,
)
from kazr_core.method.decibels import decibels
from kazr_core.method.driver.clutter import Clutter, ClutterRules, Drop, record_residual
from kazr_core.method.driver.noise import Noise
from kazr_core.method.driver.rows import (
    Rows,
    Spikes,
    load,
    load_decluttered,
    run_on_blocks,
)
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.machinery.scans import at_least_faintest
from kazr_core.method.paper.clutter import ClutterFlag, interpolate_across
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra

# A faint skirt goes with the peak, or it would be left as a false peak in an MRR's coarse bins.
# Both limits keep weather out of it. The clutter rows of `make robustness` hold with larger ones.
MAX_SKIRT_OVER_THRESHOLD = 2.0  # times the noise threshold
MAX_SKIRT_BINS = 2
EDGE_OVER_SKIRT = 4.0  # the edge itself can still lie on the main lobe of the clutter
SIDELOBES = 10 ** (-31.5 / 10)  # of the top: what a Hann window leaks is skirt at any height


def follow_clutter(
    spectra: Spectra,
    noise: Noise,
    spikes: Spikes,
    drop: Drop,
    gates: NDArray[np.int8],
    settings: Settings,
) -> Clutter:
    """Interpolate from edge to edge of each peak at the clutter `gates`.

    No spectrum is barred, because no clutter is left.
    """
    rules = ClutterRules.of(spectra, settings)
    clutter = Clutter.undecided(spectra, spikes, drop)._replace(cnr_db=drop.cnr_db.copy())
    run_on_blocks(_follow, spectra, noise, gates, rules, clutter, through_zero=True)
    return clutter


@kernel
def _follow(
    rows: Rows,
    start: int,
    stop: int,
    noise: Noise,
    gates: NDArray[np.int8],
    rules: ClutterRules,
    out: Clutter,
) -> None:
    flanks, spectrum = flanks_of(rows, rules.reach), np.empty(rows.n_bins, np.float32)
    before, after, reach = flanks.power[0], flanks.power[1], out.interpolation.reach
    for time in range(start, stop):
        for gate in range(rows.first_gate, min(rows.end_gate, rules.end_gate)):
            row = rows.row_at[time, gate]
            if row == NO_SPECTRUM or gates[time, gate] < ClutterGate.POINT.value:
                continue
            load_flanks(rows, row, flanks)
            broad = gates[time, gate] == ClutterGate.BROAD.value
            left, right = peak_edges(flanks, sigma_ratio(noise.n_averages[time, gate]), broad)
            if not left:
                continue
            threshold = noise.threshold[time, gate] * rules.margin
            left, right = _with_skirts(flanks, left, right, threshold, broad)
            top = top_between(flanks, left, right)
            if top <= threshold:
                continue

            load(rows, row, np.int64(0), spectrum)
            height = top / at_least_faintest(spectrum, max(before[left], after[right]))
            removed = interpolate_across(spectrum, rows.zero_bin - left, rows.zero_bin + right)
            out.height_db[time, gate] = decibels(height)
            out.cnr_db[time, gate] = decibels(removed / (noise.mean[time, gate] * rows.n_bins))
            if height <= rules.drop_ratio:
                continue
            out.interpolation.flag[time, gate] = ClutterFlag.INTERPOLATED
            reach[0, time, gate], reach[1, time, gate] = left, right
            if out.interpolation.spikes.number.size:
                load_decluttered(rows, out.interpolation, time, gate, np.int64(0), spectrum)
            residual = strongest_wide_run(spectrum, threshold, rules.skipped_under)
            if residual.right - residual.left + 1 >= rules.min_bins:
                record_residual(rows, noise, time, gate, spectrum, residual, out)


@jitable
def _with_skirts(
    flanks: Flanks, left: int, right: int, threshold: float, broad: bool
) -> tuple[int, int]:
    """The edges, moved out to the noise if only a faint skirt lies beyond them on both sides."""
    before, after = flanks.power[0], flanks.power[1]
    # Weak broad clutter has no steep flanks, so all of it counts as skirt.
    base = max(before[left], after[right])
    top, most = top_between(flanks, left, right), flanks.max_side_peak
    all_skirt = broad and top <= base * MIN_HEIGHT
    faint = max(threshold * MAX_SKIRT_OVER_THRESHOLD, top * SIDELOBES)
    before = before[: max(most + 1, left + MAX_SKIRT_BINS) + 1]
    after = after[: max(most + 1, right + MAX_SKIRT_BINS) + 1]
    new_left = _end_of_skirt(before, left, threshold, faint, all_skirt)
    new_right = _end_of_skirt(after, right, threshold, faint, all_skirt)
    return (new_left, new_right) if new_left and new_right else (left, right)


@jitable
def _end_of_skirt(flank: Power, edge: int, threshold: float, faint: float, all_skirt: bool) -> int:
    """The first bin of noise from `edge` on; 0 if weather comes first."""
    for k in range(edge, flank.size):
        if flank[k] < threshold:
            # Just under the threshold it still holds clutter, which interpolation would spread.
            return k + 1 if k + 1 < flank.size and flank[k + 1] < flank[k] else k
        most = faint * EDGE_OVER_SKIRT if k == edge else faint
        is_weather = flank[k] > most or k - edge >= MAX_SKIRT_BINS
        if is_weather and not all_skirt:
            break
    return 0
