"""Temperatures and height lines: reading them, and what they do to the result."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from kazr_core import InputError, explain, process, simulate_scene
from kazr_core.display.overlays import isotherms_of, overlays
from kazr_core.display.raster import milliseconds
from kazr_core.io.ancillary.height_lines import read_height_lines
from kazr_core.io.ancillary.temperature import read_temperatures
from kazr_core.simulate.arm_file import write_scene
from kazr_core.spectra import Position
from tests.command import kazr
from tests.helpers import assert_one_clear_line, measured

NOON = np.datetime64("2020-02-01T12:00", "ns")
DROPLETS = {"dbz": -22, "fall_speed_m_s": 0, "width_m_s": 0.1}
SCENE = {"start": "2020-02-01T12:00", "radar": {"n_gates": 10, "gate_m": 100}, "layers": [DROPLETS]}


@pytest.fixture(scope="module")
def spectra():
    return simulate_scene(SCENE).spectra


def sonde(path, hour, ground_c, ground_m=300.0):
    """It cools by 10 K/km, bursts at 3 km, and then falls through warmer air."""
    climb = np.r_[np.arange(0.0, 3001, 50), 2000, 500]
    celsius = np.r_[ground_c - climb[:-2] / 100, 30, 30]
    celsius[3], bad = -9999, np.arange(climb.size) == 5
    seconds = ("time", 3600.0 * hour + np.arange(climb.size), {"units": "seconds since 2020-02-01"})
    variables = {
        "tdry": ("time", np.where(bad, 40, celsius), {"units": "C", "missing_value": -9999.0}),
        "qc_tdry": ("time", bad.astype("i4")),
        "alt": ("time", ground_m + climb, {"units": "m"}),
    }
    xr.Dataset(variables, {"time": seconds}).to_netcdf(path)
    return path


def table(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def at_500_m(spectra, temperature):
    return float(process(spectra, product="native", temperature=temperature).temperature[0, 4])


def test_a_sonde_s_heights_count_from_the_radar_or_else_from_its_first_level(spectra, tmp_path):
    path = sonde(tmp_path / "a.cdf", 11, ground_c=2)
    found = process(spectra, temperature=path)
    np.testing.assert_allclose(found.temperature[0], 2 - spectra.range / 100, atol=1e-4)
    assert found.temperature.units == "degC" and "first level" in found.reader_notes
    on_a_hill = replace(spectra, origin=replace(spectra.origin, position=Position(altitude=500)))
    assert at_500_m(on_a_hill, path) == pytest.approx(-5)
    assert "temperature" not in process(spectra)


def test_several_files_or_a_folder_are_interpolated_in_time(spectra, tmp_path):
    paths = [sonde(tmp_path / f"{hour}.cdf", hour, c) for hour, c in ((21, 8), (9, 0))]
    assert at_500_m(spectra, paths) == pytest.approx(2 - 5)
    sonde(tmp_path / "far.cdf", 200, 20)
    table(tmp_path, "notes", "README")
    with pytest.warns(UserWarning, match="Skipped .*README"):
        assert at_500_m(spectra, tmp_path) == pytest.approx(2 - 5)


def test_a_profile_reaches_twelve_hours_and_no_higher_than_its_top(spectra, tmp_path):
    assert at_500_m(spectra, sonde(tmp_path / "a.cdf", 0.1, 0)) == pytest.approx(-5)
    with pytest.raises(InputError, match=r"b.cdf: .* 12.5 hours from the spectra"):
        process(spectra, temperature=[tmp_path / "a.cdf", sonde(tmp_path / "b.cdf", -0.5, 0)])
    times = NOON + np.array([0, 1], "timedelta64[h]")
    values = read_temperatures(tmp_path / "a.cdf").on(times, np.array([500.0, 3100]), None)
    assert np.isnan(values).tolist() == [[False, True], [True, True]]


@pytest.mark.parametrize(
    "text",
    [
        "height_m,temperature_c\n0,0\n1000,-10\n",
        "Temperature (K);Height (km)\n263,15;1\n273,15;0\n",
        "PRES,HGHT,TEMP\nhPa,km,K\n1000,0.1,273.15\n900,1.1,263.15\n",
        "# a title\nz\tT\n0\t273.15\n700\t-999\n1000\t263.15\n",
        "altitude [m asl],air temperature [°F],dew point [°F]\n200,32,1\n1200,14,1\n",
        'height,temp\n0 m,0 °C\n"1,000.0 m",−10 °C\n',
        "time,height,T\n2020-02-01 11:00,0,-2\n2020-02-01 11:00,1000,-12\n"
        "2020-02-01 13:00,0,2\n2020-02-01 13:00,1000,-8\n",
        "time,height_ft,T_degC\n2020-02-01T11:00:00Z,0,0\n2020-02-01T11:03:00Z,3280.84,-10\n",
    ],
)
def test_tables_as_people_write_them(spectra, tmp_path, text):
    assert at_500_m(spectra, table(tmp_path, text)) == pytest.approx(-5, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0,0\n1000,-10\n", "line of headings"),
        ("", "line of headings"),
        ("height,T\n", "no usable profile"),
        ("height,T\n100,1\n", "no usable profile"),
        ("height,T\n0,0\n3,-20\n", "may be in km"),
        ("height,T (C)\n0,273\n900,263\n", "no air has a temperature of 273 °C"),
        ("height,T\n0,273\n900,-5\n", "no air has a temperature of -5 K"),
        ("height,T\n0,1\n900,cold\n", "line 3"),
        ("height,altitude,T\n0,100,1\n900,1000,2\n", "just one column of heights"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=f"table.csv: .*{said}"):
        read_temperatures(table(tmp_path, text))


def test_the_measured_sonde_and_model_and_the_failed_sonde():
    for name, time, height in (
        ("sgpsondewnpnC1.b1.20190101.053200.cdf", "2019-01-01T06", 4812 - 315),
        ("20190517_mace-head_ecmwf.nc", "2019-05-17T12", 4376),
    ):
        times = np.array([time], "datetime64[ns]")
        found = read_temperatures(measured(name)).on(times, np.array([float(height)]), None)
        assert found.item() == pytest.approx(-15, abs=0.1)
    with pytest.raises(InputError, match="no usable profile"):
        read_temperatures(measured("twpsondewnpnC3.b1.20060119.050300.custom.cdf"))


def test_nothing_colder_than_minus_forty_is_liquid(spectra, tmp_path):
    cold = table(tmp_path, "height,T\n0,-35\n1000,-44\n")
    found = process(spectra, product="native", temperature=cold)
    assert found.air_velocity.notnull().any("time").values.tolist() == [True] * 5 + [False] * 5
    assert not found.liquid_reflectivity[:, 5:].count() and found.mode_snr[:, 5:].count() >= 150
    assert "colder than -40" in " ".join(explain(spectra, NOON, 800, temperature=cold))


def test_process_and_batch_write_it_and_a_new_sonde_makes_the_hour_again(tmp_path):
    (tmp_path / "in").mkdir()
    write_scene(SCENE, tmp_path / "in" / "a.nc")
    first, second = (sonde(tmp_path / f"{h}.cdf", h, c) for h, c in ((9, 0), (21, 8)))
    far = sonde(tmp_path / "far.cdf", 40, 0)

    def run(command, output, *sondes):
        options = [word for path in sondes for word in ("--temperature", path)]
        return kazr(command, "in", "-o", output, *options, cwd=tmp_path)

    assert run("process", "out.nc", first).returncode == 0
    assert xr.load_dataset(tmp_path / "out.nc").temperature[0, 4] == pytest.approx(-5)
    assert_one_clear_line(run("process", first, first), "input")
    for command in ("process", "batch"):
        assert_one_clear_line(run(command, "no", far), "far.cdf", "hours from the spectra")
    for sondes, made in (((), 1), ((first,), 1), ((first,), 0), ((first, second), 1)):
        assert f"Hours: {made} processed" in run("batch", "days", *sondes).stdout
    (day,) = (tmp_path / "days").glob("*.nc")
    assert xr.load_dataset(day).temperature[0, 4] == pytest.approx(-3)


def test_isotherms_lie_where_the_temperature_is_round(spectra, tmp_path):
    found = process(spectra, temperature=table(tmp_path, "height,T\n0,7\n1000,-13\n"))
    limits = tuple(milliseconds(spectra.time[[0, -1]])), (100, 1000)
    drawn = {line.label: line.height_m.mean() for line in overlays(found, limits, True, [])}
    wanted = {"−10 °C": 850, "−5 °C": 600, "0 °C": 350}
    assert drawn == pytest.approx(wanted) and not overlays(found, limits, False, [])
    across = isotherms_of(found.temperature.values[0], spectra.range, (110, 1000))
    assert dict(across) == pytest.approx(wanted)


def test_height_lines_from_a_table(tmp_path):
    rows = "2020-02-01 12:01:00,0.9,3\n2020-02-01 12:00:00,0.8,3\n2020-02-01 12:02:00,,3\n"
    (line,) = read_height_lines(table(tmp_path, f"Time (UTC),Cloud base (km),wind (m/s)\n{rows}"))
    np.testing.assert_array_equal(line.above_radar(300), [800, 900, np.nan])
    assert line.name == "Cloud base (km)" and line.time[0] == NOON
    with pytest.raises(InputError, match="no column 'base'"):
        read_height_lines(f"{tmp_path / 'table.csv'}:base")


def test_height_lines_from_netcdf_by_default_or_by_name(spectra, tmp_path):
    metres = {"units": "m"}
    variables = {
        "cbh": (("time", "layer"), [[500, -1], [600, -1], [-1, -1]], metres),
        "cloud_top_height_amsl": ("time", [1.2, 1.3, 1.4], {"units": "km"}),
        "altitude": ((), 200.0, metres),
    }
    time = NOON + np.array([0, 20, 40], "timedelta64[s]")
    xr.Dataset(variables, {"time": time}).to_netcdf(path := tmp_path / "lidar.nc")
    (base,), (top,) = (
        read_height_lines(f"{path}{name}") for name in ("", ":cloud_top_height_amsl")
    )
    np.testing.assert_array_equal(base.above_radar(None), [500, 600, np.nan])
    np.testing.assert_allclose([top.above_radar(None)[0], top.above_radar(50)[0]], [1000, 1150])
    limits = tuple(milliseconds(spectra.time[[0, -1]])), (0, 900)
    assert [line.label for line in overlays(process(spectra), limits, True, [base, top])] == [
        "cbh 1"
    ]
    with pytest.raises(InputError, match="Did you mean cbh"):
        read_height_lines(f"{path}:cb")
