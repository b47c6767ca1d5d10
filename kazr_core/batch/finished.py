"""Finished hours, in a day's file or waiting beside it, and what one has that another lacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.batch.ledger import LedgerEntry, is_stamp_of, read_ledger
from kazr_core.batch.profile_record import ProfileRecord
from kazr_core.errors import InputError
from kazr_core.io.series.header import same_gates
from kazr_core.io.series.instruments import are_named_apart
from kazr_core.output.netcdf import listed
from kazr_core.output.stored import StoredOutput
from kazr_core.times import Times

_ROUNDING = np.timedelta64(1, "us")
_SIGNS_OF_DAMAGE = (
    InputError,
    OSError,
    RuntimeError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
)


class RowRange(NamedTuple):
    """Consecutive rows of a file."""

    file: StoredOutput
    rows: range

    @property
    def time(self) -> Times:
        return self.file.time[self.rows.start : self.rows.stop]


@dataclass(frozen=True, eq=False)
class FinishedHour:
    entry: LedgerEntry
    row_ranges: tuple[RowRange, ...]
    """In order of time. More than one only where several runs made the hour."""
    damaged: bool = False
    """Some of its values cannot be read, so it has to be made again."""

    @property
    def file(self) -> StoredOutput:
        return self.row_ranges[0].file

    @cached_property
    def time(self) -> Times:
        """Of its rows."""
        return np.concatenate([rows.time for rows in self.row_ranges])

    @cached_property
    def profiles(self) -> ProfileRecord | None:
        """None for the windows of format version 1, which do not tell."""
        if self.entry.profiles is not None:
            return ProfileRecord.decode(self.entry.profiles)
        if self.file.attributes["product"] == "native":
            return ProfileRecord.at(self.time, np.sign(self.values("clutter_flag").max(axis=1)))
        return None

    def same_radar_as(self, other: "FinishedHour") -> bool:
        return not are_named_apart(self.entry.instrument, other.entry.instrument)

    def can_share_file_with(self, other: "FinishedHour") -> bool:
        """Whether both can stand in one file."""
        ours, theirs = self.file, other.file
        return (
            self.same_radar_as(other)
            and ours.attributes["power_unit"] == theirs.attributes["power_unit"]
            and same_gates(ours.range, theirs.range)
            and self.has_miscounted_gates == other.has_miscounted_gates
        )

    @property
    def has_miscounted_gates(self) -> bool:
        """Before format version 4, an MRR-PRO's first gate was number 1 and not 0."""
        return self.entry.format_version < 4 and "MRR-PRO" in self.file.attributes["source"]

    def has_all_of(self, other: "FinishedHour") -> bool:
        """Whether every profile that went into `other` went into this too."""
        if self is other:
            return True
        if self.profiles is None or not self.same_radar_as(other):
            return False
        if other.damaged and other.entry.profiles is None:
            return other.input_names <= self.input_names
        if other.profiles is not None:
            # If no file has changed, a profile that is blank now was judged to be no measurement.
            same_files = not other.entry.pieced and set() < {*other.entry.inputs} <= {
                *self.entry.inputs
            }
            wanted = other.profiles.blanked() if same_files else other.profiles
            return not wanted.lacking_from(self.profiles).any()
        # It must have the same files, and in each window as many profiles as show in the results.
        needed = other.values("spectra_count").max(axis=1)
        needed[[0, -1]] = np.maximum(needed[[0, -1]], 1)
        window = np.timedelta64(round(other.entry.parsed_settings.average_s * 1e6), "us")
        first, end = np.searchsorted(self.profiles.time, [other.time, other.time + window])
        return other.input_names <= self.input_names and bool((end - first >= needed).all())

    def adds_to(self, other: "FinishedHour") -> bool:
        """Whether a profile went into this that did not go into `other`."""
        if other.profiles is not None:
            return not other.has_all_of(self)
        within = other.time[0] <= self.time[0] and self.time[-1] <= other.time[-1]
        return not (within and self.input_names <= other.input_names)

    def can_be_completed_from(self, other: "FinishedHour") -> bool:
        """An hour has one recipe, so that its entry in the ledger is true of every row."""
        same_recipe = self.entry.recipe == other.entry.recipe != ""
        return same_recipe and not other.damaged and self.can_share_file_with(other)

    @property
    def input_names(self) -> set[str]:
        return set(self.entry.attributes["input_files"].split("\n"))

    def completed_from(self, new: "FinishedHour") -> "FinishedHour":
        """This hour, with those rows of `new` that bring a profile and cost none."""
        ours, theirs = self.profiles, new.profiles
        assert ours is not None and theirs is not None
        our_rows, their_rows = self.row_times(ours.time), new.row_times(theirs.time)
        taken = np.setdiff1d(
            their_rows[theirs.lacking_from(ours)], our_rows[ours.lacking_from(theirs)]
        )
        if not taken.size:
            return self
        row_ranges = _in_order([*self.rows(taken, invert=True), *new.rows(taken)])
        profiles = ours.where(~np.isin(our_rows, taken)).joined(
            theirs.where(np.isin(their_rows, taken))
        )
        changes = {
            "pieced": True,
            "profiles": profiles.encode(),
            "span": (str(row_ranges[0].time[0]), str(row_ranges[-1].time[-1])),
            "attributes": {
                name: listed([self.entry.attributes[name], text])
                for name, text in new.entry.attributes.items()
            },
        }
        return FinishedHour(new.entry.model_copy(update=changes), row_ranges)

    def came_from(self, path: Path) -> bool:
        return path.name in self.input_names or any(is_stamp_of(s, path) for s in self.entry.inputs)

    def row_times(self, profile_time: Times) -> Times:
        """The time of the row into which each of its profiles went."""
        starts = _whole_ms(self.time)
        return starts[np.searchsorted(starts, profile_time, side="right") - 1]

    def rows(self, row_times: Times, *, invert: bool = False) -> Iterator[RowRange]:
        """Those at these times, or else all others, each on its own."""
        for file, rows in self.row_ranges:
            at = np.isin(_whole_ms(RowRange(file, rows).time), row_times, invert=invert)
            yield from (RowRange(file, rows[i : i + 1]) for i in np.flatnonzero(at))

    def values(self, name: str) -> NDArray[np.number]:
        ((file, rows),) = self.row_ranges
        with file.opened() as opened:
            return opened.dataset(rows, {"settings": self.entry.settings}, 1)[name].values


def _in_order(single_rows: list[RowRange]) -> tuple[RowRange, ...]:
    """By time, and with neighbours in one file joined."""
    row_ranges: list[RowRange] = []
    for file, rows in sorted(single_rows, key=lambda row: row.time[0]):
        if row_ranges and row_ranges[-1].file is file and row_ranges[-1].rows.stop == rows.start:
            rows = range(row_ranges.pop().rows.start, rows.stop)
        row_ranges.append(RowRange(file, rows))
    return tuple(row_ranges)


def _whole_ms(time: Times) -> Times:
    return time.astype("datetime64[ms]")


class UnreadableError(InputError):
    """A file that may hold finished hours cannot be read."""

    may_be_sound = False
    """The system refused it, so not even --replace goes over it."""


def read_finished(path: Path, *, check_values: bool) -> dict[str, FinishedHour]:
    """The hours in a file. There are none only if there is no such file."""
    try:
        path.open("rb").close()  # the system's word, which netCDF would garble
        return _hours_in(StoredOutput.read(path), check_values)
    except _SIGNS_OF_DAMAGE as error:
        if isinstance(error, FileNotFoundError) and not path.is_symlink():
            return {}
        # netCDF's own error numbers are negative.
        refused = isinstance(error, OSError) and (error.errno or 0) > 0
        reason = (getattr(error, "strerror", None) or str(error)).splitlines()[0].rstrip(".")
        advice = "Run again when it can be read" if refused else "Move it away, or give --replace"
        unreadable = UnreadableError(
            f"Cannot read {path} ({reason}), so its day is left as it is. {advice}."
        )
        unreadable.may_be_sound = refused
        raise unreadable from error


def _hours_in(file: StoredOutput, check_values: bool) -> dict[str, FinishedHour]:
    hours, damaged = {}, np.zeros(file.time.size, bool)
    if check_values:
        with file.opened() as opened:
            damaged = opened.damaged_rows()
    for hour, entry in read_ledger(file.attributes).items():
        first, last = np.array(entry.span, "datetime64[ns]")
        rows = np.flatnonzero((file.time > first - _ROUNDING) & (file.time < last + _ROUNDING))
        if not rows.size or np.abs(file.time[rows[[0, -1]]] - [first, last]).max() > _ROUNDING:
            raise ValueError("its times were changed after kazr batch wrote it")
        own = RowRange(file, range(rows[0], rows[-1] + 1))
        hours[hour] = FinishedHour(entry, (own,), bool(damaged[rows].any()))
    return hours
