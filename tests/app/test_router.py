"""Who gets in: names, origins, the password and the token, against a server in this process."""

import asyncio
import copy
import http.client
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from urllib.parse import urlencode

import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id, get_token_payload
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.websocket import websocket_connect

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.server.access import Access, read_password
from kazr_app.server.router import AccessRouter
from kazr_app.server.site import start_site
from kazr_app.server.starting import StartingRouter
from kazr_app.server.token import Token
from kazr_core import SettingsError
from tests.helpers import MIXED

ROUTES = ("/", "/ws", "/metadata", "/autoload.js", "/static/js/bokeh.min.js", "/login", "/upload")
ROUTES += ("/download/anything",)


@pytest.fixture(scope="module")
def run():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result(120)
    loop.call_soon_threadsafe(loop.stop)


class Served:
    def __init__(self, run, password=None, origins=(), *, waived=True, port=None):
        """`port` is the one that it takes itself to have, as after a restart."""
        self._run, self.token, catalogue = run, Token(), Catalogue([MIXED])
        access = Access("127.0.0.1", password, waived, origins, serves_files=True)
        sockets = access.listen(0)
        self.port = sockets[0].getsockname()[1]

        async def start():
            own = partial(catalogue.for_owner, 1e-6)
            self.router = AccessRouter(
                start_site(), access, self.token, port or self.port, catalogue, own
            )
            HTTPServer(self.router).add_sockets(sockets)

        run(start())

    def ask(self, path, body=None, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        reply = connection.getresponse()
        reply.text = reply.read().decode(errors="replace")
        reply.cookie = reply.getheader("Set-Cookie", "").partition(";")[0]
        connection.close()
        return reply

    def owner(self, cookie):
        self.ask("/metadata", Cookie=cookie)
        return [*self.router.owners.values()][-1]

    def log_in(self, password, query=""):
        form = {"Content_Type": "application/x-www-form-urlencoded"}
        return self.ask(f"/login{query}", urlencode({"password": password}), "POST", **form)

    def socket_opens(self, session=None, **headers):
        async def connect():
            request = HTTPRequest(f"ws://127.0.0.1:{self.port}/ws", headers=headers)
            token = generate_jwt_token(session or generate_session_id())
            try:
                socket = await websocket_connect(request, subprotocols=["bokeh", token])
            except HTTPClientError:
                return False
            greeting = await socket.read_message()
            socket.close()
            return greeting is not None

        return self._run(connect())


@pytest.fixture(scope="module")
def served(run):
    return Served(run, origins=("Class.example:8000", "radar.example"))


@pytest.mark.parametrize("host", ["other.example", "OTHER.example:5006", "localhost.example"])
def test_an_unknown_name_is_refused_on_every_route(served, host):
    for route in (*ROUTES, f"/?token={served.token.printed}", "/nowhere"):
        reply = served.ask(route, Host=host, X_Forwarded_Host="localhost")
        assert (reply.status, reply.cookie) == (403, "")
        assert f"--allow-origin {host}" in reply.text
    assert not served.socket_opens(Host=host, Origin=f"http://{host}")


@pytest.mark.parametrize(
    "host", ["LOCALHOST", "localhost:9", "[::1]:9", "class.EXAMPLE", "radar.example.:443"]
)
def test_a_known_name_is_let_in_whatever_its_case_and_port(served, host):
    assert served.ask("/metadata", Host=host).status == 200


def test_only_our_own_and_allowed_pages_connect(served):
    assert served.socket_opens(Origin="http://class.example:8000")
    for origin in ("http://other.example:8000", "http://class.example:1", "http://127.0.0.1:1"):
        assert not served.socket_opens(Origin=origin)
    for origin, status in (("https://radar.example:8443", 200), ("null", 403)):
        assert served.ask("/metadata", Origin=origin).status == status
    assert served.ask("/metadata", Host="localhost:9", Origin="http://localhost:9").status == 200


def test_a_refused_name_stays_text(served):
    assert "<img" not in served.ask("/", Origin="http://<img src=x>").text


def test_jupyter_s_proxy_vouches_for_its_name_and_a_page_cannot(run, served):
    plain, mark = Served(run), {"Host": "hub.example", "X_ProxyContextPath": "/user/a/proxy/1"}
    assert plain.ask("/metadata", Connection="keep-alive", **mark).status == 403
    assert served.ask("/metadata", Connection="close", **mark).status == 403
    assert plain.ask("/metadata", Connection="close", **mark).status == 200
    assert plain.ask("/metadata", Host="hub.example", Origin="https://hub.example").status == 200


@pytest.mark.parametrize("password", ["sesame ", "sé same", __file__], ids=["blank", "é", "file"])
def test_any_password_guards_every_route_and_keeps_the_link(run, password):
    served = Served(run, password)
    assert served.ask("/?valley_db=4").getheader("Location") == "./login?valley_db=4"
    assert {served.ask(route).status for route in ROUTES if route != "/login"} == {302, 403}
    assert not served.socket_opens()
    wrong = served.log_in("wrong", "?valley_db=4")
    assert "Wrong password" in wrong.text and not wrong.cookie
    right = served.log_in(password, "?valley_db=4")
    assert right.getheader("Location") == "./?valley_db=4"
    assert served.ask("/metadata", Cookie=right.cookie).status == 200
    assert served.ask("/metadata", Cookie=f"{right.cookie}x").status == 302
    assert served.router.owners == {}


def test_files_need_the_token_on_every_route_and_the_demo_alone_does_not(run):
    served = Served(run, waived=False)
    assert {served.ask(route).status for route in ROUTES if route != "/login"} == {302, 403}
    assert not served.socket_opens() and "Wrong token" in served.log_in("").text
    pasted = served.log_in(f"http://localhost/?token={served.token.printed}", "?tab=tune")
    assert pasted.getheader("Location") == "./?tab=tune"
    assert served.ask("/metadata", Cookie=pasted.cookie).status == 200
    assert Access("127.0.0.1", None, False, ()).is_open


def test_a_pass_outlasts_a_restart_but_not_a_new_password_or_key(run, tmp_path, monkeypatch):
    def admits(cookie, password="old", port=1):
        return Served(run, password, port=port).ask("/metadata", Cookie=cookie).status == 200

    monkeypatch.setenv("KAZR_STATE", str(tmp_path / "state"))
    cookie = Served(run, "old", port=1).log_in("old").cookie
    (key,) = (tmp_path / "state").iterdir()
    assert not key.stat().st_mode & 0o077
    assert admits(cookie) and not admits(cookie, "new") and not admits(cookie, port=2)
    key.unlink()
    assert not admits(cookie)


def test_the_token_becomes_a_cookie_and_leaves_the_address(served):
    wrong = served.ask("/?token=wrong&tab=tune")
    assert (wrong.getheader("Location"), wrong.cookie) == ("./?tab=tune", "")
    right = served.ask(f"/?tab=tune&token={served.token.printed}")
    assert right.getheader("Location") == "./?tab=tune"
    assert "HttpOnly" in right.getheader("Set-Cookie") and served.token.printed not in right.cookie
    once = f"/?token={served.token.once()}"
    assert [bool(served.ask(once).cookie) for _ in range(2)] == [True, False]


def test_nobody_joins_the_owner_s_session_or_finds_the_cookie_in_the_page(served):
    cookie = served.ask(f"/?token={served.token.printed}").cookie
    page = served.ask("/?bokeh-session-id=known", Cookie=cookie)
    assert "default-src 'self'" in page.getheader("Content-Security-Policy")
    payload = get_token_payload(re.search('"token":"([^"]+)', page.text)[1])
    assert cookie.partition("=")[2] not in f"{payload}{page.text}"
    assert not served.socket_opens("known")
    assert served.socket_opens("known", Cookie=cookie)


def test_uploads_need_the_token_and_stay_in_their_folder_and_limit(served):
    cookie = served.ask(f"/?token={served.token.printed}").cookie
    uploads = served.owner(cookie).catalogue.uploads

    def put(body=b"abc", cookie=cookie, **changes):
        query = {"drop": "a", "name": "a b.nc", "offset": 0, "to_come": 0} | changes
        return served.ask(f"/upload?{urlencode(query)}", body, "PUT", Cookie=cookie)

    assert put(cookie="").status == 403
    for wrong in (
        {"name": "../a"},
        {"name": ".."},
        {"drop": "../a"},
        {"offset": 1},
        {"offset": ""},
    ):
        assert put(**wrong).status == 400
    assert "--upload-gb" in put(to_come=998).text and not uploads.files("a")
    assert [put(offset=offset).status for offset in (0, 3, 3)] == [200, 200, 400]
    assert "--upload-gb" in put(b"x" * 995, drop="b").text
    (file,) = uploads.files("a")
    assert (file.name, file.read_bytes()) == ("a b.nc", b"abcabc")
    uploads.remove_all()
    assert not file.parents[1].exists()


def test_a_download_is_fetched_once_and_only_by_its_visitor(served, run):
    cookie = served.ask(f"/?token={served.token.printed}").cookie

    owner = served.owner(cookie)

    async def publish():
        return owner.downloads.publish(b"a" * 16_000_000 + b"end")

    _, last = (f"/{address}" for address in run(publish()))
    assert served.ask(last).status in (403, 404)
    assert served.ask(last, Cookie=cookie).text == "end"
    assert served.ask(last, Cookie=cookie).status == 404


def test_while_it_starts_a_page_says_so_and_other_requests_wait(served, run):
    early = copy.copy(served)
    sockets = bind_sockets(0, "127.0.0.1")
    early.port = sockets[0].getsockname()[1]

    async def listen():
        HTTPServer(starting := StartingRouter()).add_sockets(sockets)
        return starting

    async def get_ready():
        starting.dashboard.set_result(served.router)

    starting = run(listen())
    assert "loading its Python libraries" in early.ask("/").text
    assert "loading its Python libraries" in early.ask("/?valley_db=4", Accept="text/html").text
    with ThreadPoolExecutor() as pool:
        asked = [f"/?token={served.token.printed}", "/download/anything"]
        welcome, refused = (
            pool.submit(early.ask, asked[0]),
            pool.submit(early.ask, asked[1], Host="x.test"),
        )
        assert not wait([welcome, refused], timeout=0.3).done
        run(get_ready())
        assert welcome.result().cookie and refused.result().status == 403


def test_the_starting_page_needs_none_of_the_large_libraries():
    check = (
        "import sys, kazr_app.cli.serve, kazr_app.server.web, kazr_app.catalogue.disk\n"
        "assert not {'numba', 'pandas', 'xarray', 'bokeh', 'panel'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("address", ["0.0.0.0", "", "::", "radar.example"])
def test_listening_beyond_loopback_needs_a_password_or_a_waiver(address):
    with pytest.raises(SettingsError, match="--no-password"):
        Access(address, None, False, ())
    assert not Access(address, "secret", False, ()).is_loopback
    assert not Access(address, None, True, ()).is_loopback


@pytest.mark.parametrize("origin", ["https://radar.example/", "radar.example:x", ":80", ""])
def test_an_allowed_origin_is_a_name_and_perhaps_a_port(origin):
    with pytest.raises(SettingsError, match="HOST:PORT"):
        Access("127.0.0.1", None, False, (origin,))


def test_a_password_file_saved_on_windows_or_left_empty(tmp_path):
    (tmp_path / "p").write_bytes("sécret\r\n".encode("utf-16"))
    assert read_password(tmp_path / "p") == "sécret"
    (tmp_path / "p").write_text("\n")
    with pytest.raises(SettingsError, match="empty"):
        read_password(tmp_path / "p")
