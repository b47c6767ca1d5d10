"""What other settings cost and gain on a radar's own spectra, where the truth is not known.

An echo agrees with its neighbours. A peak that does not, or is ground clutter, is false.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.clutter_gates import ClutterGate
from kazr_core.method.driver.records import Moment
from kazr_core.method.paper.peaks import Verdict
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import sample, subset
from kazr_core.settings import Settings

Mask = NDArray[np.bool_]

_SAMPLE_SPECTRA = 60_000  # gives a share of 1 % to within a twentieth of itself
_RUN_PROFILES = 10  # so that four fifths of the sample have both neighbours in time
# These are judgements. They only decide what is counted and suggested, never a moment.
_AGREEING_M_S, _AGREEING_BINS = 0.5, 3  # neighbours agree within the larger of the two
_AGREEING_SHARE = 0.35  # 3 of 8 neighbours, as in the paper's continuity test
_CLUTTER_BINS = 2.5  # the largest velocity and width of a peak that is only clutter
_ALIASING_STEP = 0.75  # Nyquist intervals; other dealiasing moves a peak by a whole one
_HARMLESS_SHARE = 0.005  # of the echo, which a setting may always cost
_MINOR_PER_MAJOR = 10  # a peak found or removed matters as much as so many that only change
_FALSE_PEAKS_PER_ECHO = 2  # that must go for each pixel of echo that is lost beyond it


def sample_of(whole: Pipeline) -> Pipeline:
    """Runs of consecutive profiles from all through the time: enough for shares, and quick."""
    return subset(whole, sample(whole.spectra, _SAMPLE_SPECTRA, run_length=_RUN_PROFILES))


@dataclass(frozen=True, eq=False)
class Detections:
    """(time, range) arrays for single profiles."""

    echo: Mask
    false: Mask
    further: NDArray[np.int8]
    """How many peaks a pixel has beyond one."""
    velocity: NDArray[np.floating]
    """The mean velocity, in Nyquist intervals."""
    cleaned: Mask
    """A ghost or a background was removed. These agree with their neighbours, as an echo does."""

    @staticmethod
    def of(pipeline: Pipeline, settings: Settings) -> "Detections":
        spectra, _, _, peaks = pipeline.analysis(settings, "native")
        axes = [spectra.section_at(gate).axis for gate in range(spectra.range.size)]
        bin_width, n_bins = np.array([(axis.bin_width, axis.n_bins) for axis in axes]).T
        velocity, period = peaks.single(Moment.MEAN_VELOCITY), bin_width * n_bins
        narrow = np.maximum(np.abs(velocity), peaks.single(Moment.SPECTRUM_WIDTH))
        is_clutter = (narrow <= _CLUTTER_BINS * bin_width) & (
            pipeline.clutter_gates(spectra.settings) >= ClutterGate.POINT.value
        )
        reach = np.maximum(_AGREEING_M_S, _AGREEING_BINS * bin_width)
        echo = _agrees(np.where(is_clutter, np.nan, velocity), period, reach)
        further = np.maximum(peaks.counts[Verdict.SUB] - 1, 0) + peaks.counts[Verdict.SEPARATE]
        cleaned = pipeline.cleaned(settings)
        removed = cleaned.ghost_removed | cleaned.background_removed | cleaned.floor_levelled
        return Detections(echo, peaks.found & ~echo, further, velocity / period, removed)


def _agrees(velocity: np.ndarray, period: np.ndarray, reach: np.ndarray) -> Mask:
    n_times, n_gates = velocity.shape
    padded, inside = np.pad(velocity, 1, constant_values=np.nan), np.pad(np.ones_like(velocity), 1)
    agreeing, existing = np.zeros((2, n_times, n_gates))
    for row, column in set(product(range(3), repeat=2)) - {(1, 1)}:
        beside = np.s_[row : row + n_times, column : column + n_gates]
        step = padded[beside] - velocity
        agreeing += np.abs(step - period * np.rint(step / period)) <= reach  # % is slow on NaN
        existing += inside[beside]
    return (agreeing >= _AGREEING_SHARE * existing) & ~np.isnan(velocity)


class Effect(NamedTuple):
    """Counts of pixels."""

    echo: int
    """Before the change."""
    echo_lost: int
    echo_gained: int
    false_removed: int
    false_added: int
    further_removed: int
    further_added: int
    dealiased_differently: int

    @staticmethod
    def between(before: Detections, after: Detections) -> "Effect":
        had, has = before.echo | before.false, after.echo | after.false
        was_echo = before.echo & (has | before.cleaned | ~after.cleaned)
        pixels = (
            was_echo,
            was_echo & ~has,
            after.echo & ~had,
            had & ~was_echo & ~has,
            after.false & ~had,
            after.further < before.further,
            after.further > before.further,
            np.abs(after.velocity - before.velocity) > _ALIASING_STEP,
        )
        return Effect(*(int(np.count_nonzero(each)) for each in pixels))

    @property
    def does_harm(self) -> bool:
        """Some of what passes for echo is chance, so a loss counts against the false peaks gone."""
        lost = self.echo_lost - self.echo_gained
        return lost > max(_HARMLESS_SHARE * self.echo, self.false_removed / _FALSE_PEAKS_PER_ECHO)

    @property
    def gain(self) -> str:
        """The change that matters most, in a few words. Empty if there is none."""
        found = max(
            (self.echo_gained - self.echo_lost, "more pixels of echo"),
            (self.false_removed - self.false_added, "fewer false peaks"),
        )
        changed = max(
            (self.dealiased_differently, "pixels dealiased differently"),
            (self.further_removed - self.further_added, "fewer with several peaks"),
            (self.further_added - self.further_removed, "more with several peaks"),
        )
        count, what = found if _MINOR_PER_MAJOR * found[0] >= changed[0] else changed
        return f"{count:,} {what}" if count > 0 else ""

    def __str__(self) -> str:
        return (
            f"echo is lost in {self.echo_lost:,} of {self.echo:,} pixels "
            f"({self.echo_lost / max(self.echo, 1):.1%}) and gained in {self.echo_gained:,}. "
            f"There are {self.false_removed:,} false peaks removed and {self.false_added:,} added. "
            f"{self.further_removed:,} spectra have fewer peaks, and {self.further_added:,} have "
            f"more. {self.dealiased_differently:,} are dealiased differently"
        )
