"""What a lesson is made of, and the small steps that lessons share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kazr_core import Settings, Spectra
from kazr_core.display.fields import Field
from kazr_core.display.series import Data, Series
from kazr_core.display.spectrum import Axes, GateResult
from kazr_core.gate.column import Column
from kazr_core.simulate.demo import Demo
from kazr_core.simulate.radar import Line, PointTarget, Radar
from kazr_core.spectra import Power

KAZR = Radar()
UNFILTERED = Settings(declutter=False)
TRUTH, FOUND, EXTRA = "#009e73", "#0072b2", "#c1272d"


class Slider(NamedTuple):
    label: str
    start: float
    end: float
    step: float
    value: float

    def parse(self, text: str) -> float:
        steps = (float(text) - self.start) / self.step
        if not (self.start <= float(text) <= self.end and abs(steps - round(steps)) < 1e-4):
            raise ValueError(text)
        return float(text)


class Menu(NamedTuple):
    label: str
    options: tuple[str, ...]

    @property
    def value(self) -> str:
        return self.options[0]

    def parse(self, text: str) -> str:
        return self.options[self.options.index(text)]


NOISE = "noise"
"""The name of the control that counts the presses of New noise."""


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
    has_own_noise: bool = True
    """False for measured spectra."""

    @property
    def every_control(self) -> dict[str, Slider | Menu]:
        return self.controls | (
            {NOISE: Slider("Noise", 0, 1e9, 1, 0)} if self.has_own_noise else {}
        )

    @property
    def demo_query(self) -> dict[str, str]:
        """A lesson is about the paper's method, unless its link turns an addition on."""
        link = {"radar": Demo.key, **self.demo_link, "base": "paper"}
        return {name: str(value) for name, value in link.items()}

    def values(self, number: int, changed: Mapping[tuple[int, str], Any]) -> dict[str, Any]:
        """Of every control. `changed` is as `Choices.lesson_values`."""
        return {n: changed.get((number, n), c.value) for n, c in self.every_control.items()}

    def result(self, values: Mapping[str, Any]) -> LessonResult:
        """With the same noise for every setting, so that what changes is the learner's doing."""
        rng = np.random.default_rng(int(values.get(NOISE, 0)))
        return self.run(rng, **{name: values[name] for name in self.controls})

    def figure(self, values: Mapping[str, Any], zoom: Axes | None) -> Any:
        from kazr_core.display.spectrum_figure import draw_beside_chart  # slow to import

        result = self.result(values)
        chosen = (f"{control.label}: {values[name]}." for name, control in self.controls.items())
        checks = (f"{what}: measured {found}, truth {true}." for what, found, true in result.check)
        chart = self.chart_title, self.chart_axes, self.series, result.chart
        caption = " ".join([*chosen, *checks, result.credit])
        return draw_beside_chart(self.title, result.gate, zoom, chart, caption)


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


def lowest_gate(
    spectra: Spectra, settings: Settings, product: str = "native", *, with_modes: bool = False
) -> GateResult:
    column = Column.at(spectra, settings, product, spectra.time[0])
    return GateResult.of(replace(column, with_modes=with_modes), 0)


def single(gate: GateResult, name: str) -> str:
    """A moment of the single peak, as text."""
    return f"{gate.peaks[0].moments[name]:.2f}" if gate.peaks else "no peak"


def true_moments(lines: Sequence[Line]) -> dict[str, float]:
    """Of a sum of Gaussian lines, exactly."""
    snr_db, velocity, width, _ = np.array(lines, float).T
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
    """The truth is that of the lines in the single peak, since that peak is what is measured."""
    left, right = gate.peaks[0].limits if gate.peaks else (0, 0)
    inside = [line for line in lines if left <= np.asarray(line.velocity) <= right]
    truth = true_moments(inside or lines)
    return [(Field(name).title("dB"), single(gate, name), f"{truth[name]:.2f}") for name in names]


def true_curve(lines: Sequence[Line], low: float, high: float) -> tuple[Any, Any]:
    """The spectrum without fading, in dB above the noise, between two velocities."""
    velocity = KAZR.axis.velocities
    shown = (velocity >= low) & (velocity <= high)
    return velocity[shown], 10 * np.log10(KAZR.expected(1, lines)[0, shown])
