"""A radar that leans or moves: what that adds to the velocities is taken out, or else marked."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.platform import Motion
from kazr_core.spectra import NO_SPECTRUM, Section, Spectra
from kazr_core.system.text import counted

_MOST_TILT_DEG = 1.0  # a wind of 10 m/s then adds 0.17 m/s
_EXAMPLE_WIND_M_S = 10
_MOST_GATES = 24  # a sample, for the sign of the heave
_LEAST_SHARE_EXPLAINED = 0.5  # of the echo's steps in one gate; a judgement
_FEWEST_STEPS = 4


def tilt_deg(elevation: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the zenith. NaN where the elevation is missing, or a marker that is no angle."""
    return np.where((elevation >= -95) & (elevation <= 360), np.abs(elevation - 90), np.nan)


def with_tilt(spectra: Spectra, elevation: NDArray[np.float64]) -> Spectra:
    tilt = tilt_deg(elevation)
    if not (leans := tilt > _MOST_TILT_DEG).any():
        return spectra
    largest = tilt[leans].max()
    added = _EXAMPLE_WIND_M_S * np.sin(np.radians(largest))
    return replace(spectra, off_zenith=_on_grid(spectra, leans)).with_notes(
        f"The beam is tilted up to {largest:.2g}° from the zenith. A wind of {_EXAMPLE_WIND_M_S} "
        f"m/s then changes the velocities by up to {added:.1f} m/s. quality_flag marks these "
        "profiles."
    )


def without_motion(spectra: Spectra, motion: Motion) -> Spectra:
    """For freshly read spectra, whose rows are shifted in place."""
    heave, why = motion.heave, "the file does not give its heave velocity"
    if heave is not None and not motion.sign_is_stated:
        heave = _signed_by_the_echo(spectra, heave)
        why = "neither the file nor the echo shows whether its heave is positive upward"
    unknown = np.ones(spectra.time.size, bool) if heave is None else np.isnan(heave)
    if heave is not None and not unknown.all():
        for channel in filter(None, (spectra, spectra.cross)):
            for section in channel.sections:
                _shift(channel, section, np.nan_to_num(heave))
        why = f"its heave is missing in {counted(int(unknown.sum()), 'profile')}"
        spectra = spectra.with_notes(
            "The ship's heave was taken out of the velocities, to the nearest bin."
        )
    if not unknown.any():
        return spectra
    return replace(spectra, moving=_on_grid(spectra, unknown)).with_notes(
        f"The radar moves, and {why}. So its motion is still in those velocities, and they give "
        "no air motion. quality_flag marks them."
    )


def _on_grid(spectra: Spectra, profiles: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.repeat(profiles[:, None], spectra.range.size, axis=1)


def _shift(spectra: Spectra, section: Section, heave: NDArray[np.float64]) -> None:
    """A radar that rises sees everything fall faster. Whole bins keep the noise as it is."""
    n, shifts = section.axis.n_bins, np.round(heave / section.axis.bin_width).astype(int)
    for index, shift in zip(spectra.index[:, section.columns], shifts, strict=True):
        rows, source = index[index != NO_SPECTRUM], np.arange(n) + shift
        within = source % n if section.axis.periodic else source.clip(0, n - 1)
        shifted = section.rows[rows][:, within]
        if spectra.noise_removed and not section.axis.periodic:
            shifted[:, within != source] = 0
        section.rows[rows] = shifted


def _signed_by_the_echo(spectra: Spectra, heave: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Upward, if the echo's steps from profile to profile follow those of the heave."""
    gates = np.flatnonzero((spectra.index != NO_SPECTRUM).any(axis=0))
    signs = set()
    for gate in gates[:: gates.size // _MOST_GATES + 1]:
        echo, ship = _steps(spectra, gate), np.diff(heave)
        if (known := np.isfinite(echo + ship)).sum() >= _FEWEST_STEPS:
            # A gate of noise, or of the ship's own clutter, fits neither sign.
            most_left = (1 - _LEAST_SHARE_EXPLAINED) * np.abs(echo[known]).sum()
            signs |= {s for s in (1, -1) if np.abs(echo - s * ship)[known].sum() < most_left}
    return signs.pop() * heave if len(signs) == 1 else None


def _steps(spectra: Spectra, gate: np.intp) -> NDArray[np.float64]:
    """In m/s, of the middle of the strongest echo."""
    section, index = spectra.section_at(int(gate)), spectra.index[:, gate]
    power, n = section.power(index).astype(np.float64), section.axis.n_bins
    phase = (power**2 * np.exp(2j * np.pi * np.arange(n) / n)).sum(axis=1)
    phase[index == NO_SPECTRUM] = np.nan
    return np.angle(phase[1:] * phase[:-1].conj()) * n / (2 * np.pi) * section.axis.bin_width
