"""Finished hours, in a day's file or waiting beside it, and what one has that another lacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.batch.ledger import Entry, is_stamp_of, read_ledger
from kazr_core.batch.profiles import Profiles
from kazr_core.errors import InputError
from kazr_core.output.netcdf import listed
from kazr_core.output.stored import StoredOutput
from kazr_core.times import Times

_ROUNDING = np.timedelta64(1, "us")
_SAME_RANGE_M = 0.1
_SIGNS_OF_DAMAGE = (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError)


class Rows(NamedTuple):
    """Consecutive rows of a file."""

    file: StoredOutput
    rows: range

    @property
    def time(self) -> Times:
        return self.file.time[self.rows.start : self.rows.stop]


@dataclass(frozen=True, eq=False)
class Finished:
    entry: Entry
    stretches: tuple[Rows, ...]
    """In order of time. More than one only while an hour is pieced together."""

    @property
    def file(self) -> StoredOutput:
        return self.stretches[0].file

    @cached_property
    def time(self) -> Times:
        """Of its rows."""
        return np.concatenate([rows.time for rows in self.stretches])

    @cached_property
    def profiles(self) -> Profiles | None:
        """None for the windows of format version 1, which do not tell."""
        if self.entry.profiles is not None:
            return Profiles.decode(self.entry.profiles)
        if self.file.attributes["product"] == "native":
            return Profiles.at(self.time, np.sign(self._values("clutter_flag").max(axis=1)))
        return None

    def same_radar_as(self, other: "Finished") -> bool:
        instruments = {self.entry.instrument, other.entry.instrument} - {""}
        return len(instruments) < 2

    def fits_beside(self, other: "Finished") -> bool:
        """Whether both can stand in one file."""
        ours, theirs = self.file, other.file
        return (
            self.same_radar_as(other)
            and ours.attributes["power_unit"] == theirs.attributes["power_unit"]
            and ours.range.size == theirs.range.size
            and np.allclose(ours.range, theirs.range, rtol=0, atol=_SAME_RANGE_M)
        )

    def has_all_of(self, other: "Finished") -> bool:
        """Whether every profile that went into `other` went into this too."""
        if self is other:
            return True
        if self.profiles is None or not self.same_radar_as(other):
            return False
        if other.profiles is not None:
            return not other.profiles.lacking_from(self.profiles).any()
        # It must have the same files, and in each window as many profiles as show in the results.
        needed = other._values("spectra_count").max(axis=1)
        needed[[0, -1]] = np.maximum(needed[[0, -1]], 1)
        window = np.timedelta64(round(other.entry.parsed_settings.average_s * 1e6), "us")
        first, end = np.searchsorted(self.profiles.time, [other.time, other.time + window])
        return other.input_names <= self.input_names and bool((end - first >= needed).all())

    def adds_to(self, other: "Finished") -> bool:
        """Whether a profile went into this that did not go into `other`."""
        if other.profiles is not None:
            return not other.has_all_of(self)
        within = other.time[0] <= self.time[0] and self.time[-1] <= other.time[-1]
        return not (within and self.input_names <= other.input_names)

    def can_be_pieced_with(self, other: "Finished") -> bool:
        """An hour has one recipe, so that its entry in the ledger is true of every row."""
        return self.entry.recipe == other.entry.recipe != "" and self.fits_beside(other)

    @property
    def input_names(self) -> set[str]:
        return set(self.entry.attributes["input_files"].split("\n"))

    def pieced_with(self, new: "Finished") -> "Finished":
        """This hour, with those rows of `new` that bring a profile and cost none."""
        ours, theirs = self.profiles, new.profiles
        assert ours is not None and theirs is not None
        our_rows, their_rows = self._row_times(ours.time), new._row_times(theirs.time)
        taken = np.setdiff1d(
            their_rows[theirs.lacking_from(ours)], our_rows[ours.lacking_from(theirs)]
        )
        if not taken.size:
            return self
        stretches = _in_order([*self._rows(taken, invert=True), *new._rows(taken)])
        profiles = ours.where(~np.isin(our_rows, taken)).joined(
            theirs.where(np.isin(their_rows, taken))
        )
        changes = {
            "pieced": True,
            "profiles": profiles.encode(),
            "span": (str(stretches[0].time[0]), str(stretches[-1].time[-1])),
            "attributes": {
                name: listed([self.entry.attributes[name], text])
                for name, text in new.entry.attributes.items()
            },
        }
        return Finished(new.entry.model_copy(update=changes), stretches)

    def came_from(self, path: Path) -> bool:
        return path.name in self.input_names or any(is_stamp_of(s, path) for s in self.entry.inputs)

    def _row_times(self, profile_time: Times) -> Times:
        """The time of the row into which each of its profiles went."""
        starts = _whole_ms(self.time)
        return starts[np.searchsorted(starts, profile_time, side="right") - 1]

    def _rows(self, row_times: Times, *, invert: bool = False) -> Iterator[Rows]:
        """Those at these times, or else all others, each on its own."""
        for file, rows in self.stretches:
            at = np.isin(_whole_ms(Rows(file, rows).time), row_times, invert=invert)
            yield from (Rows(file, rows[i : i + 1]) for i in np.flatnonzero(at))

    def _values(self, name: str) -> NDArray[np.number]:
        ((file, rows),) = self.stretches
        with file.opened() as opened:
            return opened.dataset(rows, {"settings": self.entry.settings}, 1)[name].values


def _in_order(single_rows: list[Rows]) -> tuple[Rows, ...]:
    """By time, and with neighbours in one file joined."""
    stretches: list[Rows] = []
    for file, rows in sorted(single_rows, key=lambda row: row.time[0]):
        if stretches and stretches[-1].file is file and stretches[-1].rows.stop == rows.start:
            rows = range(stretches.pop().rows.start, rows.stop)
        stretches.append(Rows(file, rows))
    return tuple(stretches)


def _whole_ms(time: Times) -> Times:
    return time.astype("datetime64[ms]")


class UnreadableError(InputError):
    """A file that may hold finished hours cannot be read."""

    may_be_sound = False
    """The system refused it, so not even --replace goes over it."""


def read_finished(path: Path) -> dict[str, Finished]:
    """The hours in a file. There are none only if there is no such file."""
    try:
        path.open("rb").close()  # the system's word, which netCDF would garble
        return _hours_in(StoredOutput.read(path))
    except _SIGNS_OF_DAMAGE as error:
        if isinstance(error, FileNotFoundError) and not path.is_symlink():
            return {}
        # netCDF's own error numbers are negative.
        refused = isinstance(error, OSError) and (error.errno or 0) > 0
        reason = (getattr(error, "strerror", None) or str(error)).splitlines()[0].rstrip(".")
        advice = "Run again once it can be read" if refused else "Move it away, or give --replace"
        unreadable = UnreadableError(
            f"Cannot read {path} ({reason}), so its day is left as it is. {advice}."
        )
        unreadable.may_be_sound = refused
        raise unreadable from error


def _hours_in(file: StoredOutput) -> dict[str, Finished]:
    hours = {}
    for hour, entry in read_ledger(file.attributes).items():
        first, last = np.array(entry.span, "datetime64[ns]")
        rows = np.flatnonzero((file.time > first - _ROUNDING) & (file.time < last + _ROUNDING))
        if not rows.size or np.abs(file.time[rows[[0, -1]]] - [first, last]).max() > _ROUNDING:
            raise ValueError("its times were changed after kazr batch wrote it")
        hours[hour] = Finished(entry, (Rows(file, range(rows[0], rows[-1] + 1)),))
    return hours
