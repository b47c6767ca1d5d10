"""What a file holds, learnt without reading its spectra."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kazr_core.io.file.recording import Recording
from kazr_core.io.formats.detect import open_recordings
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.assemble import usable_profiles
from kazr_core.settings import Settings
from kazr_core.times import hour_of


@dataclass(frozen=True)
class Header:
    path: Path
    part: int
    radar: str
    geometry: str
    """The gates and bins, in words."""
    fingerprint: str
    """Equal for the recordings of one radar whose profiles can be joined."""
    first: str
    last: str
    hours: tuple[str, ...]
    """Times are ISO text, so that headers can be kept as JSON."""
    settings: Settings


def read_headers(path: Path, layout: Layout | None) -> list[Header]:
    with open_recordings(path, layout) as recordings:
        return [_header(path, part, recording) for part, recording in enumerate(recordings)]


def _header(path: Path, part: int, recording: Recording) -> Header:
    time = recording.time[usable_profiles(recording)[0]]
    bins = "/".join(str(axis.n_bins) for axis in recording.axes)
    return Header(
        path,
        part,
        recording.origin.radar,
        f"{recording.range.size} gates, {bins} bins",
        fingerprint(recording),
        str(time.min()),
        str(time.max()),
        tuple(str(hour) for hour in np.unique(hour_of(time))),
        recording.settings,
    )


def fingerprint(recording: Recording) -> str:
    facts = (
        recording.origin.format,
        np.round(recording.range.astype(np.float32), 1).tolist(),
        [(axis.n_bins, f"{axis.bin_width:.4g}", round(axis.zero, 1)) for axis in recording.axes],
        recording.calibrated,
        recording.noise_removed,
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:6]
