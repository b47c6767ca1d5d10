import threading

import pytest

from kazr_app.library import loaded
from kazr_app.visitor import jobs


@pytest.fixture(autouse=True)
def no_work_left_behind():
    """Or it would read netCDF while a later test writes some, which crashes the process."""
    yield
    for pool in (jobs._SLOW, jobs._QUICK, jobs._BEHIND, jobs._SPARE, loaded._PREFETCHING):
        everybody = threading.Barrier(pool._max_workers)
        for waiting in [pool.submit(everybody.wait, 120) for _ in range(everybody.parties)]:
            waiting.result()
