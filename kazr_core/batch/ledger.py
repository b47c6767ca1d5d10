"""What a day's file records of each of its hours, and says of them to its readers."""

import json
import os
import tomllib
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np
from pydantic import BaseModel

from kazr_core.output.hourly_settings import name_hours, settings_text
from kazr_core.settings import FORMAT_VERSION, Settings
from kazr_core.spectra import Position

LEDGER = "batch_ledger"
"""The attribute that holds, as JSON, a LedgerEntry for each hour such as "2016-06-19T12"."""


class LedgerEntry(BaseModel, frozen=True):
    version: str
    settings: str
    """As TOML, in the words of that version."""
    recipe: str = ""
    """A digest of all but the inputs that decides the numbers."""
    inputs: tuple[str, ...] = ()
    """The stamp of each file that was last read for it."""
    instrument: str = ""
    position: Position | None = None
    """Format versions 1 and 2 recorded only that of the whole day."""
    profiles: str | None = None
    """An encoded ProfileRecord. Format version 1 did not record them."""
    pieced: bool = False
    """Some rows were kept from an earlier run, since `inputs` no longer held their profiles."""
    span: tuple[str, str]
    """The times of its first and last row."""
    attributes: dict[str, str]
    """Its share of the attributes that list an item a line."""

    @property
    def parsed_settings(self) -> Settings:
        return Settings.from_toml(self.settings, name="its ledger")

    @property
    def format_version(self) -> int:
        return int(tomllib.loads(self.settings)["format_version"])


Ledger = Mapping[str, LedgerEntry]
_Key = TypeVar("_Key", bound=Hashable)


def stamp(path: Path) -> str:
    """Changes with the file, and stays the same wherever the archive is moved."""
    with suppress(OSError):
        status = path.stat()
        return f"{_quoted_name(path)} {status.st_size} {status.st_mtime_ns}"
    return _quoted_name(path)


def is_stamp_of(stamp: str, path: Path) -> bool:
    """Of that file as it is, or as it once was."""
    return stamp.partition(" ")[0] == _quoted_name(path)


def _quoted_name(path: Path) -> str:
    return quote(os.fsencode(path.name))


def read_ledger(attributes: Mapping[str, Any]) -> dict[str, LedgerEntry]:
    if LEDGER not in attributes:
        raise ValueError("kazr batch did not write it")
    ledger = {}
    for hour, fields in json.loads(attributes[LEDGER]).items():
        if "version" not in fields:  # in format version 1, the file's attributes speak for all
            fields = {name: fields[name] for name in ("span", "attributes")}
            fields |= {
                "version": attributes["software_version"],
                "settings": attributes["settings"],
            }
        ledger[hour] = LedgerEntry(**fields)
    hours_by_settings(ledger)  # raises now if a later version's settings mean nothing to us
    return ledger


def ledger_attributes(ledger: Ledger) -> dict[str, Any]:
    """The ledger, and the attributes that would be untrue if they spoke for one hour alone."""
    versions = hours_by_version(ledger)
    makers = list(versions)
    if len(versions) > 1:
        makers = [f"{version}: {name_hours(hours)}" for version, hours in versions.items()]
    entries = {hour: ledger[hour].model_dump(exclude_defaults=True) for hour in sorted(ledger)}
    return {
        "history": "\n".join(f"Processed by kazr-explorer {maker}" for maker in makers),
        "software_version": ", ".join(versions),
        "format_version": np.int32(FORMAT_VERSION),
        "settings": settings_text({hour: each.parsed_settings for hour, each in ledger.items()}),
        LEDGER: json.dumps(entries),
    }


def hours_by_settings(ledger: Ledger) -> dict[Settings, list[str]]:
    return _hours_by(ledger, lambda entry: entry.parsed_settings)


def hours_by_version(ledger: Ledger) -> dict[str, list[str]]:
    return _hours_by(ledger, lambda entry: entry.version)


def _hours_by(ledger: Ledger, key: Callable[[LedgerEntry], _Key]) -> dict[_Key, list[str]]:
    groups = defaultdict(list)
    for hour in sorted(ledger):
        groups[key(ledger[hour])].append(hour)
    return groups
