"""How well modes separate droplets from other particles, on shapes that are not our own.

The shapes are noise-free Ka-band spectra that were simulated with PAMTRA (Mech et al., 2020).
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core import Spectra, process
from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.simulate.radar import Radar
from kazr_core.simulate.texture import Canvas

Shapes = Mapping[str, NDArray[np.floating]]
"""By kind of particle, (case, bin) spectra that each sum to 1; and each case's "turbulence"."""

SHAPES_FILE = "../reference/populations.npz"  # from the folder of the measured files
PAIRS = {
    "snow": {"droplets": 5, "snow": 20},
    "small ice": {"droplets": 5, "small_ice": 10},
    "drizzle": {"droplets": 10, "drizzle": 10},
}
ALONE = {"droplets": 5, "snow": 20, "small_ice": 10, "drizzle": 10, "rain": 20}
RADAR = Radar()
_CALM_M_S, _AIR_RMS_M_S, _EDDY_MINUTES = 0.15, 0.5, 1.5
_NOISE_DBZ = -35  # so that small ice and drizzle are as weak as droplets can be


class Scores(NamedTuple):
    """Shares of the pixels, in calm and in turbulent air."""

    both_found: tuple[float, float]
    air_right: tuple[float, float]
    rms_ratio: float


def observe(
    shapes: Shapes, snr_db: Mapping[str, float], n_profiles: int, seed: int
) -> tuple[Spectra, xr.DataArray]:
    """Each case at a gate of its own, in moving air. Also returns the air's velocity."""
    rng, n_bins, n_cases = np.random.default_rng(seed), RADAR.n_bins, len(shapes["turbulence"])
    canvas = Canvas(np.arange(1800)[:, None] / 30, 30.0 * np.arange(n_cases)[None], rng)
    air = _AIR_RMS_M_S * canvas.eddies(_EDDY_MINUTES, 600, roughness=0.8)[:n_profiles]
    still = np.sum([shapes[kind] * n_bins * 10 ** (db / 10) for kind, db in snr_db.items()], axis=0)
    source, part = np.divmod(np.arange(n_bins) - air[..., None] / RADAR.axis.bin_width, 1)
    before, after = (
        np.take_along_axis(still[None], (source.astype(int) + i) % n_bins, axis=2) for i in (0, 1)
    )
    fading = RADAR.fading(rng, 512).resample(rng, air.size).power.reshape(part.shape)
    spectra = RADAR.as_spectra(((1 + before + part * (after - before)) * fading).astype("f4"))
    calibration = np.full(air.shape, _NOISE_DBZ - 10 * np.log10(n_bins), np.float32)
    spectra = replace(spectra, calibration_db=calibration, settings=starting_settings("arm"))
    return spectra, xr.DataArray(air, {"time": spectra.time, "range": spectra.range})


def scores(shapes: Shapes, spectra: Spectra, air: xr.DataArray, product: str) -> Scores:
    found, calm = process(spectra, product=product), shapes["turbulence"] < _CALM_M_S
    truth = air if product == "native" else air.resample(time="15s").mean()

    def shares(where: xr.DataArray) -> tuple[float, float]:
        return float(where[:, calm].mean()), float(where[:, ~calm].mean())

    right = shares(abs(found.air_velocity - truth) < 0.1)
    ratio = np.sqrt((found.air_velocity**2).mean() / (truth**2).mean())
    return Scores(shares(found.mode_count > 1), right, float(ratio))


def rows(shapes: Shapes, n_profiles: int, seed: int) -> Iterator[tuple[str, str, str]]:
    """What is measured, and its result in the native and in the shifted product."""
    products = "native", "shifted"
    for name, snr_db in PAIRS.items():
        scene = observe(shapes, snr_db, n_profiles, seed)
        both = [scores(shapes, *scene, product) for product in products]
        found, right = ([_percent(*each[i]) for each in both] for i in (0, 1))
        yield f"droplets and {name}: both found", *found
        yield f"droplets and {name}: `air_velocity` within 0.1 m/s", *right
        yield (
            f"droplets and {name}: its rms over the true one",
            *(f"{s.rms_ratio:.2f}" for s in both),
        )
    for name, db in ALONE.items():
        spectra, _ = observe(shapes, {name: db}, n_profiles, seed)
        results = [process(spectra, product=product) for product in products]
        shares = [((r.mode_count > 1).mean(), r.air_velocity.notnull().mean()) for r in results]
        words = f"{name.replace('_', ' ')} alone: split, and taken for liquid"
        yield words, *(_percent(*each, digits=1) for each in shares)


def _percent(*shares: float, digits: int = 0) -> str:
    return ", ".join(f"{100 * float(share):.{digits}f} %" for share in shares)
