"""Modes by what they are. Numbered by speed, a mode would jump between droplets and ice."""

from enum import StrEnum

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.output.lazy import Selection

_Values = NDArray[np.float32]


class Role(StrEnum):
    SLOWEST = "slowest"
    """The mode with the most upward mean velocity."""
    FASTEST = "fastest"
    LIQUID = "liquid"
    POPULATION = "population"
    """The mode of the population that has a certain number."""


def moment_by_role(
    dataset: xr.Dataset, moment: str, role: Role, number: int, times: Selection, gates: Selection
) -> _Values:
    """(time, range). What only a peak has, such as a limit, is that of the peak around the mode."""

    def read(name: str, *rank: int) -> _Values:
        return dataset.variables[name][(times, gates, *rank)].values

    def has_role(rank: int) -> NDArray[np.bool_]:
        if role == Role.LIQUID:
            return read("mode_mean_velocity", rank) == read("air_velocity")
        if role == Role.POPULATION:
            return read("mode_population", rank) == number
        return count == rank + 1 if role == Role.FASTEST else np.asarray(rank == 0)

    count, of_modes = read("mode_count"), f"mode_{moment}" in dataset
    values = np.full(count.shape, np.nan, np.float32)
    for rank in range(int(count.max(initial=0))):
        own = read(f"mode_{moment}" if of_modes else "mode_mean_velocity", rank)
        np.copyto(values, own, where=has_role(rank))
    if of_modes:
        return values
    velocity, values = values, np.full_like(values, np.nan)
    for prefix in ("", "sub_", "separate_"):
        ranks = np.ndindex(int(read(f"{prefix}peak_count").max(initial=0))) if prefix else [()]
        for at in ranks:
            left, right = (read(f"{prefix}{side}_velocity", *at) for side in ("left", "right"))
            around = (left <= velocity) & (velocity <= right)
            np.copyto(values, read(prefix + moment, *at), where=around)
    return values
