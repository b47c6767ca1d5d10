"""An instrument's flag for a whole profile, narrowed to the echo that can have saturated it."""

from dataclasses import replace

import numpy as np

from kazr_core.io.file.recording import to_decibels
from kazr_core.spectra import NO_SPECTRUM, Spectra

# A judgement. RPGs set their flag in skies with nothing above -20 dBZ, and it takes rain near the
# radar to saturate one.
_WEAKEST_SATURATING_DBZ = 0.0


def with_saturation_of_strong_echo(spectra: Spectra) -> Spectra:
    """Without a calibration the strength is unknown, and every spectrum keeps the flag."""
    assert spectra.saturated is not None
    saturated = spectra.saturated & (spectra.index != NO_SPECTRUM)
    if spectra.calibration_db is not None:
        for profile in np.flatnonzero(saturated.any(axis=1)):
            for section in spectra.sections:
                gates = section.gates.start + np.flatnonzero(saturated[profile, section.columns])
                power = section.power(spectra.index[profile, gates]).sum(axis=1)
                dbz = to_decibels(power) + spectra.calibration_db[profile, gates]
                saturated[profile, gates[dbz < _WEAKEST_SATURATING_DBZ]] = False
    return replace(spectra, saturated=saturated)
