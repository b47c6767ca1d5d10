"""Random scenes of clean weather on several radars, and how much of it comes out right.

The tests draw a few of these scenes, and `make robustness` draws many.
"""

from collections.abc import Iterator, Sequence
from random import Random

import numpy as np
import xarray as xr

from kazr_core import Settings, process
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.description import Air, Description, Draught, Gap, Instrument, Layer
from kazr_core.simulate.render import Simulated, simulate_scene
from kazr_core.simulate.truth import truth_on

MOST_DB, MOST_M_S = 2.0, 0.3
_FASTEST_DROP_M_S = 10.5
_MRR = {"kind": "mrr", "n_bins": 64, "nyquist_m_s": 6.04, "window": "Blackman-Harris"}
_MRR |= {"interval_s": 10, "noise_dbz": 0}
_RPG = {"kind": "rpg", "n_bins": 256, "nyquist_m_s": 7, "n_averages": 30, "interval_s": 4}
RADARS = {
    "KAZR": Instrument(n_gates=50, gate_m=60),
    "KAZR, 256 bins": Instrument(n_bins=256, n_averages=20, n_gates=60, gate_m=90, interval_s=3.7),
    "MIRA": Instrument(kind="mira", nyquist_m_s=10.66, n_averages=57, n_gates=50, interval_s=3),
    "RPG": Instrument(**_RPG, n_gates=60),
    "RPG, noise removed": Instrument(**_RPG, n_gates=60, noise_removed=True),
    "MRR-2": Instrument(**_MRR, n_averages=57, n_gates=31, gate_m=150),
    "MRR-PRO, noise removed": Instrument(
        **_MRR, n_averages=305, n_gates=64, gate_m=50, noise_removed=True
    ),
}
# The least and the most dBZ, fall speed and width.
PARTICLES = {
    "droplets": ((-35, -18), (0, 0.05), (0.04, 0.25)),
    "cirrus": ((-30, -10), (0.2, 0.8), (0.03, 0.15)),
    "snow": ((-10, 25), (0.6, 1.6), (0.12, 0.45)),
    "drizzle": ((-20, 5), (0.4, 2.5), (0.15, 0.6)),
    "rain": ((10, 40), (3.5, 8.5), (0.7, 1.5)),
}


def random_layer(random: Random, radar: Instrument, duration_s: float) -> Layer:
    # An MRR cannot see cloud.
    kind = random.choice(["snow", "drizzle", "rain"] if radar.kind == "mrr" else list(PARTICLES))
    dbz, fall_speed, width = (random.uniform(*each) for each in PARTICLES[kind])
    width = min(width, (_FASTEST_DROP_M_S - fall_speed) / 2.5)
    lowest = random.randint(0, radar.n_gates // 3 if kind == "rain" else radar.n_gates - 4)
    start, end = random.choice([(-1e9, 1e9), (0.3, 1e9), (0.2, 0.7)])
    bottom_m = (lowest + 0.5) * radar.gate_m
    return Layer(
        bottom_m=bottom_m,
        top_m=(lowest + random.randint(3, radar.n_gates) + 0.5) * radar.gate_m,
        start_s=start * duration_s,
        end_s=end * duration_s,
        slant_s_per_km=random.choice([0, 0.2]) * duration_s,
        dbz=[(bottom_m, dbz), (bottom_m + 8000, dbz + 8 * random.choice([0, -3, -8]))],
        variation_db=random.choice([0, 1, 3]),
        fall_speed_m_s=fall_speed,
        width_m_s=width,
    )


def random_scene(random: Random, n_profiles: Sequence[int] = (1, 8, 40, 90)) -> Description:
    radar, count = random.choice(list(RADARS.values())), random.choice(n_profiles)
    top_m, duration_s, draughts = radar.n_gates * radar.gate_m, count * radar.interval_s, []
    if velocity := random.choice([0, 0, 0, -3, -1.5, 2]):
        low = random.uniform(0, 0.6) * top_m
        draughts.append(Draught(bottom_m=low, top_m=low + top_m / 3, velocity_m_s=velocity))
    blank = random.sample(range(1, 8), random.choice([0, 3]))
    return Description(
        radar=radar,
        n_profiles=count,
        layers=[random_layer(random, radar, duration_s) for _ in range(random.randint(1, 3))],
        air=Air(rms_m_s=random.choice([0, 0.03, 0.15, 0.5]), draughts=draughts),
        gaps=[Gap(start_s=i * radar.interval_s - 1, end_s=i * radar.interval_s + 1) for i in blank],
        seed=random.randint(0, 10**6),
    )


def all_peaks(moments: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The reflectivity and the mean velocity of the single and the separate peaks together."""
    single, separate = 10 ** (moments.reflectivity / 10), 10 ** (moments.separate_reflectivity / 10)
    total = single + separate.sum("peak")
    flux = single * moments.mean_velocity + (separate * moments.separate_mean_velocity).sum("peak")
    return 10 * np.log10(total), flux / total


def judge(simulated: Simulated, moments: xr.Dataset) -> np.ndarray:
    """For each pixel above 0 dB SNR, whether it is right."""
    truth, (dbz, velocity) = truth_on(simulated.truth, moments), all_peaks(moments)
    right = abs(dbz - truth.reflectivity) <= MOST_DB
    right &= abs(velocity - truth.mean_velocity) <= MOST_M_S
    # By design, a window with under half of its profiles has no mean.
    window = np.searchsorted(moments.time.values, simulated.spectra.time, side="right")
    enough = 2 * truth.recorded >= np.bincount(window).max()
    return right.values[(enough & (truth.snr > 0)).values]


def rows(descriptions: list[Description], preset: str | None) -> Iterator[tuple[str, str]]:
    """Under a preset, or else under each radar's starting settings."""
    verdicts: dict[str, list[np.ndarray]] = {product: [] for product in PRODUCTS}
    for simulated in map(simulate_scene, descriptions):
        start = simulated.spectra.settings
        chosen = Settings.preset(preset, start) if preset else start
        for product, each in verdicts.items():
            each.append(judge(simulated, process(simulated.spectra, chosen, product)))
    for product, each in verdicts.items():
        shares = [right.mean() for right in each if right.size >= 34]  # one pixel is under 3 %
        yield f"`{product}`: pixels that are right", f"{100 * np.concatenate(each).mean():.2f} %"
        yield f"`{product}`: the same in the worst scene", f"{100 * min(shares):.1f} %"
