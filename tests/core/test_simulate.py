"""The simulator does what a radar does, and the method recovers its truth."""

import numpy as np
import pytest
import xarray as xr

from kazr_core import open_spectra, process
from kazr_core.io.series.bin_scatter import estimate_n_averages
from kazr_core.simulate.arm_file import write_scene
from kazr_core.simulate.radar import WINDOWS, Line, PointTarget, Radar, kurtosis_of, seen_ldr_db
from tests.helpers import ROOT


def observed(radar, lines=(), points=(), count=400):
    return radar.observe(radar.fading(np.random.default_rng(1), count), lines, points)


@pytest.mark.parametrize(
    ("window", "drop"), [("Hann", 6.02), ("Blackman", 4.51), ("Blackman-Harris", 3.34)]
)
def test_clutter_drops_as_its_window_says(window, drop):
    line = observed(Radar(window=window), points=[PointTarget(40)]).mean(axis=0)
    assert 10 * np.log10(line[256] / line[[255, 257]]) == pytest.approx(drop, abs=0.02)
    assert 10 * np.log10(line.sum() / 512) == pytest.approx(40, abs=0.02)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_moving_point_leaks_as_a_windowed_transform_does(window):
    radar, n = Radar(window=window), np.arange(512)
    taper = sum(
        (-1) ** m * a * np.cos(2 * np.pi * m * n / 512) for m, a in enumerate(WINDOWS[window])
    )
    exact = np.abs(np.fft.fftshift(np.fft.fft(taper * np.exp(2j * np.pi * 10.3 * n / 512)))) ** 2
    ours = observed(radar, points=[PointTarget(70, 10.3 * radar.axis.bin_width)]).mean(axis=0)
    near = slice(263, 270)
    np.testing.assert_allclose(ours[near] / ours.max(), exact[near] / exact.max(), rtol=0.02)


@pytest.mark.parametrize("n_averages", [2, 9, 30])
def test_noise_has_a_radar_s_scatter_and_correlation(n_averages):
    noise = observed(Radar(n_averages=n_averages))
    assert noise.mean() == pytest.approx(1, abs=0.01)
    assert 1 / noise.var() == pytest.approx(n_averages, rel=0.03)
    assert estimate_n_averages(noise) == pytest.approx(n_averages, rel=0.07)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] == pytest.approx(
        0.444, abs=0.01
    )


def test_a_line_past_the_nyquist_velocity_folds():
    radar = Radar()
    strongest = radar.expected(1, [Line(20, 7, 0.2)]).argmax()
    assert radar.axis.velocities[strongest] == pytest.approx(7 - 2 * radar.nyquist, abs=0.02)


@pytest.mark.parametrize("skewness", [-0.8, 0, 0.5])
def test_a_skewed_line_has_the_moments_that_were_asked_for(skewness):
    radar = Radar()
    power, velocity = (
        radar.expected(1, [Line(30, 1.5, 0.5, skewness)])[0] - 1,
        radar.axis.velocities,
    )
    mean = np.average(velocity, weights=power)
    central = [np.average((velocity - mean) ** k, weights=power) for k in (2, 3, 4)]
    width = np.sqrt(central[0])
    found = 10 * np.log10(power.mean()), mean, width, central[1] / width**3, central[2] / width**4
    assert found == pytest.approx((30, 1.5, 0.5, skewness, kurtosis_of(skewness)), abs=0.005)


@pytest.mark.parametrize("scene", ["rain", "mixed-phase"])
def test_the_method_recovers_a_scene_s_truth(tmp_path, scene):
    write_scene(scene, tmp_path / "a.nc", tmp_path / "truth.nc", start_minute=31, minutes=1)
    found = process(open_spectra(tmp_path / "a.nc"), product="native")
    truth = xr.load_dataset(tmp_path / "truth.nc").assign_coords(found[["time", "range"]].coords)
    assert found.simulated == truth.simulated == "true"
    # Single spectra fade by half a decibel, so it is the bias that must vanish.
    assert abs((found.reflectivity - truth.reflectivity).median()) < 0.1
    assert abs(found.mean_velocity - truth.mean_velocity).median() < 0.03
    assert abs(found.spectrum_width - truth.spectrum_width).median() < 0.02
    assert (found.clutter_flag.values[truth.cnr > 5] >= 2).mean() > 0.95
    stored = xr.load_dataset(tmp_path / "a.nc").locator_mask.notnull()
    assert (stored.values == (found.clutter_flag.values > 0)).all()


def test_the_demo_s_rain_reaches_the_ground_near_minute_25(tmp_path):
    write_scene("rain", tmp_path / "a.nc", start_minute=20, minutes=10)
    found = process(open_spectra(tmp_path / "a.nc"), product="averaged")
    assert 23 <= (found.mean_velocity.isel(range=2) > 1).idxmax().dt.minute <= 26


def test_the_samples_are_small_and_say_that_they_are_simulated():
    samples = sorted((ROOT / "data_samples").glob("*.nc"))
    assert len(samples) == 2 and sum(path.stat().st_size for path in samples) < 5e6
    assert all(open_spectra(path).origin.simulated for path in samples)


@pytest.mark.parametrize(
    ("scene", "minute", "low", "high"), [("mixed-phase", 6, 100, 500), ("rain", 38, 1400, 1500)]
)
def test_needles_and_the_melting_layer_depolarise_as_the_truth_says(
    scene, minute, low, high, tmp_path
):
    for name, cross in (("plain.nc", False), ("co.nc", True)):
        write_scene(
            scene,
            tmp_path / name,
            tmp_path / "truth.nc",
            start_minute=minute,
            minutes=0.5,
            cross=cross,
        )
    assert (tmp_path / "plain.nc").read_bytes() == (tmp_path / "co.nc").read_bytes()
    spectra = open_spectra([tmp_path / "co.nc", tmp_path / "co-xpol.nc"])
    ldr = process(spectra, product="native").ldr
    error = ldr - xr.load_dataset(tmp_path / "truth.nc").ldr.values
    assert abs(error.sel(range=slice(low, high)).median()) < 0.4
    assert ldr.sel(range=slice(low, high)).median() > seen_ldr_db(-30) + 2  # that of dry snow


def test_the_minutes_to_write_count_from_the_start_of_a_scene_that_starts_late(tmp_path):
    scene = tmp_path / "late.toml"
    scene.write_text("start = 2020-01-01T10:50:00\nn_profiles = 40\n[radar]\ninterval_s = 60\n")
    write_scene(scene, tmp_path / "a.nc", minutes=30)
    assert open_spectra(tmp_path / "a.nc").time.size == 30
