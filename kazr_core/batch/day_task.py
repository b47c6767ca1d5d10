"""The second task of a batch run: hour files into their day, and its quicklook."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from kazr_core.batch.day_files import DayFiles
from kazr_core.batch.finished import FinishedHour, RowRange, read_finished
from kazr_core.batch.ledger import Ledger, LedgerEntry, ledger_attributes
from kazr_core.batch.merge import HourRequest, merge_hours
from kazr_core.batch.quicklook import draw_quicklook
from kazr_core.errors import InputError
from kazr_core.output.chunks import ChunkSource
from kazr_core.output.empty import why_no_moments
from kazr_core.output.hourly_settings import name_hours
from kazr_core.output.netcdf import LISTED_ATTRIBUTES, writing


class DayResult(NamedTuple):
    written: bool
    ledger: Ledger
    replaced: Ledger
    """What the day said before of the hours that were made again."""
    miscounted: bool
    """It has hours of an MRR-PRO whose gates an earlier version counted wrongly."""
    waiting: list[str]
    """New hours that could not go in."""
    incompatible: list[str]
    """Those of them that are of other gates or units, or of another radar."""
    dropped: list[str]
    """Hours that have lost profiles, as the user allowed."""
    no_moments: str | None
    """Why the day has none, if it was written and has none."""


def finish_day(
    day: DayFiles,
    requests: Mapping[str, HourRequest],
    new_hour_files: list[Path],
    replace_damaged: bool,
) -> DayResult:
    """Whoever asks for this holds the day's lock."""
    hour_files = day.hour_files()
    if missing := set(new_hour_files) - set(hour_files):
        raise InputError(f"{min(missing)} has gone. Is the output folder shared by every worker?")
    existing = day.existing_hours(
        replace_damaged=replace_damaged, recheck=bool(new_hour_files), just_made=new_hour_files
    )
    hours, waiting = merge_hours(existing, requests)
    _check_not_damaged(hours)
    written = bool(hours) and hours != existing.in_day
    droppable = [hour for hour in existing.in_day if hour in requests and requests[hour].may_drop]
    dropped = [
        hour
        for hour in droppable
        if written and not (hour in hours and hours[hour].has_all_of(existing.in_day[hour]))
    ]
    if written:
        _write(day, hours)
        day.remember(sound=True)
        day.quicklook.unlink(missing_ok=True)  # an old picture must not outlive its data
    still_needed = {each.file.path for made in waiting.values() for each in made}
    for hour_file in set(hour_files) - still_needed:
        hour_file.unlink()
    ledger = {hour: each.entry for hour, each in hours.items()}
    no_moments = _draw_and_check(day) if hours and day.needs_quicklook() else None
    incompatible = [
        h
        for h, made in waiting.items()
        if not all(map(made[-1].can_share_file_with, hours.values()))
    ]
    replaced = {h: old.entry for h, old in existing.in_day.items() if hours.get(h, old) is not old}
    miscounted = any(each.has_miscounted_gates for each in hours.values())
    return DayResult(
        written, ledger, replaced, miscounted, list(waiting), incompatible, dropped, no_moments
    )


def _check_not_damaged(hours: Mapping[str, FinishedHour]) -> None:
    if damaged := {hour: each.file.path for hour, each in hours.items() if each.damaged}:
        raise InputError(
            f"{min(damaged.values())} is damaged in {name_hours(damaged)}, so its day is left as "
            "it is. Run again with all inputs of that time, and it is made again. Or give "
            "--replace, which removes all that the inputs no longer hold."
        )


def _write(day: DayFiles, hours: Mapping[str, FinishedHour]) -> None:
    max_peaks = max(each.entry.parsed_settings.max_peaks for each in hours.values())
    row_ranges = [(rows, each.entry) for each in hours.values() for rows in each.row_ranges]
    # Units and descriptions are those of this version, if any hour is.
    newest = min(row_ranges, key=lambda pair: pair[0].file.path == day.path)
    with writing(day.path) as writer:
        with _opened(*newest, max_peaks) as (like, _):
            writer.define(like)
        writer.attributes |= dict.fromkeys(LISTED_ATTRIBUTES, "")
        for rows, entry in row_ranges:
            with _opened(rows, entry, max_peaks) as (dataset, ready_chunks):
                writer.append(dataset, ready_chunks)
        writer.positions = [each.entry.position or each.file.position for each in hours.values()]
        writer.attributes |= ledger_attributes({hour: each.entry for hour, each in hours.items()})
        if any(rows.file.attributes["simulated"] == "true" for rows, _ in row_ranges):
            writer.attributes["simulated"] = "true"


def _draw_and_check(day: DayFiles) -> str | None:
    """Draw the quicklook, and return why there are no moments if there are none."""
    hours = read_finished(day.path, check_values=False)
    file = next(iter(hours.values())).file
    # A plot takes one length for all windows, and cuts a window short where the next begins.
    longest = max(hours.values(), key=lambda each: each.entry.parsed_settings.average_s).entry
    with _opened(RowRange(file, range(file.time.size)), longest, 1) as (moments, _):
        draw_quicklook(day, moments, hours)
        return why_no_moments(moments)


@contextmanager
def _opened(
    rows: RowRange, entry: LedgerEntry, max_peaks: int
) -> Iterator[tuple[xr.Dataset, ChunkSource]]:
    with rows.file.opened() as file:
        dataset = file.dataset(
            rows.rows, entry.attributes | {"settings": entry.settings}, max_peaks
        )
        yield dataset, partial(file.ready_chunk, rows.rows)
