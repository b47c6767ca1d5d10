"""From what readers hand over to one checked, mended and time-ordered Spectra."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.recording import Profiles, Recording
from kazr_core.io.series.mend import mend
from kazr_core.method.machinery.scatter import estimate_n_averages
from kazr_core.spectra import GRIDS, NO_SPECTRUM, Origin, Section, Spectra
from kazr_core.times import Times

_SAME_TIME = np.timedelta64(1, "ms")
_MOST_TILT_DEG = 5
_ROWS_FOR_ESTIMATE = 4000
_ROWS_PER_BLOCK = 4096
_AVERAGES_WHEN_UNKNOWN = 10.0


def usable_profiles(recording: Recording) -> tuple[Profiles, list[str]]:
    """The profiles that have a time and point up, and notes on those left out."""
    if recording.range.size == 0 or not (np.diff(recording.range, prepend=-np.inf) > 0).all():
        raise InputError("its ranges are missing or do not ascend. Describe it with --layout.")
    notes = []
    usable = ~np.isnat(recording.time)
    if not usable.any():
        raise InputError("it has no profile with a valid time. Check the file's time variable.")
    if not usable.all():
        notes.append(f"Skipped {np.count_nonzero(~usable)} profiles without a time.")
    if recording.elevation is not None:
        elevation = np.broadcast_to(recording.elevation, usable.shape)
        tilted = usable & (np.abs(elevation - 90) > _MOST_TILT_DEG) & (elevation > -999)
        if 2 * tilted.sum() > usable.sum():
            raise InputError(
                f"the radar does not point up (elevation {np.median(elevation[tilted]):.0f}°). "
                "Use its vertically pointing files, not scans."
            )
        if tilted.any():
            notes.append(f"Skipped {tilted.sum()} profiles that do not point up.")
        usable &= ~tilted
    return np.flatnonzero(usable), notes


def new_times(time: Times, taken: Times) -> NDArray[np.bool_]:
    """Which of `time` repeat neither an earlier one of them nor one already `taken`."""
    both = np.concatenate([taken, time])
    order = np.argsort(both, kind="stable")
    starts_group = np.append(True, np.diff(both[order]) >= _SAME_TIME)
    first_given = np.minimum.reduceat(order, np.flatnonzero(starts_group))
    return np.isin(np.arange(taken.size, both.size), first_given)


def read_profiles(recording: Recording, profiles: Profiles, notes: Sequence[str]) -> Spectra:
    """One file's share: in the file's order, and with NaN for an unknown number of averages."""
    block = recording.read(profiles)
    index = np.concatenate([stored.row_at for stored in block.sections], axis=1)
    if index.shape != (profiles.size, recording.range.size):
        raise InputError("its spectra do not match its times and ranges. Download it again.")

    def grid(values: ArrayLike) -> NDArray[np.float32]:
        return np.array(np.broadcast_to(values, index.shape), np.float32, order="C")

    n_averages = grid(np.nan if block.n_averages is None else block.n_averages)
    n_averages[n_averages < 1] = np.nan
    spectra = Spectra(
        recording.time[profiles],
        recording.range,
        index,
        tuple(stored.section for stored in block.sections),
        n_averages,
        recording.origin,
        None if block.calibration_db is None else grid(block.calibration_db),
        recording.near_field_db,
        recording.noise_removed,
        None if block.removed_noise is None else grid(block.removed_noise),
        recording.drooping_bins,
        recording.settings,
    )
    if not recording.noise_removed:
        expected = recording.stores_clear_sky or (index != NO_SPECTRUM).any()
        notes = [*notes, *_mend(spectra)]
        if expected and spectra.count == 0:
            raise InputError(
                "its spectra are blank: every value is missing. "
                "Use a file that was recorded, and archived, with its spectra."
            )
    return with_notes(spectra, notes)


def _mend(spectra: Spectra) -> list[str]:
    bins = dropped = 0
    for section in spectra.sections:
        stated = spectra.n_averages[:, section.columns]
        n_averages = (
            None if np.isfinite(stated).all() else _estimate(spectra, section, np.isnan(stated))
        )
        mended = mend(section, n_averages or float(np.nan_to_num(stated, nan=1).min()))
        bins += mended.bins
        if mended.unusable_rows.size:
            index = spectra.index[:, section.columns]
            unusable = np.isin(index, mended.unusable_rows)
            index[unusable] = NO_SPECTRUM
            dropped += int(unusable.sum())
    return [
        *([f"Interpolated over {bins:,} missing or dropped-out bins."] if bins else []),
        *([f"Left out {dropped:,} spectra with most of their bins missing."] if dropped else []),
    ]


def assemble(shares: list[Spectra]) -> Spectra:
    """Join the shares of files with one geometry, in order of time."""
    spectra = shares[0] if len(shares) == 1 else _joined(shares)
    if (np.diff(spectra.time) < np.timedelta64(0)).any():
        spectra = spectra.profiles(np.argsort(spectra.time))
    notes = []
    for section in spectra.sections:
        n_averages = spectra.n_averages[:, section.columns]
        unknown = np.isnan(n_averages)
        if unknown.any():
            estimate = _estimate(spectra, section, unknown)
            n_averages[unknown] = estimate or _AVERAGES_WHEN_UNKNOWN
            if not len(section.rows):
                continue
            how = "estimated from the scatter between bins" if estimate else "assumed"
            where = f" from {spectra.range[section.gates.start]:.0f} m up"
            notes.append(
                f"The file does not state the number of averages: {n_averages[unknown][0]:.3g} "
                f"{how}{where if len(spectra.sections) > 1 else ''}; n_averages overrides it."
            )
    return with_notes(spectra, notes)


def _estimate(spectra: Spectra, section: Section, pixels: NDArray[np.bool_]) -> float | None:
    rows = spectra.index[:, section.columns][pixels]
    rows = rows[rows != NO_SPECTRUM]
    sample = rows[:: max(rows.size // _ROWS_FOR_ESTIMATE, 1)]
    estimate = estimate_n_averages(section.power(sample), noise_removed=spectra.noise_removed)
    return None if estimate is None else float(f"{estimate:.2g}")


def _joined(shares: list[Spectra]) -> Spectra:
    first = shares[0]
    grids: dict[str, Any] = {}
    for name in GRIDS:
        parts = [getattr(share, name) for share in shares]
        if any(part is not None for part in parts):
            grids[name] = np.concatenate(
                [
                    np.full(share.index.shape, np.nan, np.float32) if p is None else p
                    for share, p in zip(shares, parts, strict=True)
                ]
            )
    sections = []
    for i, section in enumerate(first.sections):
        parts = [share.sections[i] for share in shares]
        first_rows = np.cumsum([0, *(len(part.rows) for part in parts[:-1])], dtype=np.int32)
        offset = np.repeat(first_rows, [share.time.size for share in shares])[:, None]
        index = grids["index"][:, section.columns]
        index += np.where(index == NO_SPECTRUM, np.int32(0), offset)
        sections.append(_joined_rows(parts))
    origin = replace(
        first.origin,
        files=tuple(dict.fromkeys(name for share in shares for name in share.origin.files)),
        notes=_joined_notes([share.origin for share in shares]),
        simulated=any(share.origin.simulated for share in shares),
    )
    time = np.concatenate([share.time for share in shares])
    return replace(first, time=time, sections=tuple(sections), origin=origin, **grids)


def _joined_notes(origins: list[Origin]) -> tuple[str, ...]:
    """What holds for every file is said once; the rest names its file."""
    everywhere = set.intersection(*(set(origin.notes) for origin in origins))
    return tuple(
        note if note in everywhere else f"{origin.files[0]}: {note}"
        for origin in origins
        for note in origin.notes
    )


def _joined_rows(parts: list[Section]) -> Section:
    parts = [part for part in parts if len(part.rows)] or parts
    if len({part.packing for part in parts}) == 1:
        stored: list[NDArray[Any]] = [part.rows for part in parts]
        return replace(parts[0], rows=np.concatenate(stored))
    rows = np.empty((sum(len(part.rows) for part in parts), parts[0].axis.n_bins), np.float32)
    used = 0
    for part in parts:
        for start in range(0, len(part.rows), _ROWS_PER_BLOCK):
            power = part.power(slice(start, start + _ROWS_PER_BLOCK))
            rows[used : used + len(power)] = power
            used += len(power)
    return replace(parts[0], rows=rows, packing=None)


def with_notes(spectra: Spectra, notes: Sequence[str]) -> Spectra:
    all_notes = tuple(dict.fromkeys([*spectra.origin.notes, *notes]))
    return replace(spectra, origin=replace(spectra.origin, notes=all_notes))
