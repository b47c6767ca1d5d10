"""Arrays of spectra with room at their end, so that a slider can add rows without copying any.

Rows that exist are never changed, so the shorter array stays valid for whoever still reads it.
A step of a slider in the shifted product takes a quarter less time than with a copy.
"""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.rows import Power

_ROOM = 0.5  # of the rows: about five steps of a slider. It takes no memory until it is used

_longest: WeakValueDictionary[int, Power] = WeakValueDictionary()
"""By the identity of the memory: the one array in it that may still grow."""


def new_rows(count: int, n_bins: int) -> Power:
    return _first_rows(np.empty((count + int(_ROOM * count), n_bins), np.float32), count)


def with_more_rows(rows: NDArray[Any], more: int) -> Power | None:
    """None if there is no room, or if another thread has taken it."""
    memory = rows.base
    if memory is None or _longest.pop(id(memory), None) is not rows:
        return None
    return _first_rows(memory, len(rows) + more) if len(rows) + more <= len(memory) else None


def _first_rows(memory: Power, count: int) -> Power:
    rows = _longest[id(memory)] = memory[:count]
    return rows
