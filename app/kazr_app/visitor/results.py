"""What the dashboard computes from the choices, off the event loop."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from kazr_app.visitor.choices import Choices, Point
from kazr_core import Settings, Spectra
from kazr_core.display.fields import Field, Limits, cells_of, limits_for
from kazr_core.display.raster import Cells, from_milliseconds, milliseconds
from kazr_core.display.spectrogram import Velocities, velocity_grid
from kazr_core.gate.column import Column, Curves, Peak
from kazr_core.gate.story import tell
from kazr_core.pipeline import Pipeline
from kazr_core.spectra import NO_SPECTRUM
from kazr_core.tuning.sensitivity import outcomes

_ROWS_FOR_COLOURS = 400
_NEAR_GATES = 3  # often spoilt by the transmitter


class Scales(NamedTuple):
    """Set once for an hour, so that a slider changes the picture and not its axes."""

    range_m: Limits
    velocity: Velocities
    power_db: Limits
    signal_db: Limits


@dataclass(frozen=True, eq=False)
class HourResult:
    choices: Choices
    """Those that it was made for."""
    pipeline: Pipeline
    moments: xr.Dataset
    times: Cells
    gates: Cells
    outcomes: dict[str, float]
    seconds: float
    scales: Scales
    suggested_point: Point

    @property
    def spectra(self) -> Spectra:
        return self.pipeline.spectra

    def shows(self, choices: Choices) -> bool:
        return self.choices.hour_key == choices.hour_key

    def pixel_at(self, point: Point) -> tuple[int, int]:
        return self.times.nearest(float(milliseconds(point.time))), self.gates.nearest(
            point.range_m
        )

    def point_at(self, profile: int, gate: int) -> Point:
        profile = min(max(profile, 0), self.times.lower.size - 1)
        gate = min(max(gate, 0), self.gates.lower.size - 1)
        return Point(
            from_milliseconds(self.times.centres[profile]), float(self.spectra.range[gate])
        )


@dataclass(frozen=True, eq=False)
class GateResult:
    column: Column
    gate: int
    curves: Curves
    peaks: list[Peak]
    story: list[str]
    means: dict[str, list[Peak]]
    """For a window, the peaks of its plain and of its shifted mean."""

    @staticmethod
    def of(column: Column, gate: int) -> "GateResult":
        products = () if column.product == "native" else ("averaged", "shifted")
        means = {product: column.with_product(product).peaks(gate) for product in products}
        return GateResult(
            column, gate, column.curves(gate), column.peaks(gate), tell(column, gate), means
        )

    def belongs_to(self, hour: HourResult) -> bool:
        """False while a slider is ahead of the hour, or the hour ahead of the gate."""
        column, made_for = self.column, hour.choices
        same_settings = (column.settings, column.product) == (
            made_for.in_effect(),
            made_for.product,
        )
        return same_settings and column.spectra.origin is hour.spectra.origin

    @property
    def range_m(self) -> float:
        return float(self.column.spectra.range[self.gate])


def result_for(pipeline: Pipeline, choices: Choices, previous: HourResult | None) -> HourResult:
    settings, started = choices.in_effect(), time.perf_counter()
    moments = pipeline.run(settings, choices.product)
    seconds = time.perf_counter() - started
    times, gates = cells_of(moments)
    return HourResult(
        choices,
        pipeline,
        moments,
        times,
        gates,
        outcomes(pipeline, settings, choices.product),
        seconds,
        previous.scales if previous else _scales(pipeline.spectra, moments, gates),
        previous.suggested_point if previous else _telling_point(moments, times),
    )


def inspect_gate(hour: HourResult, point: Point, settings: Settings) -> GateResult:
    column = Column.at(hour.spectra, settings, hour.choices.product, point.time)
    return GateResult.of(column, hour.gates.nearest(point.range_m))


def _scales(spectra: Spectra, moments: xr.Dataset, gates: Cells) -> Scales:
    used = np.flatnonzero((spectra.index != NO_SPECTRUM).any(axis=0))
    top = min(gates.upper[used[-1]] * 1.05, gates.extent[1]) if used.size else gates.extent[1]
    power = np.concatenate(
        [
            section.power(slice(None, None, len(section.rows) // _ROWS_FOR_COLOURS + 1)).ravel()
            for section in spectra.sections
        ]
    )
    power_db = limits_for(10 * np.log10(power[power > 0]), lowest_percent=10)
    signal_db = Field("reflectivity").within(moments).style(moments).limits
    range_m = gates.extent[0], float(top)
    return Scales(range_m, velocity_grid(spectra, moments), power_db, signal_db)


def _telling_point(moments: xr.Dataset, times: Cells) -> Point:
    """A pixel worth a first look: well inside an echo, with several peaks or clutter if any."""

    def grid(name: str) -> np.ndarray:
        return moments.variables[name][:].values

    interest = 1.0 + (grid("sub_peak_count") == 2) + (grid("separate_peak_count") == 1)
    if "cnr" in moments:
        interest += grid("cnr") > 0
    interest[:, :_NEAR_GATES] /= 4
    interest *= grid("continuity_flag")
    from_middle = [np.abs(np.linspace(-1, 1, size)) for size in interest.shape]
    score = interest + interest.mean(axis=0) - 0.5 * from_middle[0][:, None] - 0.1 * from_middle[1]
    profile, gate = divmod(int(score.argmax()), score.shape[1])
    return Point(from_milliseconds(times.centres[profile]), float(moments["range"][gate]))
