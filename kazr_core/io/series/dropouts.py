"""Bins that the radar failed to record: missing ones, and dropouts far below the noise floor.

One such bin splits a peak, or ends the noise test at its first step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.arrays import MISSING_CODE
from kazr_core.spectra import Section
from kazr_core.system.threads import in_blocks

_BINS_PER_BLOCK = 4_000_000
_CHANCE_OF_DROPOUT = 1e-11  # for one bin of noise; a KAZR hour has under 1e9 bins
_SHALLOWEST_DROPOUT_DB = 10.0  # a judgement, for radars whose many averages allow far less

Depths = NDArray[np.float32]
"""(row,): how far below the noise floor a dropout lies, in dB."""


class Repair(NamedTuple):
    bins: int
    unusable_rows: NDArray[np.intp]
    """Those with more than half of their bins missing."""


def dropout_depth_db(n_averages: float) -> float:
    """How far below the floor a bin must lie for chance to be no explanation."""
    # The lower tail of the gamma distribution: P(x < q · mean) < (M q)^M / M!.
    m = n_averages
    log_q = (math.log(_CHANCE_OF_DROPOUT) + math.lgamma(m + 1)) / m - math.log(m)
    return max(-10 * log_q / math.log(10), _SHALLOWEST_DROPOUT_DB)


def repair_dropouts(section: Section, depth_db: Depths) -> Repair:
    """Interpolate in dB over the failed bins of freshly read spectra with noise, in place."""

    def repair_block(start: int, stop: int) -> Repair:
        rows = start + _suspects(section, section.rows[start:stop], depth_db[start:stop])
        return _repair_rows(section, rows, depth_db)

    blocks = in_blocks(repair_block, len(section.rows), _BINS_PER_BLOCK // section.axis.n_bins)
    unusable = np.concatenate([np.empty(0, np.intp), *(block.unusable_rows for block in blocks)])
    return Repair(sum(block.bins for block in blocks), unusable)


def _suspects(section: Section, stored: NDArray[np.generic], depth_db: Depths) -> NDArray[np.intp]:
    """The rows with a missing bin, or with few bins within the depth of their lowest one."""
    lowest = stored.min(axis=1)
    if section.packing is None:
        missing, near = lowest == 0, lowest * 10 ** (depth_db / 10)
    else:
        above = lowest + depth_db / section.packing.scale
        missing, near = lowest == MISSING_CODE, np.minimum(above, 32767).astype(np.int16)
    n_near = (stored < near[:, None]).view(np.uint8).sum(axis=1, dtype=np.uint16)
    return np.flatnonzero(missing | (n_near <= section.axis.n_bins // 8))


def _repair_rows(section: Section, rows: NDArray[np.intp], depth_db: Depths) -> Repair:
    packing, n = section.packing, section.axis.n_bins
    missing = section.rows[rows] == (0 if packing is None else MISSING_CODE)
    unusable = missing.sum(axis=1) > n // 2
    unusable_rows, rows, missing = rows[unusable], rows[~unusable], missing[~unusable]

    level = 10 * np.log10(np.where(missing, np.inf, section.power(rows)), dtype=np.float64)
    depth = depth_db[rows, None]
    floor = np.partition(level, n // 8, axis=1)[:, n // 8, None]
    expected = _interpolated(level, ~(missing | (level < floor - depth)))
    failed = missing | (level < expected - depth)
    row, column = np.nonzero(failed)
    if packing is None:
        section.rows[rows[row], column] = 10 ** (expected[failed] / 10)
    else:
        codes = (expected[failed] - packing.offset) / packing.scale
        section.rows[rows[row], column] = np.round(codes)
    return Repair(row.size, unusable_rows)


def _interpolated(level: NDArray[np.float64], good: NDArray[np.bool_]) -> NDArray[np.float64]:
    n = level.shape[1]
    bins = np.arange(n)
    before = np.maximum.accumulate(np.where(good, bins, -1), axis=1)
    after = np.minimum.accumulate(np.where(good, bins, n)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == n, before, after)
    left, right = np.take_along_axis(level, before, 1), np.take_along_axis(level, after, 1)
    return left + (right - left) * (bins - before) / np.maximum(after - before, 1)


def constant_rows(section: Section) -> NDArray[np.intp]:
    """Those with one value in every bin, which no measurement has."""
    rows = section.rows
    alike = (rows[:, 0] == rows[:, -1]) & (rows[:, 0] == rows[:, rows.shape[1] // 2])
    suspects = np.flatnonzero(alike if section.packing else alike & (rows[:, 0] > 0))
    blocks = np.array_split(suspects, suspects.size * rows.shape[1] // _BINS_PER_BLOCK + 1)
    return np.concatenate([each[(rows[each] == rows[each, :1]).all(axis=1)] for each in blocks])
