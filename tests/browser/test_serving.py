"""Serving other people: who gets in, a line that fails, and a class on one server."""

import sys

import psutil
from bokeh.util.token import generate_jwt_token, generate_session_id

from tests.browser.checks import assert_image_shows, assert_limits_shown, at
from tests.browser.driver import running, serving_soon
from tests.browser.tunnel import Tunnel
from tests.helpers import MIXED, ROOT, native


def test_it_listens_on_loopback_only(demo_server):
    sockets = psutil.Process(demo_server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_password_guards_the_page_and_a_wrong_one_keeps_the_link(visit):
    with serving_soon(MIXED, guarded=True, env={"KAZR_PASSWORD": "open sesame "}) as server:
        tab = visit(server)
        tab.page.goto(f"{server.url}?valley_db=4")
        for password in ("wrong", "open sesame "):
            assert not tab.page.evaluate("Boolean(window.Bokeh)")
            assert tab.page.get_by_role("alert").count() == (password != "wrong")
            tab.page.get_by_label("Password").fill(password)
            with tab.page.expect_navigation():
                tab.page.get_by_role("button").click()
        assert tab.settle().column("field1-image", "x").size and tab.query["valley_db"] == "4.0"


def test_a_lost_connection_is_said_and_the_view_comes_back(visit, demo_server, demo):
    with Tunnel(demo_server) as tunnel:
        tab = visit(tunnel, "field3=sub_peak_count").slide("valley_db", 2)
        view, notice = tab.query, tab.page.get_by_text("No connection to the server")

        tunnel.stall()
        notice.wait_for()
        assert tab.text("busy") == "No connection"
        tunnel.resume()
        notice.wait_for(state="detached")
        assert tab.settle().text("busy") == "Ready"

        tunnel.cut()
        notice.wait_for()
        tab.wait("document.querySelector('[inert]')")
        with tab.page.expect_navigation():
            tunnel.resume()
        moments = native(demo, valley_db=view["valley_db"])
        assert_image_shows(tab.settle(), "field3", moments, moments.sub_peak_count)
        assert tab.query == view and not notice.count()
        tab.page.close()
    tab.problems[:] = [problem for problem in tab.problems if "net::ERR_" not in problem]


def test_a_page_that_outlasts_its_session_while_loading_stays_off_the_internet(visit, demo_server):
    tab, forgotten = visit(demo_server), generate_jwt_token(generate_session_id())
    tab.page.add_init_script(
        f"""WebSocket = class extends WebSocket {{
          constructor(address) {{ super(address, ["bokeh", "{forgotten}"]) }}
        }}"""
    )
    assert tab.open("min_bins=7").query["min_bins"] == "7"
    assert tab.column("field1-image", "x").size  # and `visit` has seen no outside request


def test_panel_serve_works_from_a_checkout(visit, demo):
    command = [
        sys.executable,
        "-m",
        "panel",
        "serve",
        "app",
        "--address",
        "127.0.0.1",
        "--port",
        "0",
    ]
    with running([*command, "--allow-websocket-origin", "*"], cwd=ROOT) as server:
        moments = native(demo)
        assert_image_shows(visit(server, "base=paper"), "field1", moments, moments.reflectivity)


def test_tabs_that_work_at_once_each_get_their_own_results(visit, demo_server, demo):
    """test_classroom has twenty, without the cost of their browsers."""
    tabs = [visit(demo_server, f"valley_db={1 + i}&field3=sub_peak_count") for i in range(2)]
    for i, tab in enumerate(tabs):  # without waiting, so that their work overlaps
        tab.grab("min_bins")
        tab.drag_to("min_bins", 3 + 4 * i)
    for i, tab in enumerate(tabs):
        tab.page.mouse.up()
        tab.page.mouse.click(*tab.pixel("field1", at("12:30") + 6e4 * i, 450))
    for i, tab in enumerate(tabs):
        moments = native(demo, valley_db=1 + i, min_bins=3 + 4 * i)
        assert_image_shows(tab.settle(), "field3", moments, moments.sub_peak_count)
        assert_limits_shown(tab, moments)
    assert tabs[0].query["time"] != tabs[1].query["time"]
