"""A case study: find it in the day, see it whole and large, and send the link."""

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra
from kazr_core.display.colours import palette
from kazr_core.processed import processed_spectra
from tests.browser.checks import assert_image_shows, at
from tests.browser.driver import PAPER, serving_soon
from tests.command import kazr
from tests.core.io import files
from tests.helpers import native

NEXT_DAY = 86_400_000


def size_of(tab, plot):
    """Nought while it is hidden."""
    script = "name => Bokeh.index.find_one(model(name)).el.getBoundingClientRect().toJSON()"
    box = tab.page.evaluate(script, plot)
    return np.array([box["width"], box["height"]])


def export(tab, label, folder):
    tab.page.get_by_role("button", name="Export").click()
    return xr.load_dataset(tab.download(tab.page.get_by_text(label).click, folder))


def test_from_the_day_strip_to_a_case_across_midnight(visit, tmp_path):
    paths = files.write_hours(tmp_path / "in", [0, 5, 11, 12])
    with serving_soon(tmp_path / "in", *PAPER) as server:
        tab = visit(server, "")
        tab.wait("model('day-image').data.image.length && !column('day-pending', 'left').length")
        strip, time, _ = tab.settle().image("day")
        with_data = np.rint((time[~np.isnan(strip[0])] - at("12:00")) / 3_600_000)
        assert set(with_data) == {0, 5, 11, 12}

        assert tab.click("day", at("17:30"), 0.5).query["hour"] == "2016-06-19T17"
        assert tab.column("day-in-view", "left") == at("17:00")
        assert "No spectra" in tab.click("day", at("20:30"), 0.5).text("message")

        tab.drag_box("day", (at("22:30"), 0.5), (at("00:20") + NEXT_DAY, 0.5)).slide("min_bins", 9)
        start, end = tab.query["start"], tab.query["end"]
        assert start == "2016-06-19T23:00" and "2016-06-20T00:15" <= end <= "2016-06-20T00:25"
        options = (
            "--start",
            start,
            "--end",
            end,
            "--product",
            "native",
            "--set",
            "min_bins=9",
            *PAPER,
        )
        kazr("process", *paths, *options, "-o", tmp_path / "case.nc")
        moments = xr.load_dataset(tmp_path / "case.nc")
        assert np.unique(moments.time.dt.day).tolist() == [19, 20]
        xr.testing.assert_equal(export(tab, "Moments (netCDF)", tmp_path), moments)

        tab.tap(".field1 .options")
        tab.type_in(".time-low", "00:00:10")
        tab.type_in(".time-high", "0:01").type_in(".height-high", "600")
        assert_image_shows(tab, "field2", moments, moments.mean_velocity)
        part = export(tab, "Spectra in view", tmp_path)
        assert 20 < part.time.size < 30 and 585 < part.range.max() < 620
        cleaned = processed_spectra(open_spectra(paths[3]), Settings(min_bins=9), "native")
        np.testing.assert_array_equal(
            part.power, cleaned.power.sel(time=part.time, range=part.range)
        )

        link, shown = tab.query, tab.image("field2")[0]
        assert tab.open(tab.page.url.partition("?")[2]).query == link
        np.testing.assert_array_equal(tab.image("field2")[0], shown)
        assert tab.page.locator(".hour option:checked").inner_text() == f"23:00–{end[11:]}"
        assert "Traceback" not in server.log, server.log


def test_plots_fill_the_window_and_a_link_brings_the_arrangement_back(visit, demo_server, demo):
    tab, moments = visit(demo_server, "time=2016-06-19T12:41:00&height=447"), native(demo)
    small = size_of(tab, "field2")
    for plot in ("spectrum", "by-height", "by-time", "field2"):
        width, height = size_of(tab.tap(f".enlarge-{plot}"), plot)
        assert width > 800 and height > 700 and not size_of(tab, "field1").any()
        if plot != "field2":
            tab.tap(f".enlarge-{plot}")
    assert_image_shows(tab, "field2", moments, moments.mean_velocity)
    assert tab.image("field2")[1].size > 1200
    assert tab.tap(".fold-settings").page.locator(".min_bins").is_visible()

    link = tab.query
    assert tab.open(tab.page.url.partition("?")[2]).query == link
    assert size_of(tab, "field2")[1] > 700 and tab.page.locator(".min_bins").is_visible()
    np.testing.assert_allclose(size_of(tab.tap(".enlarge-field2"), "field2"), small, atol=1)
    assert_image_shows(tab, "field3", moments, moments.skewness)

    for panel in ("settings", "gate", "spectrograms"):
        tab.tap(f".fold-{panel}")
    assert (size_of(tab, "field2") > 1.3 * small).all()
    tab.tap(".field1 .options").pick(".colour-map", "turbo").press("Add a plot")
    colours = tab.page.evaluate("model('field1').renderers[0].glyph.color_mapper.palette")
    assert tuple(colours) == palette("turbo")
    tab.tap(".field1 .options").press("Remove this plot")
    assert_image_shows(tab, "field3", moments, moments.spectrum_width)
    assert not size_of(tab, "field4").any() and tab.query["fold"] == "gate,settings,spectrograms"


def test_values_are_typed_and_spectra_pinned(visit, demo_server, demo):
    tab = visit(demo_server, "time=2016-06-19T12:41:00&height=447")
    pinned = tab.column("spectrum-curves", "processed")
    tab.press("Pin").click("field1", at("12:45"), 2000)
    script = "Array.from(model('spectrum-pins').data.ys[0])"
    np.testing.assert_array_equal(tab.page.evaluate(script), pinned)
    assert "12:41:00, 447 m" in tab.text("spectrum-keys") and "pins" in tab.query
    assert "pins" not in tab.press("Unpin").query

    box = tab.page.locator(".valley_db-value input")
    assert tab.type_in(".valley_db-value", "17.25").query["valley_db"] == "17.25"
    assert "valley_db must be" in tab.type_in(".valley_db-value", "deep").text("message")
    assert box.input_value() == "17.25 dB"
    assert tab.page.locator(".preset select option:checked").inner_text() == "own settings"
    assert tab.press("Undo") and box.input_value() == "6 dB"
    tab.grab("valley_db")
    tab.drag_to("valley_db", 3)
    assert "valley_db" not in tab.settle().query
    assert float(box.input_value().split()[0]) == pytest.approx(3, abs=0.11)
