"""Means of all usable spectra. The paper averages only those that already have a peak.

Its mean can then show nothing weaker than a single spectrum does, and at the edge of an echo it
holds only the strong moments.
"""

import numpy as np

from kazr_core.method.machinery.rows import ClutterFlag
from kazr_core.method.machinery.scatter import BINS_PER_INDEPENDENT_BIN
from kazr_core.method.paper.averaging import Grid, Members, ShiftPlan, plan_shifts, window_sums
from kazr_core.method.paper.moments import Moment, linear
from kazr_core.method.peak_records import Analysis, Peaks
from kazr_core.spectra import NO_SPECTRUM

# In widths of the plain mean. Shifting by an error of e widths changes the width by e² / 2: 3 %.
_LARGEST_VELOCITY_ERROR = 0.25


def admit_all(members: Members, native: Analysis) -> Members:
    """Every spectrum that is not barred as clutter enters. One that was not stored has no echo."""
    edges = members.windows.edges
    missing = native.spectra.index == NO_SPECTRUM
    entering = ~missing & (native.interpolation.flag <= ClutterFlag.INTERPOLATED.value)
    count = window_sums(entering, edges)
    usable = count + window_sums(missing, edges)
    required = (members.windows.usual_profiles + 1) // 2
    return members._replace(
        entering=entering,
        spectra_count=count.astype(np.int16),
        required=required,
        analysed=(count > 0) & (usable >= required[:, None]),
        stored_share=(count / np.maximum(usable, 1)).astype(np.float32),
        window_velocity=centre_of_power(members),
    )


def centre_of_power(members: Members) -> Grid:
    """(window, range): the mean of the members' velocities, weighted by their power."""
    edges, power, velocity = members.windows.edges, members.signal_power, members.mean_velocity
    known = ~np.isnan(velocity)
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = window_sums(known, edges, power, velocity) / window_sums(known, edges, power)
    return centre.astype(np.float32)


def plan_trusted_shifts(members: Members, native: Analysis, plain_mean: Peaks) -> ShiftPlan:
    """Spectra with a trusted velocity move to their common centre, and the others stay.

    The mean's velocity is then that of the plain mean, but for rounding to whole bins.
    """
    members = members._replace(mean_velocity=_trusted_velocity(members, native, plain_mean))
    target = np.where(plain_mean.found, np.nan_to_num(centre_of_power(members)), np.float32(np.nan))
    return plan_shifts(native.spectra, native.interpolation, members, target)


def _trusted_velocity(members: Members, native: Analysis, plain_mean: Peaks) -> Grid:
    """(time, range): the mean velocities that a spectrum may be shifted by, and NaN for the rest.

    A velocity is not trusted if it is mostly noise, or if it is that of another echo than the
    plain mean's single peak.
    """

    def of_window(moment: Moment) -> Grid:
        return np.repeat(plain_mean.single(moment), np.diff(members.windows.edges), axis=0)

    velocity = members.mean_velocity
    noisy = _error_from_noise(native) > _LARGEST_VELOCITY_ERROR * of_window(Moment.SPECTRUM_WIDTH)
    inside = velocity >= of_window(Moment.LEFT_VELOCITY)
    inside &= velocity <= of_window(Moment.RIGHT_VELOCITY)
    return np.where(inside & ~noisy, velocity, np.float32(np.nan))


def _error_from_noise(native: Analysis) -> Grid:
    """In m/s: how far the noise between the limits moves the single peak's mean velocity."""
    peaks, bin_width = native.peaks, native.spectra.bin_widths.astype(np.float32)
    bins = (peaks.single(Moment.RIGHT_VELOCITY) - peaks.single(Moment.LEFT_VELOCITY)) / bin_width
    variance = bins * bins * bins * (BINS_PER_INDEPENDENT_BIN / 12) / native.noise.n_averages
    signal = linear(peaks.single(Moment.SIGNAL_POWER)) / peaks.noise_mean
    return bin_width * np.sqrt(variance) / signal
