"""The fields that a time-height plot can show, and how each is coloured."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display import raster
from kazr_core.display.colours import PLAIN_MAP, POWER_MAP, SIGNED_MAP, palette
from kazr_core.display.roles import Role, moment_by_role
from kazr_core.gate.column import peak_name
from kazr_core.method.additions.liquid import Liquid
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Selection, lazy_variable
from kazr_core.output.variables import ERRORS, MOMENTS, PREFIXES, VARIABLES, Variable
from kazr_core.settings import Settings

Limits = tuple[float, float]

OF_PEAKS = MOMENTS | ERRORS
"""The quantities that every peak has."""
# Judgements, in the unit of each moment. A user can change them in the page.
MAX_ERRORS: Mapping[str, float] = {
    "reflectivity": 1.0,
    "signal_power": 1.0,
    "mean_velocity": 0.1,
    "spectrum_width": 0.05,
    "skewness": 0.25,
    "kurtosis": 0.5,
}

_FIELDS = VARIABLES | {"height": Variable("Height", "m", "Above the radar")}
_SIGNED = ("velocity", "skewness")
_FLAG_COLOURS = {
    "clutter_flag": ("#ffffff", "#a9d3ee", "#0072b2", "#e69f00", "#c1272d"),
    "continuity_flag": ("#f7ecc0", "#0072b2"),
    "quality_flag": (
        *("#ffffff", "#a9d3ee", "#c1272d", "#e69f00"),
        *("#1f2933", "#6a3d9a", "#009e73", "#cc79a7"),
    ),
}
_COUNT_COLOURS = ("#f7ecc0", "#56b4e9", "#009e73", "#e69f00", "#c1272d")
_SAMPLE_PIXELS = 200  # along each axis, from which colour limits are estimated


@dataclass(frozen=True)
class Style:
    title: str
    colours: tuple[str, ...]
    limits: Limits
    categories: tuple[str, ...] = ()
    """The meaning of 0, 1, 2…, for a field that is no quantity."""

    @staticmethod
    def categorical(title: str, colours: tuple[str, ...], names: tuple[str, ...]) -> "Style":
        return Style(title, colours, (-0.5, len(names) - 0.5), names)

    def as_chosen(self, plot: "Plot") -> "Style":
        if self.categories:
            return self
        colours = palette(plot.colour_map) if plot.colour_map else self.colours
        return replace(self, colours=colours, limits=plot.limits or self.limits)


@dataclass(frozen=True)
class Field:
    """A variable, and for a moment the peak that it is of."""

    name: str
    kind: Verdict | Role = Verdict.SINGLE
    rank: int = 0

    @staticmethod
    def parse(text: str) -> "Field":
        """From "skewness", "slowest_skewness", or "sub_skewness.2" for the second sub-peak."""
        variable, _, number = text.partition(".")
        prefix, _, name = variable.partition("_")
        if prefix in list(Role) and name in OF_PEAKS and not number:
            return Field(name, Role(prefix))
        if variable not in _FIELDS or not 1 <= int(number or 1) <= 16:
            raise ValueError(text)
        for kind in (Verdict.SUB, Verdict.SEPARATE):
            if variable == PREFIXES[kind] + name and name in OF_PEAKS:
                return Field(name, kind, int(number or 1) - 1)
        return Field(variable)

    def __str__(self) -> str:
        if isinstance(self.kind, Role):
            return f"{self.kind}_{self.name}"
        number = "" if self.kind == Verdict.SINGLE else f".{self.rank + 1}"
        return PREFIXES[self.kind] + self.name + number

    @property
    def needs_liquid(self) -> bool:
        return self.kind == Role.LIQUID or self.name in Liquid._fields

    @property
    def flags(self) -> tuple[str, ...]:
        """The meaning of 0, 1, 2…, if it is a flag."""
        described = _FIELDS[self.name]
        flags = ("none", *described.flags) if described.is_mask else described.flags
        return tuple(flag.replace("barred_", "barred: ").replace("_", " ") for flag in flags)

    def within(self, dataset: xr.Dataset) -> "Field":
        """This field, or for reflectivity and signal power whichever of the two exists."""
        error = "_error" if self.name in ERRORS else ""
        if self.name.removesuffix(error) not in ("reflectivity", "signal_power"):
            return self
        name = "reflectivity" if "reflectivity" in dataset else "signal_power"
        return replace(self, name=name + error)

    @property
    def error(self) -> "Field | None":
        name = f"{self.name}_error"
        return replace(self, name=name) if name in ERRORS else None

    def grid(self, dataset: xr.Dataset) -> xr.Variable | None:
        """(time, range), not yet expanded. None if this product does not have the field."""
        if self == HEIGHT:
            return dataset.variables["range"].to_base_variable().set_dims(_sizes(dataset))
        if isinstance(self.kind, Role):
            if self.name not in dataset:
                return None
            return _derived(dataset, partial(moment_by_role, dataset, self.name, self.kind))
        variable = dataset.variables.get(PREFIXES[self.kind] + self.name)
        if variable is not None and _FIELDS[self.name].is_mask:
            # A pixel has one colour. The higher bits are the rarer ones, so the highest is shown.
            return _derived(dataset, lambda *where: _highest_bit(variable[where].values))
        if variable is None or variable.ndim == 2:
            return variable
        return variable[:, :, self.rank] if self.rank < variable.shape[2] else None

    def label(self, dataset: xr.Dataset | None = None) -> str:
        """A Dataset knows best: its LDR may be a slanted one."""
        if dataset is not None and self.name in dataset.variables:
            return dataset.variables[self.name].attrs["long_name"]
        return _FIELDS[self.name].label

    def title(self, power_unit: str, dataset: xr.Dataset | None = None) -> str:
        described = _FIELDS[self.name]
        if isinstance(self.kind, Role):
            peak = f", {self.kind} peak"
        else:
            peak = "" if self.kind == Verdict.SINGLE else f", {peak_name(self.kind, self.rank)}"
        unit = described.display_unit(power_unit)
        unit += ", down +" if self.name.endswith("velocity") else ""
        return self.label(dataset) + peak + (f" ({unit})" if unit else "")

    def style(self, dataset: xr.Dataset) -> Style:
        title = self.title(dataset.attrs["power_unit"], dataset)
        if self.flags:
            return Style.categorical(title, _FLAG_COLOURS[self.name], self.flags)
        if self.name.endswith(("peak_count", "spike_count")):
            return Style.categorical(title, _COUNT_COLOURS, ("0", "1", "2", "3", "4 or more"))
        grid = self.grid(dataset)
        values = np.empty(0) if grid is None else sample(grid)
        if self.name.endswith(_SIGNED):
            return signed_style(title, values, at_least=1)
        is_power = _FIELDS[self.name].unit in ("dBZ", "dB", "power") and self.name != "ldr"
        return Style(title, palette(POWER_MAP if is_power else PLAIN_MAP), limits_for(values))


HEIGHT = Field("height")
DEFAULT_FIELDS = (Field("reflectivity"), Field("mean_velocity"), Field("skewness"))
USUAL_FIELDS = (*DEFAULT_FIELDS, Field("spectrum_width"), Field("snr"), Field("sub_peak_count"))
"""What each plot shows until another field is chosen."""


class Plot(NamedTuple):
    field: Field
    limits: Limits | None = None
    colour_map: str | None = None


class Histogram(NamedTuple):
    """Which fields the joint histogram shows, within which limits."""

    x: Plot = Plot(Field("reflectivity"))
    y: Plot = Plot(Field("skewness"))
    box: tuple[Limits, Limits] | None = None
    """The values of x and of y whose pixels are selected."""

    @property
    def axes(self) -> tuple[Plot, Plot]:
        return self.x, self.y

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

    @property
    def max_errors(self) -> dict[str, float]:
        return {**MAX_ERRORS, **dict(self.changed_max_errors)}

    def with_max_error(self, moment: str, limit: float) -> "View":
        limits = (self.max_errors | {moment: limit}).items()
        return replace(self, changed_max_errors=tuple(sorted(limits - MAX_ERRORS.items())))

    @property
    def fields(self) -> tuple[Field, ...]:
        """Those of the plots, and then those of the histogram."""
        axes = self.histogram.axes if self.histogram else ()
        return tuple(plot.field for plot in (*self.plots, *axes))

    def shown(self, field: Field, dataset: xr.Dataset) -> xr.Variable:
        """(time, range), with NaN where a pixel is hidden or the product lacks the field."""
        grid = field.grid(dataset)
        if grid is None:
            return xr.Variable((), np.float32(np.nan)).set_dims(_sizes(dataset))
        error = field.error.grid(dataset) if self.certain_only and field.error else None
        if field.flags or (not self.continuous_only and error is None):
            return grid

        def read(*where: Selection) -> NDArray[np.floating]:
            values = grid[where].values
            if self.continuous_only:
                continuous = dataset.variables["continuity_flag"][where].values
                values = np.where(continuous, values, np.nan)
            if error is not None:
                certain = error[where].values <= self.max_errors[field.name]
                values = np.where(certain, values, np.nan)
            return values

        return _derived(dataset, read)

    def image(
        self, field: Field, dataset: xr.Dataset, x: raster.Pixels, y: raster.Pixels
    ) -> NDArray[np.float32]:
        return raster.image(self.shown(field.within(dataset), dataset), x, y)


def _sizes(dataset: xr.Dataset) -> dict[str, int]:
    return {name: dataset.sizes[name] for name in ("time", "range")}


def _highest_bit(masks: NDArray[np.integer]) -> NDArray[np.float32]:
    """Counted from 1, with 0 where no bit is set."""
    return np.asarray(np.frexp(masks)[1], np.float32)


def _derived(dataset: xr.Dataset, read: Callable[..., NDArray[np.floating]]) -> xr.Variable:
    """A (time, range) grid that `read` works out, and only where it is asked for."""
    return lazy_variable(read, _sizes(dataset), np.float32, {})


def sample(grid: xr.Variable) -> NDArray[np.floating]:
    steps = (max(size // _SAMPLE_PIXELS, 1) for size in grid.shape)
    return grid[tuple(slice(None, None, step) for step in steps)].values


def limits_for(values: NDArray[np.floating], lowest_percent: float = 0.5) -> Limits:
    """Round limits that hold nearly all values."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [lowest_percent, 99.8]) if finite.size else (0, 1)
    return rounded_limits(low, high)


def rounded_limits(low: float, high: float) -> Limits:
    step = 10 ** np.floor(np.log10(max(high - low, 1e-3))) / 2
    low, high = np.floor(low / step) * step, np.ceil(high / step) * step
    return round(float(low), 6), round(float(max(high, low + step)), 6)


def signed_style(title: str, values: NDArray[np.floating], at_least: float = 0) -> Style:
    sizes = np.abs(values[np.isfinite(values)])
    usual = np.array([0, np.percentile(sizes, 99.5) if sizes.size else 1])
    limit = max(limits_for(usual)[1], at_least)
    return Style(title, palette(SIGNED_MAP), (-limit, limit))


def cells_of(dataset: xr.Dataset) -> tuple[raster.Cells, raster.Cells]:
    """Along time and along range."""
    window_s = None
    if dataset.attrs["product"] != "native":
        window_s = Settings.from_toml(dataset.attrs["settings"]).average_s
    times = raster.time_cells(dataset["time"].values, window_s)
    return times, raster.range_cells(dataset["range"].values)
