"""A layout while it is being typed, and what a file looks like through it."""

import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.selection import Selection
from kazr_core import InputError, Spectra
from kazr_core.display.raster import Picture
from kazr_core.display.spectrogram import whole_profile
from kazr_core.gate.column import in_decibels
from kazr_core.io.formats.generic_netcdf.guess import Reason
from kazr_core.io.formats.layout import Layout, inline
from kazr_core.io.opening import guess_layout
from kazr_core.spectra import NO_SPECTRUM

_PROFILES, _HOURS_TRIED = 24, 3
_WIDTH_PX, _HEIGHT_PX = 512, 500


@dataclass(frozen=True)
class Draft:
    """Its values need not fit together yet."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, Reason] = field(default_factory=dict)

    @staticmethod
    def guessed(file: Path, spectra: Any = None) -> "Draft":
        guess = guess_layout(file, spectra)
        return Draft(guess.layout.model_dump(exclude_unset=True), guess.reasons)

    def set_to(self, layout: Layout) -> "Draft":
        """The reasons stay where the values do."""
        values = layout.model_dump(exclude_unset=True)
        reasons = {
            key: reason if getattr(layout, key) == self.value(key) else _given(reason)
            for key, reason in self.reasons.items()
        }
        return Draft(values, reasons | {k: _given() for k in values if k not in reasons})

    def typed(self, key: str, text: str) -> "Draft":
        values = self.values | {key: parse(key, text)}
        return replace(self, values={k: v for k, v in values.items() if v is not None})

    def value(self, key: str) -> Any:
        default = Layout.model_fields[key]
        return self.values.get(key, None if default.is_required() else default.default)

    def options(self, key: str) -> list[Any]:
        """All that a key can be, where those are few."""
        if key == "spectra":
            others = self.reasons[key].alternatives if key in self.reasons else ()
            chosen = self.value(key)
            return [chosen, *(other for other in others if other != chosen)] if others else []
        kind = Layout.model_fields[key].annotation
        options: list[Any] = []
        for part in (kind,) if kind is bool or get_origin(kind) is Literal else get_args(kind):
            if part is bool:
                options += [True, False]
            elif part is type(None):
                options.append(None)
            elif get_origin(part) is Literal:
                options += get_args(part)
        return options if len(options) > 1 else []


def _given(guessed: Reason | None = None) -> Reason:
    return Reason("as your layout says", True, guessed.alternatives if guessed else ())


def as_text(value: Any) -> str:
    """As in a layout file, but with no quotes round a single name."""
    if value in (None, {}):
        return ""
    return value if isinstance(value, str) else inline(value)


def parse(key: str, text: str) -> Any:
    text = text.strip()
    if Layout.model_fields[key].annotation not in (str, str | None):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            pass  # a name
    return text or None


def some_profiles(file: Path, layout: Layout) -> Spectra:
    """From the first hour that has any spectra."""
    radar, errors = Catalogue().open(Selection((file,), layout))[0], []
    for hour in radar.hours()[:_HOURS_TRIED]:
        try:
            return radar.sample_hour(hour, _PROFILES)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def against_height(spectra: Spectra, profile: int) -> Picture:
    """One profile in dB as it was read, unprocessed."""
    sections = []
    for section in spectra.sections:
        rows = spectra.index[profile, section.columns]
        power = np.zeros((rows.size, section.axis.n_bins), np.float32)
        power[rows != NO_SPECTRUM] = section.power(rows[rows != NO_SPECTRUM])
        sections.append(in_decibels(power))
    columns = min(_WIDTH_PX, max(section.axis.n_bins for section in spectra.sections))
    return whole_profile(spectra, sections, columns, _HEIGHT_PX)
