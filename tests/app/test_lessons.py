"""Each lesson's "try this" comes out as it says."""

import numpy as np
import pytest

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.link import from_query
from kazr_app.tabs.learn import method_lessons as method
from kazr_app.tabs.learn import spectrum_lessons as spectrum
from kazr_app.tabs.learn.lesson import Slider
from kazr_app.tabs.learn.lessons import LESSONS
from kazr_app.tabs.learn.polarimetry_lesson import DEPOLARISATION
from kazr_app.tabs.learn.weak_echo_lesson import WEAK_ECHO
from kazr_core import Settings
from kazr_core.gate.column import Column


@pytest.fixture(scope="module")
def catalogue():
    return Catalogue()


def run(lesson, **changes):
    return lesson.result(lesson.values(0, {}) | changes)


def single(outcome, name):
    return outcome.gate.peaks[0].moments[name]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_every_control_works_at_its_ends_and_the_link_leads_to_a_peak(lesson, catalogue):
    for name, control in lesson.controls.items():
        ends = (control.start, control.end) if isinstance(control, Slider) else control.options
        outcomes = [run(lesson, **{name: value}) for value in ends]
        assert set(outcomes[0].chart) == {series.label for series in lesson.series}
        assert (
            outcomes[0].gate.story != outcomes[-1].gate.story
            or outcomes[0].check != outcomes[-1].check
        )
    choices, complaints = from_query(lesson.demo_query, catalogue)
    assert choices.point and not complaints
    pipeline = catalogue.loaded.pipeline(choices.radar, choices.hour)
    column = Column.at(pipeline, *choices.recipe, choices.point.time)
    single, *_ = column.peaks(np.abs(pipeline.spectra.range - choices.point.range_m).argmin())
    assert lesson is not WEAK_ECHO or single.moments["snr"] < 0
    assert choices.settings.replace(detect_weak_echo=False) == Settings()


def test_the_truth_is_that_of_the_peak_that_is_measured():
    calm = run(spectrum.SPECTRUM, turbulence=0)
    assert len(calm.gate.peaks) > 1
    for _, measured, true in calm.check[1:]:
        assert float(measured) == pytest.approx(float(true), abs=0.06)


def test_an_updraught_moves_the_mean_and_turbulence_merges_the_lines():
    still, rising = run(spectrum.SPECTRUM), run(spectrum.SPECTRUM, air=-0.5)
    assert single(rising, "mean_velocity") - single(still, "mean_velocity") == pytest.approx(
        -0.5, abs=0.06
    )
    assert len(still.gate.peaks) > len(run(spectrum.SPECTRUM, turbulence=0.4).gate.peaks)


def test_overstated_averages_pull_the_noise_down():
    def noise(**changes):
        return [float(measured) for _, measured, _ in run(spectrum.NOISE, **changes).check]

    assert noise(assumed=40)[0] < -1 and abs(noise()[0]) < 0.2
    assert abs(noise(true=40, assumed=40)[0]) < 0.2 and noise(true=40, assumed=40)[1] < noise()[1]


def test_skewness_changes_sign_while_the_mean_hardly_moves():
    faster, slower = (run(spectrum.MOMENTS, offset=offset) for offset in (0.45, -0.45))
    assert single(faster, "skewness") > 0.4 and single(slower, "skewness") < -0.4
    assert abs(single(faster, "mean_velocity") - single(slower, "mean_velocity")) < 0.1


def test_a_wider_window_needs_more_bins_and_a_lower_threshold():
    wide = {"window": "Blackman-Harris"}
    assert any("barred" in sentence for sentence in run(method.CLUTTER, **wide).gate.story)
    assert single(run(method.CLUTTER, **wide, bins=7), "mean_velocity") == pytest.approx(
        0.22, abs=0.03
    )
    assert single(run(method.CLUTTER, **wide, bins=7, drop=4), "mean_velocity") < 0.02


def test_the_measured_valley_closes_and_chance_cuts_at_1_db():
    assert [run(method.PEAKS, valley=depth).check[0][1] for depth in (6, 20)] == ["2", "0"]
    assert int(run(method.PEAKS, valley=1).check[0][1]) > 2


def test_shifting_restores_width_and_skewness():
    plain, shifted = (run(method.SHIFTING, gusts=0.4, product=p) for p in ("averaged", "shifted"))
    assert abs(single(plain, "skewness")) < 0.3
    for _, measured, true in shifted.check[:2]:
        assert float(measured) == pytest.approx(float(true), rel=0.12)


def test_fast_rain_folds_and_is_unfolded():
    off, on = (run(method.ALIASING, speed=8, dealiasing=switch) for switch in ("off", "on"))
    assert single(off, "mean_velocity") == pytest.approx(-3.93, abs=0.1)
    assert single(on, "mean_velocity") == pytest.approx(8, abs=0.1)


def test_needles_depolarise_until_their_cross_echo_sinks_into_the_noise():
    droplets, needles = (run(DEPOLARISATION, slow_peak=kind) for kind in ("droplets", "needles"))
    np.testing.assert_array_equal(droplets.gate.curves.processed, needles.gate.curves.processed)
    for _, measured, true in (*droplets.check, *needles.check):
        assert float(measured) == pytest.approx(float(true), abs=1)
    assert float(needles.check[1][1]) > float(droplets.check[1][1]) + 10
    faint = run(DEPOLARISATION, slow_peak="needles", snr=-7)
    assert faint.check[1][1] == "only noise" and " below " in faint.gate.story[-1]


def test_smoothing_removes_the_bias_and_averaging_finds_a_lost_peak():
    ours = {"method": "the smoothed spectrum"}
    whole = run(WEAK_ECHO, snr=-6, **ours)
    assert single(run(WEAK_ECHO, snr=-6), "spectrum_width") < single(whole, "spectrum_width")
    cut, smoothed = (np.interp(-6, *whole.chart[curve]) for curve in ("threshold", "smoothed"))
    assert cut < 0.22 and smoothed == pytest.approx(0.3, abs=0.03)
    assert " ± " in whole.check[2][1]
    assert not run(WEAK_ECHO, snr=-18, **ours).gate.peaks
    assert run(WEAK_ECHO, snr=-18, spectrum="a 15 s mean", **ours).gate.peaks
