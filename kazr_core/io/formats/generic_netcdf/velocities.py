"""The velocity axis of one chirp of a described file."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.bins import Bins, downward_bins
from kazr_core.io.file.limits import check_bins
from kazr_core.io.file.variables import FileVariable
from kazr_core.io.formats.generic_netcdf.layout_variables import LayoutVariables


class Velocities(NamedTuple):
    dimension: str
    part: slice
    """Of that dimension, where the chirp has fewer bins than the array."""
    values: NDArray[np.float64]
    """With the file's sign."""


def oriented(velocities: Velocities, layout: Any, notes: list[str]) -> Bins:
    downward = velocities.values if layout.positive == "down" else -velocities.values
    periodic = True if layout.periodic is None and layout.nyquist_velocity else layout.periodic
    bins = downward_bins(downward, periodic=periodic)
    axis = bins.axis
    if periodic is None and not axis.periodic:
        notes.append(
            "Zero velocity is not in the middle of the axis, so the axis is taken as cropped and "
            "nothing is dealiased. If it is a whole Nyquist interval, give periodic = true."
        )
    if axis.zero != round(axis.zero) and 0 <= axis.zero < axis.n_bins:
        notes.append(f"No bin lies at zero velocity, so clutter is sought at bin {axis.zero_bin}.")
    return bins


def stated_velocities(
    named: LayoutVariables,
    time_dim: str,
    gate_dim: str,
    gates: slice,
    row: int | None,
    notes: list[str],
) -> Velocities:
    """`row` is the chirp's number, where one array holds several."""
    layout, spectra = named.layout, named.variable("spectra")
    if layout.nyquist_velocity is not None:
        return _from_nyquist(named, spectra, time_dim, gate_dim)
    if layout.velocity is None and "velocity" not in named.file:
        raise InputError(
            "the layout gives no velocities. Name their variable as velocity, or give "
            "nyquist_velocity in m/s."
        )
    variable = named.variable("velocity")
    if gate_dim in variable.sizes:
        variable = _same_at_every_gate(variable, gate_dim, gates)
    others = [name for name in variable.sizes if name not in spectra.sizes]
    if row is not None and len(variable.sizes) == 2 and len(others) == 1:
        variable = variable.at({others[0]: row})
    bin_dim = variable.dimension("")
    stated = layout.velocity_units or variable.units
    velocities = units.velocities(variable, stated)
    if stated and units.metres_a_second_in(stated) is None:
        notes.append(f"The velocity's units, {stated!r}, are taken as m/s.")
    part = slice(None) if row is None else _unpadded(velocities)
    return Velocities(bin_dim, part, velocities[part])


def _unpadded(velocities: NDArray[np.float64]) -> slice:
    """Padding is missing, a large marker, or zeros; but a single zero is a velocity."""
    padding = ~(np.abs(velocities) < units.BEYOND_ANY_SPEED)
    if np.count_nonzero(velocities == 0) > 1:
        padding |= velocities == 0
    used = np.flatnonzero(~padding)
    return slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(None)


def _from_nyquist(
    named: LayoutVariables, spectra: FileVariable, time_dim: str, gate_dim: str
) -> Velocities:
    layout = named.layout
    others = [n for n, size in spectra.sizes.items() if n not in (time_dim, gate_dim) and size > 1]
    if len(others) != 1 and not (layout.index and len(others) == 2):
        raise InputError(
            f"the velocity dimension is unclear among {', '.join(others) or 'none'}. "
            "Give time, or select, in the layout."
        )
    n = spectra.sizes[others[-1]]
    check_bins(n)
    zero = n // 2 if layout.zero_bin is None else layout.zero_bin
    if zero >= n:
        raise InputError(f"zero_bin is {zero}, but there are only {n} bins. Correct the layout.")
    steps = np.fft.fftfreq(n, 1 / n) if layout.fft_order else np.arange(n) - zero
    return Velocities(others[-1], slice(None), steps * 2 * layout.nyquist_velocity / n)


def _same_at_every_gate(variable: FileVariable, gate_dim: str, gates: slice) -> FileVariable:
    others = [name for name in variable.sizes if name != gate_dim]
    rows = variable.values([gate_dim, *others])[gates]
    if not np.allclose(rows, rows[:1], equal_nan=True):
        raise InputError(f"{variable.name} changes with range. Give chirp_starts in the layout.")
    return variable.at({gate_dim: gates.start or 0})
