"""What a batch run did and did not do, in words."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from kazr_core.batch.day_task import DayOutcome
from kazr_core.batch.ledger import Entry, hours_by_settings, name_hours
from kazr_core.batch.plan import DayPlan, Request
from kazr_core.batch.settle import Wish
from kazr_core.version import VERSION

_Lines = Iterator[tuple[bool, str]]
"""Each with whether it is a problem."""


@dataclass(frozen=True)
class Report:
    hours_processed: int = 0
    hours_up_to_date: int = 0
    days_written: int = 0
    remarks: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    """What was asked for and not done."""

    @staticmethod
    def total(reports: Iterable["Report"]) -> "Report":
        reports = list(reports)
        return Report(
            sum(each.hours_processed for each in reports),
            sum(each.hours_up_to_date for each in reports),
            sum(each.days_written for each in reports),
            tuple(dict.fromkeys(line for each in reports for line in each.remarks)),
            tuple(dict.fromkeys(line for each in reports for line in each.problems)),
        )


def report_day(
    plan: DayPlan, request: Request, wishes: Mapping[str, Wish], outcome: DayOutcome
) -> Report:
    lines = [
        (is_problem, f"{plan.day.path.name}: {text}")
        for is_problem, text in (
            *_on_kept_hours(plan, request, wishes, outcome),
            *_on_waiting_hours(plan, outcome),
            *((False, text) for text in _on_the_day(outcome)),
        )
    ]
    return Report(
        days_written=outcome.written,
        remarks=tuple(line for is_problem, line in lines if not is_problem),
        problems=tuple(line for is_problem, line in lines if is_problem),
    )


def _on_kept_hours(
    plan: DayPlan, request: Request, wishes: Mapping[str, Wish], outcome: DayOutcome
) -> _Lines:
    kept = [
        hour
        for hour, entry in outcome.ledger.items()
        if hour in wishes and hour not in outcome.waiting
        if entry.recipe != wishes[hour].recipe or wishes[hour].exceeded_by(entry)
    ]
    unwanted = [hour for hour in kept if _has_other_settings(outcome.ledger[hour], plan, request)]
    if others := [hour for hour in kept if hour not in unwanted]:
        what = f"kept {name_hours(others)}, which the inputs at hand do not give whole."
        yield False, f"{what} {_on_replace(plan)}"
    if unwanted:
        what = f"kept {name_hours(unwanted)} with the old settings, for want of inputs."
        yield True, f"{what} Bring them back, or use another output folder. {_on_replace(plan)}"


def _on_waiting_hours(plan: DayPlan, outcome: DayOutcome) -> _Lines:
    was_asked = bool(plan.hours)
    place = f"What is new waits in {plan.day.workshop}, until you delete it."
    way_on = f"use another output folder. {_on_replace(plan)} {place}"
    if blocked := [hour for hour in outcome.waiting if hour not in outcome.misfits]:
        what = f"kept {name_hours(blocked)} without the new profiles"
        why = "other settings or another version made the rest, from inputs that are gone"
        yield was_asked, f"{what}, since {why}. Bring them back, or {way_on}"
    if outcome.misfits:
        what = f"left out the new {name_hours(outcome.misfits)}"
        why = "the finished hours have other heights or units, or are another radar's"
        yield was_asked, f"{what}, since {why}. To keep both, {way_on}"


def _on_the_day(outcome: DayOutcome) -> Iterator[str]:
    if outcome.dropped:
        yield f"dropped finished profiles of {name_hours(outcome.dropped)}."
    if len(groups := hours_by_settings(outcome.ledger)) > 1:
        listing = "; ".join(map(name_hours, groups.values()))
        yield f"the settings differ between its hours ({listing})."
    if outcome.no_moments:
        yield outcome.no_moments


def _on_replace(plan: DayPlan) -> str:
    unless = (
        ""
        if all(each.harmless for each in plan.failures)
        else ", once the unreadable ones are removed"
    )
    return (
        f"--replace drops all, from --start to --end, that the inputs at hand do not give{unless}."
    )


def _has_other_settings(entry: Entry, plan: DayPlan, request: Request) -> bool:
    """Another version had other starting settings, and only the user's options count against it."""
    had = entry.parsed_settings
    return had != (plan.hours[0].settings if entry.version == VERSION else request.choose(had))
