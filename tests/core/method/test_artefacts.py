"""Interference and a dip in the floor go, and the weather stays."""

from functools import cache

import numpy as np
import pytest

from kazr_core import Settings, process
from kazr_core.display.background import background_picture
from kazr_core.method.quality import Quality
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.artefacts import jumping_clutter, steady_tone, with_dip
from kazr_core.simulate.radar import Line, PointTarget, Radar
from kazr_core.tuning.suggest import advice_from

RADAR = Radar(n_bins=128, n_averages=20, nyquist=8.0)
SHAPE = (60, 40)
ROBUST = Settings.preset("robust")
RAIN, SNOW, CLEAR = slice(0, 8), slice(20, 30), slice(32, 40)


def layer(gates, snr_db, velocity, width):
    return steady_tone(SHAPE, gates, snr_db, velocity)._replace(width=width)


def tone(snr_db, velocity, profiles=slice(None)):
    strength = np.full(SHAPE, -np.inf)
    strength[profiles, 10:13] = snr_db
    return PointTarget(strength.ravel(), velocity)


@cache
def fading(radar):
    return radar.fading(np.random.default_rng(0), SHAPE[0] * SHAPE[1])


def record(*lines, tones=(), radar=RADAR):
    return radar.observe(fading(radar), lines, tones).reshape(*SHAPE, -1)


def ten_minutes(power, radar=RADAR):
    return radar.as_spectra(power, interval_s=10)


def native(spectra, **changes):
    return process(spectra, ROBUST, "native", **changes)


def flagged(moments, bit):
    return (moments.quality_flag & bit) > 0


def suggested(spectra):
    return {each.name for each in advice_from(Pipeline(spectra), Settings()).evidence}


def test_a_steady_tone_goes_with_a_note_and_shows_in_the_picture():
    spectra = ten_minutes(record(tones=[tone(10, 4.0)]))
    as_it_is = native(spectra, remove_background=False, remove_spikes=False, min_bins=3)
    assert as_it_is.snr[:, 10:13].notnull().all()
    for product in ("native", "averaged"):
        moments = process(spectra, ROBUST, product, remove_spikes=False, min_bins=3, average_s=60)
        assert moments.snr[:, 10:13].notnull().mean() <= 0.02
        assert flagged(moments, Quality.BACKGROUND_REMOVED)[:, 10:13].all()
    (values, (low, high), heights), notes = background_picture(Pipeline(spectra), Settings())
    row, column = np.unravel_index(np.nanargmax(values), values.shape)
    assert np.linspace(low, high, values.shape[1])[column] == pytest.approx(4, abs=0.15)
    assert np.linspace(*heights, len(values))[row] == pytest.approx(spectra.range[11], abs=50)
    assert "Interference" in notes[0] and "remove_background" in suggested(spectra)


def test_a_dip_in_the_floor_is_levelled():
    spectra = ten_minutes(with_dip(record(layer(SNOW, 0, 1, 0.3)), 3, 6))
    moments = native(spectra)
    assert float(moments.noise_mean[:, CLEAR].median()) == pytest.approx(0, abs=0.1)
    assert float(moments.snr[:, SNOW].median()) == pytest.approx(0, abs=0.3)
    assert float(native(spectra, remove_background=False).snr[:, SNOW].median()) < -0.7


@pytest.mark.parametrize(
    "weather",
    [
        layer(slice(0, 40), 20, 5, 1.0),
        layer(slice(0, 25), 0, 4, 0.8),
        layer(slice(10, 16), -3, 0.6, 0.2),
        layer(slice(10, 12), 5, 0.6, 0.2),
        layer(slice(0, 40), -4, 5, 3.0),
    ],
    ids=[
        "rain at every gate",
        "light rain",
        "a cloud layer",
        "a thin cloud layer",
        "no flat floor",
    ],
)
def test_perfectly_steady_weather_is_no_background(weather):
    spectra = ten_minutes(record(weather))
    np.testing.assert_array_equal(native(spectra).snr, native(spectra, remove_background=False).snr)


@pytest.mark.parametrize(
    ("snr_db", "velocity", "profiles"),
    [
        (10, 4.06, slice(6, None)),
        (10, -5, slice(23, 33)),
        (-14, -2.45, slice(None)),
        (-5, np.repeat(np.linspace(4, 4.25, SHAPE[0]), SHAPE[1]), slice(None)),
    ],
    ids=["begins late", "passes", "faint", "drifts"],
)
def test_a_tone_goes_wherever_it_is(snr_db, velocity, profiles):
    spectra = ten_minutes(record(tones=[tone(snr_db, velocity, profiles)]))
    narrow = {"remove_spikes": False, "min_bins": 3}
    assert native(spectra, remove_background=False, **narrow).snr[profiles, 10:13].count() > 20
    found = native(spectra, **narrow)
    assert found.snr[:, 10:13].notnull().mean() <= 0.02
    assert flagged(found, Quality.BACKGROUND_REMOVED)[profiles, 10:13].all()


def test_rain_that_passes_over_a_tone_keeps_its_moments():
    rain = Line(np.repeat(np.where(np.arange(SHAPE[0]) > 30, 20, -np.inf), SHAPE[1]), 4.5, 0.9)
    found = native(ten_minutes(record(rain, tones=[tone(10, 4.0)])), min_bins=3)
    clean = native(ten_minutes(record(rain)))
    assert found.snr[:31, 10:13].notnull().mean() <= 0.02
    assert abs(found.snr - clean.snr)[31:].max() < 1
    assert abs(found.mean_velocity - clean.mean_velocity)[31:].max() < 0.1


@pytest.mark.parametrize("velocity", [0.6, -3.0], ids=["at rest", "in an updraught"])
def test_a_calm_thin_layer_is_kept_and_flagged(velocity):
    spectra = ten_minutes(record(layer(slice(10, 13), 10, velocity, 0.06)))
    found, as_it_is = native(spectra), native(spectra, remove_background=False)
    np.testing.assert_array_equal(found.snr, as_it_is.snr)
    assert flagged(found, Quality.POSSIBLE_INTERFERENCE)[:, 10:13].all()


def test_a_thin_layer_of_drizzle_that_is_too_faint_to_show_its_fading_is_kept():
    spectra = ten_minutes(record(layer(slice(10, 13), -10, 2.5, 0.05)))
    assert not Pipeline(spectra).cleaned(ROBUST).done.tone_removed.any()


@pytest.mark.parametrize("profiles", [4, 24])
def test_a_dip_is_levelled_in_a_short_span_with_snow_at_every_gate(profiles):
    power = with_dip(record(layer(slice(0, 40), 10, 3, 0.3)), 3, 3)[:profiles]
    cleaned = Pipeline(ten_minutes(power)).cleaned(ROBUST).spectra.sections[0].rows
    assert cleaned[:, 63:66].mean() == pytest.approx(1, abs=0.1)


def test_one_clutter_source_that_jumps_in_two_gates_is_not_cloud():
    radar = Radar(n_bins=128, n_averages=20, nyquist=3.0)
    clutter = jumping_clutter(radar, np.random.default_rng(1), SHAPE, slice(4, 6), 25)
    spectra = ten_minutes(record(clutter, layer(slice(0, 12), 10, 1.2, 0.2), radar=radar), radar)
    assert (abs(native(spectra).mean_velocity[:, 4:6] - 1.2) < 0.1).mean() > 0.98


def test_snow_at_rest_in_a_short_file_is_not_clutter():
    drift = np.repeat(0.05 * np.sin(np.arange(SHAPE[0]) / 6), SHAPE[1])
    moments = native(ten_minutes(record(layer(slice(20, 26), 25, drift, 0.15))))
    assert (moments.clutter_flag[:, 20:26] == 1).all()
