"""Any array of spectra, read as its Layout describes it."""

import math
from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import netcdf
from kazr_core.io.file.arrays import read_grid
from kazr_core.io.file.limits import PARSED_SHARE, check_size
from kazr_core.io.file.recording import Block, Profiles, Recording, downward_axis, to_decibels
from kazr_core.io.file.time_units import UNIX_EPOCH, decode_times
from kazr_core.io.formats import starting_settings
from kazr_core.io.formats.layout import Layout
from kazr_core.settings import did_you_mean
from kazr_core.spectra import Origin
from kazr_core.times import Times, parse_instant

_METRES_IN = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000),
}


def open_netcdf(file: netCDF4.Dataset, layout: Layout) -> Recording:
    if layout.spectra is None:
        raise InputError("the layout does not say which variable holds the spectra. Add spectra.")
    # Without indexes, no coordinate is loaded before its size is checked.
    store = xr.backends.NetCDF4DataStore(file, lock=False)
    dataset = xr.open_dataset(
        store, decode_times=False, decode_timedelta=False, cache=False, create_default_indexes=False
    )
    return _recording(dataset, layout.spectra, layout)


def open_data_array(array: xr.DataArray, layout: Layout) -> Recording:
    recording = _recording(array.to_dataset(name="spectra"), "spectra", layout)
    simulated = netcdf.says_simulated(array.attrs)
    return replace(recording, origin=replace(recording.origin, simulated=simulated))


def _recording(dataset: xr.Dataset, name: str, layout: Layout) -> Recording:
    notes: list[str] = []
    dataset = _selected(dataset, layout)
    spectra = _variable(dataset, name, "spectra", 1)
    time, time_dimension = _time(dataset, layout, notes)
    gates = _variable(dataset, layout.range, "range")
    if gates.ndim > 1:
        raise InputError(f"{layout.range} has {gates.ndim} dimensions; the range needs one.")
    ranges = np.atleast_1d(gates.values).astype(np.float64) * _metres_in(gates, layout, notes)
    ascending = np.argsort(ranges)
    range_dimension = str(gates.dims[0]) if gates.dims else "_gate"
    bin_dimension, velocities = _velocities(
        dataset, spectra, layout, time_dimension, range_dimension
    )
    axis, order = downward_axis(velocities if layout.positive == "down" else -velocities)
    if axis.zero != axis.zero_bin:
        notes.append(f"No bin lies at zero velocity; clutter is sought at bin {axis.zero_bin}.")
    sizes = {time_dimension: time.size, range_dimension: ranges.size}
    _check_dimensions(spectra, sizes | {bin_dimension: axis.n_bins}, strict=True)

    def on_grid(variable: xr.Variable, span: Any, *more: str) -> NDArray[Any]:
        part = variable.isel({time_dimension: span}, missing_dims="ignore").load()
        dimensions = (time_dimension, range_dimension, *more)
        part = part.squeeze([name for name in part.dims if name not in dimensions])
        return part.set_dims(dimensions).values

    def grid(span: slice) -> NDArray[Any]:
        stored = on_grid(spectra, span, bin_dimension)[:, ascending]
        if layout.missing_value is None:
            return stored
        return np.where(np.isclose(stored, layout.missing_value, 1e-6, 0), np.nan, stored)

    def calibration_db(profiles: Profiles) -> NDArray[np.float64] | None:
        constant: Any = layout.calibration_db
        if constant is None:
            return None
        if isinstance(constant, str):
            variable = _variable(dataset, constant, "calibration_db")
            _check_dimensions(variable, sizes, strict=False)
            constant = on_grid(variable, profiles)
        spreading = np.zeros(ranges.size) if layout.range_corrected else 2 * to_decibels(ranges)
        return (constant + spreading)[..., ascending]

    def read(profiles: Profiles) -> Block:
        decibels = layout.scale == "dB"
        stored = read_grid(grid, profiles, range(ranges.size), axis, order, decibels=decibels)
        if not decibels and not layout.noise_removed and _mostly_negative(grid(slice(0, 1))):
            raise InputError('its spectra are negative, so not linear power. Try scale = "dB".')
        return Block([stored], layout.n_averages, calibration_db(profiles))

    if layout.calibration_db is None:
        notes.append("The layout gives no calibration: signal power stands in for reflectivity.")
    return Recording(
        Origin(layout.radar, "user-described", notes=tuple(notes)),
        time,
        ranges[ascending],
        (axis,),
        read,
        calibrated=layout.calibration_db is not None,
        noise_removed=layout.noise_removed,
        settings=starting_settings.DESCRIBED,
    )


def _mostly_negative(values: NDArray[Any]) -> bool:
    return bool(((values < 0) & (values > -400)).mean() > 0.5)


def _selected(dataset: xr.Dataset, layout: Layout) -> xr.Dataset:
    for name, position in layout.select.items():
        if not 0 <= position < dataset.sizes.get(name, 0):
            raise InputError(f"it has no position {position} along {name}. Mend select.")
    return dataset.isel(layout.select)


def _variable(dataset: xr.Dataset, name: str, key: str, share: float = PARSED_SHARE) -> xr.Variable:
    if name not in dataset.variables:
        hint = did_you_mean(name, map(str, dataset.variables))
        raise InputError(f"it has no variable {name!r} for the layout's {key}. {hint}")
    variable = dataset.variables[name]
    check_size(math.prod(variable.shape) * variable.dtype.itemsize, f"the variable {name}", share)
    return variable


def _time(dataset: xr.Dataset, layout: Layout, notes: list[str]) -> tuple[Times, str]:
    if layout.time is None and "time" not in dataset.variables:
        if layout.start_time is not None:
            return np.array([parse_instant(layout.start_time, "start_time")]), "_profile"
        notes.append("There is no time, so 1970-01-01 stands in for it; start_time sets one.")
        return np.array([UNIX_EPOCH]), "_profile"
    variable = _variable(dataset, layout.time or "time", "time")
    if variable.ndim > 1:
        raise InputError(f"its time has {variable.ndim} dimensions, not one. Mend the layout.")
    values = np.atleast_1d(variable.values)
    if values.dtype.kind != "M":
        values = decode_times(values, layout.time_units or str(variable.attrs.get("units", "")))
    return values.astype("datetime64[us]").astype("datetime64[ns]"), str(
        variable.dims[0]
    ) if variable.dims else "_profile"


def _metres_in(gates: xr.Variable, layout: Layout, notes: list[str]) -> int:
    units = layout.range_units or str(gates.attrs.get("units", "")).strip().lower()
    if not units:
        notes.append("The range has no units; metres are assumed.")
    elif units not in _METRES_IN:
        raise InputError(f"its range is in {units!r}. Give range_units in the layout.")
    return _METRES_IN.get(units, 1)


def _velocities(
    dataset: xr.Dataset, spectra: xr.Variable, layout: Layout, *known: str
) -> tuple[str, NDArray[np.float64]]:
    """The dimension of the bins, and their velocities with the file's own sign."""
    if layout.nyquist_velocity is None:
        variable = _variable(dataset, layout.velocity or "velocity", "velocity")
        if variable.ndim != 1:
            raise InputError("its velocity needs one dimension. Give nyquist_velocity instead.")
        in_cm = str(variable.attrs.get("units", "")).strip().lower().startswith("cm")
        return str(variable.dims[0]), variable.values.astype(np.float64) / (100 if in_cm else 1)
    others = [str(name) for name, size in spectra.sizes.items() if name not in known and size > 1]
    if len(others) != 1:
        raise InputError(
            f"the velocity dimension is unclear among {', '.join(others) or 'none'}. "
            "Give time, or select, in the layout."
        )
    n = spectra.sizes[others[0]]
    zero = n // 2 if layout.zero_bin is None else layout.zero_bin
    if zero >= n:
        raise InputError(f"zero_bin is {zero}, but there are only {n} bins. Mend the layout.")
    return others[0], (np.arange(n) - zero) * 2 * layout.nyquist_velocity / n


def _check_dimensions(variable: xr.Variable, expected: dict[str, int], *, strict: bool) -> None:
    """No dimension but the `expected` ones may be longer than 1; if `strict`, none is absent."""
    for name, size in variable.sizes.items():
        if name not in expected and size > 1:
            raise InputError(
                f"the layout does not explain the dimension {name}. "
                f"Name its variable as time, or add select = {{ {name} = 0 }}."
            )
    for name, size in expected.items():
        if strict and size > 1 and name not in variable.dims:
            raise InputError(f"its spectra do not have the dimension {name}. Mend the layout.")
