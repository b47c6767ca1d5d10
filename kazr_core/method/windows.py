"""Averaging windows: counted from the top of each hour, and labelled by their start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.times import HOUR, Times, hour_of

_MOST_WINDOWS = 2_200_000  # a year of the paper's; more is a wrong time stamp


class Windows(NamedTuple):
    start: Times
    edges: NDArray[np.intp]
    """Window i holds the profiles from edges[i] up to edges[i + 1]."""
    required: NDArray[np.intp]
    """How many members each window needs in order to be analysed."""

    def only(self, window: int) -> tuple[slice, "Windows"]:
        """The profiles of one window, and that window as it looks to those profiles alone."""
        first, end = self.edges[window : window + 2]
        kept = slice(window, window + 1)
        edges = np.array([0, end - first], np.intp)
        return slice(first, end), Windows(self.start[kept], edges, self.required[kept])


def window_starts(first: np.datetime64, last: np.datetime64, seconds: float) -> Times:
    """Every window from the one that holds `first` to the one that holds `last`."""
    if (last - first) / np.timedelta64(1, "s") > _MOST_WINDOWS * seconds:
        raise InputError(
            f"The profiles run from {first.astype('datetime64[D]')} to "
            f"{last.astype('datetime64[D]')}, which is too long for one axis of averaging windows. "
            "Narrow it with start and end, or use kazr batch."
        )
    hours = np.arange(first.astype("datetime64[h]"), last.astype("datetime64[h]") + HOUR)
    within_hour = np.arange(0, 3600 * 10**6, round(seconds * 1e6)).astype("timedelta64[us]")
    starts = (hours[:, None] + within_hour).ravel().astype("datetime64[ns]")
    ends = np.searchsorted(starts, np.array([first, last], "datetime64[ns]"), side="right")
    return starts[ends[0] - 1 : ends[1]]


def make_windows(time: Times, seconds: float) -> Windows:
    start = window_starts(time[0], time[-1], seconds)
    edges = np.append(np.searchsorted(time, start), time.size)
    _, first_of_hour, hour = np.unique(hour_of(start), return_index=True, return_inverse=True)
    fullest = np.maximum.reduceat(np.diff(edges), first_of_hour)[hour]
    return Windows(start, edges, np.maximum((fullest + 1) // 2, 2))
