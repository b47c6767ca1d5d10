"""The modes of one profile. Which population each belongs to is known only from the whole hour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.gate.column import Column
from kazr_core.method.driver.records import NO_PEAK, Moment
from kazr_core.method.modes.liquid import unless_frozen
from kazr_core.output.variables import OF_MODES
from kazr_core.spectra import Power


class Mode(NamedTuple):
    rank: int
    moments: dict[str, float]
    curve: Power
    """In dB, without the noise, at the velocities of `Curves`."""
    population: int | None = None
    liquid: bool = False

    @property
    def name(self) -> str:
        if self.population is None:
            return f"mode {self.rank + 1}"
        return f"population {self.population}" + " (liquid)" * self.liquid


def mode_moment_names(column: Column) -> list[str]:
    """The keys of `Mode.moments`."""
    return [n for n in OF_MODES if f"mode_{n}" in column.moments and n != "population"]


def unlinked_modes(column: Column, gate: int) -> list[Mode]:
    """Without their populations."""
    if not column.with_modes:
        return []
    steps = column.pipeline.mode_steps(column.settings, column.product)
    modes, axis = steps.modes(column.settings), column.spectra.section_at(gate).axis
    records = modes.first[0, gate] + np.arange(modes.counts[0, gate])
    curves = modes.decibels(records, steps.analysis.peaks.window_start[0, gate], axis)
    names = mode_moment_names(column)
    return [
        Mode(rank, {n: float(column.values(f"mode_{n}")[gate, rank]) for n in names}, curve)
        for rank, curve in enumerate(curves)
    ]


def modes_at(column: Column, gate: int) -> list[Mode]:
    modes = unlinked_modes(column, gate)
    if not (modes and column.populations):
        return modes
    hour = column.populations()
    first, droplets = hour.modes.first[column.row, gate], droplets_of(column)[gate]
    return [
        mode._replace(population=int(hour.numbers[record]), liquid=bool(record == droplets))
        for record, mode in enumerate(modes, start=first)
    ]


def droplets_of(column: Column) -> NDArray[np.int32]:
    """(range,): the record of the droplets among the hour's modes, or NO_PEAK."""
    if not column.populations:
        return np.full(column.spectra.range.size, NO_PEAK, np.int32)
    return unless_frozen(column.populations().liquid.droplets[column.row], column.temperature_c)


def air_velocity(column: Column) -> NDArray[np.float32]:
    """(range,)."""
    if not column.populations:
        return np.full(column.spectra.range.size, np.nan, np.float32)
    return column.populations().modes.records[droplets_of(column), Moment.MEAN_VELOCITY]
