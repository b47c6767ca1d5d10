"""Marks, their files and the fit, on simulated spectra whose true peaks stand in for a person's."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, SettingsError, advise, process
from kazr_core.gate.column import Column
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.radar import Line, Radar
from kazr_core.tuning.fit import fit
from kazr_core.tuning.marks import MarkScorer, Place, Score, pixel_of, summit_near, telling_places
from kazr_core.tuning.marks_file import marks_csv, parse_marks

RADAR, SHAPE = Radar(128, 60, 4.5), (8, 10)
NOON = np.datetime64("2016-06-19T12:00:00.250", "ns")
MEANT = {Place(NOON, 447.5): (-0.25, 1.5), Place(NOON, 900.0): ()}
CSV = marks_csv(MEANT)


@pytest.fixture(scope="module")
def case():
    """One line, or two with a valley of about 4.5 dB, or none."""
    kind = np.arange(80) % 4
    lines = [
        Line(np.where(kind > 0, 15, -np.inf), 0.6, 0.12),
        Line(np.where(kind > 1, 15, -np.inf), 1.08, 0.12),
    ]
    power = RADAR.observe(RADAR.fading(np.random.default_rng(15), 80), lines)
    spectra = RADAR.as_spectra(power.reshape(*SHAPE, -1))
    places = [Place(time, height) for time in spectra.time for height in spectra.range]
    return spectra, {p: (0.6, 1.08)[: min(k, 2)] for p, k in zip(places, kind, strict=True)}


def test_the_score_counts_what_the_method_finds_misses_and_invents(case):
    spectra, marks = case
    judge = MarkScorer(Pipeline(spectra), Settings(), marks)
    assert judge.score(Settings(valley_db=10, significance=5)) == Score(60, 40, 0)
    shallow = Settings(valley_db=2, significance=3)
    assert judge.score(shallow) == Score(100, 0, 0)
    assert (process(spectra, shallow, "native").sub_peak_count == 2).sum() == 40
    assert judge.score(Settings(min_bins=1)).invented >= 20


def test_a_fit_finds_the_valley_and_lands_inside_the_plateau(case, tmp_path):
    spectra, marks = case
    fitted = fit(Pipeline(spectra), Settings(), marks)
    assert fitted.before.f1 < 0.85 and fitted.cross_validated.f1 > 0.98
    judge = MarkScorer(Pipeline(spectra), Settings(), marks)
    for step in (-0.5, 0.5):
        nearby = fitted.settings.replace(valley_db=fitted.settings.valley_db + step)
        assert judge.score(nearby).f1 > 0.98
    (tmp_path / "marks.csv").write_text(marks_csv(marks))
    assert advise(spectra, tmp_path / "marks.csv").settings.valley_db == fitted.settings.valley_db


def test_the_reported_score_is_not_the_training_one(case):
    spectra, marks = case
    # The only spectrum with two peaks cannot be learnt from the others, which call such pairs one.
    pairs = [place for place, peaks in marks.items() if len(peaks) == 2]
    tops = process(spectra, Settings(), "native").peak_velocity.values
    few = {place: (float(tops[pixel_of(spectra, place)]),) for place in pairs[:5]}
    few[pairs[5]] = marks[pairs[5]]
    fitted = fit(Pipeline(spectra), Settings(), few)
    assert fitted.cross_validated.missed >= 1
    trained = MarkScorer(Pipeline(spectra), Settings(), few).score(fitted.settings)
    assert fitted.cross_validated.f1 <= trained.f1


def test_marks_of_other_spectra_are_never_passed_to_the_nearest(case):
    spectra, marks = case
    later = {Place(time + np.timedelta64(1, "s"), at): v for (time, at), v in marks.items()}
    with pytest.raises(SettingsError, match="Of 80, 0 have the time"):
        fit(Pipeline(spectra), Settings(), later)
    assert "80 more match none" in str(fit(Pipeline(spectra), Settings(), {**marks, **later}))


def test_the_spectra_offered_first_are_those_on_which_settings_disagree(case):
    spectra, marks = case
    places = telling_places(Pipeline(spectra), Settings())
    assert np.mean([len(marks[place]) == 2 for place in places[:30]]) > 0.9
    assert len(set(places)) == len(places) >= 60


def test_a_click_goes_to_the_top_of_its_own_hump(case):
    spectra, _ = case
    curves = Column.at(spectra, Settings(), "native", spectra.time[0]).curves(2)
    found = [summit_near(curves, click) for click in (0.35, 0.7, 1.0, 1.3)]
    assert found[0] == found[1] == pytest.approx(0.6, abs=0.1)
    assert found[2] == found[3] == pytest.approx(1.08, abs=0.1)
    assert summit_near(curves, 40) is None


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        f"My marks\n\n{CSV.upper()}\n,,\n".encode("utf-8-sig"),
        CSV.replace(",", ";").replace("7.50", "7,5").replace("0.2500", "0,25").encode(),
        CSV.replace(",", "\t").replace("-0.25", "\N{MINUS SIGN}0.25").encode(),
    ],
    ids=["ours", "utf-16", "title", "semicolons", "tabs"],
)
def test_marks_come_back_as_spreadsheets_save_them(content):
    assert parse_marks(content, "m.csv") == MEANT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line of headings"),
        (CSV.split("\n")[0], "no marks"),
        (CSV.replace("velocity_m_s", "v"), "column velocity_m_s"),
        (CSV.replace("1.5000", "1,5"), "line 3: it has more cells"),
        (CSV.replace("1.5000", "fast"), "line 3: velocity_m_s must be a number"),
        (CSV.replace("2016-06-19", "19/06/2016"), "line 2: time must be"),
    ],
)
def test_a_bad_file_of_marks_is_named_with_its_line(content, message):
    with pytest.raises(SettingsError, match=f"m.csv: .*{message}"):
        parse_marks(content.encode(), "m.csv")


def test_pypeako_s_marks_have_falling_negative(tmp_path):
    peaks = np.array([[[0.25, -1.5, -999], [-999] * 3]])
    coordinates = {"time": [1466337600.25], "C1range": [447.5, 900]}
    xr.Dataset({"C1peaks": (("time", "C1range", "peaks"), peaks)}, coordinates).to_netcdf(
        tmp_path / "p.nc"
    )
    assert parse_marks((tmp_path / "p.nc").read_bytes(), "p") == {Place(NOON, 447.5): (-0.25, 1.5)}
    with pytest.raises(SettingsError, match="pyPEAKO"):
        parse_marks((tmp_path / "p.nc").read_bytes()[:300], "p")


@pytest.mark.parametrize("interval_s", [1, 2])
def test_a_mark_that_lost_its_milliseconds_finds_its_profile_or_is_refused(interval_s):
    power = RADAR.observe(RADAR.fading(np.random.default_rng(0), 20), [Line(20, 1, 0.3)])
    spectra = RADAR.as_spectra(power[:, None], interval_s=interval_s)
    spectra = replace(spectra, time=spectra.time + np.timedelta64(813, "ms"))
    whole_seconds = spectra.time.astype("datetime64[s]").astype("datetime64[ns]")
    marks = {Place(time, spectra.range[0]): (1.0,) for time in whole_seconds}
    if interval_s == 2:
        assert [pixel_of(spectra, place) for place in marks] == [(i, 0) for i in range(20)]
    else:
        with pytest.raises(SettingsError, match="only whole seconds"):
            fit(Pipeline(spectra), Settings(), marks)
