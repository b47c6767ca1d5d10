"""What a file states wins over its format's habits: times, units, missing and changing values."""

import warnings
from functools import partial

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import InputError, open_spectra, process
from kazr_core.io.file import units
from kazr_core.io.file.time_units import decode_times, time_in_text
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import open_streams
from kazr_core.io.series.stream import ALWAYS
from kazr_core.spectra import Position
from tests.core.io import files
from tests.helpers import NOON

# The builder, and its variables of time, range and spectra.
FORMATS = {
    "ARM": (files.arm_cfradial, "time", "range", "radar_power_spectrum_of_copolar_h"),
    "MIRA": (files.mira, "time", "range", "SPCco"),
    "MRR-PRO": (files.mrr_pro, "time", "range", "spectrum_raw"),
    "rpg2nc": (files.rpg2nc, "time", "range_layers", "doppler_spectrum"),
    "per-chirp": (files.rpg_per_chirp, "time", "C1range", "C1Zspec"),
    "export": (files.rpg_export, "Time", "C1Range", "C1VSpec"),
    "layout": (files.foreign, "t", "height", "power"),
}


class Sample:
    def __init__(self, folder, name):
        build, self.time, self.range, self.spectra = FORMATS[name]
        self.path, self.layout = build(folder / "a.nc"), files.LAYOUT if name == "layout" else None
        self.variables, self.whole = files.read(self.path)[0], self.open(self.path)

    def open(self, path):
        return open_spectra(path, layout=self.layout)

    def changed(self, name, values, attributes=None, more_dimensions="", **options):
        variable = (f"{self.variables[name][0]} {more_dimensions}", values, attributes or {})
        return files.rewrite(self.path, self.path.with_name("b.nc"), **options, **{name: variable})


@pytest.fixture(scope="module", params=FORMATS)
def sample(request, tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("sample"), request.param)


@pytest.mark.parametrize(
    ("values", "attributes", "more"),
    [
        (files.SECONDS / 3600 + 12, {"units": "hours since 2020-03-01"}, ""),
        (files.SECONDS + 604756800, {"units": "Number of seconds since 1/1/2001 00:00 [UTC]"}, ""),
        (737486.5 + files.SECONDS / 86400, {"units": "days since 0001-01-01"}, ""),
        (files.SECONDS, {"units": "s since 2020-03-01 12:00", "calendar": "noleap"}, ""),
        (np.char.add(files.TIMES.astype("S19"), b"Z").view("S1").reshape(6, -1), {}, "characters"),
    ],
    ids=["hours", "RPG's wording", "year one", "no leap", "text"],
)
def test_stated_times_win(sample, values, attributes, more):
    found = sample.open(sample.changed(sample.time, values, attributes, more))
    np.testing.assert_array_equal(found.time, files.TIMES)


def test_a_range_in_kilometres_and_one_that_is_no_length(sample):
    _, values, own = sample.variables[sample.range]
    kilometres = values.astype(float) / (1 if own.get("units") == "km" else 1000)
    found = sample.open(sample.changed(sample.range, kilometres, own | {"units": "kilometers"}))
    files.assert_same_pixels(found, sample.whole)
    with pytest.raises(InputError, match="in 'us', which is no length"):
        sample.open(sample.changed(sample.range, values, {"units": "us"}))


def test_a_missing_time_or_range_costs_only_its_own(sample):
    for name, axis in ((sample.time, "time"), (sample.range, "range")):
        _, values, own = sample.variables[name]
        values = np.append(values[:-1], netCDF4.default_fillvals["f8"])
        found = sample.open(sample.changed(name, values, own | {"_FillValue": np.nan}))
        lost = sample.whole.count // getattr(sample.whole, axis).size
        files.assert_same_pixels(found, sample.whole, sample.whole.count - lost)


@pytest.mark.parametrize("limits", [{"valid_range": [-300.0, 90.0]}, {"valid_max": 90.0}])
def test_bins_outside_the_valid_range_are_missing(sample, limits):
    _, values, own = sample.variables[sample.spectra]
    values = values.copy()
    scale = 1e9 if sample.spectra == "SPCco" else 1
    (values.T if sample.layout else values)[..., 100 % values.shape[-1]] = 99 * scale
    limits = {key: np.multiply(value, scale) for key, value in limits.items()}
    found = sample.open(sample.changed(sample.spectra, values, own | limits))
    assert found.sections[0].rows.max() <= sample.whole.sections[0].rows.max()


def test_a_constant_spectrum_is_no_measurement(sample):
    _, values, own = sample.variables[sample.spectra]
    values = values.copy()
    (values.T if sample.layout else values)[(2,) * (values.ndim - 1)] = 3.0
    found = sample.open(sample.changed(sample.spectra, values, own))
    files.assert_same_pixels(found, sample.whole, sample.whole.count - 1)
    assert "Left out 1 spectra that have one value in every bin." in found.origin.notes


def test_gates_that_change_make_parts(sample):
    dimension, values, own = sample.variables[sample.range]
    each = values * np.where(files.SECONDS < 35, 1, 0.9)[:, None]
    along = sample.variables[sample.time][0]
    changed = {sample.range: (f"{along} {dimension}", each, own)}
    path = files.rewrite(sample.path, sample.path.with_name("b.nc"), **changed)
    early, late = (s.read() for s in open_streams([path], ALWAYS, as_layout(sample.layout)))
    files.assert_same_pixels(early, sample.whole, sample.whole.count * 4 // 6)
    assert late.time.size == 2 and late.range[1] < early.range[1]


def test_a_format_is_found_in_a_group(sample):
    path = sample.path.with_name("grouped.nc")
    files.write(path, sample.variables, files.read(sample.path)[1], group="radar/sweep_0")
    layout = sample.layout and sample.layout | {"spectra": "radar/sweep_0/power"}
    files.assert_same_pixels(open_spectra(path, layout=layout), sample.whole)


def test_the_position_is_kept(sample):
    place = {"latitude": ("", 47.5), "lon": ("", np.float32(-7.25))}
    drop = ["gps_latitude", "gps_longitude"]
    path = files.rewrite(
        sample.path, sample.path.with_name("b.nc"), {"Altitude": "920m"}, drop, **place
    )
    assert sample.open(path).origin.position == Position(47.5, -7.25, 920)
    assert sample.whole.origin.position == Position()


def test_each_profile_has_its_own_nyquist_velocity_and_constant(tmp_path):
    path = files.arm_cfradial(tmp_path / "a.nc")
    whole = open_spectra(path)
    files.rewrite(
        path,
        nyquist_velocity=("time", [6, np.nan, 6.00001, 6, 6, 6]),
        r_calib_radar_constant_h=("r_calib", [-14.0, -11.0]),
        r_calib_index=("time", [0, 0, 1, 1, 0, 1]),
    )
    gain = open_spectra(path).calibration_db - whole.calibration_db
    np.testing.assert_allclose(gain[:, 0], [0, 0, 3, 3, 0, 3], atol=1e-4)

    files.rewrite(path, nyquist_velocity=("time", [6, 6, 0, 6, 8, 8]))
    slow, fast = (stream.read() for stream in open_streams([path], ALWAYS, None))
    assert [each.sections[0].axis.velocities[0] for each in (slow, fast)] == [-6, -8]
    assert (slow.time.size, fast.time.size) == (3, 2)
    assert "Skipped 1 profiles whose gates or velocities are unusable." in slow.origin.notes


@pytest.mark.parametrize("marker", [-998.7, -9999, -99.9, 9999, np.nan])
def test_a_marker_is_no_elevation(tmp_path, marker):
    assert open_spectra(files.mira(tmp_path / "a.znc", marker)).time.size == files.N_TIMES


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (files.arm_legacy, "velocity_bins"),
        (files.mira, "doppler"),
        (files.rpg_per_chirp, "C1vel"),
        (files.foreign, "w"),
    ],
)
def test_hertz_are_not_metres_a_second(tmp_path, build, name):
    read = partial(open_spectra, layout=files.LAYOUT if name == "w" else None)
    whole = read(path := build(tmp_path / "a.nc"))
    dimension, values, _ = files.read(path)[0][name]
    files.rewrite(path, **{name: (dimension, values * 100, {"units": "cm s^-1"})})
    files.assert_same_pixels(read(path), whole)
    with pytest.raises(InputError, match="in 'Hz', which is no speed"):
        read(files.rewrite(path, **{name: (dimension, values, {"units": "Hz"})}))


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        *((text, 1) for text in ("m/s", "m s-1", "ms-1", "meters_per_second", "[m.s^-1]", "m/sec")),
        *(("km/h", 1 / 3.6), ("m", None), ("s-1", None)),
    ],
)
def test_speeds_as_people_spell_them(text, factor):
    assert units.metres_a_second_in(text) == pytest.approx(factor)


def test_calendars_and_stamps():
    assert decode_times([736133.5], "days since 1-1-1", "proleptic_gregorian")[0] == NOON
    for text in ("2016-06-19 14:00+02:00", "2016-06-19 12:00:00 UTC", "a_160619_120000_P01.nc"):
        assert time_in_text(text) == NOON
    assert np.isnat(time_in_text("serial 0511107367, 20161345_1200"))


def test_overlapping_ffts_count(tmp_path):
    path = files.rewrite(files.mira(tmp_path / "a.znc"), ovl=("", 1), nave=("", 30))
    assert open_spectra(path).n_averages[0, 0] == pytest.approx(57, abs=0.2)


@pytest.mark.parametrize(
    ("stated", "doubt"), [(20, None), (10, "and not of 10."), (45, "and not of 45.")]
)
def test_averages_that_the_scatter_belies_are_named(tmp_path, stated, doubt):
    spectra = open_spectra(files.arm_legacy(tmp_path / "a.nc", num_spectral_averages=str(stated)))
    notes = [note for note in spectra.origin.notes if "scatter" in note]
    assert (spectra.n_averages == stated).all()
    assert doubt in notes[0] if doubt else not notes


@pytest.mark.parametrize(("averages", "said"), [(30, "estimated from"), (1e5, "seem smoothed")])
def test_smoothed_spectra_are_not_said_to_be_long_averages(averages, said):
    power = np.random.default_rng(0).gamma(averages, 1 / averages, (4, 5, 128))
    time = np.datetime64("2021-07-14") + np.arange(4) * np.timedelta64(2, "s")
    axes = {"time": time, "range": np.arange(1, 6) * 30.0, "velocity": np.arange(-64, 64) / 16}
    spectra = open_spectra(
        xr.DataArray(power, axes), layout={"scale": "linear", "positive": "down"}
    )
    assert any(said in note for note in spectra.origin.notes)


def test_mrr_pro_heights_are_above_the_radar_under_the_same_key(tmp_path):
    high = files.mrr_pro(tmp_path / "b.nc", altitude=128)
    files.assert_same_pixels(open_spectra(high), open_spectra(files.mrr_pro(tmp_path / "a.nc")))
    assert any("128 m were taken off" in note for note in open_spectra(high).origin.notes)
    assert open_streams([high], ALWAYS, None)[0].key == "MRR-PRO.b7d917"


def test_an_invalid_transfer_function_is_named(tmp_path):
    path = files.mrr_pro(tmp_path / "a.nc")
    files.rewrite(path, transfer_function=lambda v: np.where(np.arange(128) < 100, v, 1e38))
    (note,) = [note for note in open_spectra(path).origin.notes if "transfer function" in note]
    assert "28 gates from 5000 to 6350 m" in note


@pytest.mark.parametrize("altitude", [0.0, 50.0, 640.0])
@pytest.mark.parametrize("stated", ["attributes", "index", "nothing"])
def test_the_first_gate_of_an_mrr_pro_is_at_the_antenna(tmp_path, altitude, stated):
    path = files.mrr_pro(tmp_path / "a.nc", altitude=altitude)
    if stated != "attributes":
        files.rewrite(path, range=("range", altitude + 50.0 * np.arange(128)))
    if stated == "index":
        files.rewrite(path, index_spectra=lambda v: v[:, ::-1], spectrum_raw=lambda v: v[:, ::-1])
    with warnings.catch_warnings(action="error"):
        found = process(open_spectra(path), product="native").load()
    np.testing.assert_array_equal(found.range, 50 * np.arange(128))
    np.testing.assert_allclose(found.reflectivity[:, 1:], files.DBZ, atol=0.02)
    assert found.reflectivity[:, 0].isnull().all() and "is missing" not in found.reader_notes
