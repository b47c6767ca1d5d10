"""The results of the method as a CF Dataset."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from kazr_core.method.driver.records import Analysis, Moment, Peaks
from kazr_core.method.modes.search import MOST_MODES
from kazr_core.method.modes.steps import ModeSteps
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.coordinates import (
    mode_coordinate,
    peak_coordinate,
    place_coordinates,
    time_coordinates,
)
from kazr_core.output.expand import peak_values, record_values
from kazr_core.output.lazy import Lazy, Selection, lazy_variables, pick
from kazr_core.output.modes import ModeVariables
from kazr_core.output.variables import ERRORS, MOMENTS, PREFIXES, VARIABLES
from kazr_core.settings import FORMAT_VERSION, Settings
from kazr_core.spectra import Spectra
from kazr_core.version import VERSION

REFERENCE = (
    "Williams, Maahn, Hardin and de Boer (2018), Atmos. Meas. Tech. 11, 4963-4980, "
    "doi:10.5194/amt-11-4963-2018"
)

_Grid = NDArray[np.float32]
Grids = dict[str, NDArray[Any]]
"""Variables on (time, range), by name."""


class Details(NamedTuple):
    """What a plot of the single peak does not need."""

    peaks: Peaks
    """With the sub-peaks, the separate peaks and the errors."""
    ldr: NDArray[np.float32] | None
    """For each record of those peaks."""
    quality_flag: NDArray[np.int16]


GetDetails = Callable[[], Details]
"""It is called only when a variable that needs its result is read."""


class Found(NamedTuple):
    analysis: Analysis
    details: GetDetails
    mode_steps: Callable[[], ModeSteps]


class Results(NamedTuple):
    found: Found
    calibration_db: _Grid | None
    grids: Grids
    has_ldr: bool
    notes: list[str]


def make_dataset(results: Results, settings: Settings, product: str) -> xr.Dataset:
    """Only the variables of the modes keep the spectra, which are far larger than the moments."""
    ((spectra, _, noise, peaks), details, mode_steps), calibration, grids, has_ldr, notes = results
    shape, unit = spectra.index.shape, spectra.origin.power_unit
    variables = {}

    def add(name: str, expand: Callable[..., Any], dtype: DTypeLike, **further_axis: int) -> None:
        sizes = {"time": shape[0], "range": shape[1], **further_axis}
        attributes = VARIABLES[name].attributes(unit, averaged=product != "native")
        if name.endswith("ldr") and spectra.slanted:
            attributes["long_name"] = f"Slanted {attributes['long_name']}"
        if f"{name}_error" in VARIABLES:
            attributes["ancillary_variables"] = f"{name}_error quality_flag"
        variables[name] = Lazy(expand, sizes, dtype, attributes)

    absent = {"reflectivity" if calibration is None else "signal_power", None if has_ldr else "ldr"}
    for kind, prefix in PREFIXES.items():
        peak_axis = {} if kind == Verdict.SINGLE else {"peak": settings.max_peaks}
        for name in MOMENTS | ERRORS:
            if name.removesuffix("_error") not in absent:
                expand = _moment_expander(results, kind, name, settings.max_peaks)
                add(prefix + name, expand, np.float32, **peak_axis)
    add("peak_drop", partial(peak_values, peaks, Verdict.SINGLE, Moment.PEAK_DROP, 1), np.float32)
    margin = np.nan if noise.removed else settings.noise_margin_db
    add("noise_mean", partial(_decibels, peaks.noise_mean, 0.0), np.float32)
    add("noise_threshold", partial(_decibels, noise.threshold, margin), np.float32)
    add("sub_peak_count", partial(_count, details, Verdict.SUB), np.int8)
    add("separate_peak_count", partial(_count, details, Verdict.SEPARATE), np.int8)
    add("quality_flag", partial(_quality_flag, details), np.int16)
    modes = ModeVariables(mode_steps, settings, calibration, grids.get("temperature"))
    add("mode_count", modes.mode_count, np.int8)
    for of_modes, mode_axis in ((modes.on_modes(), {"mode": MOST_MODES}), (modes.on_pixels(), {})):
        for name, expand in of_modes.items():
            if name.partition("_")[2].removesuffix("_error") not in absent:
                add(name, expand, np.float32, **mode_axis)
    for name, grid in grids.items():
        add(name, partial(pick, grid), grid.dtype)
    coordinates = {
        **time_coordinates(spectra.time, None if product == "native" else settings.average_s),
        **place_coordinates(spectra.range, spectra.origin.position),
        **peak_coordinate(settings.max_peaks),
        **mode_coordinate(),
    }
    attributes = _attributes(spectra, notes, settings, product)
    return xr.Dataset(lazy_variables(variables), coordinates, attributes)


def _moment_expander(
    results: Results, kind: Verdict, name: str, max_peaks: int
) -> Callable[..., _Grid]:
    if name == "ldr":
        return partial(_ldr, results.found.details, kind, max_peaks)
    column = Moment[name.replace("reflectivity", "signal_power").upper()]
    expand = partial(_moment, results.found.details, kind, column, max_peaks)
    if kind == Verdict.SINGLE and name in MOMENTS:
        expand = partial(peak_values, results.found.analysis.peaks, kind, column, max_peaks)
    if name == "reflectivity" and results.calibration_db is not None:
        return partial(_calibrated, expand, results.calibration_db)
    return expand


def _moment(details: GetDetails, *where: Any) -> _Grid:
    return peak_values(details().peaks, *where)


def _ldr(details: GetDetails, kind: Verdict, max_peaks: int, *where: Selection) -> _Grid:
    peaks, ldr, _ = details()
    assert ldr is not None
    return record_values(ldr, peaks.first, peaks.counts, kind, max_peaks, *where)


def _count(details: GetDetails, kind: Verdict, *where: Selection) -> NDArray[np.int8]:
    return pick(details().peaks.counts[kind], *where)


def _quality_flag(details: GetDetails, *where: Selection) -> NDArray[np.int16]:
    return pick(details().quality_flag, *where)


def _calibrated(
    power: Callable[..., _Grid],
    calibration: _Grid,
    times: Selection,
    gates: Selection,
    *ranks: Selection,
) -> _Grid:
    offset = pick(calibration, times, gates)
    values = power(times, gates, *ranks)
    values += offset[..., None] if ranks else offset
    return values


def _decibels(power: _Grid, offset_db: float, times: Selection, gates: Selection) -> _Grid:
    return 10 * np.log10(pick(power, times, gates)) + np.float32(offset_db)


def _attributes(
    spectra: Spectra, notes: list[str], settings: Settings, product: str
) -> dict[str, Any]:
    origin = spectra.origin
    data = "simulated spectra" if origin.simulated else "spectra"
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"Spectral moments ({product}) from {data} of {origin.radar}",
        "source": f"{origin.format} {data}",
        "history": f"Processed by kazr-explorer {VERSION}",
        "references": REFERENCE,
        "software_version": VERSION,
        "format_version": np.int32(FORMAT_VERSION),
        "product": product,
        "radar": origin.radar,
        "simulated": str(origin.simulated).lower(),
        "sign_convention": "Velocities are positive downward, toward the radar.",
        "power_unit": origin.power_unit,
        "input_files": "\n".join(origin.files),
        "reader_notes": "\n".join([*origin.notes, *notes]),
        "settings": settings.to_toml(),
    }
    # A file's name need not be valid Unicode, but an attribute must.
    return {
        name: value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
        for name, value in attributes.items()
    }
