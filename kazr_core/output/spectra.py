"""The spectra that the peaks were sought in, as variables over time, range and bin."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kazr_core.method.driver.records import Analysis, Moment
from kazr_core.method.driver.rows import read_decluttered
from kazr_core.method.paper.calibration import calibration_db
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Lazy, Selection, lazy_variables, pick
from kazr_core.output.variables import POWER, Variable
from kazr_core.settings import Settings
from kazr_core.spectra import Section
from kazr_core.system.threads import in_blocks

SPECTRA_VARIABLES = {
    "power": Variable(
        "Power per bin", POWER, "The spectrum that the moments are of; missing if it is barred"
    ),
    "velocity": Variable("Velocity", "m/s", "Dealiased velocity of each bin, positive downward"),
    "peak_mask": Variable(
        "Peak mask", "", "A bit for each peak that the bin belongs to, since peaks can share bins"
    ),
    "calibration": Variable(
        "Calibration", "dB", "Added to the power above the noise mean, gives dBZ per bin"
    ),
}

_VALUES_PER_BLOCK = 1_000_000


class _SectionPixels(NamedTuple):
    """Some pixels of one section."""

    section: Section
    times: NDArray[np.intp]
    gates: NDArray[np.intp]


_Fill = Callable[[_SectionPixels], tuple[Any, NDArray[Any]]]
"""Gives which of the pixels have values, and their (pixel, bin) values."""


def with_spectra(moments: xr.Dataset, analysis: Analysis, settings: Settings) -> xr.Dataset:
    """`moments`, which are those of `analysis`, and its spectra beside them."""
    spectra = analysis.spectra
    n_bins = max(section.axis.n_bins for section in spectra.sections)
    sizes = {"time": spectra.time.size, "range": spectra.range.size, "bin": n_bins}
    averaged = moments.attrs["product"] != "native"
    described = {
        name: variable.attributes(spectra.origin.power_unit, averaged=averaged)
        for name, variable in SPECTRA_VARIABLES.items()
    }
    described["power"]["noise"] = "removed" if spectra.noise_removed else "included"
    bits = _bits(settings.max_peaks)
    del described["peak_mask"]["units"]
    described["peak_mask"] |= {"flag_masks": bits, "flag_meanings": _meanings(settings.max_peaks)}
    fills: dict[str, tuple[_Fill, np.generic]] = {
        "power": (partial(_power, analysis), np.float32(np.nan)),
        "velocity": (partial(_velocity, analysis), np.float32(np.nan)),
        "peak_mask": (partial(_peak_mask, analysis, bits), bits.dtype.type(0)),
    }
    variables = {
        name: Lazy(
            partial(_expand, analysis, n_bins, fill, empty), sizes, empty.dtype, described[name]
        )
        for name, (fill, empty) in fills.items()
    }
    if (calibration := calibration_db(spectra, settings)) is not None:
        pixels = {name: size for name, size in sizes.items() if name != "bin"}
        expand = partial(pick, calibration)
        variables["calibration"] = Lazy(expand, pixels, np.float32, described["calibration"])
    number = {"long_name": "Number of the velocity bin, from 0", "units": "1"}
    return moments.assign(lazy_variables(variables)).assign_coords(
        bin=("bin", np.arange(n_bins, dtype=np.int32), number)
    )


def _bits(max_peaks: int) -> NDArray[np.integer]:
    count = 1 + 2 * max_peaks
    return (1 << np.arange(count)).astype(np.min_scalar_type(-(1 << count)))


def _meanings(max_peaks: int) -> str:
    further = (f"{kind}_peak_{rank}" for kind in ("sub", "separate") for rank in range(max_peaks))
    return " ".join(["single_peak", *further])


def _expand(
    analysis: Analysis,
    n_bins: int,
    fill: _Fill,
    empty: np.generic,
    times: Selection,
    gates: Selection,
    bins: Selection,
) -> NDArray[Any]:
    spectra = analysis.spectra
    at_times, at_gates = np.arange(spectra.time.size)[times], np.arange(spectra.range.size)[gates]
    values = np.empty((at_times.size, at_gates.size, np.arange(n_bins)[bins].size), empty.dtype)

    def expand_block(start: int, stop: int) -> None:
        block = np.full((stop - start, at_gates.size, n_bins), empty)
        for section in spectra.sections:
            inside = (at_gates >= section.gates.start) & (at_gates < section.gates.stop)
            i, j = np.nonzero(np.broadcast_to(inside, block.shape[:2]))
            some, found = fill(_SectionPixels(section, at_times[start + i], at_gates[j]))
            block[i[some], j[some], : section.axis.n_bins] = found
        values[start:stop] = block[..., bins]

    in_blocks(expand_block, at_times.size, _VALUES_PER_BLOCK // max(at_gates.size * n_bins, 1))
    return values


def _power(analysis: Analysis, pixels: _SectionPixels) -> tuple[Any, NDArray[np.float32]]:
    section, n_bins = pixels.section, pixels.section.axis.n_bins
    searched = ~np.isnan(analysis.noise.threshold[pixels.times, pixels.gates])
    times, gates = pixels.times[searched], pixels.gates[searched]
    recorded = read_decluttered(analysis.spectra, section, analysis.interpolation, times, gates)
    rotations = sliding_window_view(np.tile(recorded, 2), n_bins, axis=1)
    power = rotations[np.arange(times.size), analysis.peaks.window_start[times, gates] % n_bins]
    power[power == 0] = np.nan  # removed as noise
    return searched, 10 * np.log10(power)


def _velocity(analysis: Analysis, pixels: _SectionPixels) -> tuple[Any, NDArray[np.float32]]:
    axis = pixels.section.axis
    starts = analysis.peaks.window_start[pixels.times, pixels.gates]
    distinct, which = np.unique(starts, return_inverse=True)
    axes = axis.velocities + distinct[:, None] * axis.bin_width
    return slice(None), axes.astype(np.float32)[which]


def _peak_mask(
    analysis: Analysis, bits: NDArray[np.integer], pixels: _SectionPixels
) -> tuple[Any, NDArray[np.integer]]:
    peaks, axis = analysis.peaks, pixels.section.axis
    found = peaks.counts[:, pixels.times, pixels.gates].any(axis=0)
    at = pixels.times[found], pixels.gates[found]
    record, start = peaks.first[at], peaks.window_start[at]
    mask, bins = (
        np.zeros((record.size, axis.n_bins), bits.dtype),
        np.arange(axis.n_bins, dtype=np.int32),
    )
    kinds = (Verdict.SINGLE, Verdict.SUB, Verdict.SEPARATE)
    for kind, of_kind in zip(kinds, (bits[:1], *np.split(bits[1:], 2)), strict=True):
        count = peaks.counts[kind][at]
        for rank, bit in enumerate(of_kind):
            some = np.flatnonzero(count > rank)
            limits = peaks.records[record[some] + rank][
                :, [Moment.LEFT_VELOCITY, Moment.RIGHT_VELOCITY]
            ]
            left, right = (
                np.rint(limits.T / axis.bin_width + axis.zero).astype(np.int32) - start[some]
            )
            mask[some] |= ((bins >= left[:, None]) & (bins <= right[:, None])) * bit
        record = record + count
    return found, mask
