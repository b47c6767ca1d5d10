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
from kazr_app.tabs.tune.marking import Marking
from kazr_app.tabs.tune.state import Tuning
from kazr_app.visitor.state import State
from kazr_app.visitor.work import SampleEdit, Sweep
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


def in_browser(link, catalogue, loop, stored):
    """`stored` stands for what the browser keeps."""

    def keep(changes):
        stored.update(changes)
        for name in [name for name, text in changes.items() if text is None]:
            del stored[name]

    state, _ = following(link, catalogue, loop)
    state.records.send = keep
    state.recall(stored)
    return loop.settle(state)


def test_each_instrument_keeps_its_own_work_also_in_a_new_tab(loop, tmp_path):
    catalogue = Catalogue([*files.write_hours(tmp_path, [0, 1]), files.mrr2(tmp_path / "a.raw")])
    stored, (arm, mrr, demo) = {}, catalogue.radars.values()
    state = in_browser({}, catalogue, loop, stored)
    state.step_span(1)
    loop.settle(state).select_pixel(3, 7)
    state.commit(tuned := arm.settings.replace(calibration_offset_db=7))
    state.record(baseline=tuned, sweep=Sweep("min_bins", "", ((1.0, {"barred": 0.5}),)))
    work, point = state.work, state.point
    for other in (mrr, demo):  # the demo is of the same kind
        assert go_to(state, other) == other.settings and not (
            state.work.past or state.work.baseline
        )
    assert go_to(state, arm) == tuned and (state.work, state.point) == (work, point)

    go_to(state, demo)
    again = in_browser({"radar": "demo"}, catalogue, loop, stored)
    assert go_to(again, arm) == tuned and (again.work, again.point) == (work, point)
    again.undo()
    assert again.choices.settings == arm.settings
    again.forget_work()
    assert stored and not [name for name in stored if arm.identity in name]


def test_a_link_or_an_option_goes_before_kept_settings_and_does_not_lose_them(loop):
    catalogue, stored = Catalogue([MIXED]), {}
    tuned = catalogue.first_radar.settings.replace(min_bins=9)
    in_browser({}, catalogue, loop, stored).commit(tuned)
    with_option = Catalogue([MIXED], choose=lambda start: start.replace(valley_db=3))
    for link, server in (({"valley_db": "3"}, catalogue), ({}, with_option)):
        state = in_browser(link, server, loop, stored)
        assert (state.choices.settings.valley_db, state.work.past[-1]) == (3, tuned)
    assert in_browser({}, catalogue, loop, stored).choices.settings == tuned
    damaged = dict.fromkeys(stored, '{"settings": {"min_bins": -1}, "past": 3}')
    assert in_browser({}, catalogue, loop, damaged).work.settings is None


def test_marks_of_release_3_are_found(loop):
    catalogue = Catalogue([MIXED])
    state, radar = visitor(catalogue, loop), catalogue.first_radar
    text = "time,range_m,velocity_m_s\n2016-06-19T12:00:00.000Z,100.00,1.5\n"
    state.recall({f"marks {radar.aliases[0]}/2016-06-19T12:00:00.000 100.00": text})
    assert list(Marking(state).marks.values()) == [(1.5,)]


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


def test_a_pin_whose_file_is_gone_is_not_the_nearest_other_spectrum(loop, tmp_path):
    first, _ = files.write_hours(tmp_path, [0, 1])
    files.rewrite(first, tmp_path / "later.nc", time_offset=lambda seconds: seconds + 600)
    state = visitor(Catalogue([tmp_path]), loop)
    state.select_pixel(3, 7)
    state.pin()
    state.step_span(1)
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
    times, gates = state.hour.times.centres[[5, 20]], state.hour.gates.centres[[30, 40]]
    tuning.edit_samples(SampleEdit("cluttered", "set", tuple(times), tuple(gates)))
    drawn = tuning.samples
    assert drawn.cluttered.any()

    files.write(path, variables, attributes)
    assert state.catalogue.refresh()
    loop.run_until(lambda: tuning.samples and len(tuning.samples.clean) > 30)
    np.testing.assert_array_equal(
        np.argwhere(tuning.samples.cluttered), np.argwhere(drawn.cluttered)
    )
    state.close()


def test_the_name_under_which_work_is_kept_follows_the_instrument(tmp_path):
    def identity(path, layout=None):
        return Catalogue().open(Selection((path,), layout))[0].identity

    (elsewhere,) = files.write_hours(tmp_path / "a", [0])
    (renamed,) = files.write_hours(tmp_path / "b", [0])
    assert identity(elsewhere) == identity(renamed) == Catalogue([elsewhere]).first_radar.identity
    assert identity(elsewhere) != identity(files.mrr2(tmp_path / "a.raw"))
    path, layout = files.foreign(tmp_path / "a.nc"), Layout(**files.LAYOUT)
    assert identity(path, layout) == identity(path, layout.replace(positive="down", radar="Mine"))
    names = ("x_20190108_0950.nc", "x_20200101_1200.nc", "w_20190108_0950.nc")
    one, later, other = (identity(files.foreign(tmp_path / name), layout) for name in names)
    assert one == later != other
    with netCDF4.Dataset(path, "a") as file:
        first = file[layout.spectra]
        file.createVariable("second", first.dtype, first.dimensions)[:] = first[:]
    assert identity(path, layout) != identity(path, layout.replace(spectra="second"))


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
