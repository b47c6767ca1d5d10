"""The noise of each spectrum, after Hildebrand and Sekhon (1974) (paper Appendix A)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.noise_corrections import averages_after_rounding, move_dips_first
from kazr_core.method.machinery.compiled import kernel
from kazr_core.method.machinery.known import Known
from kazr_core.method.machinery.rows import (
    ClutterFlag,
    Interpolation,
    Power,
    Rows,
    buffers,
    load_decluttered,
    profiles_per_block,
)
from kazr_core.method.paper.hildebrand_sekhon import hildebrand_sekhon
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.system.threads import in_blocks

_ANY_POWER = np.finfo(np.float32).tiny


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


def estimate_noise(
    spectra: Spectra, settings: Settings, known: Known[Noise] | None = None
) -> Noise:
    """The noise of the spectra as recorded."""
    mean, threshold = np.full((2, *spectra.index.shape), np.nan, np.float32)
    noise = Noise(mean, threshold, averages_of(spectra, settings), spectra.noise_removed)
    stored = spectra.index != NO_SPECTRUM
    if spectra.noise_removed:
        threshold[stored] = _ANY_POWER
        if spectra.removed_noise is not None:
            mean[stored] = spectra.removed_noise[stored]
    else:
        _fill_in(spectra, stored, Interpolation.none(spectra), settings.ignore_dips, known, noise)
    return noise


def estimate_noise_as_stated(
    spectra: Spectra, settings: Settings, known: Known[Noise] | None = None
) -> Noise:
    """For cleaned or mean spectra, whose number of averages already has every correction."""
    as_stated = settings.replace(n_averages=None, allow_for_rounding=False, detect_weak_echo=False)
    return estimate_noise(spectra, as_stated, known)


def estimate_noise_again(
    spectra: Spectra,
    recorded: Noise,
    interpolation: Interpolation,
    settings: Settings,
    known: Known[Noise] | None = None,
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
        _fill_in(spectra, changed, interpolation, settings.ignore_dips, known, noise)
    return noise


def _fill_in(
    spectra: Spectra,
    wanted: NDArray[np.bool_],
    interpolation: Interpolation,
    ignore_dips: bool,
    known: Known[Noise] | None,
    noise: Noise,
) -> None:
    if known:
        kept = wanted & known.unchanged
        np.copyto(noise.mean, known.result.mean, where=kept)
        np.copyto(noise.threshold, known.result.threshold, where=kept)
        wanted = wanted & ~kept
    droop = spectra.drooping_bins

    def estimate_block(start: int, stop: int) -> None:
        for section in spectra.sections:
            rows, spectrum = Rows.of(spectra, section), buffers(1, section.axis.n_bins)[0]
            _estimate(rows, interpolation, wanted, droop, ignore_dips, start, stop, spectrum, noise)

    in_blocks(estimate_block, spectra.time.size, profiles_per_block(spectra))


@kernel
def _estimate(
    rows: Rows,
    interpolation: Interpolation,
    wanted: NDArray[np.bool_],
    droop: int,
    ignore_dips: bool,
    start: int,
    stop: int,
    spectrum: Power,
    out: Noise,
) -> None:
    for time in range(start, stop):
        for gate in range(rows.first_gate, rows.end_gate):
            if not wanted[time, gate]:
                continue
            load_decluttered(rows, interpolation, time, gate, np.int64(0), spectrum)
            values = spectrum[droop : spectrum.size - droop]
            n_averages = np.float64(out.n_averages[time, gate])
            untested = max(values.size // 8, 1)  # as in the authors' code
            dips = move_dips_first(values, n_averages) if ignore_dips else 0
            mean, threshold = hildebrand_sekhon(values[dips:], untested, n_averages)
            out.mean[time, gate], out.threshold[time, gate] = mean, threshold
