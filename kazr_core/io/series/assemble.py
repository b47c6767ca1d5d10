"""The spectra of several files as one Spectra, in order of time."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.series.averages import fill_in_averages
from kazr_core.io.series.cross import with_empty_cross
from kazr_core.io.series.noise_model import with_noise_model
from kazr_core.io.series.wild_profiles import without_wild_profiles
from kazr_core.spectra import GRIDS, MASKS, NO_SPECTRUM, Origin, Position, Section, Spectra

_ROWS_PER_BLOCK = 4096


def assemble(pieces: list[Spectra]) -> Spectra:
    """Join spectra that have the same gates and bins."""
    spectra, notes = pieces[0] if len(pieces) == 1 else _joined(pieces), []
    if (np.diff(spectra.time) < np.timedelta64(0, "ns")).any():
        order = np.argsort(spectra.time)
        spectra, notes = spectra.profiles(order), _interleaved(pieces, order)
    spectra = without_wild_profiles(spectra)
    notes += [note for hour in spectra.by_hour() for note in fill_in_averages(hour)]
    return with_noise_model(spectra.with_notes(*notes))


def _interleaved(pieces: list[Spectra], order: NDArray[np.intp]) -> list[str]:
    """A note on files that overlap in time."""
    owner = np.repeat(np.arange(len(pieces)), [piece.time.size for piece in pieces])[order]
    turns = np.column_stack([owner[:-1], owner[1:]])[np.diff(owner) != 0]
    pairs, counts = np.unique(turns, axis=0, return_counts=True)
    one, other = (", ".join(pieces[i].origin.files) for i in sorted(pairs[counts.argmax()]))
    return [f"The times of {one} and {other} overlap. Check the radar's clock."]


def _joined(pieces: list[Spectra]) -> Spectra:
    first = pieces[0]
    grids: dict[str, Any] = {}
    for name in GRIDS:
        parts = [getattr(piece, name) for piece in pieces]
        if any(part is not None for part in parts):
            unknown = np.False_ if name in MASKS else np.float32(np.nan)
            grids[name] = np.concatenate(
                [
                    np.full(piece.index.shape, unknown) if p is None else p
                    for piece, p in zip(pieces, parts, strict=True)
                ]
            )
    sections = []
    for i, section in enumerate(first.sections):
        parts = [piece.sections[i] for piece in pieces]
        first_rows = np.cumsum([0, *(len(part.rows) for part in parts[:-1])], dtype=np.int32)
        offset = np.repeat(first_rows, [piece.time.size for piece in pieces])[:, None]
        index = grids["index"][:, section.columns]
        index += np.where(index == NO_SPECTRUM, np.int32(0), offset)
        sections.append(_joined_rows(parts))
    origin = replace(
        first.origin,
        files=tuple(dict.fromkeys(name for piece in pieces for name in piece.origin.files)),
        notes=_joined_notes([piece.origin for piece in pieces]),
        simulated=any(piece.origin.simulated for piece in pieces),
        position=typical_position([piece.origin.position for piece in pieces]),
    )
    time, cross = np.concatenate([piece.time for piece in pieces]), None
    if any(piece.cross for piece in pieces):
        cross = _joined([each for piece in pieces if (each := with_empty_cross(piece).cross)])
    slanted = any(piece.slanted for piece in pieces)
    joined = replace(first, time=time, sections=tuple(sections), origin=origin, **grids)
    return replace(joined, cross=cross, slanted=slanted)


def typical_position(positions: Iterable[Position]) -> Position:
    """The median of each coordinate, which one wild position does not move."""
    columns = zip(*map(astuple, positions), strict=True)
    stated = ([value for value in column if value is not None] for column in columns)
    return Position(*(median_low(values) if values else None for values in stated))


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
