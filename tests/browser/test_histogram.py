"""From a cluster in the joint histogram to its pixels and their spectra."""

import csv

import numpy as np
import pytest

from tests.browser.checks import chosen_pixel
from tests.helpers import native


def shown_counts(tab):
    script = "Array.from(model('histogram').renderers[0].data_source.data.image[0])"
    return np.array(tab.page.evaluate(script))


def test_a_box_selects_pixels_whose_spectra_can_be_visited(visit, demo_server, demo, tmp_path):
    tab = visit(demo_server, "height_zoom=0,9000").press("Histogram ▴").slide("min_bins", 9)
    moments = native(demo, min_bins=9)
    assert moments.skewness.count() >= shown_counts(tab).sum() > 0.999 * moments.skewness.count()

    tab.drag_box("histogram", (-25, -0.9), (-5, -0.5))
    left, right, bottom, top = map(float, tab.query["box"].split(","))
    assert (left, top) == (pytest.approx(-25, abs=0.5), pytest.approx(-0.5, abs=0.05))
    x, y = moments.reflectivity.values, moments.skewness.values
    in_box = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    assert f"{in_box.sum():,} are in the box" in tab.text("histogram-text")
    assert set(tab.page.evaluate("[...new Set(model('field2-veil').data.image[0])]")) == {0, 1, 2}
    first, second, back = (
        chosen_pixel(tab.press(label), moments) for label in ("Next", "Next", "Previous")
    )
    assert in_box[first] and in_box[second] and back == first != second

    link, counts = tab.query, shown_counts(tab)
    assert tab.open(tab.page.url.partition("?")[2]).query == link
    np.testing.assert_array_equal(shown_counts(tab), counts)
    tab.page.get_by_role("button", name="Export").click()
    with tab.download(tab.page.get_by_text("Histogram (CSV)").click, tmp_path).open() as file:
        assert [int(row["pixels"]) for row in csv.DictReader(file)] == counts.tolist()

    tab.pick(".histogram-y .quantity", "Height (m)").pick(".histogram-x .peak", "fastest mode")
    assert tab.query["histogram"] == "fastest_reflectivity,height" and "box" not in tab.query
    assert tab.page.evaluate("model('field2-veil').data.image.length") == 0
    assert "histogram" not in tab.press("Spectrograms ▴").query and tab.image("by-time")[0].size


def test_on_a_small_laptop_the_spectrograms_give_way_to_the_plots(visit, demo_server):
    tab = visit(demo_server)
    tab.page.set_viewport_size({"width": 1366, "height": 680})
    assert tab.open().page.evaluate("model('field3').inner_height") > 125
    assert "fold" not in tab.query
    assert tab.press("Spectrograms ▴").image("by-time")[0].size
