"""What a batch run did and did not do, in words."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from kazr_core.batch.day_task import DayResult
from kazr_core.batch.ledger import LedgerEntry, hours_by_settings, hours_by_version
from kazr_core.batch.merge import HourRequest
from kazr_core.batch.plan import BatchRequest, DayPlan
from kazr_core.output.hourly_settings import name_hours
from kazr_core.settings import SETTINGS, Settings, differences, differences_as_text
from kazr_core.version import VERSION

_AGAIN = "Run again with all inputs of that day, and it is made anew."
_MISCOUNTED = (
    "Versions before 1.3 put an MRR-PRO's heights one gate too high, and overstated the "
    f"reflectivity of its raw spectra. {_AGAIN}"
)


@dataclass(frozen=True)
class BatchReport:
    hours_processed: int = 0
    hours_up_to_date: int = 0
    days_written: int = 0
    remarks: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    """What was asked for and not done."""

    @staticmethod
    def total(reports: Iterable["BatchReport"]) -> "BatchReport":
        reports = list(reports)
        return BatchReport(
            sum(each.hours_processed for each in reports),
            sum(each.hours_up_to_date for each in reports),
            sum(each.days_written for each in reports),
            tuple(dict.fromkeys(line for each in reports for line in each.remarks)),
            tuple(dict.fromkeys(line for each in reports for line in each.problems)),
        )


def report_day(
    plan: DayPlan,
    request: BatchRequest,
    hour_requests: Mapping[str, HourRequest],
    result: DayResult,
) -> BatchReport:
    kept = [
        hour
        for hour, entry in result.ledger.items()
        if hour in hour_requests and hour not in result.waiting
        if entry.recipe != hour_requests[hour].recipe or hour_requests[hour].lacks_inputs_of(entry)
    ]
    unwanted = [hour for hour in kept if _has_other_settings(result.ledger[hour], plan, request)]
    remarks, problems = [], []
    if others := [hour for hour in kept if hour not in unwanted]:
        what = f"kept {name_hours(others)} unchanged, because some of the inputs are missing."
        remarks.append(f"{what} {_on_replace(plan)}")
    if unwanted:
        what = f"kept {name_hours(unwanted)} with the old settings, because inputs are missing."
        advice = "Bring them back, or use another output folder."
        problems.append(f"{what} {advice} {_on_replace(plan)}")
    if plan.hours:
        problems += _on_waiting_hours(plan, result)
    else:  # this run asked nothing of the day
        remarks += _on_waiting_hours(plan, result)
    remarks += [*_on_upgraded_hours(result), *_on_the_day(result)]
    return BatchReport(
        days_written=result.written,
        remarks=tuple(f"{plan.day.path.name}: {text}" for text in remarks),
        problems=tuple(f"{plan.day.path.name}: {text}" for text in problems),
    )


def _on_waiting_hours(plan: DayPlan, result: DayResult) -> Iterator[str]:
    place = f"The new results wait in {plan.day.staging_folder} until you delete it."
    way_on = f"use another output folder. {_on_replace(plan)} {place}"
    if blocked := [hour for hour in result.waiting if hour not in result.incompatible]:
        what = f"kept {name_hours(blocked)} without the new profiles."
        why = "The finished profiles have other settings or another version, and no inputs now."
        yield f"{what} {why} Bring their inputs back, or {way_on}"
    if result.incompatible:
        what = f"left out the new {name_hours(result.incompatible)}."
        why = "The finished hours have other heights or units, or are from another radar."
        if result.miscounted:
            why = f"The finished hours have other heights. {_MISCOUNTED}"
        yield f"{what} {why} To keep both, {way_on}"


def _on_upgraded_hours(result: DayResult) -> Iterator[str]:
    """Another version may have had other rules, and may have started from other settings."""
    for version, hours in hours_by_version(result.replaced).items():
        old, new = (each[hours[0]] for each in (result.replaced, result.ledger))
        if version != new.version:
            what = f"made {name_hours(hours)} again, in place of the results of version {version}."
            if options := _options_for(old.parsed_settings, new.parsed_settings):
                what += f" Those had other settings. To get them back, run again with {options}."
            yield what


def _options_for(wanted: Settings, used: Settings) -> str:
    changes = differences_as_text(wanted, used)
    is_paper_s = not any(SETTINGS[name].ours for name in differences(wanted, Settings()))
    if changes and is_paper_s:
        rest = differences_as_text(wanted, Settings.preset("williams2018", used))
        return " ".join(["--preset williams2018", *(f"--set {n}={v}" for n, v in rest.items())])
    return " ".join(f"--set {name}={value}" for name, value in changes.items())


def _on_the_day(result: DayResult) -> Iterator[str]:
    if result.dropped:
        yield f"dropped finished profiles of {name_hours(result.dropped)}."
    if len(groups := hours_by_settings(result.ledger)) > 1:
        listing = "; ".join(map(name_hours, groups.values()))
        yield f"the settings differ between its hours ({listing})."
    if len(versions := hours_by_version(result.ledger)) > 1:
        listing = "; ".join(f"{each}: {name_hours(hours)}" for each, hours in versions.items())
        yield f"its hours are from different versions, whose rules may differ ({listing}). {_AGAIN}"
    if result.miscounted and not result.incompatible:
        yield _MISCOUNTED
    if result.no_moments:
        yield result.no_moments


def _on_replace(plan: DayPlan) -> str:
    effect = "--replace removes all results from --start to --end that have no inputs now."
    if all(each.harmless for each in plan.failures):
        return effect
    return f"{effect} It keeps those of unreadable files until you remove these files."


def _has_other_settings(entry: LedgerEntry, plan: DayPlan, request: BatchRequest) -> bool:
    """Whether the user now asks for other values of the settings that the hour knew."""
    had = entry.parsed_settings
    asked = request.choose(had)
    if entry.version == VERSION:  # then the starting settings count too, but for the hour's window
        asked = plan.hours[0].settings.replace(average_s=asked.average_s)
    known = {*tomllib.loads(entry.settings), "n_averages"}  # which TOML omits where it is unset
    return not known.isdisjoint(differences(asked, had))
