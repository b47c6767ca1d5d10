"""Work off the event loop, where it cannot hold up other visitors. The newest request wins."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bokeh.document import Document

from kazr_app.visitor.in_order import in_order
from kazr_core import KazrError

_Result = TypeVar("_Result")
OnLoop = Callable[[Callable[[], None]], object]
"""Runs a callback on the event loop, which is the only place where a page may be changed."""


class Priority(IntEnum):
    """A task starts when its visitor has no task of a higher priority left to show."""

    HIGH = 2
    """Short work that follows the pointer: a spectrum, a preview, the pixels of a plot."""
    NORMAL = 1
    """Work that the visitor waits for, often on a whole hour."""
    LOW = 0
    """Work that nobody waits for. It also waits while a slider is held."""


# Each priority has its own threads, so that a click never queues behind other visitors' hours.
# Their number limits how many hours are being worked on, and so are in memory, at one time.
THREAD_COUNTS = {Priority.HIGH: 4, Priority.NORMAL: 3, Priority.LOW: 2}
THREADS = {
    priority: ThreadPoolExecutor(count, thread_name_prefix=f"kazr-{priority.name.lower()}")
    for priority, count in THREAD_COUNTS.items()
}


def on_loop_of(document: Document) -> OnLoop:
    """Call this on the event loop; what it returns may be called from any thread."""
    loop = asyncio.get_running_loop()

    def schedule(callback: Callable[[], None]) -> None:
        with suppress(RuntimeError, AttributeError):  # the tab has been closed
            document.add_next_tick_callback(in_order()(callback))

    # By way of the loop: from another thread, the callback is lost if the document is being held.
    return lambda callback: loop.call_soon_threadsafe(schedule, callback)


class _Request(NamedTuple):
    work: Callable[[], Any]
    show: Callable[[Any], None]


class Task:
    """Work that is asked for again and again. A newer request replaces one that is not yet shown.

    `label` is shown in the page meanwhile. With `show_outdated`, a finished result is shown even
    if a newer request is waiting, so that a plot keeps moving while a key or a slider is held.
    """

    def __init__(
        self, runner: "TaskRunner", priority: Priority, label: str, show_outdated: bool
    ) -> None:
        self.priority, self.label = priority, label
        self._runner, self._show_outdated = runner, show_outdated
        self._waiting: dict[Hashable, _Request] = {}
        self._started: dict[Hashable, _Request] = {}
        self._callback: Callable[[], None] | None = None
        self.running = False

    @property
    def pending(self) -> bool:
        return bool(self.running or self._waiting or self._callback)

    def submit(
        self, work: Callable[[], _Result], show: Callable[[_Result], None], part: Hashable = None
    ) -> None:
        """`work` runs on a thread; `show` gets its result on the event loop.

        Requests for different `part`s, such as three plots, do not replace each other. Those that
        one change causes are shown in one callback, so that the browser paints once.
        """
        self._waiting[part] = _Request(work, show)
        if not self._show_outdated:
            self._started.pop(part, None)
        if part is None:
            self.start()
            self._runner.show_busy()
        else:
            self._runner.on_loop(self._runner.advance)

    def call(self, callback: Callable[[], None]) -> None:
        """Call back on the event loop when it is this task's turn."""
        self._callback = callback
        self.start()

    def cancel(self, part: Hashable = None) -> None:
        self._callback = None
        self._waiting.pop(part, None)
        self._started.pop(part, None)

    def start(self) -> None:
        """Take up the waiting requests, if it is this task's turn."""
        if self.running or not self.pending or not self._runner.has_turn(self.priority):
            return
        if callback := self._callback:
            self._callback = None
            with self._runner.reporting_errors():
                callback()
        elif self._runner.has_thread(self.priority):
            requests, self._waiting = self._waiting, {}
            self._started, self.running = dict(requests), True
            future = THREADS[self.priority].submit(
                lambda: {part: request.work() for part, request in requests.items()}
            )
            future.add_done_callback(lambda done: self._runner.on_loop(partial(self._finish, done)))

    def _finish(self, future: Future[dict[Hashable, Any]]) -> None:
        wanted, self._started, self.running = self._started, {}, False
        self.start()  # the next request is worked on while this one is shown
        with self._runner.reporting_errors():
            for part, request in wanted.items():
                request.show(future.result()[part])
        self._runner.advance()


class TaskRunner:
    """One visitor's tasks. Use it on the event loop only."""

    def __init__(
        self, on_loop: OnLoop, report: Callable[[str], None], busy: Callable[[str], None]
    ) -> None:
        self.on_loop, self._report, self._busy = on_loop, report, busy
        self._tasks: list[Task] = []
        self._slider_held = self._closed = False

    def new(self, priority: Priority, label: str = "", *, show_outdated: bool = False) -> Task:
        self._tasks.append(Task(self, priority, label, show_outdated))
        return self._tasks[-1]

    def hold(self, slider_held: bool) -> None:
        self._slider_held = slider_held
        if not slider_held:
            self.on_loop(self.advance)  # after the work that letting go asks for

    @property
    def idle(self) -> bool:
        """Whether nothing more will change until the visitor acts."""
        return not any(task.running or self._is_due(task) for task in self._tasks)

    def _is_due(self, task: Task) -> bool:
        return task.pending and self.has_turn(task.priority)

    def has_turn(self, priority: Priority) -> bool:
        if self._closed or (priority is Priority.LOW and self._slider_held):
            return False
        return not any(task.pending and task.priority > priority for task in self._tasks)

    def has_thread(self, priority: Priority) -> bool:
        """Work of low priority runs one piece at a time, so that little of it is in the way."""
        return priority is not Priority.LOW or not any(task.running for task in self._tasks)

    def advance(self) -> None:
        for task in sorted(self._tasks, key=lambda task: -task.priority):
            task.start()
        self.show_busy()

    def show_busy(self) -> None:
        self._busy(next((task.label for task in self._tasks if task.pending and task.label), ""))

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """The page must stay usable, and say that something failed."""
        try:
            yield
        except KazrError as error:
            self._report(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("A task failed")
            self._report(f"Unexpected error: {error!r}. The server's log has the details.")

    def close(self) -> None:
        self._closed = True
        for task in self._tasks:
            task.cancel()
        self._tasks.clear()
