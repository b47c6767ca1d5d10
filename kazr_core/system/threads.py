"""One pool of threads, shared by everything that works in blocks."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")


def thread_count() -> int:
    """KAZR_THREADS, or else the number of cores that this process may use."""
    wanted = os.environ.get("KAZR_THREADS", "")
    if wanted.isdigit() and int(wanted) > 0:
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    """Keyed on the process, because a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"kazr-{process_id}")


def in_blocks(work: Callable[[int, int], _Result], count: int, size: int) -> list[_Result]:
    """Call `work(start, stop)` on consecutive blocks of `count` items; results are in order.

    The blocks do not depend on the number of threads. A lone block runs on the calling
    thread, so that a click never queues behind somebody's whole hour.
    """
    starts = range(0, count, max(size, 1))
    stops = [min(start + starts.step, count) for start in starts]
    run = map if len(starts) < 2 else _pool(thread_count(), os.getpid()).map
    return list(run(work, starts, stops))
