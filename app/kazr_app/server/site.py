"""The Tornado application: the page of an admitted visitor, its socket, and files."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from bokeh.server.tornado import BokehTornado
from panel.io.application import build_applications
from panel.io.resources import DIST_DIR
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import Application, HTTPError, OutputTransform, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.layout import Page
from kazr_app.page.resources import paint_quickly
from kazr_app.server.downloads import DownloadHandler, Downloads
from kazr_app.visitor.state import State
from kazr_core import KazrError

_FORGET_CLOSED_TAB_MS = 15_000
_WAIT_FOR_DROPPED_TAB_S = 3600
_ONLY_FROM_HERE = (
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
    "connect-src 'self' data: blob: ws: wss:"
)


@dataclass(eq=False)
class Visitor:
    """Whoever holds one secret, and their open tabs."""

    secret: str
    catalogue: Catalogue
    tabs: list[State] = field(default_factory=list)
    downloads: Downloads = field(default_factory=Downloads)
    on_tab: Callable[[State], None] = lambda state: None
    last_socket: WebSocketHandler | None = None
    _leaving: asyncio.TimerHandle | None = None

    def admit(self, request: Any) -> None:
        request.visitor = self

    def open_tab(self) -> Page:
        page = Page(self.catalogue, self.downloads.publish)
        self.tabs.append(page.state)
        self.on_tab(page.state)
        if self._leaving:
            self._leaving.cancel()
        pn.state.on_session_destroyed(lambda context: self._close_tab(page.state))
        return page

    def _close_tab(self, state: State) -> None:
        self.tabs.remove(state)
        if not self.tabs:
            # A browser gives a reason when it closes a tab. One that was cut off will be back.
            dropped = self.last_socket is not None and self.last_socket.close_code is None
            self.last_socket, wait = None, _WAIT_FOR_DROPPED_TAB_S * dropped
            self._leaving = asyncio.get_running_loop().call_later(wait, self.catalogue.leave)


class Reply(RequestHandler):
    """A router's own answer."""

    def initialize(self, answer: Callable[["Reply"], None]) -> None:
        self._answer = answer

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self._answer(self)

    head = post = put = get


def reply_with(
    site: Application, request: HTTPServerRequest, answer: Callable[[Reply], None]
) -> HTTPMessageDelegate:
    return site.get_handler_delegate(request, Reply, {"answer": answer})


def start_site(*, quick: bool = False) -> BokehTornado:
    """Call this on the event loop. Only a router may pass it requests."""

    asyncio.get_running_loop().set_exception_handler(_unless_a_closed_tab)

    def page() -> Page:
        document: Any = pn.state.curdoc
        if quick:
            paint_quickly()
        return document.session_context.request.visitor.open_tab()

    site = BokehTornado(
        build_applications({"/": page}, title="kazr-explorer", location=False),
        extra_patterns=[("/upload", _Upload), (r"/download/([\w-]+)", DownloadHandler)],
        extra_websocket_origins=["*"],  # the router has checked, which Tornado sometimes skips
        auth_provider=_Admitted(),
        include_cookies=[],  # or they would be written into the page
        include_headers=[],
        use_index=False,
        ico_path=DIST_DIR / "images" / "favicon.ico",
        unused_session_lifetime_milliseconds=_FORGET_CLOSED_TAB_MS,
        check_unused_sessions_milliseconds=_FORGET_CLOSED_TAB_MS // 3,
        session_token_expiration=24 * 3600,  # a page may load slowly, or in a tab that sleeps
        transforms=[_NothingFromElsewhere],
    )
    site.initialize(IOLoop.current())
    site.start()
    return site


class _Admitted(AuthProvider):
    """Panel then lets nobody join a session that another visitor began."""

    login_url = "/login"

    @staticmethod
    def get_user(handler: Any) -> str:
        visitor = handler.request.visitor
        if isinstance(handler, WebSocketHandler):
            visitor.last_socket = handler
        return visitor.secret


class _Upload(RequestHandler):
    """One piece of a dropped file. Pieces are small, so that they pass any proxy."""

    async def put(self) -> None:
        request: Any = self.request
        catalogue = request.visitor.catalogue
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        if not catalogue.uploads:
            self.set_status(403)
            self.write("Only whoever started the server can open files.")
            return
        drop, name = (self.get_query_argument(key, strip=False) for key in ("drop", "name"))
        offset, to_come = map(self._count, ("offset", "to_come"))
        try:
            append = catalogue.uploads.append
            await asyncio.to_thread(append, drop, name, offset, request.body, to_come)
        except KazrError as error:
            self.set_status(400)
            self.write(str(error))

    def _count(self, name: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", text := self.get_query_argument(name)):
            raise HTTPError(400)
        return int(text)


class _NothingFromElsewhere(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: Any, chunk: bytes, finishing: bool
    ) -> tuple[int, Any, bytes]:
        headers["Content-Security-Policy"] = _ONLY_FROM_HERE
        return status_code, headers, chunk


def _unless_a_closed_tab(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that closes while a plot is on its way is no error."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)
