"""The fields that a time-height plot can show, and how each is coloured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display import raster
from kazr_core.display.colours import PLAIN_MAP, POWER_MAP, SIGNED_MAP, palette
from kazr_core.display.roles import Role, moment_by_role
from kazr_core.display.truth_fields import ERROR_SUFFIX, TRUTH_FIELDS
from kazr_core.gate.column import peak_name
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.lazy import Lazy, lazy_variables
from kazr_core.output.variables import ERRORS, MOMENTS, PREFIXES, VARIABLES, Variable
from kazr_core.settings import Settings

Limits = tuple[float, float]

OF_PEAKS = MOMENTS | ERRORS
"""The quantities that every peak has."""

_FIELDS = VARIABLES | TRUTH_FIELDS | {"height": Variable("Height", "m", "Above the radar")}
_RENAMED = {"fold_flag": "quality_flag"}  # older links name it
_SIGNED = ("velocity", "skewness", ERROR_SUFFIX)
_FLAG_COLOURS = {
    "clutter_flag": ("#ffffff", "#a9d3ee", "#0072b2", "#e69f00", "#c1272d"),
    "continuity_flag": ("#f7ecc0", "#0072b2"),
}
_BIT_COLOURS = (
    *("#ffffff", "#a9d3ee", "#c1272d", "#e69f00", "#1f2933", "#6a3d9a", "#009e73", "#cc79a7"),
    *("#0072b2", "#f0e442", "#8c510a", "#9be08a", "#ff7f6e", "#00d5ff", "#808000", "#ff00ff"),
)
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


@dataclass(frozen=True)
class Field:
    """A variable, and for a moment the peak or the mode that it is of."""

    name: str
    kind: Verdict | Role = Verdict.SINGLE
    rank: int = 0
    """Of a peak; or the number of a population, less one."""

    @staticmethod
    def parse(text: str) -> "Field":
        """From "skewness", "slowest_skewness", "population_skewness.3" or "sub_skewness.2"."""
        variable, _, number = _RENAMED.get(text, text).partition(".")
        prefix, _, name = variable.partition("_")
        if prefix == Role.POPULATION and name in OF_PEAKS and int(number) > 0:
            return Field(name, Role.POPULATION, int(number) - 1)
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
            return f"{self.kind}_{self.name}" + f".{self.rank + 1}" * (self.kind == Role.POPULATION)
        number = "" if self.kind == Verdict.SINGLE else f".{self.rank + 1}"
        return PREFIXES[self.kind] + self.name + number

    @property
    def needs_liquid(self) -> bool:
        return self.kind == Role.LIQUID or self.name.startswith(("liquid_", "air_", "fall_"))

    @property
    def needs_modes(self) -> bool:
        return self.needs_liquid or isinstance(self.kind, Role) or self.name.startswith("mode_")

    @property
    def owner(self) -> str:
        """The peak or the mode, as a menu names it."""
        if self.kind == Role.POPULATION:
            return f"population {self.rank + 1}"
        return (
            f"{self.kind} mode" if isinstance(self.kind, Role) else peak_name(self.kind, self.rank)
        )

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
        if self.name in ("air_velocity", "fall_speed"):  # both rest on the droplets' velocity
            return Field("mean_velocity_error", Role.LIQUID)
        name = f"{self.name}_error"
        return replace(self, name=name) if name in ERRORS else None

    def grid(self, dataset: xr.Dataset) -> xr.Variable | None:
        """(time, range), not yet expanded. None if this product does not have the field."""
        if self == HEIGHT:
            return dataset.variables["range"].to_base_variable().set_dims(sizes_of(dataset))
        if isinstance(self.kind, Role):
            if self.name not in dataset:
                return None
            return derived(
                dataset, partial(moment_by_role, dataset, self.name, self.kind, self.rank + 1)
            )
        variable = dataset.variables.get(PREFIXES[self.kind] + self.name)
        if variable is not None and _FIELDS[self.name].is_mask:
            # A pixel has one colour. The higher bits are the rarer ones, so the highest is shown.
            return derived(dataset, lambda *where: _highest_bit(variable[where].values))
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
        peak = "" if self.kind == Verdict.SINGLE else f", {self.owner}"
        unit = described.display_unit(power_unit)
        unit += ", down +" if self.name.endswith("velocity") else ""
        return self.label(dataset) + peak + (f" ({unit})" if unit else "")

    @property
    def has_scale(self) -> bool:
        """Whether it is a quantity, and not a flag or a small count."""
        return not (self.flags or self.name.endswith(("peak_count", "mode_count", "spike_count")))

    def limits(self, dataset: xr.Dataset) -> Limits | None:
        """Colour limits that hold nearly all its values. None if it has none."""
        grid = self.grid(dataset)
        if grid is None or not np.isfinite(values := sample(grid)).any():
            return None
        if self.name.endswith(_SIGNED):
            least = 0.0 if self.name.endswith(ERROR_SUFFIX) else 1.0
            return signed_style("", values, at_least=least).limits
        return limits_for(values)

    def style(self, dataset: xr.Dataset, limits: Limits | None = None) -> Style:
        title = self.title(dataset.attrs["power_unit"], dataset)
        if self.flags:
            colours = _FLAG_COLOURS.get(self.name, _BIT_COLOURS)[: len(self.flags)]
            return Style.categorical(title, colours, self.flags)
        if not self.has_scale:
            return Style.categorical(title, _COUNT_COLOURS, ("0", "1", "2", "3", "4 or more"))
        limits = limits or self.limits(dataset)
        if self.name.endswith(_SIGNED):
            return Style(title, palette(SIGNED_MAP), limits or (-1, 1))
        is_power = _FIELDS[self.name].unit in ("dBZ", "dB", "power") and not self.name.endswith(
            "ldr"
        )
        return Style(title, palette(POWER_MAP if is_power else PLAIN_MAP), limits or (0, 1))


HEIGHT = Field("height")
DEFAULT_FIELDS = (Field("reflectivity"), Field("mean_velocity"), Field("skewness"))
USUAL_FIELDS = (*DEFAULT_FIELDS, Field("spectrum_width"), Field("snr"), Field("sub_peak_count"))
"""What each plot shows until another field is chosen."""


def sizes_of(dataset: xr.Dataset) -> dict[str, int]:
    return {name: dataset.sizes[name] for name in ("time", "range")}


def _highest_bit(masks: NDArray[np.integer]) -> NDArray[np.float32]:
    """Counted from 1, with 0 where no bit is set."""
    return np.asarray(np.frexp(masks)[1], np.float32)


def derived(dataset: xr.Dataset, read: Callable[..., NDArray[np.floating]]) -> xr.Variable:
    """A (time, range) grid that `read` works out, and only where it is asked for."""
    return lazy_variables({"grid": Lazy(read, sizes_of(dataset), np.float32, {})})["grid"]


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
