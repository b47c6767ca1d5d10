import pytest

from kazr_core import open_spectra
from tests.helpers import MIXED, RAIN


@pytest.fixture(scope="session")
def rain():
    return open_spectra(RAIN)


@pytest.fixture(scope="session")
def mixed():
    return open_spectra(MIXED)
