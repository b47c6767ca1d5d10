"""A cross-polar channel that comes in files of its own, or in only some of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.series.missing import with_missing
from kazr_core.spectra import GRIDS, NO_SPECTRUM, Spectra

_SAME_GATE_M = 1.0  # far less than a gate, which is 30 m on a KAZR
_UNVERIFIED = (
    "The xpol files are the cross channel, joined by time and gate. Their cal_constant is assumed "
    "to be that of the cross channel."
)


def with_empty_cross(spectra: Spectra) -> Spectra:
    """So that all hours of a radar with two channels give the same variables."""
    if spectra.cross:
        return spectra
    empty = replace(
        spectra,
        index=np.full_like(spectra.index, NO_SPECTRUM),
        sections=tuple(replace(each, rows=each.rows[:0].copy()) for each in spectra.sections),
    )
    return replace(spectra, cross=empty)


def nearest(wanted: NDArray[Any], ascending: NDArray[Any], reach: Any) -> NDArray[np.intp]:
    """For each wanted value, the position of the nearest one within reach, or else -1."""
    after = np.searchsorted(ascending, wanted).clip(max=ascending.size - 1)
    before = (after - 1).clip(0)
    found = np.where(
        abs(ascending[before] - wanted) <= abs(ascending[after] - wanted), before, after
    )
    return np.where(abs(ascending[found] - wanted) <= reach, found, -1)


def with_cross(co: Spectra, other: Spectra, reach: np.timedelta64) -> Spectra:
    """`other` on the grid of `co`, by time and range."""
    (own,), (theirs,) = co.sections, other.sections
    if own.axis.n_bins != theirs.axis.n_bins or not np.allclose(
        own.axis.velocities, theirs.axis.velocities, atol=0.05 * own.axis.bin_width
    ):
        raise InputError("the xpol files have other velocity bins.")
    profiles = nearest(co.time, other.time, reach)
    gates = nearest(co.range, other.range, _SAME_GATE_M)
    grids: dict[str, Any] = {
        name: np.ascontiguousarray(grid[profiles][:, gates])
        for name in GRIDS
        if (grid := getattr(other, name)) is not None
    }
    notes = [_UNVERIFIED]
    if (profiles < 0).any() or (gates < 0).any():
        notes.append("Some profiles or gates are missing from the xpol files, and have no LDR.")
    if co.calibration_db is None or other.calibration_db is None:
        grids["calibration_db"] = co.calibration_db
        notes.append("A channel has no calibration, so LDR takes the two as equally sensitive.")
    sections = (replace(theirs, gates=own.gates, axis=own.axis),)
    cross = replace(replace(co, missing=None), sections=sections, **grids)
    cross = with_missing(cross, (profiles < 0)[:, None] | (gates < 0))
    origin = replace(co.origin, files=(*co.origin.files, *other.origin.files))
    return replace(co, cross=cross, origin=origin).with_notes(*notes)
