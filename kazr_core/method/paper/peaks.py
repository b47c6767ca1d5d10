"""The single peak, sub-peaks and separate peaks of one spectrum (section 5.2, Table 2)."""

from enum import IntEnum
from typing import NamedTuple

from kazr_core.method.decibels import TIE
from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.machinery.scans import NO_BIN, run_around, strongest, take_out
from kazr_core.spectra import Power


class Verdict(IntEnum):
    """What a search made of a piece of the spectrum. The paper's never gives the last two."""

    SINGLE = 0
    SUB = 1
    SEPARATE = 2
    SAME_AS_SINGLE = 3
    TOO_NARROW = 4
    INSIGNIFICANT = 5
    SIDEBAND = 6


class Run(NamedTuple):
    """Consecutive bins: the first, the largest and the last."""

    left: int
    top: int
    right: int


class Piece(NamedTuple):
    """A run that the search has judged."""

    verdict: Verdict
    run: Run
    width: int
    """The bins that count toward `min_bins`."""
    valleys: tuple[bool, bool]
    """Whether a valley sets its left and its right limit."""


@jitable
def strongest_run(spectrum: Power, threshold: float) -> Run:
    """The bins around the largest one that reach the noise `threshold`. It is empty if none does.

    >>> import numpy as np
    >>> strongest_run(np.array([1, 5, 1, 4, 9, 6, 1]), threshold=2)
    Run(left=3, top=4, right=5)
    """
    top = strongest(spectrum, threshold)
    if top == NO_BIN:
        return Run(0, NO_BIN, -1)
    left, right = run_around(spectrum, top, threshold)
    return Run(left, top, right)


@jitable
def valley_ratio(valley_db: float) -> float:
    """By this factor the power must rise again after a valley."""
    return 10 ** (valley_db / 10) * (1 - TIE)


@jitable
def find_limit(
    spectrum: Power, top: int, step: int, threshold: float, valley_db: float = 6.0
) -> tuple[int, bool]:
    """Walk away from `top` to the noise, or to a valley: where the power rises by `valley_db`.

    `step` is -1 for the left side and 1 for the right. Returns the limit, and if it is a valley.

    >>> import numpy as np
    >>> find_limit(np.array([1, 90, 30, 5, 25, 8, 1]), top=1, step=1, threshold=2)
    (3, True)
    """
    rise, lowest, k = valley_ratio(valley_db), top, top + step
    while 0 <= k < spectrum.size and spectrum[k] >= threshold:
        if spectrum[k] >= spectrum[lowest] * rise:
            return lowest, True
        if spectrum[k] < spectrum[lowest]:
            lowest = k
        k += step
    return k - step, False


@jitable
def kind_of(run: Run, single: Run) -> Verdict:
    """A sub-peak is a part of the single peak, and a separate peak lies outside of it.

    >>> kind_of(Run(20, 25, 30), single=Run(10, 15, 30)).name
    'SUB'
    """
    if run.left == single.left and run.right == single.right:
        return Verdict.SAME_AS_SINGLE
    is_inside = single.left <= run.left and run.right <= single.right
    return Verdict.SUB if is_inside else Verdict.SEPARATE


@jitable
def find_peaks(
    spectrum: Power, threshold: float, min_bins: int = 5, valley_db: float = 6.0, max_peaks: int = 4
) -> list[Piece]:
    """Split a spectrum into peaks, from the strongest down.

    The single peak is the strongest run. The search then begins again, and also ends each peak at
    a valley. It stops at the first peak that is too narrow, or at `max_peaks` of one kind.

    >>> import numpy as np
    >>> spectrum = np.array([1, 9, 90, 30, 5, 25, 40, 8, 1, 4, 6, 3, 1])
    >>> for piece in find_peaks(spectrum, threshold=2, min_bins=3):
    ...     print(piece.verdict.name, piece.run)
    SINGLE Run(left=1, top=2, right=7)
    SUB Run(left=1, top=2, right=4)
    SUB Run(left=5, top=6, right=7)
    SEPARATE Run(left=9, top=10, right=11)
    """
    single = strongest_run(spectrum, threshold)
    width = single.right - single.left + 1
    verdict = Verdict.SINGLE if width >= min_bins else Verdict.TOO_NARROW
    pieces = [Piece(verdict, single, width, (False, False))]
    if single.top == NO_BIN:
        return pieces[:0]

    remaining, top, subs, separates = spectrum.copy(), single.top, 0, 0
    while verdict != Verdict.TOO_NARROW and top != NO_BIN and max(subs, separates) < max_peaks:
        left, left_valley = find_limit(remaining, top, -1, threshold, valley_db)
        right, right_valley = find_limit(remaining, top, 1, threshold, valley_db)
        run, width = Run(left, top, right), right - left + 1
        verdict = kind_of(run, single) if width >= min_bins else Verdict.TOO_NARROW
        pieces.append(Piece(verdict, run, width, (left_valley, right_valley)))
        subs += verdict == Verdict.SUB
        separates += verdict == Verdict.SEPARATE
        take_out(remaining, left, right)
        top = strongest(remaining, threshold)
    return pieces
