"""A scene in a few numbers: a radar, layers of weather, the air's motion, gaps and artefacts.

Heights are metres above the radar. Times are seconds after the first profile. Velocities are in
m/s, positive downward. The docstrings of the fields make the tables of the manual.
"""

import math
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from kazr_core.spectra import RadarKind

# The example `benchmark` has 5.5e8 bins, and needs about 2 GB of memory.
MOST_BINS, MOST_PIXELS, MOST_PARTS = 600_000_000, 2_000_000, 10

Profile = tuple[tuple[float, float], ...]
"""Pairs of a height and a value. One number stands for the same value at every height."""


def _as_pairs(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else ((0, value),)


def _checked(low: float, high: float, pairs: Profile) -> Profile:
    if not pairs or any(lower[0] >= upper[0] for lower, upper in pairwise(pairs)):
        raise ValueError("its pairs [height, value] must go up in height")
    if not all(low <= value <= high for _, value in pairs):
        raise ValueError(f"it must be from {low:g} to {high:g}")
    return pairs


def _within(low: float, high: float) -> AfterValidator:
    return AfterValidator(partial(_checked, low, high))


_ByHeight = Annotated[Profile, BeforeValidator(_as_pairs)]
_Decibels = Annotated[_ByHeight, _within(-100, 100)]
_Speed = Annotated[_ByHeight, _within(-50, 50)]
_Spread = Annotated[_ByHeight, _within(0, 10)]
_Limit = Annotated[float, Field(allow_inf_nan=True)]
_Length = Annotated[float, Field(ge=0, le=1e6)]
_Size = Annotated[float, Field(ge=0.01, le=1e6)]
_NOTHING: Profile = ((0, 0),)


class _Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("it cannot be true or false")
        return value


class Instrument(_Part):
    """By default the Oliktok Point KAZR."""

    kind: RadarKind = "arm"
    """It chooses the starting settings. The velocities of an MRR also start at 0 m/s."""
    n_bins: int = Field(default=512, ge=16, le=4096, multiple_of=2)
    """The length of the FFT."""
    nyquist_m_s: float = Field(default=5.9634, ge=0.1, le=100)
    """Half of the width of the spectrum."""
    n_averages: int = Field(default=9, ge=1, le=1000)
    """How many spectra the radar averages."""
    window: Literal["Rectangular", "Hann", "Blackman", "Blackman-Harris"] = "Hann"
    """The FFT window."""
    noise_dbz: float = Field(default=-23.0, ge=-100, le=60)
    """The reflectivity that gives an SNR of 0 dB at 1 km."""
    interval_s: float = Field(default=2.0, ge=0.01, le=3600)
    """The time from one profile to the next."""
    n_gates: int = Field(default=100, ge=1, le=5000)
    """The number of range gates."""
    gate_m: float = Field(default=30.0, ge=0.1, le=1000)
    """The distance from one gate to the next."""
    first_gate_m: float | None = Field(default=None, gt=0, le=50_000)
    """The height of the lowest gate. If it is not set, it is `gate_m`."""
    noise_removed: bool = False
    """The radar keeps only the bins that are above the noise."""
    stores_clear_sky: bool = True
    """If false, the radar stores a spectrum only where there is an echo, as a KAZR does."""
    cross_polar: bool = False
    """The radar has a cross-polar channel too."""
    antenna_m: float | None = Field(default=None, ge=0.1, le=10)
    """The diameter of the antenna. If it is set, the echo is weaker in the near field."""
    frequency_ghz: float = Field(default=34.83, ge=1, le=300)
    """It is used only for the near field."""


class Region(_Part):
    bottom_m: _Limit = 0.0
    """Its lowest height."""
    top_m: _Limit = math.inf
    """Its greatest height."""
    start_s: _Limit = -math.inf
    """When it begins."""
    end_s: _Limit = math.inf
    """When it ends."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not -1e6 < self.bottom_m <= self.top_m:
            raise ValueError("bottom_m must be a height below top_m")
        if not self.start_s < self.end_s:
            raise ValueError("start_s must be before end_s")
        return self


class Layer(Region):
    """One population of particles."""

    dbz: _Decibels
    """Its reflectivity."""
    fall_speed_m_s: _Speed
    """Its mean velocity in still air."""
    width_m_s: _Spread
    """Its spectrum width, with the turbulence."""
    skewness: Annotated[_ByHeight, _within(-0.9, 0.9)] = _NOTHING
    """It is positive if the tail is on the falling side."""
    ldr_db: Annotated[_ByHeight, _within(-100, 0)] = ((0, -100),)
    """The LDR of its particles. The antenna adds −27 dB."""
    variation_db: float = Field(default=0.0, ge=0, le=30)
    """How much its reflectivity varies, as a standard deviation."""
    variation_s: _Size = 120.0
    """The duration of these variations."""
    variation_m: _Size = 600.0
    """Their depth."""
    speed_m_s_per_db: Annotated[_ByHeight, _within(-1, 1)] = _NOTHING
    """How much faster it falls for each dB of these variations."""
    top_m_per_db: _Length = 0.0
    """How much higher its top is for each dB of these variations."""
    slant_s_per_km: Annotated[_ByHeight, _within(-1e5, 1e5)] = _NOTHING
    """How much earlier it starts, varies and ends for each km up. This makes fall streaks."""
    edge_m: _Length = 0.0
    """It fades over about this distance at its bottom and top."""
    edge_s: _Length = 0.0
    """It fades over about this time at its start and end."""


class Draught(Region):
    top_m: float
    """Its greatest height."""
    velocity_m_s: float = Field(ge=-50, le=50)
    """The velocity of the air in its middle. At its bottom and top the air is at rest."""

    @model_validator(mode="after")
    def _has_depth(self) -> Self:
        if self.bottom_m == self.top_m:
            raise ValueError("bottom_m must be a height below top_m")
        return self


class Air(_Part):
    rms_m_s: _Spread = _NOTHING
    """The standard deviation of the air's vertical velocity."""
    eddy_s: _Size = 90.0
    """The duration of the eddies."""
    eddy_m: _Size = 600.0
    """Their depth."""
    draughts: tuple[Draught, ...] = Field(default=(), max_length=MOST_PARTS)


class Gap(Region):
    """The radar recorded nothing here."""


class Clutter(Region):
    """Targets at rest, whose strength differs from gate to gate."""

    cnr_db: _Decibels
    """The clutter-to-noise ratio."""
    variation_db: float = Field(default=3.5, ge=0, le=30)
    """How much it differs from gate to gate, as a standard deviation."""
    width_m_s: float = Field(default=0.0, ge=0, le=1)
    """With 0, it is a point target."""
    sway_m_s: float = Field(default=0.0, ge=0, le=1)
    """For a quarter of the time it sways at up to this speed, as a scanning antenna does."""


class Insects(Region):
    share: float = Field(gt=0, le=1)
    """The share of the pixels that have an insect. Its SNR is from −5 to 15 dB."""


class Tone(Region):
    """Interference, as narrow as the FFT window lets it be."""

    snr_db: float = Field(ge=-60, le=100)
    """Its signal-to-noise ratio."""
    velocity_m_s: float = Field(ge=-100, le=100)
    """Where it lies in the spectrum."""


class Ghost(Region):
    """A faint copy of the echo, which the radar makes. The limits are those of the copy."""

    down_db: float = Field(ge=0, le=200)
    """How much weaker the copy is."""
    shift_m: float = Field(default=0.0, ge=-1e5, le=1e5)
    """How much higher it lies."""
    shift_m_s: float = Field(default=0.0, ge=-200, le=200)
    """How much faster it falls."""
    mirrored: bool = False
    """Its velocities have the opposite sign."""


_Few = Field(max_length=MOST_PARTS)


class Description(_Part):
    title: str = Field(default="a described scene", max_length=200)
    """A few words that go into the files."""
    start: datetime = datetime(2000, 1, 1)
    """The time of the first profile, in UTC."""
    n_profiles: int = Field(default=30, ge=1)
    """How many profiles the radar records."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Each seed gives other variations and other noise."""
    radar: Instrument = Instrument()
    air: Air = Air()
    layers: Annotated[tuple[Layer, ...], _Few] = ()
    gaps: Annotated[tuple[Gap, ...], _Few] = ()
    clutter: Annotated[tuple[Clutter, ...], _Few] = ()
    insects: Annotated[tuple[Insects, ...], _Few] = ()
    tones: Annotated[tuple[Tone, ...], _Few] = ()
    ghosts: Annotated[tuple[Ghost, ...], _Few] = ()

    @field_validator("start")
    @classmethod
    def _in_utc(cls, start: datetime) -> datetime:
        if not 1980 <= start.year <= 2100:
            raise ValueError("it must be a time such as 2016-06-19T12:00:00")
        return start.astimezone(UTC).replace(tzinfo=None) if start.tzinfo else start

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        pixels = self.n_profiles * self.radar.n_gates
        if pixels > MOST_PIXELS or pixels * self.radar.n_bins > MOST_BINS:
            raise ValueError(
                f"it is too large. It has {pixels:,} spectra of {self.radar.n_bins} bins, and the "
                f"limits are {MOST_PIXELS:,} spectra and {MOST_BINS:,} bins in all. Lower "
                "n_profiles or n_gates"
            )
        if self.n_profiles * self.radar.interval_s > 86_400:
            raise ValueError("it is longer than a day. Lower n_profiles or interval_s")
        if self.ghosts and not self.radar.stores_clear_sky:
            raise ValueError("ghosts need stores_clear_sky = true")
        return self
