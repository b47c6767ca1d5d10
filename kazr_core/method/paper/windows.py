"""Averaging windows: counted from the top of each hour, and labelled by their start."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kazr_core.times import HOUR, Times, clock_hours, format_instant, hour_of

_MOST_SPARE_WINDOWS = 6000  # a day of the paper's
_NEARBY_WINDOWS = 2  # to each side, so that a dropout may touch two windows
_LONGEST_FILLED_GAP = 24 * HOUR  # or one wrong time stamp would make years of empty windows


class Windows(NamedTuple):
    start: Times
    edges: NDArray[np.intp]
    """Window i holds the profiles from edges[i] up to edges[i + 1]."""
    required: NDArray[np.intp]
    """How many members each window needs in order to be analysed, by the paper's rule."""
    usual_profiles: NDArray[np.intp]
    """How many profiles the radar takes in a window, around that time."""

    def select(self, chosen: NDArray[np.intp]) -> tuple[NDArray[np.intp], "Windows"]:
        """The profiles of some windows, and those windows as they look to those profiles alone."""
        first, end = self.edges[chosen], self.edges[chosen + 1]
        profiles = np.concatenate(list(map(np.arange, first, end)))
        edges = np.append(0, np.cumsum(end - first))
        return profiles, Windows(
            self.start[chosen], edges, self.required[chosen], self.usual_profiles[chosen]
        )


def window_starts(first: np.datetime64, last: np.datetime64, seconds: float) -> Times:
    """Every window from the one that holds `first` to the one that holds `last`."""
    hours = np.arange(first.astype("datetime64[h]"), last.astype("datetime64[h]") + HOUR)
    within_hour = np.arange(0, 3600 * 10**6, round(seconds * 1e6)).astype("timedelta64[us]")
    starts = (hours[:, None] + within_hour).ravel().astype("datetime64[ns]")
    ends = np.searchsorted(starts, np.array([first, last], "datetime64[ns]"), side="right")
    return starts[ends[0] - 1 : ends[1]]


def empty_windows(after: np.datetime64, before: np.datetime64, seconds: float) -> Times:
    """The windows between those that hold two times. One stands for a gap of over a day."""
    if _is_long(after, before):
        return window_starts(after, after + HOUR, seconds)[1:2]
    return window_starts(after, before, seconds)[1:-1]


def _is_long(after: Any, before: Any) -> Any:
    # By clock hours, so that a profile and the start of its window give the same answer.
    return hour_of(before) - hour_of(after) > _LONGEST_FILLED_GAP


def _all_starts(time: Times, seconds: float) -> Times:
    breaks = np.flatnonzero(_is_long(time[:-1], time[1:]))
    firsts, lasts = time[np.append(0, breaks + 1)], time[np.append(breaks, -1)]
    n_windows = (lasts - firsts).sum() / np.timedelta64(1, "s") / seconds
    if n_windows > _MOST_SPARE_WINDOWS + 2 * time.size:
        return _sparse_starts(time, seconds)
    runs = [window_starts(first, last, seconds) for first, last in zip(firsts, lasts, strict=True)]
    gaps = [empty_windows(time[at], time[at + 1], seconds) for at in breaks]
    return np.sort(np.concatenate(runs + gaps))


def _sparse_starts(time: Times, seconds: float) -> Times:
    """One empty window stands for each gap, so that memory follows the number of profiles."""
    hour, length = hour_of(time), np.timedelta64(round(seconds * 1e6), "us")
    starts = hour + (time - hour) // length * length
    following = np.minimum(starts + length, hour + HOUR)
    return np.union1d(starts, following[following < starts[-1]]).astype("datetime64[ns]")


def make_windows(time: Times, seconds: float) -> Windows:
    """Share the profiles out (section 5.3). A window needs half as many as the hour's fullest.

    >>> windows = make_windows(np.arange(0, 34, 2).astype("datetime64[s]"), seconds=15)
    >>> np.diff(windows.edges).tolist(), windows.required.tolist()
    ([8, 7, 2], [4, 4, 4])
    """
    start = _all_starts(time, seconds)
    edges = np.append(np.searchsorted(time, start), time.size)
    counts = np.diff(edges)
    fullest, usual = np.empty((2, counts.size), np.intp)
    for hour in clock_hours(start):
        fullest[hour], usual[hour] = counts[hour].max(), _usual_profiles(counts[hour])
    return Windows(start, edges, np.maximum((fullest + 1) // 2, 2), usual)


def _usual_profiles(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """The fullest of the next few windows with profiles, on the side where that is less.

    So it follows a change of the profile rate at once, but not a dropout in one window.
    """
    usual, filled = counts.copy(), counts[counts > 0]
    if filled.size > 1:
        padded = np.pad(filled, _NEARBY_WINDOWS, mode="reflect")
        fullest = sliding_window_view(padded, _NEARBY_WINDOWS + 1).max(axis=1)
        usual[counts > 0] = np.minimum(fullest[: filled.size], fullest[_NEARBY_WINDOWS:])
    return usual


def slow_profiles_notes(windows: Windows) -> list[str]:
    """One for each hour in which the paper's rule empties windows because the radar slowed down."""
    filled = np.diff(windows.edges) > 0
    too_slow = filled & (windows.usual_profiles < windows.required) & (windows.required > 2)
    return [
        f"In the hour from {format_instant(hour)[:-3]}, the radar sometimes took too few profiles "
        "for an averaging window, so those windows are empty. Turn on average_all_spectra to "
        "keep them."
        for hour in np.unique(hour_of(windows.start[too_slow]))
    ]
