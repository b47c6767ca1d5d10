"""Results share the rows of their mean spectra, so that a slider writes only those that change.

A row never changes while a result reads it. After that it is used again, because new memory can
take longer to get than to fill.
"""

from threading import Lock
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.rows import Power

_ROOM = 0.5  # of the rows; a slider changes about a tenth. It takes no memory until it is used

_Numbers = NDArray[np.integer[Any]]
_claiming = Lock()


class Room(NamedTuple):
    rows: Power
    to_fill: _Numbers
    """The numbers of the new rows."""


class _Claim:
    """The rows that one result reads. It lives as long as their array, or any view of it."""

    def __init__(self, memory: Power, numbers: _Numbers, claims: "WeakSet[_Claim]") -> None:
        self.memory, self.numbers, self.claims = memory, numbers, claims
        self.__array_interface__ = memory[: numbers.max(initial=-1) + 1].__array_interface__
        claims.add(self)


def new_rows(count: int, n_bins: int) -> Room:
    memory, numbers = np.empty((count + int(_ROOM * count), n_bins), np.float32), np.arange(count)
    return Room(np.asarray(_Claim(memory, numbers, WeakSet())), numbers)


def shared_rows(earlier: NDArray[Any], kept: _Numbers, more: int) -> Room | None:
    """The `kept` rows of an `earlier` array, and `more` new ones. None if there is no room."""
    claim: Any = earlier.base
    free = np.ones(len(claim.memory), bool)
    with _claiming:
        for other in claim.claims:
            free[other.numbers] = False
        new = np.flatnonzero(free)[:more]
        if new.size < more:
            return None
        return Room(np.asarray(_Claim(claim.memory, np.append(kept, new), claim.claims)), new)
