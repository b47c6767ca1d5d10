"""The averages and the correlation of the noise, as they are measured from simulated spectra."""

import numpy as np
import pytest

from kazr_core import process
from kazr_core.simulate.radar import Line, Radar
from tests.helpers import spectra_from


def recorded(radar, stated, lines=(), shape=(100, 40)):
    fading = radar.fading(np.random.default_rng(1), np.prod(shape))
    return spectra_from(radar.observe(fading, lines).reshape(*shape, -1), n_averages=stated)


@pytest.mark.parametrize("window", ["Rectangular", "Hann", "Blackman", "Blackman-Harris"])
def test_noise_alone_seldom_has_a_peak_under_any_window(window):
    radar = Radar(64, 20, window=window)
    spectra = recorded(radar, 20)
    assert spectra.sections[0].correlation_at(spectra.time[0]) == pytest.approx(
        radar.correlation, abs=0.06
    )
    assert spectra.measured_averages is None
    assert process(spectra, product="native").snr.notnull().mean() <= 0.003


@pytest.mark.parametrize("stated", [10, 40])
def test_the_noise_overrules_a_wrong_number_of_averages_but_not_the_user(stated):
    spectra = recorded(Radar(128, 20), stated)
    np.testing.assert_allclose(spectra.measured_averages, 20, rtol=0.1)
    assert f"and not of {stated}." in " ".join(spectra.origin.notes)
    assert process(spectra, product="native").snr.notnull().mean() <= 0.003
    assert process(spectra, product="native", n_averages=60).snr.notnull().mean() > 0.1


def test_rain_that_fills_every_spectrum_says_nothing_about_the_noise():
    lines = [Line(40, 0, 1.2), Line(34, 4, 0.7), Line(30, -4, 0.5)]
    assert recorded(Radar(64, 60), 60, lines, (40, 20)).measured_averages is None


@pytest.mark.parametrize("window", ["Rectangular", "Hann", "Blackman-Harris"])
def test_error_bars_follow_the_correlation(window):
    found = process(
        recorded(Radar(128, 20, 3.2, window), 20, [Line(25, 1, 0.25)], (40, 30)), product="native"
    )
    for name in ("reflectivity", "mean_velocity", "spectrum_width", "skewness"):
        ratio = found[f"{name}_error"].median() / found[name].std("time").mean()
        assert float(ratio) == pytest.approx(1, abs=0.15)
