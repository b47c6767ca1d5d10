"""A window inside a gap of the record has no profiles at all."""

import numpy as np

from kazr_core import explain, open_spectra
from kazr_core.gate.column import Column
from tests.helpers import MIXED


def test_its_curves_are_empty_and_it_is_explained():
    spectra, time = open_spectra(MIXED), np.datetime64("2016-06-19T12:01:05")
    column = Column.at(spectra, spectra.settings, "shifted", time)
    assert column.spectra.time.size == 0
    assert np.isnan(column.curves(5).processed).all() and explain(spectra, time, 747)
