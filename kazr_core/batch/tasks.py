"""The two tasks of a batch run. Each reads and writes its own files, so it can run anywhere."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import netCDF4
import numpy as np
import xarray as xr

from kazr_core.display.fields import View
from kazr_core.display.figure import draw_figure
from kazr_core.display.raster import milliseconds
from kazr_core.errors import InputError
from kazr_core.io.series.stream import Stream
from kazr_core.output.netcdf import LISTED_ATTRIBUTES, writing
from kazr_core.pipeline import process
from kazr_core.settings import Settings
from kazr_core.system.atomic import atomic_path, remove_leftovers
from kazr_core.system.netcdf import NETCDF_LOCK
from kazr_core.version import VERSION

_LEDGER = "batch_ledger"


class Entry(TypedDict):
    """What a day's file records of each hour in it, so that a later run can tell what to redo."""

    recipe: str
    inputs: str
    span: list[str]
    attributes: dict[str, str]


def _digest(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Day:
    """One output file."""

    path: Path
    date: np.datetime64
    settings: Settings
    product: str
    recipe: str

    @staticmethod
    def of(
        stream: Stream, date: np.datetime64, settings: Settings, product: str, folder: Path
    ) -> "Day":
        name = f"{stream.key}.{product}.{str(date).replace('-', '')}.nc"
        recipe = _digest(settings.to_toml(), product, stream.layout, VERSION)
        return Day(folder / name, date, settings, product, recipe)

    @property
    def quicklook(self) -> Path:
        return self.path.with_suffix(".png")

    @property
    def workshop(self) -> Path:
        """Holds finished hours until their day is written, so that a killed run loses none."""
        return self.path.with_name(f".{self.path.stem}.hours")

    def ledger(self) -> dict[str, Entry]:
        """The hours that the file already has from this recipe."""
        return {h: e for h, e in _read_ledger(self.path).items() if e["recipe"] == self.recipe}


@dataclass(frozen=True)
class Hour:
    day: Day
    hour: np.datetime64
    stream: Stream
    inputs: str

    @staticmethod
    def of(day: Day, stream: Stream, hour: np.datetime64) -> "Hour":
        stream, stamps = stream.in_hour(hour), []
        for path in stream.paths:
            with suppress(OSError):
                status = path.stat()
                stamps.append((path.name, status.st_size, status.st_mtime_ns))
        return Hour(day, hour, stream, _digest(stamps))

    @property
    def path(self) -> Path:
        return self.day.workshop / f"{self.hour}.part"

    def is_in(self, ledger: dict[str, Entry]) -> bool:
        entry = ledger.get(str(self.hour))
        return bool(entry and (entry["recipe"], entry["inputs"]) == (self.day.recipe, self.inputs))

    @property
    def is_waiting(self) -> bool:
        return self.is_in(_read_ledger(self.path))


def process_hour(task: Hour) -> tuple[bool, list[str]]:
    """Write one hour, leaving out bad files. Returns whether it was written, and the problems."""
    stream, problems = task.stream, []
    while stream.headers:
        try:
            moments = process(stream.read_hour(task.hour), task.day.settings, task.day.product)
        except InputError as error:
            problems.append(str(error))
            others = tuple(h for h in stream.headers if error.path not in (h.path, None))
            stream = replace(stream, headers=others)
            continue
        attributes = {name: moments.attrs[name] for name in LISTED_ATTRIBUTES}
        # An hour that lacks a file is never up to date: the fault may have been a passing one.
        inputs = "" if problems else task.inputs
        span = [str(time) for time in moments["time"].values[[0, -1]]]
        entry = Entry(recipe=task.day.recipe, inputs=inputs, span=span, attributes=attributes)
        with writing(task.path) as writer:
            writer.append(moments)
            writer.attributes[_LEDGER] = json.dumps({str(task.hour): entry})
        return True, problems
    return False, problems


def finish_day(day: Day, new_hours: list[Path], inputs: list[Path]) -> None:
    """Join new hours with those that the day's file has already, and draw the quicklook."""
    sources = dict.fromkeys(ledger := day.ledger(), day.path)
    for path in new_hours:
        entries = _read_ledger(path)
        if not entries:
            raise InputError(f"{path} has gone. Is the output folder shared by every worker?")
        ledger |= entries
        sources |= dict.fromkeys(entries, path)

    def hours() -> Iterator[xr.Dataset]:
        for hour, path in sorted(sources.items()):
            with _open(path) as dataset:
                entry = ledger[hour]
                yield dataset.sel(
                    time=slice(*np.array(entry["span"], "datetime64[ns]"))
                ).assign_attrs(entry["attributes"])

    if new_hours:
        day.quicklook.unlink(missing_ok=True)  # an old picture must not outlive its data
        with writing(day.path, inputs) as writer:
            for hour in hours():
                writer.append(hour.load())
            writer.attributes[_LEDGER] = json.dumps(ledger, sort_keys=True)
    if day.path.exists():
        _draw_quicklook(day, inputs)
    tidy(day)


def tidy(day: Day) -> None:
    """Remove what a finished day no longer needs, and what a killed run left of it."""
    with suppress(OSError):
        for leftover in day.workshop.iterdir():
            leftover.unlink()
        day.workshop.rmdir()
    remove_leftovers(day.path)
    remove_leftovers(day.quicklook)


def _draw_quicklook(day: Day, inputs: list[Path]) -> None:
    start, end = milliseconds(day.date + np.array([0, 1], "timedelta64[D]"))
    with NETCDF_LOCK, _open(day.path) as dataset:
        figure = draw_figure(dataset, View(time_ms=(start, end)))
    with atomic_path(day.quicklook, inputs) as scratch:
        figure.savefig(scratch, format="png", dpi=130)


def _open(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)


def _read_ledger(path: Path) -> dict[str, Entry]:
    with suppress(OSError, ValueError, KeyError), NETCDF_LOCK, netCDF4.Dataset(path) as file:
        return json.loads(file.__dict__[_LEDGER])
    return {}
