"""The second task of a batch run: parts into their day, and its quicklook. It can run anywhere."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from kazr_core.batch.day import Day
from kazr_core.batch.finished import Finished, Rows
from kazr_core.batch.ledger import Entry, Ledger, ledger_attributes
from kazr_core.batch.quicklook import draw_quicklook
from kazr_core.batch.settle import Wish, settle
from kazr_core.errors import InputError
from kazr_core.output.chunks import Packed
from kazr_core.output.empty import why_no_moments
from kazr_core.output.netcdf import LISTED_ATTRIBUTES, writing
from kazr_core.output.stored import StoredOutput


class DayOutcome(NamedTuple):
    written: bool
    ledger: Ledger
    waiting: list[str]
    """New hours that could not go in."""
    misfits: list[str]
    """Those of them that are of other gates or units, or of another radar."""
    dropped: list[str]
    """Hours that have lost profiles, as the user allowed."""
    no_moments: str | None
    """Why the day has none, if it was written and has none."""


def finish_day(
    day: Day, wishes: Mapping[str, Wish], new_parts: list[Path], over_damage: bool
) -> DayOutcome:
    """Whoever asks for this holds the day's lock."""
    parts = day.parts()
    if missing := set(new_parts) - set(parts):
        raise InputError(f"{min(missing)} has gone. Is the output folder shared by every worker?")
    holdings = day.holdings(over_damage=over_damage)
    hours, waiting = settle(holdings.day, holdings.parts, wishes)
    written = bool(hours) and hours != holdings.day
    droppable = [hour for hour in holdings.day if hour in wishes and wishes[hour].may_drop]
    dropped = [
        hour
        for hour in droppable
        if written and not (hour in hours and hours[hour].has_all_of(holdings.day[hour]))
    ]
    if written:
        day.quicklook.unlink(missing_ok=True)  # an old picture must not outlive its data
        _write(day, hours)
    for part in set(parts) - {each.file.path for made in waiting.values() for each in made}:
        part.unlink()
    ledger = {hour: each.entry for hour, each in hours.items()}
    no_moments = _look_at(day, ledger) if hours and not day.quicklook.exists() else None
    misfits = [
        h for h, made in waiting.items() if not all(map(made[-1].fits_beside, hours.values()))
    ]
    return DayOutcome(written, ledger, list(waiting), misfits, dropped, no_moments)


def _write(day: Day, hours: Mapping[str, Finished]) -> None:
    max_peaks = max(each.entry.parsed_settings.max_peaks for each in hours.values())
    stretches = [(rows, each.entry) for each in hours.values() for rows in each.stretches]
    # Units and descriptions are those of this version, if any hour is.
    newest = min(stretches, key=lambda pair: pair[0].file.path == day.path)
    with writing(day.path) as writer:
        with _opened(*newest, max_peaks) as (like, _):
            writer.define(like)
        writer.attributes |= dict.fromkeys(LISTED_ATTRIBUTES, "")
        for rows, entry in stretches:
            with _opened(rows, entry, max_peaks) as (dataset, packed):
                writer.append(dataset, packed)
        writer.attributes |= ledger_attributes({hour: each.entry for hour, each in hours.items()})
        if any(rows.file.attributes["simulated"] == "true" for rows, _ in stretches):
            writer.attributes["simulated"] = "true"


def _look_at(day: Day, ledger: Ledger) -> str | None:
    """Draw the quicklook, and return why there are no moments if there are none."""
    file = StoredOutput.read(day.path)
    # A plot takes one length for all windows, and cuts a window short where the next begins.
    longest = max(ledger.values(), key=lambda entry: entry.parsed_settings.average_s)
    with _opened(Rows(file, range(file.time.size)), longest, 1) as (moments, _):
        draw_quicklook(day, moments, ledger)
        return why_no_moments(moments)


@contextmanager
def _opened(rows: Rows, entry: Entry, max_peaks: int) -> Iterator[tuple[xr.Dataset, Packed]]:
    with rows.file.opened() as file:
        dataset = file.dataset(
            rows.rows, entry.attributes | {"settings": entry.settings}, max_peaks
        )
        yield dataset, partial(file.packed, rows.rows)
