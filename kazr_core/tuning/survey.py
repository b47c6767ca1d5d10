"""Where a radar's clutter is, and what its peak looks like, whatever the thresholds are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.gate.column import in_decibels
from kazr_core.method.additions.clutter_gates import MIN_OCCURRENCE_IF_STEADY, ClutterGate
from kazr_core.method.additions.zero_velocity import measure_shape
from kazr_core.method.driver.clutter import measure_drop
from kazr_core.method.driver.noise import averages_of
from kazr_core.pipeline import Pipeline
from kazr_core.settings import SETTINGS, Settings
from kazr_core.spectra import NO_SPECTRUM, Grid, Power, Spectra
from kazr_core.tuning.effect import Mask

SHAPE_BINS = 10
"""The clutter peak's shape is measured this many bins to each side."""

_STRONG_CNR_DB = -2.0  # clutter as strong as all the noise measures this or more, under any window
_BASE_BINS = np.array([-6, -5, -4, 4, 5, 6])  # past the main lobe of the usual FFT windows
_CLEAR_HEIGHT_DB = 17.0  # what lies under such a peak changes its drop by 0.3 dB at most
_MIN_PEAKS = 10  # spectra; quartiles of fewer say little
_MIN_CENTRED_STEP_DB = 2.8  # just under the 3.3 dB of the widest usual window, Blackman-Harris
_FAINTEST_BIN_DB = -38.0  # between that window's third bin (-36 dB) and its fourth


@dataclass(frozen=True, eq=False)
class Samples:
    """The pixels that the paper's Fig. 7 compares."""

    cluttered: Mask
    clean: Mask


class ClutterShape(NamedTuple):
    level_db: NDArray[np.float64]
    """Of SHAPE_BINS to each side, relative to the zero-velocity bin. NaN where removed as noise."""
    bins: int
    """How many of them the clutter peak covers."""


@dataclass(frozen=True, eq=False)
class Survey:
    spectra: Spectra
    drop_db: Grid
    """What `clutter_drop_db` is compared with: under `follow_clutter`, the peak's height."""
    cnr_db: Grid
    has_signal: Mask
    at_zero: Mask
    """There is a narrow peak at zero velocity."""
    fits_paper: bool
    """Most clutter peaks are as in the paper: centred, and as narrow as the FFT window allows."""
    kinds: NDArray[np.int8]
    """A ClutterGate."""
    height_db: Grid
    """Of the zero-velocity bin over the bins a little way off."""
    occurrence: NDArray[np.float64]
    """(range,): the share of the gate's spectra that have such a peak."""
    power_spread_db: NDArray[np.float64]
    """(range,): the interquartile range of the peak's power."""
    cluttered_gates: Mask

    def samples(self) -> Samples:
        clear = (self.height_db >= _CLEAR_HEIGHT_DB) & (self.cnr_db >= _STRONG_CNR_DB)
        cluttered = self.at_zero & self.cluttered_gates
        strong = cluttered & clear if self.fits_paper else cluttered
        return Samples(
            strong if strong.sum() >= _MIN_PEAKS else cluttered,
            self.has_signal & ~self.cluttered_gates,
        )

    def with_sample(self, samples: Samples, name: str, pixels: Mask) -> Samples:
        """`samples` with one of them chosen anew. A pixel is in one sample at most."""
        if name == "cluttered":
            cluttered = pixels & (self.spectra.index != NO_SPECTRUM)
            return Samples(cluttered, samples.clean & ~cluttered)
        clean = pixels & self.has_signal
        return Samples(samples.cluttered & ~clean, clean)

    def drops(self, sample: Mask) -> Grid:
        """A spectrum without a drop counts as 0 dB: no threshold touches it."""
        return np.nan_to_num(self.drop_db[sample])

    def share_above(self, sample: Mask, threshold_db: float) -> float:
        return float(np.mean(self.drops(sample) > threshold_db)) if sample.any() else np.nan

    def clutter_shape(self, sample: Mask) -> ClutterShape | None:
        """From the peaks that stand highest above noise and weather, and are best centred."""
        sample, zero = sample & np.isfinite(self.height_db), SHAPE_BINS
        if sample.sum() < _MIN_PEAKS:
            return None
        best = sample & (self.height_db >= np.percentile(self.height_db[sample], 60))
        power = _around_zero(self.spectra, best, np.arange(-SHAPE_BINS, SHAPE_BINS + 1))
        asymmetry = np.abs(power[:, zero - 1] - power[:, zero + 1]) / power[:, zero]
        power = power[asymmetry <= np.percentile(asymmetry, 25)]
        level = np.median(power / power[:, zero, None], axis=0).astype(np.float64)
        both_sides = (level[zero:] + level[zero::-1]) / 2
        base = np.median(both_sides[-3:])
        above = both_sides - base > max(10 ** (_FAINTEST_BIN_DB / 10), 0.15 * base)
        level_db = 10 * np.log10(np.where(level > 0, level, np.nan))
        return ClutterShape(level_db, max(2 * int(above.argmin()) - 1, 1))


def survey_settings(spectra: Spectra, settings: Settings) -> Settings:
    """All that a survey takes from `settings`. It looks at every gate."""
    return spectra.settings.replace(
        declutter=settings.follow_clutter,
        follow_clutter=settings.follow_clutter,
        clutter_max_range_m=max(SETTINGS["clutter_max_range_m"].bounds or ()),
        clutter_bins=3,
        n_averages=settings.n_averages,
    )


def survey(pipeline: Pipeline, settings: Settings) -> Survey:
    spectra, settings = pipeline.spectra, survey_settings(pipeline.spectra, settings)
    drop = measure_drop(spectra, pipeline.recorded_noise(settings), settings, spectra.range.size)
    shape = measure_shape(spectra, averages_of(spectra, settings))
    deciding_db, cnr_db = drop.db, drop.cnr_db
    if settings.follow_clutter:
        clutter = pipeline.clutter(settings)
        deciding_db, cnr_db = clutter.height_db, clutter.cnr_db

    has_drop = np.isfinite(drop.db)
    power = _around_zero(spectra, has_drop, np.array([0, *_BASE_BINS]))
    power_db, height_db = np.full((2, *has_drop.shape), np.nan, np.float32)
    power_db[has_drop] = in_decibels(power[:, 0])
    base = np.maximum(power[:, 1:].mean(axis=1), power[:, 0] * np.float32(1e-9))
    height_db[has_drop] = power_db[has_drop] - in_decibels(base)

    kinds = pipeline.clutter_gates(settings)
    is_clutter = shape.at_zero & (kinds >= ClutterGate.POINT.value)
    stored = np.maximum((spectra.index != NO_SPECTRUM).sum(axis=0), 1)
    return Survey(
        spectra,
        deciding_db,
        cnr_db,
        pipeline.peaks(settings.replace(declutter=False), "native", "single").found,
        shape.at_zero,
        not is_clutter.any() or bool(np.median(shape.step_db[is_clutter]) >= _MIN_CENTRED_STEP_DB),
        kinds,
        height_db,
        shape.at_zero.sum(axis=0) / stored,
        _spread(power_db, shape.at_zero & has_drop),
        is_clutter.sum(axis=0) / stored >= MIN_OCCURRENCE_IF_STEADY,
    )


def _spread(values: Grid, where: Mask) -> NDArray[np.float64]:
    """The interquartile range at each gate that has enough values, and NaN at the others."""
    spread = np.full(where.shape[1], np.nan)
    for gate in np.flatnonzero(where.sum(axis=0) >= _MIN_PEAKS):
        spread[gate] = np.ptp(np.percentile(values[where[:, gate], gate], [25, 75]))
    return spread


def _around_zero(spectra: Spectra, pixels: Mask, offsets: NDArray[np.integer]) -> Power:
    """(pixel, offset): the power of the bins at these distances from zero velocity."""
    times, gates = np.nonzero(pixels)
    power = np.empty((times.size, offsets.size), np.float32)
    for section in spectra.sections:
        here = (gates >= section.gates.start) & (gates < section.gates.stop)
        bins = (section.axis.zero_bin + offsets) % section.axis.n_bins
        power[here] = section.power((spectra.index[times[here], gates[here], None], bins))
    return power
