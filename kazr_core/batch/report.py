"""What a batch run did and did not do, in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kazr_core.batch.day_task import DayOutcome
from kazr_core.batch.ledger import Entry, hours_by_settings, name_hours
from kazr_core.batch.plan import DayPlan, Request
from kazr_core.batch.settle import Wish
from kazr_core.version import VERSION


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
    name = plan.day.path.name
    kept = [
        hour
        for hour, entry in outcome.ledger.items()
        if hour in wishes and hour not in outcome.waiting
        if entry.recipe != wishes[hour].recipe or wishes[hour].exceeded_by(entry)
    ]
    unwanted = [hour for hour in kept if _has_other_settings(outcome.ledger[hour], plan, request)]
    blocked = [hour for hour in outcome.waiting if hour not in outcome.misfits]
    replace = (
        "--replace, with no unreadable file among the inputs," if plan.unreadable else "--replace"
    )
    way_on = (
        f"Bring all of the inputs back, or give {replace} to keep only what those at hand give."
    )
    remarks, problems = [], []
    if hours := [hour for hour in kept if hour not in unwanted]:
        remarks.append(
            f"{name}: kept what the inputs at hand do not give of {name_hours(hours)}. "
            f"{replace} would drop it."
        )
    if unwanted:
        problems.append(
            f"{name}: kept {name_hours(unwanted)} with the old settings, since the inputs at hand "
            f"do not give every profile again. {way_on}"
        )
    # Where this run has no inputs for the day, what waits was not asked of it.
    of_waiting = problems if plan.hours else remarks
    place = f"What is new waits in {plan.day.workshop}; delete that folder to give it up."
    if blocked:
        of_waiting.append(
            f"{name}: kept {name_hours(blocked)} without the new profiles, since other settings or "
            f"another version made the rest, and their inputs are gone. {way_on} {place}"
        )
    if outcome.misfits:
        of_waiting.append(
            f"{name}: left out the new {name_hours(outcome.misfits)}, since the day's finished "
            f"hours have other heights or units, or are another radar's. Use another output "
            f"folder, or give {replace} for the whole day. {place}"
        )
    if outcome.dropped:
        remarks.append(f"{name}: dropped finished profiles of {name_hours(outcome.dropped)}.")
    if len(groups := hours_by_settings(outcome.ledger)) > 1:
        listing = "; ".join(map(name_hours, groups.values()))
        remarks.append(f"{name}: the settings differ between its hours ({listing}).")
    if outcome.no_moments:
        remarks.append(f"Warning: {name}: {outcome.no_moments}")
    return Report(days_written=outcome.written, remarks=tuple(remarks), problems=tuple(problems))


def _has_other_settings(entry: Entry, plan: DayPlan, request: Request) -> bool:
    """Another version had other starting settings, and only the user's options count against it."""
    had = entry.parsed_settings
    return had != (plan.hours[0].settings if entry.version == VERSION else request.choose(had))
