"""How near a result comes to the truth."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.simulate.truth import truth_on


class Score(NamedTuple):
    """Of the single peak, in the pixels that the radar recorded. NaN if there are none to count."""

    weather_found: float
    """The share of the pixels with weather that have a peak, from 0 to 1."""
    false_echo: float
    """The share of the pixels with a peak that have no weather."""
    reflectivity_bias_db: float
    """The mean of the result minus the truth, where there are both."""
    velocity_bias_m_s: float

    def __str__(self) -> str:
        found, false, dbz, velocity = (
            "unknown" if math.isnan(value) else form.format(value)
            for value, form in zip(
                self, ("{:.1%}", "{:.1%}", "{:+.2f} dB", "{:+.3f} m/s"), strict=True
            )
        )
        text = f"Weather found: {found}. False echo: {false}. Bias: {dbz} and {velocity}."
        return text.replace("%", " %")


def score(moments: xr.Dataset, truth: xr.Dataset) -> Score:
    """Compare a result with the truth of its simulated spectra.

    Parameters
    ----------
    moments
        From `process`, in any product.
    truth
        From `simulate_scene`, or the truth file of `kazr simulate` as xarray opens it.

    Returns
    -------
    Score
        It has `weather_found` and `false_echo` as shares from 0 to 1, `reflectivity_bias_db` and
        `velocity_bias_m_s`. It prints as `kazr score` does.

    Examples
    --------
    >>> from kazr_core import process, score, simulate_scene
    >>> snow = {"dbz": 5, "fall_speed_m_s": 1.1, "width_m_s": 0.2, "top_m": 2000}
    >>> spectra, truth = simulate_scene({"layers": [snow]})
    >>> score(process(spectra), truth).weather_found
    1.0
    """
    truth = truth_on(truth, moments)
    recorded = truth["recorded"].values > 0
    found, true = (
        np.stack([each[name].values[recorded] for name in ("reflectivity", "mean_velocity")])
        for each in (moments, truth)
    )
    echo, weather = np.isfinite(found[1]), np.isfinite(true[1])
    biases = (_mean(error[np.isfinite(error)]) for error in found - true)
    return Score(_mean(echo[weather]), _mean(~weather[echo]), *biases)


def _mean(values: NDArray[Any]) -> float:
    return float(values.astype(float).mean()) if values.size else math.nan
