"""The single peak, sub-peaks and separate peaks of one spectrum (paper Table 2)."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.significance import (
    SignificanceLimits,
    is_above_noise,
    rises,
    significance_limits,
    stands_apart,
)
from kazr_core.method.machinery.compiled import inline_jit, shared_jit
from kazr_core.method.machinery.rows import Power, buffers, copy
from kazr_core.method.machinery.scans import NO_BIN, run_around, strongest, take_out
from kazr_core.method.machinery.scatter import local_samples
from kazr_core.method.paper.moments import TIE
from kazr_core.settings import Settings

Kinds = Literal["single", "all"]
"""Which peaks are sought: only the single peak, or the sub-peaks and separate peaks too."""


class Verdict(IntEnum):
    """What the search made of a piece of the spectrum."""

    SINGLE = 0
    SUB = 1
    SEPARATE = 2
    SAME_AS_SINGLE = 3
    TOO_NARROW = 4
    INSIGNIFICANT = 5
    SIDEBAND = 6


# The search lists every piece that it judged, as a row of these columns. The list is both its
# result and the record from which a gate is explained. A valley column holds the bin whose rise
# ended that side, or NO_VALLEY.
VERDICT, LEFT, TOP, RIGHT, LEFT_VALLEY, RIGHT_VALLEY = range(6)
NO_VALLEY = -1
Pieces = NDArray[np.int64]

_ANY_POWER = float(np.finfo(np.float32).tiny)


class PeakRules(NamedTuple):
    """For every kind of peak."""

    min_bins: int
    skip_narrow_runs: bool
    significance: float
    local_samples: float

    @staticmethod
    def of(settings: Settings, correlation: float) -> "PeakRules":
        local = local_samples(correlation)
        return PeakRules(settings.min_bins, settings.skip_narrow_runs, settings.significance, local)


class FurtherRules(NamedTuple):
    """For sub-peaks and separate peaks. None in its place finds the single peak only."""

    valley_ratio: float
    max_peaks: int
    sideband_share: float
    """Of the single peak's largest bin, under which a separate peak is a sideband."""

    @staticmethod
    def of(settings: Settings) -> "FurtherRules":
        return FurtherRules(
            10 ** (settings.valley_db / 10) * (1 - TIE),
            settings.max_peaks,
            10 ** (-settings.sideband_db / 10) if settings.sideband_db else 0.0,
        )


class Workspace(NamedTuple):
    spectrum: Power
    remaining: Power
    pieces: Pieces
    valid_min_bins: NDArray[np.int64]
    """The least and the most `min_bins` that would judge every width as it was judged."""
    in_echo: NDArray[np.bool_]
    """The bins in which `detect_weak_echo` found signal. Empty where it is off."""

    @staticmethod
    def of(n_bins: int, with_echoes: bool) -> "Workspace":
        spectrum, remaining = buffers(2, n_bins)
        pieces, in_echo = np.empty((n_bins + 2, 6), np.int64), np.empty(n_bins, bool)
        valid_min_bins = np.empty(2, np.int64)
        return Workspace(
            spectrum, remaining, pieces, valid_min_bins, in_echo if with_echoes else in_echo[:0]
        )


@inline_jit
def search(
    window: Power,
    threshold: float,
    noise_mean: float,
    n_averages: float,
    rules: PeakRules,
    further: FurtherRules | None,
    work: Workspace,
) -> int:
    """List the pieces of `window` in `work`, in the order judged, and return their number."""
    limits = significance_limits(noise_mean, n_averages, rules.local_samples, rules.significance)
    remaining, pieces = work.remaining[: window.size], work.pieces
    count, least_signal = 0, threshold
    if work.in_echo.size:
        least_signal = _ANY_POWER
        for k in range(window.size):
            remaining[k] = window[k] if work.in_echo[k] else np.float32(0)
    else:
        copy(window, remaining)

    while True:
        top = strongest(remaining, least_signal)
        if top == NO_BIN:
            return count
        left, right = run_around(remaining, top, least_signal)
        verdict = _verdict(
            window, (left, top, right), Verdict.SINGLE, threshold, rules, limits, work
        )
        _note_piece(pieces[count], verdict, left, top, right)
        count += 1
        if verdict == Verdict.SINGLE:
            break
        if verdict == Verdict.TOO_NARROW and not rules.skip_narrow_runs:
            return count
        take_out(remaining, left, right)
    if further is None:
        return count

    single_left, single_right = left, right
    faintest_separate = window[top] * further.sideband_share
    subs, separates, levels = 0, 0, (least_signal, threshold)
    while max(subs, separates) < further.max_peaks and top != NO_BIN:
        left, left_valley = _find_limit(window, remaining, top, -1, levels, further, limits)
        right, right_valley = _find_limit(window, remaining, top, 1, levels, further, limits)
        if left == single_left and right == single_right:
            verdict = Verdict.SAME_AS_SINGLE
        else:
            inside = single_left <= left and right <= single_right
            kind = Verdict.SUB if inside else Verdict.SEPARATE
            verdict = _verdict(window, (left, top, right), kind, threshold, rules, limits, work)
            if verdict == Verdict.SEPARATE and window[top] < faintest_separate:
                verdict = Verdict.SIDEBAND
        _note_piece(pieces[count], verdict, left, top, right)
        pieces[count, LEFT_VALLEY], pieces[count, RIGHT_VALLEY] = left_valley, right_valley
        count += 1
        if verdict == Verdict.TOO_NARROW and not rules.skip_narrow_runs:
            break
        if verdict == Verdict.SUB:
            subs += 1
        elif verdict == Verdict.SEPARATE:
            separates += 1
        take_out(remaining, left, right)
        top = strongest(remaining, least_signal)
    return count


@inline_jit
def _note_piece(piece: Pieces, verdict: Verdict, left: int, top: int, right: int) -> None:
    piece[VERDICT], piece[LEFT], piece[TOP], piece[RIGHT] = verdict.value, left, top, right
    piece[LEFT_VALLEY] = piece[RIGHT_VALLEY] = NO_VALLEY


@shared_jit
def _find_limit(
    window: Power,
    remaining: Power,
    top: int,
    step: int,
    levels: tuple[float, float],
    further: FurtherRules,
    limits: SignificanceLimits,
) -> tuple[int, int]:
    """The limit on one side of `top`, and the bin beyond a valley if that is what set it."""
    (least_signal, threshold), lowest, lowest_power = levels, top, remaining[top]
    k = top + step
    while 0 <= k < remaining.size and remaining[k] >= least_signal:
        power = remaining[k]
        if (
            power >= lowest_power * further.valley_ratio
            and rises(window, lowest, k, limits)
            # In the tails that `detect_weak_echo` adds, a dip of the noise is no valley.
            and (lowest_power >= threshold or is_above_noise(window, k, limits))
        ):
            return lowest, k
        lowest = k if power < lowest_power else lowest
        lowest_power = min(power, lowest_power)
        k += step
    return k - step, NO_VALLEY


@shared_jit
def _verdict(
    window: Power,
    piece: tuple[int, int, int],
    kind: Verdict,
    threshold: float,
    rules: PeakRules,
    limits: SignificanceLimits,
    work: Workspace,
) -> Verdict:
    left, top, right = piece
    width = right - left + 1
    if work.in_echo.size:
        begins = left == 0 or not work.in_echo[left - 1]
        ends = right == window.size - 1 or not work.in_echo[right + 1]
        if begins and ends:  # a whole echo has passed its tests already
            return kind
        for power in window[left : right + 1]:
            if power < threshold:
                width -= 1
    if not is_wide_enough(width, rules.min_bins, work):
        return Verdict.TOO_NARROW
    if rules.significance == 0 or kind == Verdict.SUB:
        return kind
    if not is_above_noise(window, top, limits):
        return Verdict.INSIGNIFICANT
    if kind == Verdict.SEPARATE and not stands_apart(window, top, limits):
        return Verdict.INSIGNIFICANT
    return kind


@inline_jit
def is_wide_enough(width: int, min_bins: int, work: Workspace) -> bool:
    if width < min_bins:
        work.valid_min_bins[0] = max(work.valid_min_bins[0], width + 1)
        return False
    work.valid_min_bins[1] = min(work.valid_min_bins[1], width)
    return True
