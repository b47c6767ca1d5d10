"""The noise of every spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.noise_corrections import (
    averages_after_rounding,
    move_dips_first,
    past_a_step,
)
from kazr_core.method.driver.fast_noise import hildebrand_sekhon
from kazr_core.method.driver.rows import Interpolation, Rows, load_decluttered, run_on_blocks
from kazr_core.method.machinery.compiled import kernel
from kazr_core.method.machinery.scans import ANY_POWER
from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.method.paper.noise import untested_bins
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra


class Noise(NamedTuple):
    """(time, range) arrays in linear power per bin, NaN where there is no usable spectrum."""

    mean: Power
    threshold: Power
    """Without the margin. Where the instrument removed the noise, any power reaches it."""
    n_averages: NDArray[np.float32]
    removed: bool


def averages_of(spectra: Spectra, settings: Settings) -> NDArray[np.float32]:
    """(time, range): how many averages each spectrum's scatter is worth."""
    n_averages = spectra.n_averages
    if settings.n_averages is not None:
        n_averages = np.full_like(n_averages, settings.n_averages)
    elif settings.detect_weak_echo and spectra.measured_averages is not None:
        n_averages = spectra.measured_averages
    if settings.allow_for_rounding and not spectra.noise_removed:
        n_averages = averages_after_rounding(spectra, n_averages)
    return n_averages


def margin_factor(settings: Settings, spectra: Spectra) -> float:
    return 1.0 if spectra.noise_removed else 10 ** (settings.noise_margin_db / 10)


def estimate_noise(spectra: Spectra, settings: Settings) -> Noise:
    """The noise of the spectra as recorded."""
    return _estimate_with(spectra, averages_of(spectra, settings), settings)


def _estimate_with(spectra: Spectra, n_averages: NDArray[np.float32], settings: Settings) -> Noise:
    mean, threshold = np.full((2, *spectra.index.shape), np.nan, np.float32)
    noise = Noise(mean, threshold, n_averages, spectra.noise_removed)
    stored = spectra.index != NO_SPECTRUM
    if spectra.noise_removed:
        threshold[stored] = ANY_POWER
        if spectra.removed_noise is not None:
            mean[stored] = spectra.removed_noise[stored]
    else:
        rules = spectra.drooping_bins, settings.ignore_dips, settings.allow_for_rounding
        run_on_blocks(_estimate, spectra, Interpolation.none(spectra), stored, *rules, noise)
    return noise


def estimate_noise_as_stated(spectra: Spectra, settings: Settings) -> Noise:
    """For cleaned or mean spectra, whose number of averages already has every correction."""
    return _estimate_with(spectra, spectra.n_averages, settings)


def estimate_noise_again(
    spectra: Spectra, recorded: Noise, interpolation: Interpolation, settings: Settings
) -> Noise:
    """The noise after decluttering: anew where bins changed, and none where barred."""
    noise = recorded._replace(mean=recorded.mean.copy(), threshold=recorded.threshold.copy())
    barred = interpolation.flag > ClutterFlag.INTERPOLATED.value
    noise.mean[barred] = noise.threshold[barred] = np.nan
    if not spectra.noise_removed:
        changed = interpolation.flag == ClutterFlag.INTERPOLATED.value
        if interpolation.spikes.number.size:
            changed |= (interpolation.spikes.number > 0) & ~barred
        changed &= spectra.index != NO_SPECTRUM  # a cross channel may lack the spectrum
        rules = spectra.drooping_bins, settings.ignore_dips, settings.allow_for_rounding
        run_on_blocks(_estimate, spectra, interpolation, changed, *rules, noise)
    return noise


@kernel
def _estimate(
    rows: Rows,
    start: int,
    stop: int,
    interpolation: Interpolation,
    wanted: NDArray[np.bool_],
    drooping_bins: int,
    ignore_dips: bool,
    whole_counts: bool,
    out: Noise,
) -> None:
    spectrum = np.empty(rows.n_bins, np.float32)
    values = spectrum[drooping_bins : rows.n_bins - drooping_bins]
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if wanted[time, gate]:
                load_decluttered(rows, interpolation, time, gate, np.int64(0), spectrum)
                n_averages = np.float64(out.n_averages[time, gate])
                dips = move_dips_first(values, n_averages) if ignore_dips else 0
                noise = hildebrand_sekhon(values[dips:], untested_bins(values.size), n_averages)
                if whole_counts:
                    noise = past_a_step(values[dips:], noise, n_averages)
                out.mean[time, gate], out.threshold[time, gate] = noise
