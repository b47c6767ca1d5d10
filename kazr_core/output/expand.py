"""From the list of peaks or modes to arrays over time, range and rank."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import Peaks
from kazr_core.method.machinery.compiled import kernel
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Selection
from kazr_core.system.threads import in_blocks

_VALUES_PER_BLOCK = 600_000
_Indices = NDArray[np.intp]


def peak_values(peaks: Peaks, kind: Verdict, column: int, *where: Any) -> NDArray[np.float32]:
    return record_values(peaks.records[:, column], peaks.first, peaks.counts, kind, *where)


def record_values(
    by_record: NDArray[np.float32],
    first: NDArray[np.int32],
    counts: NDArray[np.int8],
    kind: int,
    n_ranks: int,
    times: Selection,
    gates: Selection,
    ranks: Selection | None = None,
) -> NDArray[np.float32]:
    """For records that are stored as in `Peaks`. Without `ranks`, (time, range) of rank 0."""
    sizes, selections = (*first.shape, n_ranks), (times, gates, ranks)
    chosen = [np.arange(n)[[0] if s is None else s] for n, s in zip(sizes, selections, strict=True)]
    at_times, at_gates, at_ranks = (np.ascontiguousarray(indices) for indices in chosen)
    shape = (at_times.size, at_gates.size, at_ranks.size)
    values = np.empty(shape[:2] if ranks is None else shape, np.float32)
    source = (by_record, first, counts, int(kind))

    def gather_block(start: int, stop: int) -> None:
        out = values.reshape(shape)[start:stop]
        out.fill(np.nan)
        _gather(*source, at_times[start:stop], at_gates, at_ranks, out)

    in_blocks(gather_block, shape[0], _VALUES_PER_BLOCK // max(shape[1] * shape[2], 1))
    return values


@kernel
def _gather(
    values: NDArray[np.float32],
    first: NDArray[np.int32],
    counts: NDArray[np.int8],
    kind: int,
    times: _Indices,
    gates: _Indices,
    ranks: _Indices,
    out: NDArray[np.float32],
) -> None:
    for i in range(times.size):
        time = times[i]
        count_at = counts[kind, time]
        for j in range(gates.size):
            gate = gates[j]
            if count_at[gate] == 0:
                continue
            record = np.intp(first[time, gate])
            for earlier_kind in range(kind):
                record += counts[earlier_kind, time, gate]
            for k in range(ranks.size):
                if ranks[k] < count_at[gate]:
                    out[i, j, k] = values[record + ranks[k]]
