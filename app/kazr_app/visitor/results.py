"""What the dashboard computes from the choices, off the event loop."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from kazr_app.catalogue.ancillary import Ancillary
from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.visitor.choices import Choices, Point
from kazr_core import Settings, Spectra
from kazr_core.display.case import Case
from kazr_core.display.fields import Field, Limits, cells_of
from kazr_core.display.first_gate import first_gate
from kazr_core.display.overlays import Overlay, overlays
from kazr_core.display.preview import Thinned
from kazr_core.display.raster import Cells, Picture, from_milliseconds, milliseconds
from kazr_core.display.scales import Scales
from kazr_core.display.spectrum import GateResult, Pinned
from kazr_core.display.truth_fields import TRUTH_FIELDS, with_truth
from kazr_core.display.view import View
from kazr_core.gate.column import Column, gate_at
from kazr_core.method.modes.steps import Populations
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import run_deferred
from kazr_core.simulate.score import Score, score
from kazr_core.simulate.truth import is_truth_of
from kazr_core.tuning.sensitivity import outcomes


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
    ancillary: Ancillary
    truth: xr.Dataset | None

    @property
    def spectra(self) -> Spectra:
        return self.pipeline.spectra

    @property
    def n_pixels(self) -> int:
        return self.moments.sizes["time"] * self.moments.sizes["range"]

    def shows(self, choices: Choices) -> bool:
        return self.choices.hour_key == choices.hour_key

    def answers(self, choices: Choices) -> bool:
        return self.shows(choices) and self.choices.recipe == choices.recipe

    def holds(self, gate: GateResult) -> bool:
        """False while a slider is ahead of the hour, or the hour ahead of the gate."""
        same_settings = (gate.column.settings, gate.column.product) == self.choices.recipe
        return same_settings and gate.column.spectra.origin is self.spectra.origin

    def limits(self, view: View) -> tuple[Limits, Limits]:
        """Those of the time axis and the height axis."""
        return view.time_ms or self.times.extent, view.range_m or self.scales.range_m

    def case(self, gate: GateResult, choices: Choices) -> Case:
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

    def recorded_point(self, point: Point) -> Point:
        """At the time of the nearest profile, which the middle of a window need not have."""
        return point._replace(
            time=self.spectra.time[np.abs(self.spectra.time - point.time).argmin()]
        )

    def overlays(self, view: View) -> list[Overlay]:
        lines = self.ancillary.lines if view.height_lines else ()
        return overlays(self.moments, self.limits(view), view.isotherms, lines)

    def figures(self) -> "Figures":
        scored = None if self.truth is None else score(self.moments, self.truth)
        return Figures(outcomes(self.pipeline, *self.choices.recipe), scored)

    def populations(self) -> Populations:
        return self.pipeline.populations(*self.choices.recipe)

    def suggest_point(self) -> Point:
        """It needs the search for further peaks, which the plots do not wait for."""
        return self.point_at(*first_gate(self.pipeline, *self.choices.recipe))


class Figures(NamedTuple):
    """Of the status bar."""

    outcomes: dict[str, float]
    score: Score | None


@dataclass(frozen=True, eq=False)
class Preview:
    """What other settings make of a thin sample of the pixels in view."""

    pictures: dict[Field, Picture]


def result_for(pipeline: Pipeline, choices: Choices, ancillary: Ancillary) -> HourResult:
    """Works out what the plots show, and leaves the other variables until they are read."""
    spectra, settings = pipeline.spectra, choices.in_effect()
    moments = run_deferred(pipeline, settings, choices.product, ancillary.temperature)
    truths = (choices.radar.truth(choices.hour), ancillary.truth)
    truth = next((t for t in truths if t is not None and is_truth_of(t, spectra)), None)
    moments = moments if truth is None else with_truth(moments, truth)
    for field in (*choices.view.fields, Field("continuity_flag")):
        if (grid := field.within(moments).grid(moments)) is not None:
            grid[:1, :1].load()  # any pixel needs all the work that its variable does
    scales = choices.scales
    if scales is None or scales.n_spectra != spectra.count:
        scales = Scales.of(spectra, moments)
    return HourResult(choices, pipeline, moments, *cells_of(moments), scales, ancillary, truth)


def preview_of(hour: HourResult, thinned: Thinned, settings: Settings, choices: Choices) -> Preview:
    (pipeline, x, y), view = thinned, choices.view
    moments = run_deferred(pipeline, settings, choices.product, hour.ancillary.temperature)
    if hour.truth is not None and any(field.name in TRUTH_FIELDS for field in view.fields):
        moments = with_truth(moments, hour.truth)
    return Preview(
        {f: Picture(view.image(f, moments, x, y), x.extent, y.extent) for f in view.fields}
    )


def inspect_gate(
    hour: HourResult, point: Point, settings: Settings, populations: Populations | None
) -> GateResult:
    column = Column.at(hour.pipeline, settings, hour.choices.product, point.time)
    column = replace(column, temperature=hour.ancillary.temperature)
    if populations:
        column = replace(column, populations=lambda: populations)
    return GateResult.of(column, hour.gates.nearest(point.range_m))


def inspect_pin(catalogue: Catalogue, hour: HourResult, point: Point) -> Pinned:
    """A pin may lie outside the time in view, and is then taken from its own hour."""
    choices, pipeline = hour.choices, hour.pipeline
    if not choices.bounds[0] <= point.time < choices.bounds[1]:
        pipeline = catalogue.loaded.pipeline(choices.radar, point.time.astype("datetime64[h]"))
    gate = gate_at(pipeline.spectra, *point)
    column = Column.at(pipeline, choices.in_effect(), choices.product, point.time)
    range_m = float(column.spectra.range[gate])
    return Pinned(column.time, range_m, column.curves(gate), column.peaks(gate))
