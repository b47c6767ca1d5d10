"""What a perfect radar and a perfect method would give, under the names of our outputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.formats.simulated import TRUTH_HISTORY
from kazr_core.output.coordinates import place_coordinates, time_coordinates
from kazr_core.output.variables import VARIABLES
from kazr_core.simulate.description import Description
from kazr_core.simulate.radar import Line, kurtosis_of, seen_ldr_db
from kazr_core.simulate.sky import Sky
from kazr_core.simulate.texture import Grid
from kazr_core.spectra import Position, Spectra
from kazr_core.version import VERSION

COMPARABLE = (
    *("reflectivity", "snr", "mean_velocity", "spectrum_width", "skewness", "kurtosis"),
    *("ldr", "air_velocity"),
)
_RECORDED = {"long_name": "Whether the radar recorded this pixel", "units": "1"}
_SAME_TIME, _SAME_HEIGHT_M = "4ms", 0.05
_PIXELS = "time", "range"


class _Moments(NamedTuple):
    """Of several parts, along the first axis. A part that is absent has no power."""

    power: Grid
    mean: Grid
    width: Grid
    skewness: Grid
    kurtosis: Grid

    def together(self, starts: NDArray[np.intp], *, shifted: bool = False) -> dict[str, Grid]:
        """Of each run of parts from one of the `starts` to the next."""

        def mean_of(values: Grid) -> Grid:
            return np.add.reduceat(np.nan_to_num(self.power * values), starts) / total

        total = np.add.reduceat(self.power, starts)
        total[total == 0] = np.nan
        mean, sizes = mean_of(self.mean), np.diff(starts, append=len(self.power))
        x, w = (self.mean - np.repeat(mean, sizes, axis=0)) * (not shifted), self.width
        third = self.skewness * w**3
        variance = mean_of(x * x + w * w)
        fourth = mean_of(x**4 + 6 * (x * w) ** 2 + 4 * x * third + self.kurtosis * w**4)
        spread = np.where(variance > 1e-12, variance, np.nan)
        return {
            "power": total,
            "mean_velocity": mean,
            "spectrum_width": np.sqrt(variance),
            "skewness": mean_of(x**3 + 3 * x * w * w + third) / spread**1.5,
            "kurtosis": fourth / spread**2,
        }


def truth_of(scene: Description, sky: Sky) -> xr.Dataset:
    """The moments are those of all layers together, and each layer is a mode."""
    nothing = Line(*np.full((4, *sky.missing.shape), [[[-np.inf]], [[0]], [[0]], [[0]]]))
    fields = (np.stack(each) for each in zip(*sky.weather or [nothing], strict=True))
    snr_db, velocity, width, skewness = fields
    layers = _Moments(10 ** (snr_db / 10), velocity, width, skewness, kurtosis_of(skewness))
    grids = {name: each[0] for name, each in layers.together(np.zeros(1, np.intp)).items()}
    total = grids.pop("power")
    grids |= {"snr": 10 * np.log10(total), "air_velocity": sky.air_velocity + 0 * total}
    grids = {"reflectivity": grids["snr"] + sky.noise_dbz} | grids
    of_modes = {"reflectivity": snr_db + sky.noise_dbz, "snr": snr_db, "mean_velocity": velocity}
    of_modes |= {"spectrum_width": width, "skewness": skewness}
    of_modes["population"] = np.indices(snr_db.shape)[0] + 1
    if scene.radar.cross_polar and sky.weather:
        of_modes["ldr"] = seen_ldr_db(np.stack(sky.ldr_db))
        cross = (layers.power * 10 ** (of_modes["ldr"] / 10)).sum(axis=0)
        grids["ldr"] = 10 * np.log10(cross / total)
    clutter = sum((10 ** (np.asarray(each.snr_db) / 10) for each in sky.clutter), 0 * sky.missing)
    grids["cnr"] = 10 * np.log10(np.where(clutter > 0, clutter, np.nan))

    present = layers.power > 0
    order = np.argsort(np.where(present, velocity, np.inf), axis=0)
    variables = {name: _variable(name, _PIXELS, values) for name, values in grids.items()}
    for name, values in of_modes.items():
        in_order = np.take_along_axis(np.where(present, values, np.nan), order, axis=0)
        dimensions = (*_PIXELS, "mode")
        variables[f"mode_{name}"] = _variable(
            f"mode_{name}", dimensions, np.moveaxis(in_order, 0, -1)
        )
    variables["mode_count"] = _variable("mode_count", _PIXELS, present.sum(axis=0), np.int8)
    variables["recorded"] = xr.Variable(_PIXELS, (~sky.missing).astype(np.int8), _RECORDED)
    coordinates = time_coordinates(sky.time, None) | place_coordinates(sky.range, Position())
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"The truth of simulated spectra: {scene.title}",
        "history": f"{TRUTH_HISTORY} {VERSION}",
        "simulated": "true",
        "sign_convention": "Velocities are positive downward, toward the radar.",
    }
    return xr.Dataset(variables, coordinates, attributes)


def _variable(name: str, dimensions: Sequence[str], values: Any, dtype: Any = "f4") -> xr.Variable:
    attributes = VARIABLES[name].attributes("dB", averaged=False)
    del attributes["comment"]  # it says how the method measures
    return xr.Variable(dimensions, values.astype(dtype), attributes)


def is_truth_of(truth: xr.Dataset, spectra: Spectra) -> bool:
    """Whether it has their gates, and some of their times."""
    place = xr.Dataset(coords={"time": spectra.time, "range": spectra.range})
    try:
        return spectra.origin.simulated and bool(truth_on(truth[["recorded"]], place))
    except InputError:
        return False


def truth_on(truth: xr.Dataset, moments: xr.Dataset) -> xr.Dataset:
    """On the pixels of `moments`: for a window, that of the mean of its recorded profiles."""
    truth = truth[[name for name in (*COMPARABLE, "recorded") if name in truth]]
    same = {"range": moments["range"].values}
    truth = truth.reindex(
        same, method="nearest", tolerance=_SAME_HEIGHT_M, fill_value={"recorded": 0}
    )
    if "time_bounds" in moments.variables:
        truth = _window_means(truth, moments)
    same = {"time": moments["time"].values}
    truth = truth.reindex(same, method="nearest", tolerance=_SAME_TIME, fill_value={"recorded": 0})
    if not truth["recorded"].any():
        raise InputError("The truth is that of other spectra: its times or its gates differ.")
    return truth


def _window_means(truth: xr.Dataset, moments: xr.Dataset) -> xr.Dataset:
    start, end = moments["time_bounds"].values.T
    window = np.searchsorted(start, truth["time"].values, side="right") - 1
    inside = (window >= 0) & (truth["time"].values < end[window])
    if not inside.any():
        return truth.assign(recorded=0 * truth["recorded"])
    values = {name: each.values[inside].astype(float) for name, each in truth.data_vars.items()}
    windows, starts = np.unique(window[inside], return_index=True)
    power = np.nan_to_num(10 ** (values["snr"] / 10)) * values["recorded"]
    shape = (values[name] for name in ("mean_velocity", "spectrum_width", "skewness", "kurtosis"))
    means = _Moments(power, *shape).together(starts, shifted=moments.attrs["product"] == "shifted")
    total, count = means.pop("power"), np.add.reduceat(values["recorded"], starts)

    def weighted(each: Grid) -> Grid:
        return np.add.reduceat(np.nan_to_num(power * each), starts) / total

    means |= {"snr": 10 * np.log10(total / count), "recorded": count}
    means["reflectivity"] = means["snr"] + weighted(values["reflectivity"] - values["snr"])
    means["air_velocity"] = weighted(values["air_velocity"])
    if "ldr" in values:
        means["ldr"] = 10 * np.log10(weighted(10 ** (values["ldr"] / 10)))
    coordinates = {"time": start[windows], "range": truth["range"].values}
    return xr.Dataset({name: (_PIXELS, each) for name, each in means.items()}, coordinates)
