"""The server of `kazr serve`. It listens first, and loads everything else while it does."""

import asyncio
import gc
import signal
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

from tornado.httpserver import HTTPServer

from kazr_app.catalogue.limits import LARGEST_BODY_BYTES
from kazr_app.server.access import Access
from kazr_app.server.starting import StartingRouter
from kazr_app.server.token import Token

if TYPE_CHECKING:
    from kazr_app.catalogue.catalogue import Catalogue
    from kazr_app.server.site import Visitor

_Result = TypeVar("_Result")
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # a page is made of more, and none of them is garbage
_STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class WebServer:
    """`new_catalogue` must be quick. `fill` then looks for its spectra, and may end the server."""

    def __init__(
        self,
        access: Access,
        token: Token,
        upload_gb: float,
        new_catalogue: Callable[[], "Catalogue"],
        fill: Callable[["Catalogue"], None],
    ) -> None:
        self._access, self._token, self._upload_gb = access, token, upload_gb
        self._new_catalogue, self._fill = new_catalogue, fill
        self._owners: dict[str, Visitor] = {}

    async def run(self, sockets: list[socket.socket]) -> None:
        """Until it is told to stop. It then removes all uploads."""
        starting = StartingRouter()
        server = HTTPServer(starting, max_body_size=LARGEST_BODY_BYTES)
        server.add_sockets(sockets)
        start = asyncio.create_task(self._start(starting, sockets[0].getsockname()[1]))
        stop = asyncio.create_task(_stop_signal())
        try:
            for finished in asyncio.as_completed([start, stop]):
                if number := await finished:
                    break
        finally:
            server.stop()
            for owner in self._owners.values():
                owner.catalogue.leave()
        if number and number != signal.SIGINT:  # at once, without waiting for work under way
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    async def _start(self, starting: StartingRouter, port: int) -> None:
        gc.disable()  # all that is loaded now is there to stay
        try:
            catalogue = await _in_background(self._new_catalogue)
            filled = _in_background(partial(self._fill, catalogue))
            # The method first. Both threads then enter it by one module, whose lock one waits for.
            for module in ("kazr_core.reuse", "kazr_app.server.router"):
                await _in_background(partial(import_module, module))
        finally:
            gc.freeze()  # or every collection would walk all that the libraries have loaded
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            gc.enable()

        from kazr_app.catalogue.polling import keep_fresh
        from kazr_app.server.router import AccessRouter
        from kazr_app.server.site import start_site

        if filled.done():
            filled.result()  # a mistake in the command ends it before anybody is let in
        catalogue.has_owner = True
        own = partial(catalogue.for_owner, self._upload_gb)
        site = start_site(quick=True)
        router = AccessRouter(site, self._access, self._token, port, catalogue, own)
        self._owners = router.owners
        starting.dashboard.set_result(router)
        await filled  # the rest of a large folder must not slow the first plots
        keep_fresh(lambda: [catalogue, *(each.catalogue for each in [*router.owners.values()])])


def _in_background(work: Callable[[], _Result]) -> asyncio.Future[_Result]:
    """Unlike `asyncio.to_thread`, on a thread that Ctrl+C does not wait for."""
    future: Future[_Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)


async def _stop_signal() -> signal.Signals:
    stops: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in _STOP_SIGNALS:
        # Under nohup SIGHUP is ignored, and on Windows Ctrl+C cancels this task instead.
        if signal.getsignal(number) is not signal.SIG_IGN:
            with suppress(NotImplementedError):
                asyncio.get_running_loop().add_signal_handler(number, stops.put_nowait, number)
    return await stops.get()
