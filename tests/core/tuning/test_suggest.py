"""Suggestions adapt to simulated radars whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from kazr_core import Settings, process
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.radar import Line, Point, Radar
from kazr_core.tuning.suggest import (
    apply_suggestions,
    reconciled,
    suggest_for_clutter,
    suggest_for_peaks,
)
from kazr_core.tuning.survey import survey

SHAPE = (150, 40)
CLUTTERED_GATES = [0, 1, 2, 3, 4, 5, 6, 7, 20, 21, 22]


def hour(radar, seed, *, clutter=True):
    """Spectra, and where they have clutter, how strong, and weather at zero velocity.

    Snow that at times straddles zero and a liquid cloud at zero lie both in and above the clutter.
    """
    rng = np.random.default_rng(seed)
    time, gate = np.indices(SHAPE)
    cnr = rng.uniform(-8, 25, SHAPE[1]) + rng.normal(0, 1.5, SHAPE)
    cnr = np.where(np.isin(gate, CLUTTERED_GATES) & clutter, cnr, -np.inf)
    snow_speed = 0.9 + 0.6 * np.sin(time / 9 + gate / 5)
    snow = Line(
        np.where(time > 40, rng.uniform(0, 25, SHAPE), -np.inf), snow_speed, np.full(SHAPE, 0.2)
    )
    in_cloud = np.isin(gate, [6, 7, 8, 9, 30, 31]) & (time % 50 < 35)
    cloud = Line(np.where(in_cloud, 2.0, -np.inf), rng.normal(0, 0.1, SHAPE), np.full(SHAPE, 0.08))
    lines = [Line(*(field.ravel() for field in line)) for line in (snow, cloud)]
    power = radar.observe(radar.fading(rng, time.size), lines, [Point(cnr.ravel())])
    at_zero = radar.expected(time.size, lines)[:, radar.axis.zero_bin].reshape(SHAPE) > 1.5
    return radar.as_spectra(power.reshape(*SHAPE, -1)), cnr, at_zero


def clutter_suggestions(spectra):
    found = survey(Pipeline(spectra), Settings())
    return suggest_for_clutter(found, found.samples())


@pytest.mark.parametrize("n_averages", [4, 10, 30])
@pytest.mark.parametrize("n_bins", [256, 512])
@pytest.mark.parametrize(
    ("window", "drop", "bins"), [("Hann", 6, 3), ("Blackman", 4.5, 5), ("Blackman-Harris", 3.3, 7)]
)
class TestRadars:
    def test_clutter_is_caught_and_weather_left_alone(self, window, drop, bins, n_bins, n_averages):
        radar = Radar(n_bins, n_averages, window=window)
        spectra, cnr, at_zero = hour(radar, n_bins + n_averages)
        settings = apply_suggestions(Settings(), clutter_suggestions(spectra))
        assert settings.clutter_bins == bins
        assert drop - 2.5 < settings.clutter_drop_db < drop
        assert spectra.range[22] <= settings.clutter_max_range_m < spectra.range[24]

        altered = process(spectra, settings, "native").clutter_flag.values >= 2
        assert altered[(cnr >= 0) & ~at_zero].mean() >= 0.99
        # At every height, so that the range limit cannot earn this.
        everywhere = process(spectra, settings.replace(clutter_max_range_m=9000), "native")
        has_signal = process(spectra, Settings(declutter=False), "native").snr.notnull().values
        assert (everywhere.clutter_flag.values >= 2)[np.isinf(cnr) & has_signal].mean() <= 0.05

    def test_no_clutter_is_said_to_be_none(self, window, drop, bins, n_bins, n_averages):
        spectra, *_ = hour(Radar(n_bins, n_averages, window=window), 1, clutter=False)
        (only,) = clutter_suggestions(spectra)
        assert only.name is None and "there is no clutter" in only.evidence


@pytest.mark.parametrize(
    "radar", [Radar(256, 4), Radar(512, 30), Radar(512, 9, window="Blackman-Harris")], ids=str
)
def test_peak_settings_keep_their_stated_rates_on_fresh_spectra(radar):
    spectra, *_ = hour(radar, 2)
    settings = apply_suggestions(Settings(), suggest_for_peaks(Pipeline(spectra), Settings()))
    fading = radar.fading(np.random.default_rng(3), 6000)

    def fresh(lines, **changes):
        power = radar.observe(fading, lines)[:, None]
        return process(radar.as_spectra(power), settings.replace(**changes), "native")

    assert fresh([]).snr.notnull().mean() < 0.003
    assert (fresh([Line(12, 1, 0.2)]).sub_peak_count > 0).mean() < 0.02
    # And they are not needlessly strict.
    assert fresh([], min_bins=settings.min_bins - 2).snr.notnull().mean() > 0.003
    assert (
        fresh([Line(12, 1, 0.2)], valley_db=settings.valley_db * 0.6).sub_peak_count > 0
    ).mean() > 0.02


def test_suggested_min_bins_keeps_out_clutter_that_has_moved():
    radar = Radar()
    spectra, *_ = hour(radar, 6)
    for_peaks = suggest_for_peaks(Pipeline(spectra), Settings())
    power = radar.observe(radar.fading(np.random.default_rng(7), 500), points=[Point(0, 0.035)])

    def passes_for_a_peak(for_clutter):
        settings = apply_suggestions(Settings(), reconciled(for_clutter, for_peaks))
        return process(radar.as_spectra(power[:, None]), settings, "native").snr.notnull().mean()

    assert passes_for_a_peak(clutter_suggestions(spectra)) < 0.1 < 0.9 < passes_for_a_peak([])


def test_overstated_averages_are_corrected():
    spectra, *_ = hour(Radar(256, 10), 4)
    overstated = replace(spectra, n_averages=3 * spectra.n_averages)
    assert suggest_for_peaks(Pipeline(overstated), Settings())[0][:2] == ("n_averages", 10)


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda spectra: replace(spectra, noise_removed=True), "removed the noise"),
        (lambda spectra: Radar().as_spectra(spectra.sections[0].rows[None, :3]), "too few samples"),
    ],
)
def test_where_the_data_cannot_tell_nothing_is_suggested(spoil, why):
    spectra = spoil(hour(Radar(), 5)[0])
    suggestions = clutter_suggestions(spectra) + suggest_for_peaks(Pipeline(spectra), Settings())
    assert [(each.name, why in each.evidence) for each in suggestions] == [(None, True)] * 2
