"""What the dashboard computes from the choices, off the event loop."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.visitor.choices import Choices, Point
from kazr_core import Settings, Spectra
from kazr_core.display.case import Case
from kazr_core.display.fields import Field, Limits, View, cells_of
from kazr_core.display.first_gate import first_gate
from kazr_core.display.preview import Thinned
from kazr_core.display.raster import Cells, Picture, from_milliseconds, milliseconds, range_cells
from kazr_core.display.scales import Scales
from kazr_core.gate.column import Column, Curves, Peak
from kazr_core.gate.story import tell
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import run_deferred
from kazr_core.times import format_instant


@dataclass(frozen=True, eq=False)
class HourResult:
    """The moments of the time in view: an hour, or any other stretch."""

    choices: Choices
    """Those that it was made for."""
    pipeline: Pipeline
    moments: xr.Dataset
    times: Cells
    gates: Cells
    scales: Scales

    @property
    def spectra(self) -> Spectra:
        return self.pipeline.spectra

    def shows(self, choices: Choices) -> bool:
        return self.choices.hour_key == choices.hour_key

    def answers(self, choices: Choices) -> bool:
        return self.shows(choices) and self.choices.recipe == choices.recipe

    def limits(self, view: View) -> tuple[Limits, Limits]:
        """Those of the time axis and the height axis."""
        return view.time_ms or self.times.extent, view.range_m or self.scales.range_m

    def case(self, gate: "GateResult", choices: Choices) -> Case:
        return Case(self.pipeline, self.scales, gate.column, gate.gate, *choices.spectrogram_looks)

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

    def suggest_point(self) -> Point:
        """It needs the search for further peaks, which the plots do not wait for."""
        return self.point_at(*first_gate(self.pipeline, *self.choices.recipe))


@dataclass(frozen=True, eq=False)
class Preview:
    """What other settings make of a thin sample of the pixels in view."""

    pictures: dict[Field, Picture]


@dataclass(frozen=True, eq=False)
class Pinned:
    point: Point
    curves: Curves
    peaks: list[Peak]

    def label(self, beside: np.datetime64) -> str:
        """With its day only if that is not the day of the time `beside` it."""
        time = format_instant(self.point.time)
        same_day = time[:10] == format_instant(beside)[:10]
        return f"{time[11:] if same_day else time}, {self.point.range_m:.0f} m"


@dataclass(frozen=True, eq=False)
class GateResult:
    column: Column
    gate: int
    curves: Curves
    peaks: list[Peak]
    story: list[str]
    other_peaks: list[Peak]
    """For a window, those of its other mean."""

    @staticmethod
    def of(column: Column, gate: int) -> "GateResult":
        others = column.other_mean.peaks(gate) if column.other_mean else []
        return GateResult(
            column, gate, column.curves(gate), column.peaks(gate), tell(column, gate), others
        )

    def belongs_to(self, hour: HourResult) -> bool:
        """False while a slider is ahead of the hour, or the hour ahead of the gate."""
        column = self.column
        same_settings = (column.settings, column.product) == hour.choices.recipe
        return same_settings and column.spectra.origin is hour.spectra.origin

    @property
    def range_m(self) -> float:
        return float(self.column.spectra.range[self.gate])


def result_for(pipeline: Pipeline, choices: Choices, previous: HourResult | None) -> HourResult:
    """Works out what the plots show, and leaves the other variables until they are read."""
    spectra, settings = pipeline.spectra, choices.in_effect()
    moments = run_deferred(pipeline, settings, choices.product)
    for field in (*choices.view.fields, Field("continuity_flag")):
        if (grid := field.within(moments).grid(moments)) is not None:
            grid[:1, :1].load()  # any pixel needs all the work that its variable does
    if previous and previous.shows(choices) and previous.pipeline is pipeline:
        scales = previous.scales
    else:
        scales = Scales.of(spectra, moments)
    return HourResult(choices, pipeline, moments, *cells_of(moments), scales)


def preview_of(thinned: Thinned, settings: Settings, choices: Choices) -> Preview:
    (pipeline, x, y), view = thinned, choices.view
    moments = run_deferred(pipeline, settings, choices.product)
    return Preview(
        {f: Picture(view.image(f, moments, x, y), x.extent, y.extent) for f in view.fields}
    )


def inspect_gate(hour: HourResult, point: Point, settings: Settings) -> GateResult:
    column = Column.at(hour.pipeline, settings, hour.choices.product, point.time)
    return GateResult.of(column, hour.gates.nearest(point.range_m))


def inspect_pin(catalogue: Catalogue, hour: HourResult, point: Point) -> Pinned:
    """A pin may lie outside the time in view, and is then taken from its own hour."""
    choices, pipeline = hour.choices, hour.pipeline
    if not choices.bounds[0] <= point.time < choices.bounds[1]:
        pipeline = catalogue.loaded.pipeline(choices.radar, point.time.astype("datetime64[h]"))
    column = Column.at(pipeline, choices.in_effect(), choices.product, point.time)
    gate = range_cells(column.spectra.range).nearest(point.range_m)
    place = Point(column.time, float(column.spectra.range[gate]))
    return Pinned(place, column.curves(gate), column.peaks(gate))
