"""Sum, read and overwrite the spectra of some pixels. `spectra` has one section throughout."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.rows import Rows, load, profiles_per_block
from kazr_core.method.machinery.compiled import kernel
from kazr_core.method.machinery.scatter import LOCAL_BINS
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra
from kazr_core.system.threads import in_blocks

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SAMPLE_BINS = 40_000_000  # about 260 profiles of a KAZR, and 0.04 s of work
_BINS_PER_EDIT = 500_000  # stays in the processor's cache


def sample_profiles(spectra: Spectra) -> Indices:
    """Evenly spread profiles, which are enough for an estimate."""
    n_bins = spectra.count * spectra.sections[0].axis.n_bins
    return np.arange(0, spectra.time.size, n_bins // _SAMPLE_BINS + 1)


def running_mean(power: Power) -> Power:
    """Along the last axis, which is that of the bins."""
    n_bins = power.shape[-1]
    wrapped = np.take(power, np.arange(n_bins + LOCAL_BINS - 1) - LOCAL_BINS // 2, -1, mode="wrap")
    return np.asarray(sum(wrapped[..., k : k + n_bins] for k in range(LOCAL_BINS)) / LOCAL_BINS)


def power_at(spectra: Spectra, times: Indices, gates: Indices) -> Power:
    """The spectra of these pixels, along a new last axis. They are 0 where none is stored."""
    (section,), rows = spectra.sections, spectra.index[times, gates]
    power = np.zeros((*rows.shape, section.axis.n_bins), np.float32)
    power[rows != NO_SPECTRUM] = section.power(rows[rows != NO_SPECTRUM])
    return power


def sum_spectra(spectra: Spectra, profiles: Indices, groups: Indices, weights: Power) -> Power:
    """(group, bin): weighted sums. `groups` and `weights` broadcast to (profiles, range).

    The profiles that share groups must follow each other.
    """
    (section,), shape = spectra.sections, (profiles.size, spectra.range.size)
    groups, weights = np.broadcast_to(groups, shape).copy(), np.broadcast_to(weights, shape).copy()
    sums = np.zeros((groups.max() + 1, section.axis.n_bins), np.float32)
    edges = np.flatnonzero(np.diff(groups[:, 0], prepend=-1, append=-1))

    def sum_block(start: int, stop: int) -> None:
        part, spectrum = slice(edges[start], edges[stop]), np.empty_like(sums[0])
        _sum(Rows.of(spectra, section), profiles[part], groups[part], weights[part], spectrum, sums)

    in_blocks(sum_block, edges.size - 1, profiles_per_block(spectra) * edges.size // profiles.size)
    return sums


@kernel
def _sum(
    rows: Rows, profiles: Indices, groups: Indices, weights: Power, spectrum: Power, sums: Power
) -> None:
    for i in range(profiles.size):
        for gate in range(rows.end_gate):
            row = rows.row_at[profiles[i], gate]
            if row != NO_SPECTRUM:
                load(rows, row, np.int64(0), spectrum)
                total, weight = sums[groups[i, gate]], weights[i, gate]
                for k in range(spectrum.size):
                    total[k] += weight * spectrum[k]


def edit(spectra: Spectra, pixels: Mask) -> Iterator[tuple[Indices, Indices, Power]]:
    """Give the times, gates and power of `pixels` in blocks, and store what is changed in place."""
    (section,) = spectra.sections
    all_times, all_gates = np.nonzero(pixels & (spectra.index != NO_SPECTRUM))
    size = _BINS_PER_EDIT // section.axis.n_bins + 1
    for start in range(0, all_times.size, size):
        times, gates = all_times[start : start + size], all_gates[start : start + size]
        rows = spectra.index[times, gates]
        power = section.power(rows)
        yield times, gates, power
        if section.packing is None:
            section.rows[rows] = power
        else:
            decibels = 10 * np.log10(np.maximum(power, np.finfo(np.float32).tiny))
            codes = (decibels - section.packing.offset) / section.packing.scale
            section.rows[rows] = np.rint(codes).clip(-32768, 32767)
