"""Which of the radar's own echoes were removed at a gate, and why each quality bit is set."""

from collections.abc import Iterator

from kazr_core.gate.column import Column
from kazr_core.method.quality import Quality, cut_short
from kazr_core.settings import SETTINGS

FIND_WEAK_ECHO = f"“{SETTINGS['detect_weak_echo'].label}”"

_REASONS = {
    Quality.WEAK_PEAK: "The peak is so weak that its width and higher moments are very uncertain.",
    Quality.DEALIASING_GUESSED: (
        "The dealiased velocity is a guess. A velocity that is {interval:.1f} m/s away fits the "
        "profile about as well, or better."
    ),
    Quality.FEW_SPECTRA: "The mean holds far fewer spectra than usual, so it may not be typical.",
    Quality.SATURATED: "The echo was too strong for the radar to record, so its power is too low.",
    Quality.GHOST_REMOVED: "A weak echo at the velocity of the ghost may have gone with it.",
    Quality.BACKGROUND_REMOVED: "A weak echo at the velocity of the tone may have gone with it.",
    Quality.POSSIBLE_CLUTTER: (
        "A narrow peak at 0 m/s was kept, because it may be weather. It may also be ground clutter."
    ),
    Quality.CLUTTER_REMOVED: "A narrow echo at 0 m/s may have gone with the ground clutter.",
    Quality.SPIKE_REMOVED: "A very narrow peak was taken for an insect or for interference.",
    Quality.OFF_ZENITH: "The beam does not point straight up, so the wind adds to the velocities.",
    Quality.MOVING_RADAR: "The radar itself moves, and its motion adds to the velocities.",
}


def tell_cleaning(column: Column, gate: int) -> Iterator[str]:
    cleaned = column.pipeline.cleaned(column.settings)
    if cleaned.floor_levelled[:, gate].any():
        yield "The noise floor of this radar is uneven, so it was levelled first."
    if cleaned.background_removed[:, gate].any():
        yield "Power that stays at this gate and velocity all hour was removed as background."
    if cleaned.ghost_removed[:, gate].any():
        yield "A ghost was removed. That is a faint copy that the receiver makes of the rain."


def tell_quality(column: Column, gate: int) -> Iterator[str]:
    axis = column.spectra.section_at(gate).axis
    for bit in Quality(int(column.values("quality_flag")[gate])):
        reason = _REASONS[bit].format(interval=axis.n_bins * axis.bin_width)
        if bit == Quality.WEAK_PEAK and cut_short(column.analysis, column.settings)[0, gate]:
            reason = _cut_short(column)
        yield f"Flagged “{str(bit.name).lower().replace('_', ' ')}”: {reason}"


def _cut_short(column: Column) -> str:
    effect = "So its power, width and kurtosis are too small, and the errors do not show that."
    if column.spectra.noise_removed:
        return f"The radar cut off the tails of this peak when it removed the noise. {effect}"
    return f"The threshold cuts off the tails of this peak. {effect} {FIND_WEAK_ECHO} keeps them."
