"""The data model that every reader returns. Nothing after it asks which radar it was."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from kazr_core.settings import Settings
from kazr_core.times import Times, clock_hours, hour_of

Power = NDArray[np.float32]
"""Linear power, unless its name says otherwise."""
Grid = NDArray[np.float32]
"""A value for each pixel: (time, range)."""

NO_SPECTRUM = -1
MASKS = ("missing", "saturated", "off_zenith", "moving")
GRIDS = ("index", "n_averages", "measured_averages", "calibration_db", "removed_noise", *MASKS)

# Of the noise power in neighbouring bins. For bins k apart, it is raised to the power k².
HANN_CORRELATION = 4 / 9
MRR_CORRELATION = 0.72  # measured on an MRR-2 and an MRR-PRO

RadarKind = Literal["arm", "mira", "mrr", "rpg", "generic"]


@dataclass(frozen=True)
class VelocityAxis:
    """Bin k lies at (k - zero) * bin_width, in m/s and positive downward."""

    n_bins: int
    bin_width: float
    zero: float
    periodic: bool = True
    """False where the bins are not one whole Nyquist interval, as on a cropped axis."""

    @property
    def zero_bin(self) -> int:
        return round(self.zero) % self.n_bins

    @property
    def velocities(self) -> NDArray[np.float64]:
        return (np.arange(self.n_bins) - self.zero) * self.bin_width


@dataclass(frozen=True)
class Packing:
    """How int16 codes stand for power: dB = code * scale + offset, with a positive scale."""

    scale: float
    offset: float

    @cached_property
    def table(self) -> NDArray[np.float32]:
        """The linear power of every code, indexed by the code's bits read as uint16."""
        codes = np.arange(65536, dtype=np.uint16).view(np.int16)
        decibels = np.clip(codes * float(self.scale) + float(self.offset), -370, 370)
        return (10 ** (decibels / 10)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Section:
    """Adjacent gates that share one velocity axis, such as one chirp of an FMCW radar."""

    gates: range
    axis: VelocityAxis
    rows: NDArray[np.float32] | NDArray[np.int16]
    """(row, bin), C-contiguous: finite linear power, or codes where there is a `packing`.

    Power is positive, except that it is 0 where the instrument removed the noise. A cross-polar
    channel without its noise also has negative bins, which keep its sums free of bias."""
    packing: Packing | None = None
    correlation: float = HANN_CORRELATION
    """Of the noise power in neighbouring bins. The radar's FFT window causes it."""
    measured_correlation: Mapping[np.datetime64, float] = field(default_factory=dict)
    """By clock hour. It overrules `correlation`."""

    def correlation_at(self, time: np.datetime64) -> float:
        return self.measured_correlation.get(time.astype("datetime64[h]"), self.correlation)

    def correlations(self, time: Times) -> NDArray[np.float64]:
        """`correlation_at` for each of these times."""
        hours, which = np.unique(hour_of(time), return_inverse=True)
        return np.array([self.correlation_at(hour) for hour in hours], float)[which]

    @property
    def columns(self) -> slice:
        """The section's part of a (time, range) array's second axis."""
        return slice(self.gates.start, self.gates.stop)

    def power(self, part: Any) -> NDArray[np.float32]:
        """The linear power of `rows[part]`."""
        stored = self.rows[part]
        if self.packing is None:
            return np.asarray(stored, np.float32)
        return self.packing.table[stored.view(np.uint16)]


@dataclass(frozen=True)
class Position:
    """Degrees north and east, and metres above sea level. None where the files do not say."""

    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None


@dataclass(frozen=True)
class Origin:
    """Where spectra came from, and what a user should know about them."""

    radar: str
    """The instrument and its mode, as a short label."""
    format: str
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the reader assumed, skipped or mended, one sentence each."""
    simulated: bool = False
    power_unit: str = "dB"
    """The unit of 10 log10 of a bin: dBm, dBZ, or dB where it is arbitrary."""
    position: Position = Position()
    kind: RadarKind = "arm"
    """Chooses the starting settings, and the FFT window where no noise shows it."""


@dataclass(frozen=True, eq=False, repr=False)
class Spectra:
    """Doppler spectra on a grid of times and gates, stored only where the radar kept one.

    Every (time, range) array is full-sized and C-contiguous.
    """

    time: NDArray[np.datetime64]
    """UTC in nanoseconds, strictly ascending."""
    range: NDArray[np.float64]
    """Metres from the radar, strictly ascending."""
    index: NDArray[np.int32]
    """(time, range): the row in that gate's section, or NO_SPECTRUM."""
    sections: tuple[Section, ...]
    """From the lowest gates up; together they cover every gate once."""
    n_averages: NDArray[np.float32]
    """(time, range): how many spectra the radar averaged, by its own account."""
    origin: Origin
    calibration_db: NDArray[np.float32] | None = None
    """(time, range): dBZ minus 10 log10 of summed power. None for an uncalibrated channel."""
    near_field_db: NDArray[np.float32] | None = None
    """(range,): what the near-field correction adds. None where the antenna is unknown."""
    noise_removed: bool = False
    removed_noise: NDArray[np.float32] | None = None
    """(time, range): the linear noise per bin that the instrument removed, if the file says."""
    drooping_bins: int = 0
    """How many bins at each end of the axis lie below the noise floor, and cannot measure it."""
    settings: Settings = field(default_factory=Settings)
    """The settings to start from: the paper's, adapted to this kind of radar."""
    cross: "Spectra | None" = None
    """The cross-polar channel: the same times, gates and axes, with its own index and rows.

    LDR is the ratio of the channels' powers above their noise, each with its own calibration."""
    slanted: bool = False
    """The channels were formed from H and V sent together, so their ratio is a slanted LDR."""
    saturated: NDArray[np.bool_] | None = None
    """(time, range): where the instrument flags its receiver as saturated. None without flags."""
    missing: NDArray[np.bool_] | None = None
    """(time, range): where nothing was measured. Any other pixel without a spectrum was measured,
    and had no echo. None if nothing is missing."""
    off_zenith: NDArray[np.bool_] | None = None
    """(time, range): where the beam leans, so that the wind enters the velocities."""
    moving: NDArray[np.bool_] | None = None
    """(time, range): where the radar's own motion, as on a ship, is still in the velocities."""
    measured_averages: NDArray[np.float32] | None = None
    """(time, range): what `n_averages` are worth, if the scatter of the noise shows otherwise."""

    def __repr__(self) -> str:
        first, last = np.datetime_as_string(self.time[[0, -1]], "s")
        simulated = " (simulated)" if self.origin.simulated else ""
        return (
            f"<Spectra of {self.origin.radar}{simulated}, {first} to {last}: "
            f"{self.time.size} profiles, {self.range.size} gates, {self.count} spectra>"
        )

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.index != NO_SPECTRUM))

    @property
    def nbytes(self) -> int:
        grids = (getattr(self, name) for name in GRIDS)
        rows = sum(section.rows.nbytes for section in self.sections)
        cross = self.cross.nbytes if self.cross else 0
        return rows + cross + sum(grid.nbytes for grid in grids if grid is not None)

    def with_notes(self, *notes: str) -> Self:
        all_notes = tuple(dict.fromkeys([*self.origin.notes, *notes]))
        return replace(self, origin=replace(self.origin, notes=all_notes))

    @property
    def bin_widths(self) -> NDArray[np.float64]:
        """(range,) in m/s."""
        sizes = [len(section.gates) for section in self.sections]
        return np.repeat([float(section.axis.bin_width) for section in self.sections], sizes)

    def section_at(self, gate: int) -> Section:
        return next(section for section in self.sections if gate in section.gates)

    def profiles(self, which: slice | NDArray[np.integer]) -> Self:
        """Some of the profiles. The rows are shared, not copied."""
        cross = self.cross.profiles(which) if self.cross else None
        return replace(self, time=self.time[which], cross=cross, **self._grids(which, slice(None)))

    def by_hour(self) -> list[Self]:
        """Each clock hour on its own. The rows and the grids are shared, not copied."""
        return [self.profiles(hour) for hour in clock_hours(self.time)]

    def gates(self, which: NDArray[np.integer]) -> Self:
        """Every profile at some gates, in ascending order. The rows are shared, not copied."""
        sections = []
        for section in self.sections:
            first, end = np.searchsorted(which, [section.gates.start, section.gates.stop])
            if end > first:
                sections.append(replace(section, gates=range(first, end)))
        return replace(
            self,
            range=self.range[which],
            sections=tuple(sections),
            near_field_db=None if self.near_field_db is None else self.near_field_db[which],
            cross=self.cross.gates(which) if self.cross else None,
            **self._grids(slice(None), which),
        )

    def _grids(self, profiles: Any, gates: Any) -> dict[str, Any]:
        return {
            name: np.ascontiguousarray(grid[profiles, gates])
            for name in GRIDS
            if (grid := getattr(self, name)) is not None
        }
