"""One population keeps one number, and the droplets among them give the air motion."""

from dataclasses import replace

import numpy as np
import pytest

from kazr_core import Settings, explain, open_spectra, process
from kazr_core.display.fields import Field
from kazr_core.gate.column import Column
from kazr_core.gate.mode_story import liquid_limit_of_radar
from kazr_core.simulate.demo import Demo
from kazr_core.simulate.radar import Line
from tests.core.display.test_views import case_of
from tests.core.method.modes.scenes import (
    DROPLETS,
    ICE,
    NOISE_DBZ,
    SHAPE,
    calibrated,
    eddies,
    observed,
)
from tests.core.method.test_depolarisation import two_channels
from tests.helpers import measured


def story(spectra, **changes):
    return " ".join(explain(spectra, spectra.time[2], spectra.range[2], None, "native", **changes))


def commonest(numbers):
    """The number, and its share."""
    counts = np.bincount(numbers.values[numbers.notnull()].astype(int))
    return counts.argmax(), counts.max() / counts.sum()


@pytest.mark.parametrize("product", ["native", "shifted"])
def test_a_population_keeps_its_number_as_the_air_moves_and_others_come_and_go(product):
    time, gate = (each.ravel() for each in np.indices(SHAPE))
    lines = [
        DROPLETS._replace(snr_db=np.where(gate > 3, 3, -np.inf)),
        Line(np.where(time % 60 < 30, 10, -np.inf), 0.6, 0.1),
        Line(20, 1.4, 0.15),
    ]
    found = process(observed(lines, eddies()), product=product)
    numbers = set()
    for snr_db in (3, 10, 20):
        number, share = commonest(found.mode_population.where(abs(found.mode_snr - snr_db) < 2))
        assert share > 0.97
        numbers.add(number)
    assert numbers == {1, 2, 3} and number == 1
    in_order = np.sort(found.mode_population, axis=2)
    assert not (np.diff(in_order, axis=2) == 0).any()
    assert (found.mode_population.notnull().sum("mode") == found.mode_count).all()


def test_each_clock_hour_is_linked_and_judged_on_its_own():
    spectra = observed([DROPLETS, ICE], eddies())
    spectra = replace(spectra, time=spectra.time - np.timedelta64(160, "s"))
    names = ["mode_population", "air_velocity"]
    both = process(spectra, product="native")[names]
    for hour in spectra.by_hour():
        assert process(hour, product="native")[names].equals(both.sel(time=hour.time))


@pytest.mark.parametrize("settings", [Settings(declutter=False), None])
def test_droplets_give_the_air_motion_however_strong_it_is(settings):
    air = eddies(1.2)
    found = process(observed([DROPLETS, ICE], air), settings, "native")
    assert (np.abs(found.air_velocity - air) < 0.05).mean() >= 0.95
    assert found.fall_speed.median() == pytest.approx(1, abs=0.02)
    assert found.liquid_reflectivity.median() == pytest.approx(NOISE_DBZ, abs=0.5)
    assert found.liquid_spectrum_width.median() == pytest.approx(0.075, abs=0.015)
    assert 0.7 < ((found.air_velocity - air) / found.air_velocity_error).std() < 1.3
    by_menu = Field.parse("liquid_reflectivity").grid(found).values
    np.testing.assert_array_equal(by_menu, found.liquid_reflectivity)


def test_slow_ice_in_an_updraught_is_not_liquid():
    found = process(observed([Line(5, 0.5, 0.1)], eddies()), product="native")
    assert (abs(found.mean_velocity) < 0.3).mean() > 0.3 and not found.air_velocity.count()


def test_an_echo_that_is_seen_only_during_one_updraught_is_not_liquid():
    time = np.indices((300, 8))[0].ravel()
    brief = Line(np.where((time > 100) & (time < 120), 5, -np.inf), 0.15, 0.1)
    assert not process(observed([brief], shape=(300, 8)), product="native").air_velocity.count()


def test_the_fall_speed_is_that_of_the_strongest_other_mode():
    lines = [Line(0, -0.2, 0.06), Line(4, 0.6, 0.06), Line(25, 1.6, 0.1), Line(15, 3, 0.1)]
    found = process(observed(lines, shape=(5, 5)), product="native")
    np.testing.assert_allclose(found.air_velocity, -0.2, atol=0.05)
    np.testing.assert_allclose(found.fall_speed, 1.8, atol=0.1)


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ({}, "is taken for cloud droplets"),
        ({"liquid_max_dbz": -35}, "too strong"),
        ({"liquid_max_width_m_s": 0.05}, "too wide"),
        ({"liquid_max_speed_m_s": 0.1}, "moves at -0.20 m/s on average"),
        ({"calibration_offset_db": 40}, "too insensitive"),
    ],
)
def test_each_limit_refuses_and_the_story_says_why(limit, said):
    spectra = observed([DROPLETS], -0.2, shape=(5, 5))
    found, settings = process(spectra, None, "native", **limit), spectra.settings.replace(**limit)
    assert found.air_velocity.count() == (0 if limit else 25) and not found.fall_speed.count()
    assert said in story(spectra, **limit)
    note = liquid_limit_of_radar(Column.at(spectra, settings, "native", spectra.time[0]))
    assert bool(note) == (said == "too insensitive")


@pytest.mark.parametrize(("ldr_db", "share"), [(-15, 0), (-26, 1)])
def test_needles_are_told_from_droplets_by_their_ldr(ldr_db, share):
    spectra = two_channels([(Line(30, 0.2, 0.08), ldr_db)])
    spectra = replace(calibrated(spectra, -60), cross=calibrated(spectra.cross, -60))
    assert process(spectra, product="native").air_velocity.notnull().mean() == share
    assert ("too high in LDR" in story(spectra)) == (share == 0)


def test_without_calibration_nothing_is_liquid_and_the_story_says_so():
    spectra = replace(observed([DROPLETS], -0.2, shape=(5, 5)), calibration_db=None)
    assert not process(spectra, product="native").air_velocity.count()
    assert "not calibrated" in story(spectra)


def test_without_the_air_motion_the_ice_falls_steadily_in_both_spectrograms():
    air = eddies(0.4)
    case = case_of(observed([DROPLETS, ICE._replace(width=0.05)], air), 4)
    hour = case.whole.populations(case.column.settings, "native")
    case = case._replace(column=replace(case.column, populations=lambda: hour))
    for still_air in (False, True):
        shown = case._replace(still_air=still_air)
        for image in (shown.by_height((0, 1e4), 99).values, shown.by_time((0, 1e13), 99).values.T):
            ice = case.velocity[np.nanargmax(image[np.isfinite(image).any(axis=1)], axis=1)]
            assert (ice.std() < 0.06) == still_air
    marks = case.marks_by_time((0, 1e13), 999)
    liquid = marks["liquid"][np.isfinite(marks["liquid"])]
    assert np.abs(liquid - air[:, 4]).max() < 0.05 and len(set(marks["colour"])) >= 2


@pytest.mark.parametrize("product", ["native", "shifted"])
def test_the_three_measured_populations_and_their_droplets(product):
    found = process(open_spectra(measured("sample_spectra.nc")), product=product)
    numbers = set()
    for velocity, heights in ((-0.1, (600, 925)), (0.5, (300, 750)), (1.8, (300, 900))):
        near = found.mode_population.where(abs(found.mode_mean_velocity - velocity) < 0.15)
        number, share = commonest(near.sel(range=slice(*heights)))
        assert share > 0.75
        numbers.add(number)
    liquid = found.air_velocity.notnull()
    assert len(numbers) == 3 and liquid.sel(range=slice(760, 925)).mean() >= 0.7
    assert liquid.sel(range=slice(560)).sum() <= 10
    assert liquid.sel(range=slice(3500, 3800)).any("range").mean() > 0.7
    assert liquid.sel(range=slice(2450, 3400)).mean() < 0.01


@pytest.mark.slow
def test_the_needles_of_the_demo_are_a_population_of_their_own():
    found = process(Demo().read_hour(np.datetime64("2016-10-15T11")))
    needles, share = commonest(found.mode_population.where(found.mode_ldr > -17))
    assert share > 0.95
    assert found.mode_ldr.where(found.mode_population == needles).median() == pytest.approx(
        -15, abs=1
    )
    assert (found.mode_population <= 3).sum() > 0.99 * found.mode_count.sum()


@pytest.mark.slow
def test_clutter_and_insects_in_the_demo_do_not_pass_for_droplets():
    found = process(Demo().read_hour(np.datetime64("2016-06-19T12")), product="native")
    liquid = found.air_velocity.notnull()
    assert liquid.sel(range=slice(410, 480)).mean() > 0.9
    assert liquid.where((found.range < 320) | (found.range > 640)).sum() <= 5
