"""Work off the event loop, where it cannot hold up other visitors. The newest request wins."""

import asyncio
import logging
import threading
import time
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
_Start = Callable[[Callable[[], Any]], Future[Any]]

# A pool each, so that a click never waits behind a queue of whole hours.
_SLOW = ThreadPoolExecutor(3, thread_name_prefix="kazr-slow")
_QUICK = ThreadPoolExecutor(4, thread_name_prefix="kazr-quick")
_BEHIND = ThreadPoolExecutor(2, thread_name_prefix="kazr-behind")
_SPARE = ThreadPoolExecutor(1, thread_name_prefix="kazr-spare")
_LULL_S, _LONGEST_WAIT_FOR_LULL_S = 0.6, 10
_PAINTING_S = 0.15  # left to the browser, which often shares the server's cores


def on_loop_of(document: Document) -> OnLoop:
    """Call this on the event loop; what it returns may be called from any thread."""
    loop = asyncio.get_running_loop()

    def schedule(callback: Callable[[], None]) -> None:
        with suppress(RuntimeError, AttributeError):  # the tab has been closed
            document.add_next_tick_callback(callback)

    # By way of the loop: from another thread, the callback is lost if the document is being held.
    return lambda callback: loop.call_soon_threadsafe(schedule, callback)


class _Traffic:
    """The work that any visitor is waiting for."""

    def __init__(self) -> None:
        self._running, self._last_ended = 0, 0.0
        self._lock = threading.Lock()

    def start(self, pool: ThreadPoolExecutor, work: Callable[[], Any]) -> Future[Any]:
        with self._lock:
            self._running += 1
        future = pool.submit(work)
        future.add_done_callback(self._ended)
        return future

    def start_in_a_lull(self, work: Callable[[], Any]) -> Future[Any]:
        """Or at last without one, which a busy class may never leave."""
        latest = time.monotonic() + _LONGEST_WAIT_FOR_LULL_S

        def wait_and_work() -> Any:
            while (now := time.monotonic()) < latest and (
                self._running or now < self._last_ended + _LULL_S
            ):
                time.sleep(_LULL_S / 6)
            return work()

        return _SPARE.submit(wait_and_work)

    def _ended(self, future: Future[Any]) -> None:
        with self._lock:
            self._running, self._last_ended = self._running - 1, time.monotonic()


_TRAFFIC = _Traffic()


class Lane:
    """Runs one job at a time. A request that has not started gives way to a newer one."""

    def __init__(
        self,
        jobs: "Jobs",
        start: _Start,
        *,
        label: str = "",
        show_stale: bool = False,
        may_start: Callable[[], bool] = lambda: True,
    ) -> None:
        self.label = label
        self._jobs, self._begin, self._show_stale, self._may_start = (
            jobs,
            start,
            show_stale,
            may_start,
        )
        self._waiting: _Job | None = None
        self._cancelled = self.running = False

    def submit(self, work: Callable[[], _Result], show: Callable[[_Result], None]) -> None:
        """`work` runs on a thread; `show` gets its result on the event loop."""
        self._waiting = work, show
        self.advance()
        self._jobs.changed()

    def cancel(self) -> None:
        self._waiting, self._cancelled = None, True

    def advance(self) -> None:
        if self._waiting and not self.running and self._may_start():
            (work, show), self._waiting = self._waiting, None
            self.running, self._cancelled = True, False
            self._begin(work).add_done_callback(
                lambda done: self._jobs.on_loop(partial(self._finish, done, show))
            )

    def _finish(self, future: Future[Any], show: Callable[[Any], None]) -> None:
        wanted = not self._cancelled and (self._show_stale or not self._waiting)
        self.running = False
        self.advance()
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
        self._held = False
        self._step: Callable[[], None] | None = None
        self._lanes: list[Lane] = []
        self._quick: list[Lane] = []
        self._behind: list[Lane] = []
        self._spare: list[Lane] = []

    def slow_lane(self, label: str) -> Lane:
        """For work on a whole hour. `label` is shown while it runs."""
        self._lanes.append(Lane(self, partial(_TRAFFIC.start, _SLOW), label=label))
        return self._lanes[-1]

    def quick_lane(self, *, last: bool = False) -> Lane:
        """For work that follows a drag: each result is shown, even with a newer one waiting.

        One that comes `last` waits for the others.
        """
        start = partial(_TRAFFIC.start, _QUICK)
        lane = Lane(
            self, start, show_stale=True, may_start=lambda: not (last and _running(self._quick))
        )
        self._quick.append(lane)
        self._lanes.append(lane)
        return lane

    def next_step(self, step: Callable[[], None] | None) -> None:
        """Take a step of a drag when all of the last one is shown, unless a newer one has come."""
        self._step = step
        self.changed()

    def lane_behind(self) -> Lane:
        """For work on a whole hour that starts when the plots have been sent."""

        def start(work: Callable[[], Any]) -> Future[Any]:
            def after_a_pause() -> Any:
                time.sleep(_PAINTING_S)
                return work()

            return _TRAFFIC.start(_BEHIND, after_a_pause)

        self._behind.append(Lane(self, start, may_start=lambda: not _running(self._lanes)))
        return self._behind[-1]

    def after_the_rest(self, callback: Callable[[], None]) -> None:
        """Call back on the event loop, once what is under way has been shown and sent."""
        lane = Lane(self, _QUICK.submit, may_start=lambda: not _running(self._lanes))
        self._behind.append(lane)
        lane.submit(lambda: None, lambda nothing: callback())

    def aside_lane(self) -> Lane:
        """For quick work that shows spare work, and so must not end a lull."""
        self._lanes.append(Lane(self, _QUICK.submit))
        return self._lanes[-1]

    def spare_lane(self) -> Lane:
        """For work that nobody waits for. It starts when no visitor has asked for anything."""
        self._spare.append(Lane(self, _TRAFFIC.start_in_a_lull, may_start=lambda: not self._held))
        return self._spare[-1]

    def hold(self, held: bool) -> None:
        """While a slider is held, nothing starts in a spare lane."""
        self._held = held
        self.changed()

    @property
    def idle(self) -> bool:
        """Nothing more will change, spare work aside."""
        return not _running(self._lanes + self._behind)

    def changed(self) -> None:
        if (step := self._step) and not _running(self._quick):
            self._step = None
            step()
        for lane in self._quick + self._behind + self._spare:
            lane.advance()
        self._busy(next((lane.label for lane in self._lanes if lane.running and lane.label), ""))

    def close(self) -> None:
        self._step = None
        for lane in self._lanes + self._behind + self._spare:
            lane.cancel()


def _running(lanes: list[Lane]) -> bool:
    return any(lane.running for lane in lanes)
