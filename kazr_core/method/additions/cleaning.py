"""Take the radar's own echoes out of the spectra, before anything else looks at them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.background import (
    MIN_MINUTES,
    Background,
    find_background,
    remove_background,
)
from kazr_core.method.additions.clutter_gates import ClutterGate
from kazr_core.method.additions.ghosts import Ghosts, find_ghosts, remove_ghosts
from kazr_core.method.driver.editing import Indices, Mask
from kazr_core.method.driver.noise import averages_of
from kazr_core.method.quality import Quality
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.times import clock_hours


class Cleaned(NamedTuple):
    """The spectra after removal, and (time, range) arrays of what was done to them."""

    spectra: Spectra
    """Their `n_averages` are those in use, with every correction."""
    flags: dict[Quality, Mask]
    floor_levelled: Mask
    backgrounds: list[Background]
    """For each clock hour and section. So are the `ghosts`."""
    ghosts: list[Ghosts]

    @property
    def background_removed(self) -> Mask:
        return self.flags[Quality.BACKGROUND_REMOVED]

    @property
    def ghost_removed(self) -> Mask:
        return self.flags[Quality.GHOST_REMOVED]

    @property
    def notes(self) -> list[str]:
        not_removed = "The steady background was not removed where"
        notes = {
            "Steady interference was found and removed.": (b.tones for b in self.backgrounds),
            f"{not_removed} an hour has less than {MIN_MINUTES} minutes of spectra.": (
                b.too_short for b in self.backgrounds
            ),
            f"{not_removed} weather hides the noise floor for a whole hour.": (
                b.too_wet for b in self.backgrounds
            ),
            "The receiver makes ghosts (faint copies) of the rain. They were removed.": (
                g.found for g in self.ghosts
            ),
        }
        return [note for note, cases in notes.items() if any(cases)]

    def select(self, profiles: Indices, gates: Indices | None) -> "Cleaned":
        spectra = self.spectra.profiles(profiles)
        pixels: Any = profiles if gates is None else np.ix_(profiles, gates)
        return self._replace(
            spectra=spectra if gates is None else spectra.gates(gates),
            flags={bit: where[pixels] for bit, where in self.flags.items()},
            floor_levelled=self.floor_levelled[pixels],
        )


def clean(recorded: Spectra, clutter_gates: NDArray[np.int8] | None, settings: Settings) -> Cleaned:
    """Each clock hour and each section on its own. A section is copied only if it changes.

    The background is sought if `clutter_gates` are given.
    """
    spectra = replace(recorded, n_averages=np.array(averages_of(recorded, settings)))
    removed, levelled, ghost_removed = np.zeros((3, *spectra.index.shape), bool)
    backgrounds, all_ghosts, sections = [], [], list(spectra.sections)

    def part(hour: slice, number: int, *, to_change: bool = False) -> Spectra:
        section = sections[number]
        if to_change and section is recorded.sections[number]:
            sections[number] = replace(section, rows=section.rows.copy())
        whole = replace(spectra, sections=tuple(sections), cross=None).profiles(hour)
        return whole if len(sections) == 1 else whole.gates(np.array(section.gates))

    for hour in clock_hours(spectra.time):
        for number, section in enumerate(spectra.sections):
            here = hour, section.columns
            if clutter_gates is not None:
                has_zero_peak = clutter_gates[here][0] != ClutterGate.NONE.value
                background = find_background(part(hour, number), has_zero_peak)
                backgrounds.append(background)
                if settings.n_averages is None:
                    averages = spectra.n_averages[here]
                    np.maximum(averages / background.variance, 1, out=averages)
                if background.found:
                    changed = part(hour, number, to_change=True)
                    removed[here] = remove_background(changed, background)
                    levelled[here] = background.uneven_gates
            if settings.remove_ghosts:
                ghosts = find_ghosts(part(hour, number))
                all_ghosts.append(ghosts)
                if ghosts.found:
                    ghost_removed[here] = remove_ghosts(part(hour, number, to_change=True), ghosts)
    spectra = replace(spectra, sections=tuple(sections))
    flags = {Quality.GHOST_REMOVED: ghost_removed, Quality.BACKGROUND_REMOVED: removed}
    return Cleaned(spectra, flags, levelled, backgrounds, all_ghosts)
