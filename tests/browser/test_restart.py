"""A server starts and restarts, and tabs come and go."""

import gc
import socket
import time
import weakref
from types import SimpleNamespace

from kazr_app import explore
from kazr_app.page import layout
from kazr_app.visitor.state import State
from tests.browser.checks import at
from tests.browser.driver import serving_soon, wait_until
from tests.browser.test_opening import two_peaks
from tests.core.io import files
from tests.helpers import MIXED


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def test_views_and_marks_outlast_a_restart_and_a_closed_tab(visit, tmp_path):
    opened, port = two_peaks(tmp_path / "opened.nc"), free_port()
    (dropped,) = files.write_hours(tmp_path / "elsewhere", [0])

    def marks(tab):
        return tab.press("Tune").press("4 Mark the peaks").text("score").split()[0]

    with serving_soon("--port", port, cwd=tmp_path) as server:
        tab = visit(server, server.token).drop(dropped)
        assert marks(tab) == "0"
        tab.press("No peak here").press("Next").press("No peak here")
        of_drop = tab.page.url.partition("?")[2]
        tab.press("Open…").press(opened.name).press("Open with this layout")
        tab.press("Next").press("No peak here").press("Explore").slide("valley_db", 2)
        view, of_file = tab.query, tab.page.url.partition("?")[2]
        tab.page.close()

    with serving_soon("--port", port, cwd=tmp_path) as server:
        tab = visit(server, f"{server.token}&{of_file}")
        assert tab.query == view and not tab.column("field1-image", "x").size
        assert "not open now" in tab.text("message")
        assert tab.press("Open it again").query == view and tab.column("field1-image", "x").size
        assert not tab.text("message").strip() and marks(tab) == "1"
        tab.press("Open…").press(f"Layout {opened.name}")
        tab.page.get_by_label("positive", exact=True).select_option("down")
        assert tab.settle().press("Open with this layout").query["radar"] != view["radar"]
        assert tab.text("score").startswith("1 marked")

        assert "not open now" in tab.open(of_drop).text("message")
        assert tab.drop(dropped).query["tab"] == "tune" and marks(tab) == "2"
        assert "Traceback" not in server.log, server.log


def test_files_need_the_token_once_and_the_work_is_there_after_a_restart(visit, browser, tmp_path):
    port, options = free_port(), {"guarded": True, "env": {"KAZR_STATE": str(tmp_path)}}
    with serving_soon(MIXED, "--port", port, **options) as server:
        tab = visit(server, server.token).type_in(".valley_db-value", "4.5")
        link, place = tab.page.url, tab.click("field1", at("12:01"), 600).text("place")
        with browser.new_context() as elsewhere:
            (other := elsewhere.new_page()).goto(link)
            assert other.get_by_label("Token").is_visible()
        tab.page.close()
    with serving_soon(MIXED, "--port", port, **options) as server:
        tab = visit(server, "")
        assert tab.typed(".valley_db-value") == "4.5 dB" and tab.text("place") == place
        assert tab.press("Undo").typed(".valley_db-value") == "6 dB"
        tab.press("Redo").press("Clear my work…").press("Yes, clear")
        assert tab.open("").typed(".valley_db-value") == "6 dB"
        assert tab.page.get_by_role("button", name="Undo").is_disabled()


def test_a_closed_tab_is_freed(visit, monkeypatch):
    def noted(*arguments):
        states.add(state := State(*arguments))
        return state

    view, states = explore(MIXED), weakref.WeakSet()
    monkeypatch.setattr(layout, "State", noted)
    tab = visit(SimpleNamespace(url=view.url.partition("?")[0]), "")
    assert len(states) == 1
    tab.press("Histogram ▴").press("Tune").press("Learn").page.close()
    wait_until(lambda: (time.sleep(1), gc.collect(), not states)[-1])
