"""The reasons to distrust a pixel, as the bits of one flag."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.decibels import decibels_of
from kazr_core.method.driver.averaging import Members
from kazr_core.method.driver.records import Analysis, Moment
from kazr_core.settings import Settings

Mask = NDArray[np.bool_]

# A Gaussian peak this high has fallen to the noise at 2.6 widths. Cut off there, it is 4 % too
# narrow and has a kurtosis of 2.7, and both get worse quickly below.
_LEAST_HEIGHT_DB = 15.0
# Beyond these, two standard errors are half of the width, or a skewness of 1: a large one.
_LARGEST_WIDTH_ERROR, _LARGEST_SKEWNESS_ERROR = 0.25, 0.5
_LEAST_SHARE_OF_SPECTRA = 0.75  # with fewer, the mean of those with a peak is over 1 dB too strong


class Quality(IntFlag):
    WEAK_PEAK = 1
    DEALIASING_GUESSED = 2
    FEW_SPECTRA = 4
    SATURATED = 8
    GHOST_REMOVED = 16
    BACKGROUND_REMOVED = 32
    POSSIBLE_CLUTTER = 64
    CLUTTER_REMOVED = 128
    SPIKE_REMOVED = 256
    OFF_ZENITH = 512
    MOVING_RADAR = 1024
    POSSIBLE_INTERFERENCE = 2048
    POSSIBLE_GHOST = 4096


RULES_OUT_LIQUID = (
    Quality.DEALIASING_GUESSED
    | Quality.SATURATED
    | Quality.POSSIBLE_CLUTTER
    | Quality.OFF_ZENITH
    | Quality.MOVING_RADAR
)


def quality_flag(reasons: Mapping[Quality, Mask]) -> NDArray[np.int16]:
    bits = [where * np.int16(reason) for reason, where in reasons.items()]
    return np.bitwise_or.reduce(bits)


def weak_peak(analysis: Analysis, settings: Settings) -> Mask:
    """Where the single peak's width and higher moments are too uncertain, or biased."""
    peaks = analysis.peaks
    width = peaks.single(Moment.SPECTRUM_WIDTH)
    certain = peaks.single(Moment.SPECTRUM_WIDTH_ERROR) <= _LARGEST_WIDTH_ERROR * width
    certain &= peaks.single(Moment.SKEWNESS_ERROR) <= _LARGEST_SKEWNESS_ERROR
    return peaks.found & (~certain | cut_short(analysis, settings))


def cut_short(analysis: Analysis, settings: Settings) -> Mask:
    """Where a noise threshold, ours or the instrument's, takes the tails off the single peak."""
    peaks = analysis.peaks
    if settings.detect_weak_echo and not analysis.noise.removed:
        return np.zeros(peaks.first.shape, bool)
    return peaks.single(Moment.PEAK_POWER) - decibels_of(peaks.noise_mean) < _LEAST_HEIGHT_DB


def few_spectra(members: Members) -> Mask:
    """(window, range): where the mean is of one spectrum, or of far fewer than is usual."""
    enough = np.maximum(_LEAST_SHARE_OF_SPECTRA * members.windows.usual_profiles, 2)
    return (members.spectra_count > 0) & (members.spectra_count < enough[:, None])
