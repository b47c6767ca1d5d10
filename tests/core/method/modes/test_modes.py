"""Splitting a spectrum into modes, and leaving one population whole."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import modes as benchmark
from kazr_core import Settings, process, processed_spectra
from kazr_core.method.modes import steps
from kazr_core.method.modes.curve import N_PARAMETERS, evaluate, log_power
from kazr_core.simulate.description import Description, Instrument, Layer
from kazr_core.simulate.radar import Line, PointTarget, Radar
from kazr_core.simulate.render import simulate_scene
from tests.core.method.modes.scenes import (
    DROPLETS,
    ICE,
    KAZR,
    NOISE_DBZ,
    calibrated,
    eddies,
    gamma_shapes,
    observed,
)
from tests.core.method.test_depolarisation import two_channels
from tests.helpers import measured

SHOULDER = [Line(5, 0.1, 0.13), Line(20, 0.9, 0.19)]


@pytest.fixture(scope="module", params=["gamma", "PAMTRA"])
def shapes(request):
    if request.param == "gamma":
        return gamma_shapes()
    return {name: each[::3] for name, each in np.load(measured(benchmark.SHAPES_FILE)).items()}


def test_the_slopes_of_a_curve_are_its_derivatives():
    curve, positions = np.array([3.0, 10.0, 1.2, 0.2, 0.3]), np.arange(25.0)
    slopes = np.empty((N_PARAMETERS, positions.size))
    evaluate(curve, positions, slopes)
    for slope, step in zip(slopes, 1e-6 * np.eye(N_PARAMETERS), strict=True):
        change = np.exp(log_power(curve + step, positions)) - np.exp(log_power(curve, positions))
        np.testing.assert_allclose(slope, change / 1e-6, rtol=1e-3, atol=1e-4)
    assert (np.diff(log_power(curve, positions), 2) < 0).all()


@pytest.mark.parametrize("pair", benchmark.PAIRS)
def test_droplets_are_found_beside_other_particles_and_give_the_air_motion(shapes, pair):
    scene = benchmark.observe(shapes, benchmark.PAIRS[pair], 300, seed=0)
    native, shifted = (benchmark.scores(shapes, *scene, p) for p in ("native", "shifted"))
    assert native.both_found[0] >= 0.75 and native.air_right[0] >= 0.75
    assert shifted.both_found[0] >= 0.9 and shifted.air_right[0] >= 0.9
    assert shifted.both_found[1] >= 0.5 and shifted.air_right[1] >= 0.5
    assert native.rms_ratio >= 0.9 and shifted.rms_ratio >= 0.9


@pytest.mark.parametrize(("kind", "snr_db"), [*benchmark.ALONE.items(), ("drizzle", 35)])
def test_one_population_stays_whole_and_only_droplets_are_liquid(shapes, kind, snr_db):
    spectra, _ = benchmark.observe(shapes, {kind: snr_db}, 300, seed=0)
    for product in ("native", "averaged", "shifted"):
        found = process(spectra, product=product)
        assert (found.mode_count == 1).mean() >= 0.97, product
        assert kind == "droplets" or found.air_velocity.notnull().mean() <= 0.03, product


def test_a_shoulder_that_has_no_valley_gives_the_true_moments_with_true_error_bars():
    found = process(observed(SHOULDER), product="native")
    assert (found.sub_peak_count > 0).mean() < 0.1 and (found.mode_count == 2).mean() > 0.95
    for rank, line in enumerate(SHOULDER):
        mode = found.where(found.mode_count == 2).isel(mode=rank)
        truth = line._asdict() | {"reflectivity": line.snr_db + NOISE_DBZ}
        for name, true in (("snr", "snr_db"), ("mean_velocity", "velocity"), ("reflectivity",) * 2):
            error = (mode[f"mode_{name}"] - truth[true]) / mode[f"mode_{name}_error"]
            assert abs(error.median()) < 0.7 and 0.7 < error.std() < 1.3, (rank, name)
        assert mode.mode_skewness.std() / 1.3 < mode.mode_skewness_error.median() < 0.6
        assert mode.mode_spectrum_width.median() == pytest.approx(line.width, abs=0.015)


def test_the_modes_share_the_power_of_their_peak_and_a_lone_one_is_its_peak():
    two = process(observed(SHOULDER), product="native")
    together = 10 * np.log10((10 ** (two.mode_reflectivity / 10)).sum("mode"))
    assert (abs(together - two.reflectivity) < 0.01).mean() > 0.99
    one = process(observed([ICE]), product="native")
    one = one.where(one.mode_count == 1).isel(mode=0)
    assert (abs(one.mode_mean_velocity - one.mean_velocity) < 1e-4).mean() > 0.98


def test_a_higher_significance_splits_less_and_changes_no_peak():
    usual, strict = (process(observed(SHOULDER), mode_significance=s) for s in (4.5, 100))
    assert usual.mode_count.min() == 2 and (strict.mode_count == 1).mean() > 0.95
    assert usual.sub_mean_velocity.equals(strict.sub_mean_velocity)


def test_of_more_than_four_modes_the_weakest_goes():
    lines = [
        Line(db, velocity, 0.06)
        for db, velocity in zip((9, 0, 12, 15, 6), range(-2, 3), strict=True)
    ]
    found = process(observed(lines, 0.5, shape=(4, 3)), product="native")
    np.testing.assert_allclose(
        found.mode_mean_velocity.mean(["time", "range"]), [-1.5, 0.5, 1.5, 2.5], atol=0.02
    )


@pytest.mark.parametrize("snr_db", [5, 30])
def test_a_mie_notch_is_no_second_population_but_droplets_in_that_rain_are(snr_db):
    rain = [Line(snr_db, 4.2, 0.6), Line(snr_db - 6, 7.2, 0.35)]
    w_band = Radar(512, 30, 10.0)
    for lines, count in ((rain, 1), ([Line(0, 0.3, 0.08), *rain], 2)):
        found = process(observed(lines, radar=w_band, shape=(20, 5)), product="native")
        assert (found.mode_count == count).mean() >= 0.97


@pytest.mark.parametrize("product", ["native", "shifted"])
def test_what_remains_of_clutter_is_no_mode(product):
    rng, shape = np.random.default_rng(0), (150, 6)
    clutter = PointTarget(rng.uniform(5, 25, np.prod(shape)), rng.normal(0, 0.005, np.prod(shape)))
    power = KAZR.observe(KAZR.fading(rng, np.prod(shape)), [Line(15, 0.6, 0.3)], [clutter])
    found = process(calibrated(KAZR.as_spectra(power.reshape(*shape, -1))), product=product)
    assert (found.mode_count == 1).mean() >= 0.97 and not found.air_velocity.count()


@pytest.mark.parametrize("noise_known", [True, False])
def test_a_radar_that_removes_its_noise_has_modes_too(noise_known):
    layers = [
        Layer(dbz=-22, fall_speed_m_s=0, width_m_s=0.12),
        Layer(dbz=-10, fall_speed_m_s=0.7, width_m_s=0.17),
    ]
    radar = Instrument(kind="rpg", n_bins=256, n_averages=40, noise_removed=True, n_gates=20)
    spectra = simulate_scene(Description(radar=radar, layers=layers)).spectra
    spectra = spectra if noise_known else replace(spectra, removed_noise=None)
    found = process(spectra, product="native")
    assert (found.mode_count == 2).mean() > 0.95
    assert found.liquid_reflectivity.median() == pytest.approx(-22, abs=0.5)
    assert abs(found.air_velocity).quantile(0.95) < 0.03


def test_each_of_two_overlapping_modes_has_its_own_ldr():
    spectra = two_channels([(Line(25, 0.5, 0.12), -15), (Line(35, 1.1, 0.15), -26)])
    found = process(spectra, Settings.preset("robust"), "native").isel(mode=[0, 1])
    assert (found.mode_count == 2).mean() > 0.9
    ldr = found.mode_ldr.median(["time", "range"])
    assert ldr[0] == pytest.approx(-15, abs=0.7) and ldr[1] < -22
    scatter = (found.mode_ldr - ldr).std(["time", "range"]) / found.mode_ldr_error.median(
        ["time", "range"]
    )
    assert ((scatter > 0.5) & (scatter < 1.3)).all()


def test_the_curves_of_the_modes_add_up_to_the_spectrum():
    here = processed_spectra(observed(SHOULDER, eddies(0.2))).isel(time=3, range=2)
    assert here.mode_power.notnull().any("bin").values.tolist() == [True, True, False, False]
    total = 10 * np.log10((10 ** (here.mode_power / 10)).sum("mode") + 10 ** (here.noise_mean / 10))
    assert abs(total - here.power).where(here.peak_mask > 0).max() < 2
    assert "cross_power" not in here


def test_the_cross_polar_power_gives_the_ldr():
    spectra = two_channels([(Line(30, 1, 0.15), -15)])
    here = processed_spectra(spectra).isel(time=0, range=1)
    co, cross = (
        (10 ** (here[f"{c}power"] / 10) - 10 ** (here[f"{c}noise_mean"] / 10))
        .where(here.peak_mask & 1)
        .sum()
        for c in ("", "cross_")
    )
    assert 10 * np.log10(cross / co) == pytest.approx(float(process(spectra).ldr[0, 1]), abs=0.05)


def test_modes_are_computed_once_and_only_when_they_are_read(monkeypatch):
    calls, search = [], steps.search_modes
    monkeypatch.setattr(steps, "search_modes", lambda *a: calls.append(1) or search(*a))
    found = process(observed([DROPLETS, ICE]), Settings(), "native")
    found[["mean_velocity", "sub_snr", "quality_flag"]].load()
    copy = pickle.loads(pickle.dumps(found))
    assert not calls
    found.load()
    assert len(calls) == 1 and copy.mode_snr.equals(found.mode_snr)
