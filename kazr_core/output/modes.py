"""The variables of the modes and of the droplets. Nothing is computed until one of them is read."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import Moment
from kazr_core.method.modes.liquid import unless_frozen
from kazr_core.method.modes.search import MOST_MODES
from kazr_core.method.modes.steps import ModeSteps
from kazr_core.output.expand import record_values
from kazr_core.output.lazy import Selection, pick
from kazr_core.output.variables import OF_MODES
from kazr_core.settings import Settings
from kazr_core.spectra import Grid

_Values = NDArray[np.float32]
_OF_DROPLETS = {
    "liquid_reflectivity": "reflectivity",
    "liquid_spectrum_width": "spectrum_width",
    "air_velocity": "mean_velocity",
    "air_velocity_error": "mean_velocity_error",
}


class ModeVariables(NamedTuple):
    steps: Callable[[], ModeSteps]
    settings: Settings
    calibration_db: Grid | None
    temperature: Grid | None

    def on_modes(self) -> dict[str, Callable[..., Any]]:
        """By name, what expands each variable on (time, range, mode)."""
        return {f"mode_{name}": partial(self._of_modes, name) for name in OF_MODES}

    def on_pixels(self) -> dict[str, Callable[..., Any]]:
        of_droplets = {name: partial(self._of_droplets, q) for name, q in _OF_DROPLETS.items()}
        return of_droplets | {"fall_speed": self._fall_speed}

    def mode_count(self, *where: Selection) -> NDArray[np.int8]:
        return pick(self.steps().modes(self.settings).counts, *where)

    def _of_modes(self, name: str, times: Selection, gates: Selection, ranks: Selection) -> _Values:
        modes = self.steps().modes(self.settings)
        stored = self._by_record(name), modes.first, modes.counts[None], 0
        values = record_values(*stored, MOST_MODES, times, gates, ranks)
        values += self._offset(name, times, gates)[..., None]
        return values

    def _of_droplets(self, name: str, *where: Selection) -> _Values:
        droplets = pick(self.steps().populations(self.settings).liquid.droplets, *where)
        if self.temperature is not None:
            droplets = unless_frozen(droplets, pick(self.temperature, *where))
        return self._by_record(name)[droplets] + self._offset(name, *where)

    def _fall_speed(self, *where: Selection) -> _Values:
        other = pick(self.steps().populations(self.settings).liquid.strongest_other, *where)
        return self._by_record("mean_velocity")[other] - self._of_droplets("mean_velocity", *where)

    def _by_record(self, name: str) -> _Values:
        return mode_values(self.steps(), self.settings, name)

    def _offset(self, name: str, *where: Selection) -> _Values:
        if name == "reflectivity" and self.calibration_db is not None:
            return pick(self.calibration_db, *where)
        return np.zeros((), np.float32)


def mode_values(steps: ModeSteps, settings: Settings, name: str) -> _Values:
    """For each record, one of OF_MODES. Reflectivity still lacks its calibration."""
    if name == "population":
        return steps.population_numbers(settings)
    if name.startswith("ldr"):
        measured = steps.depolarisation(settings)
        return measured.ldr if name == "ldr" else measured.error
    column = name.replace("reflectivity", "signal_power").replace("snr_", "signal_power_")
    return steps.modes(settings).records[:, Moment[column.upper()]]
