"""Programs, links and files of release 1 keep working. Nothing here may be loosened."""

import json
import shutil
from urllib.parse import parse_qsl

import numpy as np
import pytest
import xarray as xr

from kazr_app.library.shared import Library
from kazr_app.page.link import from_query
from kazr_core import Settings, open_spectra
from kazr_core.display.raster import milliseconds
from tests.command import kazr
from tests.helpers import DATA, MIXED
from tests.release1.surface import surface

OLD = DATA / "version1"
THEN = json.loads((OLD / "surface.json").read_text("utf-8"))
SPECTRA = (OLD / "spectra.nc", "--layout", OLD / "layout.toml")
(DAY,) = (OLD / "day").glob("*.nc")


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(surface()))


def test_exports_stay(now):
    assert THEN["exports"].items() <= now["exports"].items()


@pytest.mark.parametrize("call", THEN["calls"])
def test_calls_only_gain_optional_arguments_at_the_end(now, call):
    old, new = THEN["calls"][call], now["calls"][call]
    assert new[: len(old)] == old
    assert all("=" in added for added in new[len(old) :])


@pytest.mark.parametrize("command", THEN["commands"])
def test_commands_only_gain_optional_options(now, command):
    old, new = THEN["commands"][command], now["commands"][command]
    assert old.items() <= new.items()
    assert not [name for name in new.keys() - old.keys() if new[name].startswith("required")]


@pytest.mark.parametrize("name", THEN["settings"])
def test_settings_keep_their_defaults_and_take_all_that_they_took(name):
    old = THEN["settings"][name]
    assert getattr(Settings(), name) == old["default"]
    for value in old["bounds"] or (True, False):
        assert getattr(Settings(**{name: value}), name) == value


def test_layouts_only_gain_optional_keys(now):
    old, new = THEN["layout keys"], now["layout keys"]
    assert old.keys() <= new.keys()
    assert all(old.get(name) for name, required in new.items() if required)


@pytest.mark.parametrize("product", THEN["outputs"])
def test_output_variables_and_attributes_stay(now, product):
    assert THEN["outputs"][product].items() <= now["outputs"][product].items()


def test_spectra_keep_their_documented_attributes(mixed):
    assert (mixed.time.dtype, mixed.range.dtype) == ("datetime64[ns]", float)
    assert mixed.count > 0 and isinstance(mixed.settings, Settings)
    assert (mixed.origin.files, mixed.origin.simulated) == (("mixed.cdf",), True)
    assert isinstance(mixed.origin.radar, str) and isinstance(mixed.origin.notes, tuple)


def test_a_link_with_every_parameter_shows_what_it_showed():
    link = (
        "radar=demo&hour=2016-06-19T12&product=shifted&valley_db=4.5&prior_gates=5"
        "&time=2016-06-19T12:05:01.000&height=447.0&field1=skewness&field2=sub_skewness.2"
        "&field3=cnr&limits1=-1,1&limits2=-2,2&limits3=-40,10&height_zoom=0.0,1500.0"
        "&time_zoom=2016-06-19T12:20:00.000,2016-06-19T12:30:00.000"
        "&before=true&continuous_only=true&recorded=true&tab=learn&lesson=4"
    )
    choices, complaints = from_query(dict(parse_qsl(link)), Library())
    view, noon = choices.view, np.datetime64("2016-06-19T12")
    assert complaints == []
    assert (choices.radar.key, choices.hour, choices.product) == ("demo", noon, "shifted")
    assert choices.settings == Settings(valley_db=4.5, prior_gates=5)
    assert choices.point == (np.datetime64("2016-06-19T12:05:01"), 447)
    assert [str(field) for field in view.fields] == ["skewness", "sub_skewness.2", "cnr"]
    assert tuple(plot.limits for plot in view.plots) == ((-1, 1), (-2, 2), (-40, 10))
    assert view.time_ms == tuple(milliseconds(noon + np.array([20, 30], "timedelta64[m]")))
    assert view.range_m == (0, 1500)
    assert choices.before_decluttering and view.continuous_only and choices.recorded_spectrograms
    assert (choices.tab, choices.lesson) == ("learn", 4)


def test_a_link_still_finds_its_radar():
    choices, complaints = from_query({"radar": "ARM-radar.72eb22"}, Library([MIXED]))
    assert (choices.radar.key, complaints) == ("ARM-radar.72eb22", [])


def assert_same_results(new_path, old_path):
    new, old = xr.load_dataset(new_path), xr.load_dataset(old_path)
    assert old.snr.count() > 10 and set(old.attrs) - set(new.attrs) <= {"batch_ledger"}
    np.testing.assert_array_equal(new.time, old.time)
    for name in old.data_vars:
        assert new[name].dims == old[name].dims
        np.testing.assert_allclose(new[name], old[name], rtol=1e-4, atol=1e-4, err_msg=name)
        for kept in ("standard_name", "flag_values", "flag_meanings"):
            np.testing.assert_equal(new[name].attrs.get(kept), old[name].attrs.get(kept))


@pytest.mark.parametrize(
    ("output", "inputs"),
    [
        (OLD / "output.nc", (MIXED, "--end", "2016-06-19T12:00:30")),
        (OLD / "native.nc", (*SPECTRA, "--product", "native")),
        (DAY, SPECTRA),
    ],
    ids=["shifted", "native", "day"],
)
def test_an_output_s_settings_reproduce_it(output, inputs, tmp_path):
    made = kazr("process", *inputs, "--settings", output, "-o", tmp_path / "again.nc")
    assert made.returncode == 0, made.stderr
    assert_same_results(tmp_path / "again.nc", output)


def test_a_batch_run_finds_its_old_day_under_the_same_name(tmp_path):
    shutil.copy(DAY, tmp_path)
    made = kazr("batch", *SPECTRA, "--settings", DAY, "-o", tmp_path)
    assert made.returncode == 0, made.stderr
    assert [path.name for path in tmp_path.glob("*.nc")] == [DAY.name]
    assert_same_results(tmp_path / DAY.name, DAY)


def test_a_layout_still_describes_its_file():
    spectra = open_spectra(OLD / "spectra.nc", layout=OLD / "layout.toml")
    assert (spectra.origin.radar, spectra.count) == ("Simulated radar", 16 * 8)
