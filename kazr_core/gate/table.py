"""A gate's spectrum, peaks and modes as one CSV table."""

import csv
import io
from typing import Any

import numpy as np

from kazr_core.gate.column import Column
from kazr_core.gate.modes import mode_moment_names, modes_at
from kazr_core.output.variables import OF_MODES, VARIABLES

_FORMULA_STARTS = ("=", "+", "-", "@")


def gate_csv(column: Column, gate: int) -> str:
    """A row for each bin, then one for each peak and each mode; the column `row` says which."""
    origin, curves = column.spectra.origin, column.curves(gate)
    unit = origin.power_unit

    def heading(name: str) -> str:
        own_unit = (VARIABLES | OF_MODES)[name].display_unit(unit)
        return f"{name} [{own_unit}]" if own_unit else name

    shared = {
        "time": f"{np.datetime_as_string(column.time, 'ms')}Z",
        "range [m]": column.spectra.range[gate],
        "product": column.product,
        "radar": f"{origin.radar} (simulated)" if origin.simulated else origin.radar,
        "files": ", ".join(origin.files),
        f"noise_mean [{unit}]": column.values("noise_mean")[gate],
        f"noise_threshold [{unit}]": column.values("noise_threshold")[gate],
    }
    if column.temperature:
        shared["temperature [degC]"] = column.temperature_c[gate]
    bin_headings = ("downward_velocity [m/s]", f"recorded [{unit}]", f"processed [{unit}]")
    rows: list[dict[str, Any]] = [
        {"row": "bin", **dict(zip(bin_headings, values, strict=True))}
        for values in zip(curves.velocity, curves.recorded, curves.processed, strict=True)
    ]
    rows += [
        {"row": peak.name, **{heading(name): value for name, value in peak.moments.items()}}
        for peak in column.peaks(gate)
    ]
    rows += [
        {"row": mode.name, **{heading(name): value for name, value in mode.moments.items()}}
        for mode in modes_at(column, gate)
    ]
    out = io.StringIO()
    names = dict.fromkeys([*column.moment_names, *mode_moment_names(column)])
    headings = ["row", *bin_headings, *map(heading, names), *shared]
    writer = csv.DictWriter(out, headings)
    writer.writeheader()
    writer.writerows(
        {key: csv_cell(value) for key, value in (row | shared).items()} for row in rows
    )
    return out.getvalue()


def csv_cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if np.isnan(value) else f"{value:.6g}"
    # Where the list separator is a semicolon or a tab, each of these would start a new cell.
    text = value.translate(str.maketrans(";\t\r\n", ",   "))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
