"""Work off the event loop, where it cannot hold up other visitors. The newest request wins."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from bokeh.document import Document

from kazr_core import KazrError

_Result = TypeVar("_Result")
OnLoop = Callable[[Callable[[], None]], object]
"""Runs a callback on the event loop, where alone a page may be changed."""
_Job = tuple[Callable[[], Any], Callable[[Any], None]]

# Two pools, so that a click never waits behind a queue of whole hours.
_SLOW = ThreadPoolExecutor(3, thread_name_prefix="kazr-slow")
_QUICK = ThreadPoolExecutor(4, thread_name_prefix="kazr-quick")


def on_loop_of(document: Document) -> OnLoop:
    """Call this on the event loop; what it returns may be called from any thread."""
    loop = asyncio.get_running_loop()

    def schedule(callback: Callable[[], None]) -> None:
        with suppress(RuntimeError, AttributeError):  # the tab has been closed
            document.add_next_tick_callback(callback)

    # By way of the loop: from another thread, the callback is lost if the document is being held.
    return lambda callback: loop.call_soon_threadsafe(schedule, callback)


class Lane:
    """Runs one job at a time. A request that has not started gives way to a newer one."""

    def __init__(
        self, jobs: "Jobs", pool: ThreadPoolExecutor, *, label: str = "", show_stale: bool = False
    ) -> None:
        self.label = label
        self._jobs, self._pool, self._show_stale = jobs, pool, show_stale
        self._waiting: _Job | None = None
        self._cancelled = self.running = False

    def submit(self, work: Callable[[], _Result], show: Callable[[_Result], None]) -> None:
        """`work` runs on a thread; `show` gets its result on the event loop."""
        self._waiting = work, show
        if not self.running:
            self._start()
        self._jobs.changed()

    def cancel(self) -> None:
        self._waiting, self._cancelled = None, True

    def _start(self) -> None:
        assert self._waiting
        (work, show), self._waiting = self._waiting, None
        self.running, self._cancelled = True, False
        future = self._pool.submit(work)
        future.add_done_callback(lambda done: self._jobs.on_loop(partial(self._finish, done, show)))

    def _finish(self, future: Future[Any], show: Callable[[Any], None]) -> None:
        wanted = not self._cancelled and (self._show_stale or not self._waiting)
        self.running = False
        if self._waiting:
            self._start()
        try:
            if wanted:
                show(future.result())
        except KazrError as error:
            self._jobs.report(str(error))
        except Exception as error:  # the page must stay usable, and say that something failed
            logging.getLogger(__name__).exception("A job failed")
            self._jobs.report(f"Unexpected error: {error!r}. The server's log has the details.")
        self._jobs.changed()


class Jobs:
    """One visitor's lanes."""

    def __init__(
        self, on_loop: OnLoop, report: Callable[[str], None], busy: Callable[[str], None]
    ) -> None:
        self.report = report
        self.on_loop, self._busy = on_loop, busy
        self._lanes: list[Lane] = []

    def slow_lane(self, label: str) -> Lane:
        """For work on a whole hour. `label` is shown while it runs."""
        self._lanes.append(Lane(self, _SLOW, label=label))
        return self._lanes[-1]

    def quick_lane(self) -> Lane:
        """For work that follows a drag: each result is shown, even with a newer one waiting."""
        self._lanes.append(Lane(self, _QUICK, show_stale=True))
        return self._lanes[-1]

    def changed(self) -> None:
        self._busy(next((lane.label for lane in self._lanes if lane.running and lane.label), ""))

    def close(self) -> None:
        for lane in self._lanes:
            lane.cancel()
