import threading

import pytest

from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.visitor.tasks import THREAD_COUNTS, THREADS
from tests.app.visitors import Loop


@pytest.fixture
def loop():
    return Loop()


@pytest.fixture(scope="session", autouse=True)
def no_key_in_the_home_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KAZR_STATE", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True)
def no_work_left_behind():
    """Or it would read netCDF while a later test writes some, which crashes the process."""
    yield
    for priority, pool in THREADS.items():
        everybody = threading.Barrier(THREAD_COUNTS[priority])
        for waiting in [pool.submit(everybody.wait, 120) for _ in range(everybody.parties)]:
            waiting.result()


@pytest.fixture(autouse=True)
def files_are_read_in_this_process():
    """As in `kazr serve`, also after a test that has called `explore`."""
    FILE_PROCESS.enabled = False
