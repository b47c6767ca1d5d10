"""What a reader hands over: an open file's description, and a way to read its profiles."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.limits import MOST_PARTS
from kazr_core.io.file.platform import Motion
from kazr_core.io.file.variables import File
from kazr_core.spectra import Origin, Packing, VelocityAxis
from kazr_core.times import Times

ProfileIndices = NDArray[np.intp]
"""Ascending positions along a file's own time axis."""


class StoredRows(NamedTuple):
    """One chirp's spectra. A bin that is missing holds 0, or the lowest code."""

    rows: NDArray[np.float32] | NDArray[np.int16]
    row_at: NDArray[np.int32]
    """(profile, gate)."""
    packing: Packing | None = None


@dataclass(frozen=True)
class Block:
    """Some profiles of one chirp. The grids need only broadcast to (profile, gate)."""

    stored: StoredRows
    n_averages: ArrayLike | None = None
    """None or NaN where the file does not say."""
    calibration_db: ArrayLike | None = None
    removed_noise: ArrayLike | None = None
    cross: "Block | None" = None
    notes: tuple[str, ...] = ()
    saturated: ArrayLike | None = None
    blank: ArrayLike = False
    """The profiles that are empty by a fault, for a radar that does not store clear sky."""


@dataclass(frozen=True)
class Chirp:
    """Gates that share a velocity axis. A pulsed radar has one such set."""

    range: NDArray[np.float64]
    """As in the file: in any order, and NaN where missing."""
    axis: VelocityAxis
    read: Callable[[ProfileIndices], Block]
    altitude: float = 0.0
    """What was taken off the ranges that the file states, to count them from the radar."""


@dataclass(frozen=True)
class Recording:
    origin: Origin
    time: Times
    """As in the file: in any order, and NaT where missing."""
    chirps: tuple[Chirp, ...]
    calibration: str | None
    """What the calibration is made of, for messages. None where there is none."""
    noise_removed: bool = False
    stores_clear_sky: bool = True
    """Whether the radar stores noise where there is no signal, so that no spectra is a fault."""
    has_cross: bool = False
    slanted: bool = False
    averages_inferred: bool = False
    """The number of averages rests on the time between profiles, which thinning changes."""
    elevation: NDArray[np.float64] | None = None
    transmitter_off: NDArray[np.bool_] | None = None
    """For each profile, where the file states the transmitted power."""
    motion: Motion | None = None
    """None for a radar that stands still."""
    near_field_db: Callable[[NDArray[np.float64]], NDArray[np.float32]] | None = None
    drooping_bins: int = 0
    instrument: str = ""
    """All that tells this radar from others of its kind: serial number, owner, site."""
    identity: str = ""
    """The same, without the descriptions that follow identifiers and are often reworded."""
    members: ProfileIndices | None = None
    """The profiles of the file that this recording is about. None for all."""

    @cached_property
    def gates(self) -> list[tuple[Chirp, NDArray[np.intp]]]:
        """From the ground up: each chirp, and those of its gates that lie above the last one's."""
        known = [chirp for chirp in self.chirps if np.isfinite(chirp.range).any()]
        ordered, top = [], -np.inf
        for chirp in sorted(known, key=lambda chirp: np.nanmin(chirp.range)):
            ranges, gates = np.unique(chirp.range, return_index=True)
            if (kept := (ranges > top) & (ranges < np.inf)).any():
                ordered.append((chirp, gates[kept]))
                top = ranges[kept][-1]
        if not ordered:
            raise InputError("its ranges are missing. Check the file's range variable.")
        return ordered

    @cached_property
    def range(self) -> NDArray[np.float64]:
        return np.concatenate([chirp.range[gates] for chirp, gates in self.gates])

    @property
    def stated_ranges(self) -> list[NDArray[np.float64]]:
        """For each chirp, with the site's altitude where the file includes it."""
        return [chirp.range[gates] + chirp.altitude for chirp, gates in self.gates]

    @property
    def axes(self) -> list[VelocityAxis]:
        return [chirp.axis for chirp, _ in self.gates]

    def with_origin(self, **changes: Any) -> Self:
        return replace(self, origin=replace(self.origin, **changes))

    def with_notes(self, *notes: str) -> Self:
        return self.with_origin(notes=(*self.origin.notes, *notes))


def in_parts(
    file: File, time: str, geometry: Iterable[str], describe: Callable[[File], Recording]
) -> list[Recording]:
    """A recording for each set of values that the `geometry` variables take along `time`.

    `describe` sees them without that dimension, which joining files can give to any variable.
    """
    names = [name for name in geometry if name in file and time in file[name].sizes]
    varying = [file[name] for name in names]
    if not varying or not varying[0].sizes[time]:
        return [describe(file)]
    tables = [
        each.measured([time, *(name for name in each.sizes if name != time)]) for each in varying
    ]
    parts = _alike([table.reshape(len(table), -1) for table in tables])
    recordings, errors, lost = [], [], 0
    for first, members in parts:
        at_first = {name: file[name].at({time: first}) for name in names}
        try:
            recordings.append(replace(describe(file.with_variables(at_first)), members=members))
        except InputError as error:
            errors.append(error)
            lost += members.size
    if not recordings:
        raise errors[0]
    notes = [f"Skipped {lost} profiles whose gates or velocities are unusable."] if lost else []
    return [recording.with_notes(*notes) for recording in recordings]


def _alike(tables: list[NDArray[np.float64]]) -> list[tuple[int, ProfileIndices]]:
    """The sets of profiles with equal rows, each with one profile that stands for it."""
    table = np.hstack(tables)
    blanks = [np.isnan(each).all(axis=1) for each in tables]
    unstated = np.any([blank & ~blank.all() for blank in blanks], axis=0)
    left, parts = np.argsort(unstated, kind="stable"), list[tuple[int, ProfileIndices]]()
    while left.size:
        if len(parts) == 1 and unstated[left[0]]:  # nothing changes, so a gap in the record is none
            return [(parts[0][0], np.arange(len(table)))]
        if len(parts) == MOST_PARTS:
            raise InputError(
                f"its gates or velocities change more than {MOST_PARTS} times. "
                "Put its profiles on one grid."
            )
        same = np.isclose(table[left], table[left[0]], 1e-4, 1e-6, equal_nan=True).all(axis=1)
        parts.append((int(left[0]), left[same]))
        left = left[~same]
    return parts


def to_decibels(ratio: ArrayLike) -> NDArray[np.float64]:
    """NaN where the ratio is not a positive, finite number."""
    ratio = np.asarray(ratio, np.float64)
    usable = np.isfinite(ratio) & (ratio > 0)
    return 10 * np.log10(ratio, where=usable, out=np.full(ratio.shape, np.nan))
