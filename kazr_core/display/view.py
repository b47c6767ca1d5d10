"""What the time-height plots and the histogram show. The screen and the figure both follow it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display import raster
from kazr_core.display.colours import palette
from kazr_core.display.fields import (
    DEFAULT_FIELDS,
    OF_PEAKS,
    Field,
    Limits,
    Style,
    derived,
    sizes_of,
)
from kazr_core.display.roles import Role
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Selection

# Judgements, in the unit of each moment. A user can change them in the page.
MAX_ERRORS: Mapping[str, float] = {
    "reflectivity": 1.0,
    "signal_power": 1.0,
    "mean_velocity": 0.1,
    "spectrum_width": 0.05,
    "skewness": 0.25,
    "kurtosis": 0.5,
}


class Plot(NamedTuple):
    field: Field
    limits: Limits | None = None
    colour_map: str | None = None
    automatic: Limits | None = None
    """The limits that were fitted to the data. They hold still while the settings change."""

    def style(self, dataset: xr.Dataset) -> Style:
        style = self.field.within(dataset).style(dataset, self.limits or self.automatic)
        if self.colour_map and not style.categories:
            return replace(style, colours=palette(self.colour_map))
        return style


class Histogram(NamedTuple):
    """Which fields the joint histogram shows, within which limits."""

    x: Plot = Plot(Field("reflectivity"))
    y: Plot = Plot(Field("skewness"))
    box: tuple[Limits, Limits] | None = None
    """The values of x and of y whose pixels are selected."""

    @property
    def axes(self) -> tuple[Plot, Plot]:
        return self.x, self.y

    def without_limits(self) -> "Histogram":
        return Histogram(Plot(self.x.field), Plot(self.y.field))

    def changed(self, **changes: Any) -> "Histogram":
        """A box means nothing among other fields, so it goes when a field changes."""
        new = self._replace(**changes)
        same_fields = (new.x.field, new.y.field) == (self.x.field, self.y.field)
        return new if same_fields else new._replace(box=None)


@dataclass(frozen=True)
class View:
    """What the time-height plots and the histogram show. Limits of None are automatic."""

    plots: Sequence[Plot] = tuple(map(Plot, DEFAULT_FIELDS))
    time_ms: Limits | None = None
    range_m: Limits | None = None
    continuous_only: bool = False
    histogram: Histogram | None = None
    certain_only: bool = False
    """Hide a moment where its error is over the limit in `max_errors`."""
    changed_max_errors: tuple[tuple[str, float], ...] = ()
    isotherms: bool = True
    height_lines: bool = True
    """Both are drawn only where they were given."""

    @property
    def max_errors(self) -> dict[str, float]:
        return {**MAX_ERRORS, **dict(self.changed_max_errors)}

    def max_error(self, field: Field) -> float:
        assert field.error
        return self.max_errors[field.error.name.removesuffix("_error")]

    def with_automatic(self, limits: Mapping[Field, Limits | None]) -> "View":
        """For the plots that have none yet."""
        plots = (p._replace(automatic=p.automatic or limits.get(p.field)) for p in self.plots)
        return replace(self, plots=tuple(plots))

    def without_automatic(self) -> "View":
        return replace(self, plots=tuple(plot._replace(automatic=None) for plot in self.plots))

    @property
    def plot_names(self) -> list[str]:
        """Those of the fields come first."""
        below = ["histogram"] if self.histogram else ["by-height", "by-time"]
        return [*(f"field{i + 1}" for i in range(len(self.plots))), "spectrum", *below]

    @property
    def hides(self) -> bool:
        return self.continuous_only or self.certain_only

    def with_max_error(self, moment: str, limit: float) -> "View":
        limits = (self.max_errors | {moment: limit}).items()
        return replace(self, changed_max_errors=tuple(sorted(limits - MAX_ERRORS.items())))

    @property
    def fields(self) -> tuple[Field, ...]:
        """Those of the plots, and then those of the histogram."""
        axes = self.histogram.axes if self.histogram else ()
        return tuple(plot.field for plot in (*self.plots, *axes))

    @property
    def needs_modes(self) -> bool:
        return any(field.needs_modes for field in self.fields)

    def showing_population(self, number: int) -> "View":
        """In every plot of a moment. If they show it already, they go back to the single peak."""
        wanted: tuple[Verdict | Role, int] = Role.POPULATION, number - 1
        moments = [plot.field for plot in self.plots if plot.field.name in OF_PEAKS]
        if all((field.kind, field.rank) == wanted for field in moments):
            wanted = Verdict.SINGLE, 0
        plots = [
            Plot(Field(plot.field.name, *wanted), plot.limits, plot.colour_map)
            if plot.field in moments
            else plot
            for plot in self.plots
        ]
        first = plots[0] if moments else Plot(Field("reflectivity", Role.POPULATION, number - 1))
        return replace(self, plots=(first, *plots[1:]))

    def shown(self, field: Field, dataset: xr.Dataset) -> xr.Variable:
        """(time, range), with NaN where a pixel is hidden or the product lacks the field."""
        grid = field.grid(dataset)
        if grid is None:
            return xr.Variable((), np.float32(np.nan)).set_dims(sizes_of(dataset))
        error = field.error.grid(dataset) if self.certain_only and field.error else None
        if field.flags or (not self.continuous_only and error is None):
            return grid

        def read(*where: Selection) -> NDArray[np.floating]:
            values = grid[where].values
            if self.continuous_only:
                continuous = dataset.variables["continuity_flag"][where].values
                values = np.where(continuous, values, np.nan)
            if error is not None:
                certain = error[where].values <= self.max_error(field)
                values = np.where(certain, values, np.nan)
            return values

        return derived(dataset, read)

    def image(
        self, field: Field, dataset: xr.Dataset, x: raster.Pixels, y: raster.Pixels
    ) -> NDArray[np.float32]:
        return raster.image(self.shown(field.within(dataset), dataset), x, y)

    def hidden_image(
        self, field: Field, dataset: xr.Dataset, x: raster.Pixels, y: raster.Pixels
    ) -> NDArray[np.float32]:
        """1 where a pixel has a value that this view hides, and NaN elsewhere."""
        every, shown = (view.image(field, dataset, x, y) for view in (View(), self))
        return np.where(np.isnan(shown) & ~np.isnan(every), np.float32(1), np.float32(np.nan))

    def why_hidden(self, dataset: xr.Dataset, pixel: tuple[int, int]) -> Iterator[str]:
        """A sentence for each plot that hides this pixel as uncertain."""
        for field in dict.fromkeys(plot.field.within(dataset) for plot in self.plots):
            grid, errors = field.grid(dataset), field.error.grid(dataset) if field.error else None
            if not self.certain_only or grid is None or errors is None:
                continue
            value, error = float(grid[pixel].values), float(errors[pixel].values)
            if not (np.isnan(value) or error <= (limit := self.max_error(field))):
                size = "is not known" if np.isnan(error) else f"of {error:.3g} is over {limit:g}"
                title = field.title(dataset.attrs["power_unit"], dataset)
                yield f"The plot “{title}” hides this pixel, because its error {size}."
