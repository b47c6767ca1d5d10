"""Our search for the peaks of one spectrum.

It is the paper's, but each peak and each valley must be significant, a peak may have tails under
the noise threshold, and the search can go on past a peak that is too narrow.
"""

from typing import NamedTuple

import numpy as np

from kazr_core.method.additions.significance import (
    SignificanceLimits,
    is_above_noise,
    rises,
    stands_apart,
)
from kazr_core.method.additions.weak_echo import ANY_WIDTH, Bin, Bins
from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scans import ANY_POWER, NO_BIN, strongest, take_out
from kazr_core.method.paper.peaks import Piece, Run, Verdict, kind_of, strongest_run, valley_ratio
from kazr_core.settings import Settings
from kazr_core.spectra import Power


class PeakRules(NamedTuple):
    min_bins: int
    skip_narrow_runs: bool
    significance: float
    max_peaks: int
    """With 0, only the single peak is sought."""
    valley_db: float
    sideband_share: float
    """Of the single peak's largest bin, under which a separate peak is a sideband."""
    with_tails: bool
    """The signal is what `find_echoes` found, and not only what reaches the threshold."""

    @staticmethod
    def of(settings: Settings, *, with_tails: bool, single_only: bool) -> "PeakRules":
        common = settings.min_bins, settings.skip_narrow_runs, float(settings.significance)
        if single_only:
            return PeakRules(*common, 0, 0.0, 0.0, with_tails)
        sideband = 10 ** (-settings.sideband_db / 10) if settings.sideband_db else 0.0
        further = settings.max_peaks, float(settings.valley_db), sideband
        return PeakRules(*common, *further, with_tails)

    @property
    def are_the_papers(self) -> bool:
        ours = self.skip_narrow_runs, self.significance, self.sideband_share, self.with_tails
        return not any(ours)


@jitable
def find_significant_peaks(
    spectrum: Power, bins: Bins, threshold: float, limits: SignificanceLimits, rules: PeakRules
) -> list[Piece]:
    """The pieces of the `bins` that are signal, in the order in which they were judged."""
    remaining = np.empty(spectrum.size, np.float32)
    for k in range(spectrum.size):
        remaining[k] = spectrum[k] if bins[k] == Bin.SIGNAL.value else np.float32(0)
    pieces: list[Piece] = []

    while True:
        single = strongest_run(remaining, ANY_POWER)
        if single.top == NO_BIN:
            return pieces
        width = _width(spectrum, bins, single, threshold, rules.with_tails)
        verdict = _tested(spectrum, single.top, Verdict.SINGLE, width, limits, rules)
        pieces.append(Piece(verdict, single, width, (False, False)))
        if verdict == Verdict.SINGLE:
            break
        if verdict == Verdict.TOO_NARROW and not rules.skip_narrow_runs:
            return pieces
        take_out(remaining, single.left, single.right)

    top, subs, separates = single.top, 0, 0
    rise = valley_ratio(rules.valley_db)
    while top != NO_BIN and max(subs, separates) < rules.max_peaks:
        left, left_valley = _find_limit(spectrum, remaining, top, -1, threshold, rise, limits)
        right, right_valley = _find_limit(spectrum, remaining, top, 1, threshold, rise, limits)
        run = Run(left, top, right)
        verdict, width = kind_of(run, single), ANY_WIDTH
        if verdict != Verdict.SAME_AS_SINGLE:
            width = _width(spectrum, bins, run, threshold, rules.with_tails)
            verdict = _tested(spectrum, top, verdict, width, limits, rules)
        is_faint = spectrum[top] < spectrum[single.top] * rules.sideband_share
        if verdict == Verdict.SEPARATE and is_faint:
            verdict = Verdict.SIDEBAND
        pieces.append(Piece(verdict, run, width, (left_valley, right_valley)))
        if verdict == Verdict.TOO_NARROW and not rules.skip_narrow_runs:
            break
        subs += verdict == Verdict.SUB
        separates += verdict == Verdict.SEPARATE
        take_out(remaining, left, right)
        top = strongest(remaining, ANY_POWER)
    return pieces


@jitable
def strongest_wide_run(spectrum: Power, threshold: float, min_bins: int) -> Run:
    """As `strongest_run`, but past those of fewer than `min_bins`, which are set to zero."""
    run = strongest_run(spectrum, threshold)
    while run.top != NO_BIN and run.right - run.left + 1 < min_bins:
        take_out(spectrum, run.left, run.right)
        run = strongest_run(spectrum, threshold)
    return run


@jitable
def _find_limit(
    spectrum: Power,
    remaining: Power,
    top: int,
    step: int,
    threshold: float,
    rise: float,
    limits: SignificanceLimits,
) -> tuple[int, bool]:
    """As the paper's `find_limit`, but the rise after a valley must also be significant."""
    lowest, lowest_power, k = top, remaining[top], top + step
    while 0 <= k < remaining.size and remaining[k] > 0:
        power = remaining[k]
        if (
            power >= lowest_power * rise
            and rises(spectrum, lowest, k, limits)
            # In the tails, a dip of the noise is no valley.
            and (lowest_power >= threshold or is_above_noise(spectrum, k, limits))
        ):
            return lowest, True
        lowest = k if power < lowest_power else lowest
        lowest_power = min(power, lowest_power)
        k += step
    return k - step, False


@jitable
def _width(spectrum: Power, bins: Bins, run: Run, threshold: float, with_tails: bool) -> int:
    """The bins that reach the threshold. A whole echo with its tails was judged by its fit."""
    begins = run.left == 0 or bins[run.left - 1] != Bin.SIGNAL.value
    ends = run.right == spectrum.size - 1 or bins[run.right + 1] != Bin.SIGNAL.value
    if with_tails and begins and ends:
        return ANY_WIDTH
    width = 0
    for k in range(run.left, run.right + 1):
        width += spectrum[k] >= threshold
    return min(width, ANY_WIDTH - 1)


@jitable
def _tested(
    spectrum: Power,
    top: int,
    kind: Verdict,
    width: int,
    limits: SignificanceLimits,
    rules: PeakRules,
) -> Verdict:
    if width < rules.min_bins:
        return Verdict.TOO_NARROW
    if width == ANY_WIDTH or rules.significance == 0 or kind == Verdict.SUB:
        return kind
    if not is_above_noise(spectrum, top, limits):
        return Verdict.INSIGNIFICANT
    if kind == Verdict.SEPARATE and not stands_apart(spectrum, top, limits):
        return Verdict.INSIGNIFICANT
    return kind
