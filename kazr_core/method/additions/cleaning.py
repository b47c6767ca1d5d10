"""Take the radar's own echoes out of the spectra, before anything else looks at them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.clutter_gates import ClutterGate
from kazr_core.method.additions.floor import find_floor, level_floor, uneven_gates
from kazr_core.method.additions.ghosts import find_ghosts, remove_ghosts
from kazr_core.method.additions.periods import Periods
from kazr_core.method.additions.tones import find_tones, remove_tone, speeds
from kazr_core.method.driver.editing import Indices, Mask
from kazr_core.method.driver.noise import averages_of
from kazr_core.method.quality import Quality
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.times import clock_hours


class Done(NamedTuple):
    """(time, range): what was done to each pixel."""

    floor_hidden: Mask
    floor_levelled: Mask
    tone_removed: Mask
    tone_kept: Mask
    ghost_removed: Mask
    emptied: Mask


_NOTES = {
    "floor_hidden": "Weather hides the noise floor in some hours, so it was not levelled there.",
    "tone_removed": "Interference was found and removed.",
    "ghost_removed": "The radar makes ghosts (copies) of strong echo. They were removed.",
    "emptied": "Some gates were left empty, because a strong mirror image spoils their spectra.",
}


class Cleaned(NamedTuple):
    spectra: Spectra
    """After removal. Their `n_averages` are those in use, with every correction."""
    done: Done
    notes: list[str]

    @property
    def background_removed(self) -> Mask:
        return self.done.tone_removed

    @property
    def floor_levelled(self) -> Mask:
        return self.done.floor_levelled

    @property
    def ghost_removed(self) -> Mask:
        return self.done.ghost_removed | self.done.emptied

    @property
    def flags(self) -> dict[Quality, Mask]:
        """Filling a dip in the floor removes nothing, and gives no reason to distrust a pixel."""
        return {
            Quality.GHOST_REMOVED: self.ghost_removed,
            Quality.BACKGROUND_REMOVED: self.background_removed,
            Quality.POSSIBLE_INTERFERENCE: self.done.tone_kept,
        }

    def select(self, profiles: Indices, gates: Indices | None) -> "Cleaned":
        spectra = self.spectra.profiles(profiles)
        pixels: Any = profiles if gates is None else np.ix_(profiles, gates)
        return self._replace(
            spectra=spectra if gates is None else spectra.gates(gates),
            done=Done(*(each[pixels] for each in self.done)),
        )


def clean(recorded: Spectra, clutter_gates: NDArray[np.int8] | None, settings: Settings) -> Cleaned:
    """Each clock hour and each section on its own. A section is copied only if it changes.

    The background is sought if `clutter_gates` are given.
    """
    spectra = replace(recorded, n_averages=np.array(averages_of(recorded, settings)))
    done = Done(*np.zeros((len(Done._fields), *spectra.index.shape), bool))
    sections = list(spectra.sections)

    def part(hour: slice, number: int, *, to_change: bool = False) -> Spectra:
        section = sections[number]
        if to_change and section is recorded.sections[number]:
            sections[number] = replace(section, rows=section.rows.copy())
        whole = replace(spectra, sections=tuple(sections), cross=None).profiles(hour)
        return whole if len(sections) == 1 else whole.gates(np.array(section.gates))

    for hour in clock_hours(spectra.time):
        for number, section in enumerate(spectra.sections):
            here = hour, section.columns
            if (spectra.index[here] == NO_SPECTRUM).all():
                continue
            get, done_here = partial(part, hour, number), Done(*(each[here] for each in done))
            if clutter_gates is not None:
                _remove_background(get, clutter_gates[here][0] != ClutterGate.NONE.value, done_here)
            if settings.remove_ghosts:
                _remove_ghosts(get, done_here)
    notes = [note for name, note in _NOTES.items() if getattr(done, name).any()]
    return Cleaned(_without(replace(spectra, sections=tuple(sections)), done.emptied), done, notes)


def _remove_background(get: Callable[..., Spectra], has_clutter: Mask, done: Done) -> None:
    spectra = get()
    periods, axis = Periods.of(spectra), spectra.sections[0].axis
    flat = np.ones(periods.means.shape[1:], np.float32)
    floor = flat if spectra.noise_removed else find_floor(periods)
    if floor is None:
        floor, done.floor_hidden[:] = flat, True
    tones = find_tones(spectra, periods, floor)
    if uneven_gates(floor).any():
        level_floor(get(to_change=True), floor)
        done.floor_levelled[:] = uneven_gates(floor)
    for tone in tones:
        if tone.is_sure:
            remove_tone(get(to_change=True), tone)
            done.tone_removed[:, tone.gate] |= tone.present
        elif not (has_clutter[tone.gate] and speeds(axis)[tone.bins].min() < axis.bin_width):
            done.tone_kept[:, tone.gate] |= tone.present


def _remove_ghosts(get: Callable[..., Spectra], done: Done) -> None:
    spectra = get()
    ghosts = find_ghosts(spectra)
    if ghosts.copies:
        done.ghost_removed[:] = remove_ghosts(get(to_change=True), ghosts)
        done.emptied[:] = ghosts.beyond_repair & (spectra.index != NO_SPECTRUM)


def _without(spectra: Spectra, pixels: Mask) -> Spectra:
    if not pixels.any():
        return spectra
    missing = pixels if spectra.missing is None else pixels | spectra.missing
    return replace(spectra, index=np.where(pixels, NO_SPECTRUM, spectra.index), missing=missing)
