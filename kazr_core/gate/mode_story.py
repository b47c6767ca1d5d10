"""The modes of one gate, and why one was taken for cloud droplets or none was."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kazr_core.gate.column import Column, in_decibels
from kazr_core.gate.modes import unlinked_modes
from kazr_core.method.driver.records import Moment
from kazr_core.method.modes.liquid import COLDEST_LIQUID_C, Judgement
from kazr_core.method.paper.calibration import calibration_db

_UNCALIBRATED = "This radar is not calibrated, so no mode can be taken for liquid."
_NEAR_REST_M_S = 1.0  # nobody asks why a faster mode is not liquid
_REFUSALS = {
    Judgement.TOO_STRONG: "is too strong (the limit is {s.liquid_max_dbz:g} dBZ)",
    Judgement.TOO_WIDE: "is too wide (the limit is {s.liquid_max_width_m_s:g} m/s)",
    Judgement.HIGH_LDR: "is too high in LDR (the limit is {s.liquid_max_ldr_db:g} dB)",
    Judgement.RULED_OUT: "is in doubt here, as the quality flag says",
    Judgement.TOO_BRIEF: "is seen too briefly to show its fall speed",
    Judgement.FALLS: "moves at {mean:.2f} m/s on average (the limit is "
    "{s.liquid_max_speed_m_s:g} m/s)",
    Judgement.NOT_SLOWEST: "often has a slower one beside it",
}


def tell_modes(column: Column, gate: int) -> Iterator[str]:
    """At most one item."""
    velocities = [mode.moments["mean_velocity"] for mode in unlinked_modes(column, gate)]
    sentences = []
    if len(velocities) > 1:
        *others, last = (f"{velocity:.2f}" for velocity in velocities)
        sentences.append(f"The fit finds modes at {', '.join(others)} and {last} m/s.")
    if velocities and column.populations:
        sentences.append(_tell_liquid(column, gate, near_rest=bool(velocities[0] < _NEAR_REST_M_S)))
    if text := " ".join(sentences).strip():
        yield text


def _tell_liquid(column: Column, gate: int, *, near_rest: bool) -> str:
    if (weakest := _weakest_dbz(column)) is None:
        return _UNCALIBRATED if near_rest else ""
    if weakest[gate] > column.settings.liquid_max_dbz:
        limit = f"A peak needs about {weakest[gate]:.0f} dBZ or more."
        return f"The radar is too insensitive to see cloud droplets here. {limit}" * near_rest
    if column.temperature_c[gate] < COLDEST_LIQUID_C:
        return f"Not liquid: it is colder than {COLDEST_LIQUID_C:g} °C." * near_rest
    assert column.populations
    hour, pixel = column.populations(), (column.row, gate)
    modes, numbers, liquid = hour.modes, hour.numbers, hour.liquid
    if np.isnan(air := modes.records[liquid.droplets[pixel], Moment.MEAN_VELOCITY]):
        slowest = modes.first[pixel]
        refusal = _REFUSALS[Judgement(liquid.judgement[slowest])]
        reason = refusal.format(s=column.settings, mean=liquid.mean_velocity[slowest])
        return f"Not liquid: population {numbers[slowest]:.0f} {reason}." * near_rest
    fall = modes.records[liquid.strongest_other[pixel], Moment.MEAN_VELOCITY] - air
    return (
        f"Liquid: population {numbers[liquid.droplets[pixel]]:.0f} is taken for cloud droplets, "
        "because it is weak and narrow, and does not fall. So the air moves "
        f"{'up' if air < 0 else 'down'} at {abs(air):.2f} m/s."
    ) + ("" if np.isnan(fall) else f" The strongest other mode falls at {fall:.2f} m/s.")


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
