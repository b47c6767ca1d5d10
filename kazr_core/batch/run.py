"""Carries out a plan, a day at a time: lock it, make the hours that it lacks, and finish it."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from kazr_core.batch.day import Holdings
from kazr_core.batch.day_task import finish_day
from kazr_core.batch.hour_task import make_hour
from kazr_core.batch.plan import DayPlan, HourPlan, Request
from kazr_core.batch.report import Report, report_day
from kazr_core.batch.settle import Wish
from kazr_core.batch.workers import Workers
from kazr_core.errors import KazrError, OutputError
from kazr_core.io.series.archive import Failure

_PATIENCE_S = 0.1  # between looks at whether the run was stopped
_STOPPED = Report(problems=("Stopped early, since output cannot be written.",))


def run(
    plans: list[DayPlan],
    request: Request,
    workers: Workers,
    hour_done: Callable[[bool], None],
    tell: Callable[[str], None],
) -> Report:
    """`hour_done` learns whether each hour needed work, and `tell` what the run is waiting for."""
    this = _Run(request, workers, hour_done, tell)
    with ThreadPoolExecutor(workers.days_at_once) as days:
        try:
            return Report.total(days.map(this.do_day, plans))
        finally:
            this.stop.set()  # as on Ctrl+C, which only this thread hears


class _StoppedError(Exception):
    """The run has ended, and waits for nothing more."""


@dataclass(frozen=True)
class _Run:
    request: Request
    workers: Workers
    hour_done: Callable[[bool], None]
    tell: Callable[[str], None]
    stop: threading.Event = field(default_factory=threading.Event)

    def do_day(self, plan: DayPlan) -> Report:
        reports = []
        try:
            with self._turn_at(plan) as ours:
                for report in self._steps(plan) if ours else ():
                    reports.append(report)  # one by one, so that a failure loses none
        except _StoppedError:
            reports.append(_STOPPED)
        except Exception as error:
            reports.append(self._failure(error, plan.day.path.name))
        return Report.total(reports)

    @contextmanager
    def _turn_at(self, plan: DayPlan) -> Iterator[bool]:
        """Wait for another run, unless the day is only in the plan for the hours that wait."""
        for attempt in count():
            if self.stop.is_set():
                raise _StoppedError
            with plan.day.locked(_PATIENCE_S) as ours:
                if ours or not plan.hours:
                    yield ours
                    return
            if attempt == 0:
                self.tell(f"Waiting for another run to finish {plan.day.path.name}.")

    def _steps(self, plan: DayPlan) -> Iterator[Report]:
        over_damage = self.request.replace and bool(plan.hours)
        holdings = plan.day.holdings(over_damage=over_damage)
        wishes = _wishes(plan, holdings, self.request.replace)
        to_make = _hours_to_make(plan, holdings, wishes)
        for _ in range(up_to_date := len(plan.hours) - len(to_make)):
            self.hour_done(False)
        yield Report(hours_up_to_date=up_to_date)

        parts = plan.day.new_parts([str(each.hour) for each, _ in to_make])
        futures = {
            part: self.workers.submit(make_hour, each, part, row)
            for (each, row), part in zip(to_make, parts, strict=True)
        }
        written: list[Path] = []
        with _ending(futures.values()):
            for part, future in futures.items():
                report = self._hour_report(future, f"{plan.day.path.name}, {part.name}")
                written += [part] * report.hours_processed
                self.hour_done(True)
                yield report
        if self.stop.is_set():
            raise _StoppedError
        finishing = self.workers.submit(finish_day, plan.day, wishes, written, over_damage)
        with _ending([finishing]):
            yield report_day(plan, self.request, wishes, self._result(finishing))

    def _hour_report(self, future: Future[Any], what: str) -> Report:
        try:
            written, problems = self._result(future)
        except _StoppedError:
            raise
        except Exception as error:  # a dead worker or a bug must not cost the other hours
            return self._failure(error, what)
        return Report(hours_processed=written, problems=problems)

    def _result(self, future: Future[Any]) -> Any:
        while not wait([future], _PATIENCE_S).done:
            if self.stop.is_set():
                raise _StoppedError
        return future.result()

    def _failure(self, error: Exception, what: str) -> Report:
        if isinstance(error, OutputError):
            self.stop.set()
        problem = str(error) if isinstance(error, KazrError) else f"{what}: {error!r}"
        return Report(problems=(problem,))


@contextmanager
def _ending(futures: Iterable[Future[Any]]) -> Iterator[None]:
    """However the block is left, no task of this process goes on without the day's lock."""
    try:
        yield
    finally:
        wait([future for future in futures if not future.cancel()])


def _wishes(plan: DayPlan, holdings: Holdings, replace: bool) -> dict[str, Wish]:
    """For each hour that was asked for. A run with no inputs for a day wishes nothing of it."""
    if not plan.hours:
        return {}
    stamps = {str(each.hour): frozenset(each.stamps.values()) for each in plan.hours}

    def may_be_unreadable(hour: str) -> bool:
        return any(
            made.came_from(failure.path) or _may_hide_files(failure)
            for made in holdings.of_hour(hour)
            for failure in plan.failures
        )

    return {
        hour: Wish(
            plan.hours[0].recipe,
            stamps.get(hour, frozenset()),
            replace and not may_be_unreadable(hour),
        )
        for hour in plan.asked
    }


def _may_hide_files(failure: Failure) -> bool:
    """As does a folder that cannot be listed, or a disk that is not mounted."""
    return not failure.harmless and not os.path.isfile(failure.path)  # noqa: PTH113 (never raises)


def _hours_to_make(
    plan: DayPlan, holdings: Holdings, wishes: Mapping[str, Wish]
) -> list[tuple[HourPlan, int]]:
    """Each with the row at which it is expected to begin in the day."""
    at_hand = {str(each.hour): each for each in plan.hours}
    to_make, row = [], 0
    for hour in sorted({*at_hand, *holdings.day, *holdings.parts}):
        made = holdings.of_hour(hour)
        if hour in at_hand and not any(wishes[hour].met_by(each.entry) for each in made):
            each = at_hand[hour]
            to_make.append((each, row if each.product == "native" else 0))  # windows are few
            row += each.stream.profile_count(each.hour)
        else:
            row += made[-1].time.size
    return to_make
