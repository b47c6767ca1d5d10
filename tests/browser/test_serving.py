"""Serving other people: who gets in, and a class on one server."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

from tests.browser.checks import assert_image_shows, assert_limits_shown, at
from tests.browser.driver import running, serving
from tests.helpers import MIXED, ROOT, native


def test_it_listens_on_loopback_only(demo_server):
    sockets = psutil.Process(demo_server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def socket_opens(server, origin):
    """Whether a page from `origin` gets a session without having logged in."""

    async def connect():
        request = HTTPRequest(server.url.replace("http", "ws") + "ws", headers={"Origin": origin})
        try:
            socket = await websocket_connect(
                request, subprotocols=["bokeh", generate_jwt_token(generate_session_id())]
            )
        except HTTPClientError:
            return False
        greeting = await socket.read_message()
        socket.close()
        return greeting is not None

    with ThreadPoolExecutor(1) as pool:  # Playwright owns this thread's event loop
        return pool.submit(
            lambda: IOLoop(make_current=False).run_sync(connect, timeout=60)
        ).result()


def test_only_allowed_origins_connect(browser):
    with serving(MIXED, "--allow-origin", "class.example:8000") as server:
        assert socket_opens(server, "http://class.example:8000")
        assert not socket_opens(server, "http://other.example:8000")


def test_a_password_guards_the_page_and_its_socket(visit):
    with serving(MIXED, env={"KAZR_PASSWORD": "open sesame"}) as server:
        assert not socket_opens(server, server.url.rstrip("/"))
        tab = visit(server)
        for password in ("wrong", "open sesame"):
            tab.page.goto(f"{server.url}?valley_db=4")
            assert not tab.page.evaluate("Boolean(window.Bokeh)")
            tab.page.get_by_label("Password").fill(password)
            with tab.page.expect_navigation():
                tab.page.get_by_role("button").click()
        assert tab.settle().column("field1-image", "x").size and tab.query["valley_db"] == "4.0"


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
        assert_image_shows(visit(server, ""), "field1", moments, moments.reflectivity)


def test_twenty_tabs_each_get_their_own_results(visit, demo):
    """Under the threading layer that aborts if two threads enter it; test_library has the rest."""
    with serving(env={"NUMBA_THREADING_LAYER": "workqueue"}) as server:
        tabs = [visit(server) for _ in range(20)]
        for i, tab in enumerate(tabs):  # each is drawn while the server makes the next
            tab.page.goto(f"{server.url}?valley_db={1 + i / 4}&field3=sub_peak_count")
        for tab in tabs:
            tab.settle()
        for i, tab in enumerate(tabs):  # without waiting, so that their work overlaps
            tab.page.evaluate(
                """value => {
                  const models = [...Bokeh.documents[0].all_models]
                  const slider = models.find(model => model.title == "Narrowest")
                  slider.setv({value, value_throttled: value})
                }""",
                3 + i % 5,
            )
        for i, tab in enumerate(tabs):
            tab.page.mouse.click(*tab.pixel("field1", at("12:30") + 6e4 * i, 450))
        for i, tab in enumerate(tabs):
            moments = native(demo, valley_db=1 + i / 4, min_bins=3 + i % 5)
            assert_image_shows(tab.settle(), "field3", moments, moments.sub_peak_count)
            assert_limits_shown(tab, moments)
        assert np.unique([tab.query["time"] for tab in tabs]).size == 20
        assert "Traceback" not in server.log
