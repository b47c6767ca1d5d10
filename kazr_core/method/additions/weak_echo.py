"""Which bins of a spectrum hold signal, including those under the noise threshold.

The paper ends a peak at the first bin under the threshold. That cuts the tails off a weak peak,
and misses a weaker one altogether. Here an echo starts from a core: a significant run of bins
above the threshold, or else the top of the smoothed spectrum. Its limits then move out to where a
Gaussian of its height and width is lost in the noise. The bins that are left give the noise mean.

The limits hardly depend on the noise near them. Limits that did would take in the noise that
happens to be high, and would jump from one spectrum to the next.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.gaussian_fit import Gaussian, fit_gaussian
from kazr_core.method.additions.matched_filter import Filters, best_match, needed_sigmas, top_of
from kazr_core.method.additions.significance import (
    is_above_noise,
    significance_limits,
    stands_apart,
)
from kazr_core.method.machinery.compiled import jitable, vectorised_jit
from kazr_core.method.machinery.scans import NO_BIN, run_around, strongest, take_out
from kazr_core.method.machinery.scatter import bins_per_sample, local_samples
from kazr_core.method.paper.noise import NoiseLevel
from kazr_core.method.paper.peaks import Run
from kazr_core.settings import Settings
from kazr_core.spectra import Power

ANY_WIDTH = 255
"""More bins than `min_bins` can ask for."""

_MOST_ECHOES = 40  # more than the largest `max_peaks`, with room for runs that are too narrow
_FURTHER_ECHO_FACTOR = 0.01  # on the false-alarm rate, since most spectra have a first echo
_LEAST_NOISE_SHARE = 1 / 8  # of the bins; the paper's noise test takes as many for granted

# Chosen on benchmarks/weak_echo.py. Wider limits give less bias, and take in more noise.
_LOST_IN_NOISE = 0.25  # σ of the noise, averaged over one width
_STRONG_RUN = 40.0  # how many times higher than the threshold it is, both above the noise mean
_LEAST_WIDTHS = 2.5  # to each side; cut off there, a Gaussian keeps 95 % of its width

_WIDTHS_ACROSS = 6  # for `min_bins`: a point target then has about the 4 bins of its main lobe
_TAIL_WIDTHS = 2.0  # a fit to a cut-off tail lies 1.3 widths from the cut, and to a whole peak 3


class Bin(IntEnum):
    """What a bin holds, as far as we know."""

    NOISE = 0
    UNUSABLE = 1
    """It does not scatter as noise does, for example because it was interpolated."""
    TOO_NARROW = 2
    SIGNAL = 3


Bins = NDArray[np.int8]


class Detector(NamedTuple):
    """The thresholds for spectra of one length."""

    first_sigmas: float
    further_sigmas: float
    run_sigmas: float
    min_bins: int
    margin: float
    bins_per_sample: float
    local_samples: float

    @staticmethod
    def of(settings: Settings, n_bins: int, correlation: float, margin: float) -> "Detector":
        rate = settings.false_alarm_percent / 100
        first = needed_sigmas(rate, n_bins, correlation)
        return Detector(
            first,
            needed_sigmas(rate * _FURTHER_ECHO_FACTOR, n_bins, correlation),
            max(float(settings.significance), first),
            settings.min_bins,
            margin,
            bins_per_sample(correlation),
            local_samples(correlation),
        )


class Echoes(NamedTuple):
    noise_mean: float
    """Of the bins beside them. NaN if they fill the spectrum."""
    narrowest: int
    """The width in bins of the narrowest one, even if it was too narrow."""


class _Echo(NamedTuple):
    left: int
    right: int
    width: int
    """The bins that count toward `min_bins`."""


@jitable
def find_echoes(
    spectrum: Power,
    bins: Bins,
    noise: NoiseLevel,
    n_averages: float,
    detector: Detector,
    filters: Filters,
) -> Echoes:
    """Mark the echoes in `bins`, which come as NOISE or UNUSABLE."""
    found, narrowest = False, ANY_WIDTH
    cores = _significant_runs(spectrum, noise, n_averages, detector)
    for core in cores:
        _mark(bins, core.left, core.right, Bin.TOO_NARROW)
    for core in cores:
        room = _room_beside(core, cores, spectrum.size)
        echo = _with_tails(spectrum, bins, core, room, noise, n_averages, detector)
        found |= _mark_echo(bins, echo, detector.min_bins)
        narrowest = min(narrowest, echo.width)

    beside = _mean_of_noise(spectrum, bins)
    for _ in range(_MOST_ECHOES):
        floor = noise.mean if math.isnan(beside) else beside
        level, sigmas = best_match(spectrum, bins, floor * detector.margin, n_averages, filters)
        if sigmas < (detector.further_sigmas if found else detector.first_sigmas):
            break
        top = top_of(filters, level, spectrum.size)
        if bins[top] >= Bin.TOO_NARROW.value:
            break
        guess = Gaussian(np.float64(top), np.float64(1 << level), 0.0)
        echo = _weak_echo(spectrum, bins, guess, floor, n_averages / detector.bins_per_sample)
        found |= _mark_echo(bins, echo, detector.min_bins)
        narrowest, beside = min(narrowest, echo.width), _mean_of_noise(spectrum, bins)
    return Echoes(noise.mean if math.isnan(beside) and not found else beside, narrowest)


@jitable
def _significant_runs(
    spectrum: Power, noise: NoiseLevel, n_averages: float, detector: Detector
) -> list[Run]:
    """The runs above the threshold, but not the fragments on their flanks."""
    sigmas = detector.run_sigmas
    limits = significance_limits(noise.mean, n_averages, detector.local_samples, sigmas)
    remaining = spectrum.copy()
    runs: list[Run] = []
    while len(runs) < _MOST_ECHOES:
        top = strongest(remaining, max(noise.threshold, limits.local_top))
        if top == NO_BIN:
            break
        left, right = run_around(remaining, top, noise.threshold)
        take_out(remaining, left, right)
        if is_above_noise(spectrum, top, limits) and (
            len(runs) == 0 or stands_apart(spectrum, top, limits)
        ):
            runs.append(Run(left, top, right))
    return runs


@jitable
def _room_beside(core: Run, cores: list[Run], n_bins: int) -> tuple[int, int]:
    """The bins that its limits may reach. The middle between two cores stays empty."""
    first, last = 0, n_bins - 1
    for other in cores:
        if other.left < core.left:
            first = max(first, (other.right + core.left) // 2 + 1)
        elif other.left > core.left:
            last = min(last, (core.right + other.left) // 2 - 1)
    return first, last


@jitable
def _with_tails(
    spectrum: Power,
    bins: Bins,
    core: Run,
    room: tuple[int, int],
    noise: NoiseLevel,
    n_averages: float,
    detector: Detector,
) -> _Echo:
    centre, run_bins = (core.left + core.right) / 2, core.right - core.left + 1
    height = spectrum[core.top] - noise.mean
    edge = max(noise.threshold - noise.mean, noise.mean / math.sqrt(n_averages))
    if height > _STRONG_RUN * edge:
        # The run is nearly the whole peak, whatever its shape, and it tells the width.
        width, width_bins = run_bins / 2 / math.sqrt(2 * math.log(height / edge)), run_bins
    else:
        # A first guess that is too narrow could settle on a bump of noise on a broad peak.
        guess = Gaussian(centre, np.float64(run_bins), 0.0)
        centre, width, height = _fit(spectrum, bins, room, guess, noise.mean)
        width_bins = max(run_bins, round(_WIDTHS_ACROSS * width))
    reach = _reach(width, height / noise.mean, n_averages / detector.bins_per_sample)
    left = max(min(core.left, round(centre - reach)), room[0])
    right = min(max(core.right, round(centre + reach)), room[1])
    return _Echo(left, right, min(width_bins, right - left + 1))


@jitable
def _weak_echo(
    spectrum: Power, bins: Bins, guess: Gaussian, floor: float, samples_per_bin: float
) -> _Echo:
    """The echo around a top of the smoothed spectrum. A tail joins the echo beside it."""
    n, top = spectrum.size, round(guess.centre)
    first = last = top
    while first > 0 and bins[first - 1] < Bin.TOO_NARROW.value:
        first -= 1
    while last < n - 1 and bins[last + 1] < Bin.TOO_NARROW.value:
        last += 1
    centre, width, height = _fit(spectrum, bins, (first, last), guess, floor)
    reach = max(_reach(width, height / floor, samples_per_bin), abs(top - centre) + 1)
    left = max(round(centre - reach), first + 1 if first > 0 else 0)
    right = min(round(centre + reach), last - 1 if last < n - 1 else last)
    bins[top] = Bin.UNUSABLE.value  # even where there is no room, or it would be found again

    to_lower = centre - first if first > 0 and bins[first - 1] == Bin.SIGNAL.value else math.inf
    to_upper = last - centre if last < n - 1 and bins[last + 1] == Bin.SIGNAL.value else math.inf
    if min(to_lower, to_upper) >= _TAIL_WIDTHS * width:
        return _Echo(left, right, min(round(_WIDTHS_ACROSS * width), right - left + 1))
    return _Echo(first, right, ANY_WIDTH) if to_lower < to_upper else _Echo(left, last, ANY_WIDTH)


@jitable
def _fit(
    spectrum: Power, bins: Bins, room: tuple[int, int], guess: Gaussian, noise_mean: float
) -> Gaussian:
    """Fit twice, since the first noise mean holds some of the peak's own power."""
    first, power = room[0], spectrum[room[0] : room[1] + 1]
    fit = fit_gaussian(power, noise_mean, guess.centre - first, guess.width)
    reach = _LEAST_WIDTHS * fit.width
    left, end = max(round(fit.centre - reach), 0), min(round(fit.centre + reach) + 1, power.size)
    for k in range(first + left, first + end):
        bins[k] = max(bins[k], Bin.UNUSABLE.value)
    beside = _mean_of_noise(spectrum, bins)
    fit = fit_gaussian(power, noise_mean if math.isnan(beside) else beside, fit.centre, fit.width)
    return Gaussian(fit.centre + first, fit.width, fit.height)


@jitable
def _reach(width: float, height: float, samples_per_bin: float) -> float:
    """In bins: where a Gaussian, of `height` times the noise mean, is lost in the noise."""
    scatter = 1 / math.sqrt(samples_per_bin * max(width, 1.0))
    widths = math.sqrt(2 * math.log(max(height / (_LOST_IN_NOISE * scatter), 1.0)))
    return width * max(widths, _LEAST_WIDTHS)


@jitable
def _mark_echo(bins: Bins, echo: _Echo, min_bins: int) -> bool:
    is_wide = echo.width >= min_bins
    _mark(bins, echo.left, echo.right, Bin.SIGNAL if is_wide else Bin.TOO_NARROW)
    return is_wide


@jitable
def _mark(bins: Bins, left: int, right: int, kind: Bin) -> None:
    marked = bins[left : right + 1]
    for k in range(marked.size):
        marked[k] = kind.value


@vectorised_jit
def _mean_of_noise(spectrum: Power, bins: Bins) -> float:
    """NaN if too few bins are noise."""
    total = count = np.float32(0)
    for k in range(spectrum.size):
        is_noise = np.float32(bins[k] == Bin.NOISE.value)
        total += spectrum[k] * is_noise
        count += is_noise
    return np.float64(total / count) if count >= spectrum.size * _LEAST_NOISE_SHARE else math.nan
