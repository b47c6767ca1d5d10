"""Temperature, height lines and the truth in the page, and the figure that shows them."""

import io

import numpy as np
from PIL import Image

from kazr_core import Settings, open_spectra, process, score, simulate_scene
from kazr_core.simulate.arm_file import write_scene
from tests.browser.driver import serving_soon

SCENE = {
    "start": "2020-02-01T12:00",
    "n_profiles": 150,
    "radar": {"n_gates": 40, "n_bins": 256},
    "layers": [{"dbz": [[0, -5], [1200, -45]], "fall_speed_m_s": 1, "width_m_s": 0.2}],
    "clutter": [{"top_m": 200, "cnr_db": 15}],
}


def test_dropped_files_give_isotherms_lines_and_the_truth(visit, tmp_path):
    write_scene(SCENE, source := tmp_path / "a.nc", truth := tmp_path / "truth.nc")
    (sonde := tmp_path / "sonde.csv").write_text("height,temperature\n0,7\n2000,-33\n")
    (far := tmp_path / "far.csv").write_text("time,z,T\n2021-01-01T00,0,7\n2021-01-01T00,900,3\n")
    (lidar := tmp_path / "lidar.csv").write_text(
        "time,<b>base</b>\n2020-02-01T12:00,700\n2020-02-01T12:05,800\n"
    )
    with serving_soon(source) as server:
        tab = visit(server, f"{server.token}&time=2020-02-01T12:01&height=600")
        assert not tab.page.get_by_text("Isotherms").is_visible()
        assert "far.csv" in tab.drop(far).text("message")
        tab.drop(sonde, lidar, truth)
        assert {"0 °C", "−10 °C", "<b>base</b>"} <= set(tab.column("field1-overlays", "label"))
        assert "−10 °C" in tab.column("by-height-overlays", "label")
        assert "600 m, −5.0 °C" in tab.text("place") and not tab.text("message").strip()

        wanted = score(process(open_spectra(source), product="native"), simulate_scene(SCENE).truth)
        assert str(wanted) in tab.text("status")
        assert str(wanted) not in tab.slide("min_bins", 18).text("status")
        error, *_ = tab.pick(".field1 .quantity", "Reflectivity minus truth (dB)").image("field1")
        assert abs(np.nanmedian(error)) < 0.2 < np.nanstd(error)

        tab.press("Export")
        figure = tab.download(lambda: tab.page.get_by_text("Figure (PNG)").click(), tmp_path)
        stated = Image.open(io.BytesIO(figure.read_bytes())).info
        assert Settings.from_toml(stated["Description"]).min_bins == 18

        tab.page.get_by_text("Isotherms").click()
        assert tab.settle().reload().column("field1-overlays", "label").tolist() == ["<b>base</b>"]
        tab.press("Histogram ▴").pick(".histogram-y .quantity", "Temperature (°C)")
        assert "pixels are counted" in tab.text("histogram-text")


def test_settings_go_to_the_twin_and_come_back(visit, tmp_path):
    write_scene(SCENE, source := tmp_path / "a.nc")
    with serving_soon(source) as server:
        tab = visit(server, "tab=tune").slide("min_bins", 7)
        real = tab.query["radar"]
        assert "Weather found" not in tab.text("status")
        tab.press("Try a simulated twin")
        assert tab.query["radar"] == f"{real}.twin" and tab.query["min_bins"] == "7"
        assert "SIMULATED" in tab.text("twin") and "Weather found" in tab.text("status")
        tab.slide("min_bins", 9).press("Back to the radar with these settings")
        assert tab.query["radar"] == real and tab.query["min_bins"] == "9"
        assert "Traceback" not in server.log, server.log
