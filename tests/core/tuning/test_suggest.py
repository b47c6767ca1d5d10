"""Suggestions adapt to simulated radars whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.profiles import X_BAND, clutter_shares, folded_scenes, under_clutter
from kazr_core import Settings, advise, process
from kazr_core.io.opening import open_streams
from kazr_core.io.series.noise_model import with_noise_model
from kazr_core.io.series.stream import ALWAYS
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.radar import Line, PointTarget, Radar
from kazr_core.tuning import excerpts
from kazr_core.tuning.excerpts import read_excerpts
from kazr_core.tuning.for_clutter import suggest_for_clutter
from kazr_core.tuning.marks import Place
from kazr_core.tuning.suggest import advice_from
from kazr_core.tuning.survey import survey
from tests.core.io.files import write_hours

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
    lines = [Line(*map(np.ravel, line[:3])) for line in (snow, cloud)]
    power = radar.observe(
        radar.fading(rng, 400).resample(rng, time.size), lines, [PointTarget(cnr.ravel())]
    )
    at_zero = radar.expected(time.size, lines)[:, radar.axis.zero_bin].reshape(SHAPE) > 1.5
    return radar.as_spectra(power.reshape(*SHAPE, -1)), cnr, at_zero


def clutter_suggestions(spectra):
    found = survey(Pipeline(spectra), Settings())
    return suggest_for_clutter(found, found.samples(), Settings())


@pytest.mark.parametrize("n_averages", [4, 10, 30])
@pytest.mark.parametrize("n_bins", [256, 512])
@pytest.mark.parametrize(
    ("window", "drop", "bins"), [("Hann", 6, 3), ("Blackman", 4.5, 5), ("Blackman-Harris", 3.3, 7)]
)
@pytest.mark.slow
class TestRadars:
    def test_clutter_is_caught_and_weather_left_alone(self, window, drop, bins, n_bins, n_averages):
        radar = Radar(n_bins, n_averages, window=window)
        spectra, cnr, at_zero = hour(radar, n_bins + n_averages)
        settings = Settings(**{name: value for name, value, _ in clutter_suggestions(spectra)})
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
        first, *more = clutter_suggestions(spectra)
        assert first.name is None and "There is no clutter" in first.evidence
        assert {each.name for each in more} <= {"follow_clutter"}


@pytest.mark.parametrize(
    "radar", [Radar(256, 4), Radar(512, 30), Radar(512, 9, window="Blackman-Harris")], ids=str
)
@pytest.mark.slow
def test_peak_settings_keep_their_stated_rates_on_fresh_spectra(radar):
    spectra, *_ = hour(radar, 2)
    settings = advise(spectra).settings
    fading = radar.fading(np.random.default_rng(3), 3000)

    def fresh(lines, **changes):
        power = radar.observe(fading, lines)[:, None]
        return process(radar.as_spectra(power), settings.replace(**changes), "native")

    assert fresh([]).snr.notnull().mean() < 0.003
    assert (fresh([Line(12, 1, 0.2)]).sub_peak_count > 0).mean() < 0.02
    # And they are not needlessly strict: a faint cloud and a plain valley are still found.
    faint = Line(-5 - 5 * np.log10(radar.n_averages), 1, 0.1)
    unguarded = fresh([faint], significance=0, min_bins=5).snr.count()
    assert fresh([faint]).snr.count() > 0.9 * unguarded > 1500
    assert (fresh([Line(15, 1, 0.12), Line(15, 1.8, 0.12)]).sub_peak_count == 2).mean() > 0.9


def test_suggested_min_bins_keeps_out_clutter_that_has_moved():
    radar = Radar(window="Blackman")
    settings = advise(hour(radar, 6)[0]).settings
    power = radar.observe(
        radar.fading(np.random.default_rng(7), 500), points=[PointTarget(0, 0.035)]
    )

    def passes_for_a_peak(min_bins):
        plain = settings.replace(min_bins=min_bins, remove_spikes=False)
        return process(radar.as_spectra(power[:, None]), plain, "native").snr.notnull().mean()

    assert passes_for_a_peak(settings.min_bins) < 0.1 < 0.9 < passes_for_a_peak(4)


def test_overstated_averages_are_corrected():
    spectra, *_ = hour(Radar(256, 10), 4)
    assert advise(replace(spectra, n_averages=3 * spectra.n_averages)).settings.n_averages == 10


def test_scatter_that_the_noise_model_allows_for_is_not_counted_twice():
    spectra, *_ = hour(Radar(256, 10), 4)
    spectra = with_noise_model(replace(spectra, n_averages=1.4 * spectra.n_averages))
    for measured, suggested in ((False, 10), (True, None)):
        starting = Settings(significance=5, detect_weak_echo=measured)
        assert advise(replace(spectra, settings=starting)).settings.n_averages == suggested


def test_a_broad_line_is_found_and_followed_from_the_paper_s_settings():
    scenes = under_clutter(np.random.default_rng(8), 25)
    advice = advise(scenes[0])
    assert "broader than in the paper" in str(advice.evidence[0])
    kept, false = clutter_shares(scenes, advice.settings).values()
    assert kept >= 0.9 and false < 0.05


def test_the_robust_rules_are_suggested_where_the_spectra_show_their_fault():
    scenes = dict(folded_scenes(np.random.default_rng(9), 12))
    advice = advise(scenes["layers apart"].spectra)
    assert advice.settings.unfold_whole_profile and not advice.settings.remove_spikes
    assert not advice.evidence[-1].evidence.endswith(" 0 unfolded otherwise.")


def test_a_threshold_that_costs_more_than_it_gains_is_named_but_not_suggested():
    rng, radar = np.random.default_rng(10), Radar(64, 57, 6, "Blackman-Harris")
    power = radar.observe(radar.fading(rng, 1200), [Line(-4, 1.2, 0.1)]).reshape(60, 20, -1)
    spectra = radar.as_spectra(power)
    advice = advice_from(Pipeline(spectra), Settings(min_bins=3, significance=0.1))
    assert any(str(each).startswith("Not suggested: min_bins") for each in advice.evidence)
    assert process(spectra, advice.settings, "native").snr.notnull().mean() > 0.99


def test_spectra_without_noise_get_thresholds_for_their_bins_and_averages():
    spectra, _, _ = under_clutter(np.random.default_rng(11), 40)
    (section,) = spectra.sections
    section = replace(section, rows=np.where(section.rows > 1.5, section.rows - 1, 0))
    settings = advise(replace(spectra, sections=(section,), noise_removed=True)).settings
    assert X_BAND.n_averages == 100
    assert (settings.min_bins, settings.valley_db, settings.follow_clutter) == (4, 2.5, True)


@pytest.mark.parametrize(("stored", "why"), [(0, "no spectra"), (3, "too few samples")])
def test_where_the_data_cannot_tell_nothing_is_suggested(stored, why):
    radar = Radar()
    power = radar.observe(radar.fading(np.random.default_rng(5), 3))
    power[stored:] = np.nan
    advice = advise(radar.as_spectra(power[None]))
    assert advice.settings == Settings()
    assert all(str(each).startswith("Cannot tell") and why in str(each) for each in advice.evidence)


def test_a_long_archive_is_sampled_in_unbroken_stretches(tmp_path, monkeypatch):
    (stream,) = open_streams(write_hours(tmp_path, range(9)), ALWAYS, None)
    whole = stream.read_hour(stream.hours()[3])
    assert read_excerpts(stream, ALWAYS).time.size == 6 * whole.time.size
    monkeypatch.setattr(excerpts, "_MOST_PROFILES", 2)
    short = read_excerpts(stream, ALWAYS)
    assert 6 < short.time.size < 3 * whole.time.size
    marked = read_excerpts(stream, ALWAYS, {Place(whole.time[5], 500): ()})
    np.testing.assert_array_equal(marked.time, whole.time)
