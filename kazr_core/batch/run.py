"""Plans a batch run, does only what is missing or has changed, and accounts for everything."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from kazr_core.batch.tasks import Day, Hour, finish_day, process_hour, tidy
from kazr_core.batch.workers import Workers
from kazr_core.errors import KazrError, OutputError
from kazr_core.io.series.archive import Archive
from kazr_core.io.series.stream import Span, Stream
from kazr_core.settings import Settings


@dataclass
class DayPlan:
    day: Day
    inputs: list[Path]
    to_do: list[Hour]
    ready: list[Path]
    """Hours that are processed, and wait to go into the day's file."""
    up_to_date: int


@dataclass
class Summary:
    hours_processed: int = 0
    hours_up_to_date: int = 0
    days_written: int = 0
    problems: list[str] = field(default_factory=list)


def plan(
    archive: Archive, span: Span, choose: Callable[[Settings], Settings], product: str, folder: Path
) -> list[DayPlan]:
    """`choose` turns a radar's starting settings into those to use. Hours are taken whole."""
    plans = []
    for stream in archive.streams:
        settings = choose(stream.settings)
        for date, hours in groupby(stream.hours(span), lambda hour: hour.astype("datetime64[D]")):
            day = Day.of(stream, date, settings, product, folder)
            plans.append(_plan_day(day, stream, list(hours)))
    return plans


def _plan_day(day: Day, stream: Stream, hours: list[Any]) -> DayPlan:
    ledger = day.ledger()
    tasks = [Hour.of(day, stream, hour) for hour in hours]
    missing = [task for task in tasks if not task.is_in(ledger)]
    ready = [task.path for task in missing if task.is_waiting]
    to_do = [task for task in missing if task.path not in ready]
    inputs = [path for task in tasks for path in task.stream.paths]
    return DayPlan(day, inputs, to_do, ready, len(tasks) - len(to_do))


def run(plans: list[DayPlan], workers: Workers, hour_done: Callable[[], None]) -> Summary:
    summary = Summary(hours_up_to_date=sum(plan.up_to_date for plan in plans))
    queue: deque[tuple[DayPlan, Hour | None]] = deque()
    running: dict[Future[Any], tuple[DayPlan, Hour | None]] = {}

    def finish(plan: DayPlan) -> None:
        if plan.ready or (plan.day.ledger() and not plan.day.quicklook.exists()):
            queue.appendleft((plan, None))
        else:
            tidy(plan.day)

    for plan in plans:
        queue.extend((plan, hour) for hour in plan.to_do)
        if not plan.to_do:
            finish(plan)

    while queue or running:
        while queue and len(running) < workers.capacity:
            plan, hour = job = queue.popleft()
            if hour is None:
                running[workers.submit(finish_day, plan.day, plan.ready, plan.inputs)] = job
            else:
                running[workers.submit(process_hour, hour)] = job
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            plan, hour = running.pop(future)
            if isinstance(_account(future, plan, hour, summary), OutputError):
                summary.problems += ["Stopped early, since output cannot be written."] * bool(queue)
                queue.clear()
            elif hour is not None:
                hour_done()
                plan.to_do.remove(hour)
                if not plan.to_do:
                    finish(plan)
    summary.problems = list(dict.fromkeys(summary.problems))
    return summary


def _account(
    future: Future[Any], plan: DayPlan, hour: Hour | None, summary: Summary
) -> Exception | None:
    try:
        outcome = future.result()
    except Exception as error:  # a dead worker or a bug must not cost the other hours
        what = f"{plan.day.path.name}, hour {hour.hour}" if hour else plan.day.path.name
        known = isinstance(error, KazrError)
        summary.problems.append(str(error) if known else f"{what}: {error!r}")
        return error
    if hour is None:
        summary.days_written += 1
        return None
    written, problems = outcome
    summary.problems += problems
    if written:
        summary.hours_processed += 1
        plan.ready.append(hour.path)
    return None
