import numpy as np
import pytest
import tomli_w
import xarray as xr

from kazr_core import InputError, SettingsError, open_spectra
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.opening import guess_layout
from tests.core.io import files
from tests.helpers import native


@pytest.fixture
def foreign(tmp_path):
    return files.foreign(tmp_path / "a.nc")


@pytest.fixture
def expected(foreign):
    return native(open_spectra(foreign, layout=files.LAYOUT))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_layout_file_saved_on_windows(foreign, expected, tmp_path, encoding):
    (tmp_path / "l.toml").write_bytes(
        tomli_w.dumps(files.LAYOUT).replace("\n", "\r\n").encode(encoding)
    )
    xr.testing.assert_equal(native(open_spectra(foreign, layout=tmp_path / "l.toml")), expected)


def test_a_calibration_in_quotes_is_a_number(foreign, expected):
    layout = files.LAYOUT | {"calibration_db": "-14.0"}
    xr.testing.assert_equal(native(open_spectra(foreign, layout=layout)), expected)


def test_a_data_array_gives_what_its_file_gives(foreign, expected):
    array = xr.load_dataset(foreign).set_coords(["height", "w"]).power
    untouched = array.copy(deep=True)
    xr.testing.assert_equal(native(open_spectra(array, layout=files.LAYOUT)), expected)
    xr.testing.assert_identical(array, untouched)
    dataset = xr.load_dataset(foreign)
    xr.testing.assert_equal(native(open_spectra(dataset, layout=files.LAYOUT)), expected)


def test_a_single_profile_with_no_time_and_no_velocity_variable():
    downward = (np.arange(100) - 20) * 0.1
    array = xr.DataArray(
        files.weather(downward, np.ones(8))[0].T, {"range": files.RANGES}, ("k", "range")
    )
    layout = {"scale": "linear", "positive": "down", "nyquist_velocity": 5, "zero_bin": 20}
    found = native(open_spectra(array, layout=layout))
    np.testing.assert_allclose(found.mean_velocity, files.VELOCITY, atol=0.005)
    np.testing.assert_allclose(found.signal_power, files.DBZ, atol=0.02)
    assert found.clutter_flag[0, 0] == 2 and "reflectivity" not in found
    assert "no time" in found.reader_notes and "metres are assumed" in found.reader_notes
    dated = open_spectra(array, layout=layout | {"start_time": "2021-05-06T07:08:09"})
    assert dated.time[0] == np.datetime64("2021-05-06T07:08:09")


def test_a_channel_a_marker_and_a_calibration_variable(tmp_path):
    velocity = files.fft_grid(128, 6)
    power = files.weather(velocity, np.ones(8), noise=False)
    variables = {
        "time": ("time", files.SECONDS),
        "range": ("range", files.RANGES),
        "velocity": ("velocity", 100 * velocity, {"units": "cm/s"}),
        "gain": ("time", np.arange(6.0)),
        "s": ("channel time range velocity", np.stack([power * 0, np.where(power, power, 7777)])),
    }
    layout = {"spectra": "s", "scale": "Linear", "positive": "DOWN", "select": {"channel": 1}}
    layout |= {"missing_value": 7777, "noise_removed": True, "time_units": "s since 2020-03-01"}
    layout |= {"calibration_db": "gain", "range_corrected": True}
    found = native(open_spectra(files.write(tmp_path / "a.nc", variables), layout=layout))
    np.testing.assert_allclose(found.reflectivity[:, 3], files.DBZ + np.arange(6), atol=0.01)
    np.testing.assert_allclose(found.mean_velocity, files.VELOCITY, atol=0.005)


def test_the_guess_for_an_unknown_file_works_as_it_stands(foreign, expected, tmp_path):
    with pytest.raises(UnknownLayoutError, match="kazr info"):
        open_spectra(foreign)
    (tmp_path / "l.toml").write_text(guess_layout(foreign).to_toml())
    found = native(open_spectra(foreign, layout=tmp_path / "l.toml"))
    xr.testing.assert_equal(found.mean_velocity, expected.mean_velocity)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"positive": None}, SettingsError, 'needs positive: "down" if falling'),
        ({"scale": "log"}, SettingsError, "scale cannot be 'log'"),
        ({"rnage": "height"}, SettingsError, "Did you mean range?"),
        ({"zero_bin": 3}, SettingsError, "zero_bin goes with nyquist_velocity"),
        ({"spectra": "powr"}, InputError, "no variable 'powr'.*Did you mean power?"),
        ({"time": None}, InputError, "does not explain the dimension t"),
        ({"scale": "linear"}, InputError, "negative, so not linear"),
        ({"time_units": "fortnights"}, InputError, "time units"),
    ],
)
def test_a_wrong_layout_says_what_to_mend(foreign, change, error, message):
    layout = {key: value for key, value in (files.LAYOUT | change).items() if value is not None}
    with pytest.raises(error, match=message):
        open_spectra(foreign, layout=layout)
