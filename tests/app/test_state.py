"""A visitor's state without a browser: what runs off the event loop, and what is let go of."""

import gc
import queue
import threading
import weakref

import pytest

from kazr_app.library.hours import Library
from kazr_app.page.link import from_query
from kazr_app.visitor import state as state_module
from kazr_app.visitor.state import State
from tests.core.io import files
from tests.helpers import MIXED


class Loop:
    """Stands in for the server's event loop."""

    def __init__(self):
        self._callbacks = queue.SimpleQueue()
        self.call_soon = self._callbacks.put

    def run_until(self, condition):
        while not condition():
            self._callbacks.get(timeout=120)()


@pytest.fixture
def loop():
    return Loop()


def visitor(library, loop):
    state = State(library, from_query({}, library)[0], loop.call_soon)
    loop.run_until(lambda: state.gate)
    return state


def test_clicks_are_answered_while_every_hour_is_held_up_and_the_newest_wins(loop, monkeypatch):
    library = Library([MIXED])
    *others, clicking = (visitor(library, loop) for _ in range(6))
    go_on, result_for, processed = threading.Event(), state_module.result_for, []

    def held_up(pipeline, choices, previous):
        assert go_on.wait(120)
        processed.append(choices.settings.min_bins)
        return result_for(pipeline, choices, previous)

    monkeypatch.setattr(state_module, "result_for", held_up)
    for other in others:
        for min_bins in (6, 7, 8):
            other.commit(other.choices.settings.replace(min_bins=min_bins))
    clicking.select_pixel(3, 41)
    loop.run_until(lambda: clicking.gate.gate == 41)
    assert all(other.busy for other in others) and not processed

    shown = []
    others[0].follow(lambda: shown.append(others[0].hour.choices.settings.min_bins), "hour")
    go_on.set()
    loop.run_until(lambda: not any(other.busy for other in others))
    assert shown == [5, 8] and 7 not in processed
    assert clicking.choices.settings.min_bins == 5


def test_a_closed_tab_lets_go_of_its_hour_at_once(loop, tmp_path):
    library = Library(files.write_hours(tmp_path, [0, 1]), budget_gb=0)
    state = visitor(library, loop)
    hour = weakref.ref(state.hour.pipeline)
    library.pipeline(library.first_radar, library.first_radar.hours()[1])
    assert hour() is not None
    state.close()
    gc.collect()
    assert hour() is None


def test_another_radar_keeps_the_changes_and_brings_its_own_start(loop, tmp_path):
    library = Library([MIXED, files.mrr2(tmp_path / "a.raw")])
    state, mrr = visitor(library, loop), list(library.radars.values())[1]
    state.commit(state.choices.settings.replace(valley_db=4))
    state.open_hour(mrr, mrr.hours()[0])
    assert state.choices.settings == mrr.settings.replace(valley_db=4)
    assert mrr.settings.average_s == 60
