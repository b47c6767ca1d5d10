"""The peaks that a person sees in some spectra, and how many of them the method finds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.gate.column import Curves
from kazr_core.method.driver.records import Moment, Peaks
from kazr_core.method.driver.search import search_peaks
from kazr_core.method.paper.peaks import Verdict
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import subset
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.tuning.effect import sample_of

MATCH_M_S = 0.15
"""A peak is found if its largest bin is this near to the mark, or within a bin of it."""

_SAME_TIME = np.timedelta64(600, "ms")  # rounding to whole seconds moves a time by up to 500 ms
_SECOND = np.timedelta64(1, "s")
# Judgements, which decide only where a click puts its mark.
_SMOOTHING_M_S, _SHALLOWEST_VALLEY_DB = 0.12, 2.0


class Place(NamedTuple):
    time: np.datetime64
    range_m: float


Marks = Mapping[Place, tuple[float, ...]]
"""The velocities of a spectrum's true peaks, positive downward; none if it has none."""


class Score(NamedTuple):
    found: int
    missed: int
    invented: int

    @property
    def f1(self) -> float:
        return float(f1_of(np.array(self)))

    def __str__(self) -> str:
        return (
            f"{self.found} found, {self.missed} missed, {self.invented} invented (F1 {self.f1:.2f})"
        )


def f1_of(counts: np.ndarray) -> NDArray[np.float64]:
    """For Scores along the last axis. Nothing marked and nothing found is a perfect score."""
    found, missed, invented = np.moveaxis(counts, -1, 0)
    total = 2 * found + missed + invented
    return np.where(total, 2 * found / np.maximum(total, 1), 1.0)


def profiles_at(spectra: Spectra, time: np.datetime64) -> NDArray[np.intp]:
    """Those that a mark can mean. Other tools round a time to whole seconds, or cut it off."""
    later = spectra.time - time
    nearest = np.array([np.abs(later).argmin()])
    if time == time.astype("datetime64[s]") and abs(later[nearest]) > np.timedelta64(1, "ms"):
        return np.flatnonzero((later >= -_SAME_TIME) & (later < _SECOND))
    return nearest[abs(later[nearest]) <= _SAME_TIME]


def pixel_of(spectra: Spectra, place: Place) -> tuple[int, int] | None:
    """None unless a spectrum lies there: a mark must not pass to some other one."""
    profiles = profiles_at(spectra, place.time)
    gate = int(np.abs(spectra.range - place.range_m).argmin())
    depth = np.gradient(spectra.range)[gate] if spectra.range.size > 1 else 10.0
    if profiles.size != 1 or abs(spectra.range[gate] - place.range_m) > depth / 4:
        return None
    return (int(profiles[0]), gate) if spectra.index[profiles[0], gate] != NO_SPECTRUM else None


def merged(old: Marks, new: Marks) -> Marks:
    """`new` replaces the marks of the same spectra, though a file rounds their places."""

    def rounded(place: Place) -> tuple[np.datetime64, float]:
        return place.time.astype("datetime64[ms]"), round(place.range_m, 2)

    replaced = set(map(rounded, new))
    kept = {place: peaks for place, peaks in old.items() if rounded(place) not in replaced}
    return {**kept, **new}


class MarkScorer:
    """Scores peak settings on the marked spectra alone, which are decluttered just once."""

    def __init__(self, whole: Pipeline, settings: Settings, marks: Marks) -> None:
        pixels = {pixel_of(whole.spectra, place): peaks for place, peaks in marks.items()}
        self.elsewhere = len(marks) - len(pixels.keys() - {None})
        located = {pixel: peaks for pixel, peaks in pixels.items() if pixel}
        self.marked = list(located.values())
        if not located:
            return
        times, gates = np.array(list(located)).T
        profiles, rows = np.unique(times, return_inverse=True)
        kept, columns = np.unique(gates, return_inverse=True)
        part = subset(whole, profiles, gates=kept)
        self._spectra, self._interpolation, noise, _ = part.search_input(settings, "native")
        self._pixels = list(zip(rows, columns, strict=True))
        unmarked = np.ones(self._spectra.index.shape, bool)
        unmarked[rows, columns] = False
        self._noise = noise._replace(threshold=np.where(unmarked, np.nan, noise.threshold))

    def counts(self, settings: Settings) -> NDArray[np.intp]:
        """(spectrum, Score)."""
        if not self.marked:
            return np.zeros((0, 3), np.intp)
        # Cut where it is empty, a spectrum needs no other gate; aliasing does not matter here.
        settings = settings.replace(unfold_whole_profile=True)
        peaks = search_peaks(self._spectra, self._interpolation, self._noise, settings)
        scores = []
        for marked, pixel in zip(self.marked, self._pixels, strict=True):
            axis = self._spectra.section_at(pixel[1]).axis
            reach = max(MATCH_M_S, axis.bin_width) + 1e-6
            period = axis.n_bins * axis.bin_width
            scores.append(_match(_peak_velocities(peaks, pixel), marked, reach, period))
        return np.array(scores)

    def score(self, settings: Settings) -> Score:
        return Score(*self.counts(settings).sum(axis=0).tolist())


def _peak_velocities(peaks: Peaks, pixel: tuple[int, int]) -> list[float]:
    """A single peak that is split counts as its sub-peaks."""
    single, subs, separates = peaks.counts[:, pixel[0], pixel[1]].tolist()
    first = peaks.first[pixel]
    records = peaks.records[first + bool(subs) : first + single + subs + separates]
    return records[:, Moment.PEAK_VELOCITY].tolist()


def _match(found: list[float], marked: tuple[float, ...], reach: float, period: float) -> Score:
    """The nearest pairs first, each peak and each mark once."""
    pairs = sorted(
        (abs((velocity - mark + period / 2) % period - period / 2), i, j)
        for i, velocity in enumerate(found)
        for j, mark in enumerate(marked)
    )
    used_peaks, used_marks = set(), set()
    for apart, i, j in pairs:
        if apart <= reach and i not in used_peaks and j not in used_marks:
            used_peaks.add(i)
            used_marks.add(j)
    return Score(len(used_peaks), len(marked) - len(used_marks), len(found) - len(used_peaks))


def telling_places(whole: Pipeline, settings: Settings, most: int = 200) -> list[Place]:
    """Spectra on which plausible settings disagree, in a mixed order; then others with a peak."""
    sample = sample_of(whole)
    lenient, strict = (
        settings.replace(
            min_bins=min(max(settings.min_bins + bins, 2), 128),
            valley_db=min(max(settings.valley_db * times, 1), 100),
            significance=sigmas,
            skip_narrow_runs=True,
        )
        for bins, times, sigmas in ((-1, 0.6, 3), (2, 1.4, 6))
    )
    found = [sample.analysis(each, "native").peaks.counts for each in (lenient, settings, strict)]
    numbers = [np.maximum(c[Verdict.SINGLE], c[Verdict.SUB]) + c[Verdict.SEPARATE] for c in found]
    pixels = np.argwhere(np.max(numbers, axis=0) > 0)
    pixels = np.random.default_rng(0).permutation(pixels)
    agree = np.ptp(numbers, axis=0)[tuple(pixels.T)] == 0
    spectra = sample.spectra
    return [
        Place(spectra.time[profile], float(spectra.range[gate]))
        for profile, gate in pixels[np.argsort(agree, kind="stable")[:most]]
    ]


def summit_near(curves: Curves, velocity: float) -> float | None:
    """The largest bin of the peak that a click at `velocity` means; None outside the signal."""
    bin_width = curves.velocity[1] - curves.velocity[0]
    power = np.nan_to_num(10 ** (curves.processed.astype(np.float64) / 10))
    half = round(_SMOOTHING_M_S / bin_width) // 2
    smooth = np.convolve(power, np.ones(2 * half + 1), "same")
    near = np.flatnonzero(np.abs(curves.velocity - velocity) <= max(_SMOOTHING_M_S / 2, bin_width))
    if not near.size or not smooth[near].any():
        return None
    top = int(near[smooth[near].argmax()])
    while (beside := smooth[max(top - 1, 0) : top + 2]).max() > smooth[top]:
        top = max(top - 1, 0) + int(beside.argmax())
    while True:  # and on, over any dip that is too shallow to be a valley
        low = np.flatnonzero(smooth < smooth[top] * 10 ** (-_SHALLOWEST_VALLEY_DB / 10))
        first, end = max(low[low < top], default=-1) + 1, min(low[low > top], default=smooth.size)
        highest = int(first + smooth[first:end].argmax())
        if smooth[highest] <= smooth[top]:
            return float(curves.velocity[first + power[first:end].argmax()])
        top = highest
