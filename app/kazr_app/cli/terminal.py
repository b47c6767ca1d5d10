"""Messages and progress. File names and attributes are printed as text, never as control codes."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, TextIO, TypeVar

if TYPE_CHECKING:
    from kazr_core.io.series.archive import Failure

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


def mention_skipped(failures: Iterable["Failure"]) -> None:
    for failure in failures:
        if failure.harmless:
            remark(f"Skipped {failure.error}")


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[bool], None]]:
    """Yields the function that counts one item, as done or else as needing no work.

    In a log, a line now and then takes the place of the bar.
    """
    done, started = 0, time.monotonic()
    logged = started

    def advance(worked: bool) -> None:
        nonlocal done, total, logged
        if worked:
            done += 1
        else:
            total -= 1
        now = time.monotonic()
        if show:
            show(completed=done, total=total)
        elif now - logged > _LOG_EVERY_S and 0 < done < total:
            logged, left = now, (now - started) * (total / done - 1)
            remark(f"{what}: {done} of {total}, about {left:.0f} s remaining")

    with _bar(what, total) if sys.stderr.isatty() and total > 1 else nullcontext() as show:
        yield advance


@contextmanager
def _bar(what: str, total: int) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeRemainingColumn

    *usual, _ = Progress.get_default_columns()
    columns = *usual, MofNCompleteColumn(), TimeRemainingColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
        yield partial(bar.update, bar.add_task(what, total=total))


def track(what: str) -> Callable[[Sequence[_Item]], Iterable[_Item]]:
    def tracked(items: Sequence[_Item]) -> Iterator[_Item]:
        with progress(what, len(items)) as advance:
            for item in items:
                yield item
                advance(True)

    return tracked
