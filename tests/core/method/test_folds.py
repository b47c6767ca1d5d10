"""Dealiasing from the whole profile, on simulated spectra."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.profiles import KAZR, folded_scenes, observe, wrongly_folded
from kazr_core import Settings, explain, process
from kazr_core.gate.column import Column
from kazr_core.method.quality import Quality
from kazr_core.simulate.radar import Line, Radar
from kazr_core.spectra import VelocityAxis

WHOLE = Settings(unfold_whole_profile=True, skip_narrow_runs=True, significance=5)
SCENES = dict(folded_scenes(np.random.default_rng(12), 30))


def guessed(moments):
    return moments.quality_flag.values & Quality.DEALIASING_GUESSED.value > 0


def seen(*lines, shape=(1, 30), radar=KAZR):
    return observe(radar, np.random.default_rng(1), shape, list(lines))


@pytest.mark.parametrize("product", ["native", "shifted"])
@pytest.mark.parametrize("name", SCENES)
def test_under_half_a_percent_of_a_scene_is_wrongly_folded(name, product):
    scene = SCENES[name]
    found = process(scene.spectra, Settings.preset("robust"), product)
    assert found.snr.count() > 150
    found = found.reindex(time=scene.spectra.time, method="ffill")
    assert wrongly_folded(scene, found).mean() < 0.005


def test_the_paper_s_rule_folds_such_scenes_and_its_flag_says_where():
    scene = SCENES["layers apart"]
    found = process(scene.spectra, Settings(), "native")
    wrong = wrongly_folded(scene, found)
    assert wrong.mean() > 0.2
    assert guessed(found)[wrong == 1].mean() > 0.95
    assert guessed(found)[wrong == 0].mean() < 0.05


def test_a_lone_layer_that_could_rise_or_fall_is_flagged_as_a_guess():
    for velocity, is_guess in ((-2.7, True), (1, False), (7, False)):
        spectra = seen(Line(15, velocity, 0.6))
        found = process(spectra, WHOLE, "native")
        assert found.snr.notnull().all() and (guessed(found) == is_guess).all()
        story = " ".join(explain(spectra, spectra.time[0], 500, WHOLE, "native"))
        assert ("is a guess" in story) == is_guess


def test_neighbours_in_time_decide_what_a_profile_alone_cannot():
    velocity = np.array([-2.0, -2.3, -3.2, -2.3, -2.0])[:, None] * np.ones(30)
    spectra = seen(Line(15, velocity, 0.6), shape=(5, 30))
    assert (process(spectra.profiles(slice(2, 3)), WHOLE, "native").mean_velocity > 8).all()
    found = process(spectra, WHOLE, "native")
    np.testing.assert_allclose(found.mean_velocity, velocity, atol=0.2)
    assert guessed(found)[2].all()


def test_profiles_that_are_minutes_apart_are_no_neighbours():
    velocity = np.array([-2.0, -2.3, -3.2, -2.3, -2.0])[:, None] * np.ones(30)
    spectra = seen(Line(15, velocity, 0.6), shape=(5, 30))
    spectra = replace(spectra, time=spectra.time[0] + np.arange(5) * np.timedelta64(130, "s"))
    assert (process(spectra, WHOLE, "native").mean_velocity[2] > 8).all()


def test_layers_far_apart_do_not_decide_for_each_other():
    gate = np.arange(150)
    rain, cloud = gate < 20, gate >= 130
    velocity = np.where(rain, 8.9, -2.5)  # aliased, the rain is at -3 m/s
    layers = Line(np.where(rain | cloud, 15, -99), velocity, np.where(rain, 0.8, 0.15))
    found = process(seen(layers, shape=(1, 150)), WHOLE, "native").mean_velocity[0]
    np.testing.assert_allclose(found[rain | cloud], velocity[rain | cloud], atol=0.3)


@pytest.mark.parametrize(("single", "separate"), [(0.5, 7.5), (7.5, 0), (1, -1.5), (-2, 4)])
def test_a_separate_peak_goes_to_the_side_where_weather_can_be(single, separate):
    lines = (Line(snr, at, 0.15 + abs(at) / 20) for snr, at in ((20, single), (5, separate)))
    found = process(seen(*lines), WHOLE, "native")
    np.testing.assert_allclose(found.mean_velocity, single, atol=0.15)
    np.testing.assert_allclose(found.separate_mean_velocity[..., 0], separate, atol=0.15)


def test_the_tail_of_rain_under_a_sharp_melting_layer_is_not_cut_off():
    melted = np.arange(30) < 15
    spectra = seen(Line(25, np.where(melted, 6, 1), np.where(melted, 0.9, 0.2)))
    assert process(spectra, Settings(), "native").mean_velocity[0, 14] < 5.85
    found = process(spectra, WHOLE, "native")
    np.testing.assert_allclose(found.mean_velocity[0, :15], 6, atol=0.15)
    assert not found.separate_peak_count.any()


def test_a_small_nyquist_velocity_folds_rain_twice():
    velocity = np.interp(np.arange(80), [20, 50], [7.5, 1])
    spectra = seen(Line(20, velocity, 0.3), shape=(1, 80), radar=Radar(128, 18, 2.2))
    np.testing.assert_allclose(
        process(spectra, WHOLE, "native").mean_velocity[0], velocity, atol=0.15
    )


@pytest.mark.parametrize("product", ["native", "shifted"])
@pytest.mark.parametrize("settings", [Settings(), WHOLE], ids=["from the top", "whole"])
def test_a_cropped_axis_is_not_periodic(settings, product):
    spectra = seen(Line(20, 5.2, 0.5), Line(10, -5.4, 0.15), shape=(7, 4))
    (section,) = spectra.sections
    cropped = VelocityAxis(240, section.axis.bin_width, 120, periodic=False)
    section = replace(section, axis=cropped, rows=section.rows[:, 8:-8].copy())
    found = process(replace(spectra, sections=(section,)), settings, product)
    assert (found.right_velocity <= cropped.velocities[-1] + 1e-5).all()
    assert (found.separate_mean_velocity.min("peak") < -5).all()
    assert not guessed(found).any()


@pytest.mark.parametrize("periodic", [True, False])
def test_the_members_that_a_gate_shows_make_up_its_shifted_mean(periodic):
    wandering = np.linspace(1, 3, 7)[:, None]
    spectra = seen(Line(30, wandering, 0.3), Line(15, 5.5, 0.15), shape=(7, 4))
    (section,) = spectra.sections
    section = replace(section, axis=replace(section.axis, periodic=periodic))
    spectra = replace(spectra, sections=(section,))
    curves = Column.at(spectra, Settings(), "shifted", spectra.time[3]).curves(1)
    mean = 10 * np.log10((10 ** (curves.members / 10)).mean(axis=0))
    np.testing.assert_allclose(mean, curves.processed, atol=1e-3)
