"""Means of all usable spectra. The paper averages only those that already have a peak.

Its mean can then show nothing weaker than a single spectrum does, and at the edge of an echo it
holds only the strong moments.
"""

import numpy as np

from kazr_core.method.decibels import linear
from kazr_core.method.driver.averaging import Members, ShiftPlan, plan_shifts, window_sums
from kazr_core.method.driver.records import Analysis, Moment, Peaks
from kazr_core.method.machinery.scatter import bins_per_sample
from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.spectra import NO_SPECTRUM, Grid

# In widths of the plain mean. Shifting by an error of e widths changes the width by e² / 2: 3 %.
_LARGEST_VELOCITY_ERROR = 0.25
_MOST_WIDTH_RATIO = 2.0  # turbulence changes the width of one echo by less within a window


def admit_all(members: Members, native: Analysis) -> Members:
    """Every spectrum that is not barred as clutter enters.

    A pixel that was measured but not stored has no echo. One that was not measured does not count.
    """
    edges = members.windows.edges
    empty = native.spectra.index == NO_SPECTRUM
    entering = ~empty & (native.interpolation.flag <= ClutterFlag.INTERPOLATED.value)
    count = window_sums(entering, edges)
    if native.spectra.missing is not None:
        empty &= ~native.spectra.missing
    usable = count + window_sums(empty, edges)
    required = (members.windows.usual_profiles + 1) // 2
    return members._replace(
        entering=entering,
        spectra_count=count.astype(np.int32),
        required=required,
        analysed=(count > 0) & (usable >= required[:, None]),
        stored_share=(count / np.maximum(usable, 1)).astype(np.float32),
        window_velocity=_mean_by_power(members, members.mean_velocity),
    )


def _mean_by_power(members: Members, values: Grid) -> Grid:
    """(window, range): the mean of the known `values`, weighted by the members' power."""
    edges, power, known = members.windows.edges, members.signal_power, ~np.isnan(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = window_sums(known, edges, power, values) / window_sums(known, edges, power)
    return mean.astype(np.float32)


def plan_trusted_shifts(members: Members, native: Analysis, plain_mean: Peaks) -> ShiftPlan:
    """Spectra with a trusted velocity move to their common centre, and the others stay.

    The mean's velocity is then that of the plain mean, but for rounding to whole bins. A
    window without a peak keeps its plain mean, which shows the noise to the gates below it.
    """
    members = members._replace(mean_velocity=_trusted_velocity(members, native, plain_mean))
    centre = np.nan_to_num(_mean_by_power(members, members.mean_velocity))
    target = np.where(members.analysed, centre, np.float32(np.nan))
    return plan_shifts(native.spectra, native.interpolation, members, target)


def _trusted_velocity(members: Members, native: Analysis, plain_mean: Peaks) -> Grid:
    """(time, range): the mean velocities that a spectrum may be shifted by, and NaN for the rest.

    A velocity is not trusted if it is mostly noise, or if it is that of another echo than the
    plain mean's single peak. A very different width shows that two echoes have merged or parted.
    """

    def of_window(moment: Moment) -> Grid:
        return np.repeat(plain_mean.single(moment), np.diff(members.windows.edges), axis=0)

    velocity = members.mean_velocity
    noisy = _error_from_noise(native) > _LARGEST_VELOCITY_ERROR * of_window(Moment.SPECTRUM_WIDTH)
    inside = velocity >= of_window(Moment.LEFT_VELOCITY)
    inside &= velocity <= of_window(Moment.RIGHT_VELOCITY)
    width, edges = native.peaks.single(Moment.SPECTRUM_WIDTH), members.windows.edges
    usual = np.repeat(_mean_by_power(members, width), np.diff(edges), axis=0)
    alike = (width < _MOST_WIDTH_RATIO * usual) & (usual < _MOST_WIDTH_RATIO * width)
    return np.where(inside & alike & ~noisy, velocity, np.float32(np.nan))


def _error_from_noise(native: Analysis) -> Grid:
    """In m/s: how far the noise between the limits moves the single peak's mean velocity."""
    peaks, bin_width = native.peaks, native.spectra.bin_widths.astype(np.float32)
    bins = (peaks.single(Moment.RIGHT_VELOCITY) - peaks.single(Moment.LEFT_VELOCITY)) / bin_width
    spectra = native.spectra
    correlation = np.max([each.correlations(spectra.time) for each in spectra.sections], axis=0)
    per_sample = np.array([bins_per_sample(each) for each in correlation.tolist()], np.float32)
    variance = bins * bins * bins * (per_sample[:, None] / 12) / native.noise.n_averages
    signal = linear(peaks.single(Moment.SIGNAL_POWER)) / peaks.noise_mean
    return bin_width * np.sqrt(variance) / signal
