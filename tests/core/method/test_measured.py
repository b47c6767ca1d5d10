"""The figures of `make measured` hold, on other people's measured files."""

import pytest

from benchmarks import measured as figures
from benchmarks.measured import MARKS, MRR2, RPG, X_BAND, mrr2_snow, spectra_of
from kazr_core import advise
from kazr_core.method.quality import Quality
from kazr_core.pipeline import Pipeline
from kazr_core.tuning.fit import fit
from kazr_core.tuning.marks_file import load_marks
from tests.helpers import measured

OURS = ["starting", "`robust`", "suggested"]
# The least and the most that each figure may be. The paper's settings fail every one.
LIMITS = {
    figures.folded_rain: (0, 0),
    figures.cut_tails: (0, 5),
    figures.line_as_peak: (0, 5),
    figures.above_metek: (0, 3),
    figures.single_ghosts: (0, 0.05 * 226),  # of those that release 2 had
    figures.separate_ghosts: (0, 0.1 * 2649),
    figures.cloud_as_clutter: (0, 0),
    figures.marked_f1: (0.9, 1),
    figures.x_band_weather: (12, 12),
    figures.x_band_step: (0, 4),
    figures.sidebands: (0, 2),  # too faint to prove; they are flagged
    figures.spoilt_rain: (0, 9),
    figures.broad_snow: (0, 1),
    figures.tone_as_echo: (0, 2),
    figures.missed_cloud: (0, 8),
}


@pytest.mark.parametrize("figure", LIMITS, ids=lambda figure: figure.__name__)
def test_our_settings_mend_a_fault_that_the_paper_s_have(figure):
    least, most = LIMITS[figure]
    assert all(least <= figure(choice) <= most for choice in OURS), list(map(figure, OURS))
    assert not least <= figure("the paper's") <= most


@pytest.mark.parametrize("choice", OURS)
def test_faint_snow_is_found_and_is_narrow(choice):
    snow = mrr2_snow(choice)
    assert figures.wide_snow(snow) <= 5 and figures.faintest_snow(snow) <= 2.5


@pytest.mark.parametrize("choice", OURS)
def test_the_snow_stays_and_the_mirror_image_goes(choice):
    assert figures.snow_aloft(choice) >= 0.985 * figures.snow_aloft("the paper's")
    assert figures.snow_as_clutter(choice) == 0
    assert figures.mirror_images(choice) <= 15


def test_the_sidebands_that_stay_are_flagged():
    found = figures.moments(figures.W_BAND, "starting")
    far = (abs(found.separate_mean_velocity - found.mean_velocity) > 3).any("peak")
    assert (found.quality_flag.values[far] & Quality.POSSIBLE_GHOST).all()


def test_a_short_span_has_no_more_false_alarms_than_promised():
    assert figures.short_span("starting") < 0.5  # one pixel is 0.4 %


@pytest.mark.parametrize(
    ("name", "where"), [(MRR2, "150 and 4650 m"), (X_BAND, " m hold a clutter")]
)
def test_the_suggestions_find_the_clutter(name, where):
    first = advise(spectra_of(name)).evidence[0]
    assert first[:2] == ("follow_clutter", True) and where in first.evidence


@pytest.mark.parametrize("length", [1, 10, 20, 40])
def test_the_rpg_cloud_is_untouched_in_any_part_of_the_file(length):
    spectra = spectra_of(RPG)
    for start in range(0, spectra.time.size, max(length // 2, 5)):
        part = Pipeline(spectra.profiles(slice(start, start + length)))
        assert not (part.clutter(spectra.settings).interpolation.flag > 1).any(), start


def test_a_fit_to_pypeako_s_marks_holds_on_spectra_that_it_has_not_seen():
    spectra, marks = spectra_of(RPG), load_marks(measured(MARKS))
    assert (len(marks), sum(map(len, marks.values()))) == (49, 95)
    fitted = fit(Pipeline(spectra), spectra.settings.replace(min_bins=11, valley_db=13), marks)
    assert fitted.spectra == 49 and fitted.before.f1 < 0.7
    assert fitted.cross_validated.f1 >= 0.9
