"""The 3 × 3 continuity test (paper Appendix B). It only flags: no moment is removed."""

import numpy as np
from numpy.typing import NDArray

from kazr_core.times import Times, clock_hours


def continuity_flag(
    found: NDArray[np.bool_], time: Times, observed: NDArray[np.bool_], min_neighbours: int
) -> NDArray[np.int8]:
    """1 where a pixel has a peak and enough of its neighbours have one too.

    Each clock hour is an array of its own, from the first to the last time that was `observed`.
    So the flag is the same however hours are grouped.

    >>> found = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 0, 1]], bool)
    >>> time = np.array([0, 2, 4], "datetime64[s]")
    >>> continuity_flag(found, time, observed=np.ones(3, bool), min_neighbours=3).tolist()
    [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0]]
    """
    flag = np.zeros(found.shape, np.int8)
    for hour in clock_hours(time):
        if (rows := hour.start + np.flatnonzero(observed[hour])).size:
            span = slice(rows[0], rows[-1] + 1)
            flag[span] = _passes(found[span], min_neighbours)
    return flag


def _passes(found: NDArray[np.bool_], min_neighbours: int) -> NDArray[np.bool_]:
    padded = np.pad(found.astype(np.int8), 1)
    columns = padded[:-2] + padded[1:-1] + padded[2:]
    neighbours = columns[:, :-2] + columns[:, 1:-1] + columns[:, 2:] - found
    needed = np.full(found.shape, min_neighbours - 1, np.int8)  # on the border, one fewer
    needed[1:-1, 1:-1] = min_neighbours
    return found & (neighbours >= needed)
