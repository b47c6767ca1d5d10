import numpy as np
import pytest

from kazr_core import process
from kazr_core.display.fields import Field
from kazr_core.display.figure import draw_figure
from kazr_core.display.raster import image, range_cells, time_cells
from kazr_core.display.view import Plot, View
from kazr_core.output.variables import VARIABLES
from tests.helpers import NOON


def test_a_gap_stays_empty_and_every_pixel_leads_back_to_its_profile():
    seconds = np.array([0, 2, 4.1, 6, 30, 32, 34])
    cells = time_cells(NOON + (seconds * 1000).astype("timedelta64[ms]"))
    x = cells.pixels(None, 500)
    centres = np.linspace(x.start, x.end, 2 * x.cell.size + 1)[1::2]
    shown = image(np.arange(7.0)[:, None], x, range_cells(np.array([100.0])).pixels(None, 9))[0]
    assert np.isnan(shown).mean() == pytest.approx(22 / 36, abs=0.04)
    filled = ~np.isnan(shown)
    np.testing.assert_array_equal(shown[filled], [cells.nearest(at) for at in centres[filled]])
    assert set(shown[filled]) == set(range(7))


def test_uneven_gates_keep_their_depths():
    y = range_cells(np.array([100.0, 130, 160, 280, 400])).pixels(None, 500)
    depths = np.bincount(y.cell) * (y.end - y.start) / y.cell.size
    np.testing.assert_allclose(depths, [30, 30, 75, 120, 120], atol=19)


def test_no_more_pixels_than_fit_and_each_cell_once_zoomed_in():
    cells = range_cells(np.arange(2000.0))
    assert cells.pixels(None, 300).cell.size == 300
    np.testing.assert_array_equal(cells.pixels((100, 150), 300).cell, np.arange(100, 151))
    assert cells.pixels((5000, 6000), 300).cell.tolist() == [1999]


def test_every_variable_is_a_field_with_a_style(mixed):
    moments = process(mixed, product="native")
    for name in VARIABLES:
        field = Field.parse(name)
        assert Field.parse(str(field)) == field and str(field).partition(".")[0] == name
        low, high = field.style(moments).limits
        assert low < high
        assert low == -high or not name.endswith(("velocity", "skewness"))


def test_a_figure_takes_names_as_text(mixed, tmp_path):
    moments = process(mixed, product="native").assign_attrs(radar=r"$\bad{$")
    figure = draw_figure(moments, View([Plot(Field("clutter_flag"))]))
    figure.savefig(tmp_path / "a.png")
    assert figure.get_suptitle().startswith(r"$\bad{$ (SIMULATED)")


def test_a_window_includes_its_start():
    cells = time_cells(NOON + np.array([0, 15, 30], "timedelta64[s]"), window_s=15)
    assert [cells.nearest(start) for start in cells.lower] == [0, 1, 2]
