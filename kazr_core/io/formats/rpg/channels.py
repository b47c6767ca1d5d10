"""One chirp's co- and cross-polar spectra, from the arrays that RPG stores in each mode."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.bins import Bins
from kazr_core.io.file.recording import Block, Chirp, ProfileIndices, Recording
from kazr_core.io.file.variables import File
from kazr_core.spectra import Origin
from kazr_core.times import Times

EPOCH = np.datetime64("2001-01-01", "ns")
HALF_BIN = "Zero velocity is assumed at bin N/2. The file's own axis has it half a bin away."
CALIBRATION = "RPG's own"
LDR_MODE, STSR_MODE = 1, 2

_FIRST_VERSION_OF_QUARTERS = 540  # software 5.40; see Channels._scale
_PROFILES_AT_ONCE = 32
_MEAN_OF_NEGATIVE_NORMAL = -math.sqrt(2 / math.pi)  # in standard deviations

Reader = Callable[[Any], NDArray[Any]]
"""For some profiles: (profile, gate, bin) of linear power, or (profile, gate)."""


class Mode(NamedTuple):
    polarisation: float | None
    software_version: float | None
    noise_removed: bool
    has: frozenset[str]
    """Which of "total", "h", "real", "imaginary", "total_noise" and "h_noise" the file holds."""

    @property
    def slanted(self) -> bool:
        return self.polarisation == STSR_MODE and {"h", "real", "imaginary"} <= self.has

    @property
    def has_cross(self) -> bool:
        return self.slanted or (self.polarisation == LDR_MODE and "h" in self.has)

    @property
    def notes(self) -> list[str]:
        notes = [HALF_BIN]
        if self.slanted:
            notes.append("In STSR mode, LDR is the slanted LDR, from the correlation of H and V.")
        elif self.polarisation == STSR_MODE:
            notes.append("There is no LDR, since STSR mode needs H and the covariance spectra.")
        elif self.polarisation is None and "h" in self.has:
            notes.append("There is no LDR, since the file does not state its mode as DualPol.")
        if self.polarisation == STSR_MODE and self.noise_removed and "total_noise" in self.has:
            notes.append(
                "Sources disagree on whether the stated noise is V's, or twice that. So SNR may "
                "be 3 dB off."
            )
        return notes


def rpg_recording(
    format_name: str, frequency_ghz: float | None, mode: Mode, time: Times, chirps: Iterable[Chirp]
) -> Recording:
    radar = f"RPG {frequency_ghz:.0f} GHz" if frequency_ghz else "RPG"
    return Recording(
        Origin(radar, format_name, notes=tuple(mode.notes), power_unit="dBZ", kind="rpg"),
        time,
        tuple(chirps),
        CALIBRATION,
        noise_removed=mode.noise_removed,
        stores_clear_sky=False,
        has_cross=mode.has_cross,
        slanted=mode.slanted,
    )


def saturated_profiles(file: File, time_dim: str, profiles: ProfileIndices) -> NDArray[Any] | None:
    """(profile, 1). The lowest bit of RPG's quality flag says that the digitiser was saturated."""
    flags = file.first("quality_flag", "QualFlag", "QF")
    if flags is None or not set(flags.sizes) <= {time_dim}:
        return None
    return (flags.values([time_dim], {time_dim: profiles}) % 2 == 1)[:, None]


@dataclass(frozen=True)
class Channels:
    mode: Mode
    readers: Mapping[str, Reader]
    n_gates: int
    bins: Bins
    fft_length: int

    def read(self, profiles: ProfileIndices, n_averages: Any) -> Block:
        def block(grid: Reader, noise: Any, signed: bool = False) -> Block:
            stored = read_grid(grid, profiles, self.n_gates, self.bins, signed=signed)
            removed = None if noise is None else np.where(noise > 0, noise, np.nan)
            return Block(stored, n_averages, 0.0, removed)

        scale, notes = self._scale(profiles)
        total, h = self._noise("total_noise", profiles), self._noise("h_noise", profiles)
        cross = None
        if self.mode.slanted:
            # With the larger of the two readings of V's noise, so that noise gives no LDR.
            both = None if total is None or h is None else (total + h) / 4
            cross = block(partial(self._slanted, scale), both, self.mode.noise_removed)
        elif self.mode.has_cross:
            cross = block(partial(self._h, n_averages), h, self.mode.noise_removed)
        co = block(partial(self._co, scale), None if total is None else total * scale)
        return replace(co, cross=cross, notes=notes)

    def _scale(self, profiles: ProfileIndices) -> tuple[float, tuple[str, ...]]:
        """In STSR mode the total is (V + H + 2 Re C) / 4, but early software divided by 2."""
        version, halved = self.mode.software_version, "so the STSR spectra were halved"
        if self.mode.polarisation != STSR_MODE or (version or 0) >= _FIRST_VERSION_OF_QUARTERS:
            return 1.0, ()
        if version:
            return 0.5, (f"The software is older than 5.40, {halved}.",)
        unstated = "The software version is not stated."
        if not self.mode.slanted:
            return 0.5, (f"{unstated} It is assumed to be older than 5.40, {halved}.",)
        for first in profiles[::_PROFILES_AT_ONCE]:
            span = slice(first, first + _PROFILES_AT_ONCE)
            total, h, real = (self._filled(name, span).sum() for name in ("total", "h", "real"))
            # V is about H at the zenith. By the wrong divisor it is 0 in noise, and -H in echo.
            if total > 0 and 2 * total - h - 2 * real < h / 4:
                return 1.0, (f"{unstated} The spectra show that it is 5.40 or later.",)
            if total > 0:
                return 0.5, (f"{unstated} The spectra show that it is older than 5.40, {halved}.",)
        return 0.5, ()

    def _noise(self, name: str, profiles: Any) -> NDArray[np.float64] | None:
        """Per bin."""
        if not self.mode.noise_removed or name not in self.mode.has:
            return None
        return np.nan_to_num(self.readers[name](profiles)).clip(0) / self.fft_length

    def _filled(self, name: str, span: slice) -> NDArray[np.float64]:
        return np.nan_to_num(self.readers[name](span)).astype(np.float64)

    def _co(self, scale: float, span: slice) -> NDArray[Any]:
        total = self.readers["total"](span)
        return total if scale == 1 else total * scale

    def _h(self, n_averages: Any, span: slice) -> NDArray[Any]:
        """Both channels keep the same bins. So one that only H lacks was negative, and cut off."""
        h, noise = self.readers["h"](span), self._noise("h_noise", span)
        if noise is None or n_averages is None or not (n_averages >= 1).any():
            return h
        cut_off = (self.readers["total"](span) > 0) & (np.nan_to_num(h) == 0)
        scatter = noise[..., None] / np.sqrt(np.median(n_averages[n_averages >= 1]))
        return np.where(cut_off, _MEAN_OF_NEGATIVE_NORMAL * scatter, h)

    def _slanted(self, scale: float, span: slice) -> NDArray[np.float64]:
        """What a radar slanted by 45° would receive across: Galletti et al. (2012), at zenith.

        The phase between H and V is that of the whole spectrum. The size of each bin's own
        covariance would be biased by noise.
        """
        total, h, real, imaginary = (
            self._filled(name, span) for name in ("total", "h", "real", "imaginary")
        )
        co = scale * total
        v, covariance = 4 * co - h - 2 * real, real + 1j * imaginary
        in_phase = (covariance * np.exp(-1j * np.angle(_summed(covariance)))).real
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.mode.noise_removed:
                # Linear in each bin, since bins without their noise may be negative.
                gain = np.sqrt(_summed(v) / _summed(h))
                both = v / gain + h * gain
                co_polar, cross_polar = both + 2 * in_phase, both - 2 * in_phase
            else:
                rho = np.fmin(in_phase / np.sqrt(v * h), 1 - 1e-6)
                co_polar, cross_polar = (v + h) * (1 + rho), (v + h) * (1 - rho)
            return cross_polar * _summed(co) / _summed(co_polar)


def _summed(spectra: NDArray[Any]) -> NDArray[Any]:
    return np.nansum(spectra, axis=2, keepdims=True)
