import shlex

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.arm_file import write_scene
from kazr_core.tuning.compare import Change, compare
from kazr_core.tuning.survey import survey
from tests.browser.checks import (
    assert_image_shows,
    assert_limits_shown,
    at,
    chosen_pixel,
    limits_of,
)
from tests.browser.driver import PAPER, serving_soon
from tests.command import kazr
from tests.helpers import native


def test_from_a_file_to_settings_that_give_the_same_numbers(visit, tmp_path):
    source = tmp_path / "my radar's hour.nc"
    write_scene("rain", source, start_minute=22, minutes=8)
    with serving_soon(source, *PAPER) as server:
        tab = visit(server, "").press("Tune")
        assert "clutter_drop_db" in tab.text("suggestions")
        tab.press("Apply suggestions")
        saved = tab.download(lambda: tab.press("Download settings"), tmp_path)
        assert Settings.load(saved).clutter_drop_db == float(tab.query["clutter_drop_db"]) > 4
        assert f"A drop of {tab.query['clutter_drop_db']} dB catches" in tab.text("verdict")
        changes = tab.press("2 What did my change do?").text("baseline")
        assert f"Clutter, drop: 3 → {tab.query['clutter_drop_db']} dB" in changes
        tab.press("1 Find the clutter")

        kazr("process", source, "-o", tmp_path / "a.nc", "--product", "native", "--settings", saved)
        moments = xr.load_dataset(tmp_path / "a.nc")
        kazr(*shlex.split(tab.page.locator("pre").inner_text())[1:], cwd=tmp_path)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "moments.nc"), moments)
        assert not moments.equals(native(open_spectra(source)))
        assert_image_shows(tab.press("Explore"), "field1", moments, moments.reflectivity)

        tuned = tab.query
        assert "clutter_drop_db" not in tab.press("Undo").query
        assert tab.press("Redo").query == tuned
        tab.pick(".preset", "the paper's").press("Tune")
        (tmp_path / "wrong.toml").write_text("valey_db = 3")
        tab.page.locator(".upload-settings input").set_input_files(tmp_path / "wrong.toml")
        tab.wait("model('message').text.includes('wrong.toml: Unknown setting')")
        saved.write_bytes(saved.read_text().encode("utf-16"))
        tab.page.locator(".upload-settings input").set_input_files(saved)
        tab.wait("location.search.includes('clutter_drop_db')")
        assert tab.settle().query == tuned | {"tab": "tune"} and not tab.text("message").strip()
        assert "Traceback" not in server.log


def test_samples_are_chosen_by_box_and_by_gate_and_a_point_shows_its_spectrum(
    visit, demo_server, demo
):
    tab, moments = visit(demo_server, "tab=tune"), native(demo)
    preselected = tab.text("verdict")
    tab.drag_box("samples", (at("12:01"), 120), (at("12:05"), 330))
    count = int(tab.text("verdict").split(" of ")[2].split()[0].replace(",", ""))
    assert count == pytest.approx(118 * 7, rel=0.2)
    tab.press("clean").press("Clear")
    assert "has no clean sample" in tab.text("verdict")
    gate = chosen_pixel(tab.click("samples", at("12:40"), 2500), moments)[1]
    count = survey(Pipeline(demo), Settings()).has_signal[:, gate].sum()
    assert count == pytest.approx(int(moments.snr[:, gate].count()), rel=0.01)
    assert f"of {count:,} clean" in tab.text("verdict")
    assert tab.press("Preselect").text("verdict") == preselected

    pixel = chosen_pixel(tab.click("scatter", 6, 10), moments)
    assert moments.clutter_drop[pixel] == pytest.approx(6, abs=0.2)
    assert moments.cnr[pixel] == pytest.approx(10, abs=1)
    assert_limits_shown(tab, moments, "tune-spectrum")
    found = survey(Pipeline(demo), Settings())
    caught = found.share_above(found.samples().cluttered, 7)
    verdict = tab.slide("clutter_drop_db", 7).text("verdict")
    assert verdict != preselected and verdict.split("catches")[1].split()[0] == f"{caught:.1%}"


def test_suggestions_follow_every_setting_and_marks_lead_to_a_fit(visit, demo_server, tmp_path):
    tab = visit(demo_server, "tab=tune&hour=2016-10-15T11&n_averages=40&base=paper")
    assert "more than the 40 averages" in tab.text("suggestions")
    assert "more than the 40 averages" not in tab.pick(".preset", "the paper's").text("suggestions")

    tab.press("4 Mark the peaks")
    for marked in range(1, 6):
        velocity, power = (tab.column("marking-curves", key) for key in ("velocity", "processed"))
        tab.click("marking", velocity[power.argmax()] + 0.02, power.max() - 3)
        assert tab.column("marked", "velocity") == pytest.approx([velocity[power.argmax()]])
        assert tab.text("score").split()[:2] == [str(marked), "marked"]
        assert f"{marked} found, 0 missed" in tab.text("score")
        tab.press("Next")
    assert "no peak" in tab.press("No peak here").text("marked-here")
    assert "5 marked" in tab.press("Unmark").text("score")
    assert "Cross-validated on 5 marked spectra" in tab.press("Fit").text("fit")
    assert "skip_narrow_runs" not in tab.query
    assert tab.press("Apply the fit").query["skip_narrow_runs"] == "true"

    saved = tab.download(lambda: tab.press("Save marks"), tmp_path)
    score = tab.text("score")
    tab.press("Back").press("Unmark").page.locator(".marks input").set_input_files(saved)
    tab.wait("model('score').text.startsWith('5 marked')")
    assert tab.settle().text("score") == score
    tab.page.reload()  # as after a lost connection
    assert tab.settle().text("score") == score
    (tmp_path / "other.csv").write_text(saved.read_text().replace("2016-", "2017-"))
    assert "no spectrum of this radar" in tab.upload(".marks", tmp_path / "other.csv").text(
        "message"
    )
    assert tab.text("score") == score
    assert tab.press("Clear marks…").press("Yes, clear").reload().text("score").startswith("0 ")


def test_what_a_change_did(visit, demo_server, demo):
    tab = visit(demo_server, "tab=tune&min_bins=12").press("2 What did my change do?")
    before, after = native(demo), native(demo, min_bins=12)
    comparison = compare(before, after)
    assert f"{comparison.counts[Change.LOST]:,} lost" in tab.text("counts")
    assert_image_shows(tab, "changes", after, comparison.change)
    assert_image_shows(tab, "difference", after, after.mean_velocity - before.mean_velocity)

    pixel = chosen_pixel(tab.press("Next changed gate"), after)
    assert comparison.change[pixel] > Change.SAME
    assert_limits_shown(tab, after, "tune-spectrum")
    np.testing.assert_allclose(
        tab.column("tune-spectrum-baseline", "limit"), limits_of(before, pixel).T.ravel()
    )
    assert " 0 lost" in tab.press("Pin these settings").text("counts")


def test_a_sweep_runs_in_the_background_and_can_be_cancelled(visit, demo_server):
    tab = visit(demo_server, "tab=tune").press("3 How sensitive is it?")
    curves = "model('sensitivity').renderers.map(r => Array.from(r.data_source.data.y))"
    interpolated, *_ = tab.press("Start").page.evaluate(curves)
    assert tab.text("sweep").startswith("Done") and len(interpolated) == 21
    assert interpolated[0] > 30 > 5 > interpolated[-1]

    assert tab.slide("clutter_drop_db", 5).text("sweep").startswith("Done")  # the swept one
    assert "have changed" in tab.slide("min_bins", 9).text("sweep")
    assert not any(tab.page.evaluate(curves))

    tab.page.locator(".swept select").select_option(index=3)
    tab.page.get_by_role("button", name="Cancel").click()
    assert tab.settle().text("sweep") == "Cancelled."
    assert len(tab.page.evaluate(curves)[0]) < 20
