"""How both presets fare on simulated spectra where the published method is weak.

Run it with `make robustness`.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from numpy.typing import NDArray

from benchmarks import clean_scenes, modes, profiles, weak_echo
from kazr_core import Settings, process
from kazr_core.settings import PRESETS
from kazr_core.simulate.radar import Line, PointTarget, Radar
from tests.helpers import measured

RADAR = Radar()
_PROFILES, _GATES = 250, 40
_PROFILES_OF_MODES = 900  # half an hour
Outcome = Callable[[xr.Dataset], xr.DataArray]


class Case(NamedTuple):
    lines: list[Line]
    points: list[PointTarget]
    outcomes: dict[str, Outcome]


def cases(rng: np.random.Generator, count: int) -> Iterator[Case]:
    def anywhere(low: float, high: float) -> NDArray[np.float64]:
        return rng.uniform(low, high, count)

    def single_near(velocity: NDArray[np.float64], tolerance: float) -> Outcome:
        return lambda found: abs(found.mean_velocity - velocity) < tolerance

    def any_peak(found: xr.Dataset) -> xr.DataArray:
        return found.snr.notnull()

    yield Case(
        [Line(25, anywhere(2.5, 3.5), 0.55)],
        [],
        {
            "rain: false sub-peak": lambda found: found.sub_peak_count > 0,
            "rain: false separate peak": lambda found: found.separate_peak_count > 0,
        },
    )
    cloud = anywhere(0.4, 1.0)
    yield Case(
        [Line(-3, cloud, 0.1)],
        [PointTarget(5, cloud + 1.7)],
        {"cloud and insect: the cloud is the single peak": single_near(cloud, 0.1)},
    )
    yield Case(
        [], [PointTarget(anywhere(-5, 20), anywhere(-3, 3))], {"insect alone: a peak": any_peak}
    )
    liquid = anywhere(0.3, 1.0)
    yield Case([Line(-12, liquid, 0.06)], [], {"liquid cloud: found": single_near(liquid, 0.1)})
    pair = _two_modes(rng, count)
    yield Case(pair, [], {"two modes: both found": lambda found: _finds_each(found, pair)})
    yield Case([], [], {"noise alone: a peak": any_peak})


def _two_modes(rng: np.random.Generator, count: int) -> list[Line]:
    """Random pairs with a valley 10 to 15 dB below the weaker top: the hard end of the case."""
    tries = 12 * count
    snr_db, width = rng.uniform(0, 25, (2, tries)), rng.uniform(0.07, 0.3, (2, tries))
    velocity = 0.5 + np.array([[0], [1]]) * rng.uniform(2.5, 5, tries) * width.sum(axis=0)
    truth = RADAR.expected(
        tries, [Line(*mode) for mode in zip(snr_db, velocity, width, strict=True)]
    )
    axis = RADAR.axis
    tops = np.rint(velocity / axis.bin_width + axis.zero).astype(int)
    bins = np.arange(axis.n_bins)
    between = (bins >= tops[0, :, None]) & (bins <= tops[1, :, None])
    depth = truth[np.arange(tries), tops].min(axis=0) / np.where(between, truth, np.inf).min(axis=1)
    kept = np.flatnonzero((depth >= 10) & (depth <= 10**1.5))[:count]
    return [Line(snr_db[i, kept], velocity[i, kept], width[i, kept]) for i in range(2)]


def _finds_each(found: xr.Dataset, lines: list[Line]) -> xr.DataArray:
    undivided = found.mean_velocity.where(found.sub_peak_count == 0).values[:, None]
    means = np.hstack([undivided, found.sub_mean_velocity, found.separate_mean_velocity])
    hits = [
        (np.abs(means - np.reshape(velocity, (-1, 1))) < np.reshape(width, (-1, 1))).any(axis=1)
        for _, velocity, width, _ in lines
    ]
    return xr.DataArray(np.all(hits, axis=0))


def shares(seed: int, count: int) -> dict[str, dict[str, float]]:
    """For each outcome and preset, the share of `count` spectra."""
    rng = np.random.default_rng(seed)
    table: dict[str, dict[str, float]] = {}
    for case in cases(rng, count):
        power = RADAR.observe(RADAR.fading(rng, count), case.lines, case.points)
        spectra = RADAR.as_spectra(power[:, None])
        for preset in PRESETS:
            found = process(spectra, Settings.preset(preset), "native").isel(range=0)
            for name, outcome in case.outcomes.items():
                table.setdefault(name, {})[preset] = float(outcome(found).mean())
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2018)
    parser.add_argument("--count", type=int, default=20_000, help="spectra in each case")
    parser.add_argument("--scenes", type=int, default=1000, help="random scenes of clean weather")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "There are no moments")  # as expected in the weakest cases
    scenes = [clean_scenes.random_scene(Random(options.seed + i)) for i in range(options.scenes)]
    print(f"| {len(scenes):,} clean scenes | starting | williams2018 |\n|---|---|---|")
    ours, paper = (dict(clean_scenes.rows(scenes, preset)) for preset in (None, "williams2018"))
    for name in ours:
        print(f"| {name} | {ours[name]} | {paper[name]} |")
    print(f"\n| Simulated case | {' | '.join(PRESETS)} |\n|---|---|---|")
    table = shares(options.seed, options.count)
    for preset in PRESETS:
        for name, share in profiles.shares(
            options.seed, _PROFILES, Settings.preset(preset)
        ).items():
            table.setdefault(name, {})[preset] = share
    for name, by_preset in table.items():
        print(f"| {name} | {' | '.join(f'{100 * share:.2f} %' for share in by_preset.values())} |")
    widths = ", ".join(map(str, weak_echo.WIDTHS_M_S))
    print(f"\n| One simulated peak, {widths} m/s wide | {' | '.join(PRESETS)} |\n|---|---|---|")
    columns = [dict(weak_echo.rows(Settings.preset(p), _GATES, options.seed)) for p in PRESETS]
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")
    print("\n| Modes: calm, turbulent | native | shifted |\n|---|---|---|")
    try:
        shapes = np.load(measured(modes.SHAPES_FILE))
    except pytest.skip.Exception as reason:
        print(f"Left out: {reason}")
    else:
        for row in modes.rows(shapes, _PROFILES_OF_MODES, options.seed):
            print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
