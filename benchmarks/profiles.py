"""Simulated profiles with what measured ones showed: aliasing, and broad clutter peaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from kazr_core import Settings, Spectra, process
from kazr_core.simulate.artefacts import broad_clutter
from kazr_core.simulate.radar import Line, Radar, gate_ranges
from kazr_core.simulate.texture import Canvas, Grid, fade_db, step

KAZR = Radar(n_bins=256, n_averages=18)
X_BAND = Radar(n_bins=256, n_averages=100, nyquist=11.4)


class KnownScene(NamedTuple):
    spectra: Spectra
    lines: list[Line]
    """The truth, each field (time, range)."""


def observe(
    radar: Radar, rng: np.random.Generator, shape: tuple[int, ...], lines: list[Line]
) -> Spectra:
    def flat(field: object) -> Grid:
        return (
            np.ravel(field)
            if np.size(field) == np.prod(shape)
            else np.broadcast_to(field, shape).ravel()
        )

    fading = radar.fading(rng, 256).resample(rng, int(np.prod(shape)))
    power = radar.observe(fading, [Line(*map(flat, line)) for line in lines])
    return radar.as_spectra(power.reshape(*shape, -1))


def _in_time(canvas: Canvas, minutes: float) -> np.ndarray:
    """(time, 1): eddies that are the same at every height."""
    series = canvas.eddies(minutes, 1e7, roughness=1.4)[:, :1]
    return (series - series.mean()) / series.std()


def folded_scenes(rng: np.random.Generator, n_profiles: int) -> Iterator[tuple[str, KnownScene]]:
    canvas = Canvas(np.arange(n_profiles)[:, None] / 30, gate_ranges(170)[None], rng)
    height, air = canvas.height, 0.4 * canvas.eddies(0.5, 600)

    def between(low: float, high: float) -> Grid:
        return fade_db(step(height - low, 30) * step(high - height, 30))

    melted = step(2000 - height, 120)
    rain = 7.2 + 0.8 * _in_time(canvas, 1) * np.ones_like(height)
    snow_and_rain = Line(
        8 + 17 * melted + between(-500, 4600), air + 1 + melted * (rain - 1), 0.2 + 0.7 * melted
    )
    scenes = {
        "rain past the Nyquist velocity": [snow_and_rain],
        "aliased rain with no cloud above": [Line(20 + between(-500, 1500), air + rain, 0.9)],
        "a fast second echo": [
            snow_and_rain,
            Line(12 + 4 * canvas.eddies(0.5, 400) + between(3000, 4000), 6.8 + air, 0.5),
        ],
        "layers apart": [
            Line(10 + between(2600, 3400), 5 + air, 0.5),
            Line(5 + between(300, 900), -1.3 + air / 2, 0.25),
        ],
        "an updraught over rain": [
            snow_and_rain._replace(velocity=snow_and_rain.velocity - 5 * step(height - 3200, 500))
        ],
    }
    for name, lines in scenes.items():
        yield name, KnownScene(observe(KAZR, rng, canvas.shape, lines), lines)


def wrongly_folded(scene: KnownScene, moments: xr.Dataset) -> xr.DataArray:
    """Among the pixels with an echo: a whole period away from a line that is there."""
    period = 2 * KAZR.nyquist
    wrong = xr.zeros_like(moments.mean_velocity, bool)
    for line in scene.lines:
        turns = (moments.mean_velocity - np.broadcast_to(line.velocity, wrong.shape)) / period
        is_this = (abs(turns - turns.round()) < 0.1) & (np.asarray(line.snr_db) > -20)
        wrong |= is_this & (turns.round() != 0)
    return wrong.where(moments.snr > -10)


def under_clutter(
    rng: np.random.Generator, n_profiles: int, jitter_bins: float = 0.1
) -> tuple[Spectra, Spectra, Spectra]:
    """Broad weather 7 to 17 dB under a clutter peak; the same weather alone; the clutter alone."""
    shape = n_profiles, 80
    snr_db = rng.uniform(-3, 8, shape[1]) + rng.normal(0, 0.5, shape)
    weather = Line(snr_db, rng.uniform(-0.5, 1.5, shape), rng.uniform(0.5, 1.0, shape))
    clutter = broad_clutter(X_BAND, rng, snr_db + rng.uniform(7, 17, shape), jitter_bins)
    both, alone, only_clutter = (
        observe(X_BAND, rng, shape, lines) for lines in ([weather, *clutter], [weather], clutter)
    )
    return both, alone, only_clutter


def clutter_shares(
    scenes: tuple[Spectra, Spectra, Spectra], settings: Settings
) -> dict[str, float]:
    both, _, clutter = (process(spectra, settings, "native") for spectra in scenes)
    truth = process(scenes[1], Settings(declutter=False), "native")
    right = (abs(both.snr - truth.snr) < 1) & (abs(both.mean_velocity - truth.mean_velocity) < 0.15)
    return {
        "weather under a broad clutter peak: within 1 dB and 0.15 m/s": float(right.mean()),
        "a broad clutter peak alone: a peak": float(clutter.snr.notnull().mean()),
    }


def shares(seed: int, n_profiles: int, settings: Settings) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    table = {
        f"{name}: wrongly dealiased": float(
            wrongly_folded(scene, process(scene.spectra, settings, "native")).mean()
        )
        for name, scene in folded_scenes(rng, n_profiles)
    }
    return table | clutter_shares(under_clutter(rng, n_profiles), settings)
