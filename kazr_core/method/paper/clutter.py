"""Ground clutter: interpolate across it, and classify what is left (paper Fig. 10)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.compiled import inline_jit, kernel
from kazr_core.method.machinery.rows import (
    ClutterFlag,
    Interpolation,
    Power,
    Rows,
    Spikes,
    load_decluttered,
    profiles_per_block,
)
from kazr_core.method.machinery.scans import run_around, strongest, take_out
from kazr_core.method.paper.moments import TIE, decibels
from kazr_core.method.paper.noise import Noise, margin_factor
from kazr_core.method.zero_velocity import Drop, Grid, sections_through_zero
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.system.threads import in_blocks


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
    skip_narrow_runs: bool
    end_gate: int

    @staticmethod
    def of(spectra: Spectra, settings: Settings) -> "ClutterRules":
        return ClutterRules(
            10 ** (settings.clutter_drop_db / 10) * (1 + TIE),
            (settings.clutter_bins + 1) // 2,
            settings.min_bins,
            margin_factor(settings, spectra),
            settings.skip_narrow_runs,
            decluttered_gates(spectra, settings),
        )


def decluttered_gates(spectra: Spectra, settings: Settings) -> int:
    """How many gates, from the lowest up, are searched for clutter."""
    in_reach = np.count_nonzero(spectra.range <= settings.clutter_max_range_m)
    return int(in_reach) if settings.declutter else 0


def find_clutter(
    spectra: Spectra, noise: Noise, spikes: Spikes, drop: Drop, settings: Settings
) -> Clutter:
    rules = ClutterRules.of(spectra, settings)
    clutter, cluttered = Clutter.undecided(spectra, spikes, drop), drop.ratio > rules.drop_ratio

    def classify_block(start: int, stop: int) -> None:
        for section in sections_through_zero(spectra):
            rows, spectrum = Rows.of(spectra, section), np.empty(section.axis.n_bins, np.float32)
            _classify(rows, noise, rules, cluttered, start, stop, spectrum, clutter)

    in_blocks(classify_block, spectra.time.size, profiles_per_block(spectra))
    return clutter


@kernel
def _classify(
    rows: Rows,
    noise: Noise,
    rules: ClutterRules,
    cluttered: NDArray[np.bool_],
    start: int,
    stop: int,
    spectrum: Power,
    out: Clutter,
) -> None:
    n, zero, flag = rows.n_bins, rows.zero_bin, out.interpolation.flag
    reach = min(rules.reach, (n - 1) // 2)
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if not cluttered[time, gate]:
                continue
            flag[time, gate] = ClutterFlag.INTERPOLATED
            out.interpolation.reach[0, time, gate] = out.interpolation.reach[1, time, gate] = reach
            load_decluttered(rows, out.interpolation, time, gate, np.int64(0), spectrum)
            just_above = math.nextafter(noise.threshold[time, gate] * rules.margin, math.inf)
            if _count_reaching(spectrum, just_above) < rules.min_bins:
                continue
            left, top, right = residual_peak(spectrum, just_above, rules)
            if right - left + 1 < rules.min_bins:
                flag[time, gate] = ClutterFlag.BARRED_TOO_NARROW
                continue
            record_residual(rows, noise, time, gate, spectrum[left : right + 1], top, out)
            if top == (zero - reach) % n or top == (zero + reach) % n:
                flag[time, gate] = ClutterFlag.BARRED_RESIDUAL_CLUTTER


@inline_jit
def record_residual(
    rows: Rows, noise: Noise, time: int, gate: int, run: Power, top: int, out: Clutter
) -> None:
    noise_mean, signal = np.float64(noise.mean[time, gate]), 0.0
    for power in run:
        signal += power - (0.0 if noise.removed else noise_mean)
    out.residual_snr_db[time, gate] = decibels(signal / (noise_mean * rows.n_bins))
    out.residual_peak_velocity[time, gate] = (top - rows.zero) * rows.bin_width


@inline_jit
def _count_reaching(spectrum: Power, threshold: float) -> int:
    count = 0
    for k in range(spectrum.size):
        count += spectrum[k] >= threshold
    return count


@inline_jit
def residual_peak(spectrum: Power, threshold: float, rules: ClutterRules) -> tuple[int, int, int]:
    """The first, largest and last bin of the strongest run. Skipped runs are taken out."""
    top = strongest(spectrum, 0.0)
    left, right = run_around(spectrum, top, threshold)
    while rules.skip_narrow_runs and right - left + 1 < rules.min_bins:
        take_out(spectrum, left, right)
        top = strongest(spectrum, 0.0)
        if spectrum[top] < threshold:
            break
        left, right = run_around(spectrum, top, threshold)
    return left, top, right
