"""From what a reader hands over to one file's spectra, checked and repaired."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file.kinds import LeftOutError
from kazr_core.io.file.limits import check_pixels
from kazr_core.io.file.recording import Block, ProfileIndices, Recording
from kazr_core.io.series.attitude import tilt_deg, with_tilt, without_motion
from kazr_core.io.series.averages import allow_for_thinning, measured_averages
from kazr_core.io.series.dropouts import constant_rows, dropout_depth_db, repair_dropouts
from kazr_core.io.series.missing import with_missing, without_profiles
from kazr_core.io.series.saturation import with_saturation_of_strong_echo
from kazr_core.spectra import NO_SPECTRUM, Section, Spectra
from kazr_core.system.text import counted
from kazr_core.times import Times, format_instant, hour_of

SAME_TIME = np.timedelta64(1, "ms")
_MOST_TILT_DEG = 5  # a wind of 10 m/s then adds under 1 m/s
_FAR_OFF = np.timedelta64(1, "D")
_SHORTEST_JUMP_S = 60  # shorter gaps are routine, as when a radar calibrates itself
_JUMP_FACTOR = 2.5  # one missing profile makes a step twice as long, and is no jump


def usable_profiles(recording: Recording) -> tuple[ProfileIndices, list[str]]:
    """The profiles that have a time and point up, and notes on those left out."""
    notes = []
    usable = ~np.isnat(recording.time)
    if not usable.any():
        raise InputError("it has no profile with a valid time. Check the file's time variable.")
    if not usable.all():
        notes.append(f"Skipped {np.count_nonzero(~usable)} profiles without a time.")
    notes += _clock_notes(recording.time[usable])
    if recording.elevation is not None:
        elevation = np.broadcast_to(recording.elevation, usable.shape)
        tilted = usable & (tilt_deg(elevation) > _MOST_TILT_DEG)
        if tilted.sum() == usable.sum():
            raise LeftOutError(
                f"the radar does not point up (elevation {np.median(elevation[tilted]):.0f}°). "
                "The method needs a beam at the zenith."
            )
        if tilted.any():
            notes.append(f"Skipped {tilted.sum()} profiles that do not point up.")
        usable &= ~tilted
    profiles = np.flatnonzero(usable)
    if recording.members is not None:
        profiles = np.intersect1d(profiles, recording.members)
    _, per_hour = np.unique(hour_of(recording.time[profiles]), return_counts=True)
    check_pixels(int(per_hour.max(initial=0)), recording.range.size)
    return profiles, notes


def _clock_notes(time: Times) -> Iterator[str]:
    """Where the times, in the file's order, run backward or jump ahead."""
    steps_s = np.diff(time) / np.timedelta64(1, "s")
    beside = np.pad(np.abs(steps_s), 1)
    # Against the steps on either side, since a radar may change its rate.
    beside_s = np.maximum(beside[:-2], beside[2:])
    jumps = np.flatnonzero((steps_s >= _SHORTEST_JUMP_S) & (steps_s > _JUMP_FACTOR * beside_s))
    if (backward := np.flatnonzero(steps_s < 0)).size:
        yield (
            f"Time runs backward {_where(time, backward, steps_s)}. The profiles were sorted by "
            "their times, which may mix two stretches. Check the radar's clock."
        )
    if jumps.size and steps_s.size > 1:
        where = _where(time, jumps, steps_s)
        yield f"Time jumps ahead {where}. The radar paused, or its clock was set."
    ascending = np.sort(time)
    runs = np.split(ascending, np.flatnonzero(np.diff(ascending) > _FAR_OFF) + 1)
    if len(runs) > 1:
        fewest = min(runs, key=len)
        yield (
            f"{fewest.size} of its profiles, from {format_instant(fewest[0])}, lie over a day from "
            "the others. They were kept there. Check the radar's clock."
        )


def _where(time: Times, steps: NDArray[np.intp], steps_s: NDArray[np.float64]) -> str:
    first = f"by {abs(steps_s[steps[0]]):,.6g} s after {format_instant(time[steps[0]])}"
    return first if steps.size == 1 else f"{first}, and at {counted(steps.size - 1, 'more place')}"


def new_times(time: Times, taken: Times) -> NDArray[np.bool_]:
    """Which of `time` repeat neither an earlier one of them nor one already `taken`."""
    both = np.concatenate([taken, time])
    order = np.argsort(both, kind="stable")
    starts_group = np.append(True, np.diff(both[order]) >= SAME_TIME)
    first_given = np.minimum.reduceat(order, np.flatnonzero(starts_group))
    return np.isin(np.arange(taken.size, both.size), first_given)


def read_profiles(recording: Recording, profiles: ProfileIndices, notes: Sequence[str]) -> Spectra:
    """In order of time, and with NaN for an unknown number of averages."""
    blocks = [chirp.read(profiles) for chirp, _ in recording.gates]
    spectra = _channel(recording, profiles, blocks)
    expected = not recording.noise_removed and (recording.stores_clear_sky or _has_any(spectra))
    notes = [*notes, *(note for block in blocks for note in block.notes)]
    if lost := sum(chirp.range.size for chirp in recording.chirps) - recording.range.size:
        notes.append(f"Left out {lost} gates whose range is missing, or is covered already.")
    if altitude := recording.chirps[0].altitude:
        notes.append(
            f"The file's range includes the site's altitude. {altitude:.0f} m were taken off, "
            "which gives heights above the radar."
        )
    if recording.averages_inferred:
        notes += [note for hour in spectra.by_hour() for note in allow_for_thinning(hour)]
    spectra, repairs = _repaired(spectra)
    if expected and not _has_any(spectra):
        raise InputError(
            "its spectra are blank: every value, or most of each spectrum, is missing. "
            "Use a file that was recorded, and archived, with its spectra."
        )
    spectra, constants = _without_constant(spectra)
    notes += [*repairs, *constants, *_uncalibrated(spectra, recording.calibration)]
    if any(
        block.saturated is not None and np.shape(block.saturated)[-1:] == (1,) for block in blocks
    ):
        spectra = with_saturation_of_strong_echo(spectra)
    if spectra.saturated is not None and spectra.saturated.any():
        notes.append(
            "The radar flags some spectra as saturated, so their power is too low. quality_flag "
            "shows which."
        )
    if crosses := [block.cross for block in blocks if block.cross]:
        cross, repairs = _repaired(_channel(recording, profiles, crosses))
        cross, constants = _without_constant(cross)
        notes += [f"Cross channel: {note}" for note in (*repairs, *constants)]
        spectra = replace(spectra, cross=cross, slanted=recording.slanted)
    by_time = profiles[np.argsort(recording.time[profiles])]
    return _with_radar_state(spectra.with_notes(*notes), recording, by_time)


def _with_radar_state(spectra: Spectra, recording: Recording, profiles: ProfileIndices) -> Spectra:
    """By what the file says of the transmitter, the beam and the platform in each profile."""
    if recording.transmitter_off is not None and (off := recording.transmitter_off[profiles]).any():
        note = f"Skipped {counted(int(off.sum()), 'profile')} with the transmitter off."
        spectra = without_profiles(spectra, off).with_notes(note)
    if recording.elevation is not None:
        elevation = np.broadcast_to(recording.elevation, recording.time.shape)
        spectra = with_tilt(spectra, elevation[profiles])
    if (motion := recording.motion) is not None:
        heave = None if motion.heave is None else motion.heave[profiles]
        spectra = without_motion(spectra, motion._replace(heave=heave))
    return spectra


def _has_any(spectra: Spectra) -> bool:
    return bool((spectra.index != NO_SPECTRUM).any())


def _channel(recording: Recording, profiles: ProfileIndices, blocks: list[Block]) -> Spectra:
    """The chirps side by side, each with its gates in ascending order."""
    sections, start = [], 0
    for (chirp, gates), block in zip(recording.gates, blocks, strict=True):
        rows, row_at, packing = block.stored
        if row_at.shape != (profiles.size, chirp.range.size):
            raise InputError("its spectra do not match its times and ranges.")
        sections.append(Section(range(start, start + gates.size), chirp.axis, rows, packing))
        start += gates.size

    def grid(parts: list[Any], dtype: Any = np.float32) -> NDArray[Any]:
        whole = np.empty((profiles.size, start), dtype)
        for (chirp, gates), section, part in zip(recording.gates, sections, parts, strict=True):
            with np.errstate(over="ignore"):
                values = np.asarray(np.nan if part is None else part, dtype)
            shape = (profiles.size, chirp.range.size)
            whole[:, section.columns] = np.broadcast_to(values, shape)[:, gates]
        return whole

    def optional(parts: list[Any]) -> NDArray[np.float32] | None:
        return None if all(part is None for part in parts) else grid(parts)

    n_averages = grid([block.n_averages for block in blocks])
    n_averages[(n_averages < 1) | np.isinf(n_averages)] = np.nan
    spectra = Spectra(
        recording.time[profiles],
        recording.range,
        grid([block.stored.row_at for block in blocks], np.int32),
        tuple(sections),
        n_averages,
        recording.origin,
        optional([block.calibration_db for block in blocks]),
        recording.near_field_db(recording.range) if recording.near_field_db else None,
        recording.noise_removed,
        optional([block.removed_noise for block in blocks]),
        recording.drooping_bins,
    )
    if any(block.saturated is not None for block in blocks):
        spectra = replace(spectra, saturated=grid([block.saturated for block in blocks]) > 0)
    blank = spectra.index == NO_SPECTRUM
    if recording.noise_removed or not recording.stores_clear_sky:
        blank &= grid([block.blank for block in blocks], bool).any(axis=1, keepdims=True)
    spectra = with_missing(spectra, blank)
    order = np.argsort(spectra.time)
    return spectra if (np.diff(order) == 1).all() else spectra.profiles(order)


def _repaired(spectra: Spectra) -> tuple[Spectra, list[str]]:
    """With its failed bins interpolated, in place, and without the spectra that are past repair."""
    bins, unusable = 0, np.zeros(spectra.index.shape, bool)
    for section in spectra.sections:
        if spectra.noise_removed:  # an empty bin is no fault, and an empty row is clear sky
            index = spectra.index[:, section.columns]
            index[np.isin(index, np.flatnonzero(~section.rows.any(axis=1)))] = NO_SPECTRUM
            continue
        depth_db = np.full(len(section.rows), dropout_depth_db(1), np.float32)
        for hour in spectra.by_hour():
            stated, rows = hour.n_averages[:, section.columns], hour.index[:, section.columns]
            n_averages = measured_averages(hour, section, np.isnan(stated))
            n_averages = n_averages or float(np.nan_to_num(stated, nan=1).min())
            depth_db[rows[rows != NO_SPECTRUM]] = dropout_depth_db(n_averages)
        repair = repair_dropouts(section, depth_db)
        bins += repair.bins
        unusable[:, section.columns] = _pixels_of(spectra, section, repair.unusable_rows)
    notes = [f"Interpolated over {bins:,} missing or dropped-out bins."] if bins else []
    if spectra.missing is not None:
        blank, whole = int(spectra.missing.sum()), int(spectra.missing.all(axis=1).sum())
        profiles = f" ({counted(whole, 'whole profile')})" if whole else ""
        notes.append(f"Skipped {counted(blank, 'blank spectrum', 'blank spectra')}{profiles}.")
    if unusable.any():
        notes.append(f"Left out {unusable.sum():,} spectra with most of their bins missing.")
    return with_missing(spectra, unusable), notes


def _without_constant(spectra: Spectra) -> tuple[Spectra, list[str]]:
    constant = np.hstack([_pixels_of(spectra, s, constant_rows(s)) for s in spectra.sections])
    if not constant.any():
        return spectra, []
    note = f"Left out {constant.sum():,} spectra that have one value in every bin."
    return with_missing(spectra, constant), [note]


def _pixels_of(spectra: Spectra, section: Section, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.isin(spectra.index[:, section.columns], rows)


def _uncalibrated(spectra: Spectra, cause: str | None) -> Iterator[str]:
    if spectra.calibration_db is None:
        return
    lacking = ~np.isfinite(spectra.calibration_db) & (spectra.index != NO_SPECTRUM)
    # A gate at the antenna has no reflectivity, and that is no fault.
    if (ranges := spectra.range[lacking.any(axis=0) & (spectra.range != 0)]).size:
        where = f"{ranges.size} gates from {ranges[0]:.0f} to " if ranges.size > 1 else ""
        yield (
            f"Reflectivity is missing at {where}{ranges[-1]:.0f} m, wherever {cause} is missing "
            "or invalid."
        )
