"""Simulated hours that resemble the cases of Williams et al. (2018)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kazr_core.simulate.radar import PointTarget
from kazr_core.simulate.texture import Canvas, Grid, fade_db, step


class Particles(NamedTuple):
    """One population: (time, range) fields of dBZ, mean velocity and width."""

    dbz: Grid
    velocity: Grid
    width: Grid | float
    ldr_db: Grid | float = -np.inf
    """Their own, which for drops is nothing."""


class Sky(NamedTuple):
    particles: list[Particles]
    clutter: PointTarget
    insects: PointTarget


@dataclass(frozen=True)
class Scene:
    description: str
    hour: str
    n_gates: int
    paint: Callable[[Canvas], Sky]


_MELTING_M = 1500
_SNOW_LDR_DB, _NEEDLE_LDR_DB, _MELTING_LDR_DB = -30.0, -15.0, -14.0


def _rain(canvas: Canvas) -> Sky:
    height = canvas.height
    air = _air(canvas, 0.08 + 0.1 * step(800 - height, 200))
    cloud_top = 520 + 25 * canvas.in_time(6)
    in_cloud = step(height - 385, 14) * step(cloud_top - height, 14)
    cloud = Particles(-26 + 2.5 * canvas.eddies(3, 300) + fade_db(in_cloud), air, 0.075)
    precipitation = _precipitation(canvas, air, lands_at_minute=25, top_m=6000)
    dry_and_low = (canvas.minute < 20) & (height > 600) & (height < 1300)
    return Sky([cloud, *precipitation], _clutter(canvas), _insects(canvas, dry_and_low))


def _deep_rain(canvas: Canvas) -> Sky:
    air = _air(canvas, 0.15)
    precipitation = _precipitation(canvas, air, lands_at_minute=-60, top_m=9250)
    return Sky(precipitation, _clutter(canvas), PointTarget(-np.inf))


def _mixed_phase(canvas: Canvas) -> Sky:
    height = canvas.height
    air = _air(canvas, 0.05 + 0.24 * step(900 - height, 90) * step(height - 150, 150))
    liquid_top = 810 + 22 * canvas.in_time(5)
    in_liquid = step(height - 510, 25) * step(liquid_top - height, 10)
    adiabatic = 8 * np.clip((height - 500) / 300, 0, 1)
    liquid_dbz = -30 + adiabatic + 1.5 * canvas.eddies(2, 300) + fade_db(in_liquid)

    delay = (2400 - height) / 260 - 1.2 * np.sin(height / 420)
    streaks = canvas.streaks(delay, 7, 5000)
    depth = np.clip((2300 - height) / 2300, 0, 1)
    in_ice = step(2150 + 130 * canvas.in_time(15) + 90 * streaks - height, 70)
    ice_dbz = -17 + 17 * depth**0.7 + 4.5 * streaks + fade_db(in_ice)
    riming = 0.3 * step(720 - height, 130)
    ice_speed = 0.5 + 0.4 * depth + riming + 0.07 * streaks + air
    turbulent = 0.03 * step(900 - height, 90)

    # Needles born in the liquid layer fall slowly, and give the ice line its tail.
    fallen = np.clip((760 - height) / 700, 0, 1)
    young_dbz = -22 + 9 * fallen + 3 * canvas.streaks(2 * delay, 4, 2500)
    young = Particles(
        young_dbz + fade_db(step(700 - height, 50)), 0.45 + 0.3 * fallen + air, 0.15, _NEEDLE_LDR_DB
    )
    particles = [
        Particles(liquid_dbz, air, 0.075),
        Particles(ice_dbz, ice_speed, 0.08 + 0.04 * depth + turbulent, _SNOW_LDR_DB),
        young,
    ]
    ground = np.where(height < 250, 12 - height / 25, -np.inf) + 0.5 * canvas.eddies(9, 30)
    return Sky(particles, PointTarget(ground), PointTarget(-np.inf))


def _air(canvas: Canvas, strength: Grid | float) -> Grid:
    """Vertical air motion: thermals, and the quicker eddies that shifting undoes."""
    return strength * (0.7 * canvas.eddies(3, 900) + 0.7 * canvas.eddies(0.5, 400))


def _precipitation(
    canvas: Canvas, air: Grid, lands_at_minute: float, top_m: float
) -> list[Particles]:
    """Snow that melts into rain. It falls slowly aloft, so its streaks lean more there."""
    height = canvas.height
    aloft = np.maximum(height - _MELTING_M, 0)
    delay = -np.minimum(height, _MELTING_M) / 420 - 9 * (1 - np.exp(-aloft / 1500)) - aloft / 900
    streaks = canvas.streaks(delay, 9, 9000) + 0.35 * canvas.streaks(delay, 1.5, 4000)
    since_onset = canvas.minute - (lands_at_minute + 2.5 + delay) + 0.5 * streaks
    presence = step(since_onset, 0.55) * step(top_m + 200 * streaks - height, 150)
    dbz = 3.5 * streaks + fade_db(presence) - 7 * (1 - step(since_onset - 4, 4))

    level = _MELTING_M + 20 * canvas.in_time(20)
    melted = step(level - 60 - height, 75)
    bright_band = 8 * np.exp(-0.5 * ((height - level + 20) / 65) ** 2)
    snow_dbz = dbz - 2 - 14 * aloft / (top_m - _MELTING_M)
    total = snow_dbz + 6 * melted + bright_band
    snow_speed = 1.05 - 0.55 * aloft / (top_m - _MELTING_M) + 0.08 * streaks
    rain_speed = np.clip(3.3 + 0.11 * dbz, 1.3, 5)
    # Wet flakes tumble, and depolarise most when they are half melted.
    wet = (4 * melted * (1 - melted)) ** 2
    ldr_db = fade_db(wet * 10 ** (_MELTING_LDR_DB / 10) + (1 - melted) * 10 ** (_SNOW_LDR_DB / 10))
    # Three lines make the skewed spectrum of one size distribution. They overlap without a dent.
    return [
        Particles(
            total + share_db,
            air + (1 - melted) * snow_speed * snow + melted * rain_speed * rain,
            (1 - melted) * 0.13 + melted * 0.15 * rain_speed,
            ldr_db,
        )
        for share_db, snow, rain in ((-2.0, 1.05, 1.1), (-5.0, 0.9, 0.83), (-12.7, 0.7, 0.55))
    ]


def _clutter(canvas: Canvas) -> PointTarget:
    """The ground below 600 m, and a scanning antenna's echo at 1500-2000 m that moves with it."""
    height = canvas.height
    far = (height > 1500) & (height < 2000)
    by_gate = np.where(height < 600, 22 - height / 45, np.where(far, 4, -np.inf))
    cnr_db = by_gate + canvas.rng.normal(0, 3.5, height.shape) + 0.6 * canvas.eddies(8, 30)
    scanning = (canvas.minute % 15 > 7) & (canvas.minute % 15 < 10.5)
    swing = np.sin(2 * np.pi * canvas.minute / 0.9) * np.where(far, 0.045, 0.012)
    return PointTarget(cnr_db, scanning * swing)


def _insects(canvas: Canvas, habitat: np.ndarray) -> PointTarget:
    visits = np.repeat(canvas.rng.random(canvas.shape)[::3] < 0.006, 3, axis=0)[: canvas.shape[0]]
    snr_db = np.where(visits & habitat, canvas.rng.uniform(-5, 15, canvas.shape), -np.inf)
    return PointTarget(snr_db, 0.5 * canvas.eddies(1, 30))


SCENES = {
    "rain": Scene(
        "clutter, a thin liquid cloud inside it, and rain from minute 25",
        "2016-06-19T12",
        100,
        _rain,
    ),
    "mixed-phase": Scene(
        "ice falling through a turbulent liquid layer", "2016-10-15T11", 90, _mixed_phase
    ),
    "benchmark": Scene(
        "a full-sized hour of deep cloud over rain and clutter", "2016-06-19T13", 607, _deep_rain
    ),
}
