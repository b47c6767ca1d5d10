"""What a lesson is made of, and the small steps that lessons share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kazr_app.visitor.results import GateResult
from kazr_app.widgets.series import Data, Series
from kazr_core import Settings, Spectra
from kazr_core.display.fields import Field
from kazr_core.gate.column import Column
from kazr_core.method.machinery.rows import Power
from kazr_core.simulate.radar import Line, PointTarget, Radar

KAZR = Radar()
UNFILTERED = Settings(declutter=False)
TRUTH, FOUND, EXTRA = "#009e73", "#0072b2", "#c1272d"


class Slider(NamedTuple):
    label: str
    start: float
    end: float
    step: float
    value: float


class Menu(NamedTuple):
    label: str
    options: tuple[str, ...]


class LessonResult(NamedTuple):
    gate: GateResult
    chart: Data
    check: list[tuple[str, str, str]]
    """Rows of a quantity, what the method measured, and what is known to be true."""
    credit: str = "Simulated spectrum; the noise is at 0 dB."


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    formula: str
    """TeX."""
    try_this: str
    controls: dict[str, Slider | Menu]
    run: Callable[..., LessonResult]
    """Takes a random generator, and the controls' values by name."""
    chart_title: str
    chart_axes: tuple[str, str]
    series: tuple[Series, ...]
    in_the_demo: str
    demo_link: dict[str, Any]


def record(
    rng: np.random.Generator,
    lines: Sequence[Line] = (),
    points: Sequence[PointTarget] = (),
    *,
    count: int = 1,
    radar: Radar = KAZR,
) -> Power:
    return radar.observe(radar.fading(rng, count), lines, points)


def analyse(
    power: Power, settings: Settings = UNFILTERED, *, radar: Radar = KAZR, product: str = "native"
) -> GateResult:
    """`power` is (time, bin) for one gate, or (time, range, bin)."""
    spectra = radar.as_spectra(power if power.ndim == 3 else power[:, None])
    return lowest_gate(spectra, settings, product)


def lowest_gate(spectra: Spectra, settings: Settings, product: str = "native") -> GateResult:
    return GateResult.of(Column.at(spectra, settings, product, spectra.time[0]), 0)


def single(gate: GateResult, name: str) -> str:
    """A moment of the single peak, as text."""
    return f"{gate.peaks[0].moments[name]:.2f}" if gate.peaks else "no peak"


def true_moments(lines: Sequence[Line]) -> dict[str, float]:
    """Of a sum of Gaussian lines, exactly."""
    snr_db, velocity, width = np.array(lines, float).T
    power = 10 ** (snr_db / 10)
    mean = np.average(velocity, weights=power)
    offset = velocity - mean
    central = (
        offset**2 + width**2,
        offset**3 + 3 * offset * width**2,
        offset**4 + 6 * offset**2 * width**2 + 3 * width**4,
    )
    variance, third, fourth = np.average(central, axis=1, weights=power)
    return {
        "snr": 10 * np.log10(power.sum()),
        "mean_velocity": mean,
        "spectrum_width": np.sqrt(variance),
        "skewness": third / variance**1.5,
        "kurtosis": fourth / variance**2,
    }


def against_truth(
    gate: GateResult, lines: Sequence[Line], *names: str
) -> list[tuple[str, str, str]]:
    truth = true_moments(lines)
    return [(Field(name).title("dB"), single(gate, name), f"{truth[name]:.2f}") for name in names]


def true_curve(lines: Sequence[Line], low: float, high: float) -> tuple[Any, Any]:
    """The spectrum without fading, in dB above the noise, between two velocities."""
    velocity = KAZR.axis.velocities
    shown = (velocity >= low) & (velocity <= high)
    return velocity[shown], 10 * np.log10(KAZR.expected(1, lines)[0, shown])
