"""The paper's clutter rule, for every spectrum."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.significant_peaks import strongest_wide_run
from kazr_core.method.decibels import TIE, decibels
from kazr_core.method.driver.noise import Noise, margin_factor
from kazr_core.method.driver.rows import (
    Interpolation,
    Rows,
    Spikes,
    load,
    load_decluttered,
    power_at,
    run_on_blocks,
)
from kazr_core.method.machinery.compiled import jitable, kernel
from kazr_core.method.paper.clutter import (
    ClutterFlag,
    classify_residual,
    clutter_drop,
    interpolate_across,
)
from kazr_core.method.paper.moments import signal_power, snr_db
from kazr_core.method.paper.peaks import Run
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Grid, Power, Spectra


class Drop(NamedTuple):
    """(time, range): the paper's statistics (Fig. 7). NaN where `clutter_drop` is."""

    ratio: NDArray[np.float64]
    db: Grid
    cnr_db: Grid
    """The clutter-to-noise ratio of the power that interpolation would remove."""


class Clutter(NamedTuple):
    """What was decided, and the (time, range) statistics behind it: NaN where not reached."""

    interpolation: Interpolation
    drop_db: Grid
    cnr_db: Grid
    residual_snr_db: Grid
    residual_peak_velocity: Grid
    height_db: Grid
    """Of the clutter peak above its edges, which decides under `follow_clutter`."""

    @staticmethod
    def undecided(spectra: Spectra, spikes: Spikes, drop: Drop) -> "Clutter":
        interpolation = Interpolation.none(spectra)._replace(spikes=spikes)
        snr_db, velocity, height_db = np.full((3, *spectra.index.shape), np.nan, np.float32)
        return Clutter(interpolation, drop.db, drop.cnr_db, snr_db, velocity, height_db)


class ClutterRules(NamedTuple):
    drop_ratio: float
    reach: int
    min_bins: int
    margin: float
    skipped_under: int
    """Runs of fewer bins are passed over in the search for the residual peak."""
    end_gate: int

    @staticmethod
    def of(spectra: Spectra, settings: Settings) -> "ClutterRules":
        return ClutterRules(
            10 ** (settings.clutter_drop_db / 10) * (1 + TIE),
            (settings.clutter_bins + 1) // 2,
            settings.min_bins,
            margin_factor(settings, spectra),
            settings.min_bins if settings.skip_narrow_runs else 0,
            decluttered_gates(spectra, settings),
        )


def decluttered_gates(spectra: Spectra, settings: Settings) -> int:
    """How many gates, from the lowest up, are searched for clutter."""
    in_reach = np.count_nonzero(spectra.range <= settings.clutter_max_range_m)
    return int(in_reach) if settings.declutter else 0


def measure_drop(spectra: Spectra, noise: Noise, settings: Settings, end_gate: int) -> Drop:
    """At the gates below `end_gate`."""
    shape = spectra.index.shape
    drop = Drop(np.full(shape, np.nan), *np.full((2, *shape), np.nan, np.float32))
    rules = margin_factor(settings, spectra), (settings.clutter_bins + 1) // 2, end_gate
    run_on_blocks(_measure_drop, spectra, noise, *rules, drop, through_zero=True)
    return drop


def find_clutter(
    spectra: Spectra, noise: Noise, spikes: Spikes, drop: Drop, settings: Settings
) -> Clutter:
    rules = ClutterRules.of(spectra, settings)
    clutter, cluttered = Clutter.undecided(spectra, spikes, drop), drop.ratio > rules.drop_ratio
    run_on_blocks(_classify, spectra, noise, rules, cluttered, clutter, through_zero=True)
    return clutter


@kernel
def _measure_drop(
    rows: Rows,
    start: int,
    stop: int,
    noise: Noise,
    margin: float,
    reach: int,
    end_gate: int,
    out: Drop,
) -> None:
    n, zero = rows.n_bins, rows.zero_bin
    spectrum, reach = np.empty(n, np.float32), min(reach, (n - 1) // 2)
    for time in range(start, stop):
        for gate in range(rows.first_gate, min(rows.end_gate, end_gate)):
            row, threshold = rows.row_at[time, gate], noise.threshold[time, gate] * margin
            if row == NO_SPECTRUM or power_at(rows, row, zero) <= threshold:
                continue
            load(rows, row, np.int64(0), spectrum)
            ratio = clutter_drop(spectrum, zero, threshold)
            if not math.isnan(ratio):
                removed = interpolate_across(spectrum, zero - reach, zero + reach)
                out.ratio[time, gate], out.db[time, gate] = ratio, decibels(ratio)
                out.cnr_db[time, gate] = snr_db(removed, np.float64(noise.mean[time, gate]), n)


@kernel
def _classify(
    rows: Rows,
    start: int,
    stop: int,
    noise: Noise,
    rules: ClutterRules,
    cluttered: NDArray[np.bool_],
    out: Clutter,
) -> None:
    n, zero, flag = rows.n_bins, rows.zero_bin, out.interpolation.flag
    spectrum, reach = np.empty(n, np.float32), min(rules.reach, (n - 1) // 2)
    edges = (zero - reach) % n, (zero + reach) % n
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if not cluttered[time, gate]:
                continue
            flag[time, gate] = ClutterFlag.INTERPOLATED
            out.interpolation.reach[0, time, gate] = out.interpolation.reach[1, time, gate] = reach
            load_decluttered(rows, out.interpolation, time, gate, np.int64(0), spectrum)
            just_above = math.nextafter(noise.threshold[time, gate] * rules.margin, math.inf)
            signal_bins = 0
            for k in range(n):
                signal_bins += spectrum[k] >= just_above
            residual = strongest_wide_run(spectrum, just_above, rules.skipped_under)
            flag[time, gate] = classify_residual(signal_bins, residual, edges, rules.min_bins)
            if residual.right - residual.left + 1 >= rules.min_bins:
                record_residual(rows, noise, time, gate, spectrum, residual, out)


@jitable
def record_residual(
    rows: Rows, noise: Noise, time: int, gate: int, spectrum: Power, residual: Run, out: Clutter
) -> None:
    noise_mean, peak = (
        np.float64(noise.mean[time, gate]),
        spectrum[residual.left : residual.right + 1],
    )
    signal = signal_power(peak, 0.0 if noise.removed else noise_mean)
    out.residual_snr_db[time, gate] = snr_db(signal, noise_mean, rows.n_bins)
    out.residual_peak_velocity[time, gate] = (residual.top - rows.zero) * rows.bin_width
