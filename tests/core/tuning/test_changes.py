import numpy as np
import pytest

from kazr_core import Settings
from kazr_core.display.fields import Field
from kazr_core.pipeline import Pipeline
from kazr_core.tuning.compare import Change, compare
from kazr_core.tuning.for_clutter import suggest_for_clutter
from kazr_core.tuning.sensitivity import SWEEPABLE, sweep, sweep_values
from kazr_core.tuning.survey import survey
from kazr_core.tuning.trial import Suggestion, Trial
from tests.helpers import native


def test_pixels_gained_lost_and_changed(rain):
    before, after = native(rain), native(rain, declutter=False)
    comparison = compare(before, after)
    had, has = before.snr.notnull(), after.snr.notnull()
    counts = comparison.counts
    assert counts[Change.GAINED] == (has & ~had).sum() > 0
    assert counts[Change.LOST] == (had & ~has).sum() > 0
    untouched = (before.clutter_flag == 1).all("range").values
    assert (comparison.change[untouched] <= Change.SAME).all() and counts[Change.CHANGED] > 0
    np.testing.assert_array_equal(comparison.difference(Field("snr")), after.snr - before.snr)


def test_next_visits_every_differing_pixel_once(mixed):
    comparison = compare(native(mixed), native(mixed, valley_db=8))
    differing = {tuple(pixel) for pixel in np.argwhere(comparison.change > Change.SAME).tolist()}
    pixel, visited = (30, 5), set()
    for _ in differing:
        visited.add(pixel := comparison.next_change(pixel))
    assert visited == differing != set()
    assert compare(native(mixed), native(mixed)).next_change((0, 0)) is None


@pytest.mark.parametrize("name", SWEEPABLE)
def test_a_sweep_gives_the_shares_of_a_full_run(mixed, name):
    points = list(sweep(Pipeline(mixed), Settings(), name))
    assert [value for value, _ in points] == sweep_values(name)
    value, shares = points[3]
    found = native(mixed, **{name: value})
    assert shares["interpolated"] == (found.clutter_flag == 2).sum() / mixed.count
    assert shares["barred"] == (found.clutter_flag > 2).sum() / mixed.count
    assert shares["with a peak"] == found.snr.count() / mixed.count


def test_a_pixel_has_changed_only_if_it_moves_by_more_than_its_error(mixed):
    before = native(mixed)
    for offset_db in (0.001, 0.7):
        comparison = compare(before, native(mixed, calibration_offset_db=offset_db))
        expected = (before.reflectivity_error < offset_db).values
        np.testing.assert_array_equal(comparison.change == Change.CHANGED, expected)
    assert 0 < expected.sum() < before.snr.count()


def test_a_suggestion_states_what_it_gains_when_it_is_taken_alone(rain):
    start = Settings(declutter=False, clutter_max_range_m=0)
    trial = Trial(Pipeline(rain), start)
    trial.take([Suggestion("declutter", True, ""), Suggestion("clutter_max_range_m", 3000, "")])
    assert "no gain alone; after the lines above" in trial.headlines["clutter_max_range_m"]
    trial.take([Suggestion("min_bins", 30, "")])
    alone = trial.effect(start, start.replace(min_bins=30)).gain
    assert alone and trial.headlines["min_bins"].endswith(f"({alone})")


def test_an_empty_sample_is_not_taken_for_a_radar_without_clutter(rain):
    found = survey(Pipeline(rain), Settings())
    cleared = found.with_sample(found.samples(), "cluttered", np.zeros((1, 1), bool))
    (said,) = suggest_for_clutter(found, cleared, Settings())
    assert "there is no sample" in str(said)
