"""One field against another, and peaks by what they are."""

import csv
import io

import numpy as np
import pytest

from kazr_core.display.fields import HEIGHT, Field, cells_of
from kazr_core.display.figure import draw_figure
from kazr_core.display.histogram import joint_counts
from kazr_core.display.raster import Cells, highlight
from kazr_core.display.view import Histogram, Plot, View
from kazr_core.simulate.radar import Line
from tests.core.display.test_views import case_of, simulated
from tests.helpers import native


def counted(moments, histogram, **view):
    limits = (cells.extent for cells in cells_of(moments))
    return joint_counts(moments, View(histogram=histogram, **view), *limits)


def test_slowest_and_fastest_stay_with_their_particles_whichever_is_stronger():
    shape = (20, 8)
    swing = np.random.default_rng(1).choice([-6, 6], np.prod(shape))
    # The first two touch, and are sub-peaks. The third is a separate peak, or the single one.
    lines = [Line(22 + swing, 0.5, 0.12), Line(22, 1.4, 0.12), Line(22 - swing, 4, 0.1)]
    moments = native(simulated(lines, shape), valley_db=10, significance=5, skip_narrow_runs=True)
    assert moments.mean_velocity.std() > 1 and (moments.sub_peak_count == 2).any()
    for role, velocity, snr in (("slowest", 0.5, 22 + swing), ("fastest", 4, 22 - swing)):
        grids = [Field.parse(f"{role}_{name}").grid(moments) for name in ("mean_velocity", "snr")]
        np.testing.assert_allclose(grids[0].values, velocity, atol=0.1)
        np.testing.assert_array_equal(grids[1].values.ravel() > 22, snr > 22)


def test_counts_are_numpy_s_for_the_pixels_in_view_that_are_not_hidden(mixed):
    moments = native(mixed, min_neighbours=8)
    times, gates = cells_of(moments)
    limits = (times.lower[3], times.upper[20]), (gates.lower[5], gates.upper[30])
    view = View(continuous_only=True, histogram=Histogram(box=((-44, 0), (-2, 0.1))))
    result = joint_counts(moments, view, *limits)

    shown = moments[["reflectivity", "skewness"]].where(moments.continuity_flag)
    x, y = (grid.values[3:21, 5:31] for grid in shown.values())
    expected = np.histogram2d(y.ravel(), x.ravel(), (result.y.edges, result.x.edges))[0]
    np.testing.assert_array_equal(result.counts, expected)
    assert 0 < expected.sum() + result.outside == np.isfinite(x).sum()
    assert np.isfinite(x).sum() < moments.reflectivity[3:21, 5:31].count()

    in_box = (x >= -44) & (x <= 0) & (y >= -2) & (y <= 0.1)
    assert 0 < result.selected.sum() == in_box.sum() < expected.sum()
    np.testing.assert_array_equal(result.selected[3:21, 5:31], in_box)

    rows = list(csv.DictReader(io.StringIO(result.to_csv(moments))))
    fullest = max(rows, key=lambda row: int(row["pixels"]))
    left, right, bottom, top, pixels = map(float, list(fullest.values())[:5])
    assert ((x >= left) & (x < right) & (y >= bottom) & (y < top)).sum() == pixels
    assert "from Reflectivity (dBZ)" in fullest and fullest["radar"].endswith("(simulated)")


def test_heights_flags_and_counts_get_whole_bins_and_given_limits_hold(mixed):
    moments = native(mixed)
    by_gate = counted(moments, Histogram(Plot(Field("clutter_flag")), Plot(HEIGHT)))
    assert by_gate.x.categories[1] == "clean" and not by_gate.outside
    np.testing.assert_array_equal(by_gate.counts[:, 1], (moments.clutter_flag == 1).sum("time"))

    strong = counted(moments, Histogram(Plot(Field("sub_peak_count")), Plot(Field("snr"), (9, 99))))
    assert strong.counts[:, 2].sum() == ((moments.sub_peak_count == 2) & (moments.snr >= 9)).sum()
    assert strong.outside == (moments.snr < 9).sum() > 0
    assert not counted(moments, Histogram(Plot(Field("spectra_count")))).counts.any()


def test_a_new_field_drops_the_box_and_new_limits_do_not():
    boxed = Histogram(box=((0, 1), (0, 1)))
    assert boxed.changed(x=Plot(HEIGHT)).box is None
    assert boxed.changed(x=boxed.x._replace(limits=(0, 5))).box == boxed.box


@pytest.mark.parametrize("cell", [0, 501, 999])
def test_one_selected_cell_shows_however_few_pixels_there_are(cell):
    cells, selected = Cells(np.arange(1000.0), np.arange(1, 1001.0)), np.zeros((1000, 1000), bool)
    selected[cell, 300] = True
    image = highlight(selected, cells.pixels(None, 50), cells.pixels(None, 20))
    ((row, column),) = np.argwhere(image == 2)
    assert abs(column - cell / 20) < 2 and abs(row - 300 / 50) < 2 and (image == 1).sum() >= 3


def test_the_figure_has_the_histogram_and_its_selection(mixed):
    moments, histogram = native(mixed), Histogram(box=((-44, 0), (-2, 0.1)))
    figure = draw_figure(moments, View(histogram=histogram), case_of(mixed, 20))
    (axes,) = [axes for axes in figure.axes if axes.get_ylabel() == "Skewness"]
    drawn = axes.images[0].get_array().filled(0)
    np.testing.assert_array_equal(drawn, counted(moments, histogram).counts)
    assert sum(len(axes.images) == 2 for axes in figure.axes) == 3


def test_the_table_of_a_flag_has_its_names(mixed):
    moments = native(mixed)
    table = counted(moments, Histogram(Plot(Field("quality_flag")))).to_csv(moments)
    names = {line.partition(",")[0] for line in table.splitlines()[1:]}
    assert names == set(Field("quality_flag").flags)
