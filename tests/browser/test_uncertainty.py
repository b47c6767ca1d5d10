"""Error bars, the smoothed curve and the background, as a user meets them."""

import numpy as np

from kazr_core import Settings, process
from tests.browser.checks import assert_image_shows


def test_the_switch_and_the_limit_hide_uncertain_pixels(visit, demo_server, demo):
    moments = process(demo, Settings(), "native")
    tab = visit(demo_server, "field2=skewness_error")
    tab.page.get_by_text("Hide uncertain pixels").click()
    assert " ±" in tab.settle().text("gate-text")
    assert_image_shows(tab, "field2", moments, moments.skewness_error)
    assert_image_shows(
        tab, "field3", moments, moments.skewness.where(moments.skewness_error <= 0.25)
    )
    tab.open("certain_only=true&max_skewness_error=0.1")
    assert tab.query["max_skewness_error"] == "0.1"
    assert_image_shows(
        tab, "field3", moments, moments.skewness.where(moments.skewness_error <= 0.1)
    )
    hidden, time, height = tab.image("field3", "hidden")
    assert np.isfinite(hidden).any() and np.isnan(tab.image("field3")[0][hidden == 1]).all()
    (row, column), *_ = np.argwhere(hidden[:-1, 1:-1] + hidden[:-1, 2:] == 2)
    place = f"time={np.datetime64(int(time[column + 1]), 'ms')}&height={height[row]}"
    text = tab.open(f"certain_only=true&max_skewness_error=0.1&{place}").text("gate-text")
    assert "“Skewness” hides this pixel, because its error" in text


def test_the_sidebar_and_the_spectrum_show_what_is_on(visit, demo_server):
    tab = visit(demo_server, "")
    assert np.isnan(tab.column("spectrum-curves", "smoothed")).all()
    tab.open("detect_weak_echo=true&declutter=false")
    assert np.isfinite(tab.column("spectrum-curves", "smoothed")).all()
    assert tab.page.get_by_text("+ Weak echo (1 on)").count() == 1
    assert tab.page.get_by_text("This has no effect while").count() == 3  # the clutter sliders


def test_one_suggestion_is_taken_alone_and_the_background_has_a_step(visit, demo_server):
    tab = visit(demo_server, "tab=tune")
    before = tab.query
    tab.page.get_by_role("button", name="Take", exact=True).first.click()
    tab.wait("location.search.includes('clutter_drop_db')")
    assert tab.settle().query.keys() - before.keys() == {"clutter_drop_db"}
    assert "No steady background" in tab.press("5 Background").text("background-text")
