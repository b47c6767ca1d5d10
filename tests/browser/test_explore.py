import csv

import matplotlib.image
import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, process
from kazr_core.display.fields import cells_of
from kazr_core.display.raster import milliseconds
from kazr_core.gate.column import Column
from kazr_core.settings import SETTINGS
from kazr_core.simulate.demo import Demo
from tests.browser.checks import (
    assert_image_shows,
    assert_limits_shown,
    at,
    chosen_pixel,
    limits_of,
    shown_limits,
)
from tests.helpers import native

IN_RAIN = "time=2016-06-19T12:41:00&height=447"


def is_preview(tab, plot):
    return tab.page.evaluate("name => model(name).visible", f"{plot}-preview")


def test_a_click_and_a_slider_show_what_the_library_says(visit, demo_server, demo):
    tab, before = visit(demo_server, "field3=sub_peak_count"), native(demo)
    assert tab.page.get_by_text("Click any plot").is_visible()
    assert "SIMULATED" in tab.text("status") and f"{demo.count:,} spectra · " in tab.text("status")
    assert_image_shows(tab, "field1", before, before.reflectivity)

    tab.click("field2", at("12:41"), 900)
    time, gate = pixel = chosen_pixel(tab, before)
    assert abs(demo.time[time] - np.datetime64("2016-06-19T12:41")) < np.timedelta64(8, "s")
    assert demo.range[gate] == pytest.approx(900, abs=40)
    assert not tab.page.get_by_text("Click any plot").is_visible()
    bins = np.rint(
        tab.column("spectrum-curves", "velocity") / demo.sections[0].axis.bin_width + 256
    )
    recorded = 10 * np.log10(demo.sections[0].power(demo.index[pixel]))[bins.astype(int) % 512]
    np.testing.assert_allclose(tab.column("spectrum-curves", "recorded"), recorded, atol=1e-4)
    assert_limits_shown(tab, before)
    assert f"{before.reflectivity[pixel]:.1f}" in tab.text("gate-text")

    tab.grab("valley_db")
    tab.drag_to("valley_db", 2)
    tab.settle()
    dragged = shown_limits(tab)
    assert dragged.shape != limits_of(before, pixel).shape
    assert is_preview(tab, "field3")
    assert np.nanmean(tab.image("field3")[0]) > 1.5 * before.sub_peak_count.mean()

    tab.page.mouse.up()
    after = native(demo, valley_db=float(tab.settle().query["valley_db"]))
    assert not after.sub_peak_count.equals(before.sub_peak_count)
    np.testing.assert_allclose(dragged, limits_of(after, pixel))
    assert_image_shows(tab, "field3", after, after.sub_peak_count)
    assert not is_preview(tab, "field3")

    # This changes only the low gates, which reach the page as a patch.
    tab.slide("clutter_max_range_m", 1000)
    after = native(demo, valley_db=2, clutter_max_range_m=tab.query["clutter_max_range_m"])
    assert_image_shows(tab, "field1", after, after.reflectivity)
    assert_image_shows(tab.pick(".preset", "the paper's"), "field1", before, before.reflectivity)

    # A drag that ends where it began leaves nothing behind.
    tab.grab("min_bins")
    for min_bins in (12, 5):
        tab.drag_to("min_bins", min_bins)
        tab.settle()
    tab.page.mouse.up()
    assert_limits_shown(tab.press("Undo"), after)


def test_zoom_and_selection_outlast_sliders_and_the_newest_request_wins(visit, demo_server, demo):
    tab = visit(demo_server, IN_RAIN).drag_box("field1", (at("12:20"), 200), (at("12:28"), 1800))
    zoomed = tab.query
    for min_bins in (3, 15, 9):
        tab.grab("min_bins")
        tab.drag_to("min_bins", min_bins)
        tab.page.mouse.up()
    assert tab.settle().query == zoomed | {"min_bins": "9"}
    moments = native(demo, min_bins=9)
    assert_image_shows(tab, "field3", moments, moments.skewness)
    _, x, y = tab.image("field3")
    assert x[0] == pytest.approx(at("12:20"), abs=1e4) and y[-1] == pytest.approx(1800, abs=60)
    assert np.diff(x).max() < 2040  # refined to every profile


def test_new_texts_and_curves_change_no_style_sheet(visit, demo_server):
    """Each such change makes the browser go through all the others."""
    tab = visit(demo_server, "")
    read_sheets = """() => ["Div", "GlyphRenderer"].flatMap((type) => [...Bokeh.index.all_views()]
      .filter((view) => view.model.type == type && view.el.isConnected)
      .flatMap((view) => [...view.shadow_el.querySelectorAll("style")])
      .map((sheet) => [sheet.mark ??= Math.random(), sheet.textContent]))"""
    status = tab.page.locator("div.status").first
    sheets, shares = tab.page.evaluate(read_sheets), status.inner_text()
    tab.slide("min_bins", 15)
    assert status.inner_text() != shares
    assert sheets and tab.page.evaluate(read_sheets) == sheets


def test_keys_and_spectrograms_move_the_selection(visit, demo_server, demo):
    tab, moments = visit(demo_server, ""), native(demo)
    tab.slide("max_peaks", 4).click("field1", at("12:41"), 900)
    time, gate = chosen_pixel(tab, moments)
    for key in ("ArrowRight", "ArrowRight", "ArrowUp", "ArrowLeft"):
        tab.page.keyboard.press(key)
    assert chosen_pixel(tab.settle(), moments) == (time + 1, gate + 1)
    assert "max_peaks" not in tab.query

    time_now, gate = chosen_pixel(tab.click("by-height", 2, 450), moments)
    assert time_now == time + 1 and demo.range[gate] == pytest.approx(450, abs=30)
    time, gate_now = chosen_pixel(tab.click("by-time", at("12:03"), 2), moments)
    assert gate_now == gate and cells_of(moments)[0].centres[time] == pytest.approx(
        at("12:03"), abs=2e4
    )
    assert_limits_shown(tab, moments)

    decluttered, _, velocity = tab.image("by-time")
    tab.page.get_by_text("Spectra as recorded").click()
    removed = np.nanmean(tab.settle().image("by-time")[0] - decluttered, axis=1)
    assert velocity[removed.argmax()] == pytest.approx(0, abs=1e-6) and removed.max() > 5


def test_fields_limits_products_and_switches(visit, demo_server, demo):
    tab = visit(demo_server, IN_RAIN).pick(".field2 .peak", "separate peak 1")
    moments = native(demo)
    assert_image_shows(tab, "field2", moments, moments.separate_mean_velocity[..., 0])
    assert_image_shows(
        tab.pick(".field3 .quantity", "Clutter flag"), "field3", moments, moments.clutter_flag
    )
    tab.page.locator(".field1 .options").click()
    tab.page.locator(".colours-low input").fill("-12")
    tab.page.keyboard.press("Enter")
    assert tab.settle().page.evaluate("model('field1').renderers[0].glyph.color_mapper.low") == -12

    tab.page.get_by_text("Before decluttering", exact=True).click()
    tab.page.get_by_text("Hide pixels that fail continuity").click()
    moments = native(demo, declutter=False)
    assert_image_shows(
        tab.settle(), "field1", moments, moments.reflectivity.where(moments.continuity_flag)
    )

    moments = process(demo, Settings(declutter=False), "shifted")
    assert_image_shows(
        tab.press("15 s shifted"),
        "field1",
        moments,
        moments.reflectivity.where(moments.continuity_flag),
    )
    assert_limits_shown(tab, moments)
    assert tab.page.get_by_text("The shifted product does not have this field.").is_visible()
    assert {"shifted", "plain"} <= set(tab.text("gate-text").split()[:4])


def test_every_setting_has_a_control_with_help(visit, demo_server):
    tab = (
        visit(demo_server, "")
        .press("+ Noise and calibration")
        .press("+ Weak echo")
        .press("+ Robustness")
        .press("+ Modes and droplets")
    )
    for name in SETTINGS:
        assert tab.page.locator(f".{name}").is_visible()
    tab.page.locator(".help").nth(1).hover()
    assert "Paper: 3 dB" in tab.page.locator(".help span").locator("visible=true").inner_text()
    tab.pick(".preset", "robust")
    assert tab.page.locator(".remove_spikes input").is_checked()

    for text, in_link in (("12", "12.0"), ("0", "12.0"), ("", None)):
        tab.page.locator(".n_averages input").fill(text)
        tab.page.keyboard.press("Enter")
        assert tab.settle().query.get("n_averages") == in_link
        assert ("n_averages must be" in tab.text("message")) == (text == "0")


def test_a_link_restores_the_view_and_a_bad_value_is_reported(visit, demo_server):
    first = visit(demo_server, "").press("›").press("15 s averaged").slide("valley_db", 4)
    start = float(np.datetime64("2016-10-15T11", "ms").astype(float))
    first.pick(".field2 .quantity", "Kurtosis").drag_box(
        "field1", (start + 6e5, 300), (start + 2e6, 1200)
    )
    first.click("field1", start + 9e5, 700)
    second = visit(demo_server, first.page.url.partition("?")[2] + "&min_bins=<b>many")
    assert second.query == first.query and len(first.query) >= 9
    np.testing.assert_array_equal(second.image("field2")[0], first.image("field2")[0])
    assert second.text("gate-text") == first.text("gate-text")
    assert "min_bins=<b>many" in second.page.get_by_role("alert").inner_text()


def test_exports(visit, demo_server, demo, tmp_path):
    tab = visit(demo_server, f"{IN_RAIN}&product=shifted&valley_db=3")
    moments = process(demo, Settings(valley_db=3))

    def export(label):
        tab.page.get_by_role("button", name="Export").click()
        return tab.download(tab.page.get_by_text(label).click, tmp_path)

    xr.testing.assert_identical(xr.load_dataset(export("Moments (netCDF)")), moments)
    with export("Gate (CSV)").open(newline="") as file:
        rows = list(csv.DictReader(file))
    processed = [float(row["processed [dBm]"]) for row in rows if row["row"] == "bin"]
    np.testing.assert_allclose(processed, tab.column("spectrum-curves", "processed"), atol=1e-3)
    (single,) = [row for row in rows if row["row"] == "single peak"]
    assert float(single["skewness"]) == pytest.approx(
        moments.skewness.values[chosen_pixel(tab, moments)], rel=1e-4
    )
    picture = matplotlib.image.imread(export("Figure (PNG)"))
    assert picture.shape[:2] == (3000, 4350) and len(np.unique(picture[::20, ::20, 0])) > 100
    pdf = export("Figure (PDF)").read_bytes()
    assert (
        pdf.startswith(b"%PDF")
        and pdf.count(b"/Subtype /Image") >= 3
        and pdf.rstrip().endswith(b"%%EOF")
    )


def test_everything_is_in_view_without_scrolling(visit, demo_server):
    tab = visit(demo_server, "")
    for width, height, least in ((1440, 900, 130), (1280, 720, 85), (1024, 768, 85)):
        tab.page.set_viewport_size({"width": width, "height": height})
        script = "[document.body.scrollWidth, document.body.scrollHeight]"
        assert tab.settle().page.evaluate(script) == [width, height]
        for plot in ("field1", "field3", "spectrum", "by-height", "by-time"):
            assert tab.page.evaluate("name => model(name).inner_height", plot) > least
        export = tab.page.get_by_role("button", name="Export").bounding_box()
        assert export["x"] + export["width"] < width


def test_ldr_shows_for_a_radar_with_two_channels_and_for_no_other(visit, demo_server):
    tab, switch = visit(demo_server, ""), "Spectra by LDR"
    assert "LDR" not in tab.page.locator(".field1 .quantity").inner_text()
    assert "LDR" not in tab.text("spectrum-keys") + tab.text("gate-text")
    assert not tab.page.get_by_text(switch).is_visible()

    spectra = Demo().read_hour(Demo().hours()[1])
    moments = native(spectra)
    assert_image_shows(
        tab.press("›").pick(".field3 .quantity", "LDR (dB)"), "field3", moments, moments.ldr
    )
    time, gate = chosen_pixel(tab.click("field3", milliseconds(spectra.time[900]), 400), moments)
    assert f"{moments.ldr[time, gate]:.1f}" in tab.text("gate-text")
    curves = Column.at(spectra, Settings(), "native", spectra.time[time]).curves(gate)
    np.testing.assert_allclose(tab.column("spectrum-ldr", "ldr"), curves.ldr, atol=1e-4)
    tab.page.get_by_text(switch).click()
    assert -30 < np.nanmedian(tab.settle().image("by-height")[0]) < -10 and tab.query["ldr"]
