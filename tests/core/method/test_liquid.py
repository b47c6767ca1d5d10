"""The liquid peak and the air motion, on simulated spectra whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from kazr_core import Settings, explain, open_spectra, process
from kazr_core.display.fields import Field
from kazr_core.gate.column import Column
from kazr_core.gate.liquid_story import liquid_limit_of_radar
from kazr_core.simulate.radar import Line, Radar
from tests.core.display.test_views import case_of
from tests.core.method.test_depolarisation import two_channels
from tests.helpers import measured

SHAPE = (60, 20)
NOISE_DBZ = -30
DROPLETS, ICE = Line(0, 0, 0.07), Line(20, 1, 0.15)
ROBUST = Settings.preset("robust")


def calibrated(spectra, noise_dbz=NOISE_DBZ):
    offset = noise_dbz - 10 * np.log10(spectra.sections[0].axis.n_bins)
    return replace(spectra, calibration_db=np.full(spectra.index.shape, offset, np.float32))


def observed(lines, air=0.0, radar=Radar(256, 20), shape=SHAPE):  # noqa: B008 (it is frozen)
    moved = [line._replace(velocity=np.ravel(line.velocity + air)) for line in lines]
    power = radar.observe(radar.fading(np.random.default_rng(3), np.prod(shape)), moved)
    return calibrated(radar.as_spectra(power.reshape(*shape, -1)))


def eddies():
    time, gate = np.indices(SHAPE)
    return 0.25 * np.sin(time / 4 + gate / 5)


def story(spectra, settings=ROBUST):
    return " ".join(explain(spectra, spectra.time[2], spectra.range[2], settings, "native"))


@pytest.mark.parametrize("radar", [Radar(256, 20), Radar()])
@pytest.mark.parametrize("settings", [Settings(), ROBUST])
def test_droplets_under_ice_give_the_air_motion_and_pure_ice_has_no_liquid(settings, radar):
    air = eddies()
    found = process(observed([DROPLETS, ICE], air, radar), settings, "native")
    assert (np.abs(found.air_velocity - air) < 0.05).mean() >= 0.95
    assert found.fall_speed.median() == pytest.approx(1, abs=0.02)
    assert found.liquid_reflectivity.median() == pytest.approx(NOISE_DBZ, abs=0.5)
    assert found.liquid_spectrum_width.median() == pytest.approx(0.075, abs=0.015)
    by_menu = Field.parse("liquid_reflectivity").grid(found).values
    np.testing.assert_array_equal(by_menu, found.liquid_reflectivity)

    any_strength = np.random.default_rng(0).uniform(-15, 30, air.size)
    ice = process(observed([ICE._replace(snr_db=any_strength)], air, radar), settings, "native")
    assert ice.mean_velocity.notnull().mean() > 0.7 and ice.air_velocity.notnull().mean() <= 0.01


def test_the_most_upward_peak_is_liquid_and_the_strongest_other_one_falls():
    lines = [Line(0, -0.6, 0.06), Line(4, 0.2, 0.06), Line(15, 2, 0.1), Line(25, 4, 0.1)]
    wider = ROBUST.replace(liquid_max_speed_m_s=1, remove_spikes=False, declutter=False)
    found = process(observed(lines, shape=(5, 5)), wider, "native")
    np.testing.assert_allclose(found.air_velocity, -0.6, atol=0.05)
    np.testing.assert_allclose(found.fall_speed, 4.6, atol=0.1)


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ({}, "is taken for cloud droplets"),
        ({"liquid_max_dbz": -35}, "too strong"),
        ({"liquid_max_width_m_s": 0.05}, "too wide"),
        ({"liquid_max_speed_m_s": 0.1}, "Single peak"),
        ({"calibration_offset_db": 35}, "too insensitive"),
    ],
)
def test_each_limit_refuses_and_the_story_says_why(limit, said):
    spectra, settings = observed([DROPLETS], -0.2, shape=(5, 5)), ROBUST.replace(**limit)
    found = process(spectra, settings, "native")
    assert found.air_velocity.count() == (0 if limit else 25) and not found.fall_speed.count()
    assert said in story(spectra, settings)
    note = liquid_limit_of_radar(Column.at(spectra, settings, "native", spectra.time[0]))
    assert bool(note) == (said == "too insensitive")


@pytest.mark.parametrize(("ldr_db", "share"), [(-15, 0), (-26, 1)])
def test_needles_are_told_from_droplets_by_their_ldr(ldr_db, share):
    spectra = two_channels([(Line(30, 0.2, 0.08), ldr_db)])
    spectra = replace(calibrated(spectra, -60), cross=calibrated(spectra.cross, -60))
    assert process(spectra, ROBUST, "native").air_velocity.notnull().mean() == share
    assert ("too high in LDR" in story(spectra)) == (share == 0)


def test_without_calibration_nothing_is_liquid_and_the_story_says_so():
    spectra = replace(observed([DROPLETS], -0.2, shape=(5, 5)), calibration_db=None)
    assert not process(spectra, ROBUST, "native").air_velocity.count()
    assert "not calibrated" in story(spectra)


def test_without_the_air_motion_the_ice_falls_steadily_in_both_spectrograms():
    case = case_of(observed([DROPLETS, ICE._replace(width=0.05)], eddies()), 4)
    for still_air in (False, True):
        shown = case._replace(still_air=still_air)
        for image in (shown.by_height((0, 1e4), 99).values, shown.by_time((0, 1e13), 99).values.T):
            ice = case.velocity[np.nanargmax(image[np.isfinite(image).any(axis=1)], axis=1)]
            assert (ice.std() < 0.06) == still_air
    marks = case.liquid_by_time((0, 1e13), 99)["velocity"]
    assert np.nanmax(np.abs(marks - eddies()[:, 4])) < 0.05


def test_the_measured_liquid_layers_are_found_and_the_ice_between_them_is_not():
    found = process(open_spectra(measured("sample_spectra.nc")), product="native")
    liquid = found.air_velocity.notnull()
    assert liquid.sel(range=slice(3500, 3800)).any("range").mean() > 0.7
    assert liquid.sel(range=slice(2450, 3400)).mean() < 0.01
