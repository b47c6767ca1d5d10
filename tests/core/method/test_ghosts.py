"""Copies that the radar makes go, and weather that only looks like a copy stays."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.clean_scenes import RADARS, judge
from kazr_core import Settings, advise, explain, process
from kazr_core.gate.column import Column
from kazr_core.method.quality import Quality
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.artefacts import ghost_of
from kazr_core.simulate.description import Air, Description, Ghost, Layer
from kazr_core.simulate.radar import Line, Radar
from kazr_core.simulate.render import simulate_scene
from tests.core.method.test_artefacts import (
    CLEAR,
    RADAR,
    RAIN,
    ROBUST,
    SHAPE,
    SNOW,
    flagged,
    layer,
    native,
    record,
    suggested,
    ten_minutes,
)

GATES, PROFILES = np.arange(SHAPE[1]), np.arange(SHAPE[0])[:, None]
SWAY = 0.6 * np.sin(PROFILES / 4)  # the same at all heights, which is what a copy would have


def with_copy(power, down_db, gates=0, bins=0):
    return power + ghost_of(power, down_db, gates, bins)


def with_image(power, down_db, gates):
    power[:, gates] += ghost_of(power, down_db, mirrored=True)[:, gates]
    return power


def without_noise(spectra):
    (section,) = spectra.sections
    rows = np.where(section.rows > 2.5, section.rows - 1, 0).astype(np.float32)
    noise = np.ones(SHAPE, np.float32)
    sections = (replace(section, rows=rows),)
    return replace(spectra, sections=sections, noise_removed=True, removed_noise=noise)


def everywhere(snr_db, velocity, width):
    return Line(*(np.broadcast_to(each, SHAPE).ravel() for each in (snr_db, velocity)), width)


@pytest.fixture(scope="module")
def rain_and_snow():
    return record(layer(RAIN, 45, 6, 0.8), layer(SNOW, 5, 1, 0.25))


@pytest.mark.parametrize("stored", [lambda spectra: spectra, without_noise], ids=["raw", "cut"])
def test_a_ghost_goes_and_the_snow_becomes_the_single_peak(rain_and_snow, stored):
    spectra = stored(ten_minutes(with_copy(rain_and_snow, 33, gates=26)))
    haunted, snow = slice(26, 34), slice(26, 30)
    before, after = native(spectra, remove_ghosts=False), native(spectra)
    assert (abs(before.mean_velocity[:, snow] - 1) > 3).mean() > 0.9
    assert (abs(after.mean_velocity[:, SNOW] - 1) < 0.1).mean() >= 0.985
    clean = native(stored(ten_minutes(rain_and_snow)))
    assert (abs(after.snr - clean.snr)[:, SNOW] < 0.5).mean() >= 0.985
    assert after.separate_peak_count[:, SNOW].mean() <= 0.1
    assert after.snr[:, CLEAR].notnull().mean() <= 0.05
    np.testing.assert_allclose(after.signal_power[:, RAIN], before.signal_power[:, RAIN], atol=0.01)
    assert flagged(after, Quality.GHOST_REMOVED)[:, haunted].all()
    assert not flagged(after, Quality.GHOST_REMOVED)[:, RAIN].any()


def test_a_ghost_is_explained_shown_and_suggested(rain_and_snow):
    spectra = ten_minutes(with_copy(rain_and_snow, 33, gates=26))
    gate, time = 27, spectra.time[0]
    assert "A ghost was removed" in explain(spectra, time, spectra.range[gate], ROBUST, "native")[0]
    curves = Column.at(spectra, ROBUST, "native", time).curves(gate)
    assert curves.cleaned_away.sum() > 10 and not curves.interpolated.any()
    assert "remove_ghosts" in suggested(spectra)


def test_sidebands_go_from_a_single_profile_and_a_faint_cloud_stays():
    radar, velocity = Radar(512, 16), np.linspace(0.5, 1.5, 60)
    lines = [Line(48, velocity, 0.2), Line(5, -1.2, 0.15)]
    power = radar.observe(radar.fading(np.random.default_rng(7), 60), lines)[None]
    spectra = radar.as_spectra(
        with_copy(power, 45, bins=170) + with_copy(power, 45, bins=-170) - power
    )
    assert (native(spectra, remove_ghosts=False).separate_peak_count == 3).all()
    found = native(spectra)
    assert (found.separate_peak_count == 1).all()
    np.testing.assert_allclose(found.separate_mean_velocity[..., 0], -1.2, atol=0.1)


def test_a_faint_mirror_image_is_removed_at_every_gate():
    spectra = ten_minutes(with_image(record(layer(RAIN, 40, 4, 0.6)), 30, RAIN))
    assert native(spectra, remove_ghosts=False).separate_peak_count[:, RAIN].all()
    found = native(spectra)
    assert found.separate_peak_count[:, RAIN].mean() < 0.02
    assert float(found.snr[:, RAIN].median()) == pytest.approx(40, abs=0.2)


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_gate_with_a_strong_mirror_image_is_left_empty_and_says_why(product):
    spectra = ten_minutes(with_image(record(layer(RAIN, 30, 3, 1.0)), 7, slice(0, 1)))
    found = process(spectra, ROBUST, product, average_s=60)
    assert found.snr[:, 0].isnull().all() and flagged(found, Quality.GHOST_REMOVED)[:, 0].all()
    assert (abs(found.spectrum_width[:, 1:8] - 1) < 0.1).all()
    told = explain(spectra, spectra.time[0], spectra.range[0], ROBUST, product, average_s=60)
    assert "mirror image" in told[0]
    assert Pipeline(spectra).cleaned(ROBUST).spectra.missing[:, 0].all() and spectra.missing is None


@pytest.mark.parametrize("stored", [lambda spectra: spectra, without_noise], ids=["raw", "cut"])
@pytest.mark.parametrize(
    "weather",
    [
        [everywhere(55 - 1.2 * GATES, 6, 0.8)],
        [everywhere(np.where(GATES < 8, 50, 10) + 8 * np.sin(PROFILES / 5), 6 + SWAY, 0.8)],
        [everywhere(50 - GATES - (PROFILES + GATES - 45) ** 2 / 20, 5, 1.0)],
        [everywhere(50 - GATES, 6 - 4 * (abs(GATES - 20) < 4), 0.8)],
        [everywhere(50 - GATES, 5 + SWAY, 0.9), everywhere(42 - GATES, 6.3 + SWAY, 0.2)],
        [everywhere(40 + 8 * np.sin(PROFILES), 0, 1.0)],
        [layer(RAIN, 30, 3, 0.8), layer(RAIN, 20, -3, 0.8)],
        [layer(RAIN, 55, 6, 0.8), layer(RAIN, 5, 0, 0.15), layer(slice(25, 27), -5, 6, 0.3)],
    ],
    ids=[
        "rain that is weaker aloft",
        "faint rain that follows the heavy rain below",
        "a slanted shower",
        "a layer of draught",
        "two modes at all heights",
        "turbulence around 0 m/s",
        "two modes at opposite velocities",
        "cloud in and above heavy rain",
    ],
)
def test_weather_is_no_ghost(weather, stored):
    spectra = stored(ten_minutes(record(*weather)))
    cleaned = Pipeline(spectra).cleaned(Settings(remove_ghosts=True))
    assert cleaned.spectra.sections[0] is spectra.sections[0]


def test_spectra_without_speckle_prove_nothing():
    power = RADAR.expected(np.prod(SHAPE), [everywhere(50 - GATES, SWAY, 0.9)]).reshape(*SHAPE, -1)
    assert not Pipeline(ten_minutes(np.rint(power))).cleaned(ROBUST).ghost_removed.any()


def test_what_looks_like_a_ghost_without_proof_is_kept_and_marked():
    aloft = slice(32, 36)
    spectra = ten_minutes(
        record(layer(RAIN, 45, 6, 0.8), layer(SNOW, 5, 1, 0.25), layer(aloft, 5, 6, 0.8))
    )
    possible = flagged(native(spectra), Quality.POSSIBLE_GHOST)
    assert possible[:, aloft].all() and possible[:, :30].mean() < 0.01
    assert native(spectra).snr[:, aloft].notnull().all()
    assert "remove_ghosts" not in suggested(spectra)


@pytest.mark.parametrize("fall_speed", [2.5, 3.5, 4.5])
@pytest.mark.parametrize("n_profiles", [12, 60])
def test_an_mrr_s_mirror_image_does_not_widen_light_rain(fall_speed, n_profiles):
    rain = Layer(dbz=10, fall_speed_m_s=fall_speed, width_m_s=1.0, top_m=1000, variation_db=3)
    scene = Description(
        radar=RADARS["MRR-PRO, noise removed"],
        n_profiles=n_profiles,
        layers=[rain],
        ghosts=[Ghost(down_db=10, mirrored=True, top_m=50)],
    )
    spectra = simulate_scene(scene).spectra
    assert process(spectra, remove_ghosts=False).spectrum_width[:, 0].min() > 1.2
    assert not (process(spectra).spectrum_width > 1.1).any()


def test_a_kazr_keeps_its_sidebands_until_tuning_suggests_their_removal():
    scene = Description(
        layers=[Layer(dbz=25, fall_speed_m_s=1, width_m_s=0.2, bottom_m=500, top_m=1500)],
        air=Air(rms_m_s=0.1),
        ghosts=[Ghost(down_db=45, shift_m_s=3)],
    )
    simulated = simulate_scene(scene)
    spectra, cloud = simulated.spectra, {"range": slice(500, 1500)}
    assert process(spectra, product="native").separate_peak_count.sel(cloud).mean() > 0.95
    tuned = process(spectra, advise(spectra).settings, "native")
    assert tuned.separate_peak_count.sel(cloud).mean() < 0.02 and judge(simulated, tuned).all()


def test_thin_cloud_in_heavy_rain_is_kept_and_marked_where_ghosts_are_sought():
    found = native(ten_minutes(record(layer(RAIN, 55, 4.5, 0.5), layer(RAIN, 5, 0.5, 0.15))))
    assert (abs(found.separate_snr[:, RAIN, 0] - 5) < 2).mean() > 0.97
    assert flagged(found, Quality.POSSIBLE_GHOST)[:, RAIN].all()
