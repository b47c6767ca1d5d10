"""What the default settings must leave alone. The scenes are simulated, so the truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from benchmarks.clean_scenes import RADARS, all_peaks, judge, random_scene
from kazr_core import Settings, open_spectra, process
from kazr_core.method.quality import Quality
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.description import Air, Clutter, Description, Draught, Gap, Layer
from kazr_core.simulate.radar import Line, Radar
from kazr_core.simulate.render import simulate_scene
from tests.helpers import measured

KAZR, MRR = RADARS["KAZR"], RADARS["MRR-2"]
SCENES = st.randoms(use_true_random=True).map(random_scene)
PRODUCT = st.sampled_from(PRODUCTS)
seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)


def assert_right(scene, product="native", chosen=None):
    simulated = simulate_scene(scene)
    moments = process(simulated.spectra, chosen, product)
    right = judge(simulated, moments)
    assert (~right).sum() <= max(0.03 * right.size, 1)
    return moments, right.size


def layer(dbz, fall_speed, width, bottom_m=0, top_m=np.inf, **more):
    return Layer(
        dbz=dbz, fall_speed_m_s=fall_speed, width_m_s=width, bottom_m=bottom_m, top_m=top_m, **more
    )


@seeded
@given(SCENES, PRODUCT)
def test_clean_weather_comes_out_as_it_went_in(scene, product):
    assert_right(scene, product)


@seeded
@given(SCENES, st.integers(1, 12))
def test_a_short_span_agrees_with_its_hour(scene, length):
    spectra, truth = simulate_scene(scene)
    end = slice(-length, None)
    whole = all_peaks(process(spectra, product="native").isel(time=end))
    alone = all_peaks(process(spectra.profiles(end), product="native"))
    judged = (truth.snr[end] > 0) & whole[0].notnull()
    agree = (abs(whole[0] - alone[0]) < 0.5) & (abs(whole[1] - alone[1]) < 0.1)
    assert (judged & ~agree).sum() <= max(0.03 * judged.sum(), 1)


@seeded
@given(SCENES, PRODUCT, st.sampled_from([0, 15, 30, 45]))
def test_every_moment_is_possible_or_missing(scene, product, weaker_db):
    deaf = scene.radar.model_copy(update={"noise_dbz": scene.radar.noise_dbz + weaker_db})
    moments = process(
        simulate_scene(scene.model_copy(update={"radar": deaf})).spectra, product=product
    )
    for kind in ("", "sub_", "separate_"):
        names = "mean_velocity spectrum_width skewness kurtosis left_velocity right_velocity"
        mean, width, skewness, kurtosis, left, right = (moments[kind + n] for n in names.split())
        assert not ((mean < left - 1e-4) | (mean > right + 1e-4)).any()
        assert not (width > (right - left) / 2 + 1e-4).any()
        assert not (kurtosis < 1 + skewness**2 - 1e-3).any()
        assert not (kurtosis > ((right - left) / width) ** 2).any()
        assert (moments[kind + "reflectivity"].notnull() == left.notnull()).all()


@pytest.mark.parametrize("radar", ["KAZR", "MIRA", "RPG", "RPG, noise removed"])
@pytest.mark.parametrize("n_profiles", [1, 8, 200])
@pytest.mark.parametrize("depth_gates", [3, 15])
def test_cloud_at_rest_in_still_air_is_no_clutter(radar, n_profiles, depth_gates):
    gate_m = RADARS[radar].gate_m
    fog = layer(-20, 0, 0.06, 1.5 * gate_m, (1.5 + depth_gates) * gate_m, variation_db=1)
    scene = Description(radar=RADARS[radar], n_profiles=n_profiles, layers=[fog])
    moments, judged = assert_right(scene)
    assert judged >= 3 * n_profiles and (moments.clutter_flag <= 1).all()


@pytest.mark.parametrize("n_profiles", [8, 100])
@pytest.mark.parametrize("air_m_s", [0, 0.1])
@pytest.mark.parametrize("cnr_db", [15, 35])
def test_fog_at_clutter_gates_stays_and_the_clutter_goes(n_profiles, air_m_s, cnr_db):
    scene = Description(
        radar=KAZR,
        n_profiles=n_profiles,
        layers=[layer([(150, -28), (500, -19.25)], 0, 0.07, 150, 500)],
        air=Air(rms_m_s=air_m_s),
        clutter=[Clutter(top_m=800, cnr_db=cnr_db)],
    )
    verdicts = []
    for seed in range(
        100 // n_profiles
    ):  # a few short ones, since so narrow a peak fades by chance
        simulated = simulate_scene(scene.model_copy(update={"seed": seed}))
        moments = process(simulated.spectra, product="native")
        alone = moments.sel(range=slice(510, 800))
        verdicts.append(judge(simulated, moments))
        assert verdicts[-1].size > 5 * n_profiles and alone.snr.count() <= 0.03 * alone.snr.size
        assert (alone.quality_flag & Quality.CLUTTER_REMOVED).all()
    assert np.concatenate(verdicts).mean() >= 0.97


def test_very_calm_cirrus_is_no_spike():
    scene = Description(radar=KAZR, layers=[layer(-5, 0.5, 0.03, 2000, 2500)], air=Air(rms_m_s=0.1))
    moments, judged = assert_right(scene, chosen=Settings.preset("robust"))
    assert judged > 200 and (moments.spike_count > 0).sum() < 0.03 * judged


def test_thin_cloud_in_heavy_rain_is_no_sideband():
    layers = [layer(30, 4, 0.4, 900, 1100), layer(-18, 0, 0.1, 900, 1100)]
    spectra = simulate_scene(Description(radar=KAZR, layers=layers)).spectra
    found = process(spectra, product="native").sel(range=slice(900, 1100))
    np.testing.assert_allclose(found.separate_reflectivity[..., 0], -18, atol=2.5)


@pytest.mark.parametrize(
    ("radar", "weather"),
    [
        (KAZR, layer(-20, -4, 0.3, 200, 900)),
        (KAZR, layer(-20, -5, 0.15, 200, 900)),
        (KAZR, layer(20, 7.5, 1, 0, 1500)),
        (MRR, layer(35, 10, 1.1)),
        (MRR, layer(25, -1.5, 0.3)),
    ],
)
def test_reflectivity_and_width_tell_an_updraught_from_fast_rain(radar, weather):
    assert assert_right(Description(radar=radar, layers=[weather]))[1] > 200


def test_an_echo_does_not_jump_by_a_nyquist_interval_inside_a_deep_updraught():
    radar = RADARS["RPG"].model_copy(update={"nyquist_m_s": 4, "gate_m": 150})
    air = Air(draughts=[Draught(bottom_m=3000, top_m=9000, velocity_m_s=-7)])
    assert assert_right(Description(radar=radar, layers=[layer(5, 1, 0.4)], air=air))[1] > 1000


@pytest.mark.parametrize("noise_removed", [False, True])
def test_a_blank_profile_is_not_clear_sky(noise_removed):
    radar = KAZR.model_copy(update={"noise_removed": noise_removed})
    gaps = [Gap(start_s=2, end_s=8)]
    scene = Description(radar=radar, n_profiles=8, layers=[layer(0, 1, 0.3, 0, 900)], gaps=gaps)
    spectra = simulate_scene(scene).spectra
    assert abs(process(spectra).reflectivity.median()) < 0.2
    as_clear_sky = process(replace(spectra, missing=None)).reflectivity.median()
    assert as_clear_sky == pytest.approx(10 * np.log10(5 / 8), abs=0.2)


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("width", [1.3, 1.9, 2.4])
def test_rain_that_fills_the_spectrum_gets_its_noise_from_the_gates_above(product, width):
    spectra, truth = simulate_scene(Description(radar=KAZR, layers=[layer(30, 4, width, 0, 1000)]))
    found = process(spectra, product=product).sel(range=slice(1000)).median("time")
    np.testing.assert_allclose(found.snr, truth.snr.sel(range=slice(1000))[0], atol=1)
    # Its tails are aliased, so no method sees more than the width of one period of it.
    folded = Radar().expected(1, [Line(30, 0, width)])[0] - 1
    seen = np.sqrt(np.average(Radar().axis.velocities ** 2, weights=folded))
    np.testing.assert_allclose(found.spectrum_width, seen, rtol=0.05)


def test_without_any_gate_that_shows_the_noise_there_is_no_snr():
    spectra = simulate_scene(Description(radar=KAZR, layers=[layer(40, 4, 1.9)])).spectra
    found = process(spectra, product="native")
    assert found.snr.count() < 0.05 * found.snr.size
    assert abs(found.reflectivity.median() - 40) < 0.5


@pytest.mark.parametrize("rain_dbz", [12, 32])
def test_snow_and_fast_rain_stay_on_their_own_sides_of_an_mrr_s_spectrum(rain_dbz):
    layers = [layer(24, 1.3, 0.16, 0, 1500), layer(rain_dbz, 8.3, 0.9, 0, 1500)]
    spectra = simulate_scene(Description(radar=RADARS["MRR-2"], layers=layers)).spectra
    speeds = process(spectra, product="native").mode_mean_velocity.sel(range=slice(1500))
    assert (abs(speeds[..., :2] - [1.3, 8.3]) < 0.3).mean() > 0.99


def test_noise_of_three_counts_is_no_echo_that_fills_the_spectrum():
    found = process(open_spectra(measured("0308.raw.gz")), product="native").isel(range=-1)
    assert not (found.spectrum_width > 0.7).any() and not (abs(found.mean_velocity) > 1.5).any()
    assert found.snr.count() >= 2  # the top of the snow
    minutes = process(open_spectra(measured("0308.raw.gz")), product="averaged")
    assert minutes.spectrum_width.sel(range=slice(2250, 4350)).max() < 1
