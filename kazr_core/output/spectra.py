"""The spectra that the peaks were sought in, as variables over time, range and bin."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kazr_core.method.decibels import decibels_of
from kazr_core.method.driver.records import Analysis, Moment
from kazr_core.method.driver.rows import read_decluttered
from kazr_core.method.modes.search import MOST_MODES, Modes
from kazr_core.method.modes.steps import ModeSteps
from kazr_core.method.paper.calibration import calibration_db
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Lazy, Selection, lazy_variables, pick
from kazr_core.output.variables import POWER, Variable
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Grid, Section, Spectra
from kazr_core.system.threads import in_blocks

SPECTRA_VARIABLES = {
    "power": Variable(
        "Power per bin", POWER, "The spectrum that the moments are of; missing if it is barred"
    ),
    "velocity": Variable("Velocity", "m/s", "Dealiased velocity of each bin, positive downward"),
    "peak_mask": Variable(
        "Peak mask", "", "A bit for each peak that the bin belongs to, since peaks can share bins"
    ),
    "mode_power": Variable(
        "Power per bin of mode", POWER, "The curve that was fitted to the mode, without the noise"
    ),
    "cross_power": Variable(
        "Cross-polar power per bin", POWER, "Treated like the power, and on the same scale"
    ),
    "cross_noise_mean": Variable("Cross-polar noise mean", POWER, "On the same scale as the power"),
    "calibration": Variable(
        "Calibration", "dB", "Added to the power above the noise mean, gives dBZ per bin"
    ),
}

_VALUES_PER_BLOCK = 1_000_000
_NAN = np.float32(np.nan)


class _SectionPixels(NamedTuple):
    """Some pixels of one section."""

    section: Section
    times: NDArray[np.intp]
    gates: NDArray[np.intp]


_Fill = Callable[[_SectionPixels], tuple[Any, NDArray[Any]]]
"""Gives which of the pixels have values, and their (pixel, bin) values."""


def with_spectra(moments: xr.Dataset, steps: ModeSteps, settings: Settings) -> xr.Dataset:
    """`moments`, which are those of the `steps`, and their spectra beside them."""
    analysis, cross = steps.analysis, steps.cross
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
        "power": (partial(_power, analysis, spectra, None), _NAN),
        "velocity": (partial(_velocity, analysis), _NAN),
        "peak_mask": (partial(_peak_mask, analysis, bits), bits.dtype.type(0)),
    }
    if cross:
        fills["cross_power"] = (partial(_power, analysis, cross.spectra, cross.gain_db), _NAN)
    variables = {
        name: Lazy(
            partial(_expand, analysis, n_bins, fill, empty), sizes, empty.dtype, described[name]
        )
        for name, (fill, empty) in fills.items()
    }
    pixels = {name: size for name, size in sizes.items() if name != "bin"}
    of_modes, curves = (
        pixels | {"mode": MOST_MODES, "bin": n_bins},
        partial(_curves, steps, settings, n_bins),
    )
    variables["mode_power"] = Lazy(curves, of_modes, np.float32, described["mode_power"])
    grids = {
        "cross_noise_mean": cross and decibels_of(cross.noise.mean) + cross.gain_db,
        "calibration": calibration_db(spectra, settings),
    }
    for name, grid in grids.items():
        if grid is not None:
            variables[name] = Lazy(partial(pick, grid), pixels, np.float32, described[name])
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


def _curves(
    steps: ModeSteps,
    settings: Settings,
    n_bins: int,
    times: Selection,
    gates: Selection,
    ranks: Selection,
    bins: Selection,
) -> NDArray[np.float32]:
    modes, analysis = steps.modes(settings), steps.analysis
    fills = (partial(_curve, analysis, modes, rank) for rank in np.arange(MOST_MODES)[ranks])
    each = [_expand(analysis, n_bins, fill, _NAN, times, gates, bins) for fill in fills]
    return np.stack(each, axis=2)


def _curve(
    analysis: Analysis, modes: Modes, rank: int, pixels: _SectionPixels
) -> tuple[Any, NDArray[np.float32]]:
    found = modes.counts[pixels.times, pixels.gates] > rank
    at = pixels.times[found], pixels.gates[found]
    start = analysis.peaks.window_start[at]
    return found, modes.decibels(modes.first[at] + rank, start, pixels.section.axis)


def _power(
    analysis: Analysis, channel: Spectra, gain_db: Grid | None, pixels: _SectionPixels
) -> tuple[Any, NDArray[np.float32]]:
    section, n_bins = channel.section_at(pixels.section.gates.start), pixels.section.axis.n_bins
    searched = ~np.isnan(analysis.noise.threshold[pixels.times, pixels.gates])
    searched &= channel.index[pixels.times, pixels.gates] != NO_SPECTRUM
    times, gates = pixels.times[searched], pixels.gates[searched]
    recorded = read_decluttered(channel, section, analysis.interpolation, times, gates)
    rotations = sliding_window_view(np.tile(recorded, 2), n_bins, axis=1)
    power = rotations[np.arange(times.size), analysis.peaks.window_start[times, gates] % n_bins]
    power[power <= 0] = np.nan  # removed as noise
    return searched, 10 * np.log10(power) + (0 if gain_db is None else gain_db[times, gates, None])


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
