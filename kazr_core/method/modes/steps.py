"""From a product's peaks to its modes, populations and droplets. A step runs when it is read."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.depolarisation import CrossChannel, Depolarisation, depolarisation
from kazr_core.method.driver.records import Analysis
from kazr_core.method.modes.liquid import Evidence, Liquid, find_liquid
from kazr_core.method.modes.populations import find_populations
from kazr_core.method.modes.search import Modes, search_modes
from kazr_core.method.paper.calibration import calibration_db
from kazr_core.settings import SETTINGS, Settings
from kazr_core.spectra import Grid
from kazr_core.system.steps import Names, StepCache, step

MODES = Names({"mode_significance"})
LIQUID = MODES | {"near_field", "calibration_offset_db"}
LIQUID |= {name for name in SETTINGS if name.startswith("liquid_")}


@dataclass(frozen=True, eq=False)
class Populations:
    modes: Modes
    numbers: NDArray[np.float32]
    """For each record."""
    liquid: Liquid


class ModeInput(NamedTuple):
    analysis: Analysis
    cross: CrossChannel | None
    air_spread: Grid | None
    """See `search_modes`."""
    observed: NDArray[np.bool_]
    doubtful: NDArray[np.bool_]
    """(time, range): where no mode is liquid."""


class ModeSteps(StepCache):
    def __init__(self, given: ModeInput) -> None:
        super().__init__()
        self._given, self.analysis, self.cross = given, given.analysis, given.cross

    def __reduce__(self) -> tuple[Any, ...]:
        return ModeSteps, (self._given,)

    def itself(self) -> "ModeSteps":
        """For where a function is wanted that gives the steps."""
        return self

    @step(MODES, keep=2)
    def modes(self, settings: Settings) -> Modes:
        return search_modes(self.analysis, settings.mode_significance, self._given.air_spread)

    @step(MODES, keep=2)
    def depolarisation(self, settings: Settings) -> Depolarisation:
        assert self.cross
        return depolarisation(self.analysis, self.cross, self.modes(settings))

    @step(MODES, keep=2)
    def population_numbers(self, settings: Settings) -> NDArray[np.float32]:
        return find_populations(self.modes(settings), self.analysis.spectra.time)

    @step(LIQUID, keep=2)
    def populations(self, settings: Settings) -> Populations:
        modes, numbers = self.modes(settings), self.population_numbers(settings)
        spectra, ldr = self.analysis.spectra, self.cross and self.depolarisation(settings).ldr
        calibration, (*_, observed, doubtful) = calibration_db(spectra, settings), self._given
        evidence = Evidence(
            spectra.time, observed, spectra.range, calibration, doubtful, numbers, ldr
        )
        return Populations(modes, numbers, find_liquid(modes, evidence, settings))
