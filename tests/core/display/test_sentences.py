"""A number in a sentence is the number in the plot."""

import numpy as np
import pytest

from kazr_core import Settings, SettingsError, explain
from kazr_core.gate.column import gate_at
from tests.helpers import spectra_from


@pytest.mark.parametrize("valley_db", [2, 6, 11])
def test_a_valley_has_its_own_depth_whatever_the_threshold(valley_db):
    decibels = np.interp(np.arange(128), [40, 50, 60, 72, 85], [0, 40, 18, 30, 0])
    spectra = spectra_from(10 ** (decibels / 10))
    settings = Settings(declutter=False, valley_db=valley_db)
    story = " ".join(explain(spectra, spectra.time[0], 100, settings, "native"))
    assert "rises by 12.0 dB" in story


def test_a_place_away_from_every_spectrum_is_refused(mixed):
    last, top = mixed.time[-1], mixed.range[-1]
    assert gate_at(mixed, last, top + 10) == mixed.range.size - 1
    with pytest.raises(SettingsError, match="outside the gates"):
        gate_at(mixed, last, top + 500)
    with pytest.raises(SettingsError, match="outside the spectra"):
        gate_at(mixed, last + np.timedelta64(5, "m"), top)
