"""The files that go with the spectra: temperatures, height lines, and the truth of a simulation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kazr_app.catalogue.radars import RadarEntry
from kazr_core import InputError
from kazr_core.io.ancillary import columns
from kazr_core.io.ancillary.height_lines import (
    MOST_LINES,
    HeightLine,
    NoLineError,
    read_height_lines,
)
from kazr_core.io.ancillary.temperature import (
    NoTemperatureError,
    TemperatureLike,
    read_temperatures,
)
from kazr_core.io.file.variables import File
from kazr_core.io.formats.simulated import is_truth
from kazr_core.temperature import Temperatures
from kazr_core.times import HOUR

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Ancillary:
    temperature: Temperatures | None = None
    lines: tuple[HeightLine, ...] = ()
    truth: xr.Dataset | None = None

    @staticmethod
    def read(
        temperature: TemperatureLike | None = None,
        lines: Iterable[str | PathLike[str]] = (),
        truth: Path | None = None,
    ) -> Ancillary:
        found = tuple(line for each in lines for line in read_height_lines(each))
        if len(found) > MOST_LINES:
            raise InputError(
                f"That makes {len(found)} height lines, and the limit is {MOST_LINES}."
            )
        temperatures = None if temperature is None else read_temperatures(temperature)
        if truth is None:
            return Ancillary(temperatures, found)
        from kazr_core.simulate.truth_file import read_truth  # slow to import

        return Ancillary(temperatures, found, read_truth(truth))

    def updated(self, new: Ancillary) -> Ancillary:
        """Lines of other names stay, as far as there is room."""
        lines = tuple({line.name: line for line in (*self.lines, *new.lines)}.values())
        truth = self.truth if new.truth is None else new.truth
        return Ancillary(new.temperature or self.temperature, lines[-MOST_LINES:], truth)


def check_near(temperature: Temperatures, radars: Iterable[RadarEntry]) -> None:
    hours = np.array([hour for radar in radars for hour in radar.hours()], "datetime64[ns]")
    temperature.check_near(hours, hours + HOUR)


def sort_out(paths: Sequence[Path]) -> tuple[Ancillary | None, tuple[Path, ...]]:
    """Read the ancillary ones among dropped files. The others may be spectra."""
    kinds: dict[str, list[Path]] = {"temperature": [], "lines": [], "truth": [], "": []}
    for path in paths:
        kinds[_kind_of(path)].append(path)
    if len(kinds[""]) == len(paths):
        return None, tuple(paths)
    truth = next(iter(kinds["truth"]), None)
    return Ancillary.read(kinds["temperature"] or None, kinds["lines"], truth), tuple(kinds[""])


def _kind_of(path: Path) -> str:
    try:
        with columns.opened(path) as content:
            if isinstance(content, File) and is_truth(content.attributes):
                return "truth"
            if isinstance(content, File) and _may_hold_spectra(content):
                return ""
    except InputError:
        return ""
    for kind, read in (("temperature", read_temperatures), ("lines", read_height_lines)):
        with suppress(NoTemperatureError, NoLineError):
            read(path)
            return kind
    return ""


def _may_hold_spectra(file: File) -> bool:
    """A radar's own file may have a cloud base or a temperature too."""
    return any(
        len(v.dimensions) > 2 or "spec" in n.lower().replace("specific", "")
        for n, v in file.variables.items()
    )
