"""What a visitor has done outlasts changes of the radar and of the files, and is never stale."""

import shlex
import tarfile
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_app.catalogue import catalogue as catalogue_module
from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.radars import AbsentRadar
from kazr_app.catalogue.selection import Selection
from kazr_app.page.address import Address, choices_without_data
from kazr_app.tabs.tune.command_line import command_line
from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.state import State
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.stream import ALWAYS
from kazr_core.settings import SETTINGS
from tests.app.visitors import visitor
from tests.command import kazr
from tests.core.io import files
from tests.helpers import MIXED


def go_to(state, radar):
    state.open_hour(radar, radar.hours()[0])
    return state.choices.settings


def test_each_radar_keeps_its_settings_and_their_history(loop, tmp_path):
    catalogue = Catalogue([MIXED, files.mrr2(tmp_path / "a.raw")])
    state, (arm, mrr, demo) = visitor(catalogue, loop), catalogue.radars.values()
    tuned = mrr.settings.replace(valley_db=4)  # most of these changes are the MRR's starting values
    state.commit(tuned)
    assert go_to(state, mrr) == mrr.settings and mrr.settings.average_s == 60
    state.undo()
    assert state.choices.settings == mrr.settings
    state.commit(mrr.settings.replace(min_bins=8))
    state.undo()
    assert go_to(state, arm) == tuned and not state.future
    assert go_to(state, demo) == tuned and not state.past  # a new radar of the same kind
    go_to(state, arm)
    state.undo()
    assert state.choices.settings == arm.settings
    go_to(state, mrr)
    state.redo()
    assert state.choices.settings == mrr.settings.replace(min_bins=8)


def test_the_server_s_settings_apply_to_every_radar(loop, tmp_path):
    paths = [MIXED, files.mrr2(tmp_path / "a.raw")]
    catalogue = Catalogue(paths, choose=lambda start: start.replace(valley_db=3))
    state, mrr = visitor(catalogue, loop), list(catalogue.radars.values())[1]
    assert go_to(state, mrr) == mrr.settings.replace(valley_db=3)


def test_a_pin_in_another_hour_follows_its_file(loop, tmp_path):
    first, _ = files.write_hours(tmp_path, [0, 1])
    state = visitor(Catalogue([tmp_path]), loop)
    state.pin()
    state.step_span(1)
    before = loop.settle(state).pinned[0].curves.recorded
    with netCDF4.Dataset(first, "a") as file:
        file["spectra"][:] -= 3
    assert state.catalogue.refresh()
    assert (loop.settle(state).pinned[0].curves.recorded < before).all()
    first.unlink()
    assert state.catalogue.refresh()
    assert not loop.settle(state).pinned and "pinned spectrum cannot" in state.message


def test_a_sample_that_was_drawn_by_hand_stays_when_the_hour_grows(loop, tmp_path):
    variables, attributes = files.read(MIXED)
    begun = {
        name: (dims, values[:30] if dims.startswith("time") else values, own)
        for name, (dims, values, own) in variables.items()
    }
    path = files.write(tmp_path / "running.nc", begun, attributes)
    state = visitor(Catalogue([tmp_path]), loop, tab="tune")
    tuning = Tuning(state)
    loop.run_until(lambda: tuning.samples)
    box = np.zeros_like(tuning.samples.clean)
    box[5:20, 30:40] = True
    tuning.samples = drawn = tuning.survey.with_sample(tuning.samples, "cluttered", box)
    assert drawn.cluttered.any()

    files.write(path, variables, attributes)
    assert state.catalogue.refresh()
    loop.run_until(lambda: tuning.samples and len(tuning.samples.clean) > 30)
    np.testing.assert_array_equal(
        np.argwhere(tuning.samples.cluttered), np.argwhere(drawn.cluttered)
    )
    state.close()


def test_the_name_under_which_marks_are_kept_follows_the_data(tmp_path):
    def identity(path, layout=None):
        return Catalogue().open(Selection((path,), layout))[0].identity

    (elsewhere,) = files.write_hours(tmp_path / "a", [0])
    (renamed,) = files.write_hours(tmp_path / "b", [0])
    assert identity(elsewhere) == identity(renamed) == Catalogue([elsewhere]).first_radar.identity
    assert identity(elsewhere) != identity(files.mrr2(tmp_path / "a.raw"))
    path, layout = files.foreign(tmp_path / "a.nc"), Layout(**files.LAYOUT)
    assert identity(path, layout) == identity(path, layout.replace(positive="down", radar="Mine"))


def following(link, catalogue, loop):
    state, shown = State(catalogue, choices_without_data(catalogue), loop.call_soon), []
    Address(state, SimpleNamespace(show_query=shown.append), link)
    return loop.settle(state), shown


def test_a_link_to_a_file_that_is_not_open_is_kept_until_it_is(loop, tmp_path):
    (dropped,), (again,) = (files.write_hours(tmp_path / name, [0]) for name in "ab")
    (before_restart,) = Catalogue().open(Selection((dropped,)))
    catalogue = Catalogue().for_owner(1)
    state, shown = following({"radar": before_restart.key, "valley_db": "4"}, catalogue, loop)
    assert isinstance(state.choices.radar, AbsentRadar) and not (state.hour or shown)
    catalogue.open(Selection((files.mrr2(tmp_path / "other.raw"),)))
    assert not loop.settle(state).hour and not shown
    (radar,) = catalogue.open(Selection((again,)))
    assert loop.settle(state).hour.choices.radar is radar and "valley_db=4" in shown[-1]
    assert not state.message


def test_a_folder_is_offered_while_it_is_indexed_and_links_wait_for_their_hour(
    loop, tmp_path, monkeypatch
):
    monkeypatch.setattr("kazr_core.io.series.archive._FEW_FILES", 0)
    monkeypatch.setattr(catalogue_module, "_FIRST_STEP_S", -1)
    files.write_hours(tmp_path, range(5))
    catalogue, folder = Catalogue(), Selection.to_serve([tmp_path], None, ALWAYS)
    catalogue.announce(folder)
    first, _ = following({}, catalogue, loop)
    assert isinstance(first.choices.radar, AbsentRadar)  # and not the demo

    (radar,) = catalogue.open(folder, whole=False)
    assert catalogue.indexing == (len(radar.hours()), 5)
    assert loop.settle(first).hour.choices.radar is radar
    last, shown = following({"hour": "2016-06-19T16"}, catalogue, loop)
    assert not (last.hour or shown or last.message)
    mistakes = dict.fromkeys(list(SETTINGS)[:8], "many")  # more than a message lists
    faulty, _ = following(mistakes | {"hour": "2016-06-19T16"}, catalogue, loop)
    while catalogue.index_more():
        pass
    assert catalogue.indexing is None and len(radar.hours()) == 5
    for state in (last, faulty):
        assert loop.settle(state).hour.choices.hour == np.datetime64("2016-06-19T16")
    assert not catalogue.refresh()


@pytest.mark.parametrize("case", ["a slower first hour", "a tar archive", "subfolders"])
def test_the_command_that_tune_shows_gives_the_numbers_of_the_page(loop, tmp_path, case):
    if case == "a slower first hour":
        start = files.START.replace(hour=11)
        slow = [files.mrr2_lines(start=start.replace(minute=m)) for m in range(0, 12, 3)]
        record = len(slow[0]) // files.N_TIMES
        files.mrr2(tmp_path / "slow.raw", [line for lines in slow for line in lines[:record]])
        files.mrr2(tmp_path / "fast.raw")
    elif case == "a tar archive":
        with tarfile.open(tmp_path / "day.tar", "w") as tar:
            tar.add(MIXED, "hours/mixed.cdf")
    else:
        files.write_hours(tmp_path / "12", [0])
        files.write_hours(tmp_path / "13", [1])
    state = visitor(Catalogue([tmp_path]), loop, product="averaged")
    hours = state.choices.radar.hours()
    if case == "subfolders":
        state.open_stretch(hours[0], hours[1] + 1)
    elif case == "a slower first hour":
        state.step_span(1)
        assert state.choices.settings.average_s > 60
    hour = loop.settle(state).hour
    kazr(*shlex.split(command_line(hour.choices, hour.spectra))[1:], cwd=tmp_path)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "moments.nc"), hour.moments)
