"""Which bins of a spectrum hold signal, including those under the noise threshold.

The paper ends a peak at the first bin under the threshold. That cuts the tails off a weak peak,
and misses a weaker one altogether. Here an echo starts from a core: a significant run of bins
above the threshold, or else the top of the smoothed spectrum. Its limits then move out to where a
Gaussian of its height and width is lost in the noise. The bins that are left give the noise mean.

The limits hardly depend on the noise near them. Limits that did would take in the noise that
happens to be high, and would jump from one spectrum to the next.
"""

import math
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
from kazr_core.method.machinery.compiled import inline_jit, shared_jit, vectorised_jit
from kazr_core.method.machinery.rows import Power, buffers, copy
from kazr_core.method.machinery.scans import NO_BIN, run_around, strongest, take_out
from kazr_core.method.machinery.scatter import bins_per_sample, local_samples
from kazr_core.method.paper.peaks import Workspace, is_wide_enough
from kazr_core.settings import Settings

_MOST_ECHOES = 40  # more than the largest `max_peaks`, with room for runs that are too narrow
_FURTHER_ECHO_FACTOR = 0.01  # on the false-alarm rate, since most spectra have a first echo
_LEAST_NOISE_SHARE = 1 / 8  # of the bins; the paper's noise test takes as many for granted

# Chosen on benchmarks/weak_echo.py. Wider limits give less bias, and take in more noise.
_LOST_IN_NOISE = 0.25  # σ of the noise, averaged over one width
_STRONG_RUN = 40.0  # how many times higher than the threshold it is, both above the noise mean
_LEAST_WIDTHS = 2.5  # to each side; cut off there, a Gaussian keeps 95 % of its width

_WIDTHS_ACROSS = 6  # for `min_bins`: a point target then has about the 4 bins of its main lobe
_TAIL_WIDTHS = 2.0  # a fit to a cut-off tail lies 1.3 widths from the cut, and to a whole peak 3

# A core is a row of these columns. FIRST and LAST are the bins that its limits may reach.
_LEFT, _TOP, _RIGHT, _FIRST, _LAST = range(5)


class Detector(NamedTuple):
    """The thresholds and the buffers for spectra of one length."""

    first_sigmas: float
    further_sigmas: float
    run_sigmas: float
    min_bins: int
    margin: float
    bins_per_sample: float
    local_samples: float
    filters: Filters
    usable: Power
    """1 for a bin that may be noise. The caller sets it, and echoes take their bins out."""
    taken: NDArray[np.bool_]
    """The bins of every echo so far, also of those that are too narrow."""
    cores: NDArray[np.int64]

    @staticmethod
    def of(settings: Settings, n_bins: int, correlation: float, margin: float) -> "Detector":
        rate = settings.false_alarm_percent / 100
        first = needed_sigmas(rate, n_bins, correlation)
        return Detector(
            first,
            needed_sigmas(rate * _FURTHER_ECHO_FACTOR, n_bins, correlation),
            max(settings.significance, first),
            settings.min_bins,
            margin,
            bins_per_sample(correlation),
            local_samples(correlation),
            Filters.of(n_bins, correlation),
            buffers(1, n_bins)[0],
            np.empty(n_bins, bool),
            np.empty((_MOST_ECHOES, 5), np.int64),
        )


@inline_jit
def find_echoes(
    spectrum: Power,
    threshold: float,
    noise_mean: float,
    n_averages: float,
    detector: Detector,
    work: Workspace,
) -> float:
    """Mark the bins with signal in `work.in_echo`, and return the noise mean of the others.

    That is NaN if the echo fills the spectrum.
    """
    n, found = spectrum.size, False
    for k in range(n):
        detector.taken[k] = work.in_echo[k] = False
    count = _list_runs(spectrum, threshold, noise_mean, n_averages, detector, work)
    for core in detector.cores[:count]:
        found |= _add_run(spectrum, core, threshold, noise_mean, n_averages, detector, work)

    floor = _mean_of_usable(spectrum, detector.usable, noise_mean)
    for _ in range(_MOST_ECHOES):
        level, sigmas = best_match(
            spectrum, detector.usable, floor * detector.margin, n_averages, detector.filters
        )
        if sigmas < (detector.further_sigmas if found else detector.first_sigmas):
            break
        top = top_of(detector.filters, level, n)
        if detector.taken[top]:
            break
        found |= _add_weak_echo(spectrum, top, 1 << level, floor, n_averages, detector, work)
        floor = _mean_of_usable(spectrum, detector.usable, noise_mean)
    return _mean_of_usable(spectrum, detector.usable, math.nan) if found else floor


@inline_jit
def _list_runs(
    spectrum: Power,
    threshold: float,
    noise_mean: float,
    n_averages: float,
    detector: Detector,
    work: Workspace,
) -> int:
    """List the significant runs above the threshold, but not the fragments on their flanks."""
    limits = significance_limits(
        noise_mean, n_averages, detector.local_samples, detector.run_sigmas
    )
    remaining = work.remaining[: spectrum.size]
    copy(spectrum, remaining)
    count = 0
    while count < _MOST_ECHOES:
        top = strongest(remaining, max(threshold, limits.local_top))
        if top == NO_BIN:
            break
        left, right = run_around(remaining, top, threshold)
        take_out(remaining, left, right)
        if not is_above_noise(spectrum, top, limits):
            continue
        if count and not stands_apart(spectrum, top, limits):
            continue
        _take(left, right, False, detector, work)
        core = detector.cores[count]
        core[_LEFT], core[_TOP], core[_RIGHT] = left, top, right
        core[_FIRST], core[_LAST] = 0, spectrum.size - 1
        for other in detector.cores[:count]:
            lower, upper = (other, core) if other[_LEFT] < left else (core, other)
            middle = (lower[_RIGHT] + upper[_LEFT]) // 2  # stays empty, and keeps them separate
            lower[_LAST], upper[_FIRST] = (
                min(lower[_LAST], middle - 1),
                max(upper[_FIRST], middle + 1),
            )
        count += 1
    return count


@inline_jit
def _add_run(
    spectrum: Power,
    core: NDArray[np.int64],
    threshold: float,
    noise_mean: float,
    n_averages: float,
    detector: Detector,
    work: Workspace,
) -> bool:
    """Give a run its tails. Return whether it is wide enough for a peak."""
    left, right, first, last = core[_LEFT], core[_RIGHT], core[_FIRST], core[_LAST]
    centre, run_bins = (left + right) / 2, right - left + 1
    height = spectrum[core[_TOP]] - noise_mean
    edge = max(threshold - noise_mean, noise_mean / math.sqrt(n_averages))
    if height > _STRONG_RUN * edge:
        # The run is nearly the whole peak, whatever its shape, and it tells the width.
        width, width_bins = run_bins / 2 / math.sqrt(2 * math.log(height / edge)), run_bins
    else:
        # A first guess that is too narrow could settle on a bump of noise on a broad peak.
        guess = Gaussian(centre, np.float64(run_bins), 0.0)
        centre, width, height = _fit(spectrum, first, last, guess, noise_mean, detector.usable)
        width_bins = max(run_bins, round(_WIDTHS_ACROSS * width))
    reach = _reach(width, height / noise_mean, n_averages / detector.bins_per_sample)
    left = max(min(left, round(centre - reach)), first)
    right = min(max(right, round(centre + reach)), last)
    wide = is_wide_enough(min(width_bins, right - left + 1), detector.min_bins, work)
    return _take(left, right, wide, detector, work)


@inline_jit
def _add_weak_echo(
    spectrum: Power,
    top: int,
    smoothing: int,
    floor: float,
    n_averages: float,
    detector: Detector,
    work: Workspace,
) -> bool:
    """Add the echo around a `top` of the smoothed spectrum. A tail joins the echo beside it."""
    n, first, last = spectrum.size, top, top
    while first > 0 and not detector.taken[first - 1]:
        first -= 1
    while last < n - 1 and not detector.taken[last + 1]:
        last += 1
    guess = Gaussian(np.float64(top), np.float64(smoothing), 0.0)
    fit = _fit(spectrum, first, last, guess, floor, detector.usable)
    centre = fit.centre
    reach = _reach(fit.width, fit.height / floor, n_averages / detector.bins_per_sample)
    reach = max(reach, abs(top - centre) + 1)
    to_lower = centre - first if first > 0 and work.in_echo[first - 1] else math.inf
    to_upper = last - centre if last < n - 1 and work.in_echo[last + 1] else math.inf
    is_tail = min(to_lower, to_upper) < _TAIL_WIDTHS * fit.width
    left = max(round(centre - reach), first + 1 if first > 0 else 0)
    right = min(round(centre + reach), last - 1 if last < n - 1 else last)
    if is_tail:
        left, right = (first, right) if to_lower < to_upper else (left, last)
    detector.usable[top] = 0  # even where there is no room, or it would be found again
    width_bins = min(round(_WIDTHS_ACROSS * fit.width), right - left + 1)
    wide = is_tail or is_wide_enough(width_bins, detector.min_bins, work)
    return _take(left, right, wide, detector, work)


@shared_jit
def _fit(
    spectrum: Power, first: int, last: int, guess: Gaussian, noise_mean: float, usable: Power
) -> Gaussian:
    """Fit twice, since the first noise mean holds some of the peak's own power."""
    bins, fit = spectrum[first : last + 1], Gaussian(guess.centre - first, guess.width, 0.0)
    fit = fit_gaussian(bins, noise_mean, fit.centre, fit.width)
    reach = _LEAST_WIDTHS * fit.width
    for k in range(
        max(round(fit.centre - reach), 0), min(round(fit.centre + reach) + 1, bins.size)
    ):
        usable[first + k] = 0
    fit = fit_gaussian(bins, _mean_of_usable(spectrum, usable, noise_mean), fit.centre, fit.width)
    return Gaussian(fit.centre + first, fit.width, fit.height)


@shared_jit
def _reach(width: float, height: float, samples_per_bin: float) -> float:
    """In bins: where a Gaussian, of `height` times the noise mean, is lost in the noise."""
    scatter = 1 / math.sqrt(samples_per_bin * max(width, 1.0))
    widths = math.sqrt(2 * math.log(max(height / (_LOST_IN_NOISE * scatter), 1.0)))
    return width * max(widths, _LEAST_WIDTHS)


@shared_jit
def _take(left: int, right: int, is_peak: bool, detector: Detector, work: Workspace) -> bool:
    taken, usable = detector.taken[left : right + 1], detector.usable[left : right + 1]
    in_echo = work.in_echo[left : right + 1]
    for k in range(taken.size):
        taken[k], usable[k], in_echo[k] = True, 0, is_peak
    return is_peak


@vectorised_jit
def _mean_of_usable(spectrum: Power, usable: Power, otherwise: float) -> float:
    total = count = np.float32(0)
    for k in range(spectrum.size):
        total += spectrum[k] * usable[k]
        count += usable[k]
    return np.float64(total / count) if count >= spectrum.size * _LEAST_NOISE_SHARE else otherwise
