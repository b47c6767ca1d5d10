"""A user's description of a file, or a DataArray, in a layout that no reader knows."""

from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from kazr_core.errors import SettingsError
from kazr_core.settings import did_you_mean
from kazr_core.system.text import read_toml


class Layout(BaseModel):
    """What a wrong guess would silently spoil, `scale` and `positive`, has no default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    spectra: str | None = Field(None, description="The variable that holds the spectra")
    scale: Literal["dB", "linear"] = Field(description='"dB" or "linear"')
    positive: Literal["down", "up"] = Field(
        description='"down" if falling is positive on the velocity axis, else "up"'
    )
    time: str | None = Field(
        None, description='The time variable; by default "time". A single profile needs none'
    )
    time_units: str | None = Field(
        None, description='Such as "seconds since 1970-01-01", where the file lacks them'
    )
    start_time: datetime | None = Field(None, description="The time of a single profile")
    range: str = Field("range", description="The range variable")
    range_units: Literal["m", "km"] | None = Field(
        None, description='"m" or "km"; by default those of the variable'
    )
    velocity: str | None = Field(
        None, description='The velocity variable, in any order; by default "velocity"'
    )
    nyquist_velocity: float | None = Field(
        None, gt=0, description="In m/s, where there is no velocity variable: bins are 2 Vn/N wide"
    )
    zero_bin: int | None = Field(
        None, ge=0, description="With nyquist_velocity, the bin of zero velocity; by default N/2"
    )
    select: dict[str, int] = Field(
        {}, description="The position along each further dimension, as in { channel = 0 }"
    )
    missing_value: float | None = Field(
        None, description="A marker of empty bins that the variable does not declare"
    )
    n_averages: float | None = Field(
        None, ge=1, description="How many spectra were averaged; by default estimated"
    )
    noise_removed: bool = Field(False, description="Whether the instrument removed the noise")
    calibration_db: float | str | None = Field(
        None,
        description="A number or a variable: dBZ = 10 log10(sum of bins) + this + 20 log10(range "
        "in m). Without it there is no reflectivity",
        union_mode="left_to_right",  # a number in quotes is a number
    )
    range_corrected: bool = Field(
        False, description="Whether the spectra already include the 20 log10(range) term"
    )
    radar: str = Field("radar", description="A name for the instrument")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            complaints = dict.fromkeys(_complaint(problem) for problem in error.errors())
            raise SettingsError(" ".join(complaints)) from None

    @field_validator("scale", "positive", "range_units", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower().replace("db", "dB") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_velocity_axis(self) -> Self:
        if self.velocity and self.nyquist_velocity:
            raise ValueError("Give velocity or nyquist_velocity, not both.")
        if self.zero_bin is not None and not self.nyquist_velocity:
            raise ValueError("zero_bin goes with nyquist_velocity.")
        return self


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
    name = str(problem["loc"][0])
    if name not in Layout.model_fields:
        return f"Unknown layout key {name!r}. {did_you_mean(name, Layout.model_fields)}"
    meaning = Layout.model_fields[name].description
    if problem["type"] == "missing":
        return f"The layout needs {name}: {meaning}."
    return f"The layout's {name} cannot be {problem['input']!r}: {meaning}."
