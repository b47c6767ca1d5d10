"""For simulated spectra: each field's truth and its error, as further fields to plot."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from kazr_core.output.lazy import Lazy, Selection, lazy_variables
from kazr_core.output.variables import VARIABLES
from kazr_core.simulate.truth import COMPARABLE, truth_on

ERROR_SUFFIX = "_minus_truth"
TRUTH_FIELDS = {
    field: replace(own, label=label, unit=unit, standard_name=None)
    for name in COMPARABLE
    for own in [VARIABLES[name]]
    for field, label, unit in (
        (f"true_{name}", f"{own.label}: truth", own.unit),
        (name + ERROR_SUFFIX, f"{own.label} minus truth", own.unit.replace("dBZ", "dB")),
    )
}


def with_truth(moments: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """The truth is brought onto the pixels only when one of these fields is read."""
    matched = cache(partial(truth_on, truth, moments))
    sizes = {name: moments.sizes[name] for name in ("time", "range")}

    def true(name: str, *where: Selection) -> Any:
        return matched().variables[name][where].values

    def error(name: str, *where: Selection) -> Any:
        return moments.variables[name][where].values - true(name, *where)

    variables = {
        field: Lazy(
            partial(read, name), sizes, np.float32, {"long_name": TRUTH_FIELDS[field].label}
        )
        for name in COMPARABLE
        if name in truth and name in moments
        for field, read in ((f"true_{name}", true), (name + ERROR_SUFFIX, error))
    }
    return moments.assign(lazy_variables(variables))
