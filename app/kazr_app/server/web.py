"""The server of `kazr serve`."""

import asyncio
import gc
import signal
import socket
from contextlib import suppress
from functools import partial

from tornado.httpserver import HTTPServer

from kazr_app.library.own import OwnLibrary
from kazr_app.library.polling import keep_fresh
from kazr_app.library.shared import Library
from kazr_app.server.access import Access
from kazr_app.server.door import Door
from kazr_app.server.site import LARGEST_BODY_BYTES, start_site
from kazr_app.server.token import Token

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # a page is made of more, and none of them is garbage
_STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


async def run_server(
    sockets: list[socket.socket], library: Library, access: Access, token: Token, upload_gb: float
) -> None:
    """Until it is told to stop. It then removes all uploads."""
    library.has_owner = True
    port, new_library = sockets[0].getsockname()[1], partial(OwnLibrary, library, upload_gb)
    door = Door(start_site(), access, token, port, library, new_library)
    HTTPServer(door, max_body_size=LARGEST_BODY_BYTES).add_sockets(sockets)
    keep_fresh(lambda: [library, *(owner.library for owner in door.owners)])
    gc.freeze()  # or every collection would walk all that the libraries have loaded
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    stops: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in _STOP_SIGNALS:
        # Under nohup SIGHUP is ignored, and on Windows Ctrl+C cancels this task instead.
        if signal.getsignal(number) is not signal.SIG_IGN:
            with suppress(NotImplementedError):
                asyncio.get_running_loop().add_signal_handler(number, stops.put_nowait, number)
    try:
        number = await stops.get()
    finally:
        for owner in door.owners:
            owner.library.leave()
    if number != signal.SIGINT:  # at once, without waiting for work that is under way
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
