"""A visitor's state without a browser: what runs off the event loop, and what is let go of."""

import gc
import random
import threading
import weakref

import numpy as np
import pytest
import xarray as xr

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page import export
from kazr_app.page.controls import presets_for
from kazr_app.page.link import from_query
from kazr_app.visitor import day as day_module
from kazr_app.visitor import results
from kazr_app.visitor import state as state_module
from kazr_app.visitor.day import DayThumbnails
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_core import OutputError, Settings, open_spectra, process
from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS, SETTINGS
from kazr_core.system.cache import Cache
from kazr_core.tuning.sensitivity import outcomes
from tests.app.visitors import visitor
from tests.core.io import files
from tests.helpers import MIXED


def minute(text):
    return np.datetime64(f"2016-06-{text}")


def test_clicks_are_answered_while_every_hour_is_held_up_and_the_newest_wins(loop, monkeypatch):
    catalogue = Catalogue([MIXED])
    *others, clicking = (visitor(catalogue, loop) for _ in range(6))
    go_on, result_for, processed = threading.Event(), state_module.result_for, []

    def held_up(pipeline, choices, ancillary):
        assert go_on.wait(120)
        processed.append(choices.settings.min_bins)
        return result_for(pipeline, choices, ancillary)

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


def test_the_plots_and_a_click_do_not_wait_for_the_suggested_gate(loop, monkeypatch):
    catalogue, go_on = Catalogue([MIXED]), threading.Event()
    monkeypatch.setattr(results, "first_gate", lambda *_: (go_on.wait(120), (7, 20))[1])
    idle, clicking = (State(catalogue, from_query({}, catalogue)[0], loop.call_soon) for _ in "ab")
    loop.run_until(lambda: idle.hour and clicking.hour)
    clicking.select(time_ms=clicking.hour.times.centres[3], range_m=clicking.hour.spectra.range[41])
    loop.run_until(lambda: clicking.gate)
    assert idle.gate is None

    go_on.set()
    assert loop.settle(idle).pixel == (7, 20) and idle.gate.gate == 20
    assert loop.settle(clicking).pixel == (3, 41) and clicking.gate.gate == 41


def test_a_closed_tab_lets_go_of_its_hour_at_once(loop, tmp_path):
    catalogue = Catalogue(files.write_hours(tmp_path, [0, 1]), budget_gb=0)
    state = visitor(catalogue, loop)
    hour = weakref.ref(state.hour.pipeline)
    catalogue.loaded.pipeline(catalogue.first_radar, catalogue.first_radar.hours()[1])
    assert hour() is not None
    loop.run_until(lambda: state.tasks.idle)
    state.close()
    gc.collect()
    assert hour() is None


def test_the_menu_tells_the_paper_s_settings_from_the_radar_s():
    paper, start = (starting_settings("mrr", paper=paper) for paper in (True, False))
    presets = presets_for(start)
    assert (presets["the paper's"], presets["this radar's"]) == (paper, start)
    assert presets["robust"].prior_gates == 3 and presets["robust"].significance > 0
    assert presets_for(starting_settings("arm"))["the paper's"] == Settings()


@pytest.mark.parametrize("seed", range(3))
def test_previewed_and_partial_results_end_equal_to_fresh_ones(loop, tmp_path, seed):
    rng, paths = random.Random(seed), files.write_hours(tmp_path, [11, 12, 14])
    state = visitor(Catalogue(paths), loop)
    sliders = [name for name, setting in SETTINGS.items() if setting.slider]
    stretches = [("19T23:00:30", "20T00:01"), ("19T23:00", "20T03:00"), ("20T00:00", "20T01:00")]
    previews = []
    state.follow(lambda: previews.append(state.preview), "preview")

    def drag():
        name = rng.choice(sliders)
        start, end, step = SETTINGS[name].slider
        for _ in range(3):
            value = round(start + step * rng.randint(0, int((end - start) / step / 2)), 6)
            state.trial = state.choices.settings.replace(**{name: value})
            if rng.random() < 0.5:
                loop.run_until(lambda: state.tasks.idle)
        state.commit(state.trial)

    actions = [
        *(drag, drag, drag, state.undo),
        lambda: state.commit(rng.choice(list(presets_for(Settings()).values()))),
        lambda: state.choose(product=rng.choice(PRODUCTS)),
        lambda: state.adjust_view(range_m=rng.choice([None, (300, 900)])),
        lambda: state.open_stretch(*map(minute, rng.choice(stretches))),
        lambda: state.step_span(rng.choice([-1, 1])),
    ]
    compared = 0
    for _ in range(8):
        for action in rng.choices(actions, k=3):
            action()
        loop.run_until(lambda: state.tasks.idle)
        assert state.preview is None
        if state.hour is None:  # a step into the empty rest of an hour
            assert "has no profile" in state.message
            continue
        choices = state.choices
        spectra = open_spectra(paths, start=choices.bounds[0], end=choices.bounds[1])
        xr.testing.assert_equal(state.hour.moments, process(spectra, *choices.recipe))
        assert state.figures.outcomes == outcomes(Pipeline(spectra), *choices.recipe)
        assert state.hour.holds(state.gate)
        compared += 1
    assert compared >= 4 and any(previews)


def test_steps_keep_the_length_and_pass_over_gaps(loop, tmp_path):
    state = visitor(Catalogue(files.write_hours(tmp_path, [0, 1, 5])), loop)
    assert state.choices.stepped(-1) is None
    state.open_stretch(minute("19T12:50"), minute("19T13:20"))
    seen = []
    for by in (1, 1, 1, -1, -1):
        state.step_span(by)
        seen.append(state.choices.span_label)
    assert seen == ["13:20–13:50", "13:50–14:20", "17:00–17:30", "13:30–14:00", "13:00–13:30"]
    state.open_stretch(minute("19T14:10"), minute("19T16:00"))
    assert state.message.startswith("No spectra") and state.choices.span_label == seen[-1]
    state.open_stretch(minute("19T16:00"), minute("19T22:00"))
    assert (state.choices.hour, state.choices.stretch) == (minute("19T17"), None)


def test_the_next_hour_is_read_before_it_is_asked_for(loop, tmp_path, monkeypatch):
    catalogue = Catalogue(files.write_hours(tmp_path, [0, 1]))
    state = visitor(catalogue, loop)
    loop.run_until(lambda: state.tasks.idle)
    monkeypatch.setattr(catalogue.first_radar, "read_pieces", None)
    state.step_span(1)
    loop.run_until(lambda: state.tasks.idle)
    assert state.hour.spectra.time[0] >= minute("19T13") and not state.message


def test_a_pin_follows_the_settings_from_another_hour(loop, tmp_path):
    state = visitor(Catalogue(files.write_hours(tmp_path, [0, 1])), loop)
    state.select_pixel(3, 2)
    loop.run_until(lambda: state.tasks.idle)
    before = state.gate.curves
    state.pin()
    state.step_span(1)
    loop.run_until(lambda: state.tasks.idle)
    np.testing.assert_array_equal(state.pinned[0].curves.processed, before.processed)
    assert before.interpolated.any() and state.pinned[0].time < minute("19T13")
    state.choose(before_decluttering=True)
    loop.run_until(lambda: state.tasks.idle)
    np.testing.assert_array_equal(state.pinned[0].curves.processed, before.recorded)


def test_the_day_is_drawn_again_only_for_a_changed_file_or_setting(loop, tmp_path, monkeypatch):
    monkeypatch.setenv("KAZR_CACHE", str(tmp_path / "cache"))
    paths, drawn, thumbnail = (
        files.write_hours(tmp_path / "in", [0, 3, 12, 20]),
        [],
        day_module.thumbnail,
    )
    monkeypatch.setattr(day_module, "thumbnail", lambda *a: (drawn.append(a[1]), thumbnail(*a))[1])

    def look(**changes):
        drawn.clear()
        catalogue = Catalogue(paths)
        catalogue.first_radar.settings = Settings(**changes)
        day = DayThumbnails(visitor(catalogue, loop))
        loop.run_until(lambda: not day.pending)
        return day.drawn

    first = look()
    assert drawn == list(first) == list(map(minute, ["19T12", "19T15", "20T00"]))
    again = look()
    assert not drawn and np.isfinite(again[minute("19T15")].thumbnail).any()
    np.testing.assert_array_equal(
        again[minute("19T15")].thumbnail, first[minute("19T15")].thumbnail
    )

    paths[1].touch()
    last = first[minute("20T00")].stamp
    Cache("thumbnails").write(last, b"PK cut off")
    look()
    assert drawn == list(map(minute, ["19T15", "20T00"]))
    look(min_bins=9)
    assert drawn == list(first)


def test_spare_work_waits_while_a_slider_is_held(loop):
    state, done = visitor(Catalogue([MIXED]), loop), []
    state.trial = state.choices.settings.replace(min_bins=9)
    task = state.tasks.new(Priority.LOW)
    task.submit(lambda: "drawn", done.append)
    loop.run_until(lambda: state.preview and state.tasks.idle)
    assert not task.running and not done
    state.commit(state.trial)
    loop.run_until(lambda: done)


def test_a_drag_takes_its_newest_step_when_the_last_is_shown_and_none_after_its_release(loop):
    state, tried = visitor(Catalogue([MIXED]), loop), []
    loop.run_until(lambda: state.tasks.idle)
    state.follow(lambda: tried.append(state.trial and state.trial.min_bins), "trial")
    for min_bins in (6, 7, 8):
        state.try_out(Settings(min_bins=min_bins))
    loop.run_until(lambda: state.tasks.idle)
    assert tried == [None, 6, 8] and state.gate.column.settings.min_bins == 8
    for min_bins in (9, 10):
        state.try_out(Settings(min_bins=min_bins))
    state.commit(Settings(min_bins=11))
    loop.run_until(lambda: state.tasks.idle)
    assert tried[3:] == [9, None] and state.preview is None


def test_views_that_ask_together_are_shown_in_one_callback_and_only_their_newest(loop):
    state, shown = visitor(Catalogue([MIXED]), loop), []
    together = state.tasks.new(Priority.HIGH)
    for view, result in (("a", 1), ("b", 2), ("c", 3), ("a", 4)):
        together.submit(lambda result=result: result, shown.append, part=view)
    together.cancel("c")
    loop.run_until(lambda: shown)
    assert shown == [4, 2]
    loop.run_until(lambda: state.tasks.idle)
    assert shown == [4, 2]


def test_the_rest_of_a_page_is_built_after_its_first_plots(loop):
    catalogue, seen = Catalogue([MIXED]), []
    state = State(catalogue, from_query({}, catalogue)[0], loop.call_soon)
    state.tasks.new(Priority.LOW).call(lambda: seen.append((state.hour, state.gate)))
    loop.run_until(lambda: seen)
    assert None not in seen[0]


def test_spectra_too_large_to_download_are_refused_and_zooming_in_helps(loop, monkeypatch):
    state = visitor(Catalogue([MIXED]), loop)
    monkeypatch.setattr(export, "_MOST_MEGABYTES", 1)
    with pytest.raises(OutputError, match=r"about 2 MB.*Zoom in"):
        export.spectra_file(export.Shown(state.choices, state.hour, state.gate, []))
    state.adjust_view(range_m=(0, 600))
    content = export.spectra_file(export.Shown(state.choices, state.hour, state.gate, []))
    assert 570 < xr.load_dataset(content, engine="netcdf4").range.max() < 630
