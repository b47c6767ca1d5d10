"""A user's description of a file, or a DataArray, in a layout that no reader knows."""

from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from kazr_core.errors import SettingsError
from kazr_core.system.text import did_you_mean, read_toml

WARNING = "Check the layout: "
"""Begins the notes on results that are implausible."""

_Names = str | list[str]
_Speed = Annotated[float, Field(gt=0)]
_Count = Annotated[float, Field(ge=1)]
_PER_CHIRP = (
    *("spectra", "index", "range", "velocity", "nyquist_velocity", "n_averages"),
    *("removed_noise", "calibration_db", "cross", "cross_calibration_db"),
)
_NumberOrName = Annotated[float | str, Field(union_mode="left_to_right")]  # "-14" is a number
_MOST_CHIRPS = 32
_MOST_COMPLAINTS = 5


class Layout(BaseModel):
    """What a wrong guess would silently spoil, `scale` and `positive`, has no default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    spectra: _Names | None = Field(
        None,
        description='The variable that holds the spectra, as "group/name" in a group. For several '
        "chirps, give a list here and for each other key that differs between them",
    )
    scale: Literal["dB", "linear"] = Field(description='"dB" or "linear"')
    positive: Literal["down", "up"] = Field(
        description='"down" if falling is positive on the velocity axis, else "up"'
    )
    time: str | None = Field(
        None, description='The time variable. By default, "time". A single profile needs none'
    )
    time_units: str | None = Field(
        None, description='Such as "seconds since 1970-01-01", where the file lacks them'
    )
    base_time: str | None = Field(None, description="A variable that time counts from, as ARM's")
    start_time: datetime | None = Field(
        None,
        description="The time of the first profile, where no variable has it. By default, "
        "that in the file's name",
    )
    time_attribute: str | None = Field(
        None, description="A global attribute that holds the time of the first profile"
    )
    interval_s: float | None = Field(
        None, gt=0, description="Seconds between profiles, where time names only a dimension"
    )
    range: _Names = Field("range", description="The range variable")
    range_units: Literal["m", "km"] | None = Field(
        None, description='"m" or "km". By default, those of the variable'
    )
    altitude_m: float | None = Field(
        None,
        description="Where range is above sea level: the radar's altitude, which is taken off. By "
        "default, the file's altitude if the file says that its range is above sea level",
    )
    velocity: _Names | None = Field(
        None, description='The velocity variable, in any order. By default, "velocity"'
    )
    velocity_units: Literal["m/s", "cm/s"] | None = Field(
        None, description='"m/s" or "cm/s". By default, those of the variable'
    )
    nyquist_velocity: _Speed | list[_Speed] | None = Field(
        None, description="In m/s, where there is no velocity variable: bins are 2 Vn/N wide"
    )
    zero_bin: int | None = Field(
        None, ge=0, description="With nyquist_velocity, the bin of zero velocity. By default, N/2"
    )
    fft_order: bool = Field(
        False, description="With nyquist_velocity: zero comes first, and the negative half last"
    )
    periodic: bool | None = Field(
        None,
        description="Whether the bins span one whole Nyquist interval, and so can alias. "
        "Give false for a cropped axis. By default, whether zero is at their middle or end",
    )
    chirp_starts: str | list[int] | None = Field(
        None,
        description="Where one array holds several chirps: the first gate of each, or a "
        "variable with them. Velocity then has a row for each chirp, or is a list",
    )
    index: _Names | None = Field(
        None,
        description="Where the spectra are rows: the variable with the row of each time "
        "and gate, negative or missing for none",
    )
    first_row: int = Field(0, ge=0, le=1, description="What index calls the first row: 0 or 1")
    select: dict[str, int] = Field(
        {}, description="The position along each further dimension, as in { channel = 0 }"
    )
    missing_value: float | None = Field(
        None, description="A marker of empty bins that the variable does not declare"
    )
    n_averages: _Count | list[_Count] | None = Field(
        None, description="How many spectra were averaged. By default, estimated"
    )
    noise_removed: bool = Field(False, description="Whether the instrument removed the noise")
    removed_noise: _Names | None = Field(
        None,
        description="A variable with the noise of one bin that was removed, on the scale of "
        "the spectra. It gives the SNR",
    )
    calibration_db: _NumberOrName | list[_NumberOrName] | None = Field(
        None,
        description="A number or a variable: dBZ = 10 log10(sum of bins) + this + 20 log10(range "
        "in m). Without it there is no reflectivity",
    )
    range_corrected: bool = Field(
        False, description="Whether the spectra already include the 20 log10(range) term"
    )
    cross: _Names | None = Field(
        None, description="The cross-polar spectra, with the same dimensions. It gives LDR"
    )
    cross_calibration_db: _NumberOrName | list[_NumberOrName] | None = Field(
        None, description="As calibration_db, for the cross channel. By default, the same"
    )
    elevation: _NumberOrName | None = Field(
        None,
        description="A number or a variable: the beam's elevation in degrees, 90 at the zenith. "
        "By default, a variable with such a name",
    )
    radar: str = Field("radar", description="A name for the instrument")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = {problem["loc"][:1]: problem for problem in reversed(error.errors())}
            complaints = map(_complaint, list(problems.values())[::-1][:_MOST_COMPLAINTS])
            raise SettingsError(" ".join(complaints)) from None

    @field_validator("scale", "positive", "range_units", "velocity_units", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower().replace("db", "dB") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_velocity_axis(self) -> Self:
        if self.velocity and self.nyquist_velocity:
            raise ValueError("Give velocity or nyquist_velocity, not both.")
        if self.zero_bin is not None and not self.nyquist_velocity:
            raise ValueError("zero_bin goes with nyquist_velocity.")
        if self.fft_order and (not self.nyquist_velocity or self.zero_bin):
            raise ValueError("fft_order goes with nyquist_velocity, and without zero_bin.")
        return self

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        lengths = {key: len(value) for key, value in self if isinstance(value, list)}
        if len(set(lengths.values())) > 1 or not 0 < self.n_chirps <= _MOST_CHIRPS:
            raise ValueError(
                f"{', '.join(lengths)} must list one value for each chirp, up to {_MOST_CHIRPS}."
            )
        if self.removed_noise and not self.noise_removed:
            raise ValueError("removed_noise goes with noise_removed = true.")
        if self.cross_calibration_db is not None and None in (self.cross, self.calibration_db):
            raise ValueError("cross_calibration_db goes with cross and calibration_db.")
        return self

    @property
    def n_chirps(self) -> int:
        return next((len(value) for _, value in self if isinstance(value, list)), 1)

    def of_chirp(self, number: int) -> Any:
        """A layout with that chirp's value in place of each list."""
        lists = {key: value for key in _PER_CHIRP if isinstance(value := getattr(self, key), list)}
        return self.model_copy(update={key: value[number] for key, value in lists.items()})

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed, and checked. None unsets a key."""
        values = self.model_dump(exclude_unset=True) | changes
        return type(self)(**{key: value for key, value in values.items() if value is not None})

    def to_toml(self) -> str:
        values = self.model_dump(exclude_defaults=True)
        return "".join(f"{assignment(key, value)}\n" for key, value in values.items())


def assignment(key: str, value: Any) -> str:
    """One line of TOML."""
    return f"{tomli_w.dumps({key: 0}).rpartition(' = ')[0]} = {inline(value)}"


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(assignment(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"a": value}).removeprefix("a = ").strip()


LayoutLike = Layout | Mapping[str, Any] | str | PathLike[str]


def as_layout(layout: LayoutLike | None) -> Layout | None:
    if layout is None or isinstance(layout, Layout):
        return layout
    if isinstance(layout, Mapping):
        return Layout(**layout)
    values = read_toml(Path(layout))
    try:
        return Layout(**values)
    except SettingsError as error:
        raise SettingsError(f"{layout}: {error}") from None


def _complaint(problem: Mapping[str, Any]) -> str:
    if not problem["loc"]:
        return str(problem["ctx"]["error"])
    name = str(problem["loc"][0])[:60]
    if name not in Layout.model_fields:
        return f"Unknown layout key {name!r}. {did_you_mean(name, Layout.model_fields)}"
    meaning = Layout.model_fields[name].description
    if problem["type"] == "missing":
        return f"The layout needs {name}: {meaning}."
    return f"The layout's {name} cannot be {problem['input']!r:.80}: {meaning}."
