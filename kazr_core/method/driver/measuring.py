"""The moments of one peak, in the order of the columns of its record."""

import math

import numpy as np

from kazr_core.method.additions.possible_moments import only_possible
from kazr_core.method.additions.uncertainty import Floor, Sampling, estimate_errors
from kazr_core.method.decibels import decibels
from kazr_core.method.driver.records import Moment, Records
from kazr_core.method.machinery.compiled import jitable
from kazr_core.method.paper.moments import (
    VelocityMoments,
    peak_shape,
    signal_power,
    snr_db,
    velocity_moments,
)
from kazr_core.spectra import Power


@jitable
def measure(
    peak: Power,
    top: int,
    left_velocity: float,
    floor: Floor,
    sampling: Sampling,
    record: Records,
) -> None:
    """Fill `record` for the bins `peak`, whose largest is `top`: errors too, if it has room."""
    bin_width = sampling.bin_width
    right_velocity = left_velocity + (peak.size - 1) * bin_width
    signal = signal_power(peak, 0.0 if floor.removed else floor.mean)
    moments = velocity_moments(
        peak, left_velocity, bin_width, floor.mean if floor.subtracted else 0.0
    )
    if floor.subtracted:
        moments = only_possible(moments, left_velocity, right_velocity)
        if not left_velocity <= moments.mean <= right_velocity:  # negative weights drew it out
            mean = velocity_moments(peak, left_velocity, bin_width, 0.0).mean
            moments = VelocityMoments(mean, math.nan, math.nan, math.nan)
    noise_mean = floor.mean if floor.known else math.nan
    shape = peak_shape(peak, top, noise_mean, bin_width)

    record[Moment.SNR.value] = snr_db(signal, noise_mean, sampling.n_bins)
    record[Moment.SIGNAL_POWER.value] = decibels(signal)
    record[Moment.MEAN_VELOCITY.value] = moments.mean
    record[Moment.SPECTRUM_WIDTH.value] = moments.width
    record[Moment.SKEWNESS.value] = moments.skewness
    record[Moment.KURTOSIS.value] = moments.kurtosis
    record[Moment.PEAK_POWER.value] = decibels(np.float64(peak[top]))
    record[Moment.PEAK_VELOCITY.value] = left_velocity + top * bin_width
    record[Moment.LEFT_VELOCITY.value] = left_velocity
    record[Moment.RIGHT_VELOCITY.value] = right_velocity
    record[Moment.LEFT_SLOPE.value] = shape.left_slope
    record[Moment.RIGHT_SLOPE.value] = shape.right_slope
    record[Moment.PEAK_DROP.value] = shape.drop_db
    if record.size > Moment.SIGNAL_POWER_ERROR.value:
        errors = estimate_errors(peak, signal, moments, left_velocity, floor, sampling)
        for i, error in enumerate(errors):
            record[Moment.SIGNAL_POWER_ERROR.value + i] = error
