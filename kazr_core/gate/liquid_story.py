"""Why a peak was taken for cloud droplets, or why none was."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kazr_core.gate.column import Column, Peak, in_decibels
from kazr_core.method.additions.liquid import failed_limits
from kazr_core.method.paper.calibration import calibration_db

_UNCALIBRATED = "This radar is not calibrated, so no peak can be taken for liquid."
_FAULTS = {
    "liquid_max_dbz": "too strong (the limit is {:g} dBZ)",
    "liquid_max_width_m_s": "too wide (the limit is {:g} m/s)",
    "liquid_max_ldr_db": "too high in LDR (the limit is {:g} dB)",
}


def tell_liquid(column: Column, gate: int) -> Iterator[str]:
    """Nothing where no peak is almost at rest, since the question does not arise there."""
    fastest = column.settings.liquid_max_speed_m_s
    peaks = [peak for peak in column.peaks(gate) if not peak.split]
    slow = [peak for peak in peaks if abs(peak.moments["mean_velocity"]) <= fastest]
    if not slow:
        return
    if liquid := next((peak for peak in slow if peak.liquid), None):
        yield _tell_found(column, gate, liquid)
    elif (weakest := _weakest_dbz(column)) is None:
        yield _UNCALIBRATED
    elif weakest[gate] > column.settings.liquid_max_dbz:
        yield (
            "The radar is too insensitive to see cloud droplets here. A peak needs about "
            f"{weakest[gate]:.0f} dBZ or more."
        )
    else:
        yield from (_tell_refused(column, peak) for peak in slow)


def liquid_limit_of_radar(column: Column) -> str:
    """Where in this profile the radar cannot find droplets at all. Empty if there is no limit."""
    weakest = _weakest_dbz(column)
    if weakest is None:
        return _UNCALIBRATED
    blind = weakest > column.settings.liquid_max_dbz
    able = weakest <= column.settings.liquid_max_dbz
    if not able.any():
        return "This radar is too insensitive to see cloud droplets." if blind.any() else ""
    top = np.flatnonzero(able)[-1]
    if not blind[top:].any():
        return ""
    return f"This radar cannot see cloud droplets above {column.spectra.range[top]:.0f} m."


def _weakest_dbz(column: Column) -> NDArray[np.floating] | None:
    """(range,): of a peak of `min_bins` bins that all lie at the noise threshold."""
    spectra, _, noise, _ = column.analysis
    calibration = calibration_db(spectra, column.settings)
    if calibration is None:
        return None
    in_one_bin = noise.threshold[0] - noise.mean[0]
    if noise.removed:  # the weakest bin that the radar stored shows its threshold
        power = (column.processed_power(section)[0] for section in spectra.sections)
        stored = (np.where(each > 0, each, np.nan) for each in power)
        in_one_bin = np.concatenate([np.fmin.reduce(each, axis=1) for each in stored])
    return in_decibels(column.settings.min_bins * in_one_bin) + calibration[0]


def _tell_found(column: Column, gate: int, peak: Peak) -> str:
    air, fall = column.values("air_velocity")[gate], column.values("fall_speed")[gate]
    sentences = [
        f"Liquid: {peak.name_in_a_sentence} is taken for cloud droplets, because it is weak, "
        "narrow and almost at rest.",
        f"So the air moves {'up' if air < 0 else 'down'} at {abs(air):.2f} m/s.",
    ]
    if not np.isnan(fall):
        sentences.append(f"The strongest other peak falls through the air at {fall:.2f} m/s.")
    sentences.append("Small ice crystals, or what is left of ground clutter, can look the same.")
    return " ".join(sentences)


def _tell_refused(column: Column, peak: Peak) -> str:
    measured = (peak.moments[name] for name in ("reflectivity", "mean_velocity", "spectrum_width"))
    dbz, velocity, width = measured
    failed = failed_limits(dbz, velocity, width, peak.moments.get("ldr", np.nan), column.settings)
    faults = [
        words.format(getattr(column.settings, name))
        for name, words in _FAULTS.items()
        if failed[name]
    ]
    reason = f"it is {' and '.join(faults)}" if faults else "the quality flag puts it in doubt"
    return f"Not liquid: {peak.name_in_a_sentence} is almost at rest, but {reason}."
