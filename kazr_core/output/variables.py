"""The name, unit and meaning of every output variable. Files, plots and docs derive from this."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.method.paper.peaks import Verdict
from kazr_core.method.quality import Quality

POWER = "power"
"""Stands for the unit of the radar's own spectra."""

PREFIXES = {Verdict.SINGLE: "", Verdict.SUB: "sub_", Verdict.SEPARATE: "separate_"}
KIND_NAMES = {
    Verdict.SINGLE: "single peak",
    Verdict.SUB: "sub-peak",
    Verdict.SEPARATE: "separate peak",
}


@dataclass(frozen=True)
class Variable:
    label: str
    unit: str
    meaning: str
    standard_name: str | None = None
    flags: tuple[str, ...] = ()
    """The meanings of the values 0, 1, 2 and so on, or with `is_mask` of the bits."""
    is_mask: bool = False
    over_window: str = "mean (of the spectra)"
    """How it comes from a window's profiles, as a CF cell method."""

    def display_unit(self, power_unit: str) -> str:
        return power_unit if self.unit == POWER else self.unit

    def attributes(self, power_unit: str, *, averaged: bool) -> dict[str, Any]:
        attributes: dict[str, Any] = {"long_name": self.label, "comment": self.meaning}
        if self.flags:
            if self.is_mask:
                attributes["flag_masks"] = 1 << np.arange(len(self.flags), dtype=np.int16)
            else:
                attributes["flag_values"] = np.arange(len(self.flags), dtype=np.int8)
            attributes["flag_meanings"] = " ".join(self.flags)
        else:
            unit = self.display_unit(power_unit)
            attributes["units"] = _CF_UNITS.get(unit, unit)
        if self.standard_name:
            attributes["standard_name"] = self.standard_name
        if averaged:
            attributes["cell_methods"] = f"time: {self.over_window}"
        return attributes


# "dB" stays, though CF's UDUNITS lacks it: plots are labelled with it, and the field writes it.
_CF_UNITS = {"": "1", "°C": "degC", "m/s": "m s-1", "m²/s²": "m2 s-2"}

MOMENTS = {
    "reflectivity": Variable(
        "Reflectivity",
        "dBZ",
        "Calibrated power above the noise mean",
        "equivalent_reflectivity_factor",
    ),
    "signal_power": Variable(
        "Signal power", POWER, "Power above the noise mean, where there is no calibration"
    ),
    "snr": Variable("SNR", "dB", "Signal-to-noise ratio, against the noise of all bins together"),
    "mean_velocity": Variable(
        "Mean velocity",
        "m/s",
        "Power-weighted mean velocity, positive downward",
        "radial_velocity_of_scatterers_toward_instrument",
    ),
    "spectrum_width": Variable("Spectrum width", "m/s", "One standard deviation of velocity"),
    "skewness": Variable("Skewness", "", "Asymmetry. Positive if the tail is on the falling side"),
    "kurtosis": Variable("Kurtosis", "", "Weight of the tails. It is 3 for a Gaussian peak"),
    "peak_power": Variable("Peak power", POWER, "Power of the largest bin"),
    "peak_velocity": Variable("Peak velocity", "m/s", "Velocity of the largest bin"),
    "left_velocity": Variable("Left limit", "m/s", "Velocity of the first bin integrated"),
    "right_velocity": Variable("Right limit", "m/s", "Velocity of the last bin integrated"),
    "left_slope": Variable(
        "Left slope", "dB/(m/s)", "Height of the peak divided by its distance to the left limit"
    ),
    "right_slope": Variable(
        "Right slope", "dB/(m/s)", "Height of the peak divided by its distance to the right limit"
    ),
    "ldr": Variable(
        "LDR", "dB", "Linear depolarisation ratio: cross-polar divided by co-polar power"
    ),
}

_RANDOM_ERROR = (
    "Random error (one standard deviation). It leaves out calibration, bias, and changes of the "
    "cloud within a window"
)


def _errors_of(*names: str) -> dict[str, Variable]:
    return {
        f"{name}_error": Variable(
            f"{MOMENTS[name].label} error",
            "dB" if MOMENTS[name].unit in ("dBZ", POWER) else MOMENTS[name].unit,
            _RANDOM_ERROR,
        )
        for name in names
    }


_OF_BOTH = ("reflectivity", "signal_power", "mean_velocity", "spectrum_width", "skewness")
ERRORS = _errors_of(*_OF_BOTH, "kurtosis")

OF_MODES = {
    **{name: MOMENTS[name] for name in (*_OF_BOTH, "snr", "ldr")},
    **_errors_of(*_OF_BOTH, "snr", "ldr"),
    "population": Variable(
        "Population",
        "",
        "A whole number that one population keeps within a clock hour. The largest has number 1",
    ),
}

OTHERS = {
    "quality_flag": Variable(
        "Quality flag",
        "",
        "A bit for each reason to distrust the pixel, or to have removed something from it",
        "quality_flag",
        flags=tuple(str(reason.name).lower() for reason in Quality),
        is_mask=True,
    ),
    "peak_drop": Variable(
        "Peak drop", "dB", "How far the power falls from the largest bin to a bin next to it"
    ),
    "noise_mean": Variable("Noise mean", POWER, "Mean noise per bin"),
    "noise_threshold": Variable("Noise threshold", POWER, "Largest noise bin, plus the margin"),
    "sub_peak_count": Variable("Number of sub-peaks", "", "0 where there is none"),
    "separate_peak_count": Variable("Number of separate peaks", "", "0 where there is none"),
    "continuity_flag": Variable(
        "Continuity flag",
        "",
        "Whether the pixel and enough of its neighbours have a peak",
        flags=("fails", "passes"),
    ),
    "temperature": Variable(
        "Temperature", "°C", "Of the air, if it was given", "air_temperature", over_window="point"
    ),
    "mode_count": Variable("Number of modes", "", "0 where there is none"),
    "liquid_reflectivity": Variable(
        "Reflectivity of the droplets", "dBZ", "Of the mode that is taken for cloud droplets"
    ),
    "liquid_spectrum_width": Variable(
        "Spectrum width of the droplets", "m/s", "Of the mode that is taken for cloud droplets"
    ),
    "air_velocity": Variable(
        "Air velocity",
        "m/s",
        "Mean velocity of the mode that is taken for cloud droplets, positive downward. Empty if "
        "the radar is not calibrated, or too insensitive to see droplets",
    ),
    "air_velocity_error": Variable("Air velocity error", "m/s", _RANDOM_ERROR),
    "fall_speed": Variable(
        "Fall speed", "m/s", "Mean velocity of the strongest other mode, minus the air velocity"
    ),
    "clutter_flag": Variable(
        "Clutter flag",
        "",
        "What clutter removal did. A barred spectrum has no moments",
        flags=tuple(flag.name.lower() for flag in ClutterFlag),
    ),
    "clutter_drop": Variable(
        "Clutter drop", "dB", "How far the power falls from the bin at 0 m/s to a bin next to it"
    ),
    "clutter_height": Variable(
        "Clutter height", "dB", "Height of the clutter peak above its edges, with follow_clutter"
    ),
    "cnr": Variable("CNR", "dB", "Clutter-to-noise ratio of the power that was removed"),
    "residual_snr": Variable(
        "Residual SNR", "dB", "SNR of the strongest peak after clutter removal"
    ),
    "residual_peak_velocity": Variable(
        "Residual peak velocity", "m/s", "Velocity of the largest bin after clutter removal"
    ),
    "spike_count": Variable(
        "Number of spikes", "", "Spikes that were removed, without the clutter"
    ),
    "spectra_count": Variable(
        "Spectra in the window", "", "How many entered the mean", over_window="sum"
    ),
    "mean_velocity_variance": Variable(
        "Mean velocity variance",
        "m²/s²",
        "Variance of the mean velocities of the spectra in the window",
        over_window="variance",
    ),
    "unshifted_mean_velocity": Variable(
        "Unshifted mean velocity", "m/s", "Mean velocity of the plain average"
    ),
    "unshifted_spectrum_width": Variable(
        "Unshifted spectrum width", "m/s", "Spectrum width of the plain average"
    ),
}

VARIABLES = {
    **MOMENTS,
    **ERRORS,
    **{
        PREFIXES[kind] + name: replace(
            moment, label=f"{moment.label} of {KIND_NAMES[kind]}", standard_name=None
        )
        for kind in (Verdict.SUB, Verdict.SEPARATE)
        for name, moment in (MOMENTS | ERRORS).items()
    },
    **{
        f"mode_{name}": replace(each, label=f"{each.label} of mode", standard_name=None)
        for name, each in OF_MODES.items()
    },
    **OTHERS,
}
