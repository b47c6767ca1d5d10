import gc

import pytest

from kazr_core import open_spectra
from tests.helpers import MIXED, RAIN


def pytest_collection_finish():
    """As in the server, so that no collection walks all that the libraries have loaded."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def rain():
    return open_spectra(RAIN)


@pytest.fixture(scope="session")
def mixed():
    return open_spectra(MIXED)
