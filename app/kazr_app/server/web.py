"""The web server around the page."""

import gc
import logging
import secrets
import socket
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
from tornado.websocket import WebSocketClosedError

from kazr_app.library.hours import Library
from kazr_app.page.layout import Page
from kazr_app.server.access import Access
from kazr_app.widgets.style import ASSETS
from kazr_core import SettingsError

_FORGET_CLOSED_TAB_MS = 15_000


def run_server(
    library: Library, access: Access, port: int, *, open_browser: bool, ready: Callable[[str], None]
) -> None:
    login: dict[str, Any] = {}
    if access.password:
        login = {
            "basic_auth": access.password,
            "cookie_secret": secrets.token_urlsafe(32),
            "login_template": str(ASSETS / "login.html"),
        }
    try:
        port = port or _free_port(access.address)
        server: Any = pn.serve(
            {"/": lambda: Page(library)},
            port=port,
            address=access.address,
            websocket_origin=access.origins(port),
            title="kazr-explorer",
            show=False,
            start=False,
            verbose=False,
            unused_session_lifetime_milliseconds=_FORGET_CLOSED_TAB_MS,
            **login,
        )
    except OSError as error:
        raise SettingsError(
            f"Cannot listen on {access.address}, port {port}: {error.strerror}. "
            "Choose another --port or --address."
        ) from error
    logging.getLogger("asyncio").addFilter(_is_no_closed_tab)
    gc.freeze()  # or every collection would walk all that the libraries have loaded
    server.start()
    url = f"http://{access.host}:{port}/"
    ready(url)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _is_no_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes while a plot is on its way is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _free_port(address: str) -> int:
    """Needed beforehand, since the allowed origins name the port."""
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as probe:
        probe.bind((address, 0))
        return probe.getsockname()[1]
