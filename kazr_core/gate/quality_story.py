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
    Quality.POSSIBLE_INTERFERENCE: (
        "A narrow peak that stays in its bin was kept, because it may be a calm cloud. It may also "
        "be interference."
    ),
    Quality.POSSIBLE_GHOST: (
        "A faint peak was kept, because nothing proves that the radar made it. It may be a copy of "
        "a much stronger echo."
    ),
}


def tell_cleaning(column: Column, gate: int) -> Iterator[str]:
    done = column.pipeline.cleaned(column.settings).done
    if done.emptied[:, gate].any():
        yield "Left empty: the radar adds a mirror image here that is too strong to be removed."
        return
    if done.floor_levelled[:, gate].any():
        yield "The noise floor of this radar is uneven, so it was levelled first."
    if done.tone_removed[:, gate].any():
        yield "A narrow, fast peak that stays at this gate and bin was removed as interference."
    if done.ghost_removed[:, gate].any():
        yield "A ghost was removed. That is a copy that the radar makes of a strong echo."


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
