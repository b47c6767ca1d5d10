"""From `kazr serve` with no arguments to one's own files."""

import glob
import shlex
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra, process
from tests.browser.checks import assert_image_shows
from tests.browser.driver import VIEWPORT, serving_soon, wait_until
from tests.command import kazr
from tests.core.io import files
from tests.helpers import MIXED

PEAKS = (1, 2)


@pytest.fixture
def folders(tmp_path):
    for name in ("home/data", "temporary"):
        (tmp_path / name).mkdir(parents=True)
    return tmp_path / "home", tmp_path / "temporary"


def two_peaks(path):
    """Falling at 1 and 2 m/s, with a valley of 4 dB between them: less than the paper asks for."""
    upward = (np.arange(200) - 130) * 0.05
    lines = sum(np.exp(-0.5 * ((upward + speed) / 0.27) ** 2) for speed in PEAKS)
    power = (lines + 1e-3) * np.random.default_rng(0).gamma(400, 1 / 400, (6, 8, 200))
    variables = {
        "t": ("t", files.SECONDS, {"units": "seconds since 2020-03-01 12:00"}),
        "height": ("z", files.RANGES / 1000, {"units": "km"}),
        "w": ("line", upward, {"units": "m/s"}),
        "power": ("t z line", 10 * np.log10(power)),
    }
    return files.write(path, variables)


def pictured_velocity(tab):
    decibels, velocity, _ = tab.image("layout")
    return np.average(velocity, weights=10 ** (decibels[-1] / 10))


def test_from_no_arguments_by_layout_marks_and_fit_to_settings_with_the_same_numbers(
    visit, folders
):
    home, data = folders[0], folders[0] / "data"
    source = two_peaks(data / "my <radar>.nc")
    with serving_soon(cwd=home) as server:
        tab = visit(server, f"{server.token}&field3=sub_peak_count")
        assert "token" not in tab.page.url
        path = tab.press("Open…").page.get_by_label("Path", exact=True)
        path.fill(f"{data}x")
        path.press("Enter")
        assert "No such file" in tab.settle().text("open-note") and path.input_value() == f"{data}x"
        tab.press("data/").press(source.name)
        assert pictured_velocity(tab) == pytest.approx(1.5, abs=0.1)
        for positive, sign in (("down", -1), ("up", 1)):
            tab.page.get_by_label("positive", exact=True).select_option(positive)
            assert pictured_velocity(tab.settle()) == pytest.approx(sign * 1.5, abs=0.1)
            assert tab.page.get_by_label("positive", exact=True).input_value() == positive
            assert ("Check the layout" in tab.text("layout-verdict")) == (sign < 0)
        for text in ("400", "many", "400"):
            tab.page.get_by_label("n_averages", exact=True).fill(text)
            tab.page.keyboard.press("Enter")
            assert tab.settle().column("layout-image", "x").size == (text == "400")
            assert tab.page.get_by_label("n_averages", exact=True).input_value() == text
            assert ("n_averages cannot be" in tab.text("layout-verdict")) == (text == "many")
        layout = tab.download(lambda: tab.press("Download layout"), data)
        assert (open_spectra(source, layout=layout).n_averages == 400).all()
        assert not tab.press("Open with this layout").image("field3")[0].any()

        tab.press("Tune").press("4 Mark the peaks")
        for _ in range(5):
            for velocity in PEAKS:
                tab.click("marking", velocity, -3)
            score = tab.text("score")
            tab.press("Next")
        assert "5 found, 5 missed" in score
        assert "10 found, 0 missed" in tab.press("Fit").press("Apply the fit").text("score")
        settings = tab.download(lambda: tab.press("Download settings"), data)

        kazr(*shlex.split(tab.page.locator("pre").inner_text())[1:], cwd=data)
        moments = xr.load_dataset(data / "moments.nc")
        options = ("--layout", layout, "--settings", settings, "--product", "native")
        kazr("process", source, "-o", data / "saved.nc", *options)
        xr.testing.assert_equal(xr.load_dataset(data / "saved.nc"), moments)
        assert (moments.sub_peak_count == 2).all()
        assert_image_shows(tab.press("Explore"), "field3", moments, moments.sub_peak_count)
        assert_image_shows(tab, "field2", moments, moments.mean_velocity)

        tab.press("Open…").press(f"Layout {source.name}")
        assert tab.page.get_by_label("n_averages", exact=True).input_value().startswith("400")
        tab.page.get_by_label("positive", exact=True).select_option("down")
        velocity = tab.settle().press("Open with this layout").image("field2")[0]
        assert np.nanmedian(velocity) == pytest.approx(-1.5, abs=0.1)
        assert tab.page.locator(".radar option").count() == 2
        assert (
            tab.typed(".valley_db-value") == f"{Settings.load(settings).valley_db:g} dB" != "6 dB"
        )
        assert tab.press("Undo").typed(".valley_db-value") == "6 dB"
        assert "Traceback" not in server.log, server.log


def test_dropped_files_are_limited_private_and_removed(visit, browser, folders, mixed):
    home, temporary = folders
    large, other = home / "large.nc", files.mrr2(home / "other.raw")
    large.write_bytes(bytes(30_000_000))
    padded = home / "mixed.cdf"  # more than one piece
    padded.write_bytes(MIXED.read_bytes().ljust(2_100_000, b"\0"))

    def uploaded():
        # Path.glob would raise if the server removed a folder meanwhile.
        paths = glob.glob("kazr-uploads-*/*/*", root_dir=temporary)  # noqa: PTH207
        return sorted(Path(path).name for path in paths)

    with serving_soon("--upload-gb", 0.02, env={"TMPDIR": str(temporary)}) as server:
        tab = visit(server, f"{server.token}&product=averaged").drop(padded)
        moments = process(mixed, product="averaged")
        assert_image_shows(tab, "field1", moments, moments.reflectivity)
        link = tab.page.url.partition("?")[2]
        assert "limit of 0.02 GB" in tab.drop(large).text("message")
        assert "400 (Bad Request)" in tab.problems.pop()
        (home / "notes.nc").write_text("no spectra")
        assert tab.drop(home / "notes.nc").text("message").strip().startswith("notes.nc: ")
        tab.press("Open…").upload(".open-dialog", other)
        assert tab.query["radar"].startswith("MRR") and uploaded() == ["mixed.cdf", "other.raw"]

        with browser.new_context(viewport=VIEWPORT) as elsewhere:
            guest = visit(server, link, elsewhere)
            assert not guest.column("field1-image", "x").size
            offered = guest.page.locator(".radar option").all_inner_texts()
            assert offered == ["Demo (simulated)", "(not open)"]
            assert "Only whoever started" in guest.press("Open…").text("message")
            assert "Only whoever started" in guest.press("Dismiss").drop(other).text("message")

        tab.press("Open…").press("Remove other.raw").page.keyboard.press("Escape")
        assert not tab.settle().page.get_by_text("Open now").is_visible()
        assert uploaded() == ["mixed.cdf"] and f"radar={tab.query['radar']}&" in link

        def cancel_the_second_piece(route):
            if "offset=0" in route.request.url:
                route.continue_()
            else:
                tab.page.get_by_role("button", name="Cancel").locator("visible=true").click()

        tab.page.route("**/upload?*", cancel_the_second_piece)
        assert tab.drop(padded).page.locator(".radar option").count() == 2
        assert uploaded() == ["mixed.cdf"]
        tab.page.unroute_all()

        for year in (2021, 2022):  # METEK's names repeat each year
            (month := home / "data" / f"{year}03").mkdir()
            files.mrr2(month / "0308.raw", start=datetime(year, 3, 8))
        assert tab.drop(home / "data").query["hour"] == "2021-03-08T00"
        tab.page.locator(".next-hour button").click()
        assert tab.settle().query["hour"] == "2022-03-08T00"

        tab.press("Tune").upload(".upload-settings", large)
        assert "over the limit" in tab.text("message") and tab.text("busy") == "Ready"
        tab.page.close()
        wait_until(lambda: not uploaded())
        assert "Traceback" not in server.log, server.log
