import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from kazr_app.catalogue.file_process import FileProcess
from kazr_core import InputError


def test_it_outlasts_an_interrupted_cell_and_starts_again_after_a_crash():
    process = FileProcess()
    process.enabled = True

    def beside_a_cell(function, *arguments):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(process.run, function, *arguments).result()

    first = beside_a_cell(os.getpid)
    beside_a_cell(signal.raise_signal, signal.SIGINT)
    assert beside_a_cell(os.getpid) == first != os.getpid()
    with pytest.raises(InputError, match="has ended"):
        beside_a_cell(signal.raise_signal, signal.SIGTERM)
    assert beside_a_cell(os.getpid) not in (first, os.getpid())
