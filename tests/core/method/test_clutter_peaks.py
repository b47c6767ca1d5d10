"""Following clutter lines, sidebands and whole counts, on simulated spectra."""

import numpy as np
import pytest

from benchmarks.profiles import X_BAND, clutter_shares, observe, under_clutter
from kazr_core import Settings, explain, process
from kazr_core.simulate.artefacts import in_whole_counts, with_sidebands
from kazr_core.simulate.radar import Line, PointTarget, Radar
from kazr_core.simulate.texture import Canvas

ROBUST = Settings.preset("robust")
RNG = np.random.default_rng


def story(spectra, settings, gate=0):
    return " ".join(explain(spectra, spectra.time[0], spectra.range[gate], settings, "native"))


@pytest.mark.parametrize(
    ("n_profiles", "jitter_bins"), [(1, 0.1), (40, 0.1), (40, 0.3), (20, 0.35)]
)
def test_weather_survives_a_broad_line_and_the_line_alone_gives_no_peak(n_profiles, jitter_bins):
    scenes = under_clutter(RNG(3), n_profiles, jitter_bins)
    kept, false = clutter_shares(scenes, ROBUST).values()
    assert kept >= 0.9 and false < 0.05
    assert story(scenes[0], ROBUST).startswith("Clutter:")
    assert next(iter(clutter_shares(scenes, Settings()).values())) < 0.3


def test_cloud_at_rest_in_coarse_bins_moves_and_so_is_no_clutter():
    radar, rng = Radar(256, 60, 9), RNG(4)
    air = 0.04 * Canvas(np.arange(80)[:, None] / 12, 30.0 * np.arange(12)[None], rng).eddies(1, 300)
    spectra = observe(radar, rng, air.shape, [Line(0, air, 0.05)])
    assert (process(spectra, Settings(), "native").clutter_flag > 1).mean() > 0.3
    assert (process(spectra, ROBUST, "native").clutter_flag == 1).all()
    assert "moves with the air" in story(spectra, ROBUST, 5)


def test_cloud_at_rest_inside_a_point_target_s_clutter_is_kept():
    radar, rng = Radar(), RNG(5)
    air = rng.normal(0, 0.05, 400)
    power = radar.observe(radar.fading(rng, 400), [Line(0, air, 0.075)], [PointTarget(12)])
    spectra = radar.as_spectra(power[:, None])
    found = process(spectra, ROBUST, "native").isel(range=0)
    assert (found.clutter_flag == 2).mean() > 0.98
    assert ((abs(found.snr) < 3) & (abs(found.mean_velocity - air) < 0.05)).mean() > 0.9
    assert process(spectra, Settings(), "native").snr.count() < 0.7 * found.snr.count()


@pytest.mark.parametrize("width", [0.4, 1])
def test_broad_weather_at_rest_is_no_line_even_in_one_profile(width):
    snr_db = np.linspace(-10, 40, 80)
    spectra = observe(X_BAND, RNG(6), (1, 80), [Line(snr_db, 0, width)])
    assert (process(spectra, ROBUST, "native").clutter_flag == 1).all()


def test_sidebands_are_no_peaks_but_a_faint_cloud_is():
    lines = [*with_sidebands(Line(48, 1, 0.2), 52, 4), Line(15, -1.2, 0.15)]
    spectra = observe(Radar(512, 16), RNG(7), (1, 20), lines)
    kept = ROBUST.replace(remove_ghosts=False)
    assert (process(spectra, kept, "native").separate_peak_count == 3).all()
    dropped = kept.replace(sideband_db=40)
    found = process(spectra, dropped, "native")
    assert (found.separate_peak_count == 1).all()
    np.testing.assert_allclose(found.separate_mean_velocity[..., 0], -1.2, atol=0.1)
    assert story(spectra, dropped).count("taken for a sideband") == 2


def test_a_floor_of_a_few_whole_counts_gives_no_peaks():
    radar = Radar(64, 57, 6, "Blackman")
    power = in_whole_counts(radar.observe(radar.fading(RNG(8), 500)), 2.6)
    spectra = radar.as_spectra(power[:, None])
    alone = ROBUST.replace(remove_background=False)  # which measures the extra scatter too
    assert process(spectra, alone, "native", allow_for_rounding=False).snr.count() > 50
    assert process(spectra, alone, "native").snr.count() < 5
    assert process(spectra, ROBUST, "native").snr.count() < 5
    assert "scatters like a mean of" in story(spectra, ROBUST)


def test_a_split_within_what_chance_gives_is_called_so():
    radar = Radar()
    rain = observe(radar, RNG(9), (1, 40), [Line(25, 3, 0.55)])
    modes = observe(radar, RNG(9), (1, 10), [Line(20, 1, 0.12), Line(15, 1.8, 0.12)])
    for spectra, least, most in ((rain, 0.8, 1), (modes, 0, 0.1)):
        split = np.flatnonzero(process(spectra, Settings(), "native").sub_peak_count[0] == 2)
        doubted = ["split is within what chance" in story(spectra, Settings(), at) for at in split]
        assert split.size >= 3 and least <= np.mean(doubted) <= most


def test_a_strong_line_off_zero_is_bridged_in_an_mrr_s_coarse_bins():
    radar, off_zero = Radar(64, 57, 6.04), np.linspace(-0.18, 0.18, 20) * np.ones((10, 1))
    cnr_db = np.resize([25, 31], 20)  # the same power at every gate could be snow at rest
    lines = [Line(cnr_db, off_zero, 0.16), Line(10, 5, 0.7)]
    spectra = observe(radar, RNG(10), off_zero.shape, lines)
    found = process(spectra, ROBUST, "native")
    assert (abs(found.mean_velocity - 5) < 0.15).all() and not found.separate_peak_count.any()


def test_rare_clutter_is_removed_between_cluttered_gates_but_not_far_from_them():
    radar, cnr_db = Radar(128), np.full((40, 30), -np.inf)
    cnr_db[:, [2, 10]] = 10
    cnr_db[7, [6, 20]] = 10
    power = radar.observe(radar.fading(RNG(11), cnr_db.size), points=[PointTarget(cnr_db.ravel())])
    flag = process(radar.as_spectra(power.reshape(40, 30, -1)), ROBUST, "native").clutter_flag
    assert flag.values[7, [2, 6, 10, 20]].tolist() == [2, 2, 2, 1]


def test_the_skirts_of_strong_clutter_leave_no_peak():
    radar, off_zero = Radar(), RNG(3).uniform(-0.012, 0.012, (200, 10))
    spectra = radar.as_spectra(
        radar.observe(
            radar.fading(RNG(4), off_zero.size), [], [PointTarget(22, off_zero.ravel())]
        ).reshape(*off_zero.shape, -1)
    )
    assert process(spectra, ROBUST, "native").snr.notnull().mean() < 0.01
