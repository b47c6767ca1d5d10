"""Programs, links and files of earlier releases keep working. Nothing here may be loosened."""

import json
import shutil
import tomllib
from typing import get_args
from urllib.parse import parse_qsl

import numpy as np
import pytest
import xarray as xr

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.controls import presets_for
from kazr_app.page.link import from_query
from kazr_core import Settings, SettingsError, explain, open_spectra, process, processed_spectra
from kazr_core.display.raster import milliseconds
from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.settings import SETTINGS, differences
from kazr_core.spectra import RadarKind
from tests.app.archive import no_quicklooks  # noqa: F401
from tests.command import kazr
from tests.core.io import files
from tests.helpers import DATA, MIXED
from tests.releases.surface import is_paper_s, surface

pytestmark = pytest.mark.usefixtures("no_quicklooks")
FIRST, SECOND, THIRD = RELEASES = [DATA / f"version{number}" for number in (1, 2, 3)]
SURFACES = {old.name: json.loads((old / "surface.json").read_text("utf-8")) for old in RELEASES}
WITHDRAWN = {"suggest", "fold_flag"}
"""CHANGELOG.md names what replaces each."""
HALF_A_MINUTE = "--start", "2016-06-19T13:00", "--end", "2016-06-19T13:00:30"
each_release = pytest.mark.parametrize("old", RELEASES, ids=list(SURFACES))
each_surface = pytest.mark.parametrize("then", SURFACES.values(), ids=list(SURFACES))


def each(kind):
    """A test case for each call, command, setting or output of each release."""
    return pytest.mark.parametrize(
        ("name", "old"),
        [
            pytest.param(name, old, id=f"{release}-{name}")
            for release, then in SURFACES.items()
            for name, old in still_promised(then[kind]).items()
        ],
    )


def still_promised(things):
    return {name: each for name, each in things.items() if name not in WITHDRAWN}


def inputs_of(old):
    return old / "spectra.nc", "--layout", old / "layout.toml"


def day_of(old):
    (day,) = (old / "day").glob("*.nc")
    return day


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(surface()))


@each_surface
def test_exports_stay(now, then):
    assert still_promised(then["exports"]).items() <= now["exports"].items()


@each("calls")
def test_calls_only_gain_optional_arguments_at_the_end(now, name, old):
    new = now["calls"][name]
    if old and old[-1].startswith("**"):  # it stays last, because Python allows nothing after it
        assert new[-1] == old[-1]
        old = old[:-1]
    assert new[: len(old)] == old
    assert all("=" in added or added.startswith("**") for added in new[len(old) :])


@each("commands")
def test_commands_only_gain_optional_options(now, name, old):
    new = now["commands"][name]
    assert old.items() <= new.items()
    assert not [flag for flag in new.keys() - old.keys() if new[flag].startswith("required")]


@each("settings")
def test_settings_keep_their_defaults_and_take_all_that_they_took(name, old):
    assert getattr(Settings(), name) == old["default"]
    for value in old["bounds"] or (True, False):
        assert getattr(Settings(**{name: value}), name) == value


@each_surface
def test_layouts_only_gain_optional_keys(now, then):
    old, new = then["layout keys"], now["layout keys"]
    assert old.keys() <= new.keys()
    assert all(old.get(name) for name, required in new.items() if required)


@each("outputs")
def test_output_variables_and_attributes_stay(now, name, old):
    widened = {"spectra_count": "time range int32"} if "spectra_count" in old else {}
    assert (still_promised(old) | widened).items() <= now["outputs"][name].items()


def test_spectra_keep_their_documented_attributes(mixed):
    assert (mixed.time.dtype, mixed.range.dtype) == ("datetime64[ns]", float)
    assert mixed.count > 0 and isinstance(mixed.settings, Settings)
    assert (mixed.origin.files, mixed.origin.simulated) == (("mixed.cdf",), True)
    assert isinstance(mixed.origin.radar, str) and isinstance(mixed.origin.notes, tuple)


def test_a_link_with_every_parameter_of_release_1_shows_what_it_showed():
    link = (
        "radar=demo&hour=2016-06-19T12&product=shifted&valley_db=4.5&prior_gates=5"
        "&time=2016-06-19T12:05:01.000&height=447.0&field1=skewness&field2=sub_skewness.2"
        "&field3=cnr&limits1=-1,1&limits2=-2,2&limits3=-40,10&height_zoom=0.0,1500.0"
        "&time_zoom=2016-06-19T12:20:00.000,2016-06-19T12:30:00.000"
        "&before=true&continuous_only=true&recorded=true&tab=learn&lesson=4"
    )
    choices, complaints = from_query(dict(parse_qsl(link)), Catalogue())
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


def test_a_link_with_every_parameter_that_release_2_added_shows_what_it_showed():
    link = (
        "radar=demo&start=2016-06-19T12:10&end=2016-06-19T12:40&product=averaged&base=paper"
        "&pins=2016-06-19T12:15:01.000,447.0,2016-06-19T12:35:00.000,900.0&ldr=true&plots=4"
        "&field4=separate_ldr.2&limits4=-30,-10&colours1=turbo&enlarge=by-height"
        "&fold=gate,settings&beside=spectrograms&follow_clutter=true&unfold_whole_profile=true"
        "&sideband_db=35.0&allow_for_rounding=true"
    )
    choices, complaints = from_query(dict(parse_qsl(link)), Catalogue())
    plots = choices.view.plots
    assert complaints == []
    assert choices.bounds == (np.datetime64("2016-06-19T12:10"), np.datetime64("2016-06-19T12:40"))
    assert choices.settings == Settings(
        follow_clutter=True, unfold_whole_profile=True, sideband_db=35, allow_for_rounding=True
    )
    assert choices.pins == (
        (np.datetime64("2016-06-19T12:15:01"), 447),
        (np.datetime64("2016-06-19T12:35"), 900),
    )
    assert [(str(plot.field), plot.limits) for plot in plots[3:]] == [
        ("separate_ldr.2", (-30, -10))
    ]
    assert plots[0].colour_map == "turbo"
    assert choices.ldr_spectrograms and choices.enlarged == "by-height"
    assert (choices.folded, choices.beside) == ({"gate", "settings"}, {"spectrograms"})


def test_a_link_still_finds_its_radar():
    choices, complaints = from_query({"radar": "ARM-radar.72eb22"}, Catalogue([MIXED]))
    assert (choices.radar.key, complaints) == ("ARM-radar.72eb22", [])


@each_release
def test_a_settings_file_has_every_later_setting_off_whatever_the_radar_starts_with(old):
    written = tomllib.loads((old / "settings.toml").read_text("utf-8"))
    del written["format_version"]
    assert Settings.load(old / "settings.toml", Settings.preset("robust")) == Settings(**written)


@pytest.mark.parametrize(
    ("write", "in_release_1"),
    [
        (files.mrr2, Settings(average_s=60, prior_gates=3)),
        (files.mrr_pro, Settings(average_s=60, prior_gates=3)),
        (files.mira, Settings(average_s=30)),
        (files.rpg_per_chirp, Settings(average_s=30)),
        (files.arm_legacy, Settings(average_s=30)),
    ],
)
def test_naming_the_paper_s_preset_gives_the_settings_of_release_1(write, in_release_1, tmp_path):
    """But for the window of these slow profiles: every second one was empty in release 1."""
    path = write(tmp_path / "spectra")
    start = open_spectra(path).settings
    assert Settings.preset("williams2018", start) == in_release_1
    own = Settings.preset("robust", start).replace(min_bins=7)
    assert Settings.preset("williams2018", own) == in_release_1.replace(min_bins=7)
    assert presets_for(start)["the paper's"] == in_release_1
    for command, output in (("process", "out.nc"), ("batch", "days")):
        made = kazr(command, path, "-o", tmp_path / output, "--preset", "williams2018")
        assert made.returncode == 0, made.stderr
    assert [Settings.load(each) for each in tmp_path.rglob("*.nc")] == [in_release_1] * 2


@pytest.mark.parametrize("kind", get_args(RadarKind))
def test_the_paper_s_preset_leaves_nothing_of_ours_in_any_starting_settings(kind):
    start, paper = (starting_settings(kind, 30, paper=paper) for paper in (False, True))
    assert Settings.preset("williams2018", start) == paper
    tuned = paper.replace(min_bins=4, valley_db=2.5)
    assert Settings.preset("williams2018", tuned) == tuned


def test_one_setting_can_be_changed_alone_and_a_settings_object_still_means_all(tmp_path):
    spectra = open_spectra(files.mrr2(tmp_path / "spectra"))
    for call in (process, processed_spectra):
        changed, whole = call(spectra, valley_db=5), call(spectra, Settings(valley_db=5))
        assert changed.settings == spectra.settings.replace(valley_db=5).to_toml()
        assert whole.settings == Settings(valley_db=5).to_toml()
    pixel = spectra, spectra.time[0], 1500
    assert explain(*pixel, min_bins=60) == explain(*pixel, spectra.settings.replace(min_bins=60))
    assert explain(*pixel, min_bins=60) != explain(*pixel)
    with pytest.raises(SettingsError, match="Did you mean valley_db"):
        process(spectra, valey_db=5)


def flags(variable):
    """The meaning of each value or bit."""
    numbers = variable.attrs.get("flag_values", variable.attrs.get("flag_masks", []))
    return dict(zip(numbers, variable.attrs.get("flag_meanings", "").split(), strict=True))


def assert_same_results(new_path, old_path):
    """A rule of ours may have been corrected since, so only the paper's numbers must be equal."""
    new, old = xr.load_dataset(new_path), xr.load_dataset(old_path)
    assert old.snr.count() > 10 and set(old.attrs) - set(new.attrs) <= {"batch_ledger"}
    np.testing.assert_array_equal(new.time, old.time)
    recorded = tomllib.loads(old.settings)
    del recorded["format_version"]
    assert Settings.load(new_path) == Settings(**recorded)
    uses_ours = any(SETTINGS[name].ours for name in differences(Settings(**recorded), Settings()))
    for name in still_promised(old.data_vars):
        assert new[name].dims == old[name].dims
        if is_paper_s(name) and not uses_ours:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-4, atol=1e-4, err_msg=name)
        assert new[name].attrs.get("standard_name") == old[name].attrs.get("standard_name")
        assert flags(old[name]).items() <= flags(new[name]).items()


@pytest.mark.parametrize(
    ("output", "inputs"),
    [
        (FIRST / "output.nc", (MIXED, "--end", "2016-06-19T12:00:30")),
        (FIRST / "native.nc", (*inputs_of(FIRST), "--product", "native")),
        (day_of(FIRST), inputs_of(FIRST)),
        (SECOND / "output.nc", (*inputs_of(SECOND), "--spectra", *HALF_A_MINUTE)),
        (day_of(SECOND), inputs_of(SECOND)),
        (THIRD / "output.nc", (MIXED, "--end", "2016-06-19T12:00:30")),
    ],
    ids=["1-shifted", "1-native", "1-day", "2-spectra", "2-day", "3-shifted"],
)
def test_an_output_s_settings_reproduce_it(output, inputs, tmp_path):
    made = kazr("process", *inputs, "--settings", output, "-o", tmp_path / "again.nc")
    assert made.returncode == 0, made.stderr
    assert_same_results(tmp_path / "again.nc", output)


@pytest.mark.parametrize("old", [FIRST, SECOND], ids=["version1", "version2"])
def test_a_batch_run_finds_its_old_day_under_the_same_name(old, tmp_path):
    day = day_of(old)
    shutil.copy(day, tmp_path)
    made = kazr("batch", *inputs_of(old), "--settings", day, "-o", tmp_path)
    assert made.returncode == 0, made.stderr
    assert [path.name for path in tmp_path.glob("*.nc")] == [day.name]
    assert_same_results(tmp_path / day.name, day)


@pytest.mark.parametrize(("old", "count"), [(FIRST, 16 * 8), (SECOND, 48 * 12)], ids=["1", "2"])
def test_a_layout_still_describes_its_file(old, count):
    spectra = open_spectra(old / "spectra.nc", layout=old / "layout.toml")
    assert (spectra.origin.radar, spectra.count) == ("Simulated radar", count)
