"""Moving through a folder of hours and radars, and the guards around it."""

import shutil
from urllib.parse import quote

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra, process
from tests.browser.checks import assert_image_shows
from tests.browser.driver import PAPER, serving_soon
from tests.core.io import files
from tests.helpers import MIXED

MARKUP = "<img src=x onerror=console.error(1)>"


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    root = tmp_path_factory.mktemp("tree")
    served = root / "served"
    files.write_hours(served, [0, 2, 13, 14])
    with netCDF4.Dataset(served / "olikazrgeM1.a0.14.nc", "a") as file:
        file["spectra"][:] = np.ma.masked
    (served / f"{MARKUP}.nc").write_text("<html>Please log in</html>")
    with netCDF4.Dataset(files.mira(served / f"{MARKUP}.znc"), "a") as file:
        file.system = MARKUP
    files.rpg_lv0(served / "chirps.LV0", compressed=True)
    (served / "link.raw").symlink_to(files.mrr2(root / "private.raw"))
    return served


@pytest.fixture(scope="module")
def server(browser, tree):
    with serving_soon(tree, *PAPER) as running:
        yield running
        assert "Traceback" not in running.log, running.log


def test_hours_and_days_keep_the_settings_and_a_bad_hour_leaves_the_page_usable(
    visit, server, tree
):
    tab = visit(server, "valley_db=4")
    offered = tab.page.locator(".hour option").all_inner_texts()
    assert offered == ["12:00 UTC", "14:00 UTC"]
    assert tab.page.get_by_role("button", name="‹").is_disabled()
    assert tab.press("›").query["hour"] == "2016-06-19T14"
    assert tab.pick(".day", "2016-06-20 (2 h)").query["hour"] == "2016-06-20T01"

    assert "olikazrgeM1.a0.14.nc: its spectra are blank" in tab.press("›").text("message")
    assert (
        not tab.column("field1-image", "x").size
        and not tab.column("spectrum-curves", "velocity").size
    )
    assert tab.press("‹").query["valley_db"] == "4.0" and not tab.text("message").strip()
    moments = process(
        open_spectra(tree / "olikazrgeM1.a0.13.nc"), Settings(valley_db=4), "averaged"
    )
    assert_image_shows(tab.press("15 s averaged"), "field2", moments, moments.mean_velocity)


def test_another_radar_with_chirps_and_notes(visit, server, tree):
    tab = visit(server, "").pick(".radar", "RPG 94 GHz")
    moments = process(
        chirps := open_spectra(tree / "chirps.LV0"),
        Settings.preset("williams2018", chirps.settings),
        "native",
    )
    assert_image_shows(tab, "field1", moments, moments.reflectivity)
    assert "half a bin" in tab.text("status")
    start = float(np.datetime64(files.START, "ms").astype(float))
    for height, n_bins in ((1650, 256), (3000, 128)):
        assert (
            tab.click("field1", start, height).column("spectrum-curves", "velocity").size == n_bins
        )
    assert "Cannot tell about" in tab.press("Tune").text("suggestions")
    assert not tab.page.get_by_text("median line").is_visible()  # a chart with nothing in it


def test_names_and_attributes_stay_text(visit, server, tree):
    tab = visit(server, "").pick(".radar", f"MIRA {MARKUP}").press("Tune")
    tab.page.get_by_text("Files not read: 2").click()
    assert tab.page.get_by_text(f"{MARKUP}.nc: this is a web page").is_visible()
    assert MARKUP in tab.page.locator("pre").inner_text()
    assert tab.page.locator("img").count() == 0
    assert str(tree) not in tab.text("status")


def test_nothing_outside_the_served_paths_is_reached(visit, server, tree):
    private = tree.parent / "private.raw"
    tab = visit(server, f"radar={quote(str(private))}&hour=../private.raw&path=../private.raw")
    assert "Ignored in the link" in tab.text("message") and tab.query["radar"].startswith("olikazr")
    assert not any("MRR" in name for name in tab.page.locator(".radar option").all_inner_texts())
    assert "link.raw: it is a link to a place outside" in tab.text("status")
    for path in ("link.raw", "..%2Fprivate.raw", f"static/{'..%2F' * 12}{private}"):
        assert tab.page.request.get(server.url + path).status in (403, 404)


def test_one_profile_one_gate_and_a_clear_sky_show_in_every_tab(visit, tmp_path):
    variables, attributes = files.read(MIXED)
    attributes.pop("cal_constant")
    cuts = {"profile": {"time": slice(1)}, "gate": {"range": slice(20, 21)}, "clear": {}}
    for name, cut in cuts.items():
        part = {
            key: (dims, values[tuple(cut.get(d, slice(None)) for d in dims.split())], own)
            for key, (dims, values, own) in variables.items()
        }
        if name == "clear":
            part["locator_mask"] = ("time range", np.full((52, 48), -9999, "i4"))
        files.write(tmp_path / f"{name}.a0.nc", part, attributes)
    with serving_soon(tmp_path) as server:
        tab = visit(server, "")
        for name in cuts:
            tab.pick(".radar", name).press("15 s shifted").press("Tune").press("Explore")
            tab.page.get_by_role("button", name="native").click()
            assert not tab.settle().text("message").strip()
            assert np.isfinite(tab.image("field1")[0]).any() == (name != "clear")
            assert (
                "dBZ"
                not in tab.text("gate-text") + tab.page.locator(".field1 .quantity").inner_text()
            )
        assert "the radar stored no spectrum here" in tab.text("gate-text")
        assert "Traceback" not in server.log, server.log


def test_a_folder_that_is_still_empty_is_waited_for(visit, tmp_path):
    (folder := tmp_path / "served").mkdir()
    (folder / "begun.nc").write_bytes(MIXED.read_bytes()[:200])
    with serving_soon(folder) as server:
        tab = visit(server, "")
        assert "no readable spectra yet" in tab.text("message")
        shutil.copy(MIXED, tmp_path / "whole.nc").replace(folder / "begun.nc")
        tab.wait("model('field1-image').data.image.length")
        assert not tab.settle().text("message").strip()


def test_a_running_radar_is_watched_from_its_first_readable_hour(visit, tmp_path):
    folder = tmp_path / "served"
    blank, running = files.write_hours(folder, [0, 1])
    with netCDF4.Dataset(blank, "a") as file:
        file["spectra"][:] = np.ma.masked
    grown = running.rename(tmp_path / running.name)
    with netCDF4.Dataset(shutil.copy(grown, running), "a") as file:
        file["locator_mask"][20:] = -9999
    with serving_soon(folder) as server:
        tab = visit(server, "product=averaged")
        assert tab.query["hour"] == "2016-06-19T13" and not tab.text("message").strip()
        moments = process(open_spectra(running), product="averaged")
        assert_image_shows(tab, "field1", moments, moments.reflectivity)
        assert tab.page.get_by_role("button", name="›").is_disabled()

        grown.replace(running)
        (later,) = files.write_hours(tmp_path, [2])
        later.rename(folder / later.name)
        tab.page.locator(".hour option", has_text="14:00").wait_for(state="attached")
        moments = process(open_spectra(running), product="averaged")
        assert_image_shows(tab.settle(), "field1", moments, moments.reflectivity)
        tab.page.get_by_role("button", name="Export").click()
        exported = tab.download(tab.page.get_by_text("(netCDF)").first.click, tmp_path)
        xr.testing.assert_equal(xr.load_dataset(exported).reflectivity, moments.reflectivity)
        assert tab.press("›").query["hour"] == "2016-06-19T14"
        assert "Traceback" not in server.log, server.log
