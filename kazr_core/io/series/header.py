"""What a file holds, learnt without reading its spectra."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.io.file.recording import Recording
from kazr_core.io.formats.detect import open_recordings
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.file_spectra import SAME_TIME, usable_profiles
from kazr_core.spectra import Position, RadarKind, VelocityAxis
from kazr_core.times import Times, clock_hours, hour_of

_SAME_RANGE_M = 0.1  # with the next, what rounding and 32-bit floats can change
_SAME_RANGE_SHARE = 1e-5
_SAME_BIN_WIDTH_SHARE = 1e-4  # 1 mm/s at 10 m/s
_SAME_ZERO_BINS = 0.05


def same_gates(one: ArrayLike, other: ArrayLike) -> bool:
    if np.shape(one) != np.shape(other):
        return False
    return np.allclose(one, other, rtol=_SAME_RANGE_SHARE, atol=_SAME_RANGE_M)


class ChirpGrid(NamedTuple):
    n_gates: int
    ranges_m: tuple[float, float, float]
    """The lowest, the mean and the highest."""
    n_bins: int
    bin_width: float
    zero: float

    @classmethod
    def of(cls, ranges: NDArray[np.float64], axis: VelocityAxis) -> Self:
        summary = float(ranges[0]), float(ranges.mean()), float(ranges[-1])
        return cls(ranges.size, summary, axis.n_bins, axis.bin_width, axis.zero)

    def is_close(self, other: "ChirpGrid") -> bool:
        return (
            (self.n_gates, self.n_bins) == (other.n_gates, other.n_bins)
            and same_gates(self.ranges_m, other.ranges_m)
            and math.isclose(self.bin_width, other.bin_width, rel_tol=_SAME_BIN_WIDTH_SHARE)
            and abs(self.zero - other.zero) <= _SAME_ZERO_BINS
        )


@dataclass(frozen=True, slots=True)
class FileHeader:
    """Times are text, so that headers can be kept as JSON."""

    path: Path
    member: str
    """Its name in a tar or zip archive, if that is what `path` is."""
    part: int
    stamp: str
    radar: str
    kind: RadarKind
    instrument: str
    identity: str
    position: Position
    geometry: str
    """The gates and bins, in words."""
    fingerprint: str
    """Of the rounded gates and bins. It names the stream."""
    reader: tuple[str, bool, bool]
    """The format, and whether the spectra are calibrated and whether their noise is removed."""
    chirps: tuple[ChirpGrid, ...]
    has_cross: bool
    first: str
    last: str
    hours: tuple[str, ...]
    counts: tuple[int, ...]
    """Of the profiles in each of those hours."""
    intervals_s: tuple[float | None, ...]
    """Between the profiles in each of those hours."""
    under_way: bool = False
    """The file before or after it was made somewhere else."""

    def can_join(self, other: "FileHeader") -> bool:
        """Whether the gates and bins agree, to within what a header's last digits can differ."""
        if self.reader != other.reader or len(self.chirps) != len(other.chirps):
            return False
        return all(map(ChirpGrid.is_close, self.chirps, other.chirps))


def read_headers(path: Path, member: str, stamp: str, layout: Layout | None) -> list[FileHeader]:
    with open_recordings(path, layout, member) as recordings:
        times = [each.time[usable_profiles(each)[0]] for each in recordings]
        return [
            _header(path, member, part, stamp, recordings[part], time)
            for part, time in enumerate(times)
            if time.size
        ]


def _header(
    path: Path, member: str, part: int, stamp: str, recording: Recording, time: Times
) -> FileHeader:
    bins = "/".join(str(axis.n_bins) for axis in recording.axes)
    time = np.sort(time)
    by_hour = [time[hour] for hour in clock_hours(time)]
    return FileHeader(
        path,
        member,
        part,
        stamp,
        recording.origin.radar,
        recording.origin.kind,
        recording.instrument,
        recording.identity,
        recording.origin.position,
        f"{recording.range.size} gates, {bins} bins",
        fingerprint(recording),
        (recording.origin.format, recording.calibration is not None, recording.noise_removed),
        tuple(map(ChirpGrid.of, recording.stated_ranges, recording.axes)),
        recording.has_cross,
        str(time.min()),
        str(time.max()),
        tuple(str(hour_of(each)[0]) for each in by_hour),
        tuple(each.size for each in by_hour),
        tuple(usual_interval_s(each) or usual_interval_s(time) for each in by_hour),
    )


def usual_interval_s(time: Times) -> float | None:
    steps = np.diff(np.sort(time))
    steps = np.sort(steps[steps >= SAME_TIME])
    return float(steps[(steps.size - 1) // 2] / np.timedelta64(1, "s")) if steps.size else None


def fingerprint(recording: Recording) -> str:
    """Links and the names of batch files hold this, so what goes into it must never change."""
    facts = (
        recording.origin.format,
        np.round(np.concatenate(recording.stated_ranges).astype(np.float32), 1).tolist(),
        [(axis.n_bins, f"{axis.bin_width:.4g}", round(axis.zero, 1)) for axis in recording.axes],
        recording.calibration is not None,
        recording.noise_removed,
    )
    return digest(facts)


def digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:6]
