"""Messages and progress. File names and attributes are printed as text, never as control codes."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeRemainingColumn

from kazr_core.io.series.archive import Failure
from kazr_core.method.machinery.compiled import is_compiled

_Item = TypeVar("_Item")
_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LOG_EVERY_S = 5


def say(line: str, to: TextIO | None = None) -> None:
    to = to or sys.stdout
    encoding = to.encoding or "utf-8"
    plain = _CONTROL_CODES.sub(" ", line).encode(encoding, "backslashreplace").decode(encoding)
    print(plain, file=to, flush=True)


def remark(line: str) -> None:
    say(line, sys.stderr)


def complain(line: str) -> None:
    remark(f"Error: {line}")


def mention_strays(failures: Iterable[Failure]) -> None:
    for failure in failures:
        if failure.harmless:
            remark(f"Skipped {failure.error}")


def announce_compiling() -> None:
    if not is_compiled():
        remark("Compiling the kernels. This happens once, and takes half a minute.")


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[bool], None]]:
    """Yields the function that counts one item, as done or else as needing no work.

    In a log, a bar becomes a line at times.
    """
    console = Console(stderr=True)
    *columns, _ = Progress.get_default_columns()
    bar = Progress(
        *columns,
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        speed_estimate_period=3600,
        disable=not console.is_terminal,
    )
    task = bar.add_task(what, total=total)
    started = logged = time.monotonic()

    def advance(worked: bool) -> None:
        nonlocal logged, total
        total -= not worked
        bar.update(task, advance=worked, total=total)
        done, now = bar.tasks[0].completed, time.monotonic()
        if not console.is_terminal and now - logged > _LOG_EVERY_S and 0 < done < total:
            logged, left = now, (now - started) * (total / done - 1)
            remark(f"{what}: {done:.0f} of {total}, about {left:.0f} s remaining")

    with bar:
        yield advance


def track(what: str) -> Callable[[Sequence[_Item]], Iterable[_Item]]:
    def tracked(items: Sequence[_Item]) -> Iterator[_Item]:
        with progress(what, len(items)) as advance:
            for item in items:
                yield item
                advance(True)

    return tracked
