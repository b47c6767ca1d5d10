"""Every setting, once. The command line, TOML files, sliders and docs derive from this."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from kazr_core.errors import SettingsError
from kazr_core.system.atomic import atomic_path
from kazr_core.system.netcdf import NETCDF_LOCK, begins_as_netcdf, open_netcdf
from kazr_core.system.paths import user_path
from kazr_core.system.text import did_you_mean, parse_toml, read_toml

Product = Literal["native", "averaged", "shifted"]
PRODUCTS: tuple[str, ...] = get_args(Product)

FORMAT_VERSION = 4
_MOST_COMPLAINTS = 3
_LONGEST_ECHO = 60


@dataclass(frozen=True)
class Setting:
    """What people and front ends need to know about one setting."""

    group: str
    label: str
    default: bool | int | float | None
    unit: str = ""
    bounds: tuple[float, float] | None = None
    slider: tuple[float, float, float] | None = None
    """The useful part of the bounds: start, end and step."""
    odd: bool = False
    ours: bool = False
    """An addition to the published method, whose default leaves that method as it is."""
    since: int = 1
    """The format version that added it. An older file was made without it, and loads so."""
    help: str = ""
    """The docstring below the setting."""

    @property
    def allowed(self) -> str:
        if self.bounds is None:
            return "true or false"
        whole = "an odd whole number" if self.odd else "a whole number"
        kind = whole if isinstance(self.default, int) else "a number"
        return f"{kind} from {self.bounds[0]:g} to {self.bounds[1]:g} {self.unit}".strip()


def _setting(*args: Any, **kwargs: Any) -> Any:
    setting = Setting(*args, **kwargs)
    low, high = setting.bounds or (None, None)
    field: Any = Field(setting.default, ge=low, le=high)
    field.metadata.append(setting)
    return field


# One for each group of the sidebar. The arguments are those of `Setting`, from the label on.
_clutter = partial(_setting, "Clutter")
_peaks = partial(_setting, "Peaks")
_averaging = partial(_setting, "Averaging")
_noise = partial(_setting, "Noise and calibration")
_weak_echo = partial(_setting, "Weak echo", ours=True, since=3)
_modes = partial(_setting, "Modes and droplets", ours=True, since=3)
_robustness = partial(_setting, "Robustness", ours=True)


class Settings(BaseModel):
    """How spectra are processed. `Settings()` is the method of Williams et al. (2018).

    Settings are frozen, and checked when they are made: a wrong name or value raises
    `SettingsError`. Each name carries its unit (`_db`, `_m`, `_s`, `_bins`), and the manual's
    reference page lists them all. A radar's starting settings are `spectra.settings`.

    Examples
    --------
    >>> from kazr_core import Settings
    >>> Settings(valley_db=5).replace(min_bins=7).valley_db
    5.0
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    declutter: bool = _clutter("Remove clutter", True)
    """Look for ground clutter at zero velocity, and remove it."""
    clutter_drop_db: float = _clutter("Drop", 3.0, "dB", (0, 60), (0, 10, 0.1))
    """A spectrum has clutter if the bin at 0 m/s is this much stronger than a bin next to it. With
    `follow_clutter`, the clutter peak must be this much above both of its edges."""
    clutter_bins: int = _clutter("Clutter width", 3, "bins", (1, 31), (1, 15, 2), odd=True)
    """This many bins around 0 m/s are replaced by linear interpolation. With `follow_clutter`,
    this is the least number, and a wider clutter peak is replaced from edge to edge."""
    clutter_max_range_m: float = _clutter("Up to", 3030.0, "m", (0, 100_000), (0, 9000, 30))
    """Clutter is removed only up to this height."""

    min_bins: int = _peaks("Narrowest", 5, "bins", (1, 128), (1, 20, 1))
    """A peak needs at least this many adjacent bins above the noise threshold. With
    `detect_weak_echo`, a weak peak may instead span this many bins in six spectrum widths."""
    valley_db: float = _peaks("Valley depth", 6.0, "dB", (0.1, 100), (0.5, 15, 0.1))
    """A valley at least this deep splits a peak into sub-peaks."""
    max_peaks: int = _peaks("Most of a kind", 4, "", (1, 16), (1, 8, 1))
    """The search ends when it has found this many sub-peaks, or this many separate peaks."""
    dealias: bool = _peaks("Dealias velocities", True)
    """Correct velocities that are aliased, because they are beyond the Nyquist velocity."""

    average_s: float = _averaging("Window", 15.0, "s", (1, 3600), (4, 180, 1))
    """The length of the averaging windows. They are counted from the start of each hour."""
    min_neighbours: int = _averaging("Neighbours", 3, "", (0, 8), (0, 8, 1))
    """A pixel passes the continuity test if this many of its 8 neighbours have a peak too."""

    noise_margin_db: float = _noise("Noise margin", 0.0, "dB", (-10, 30), (-2, 6, 0.1), ours=True)
    """This is added to the noise threshold."""
    n_averages: float | None = _noise("Spectral averages", None, "", (1, 100_000))
    """How many spectra the radar averaged. If it is not set, it comes from the file."""
    near_field: bool = _noise("Near-field correction", True)
    """Correct the reflectivity close to the antenna, if the size of the antenna is known."""
    calibration_offset_db: float = _noise(
        "Calibration offset", 0.0, "dB", (-100, 100), (-10, 10, 0.1), ours=True
    )
    """This is added to the reflectivity."""

    detect_weak_echo: bool = _weak_echo("Find weak echo", False)
    """Look for peaks in the smoothed spectrum, and follow their tails below the noise threshold.
    The noise is subtracted before the moments are computed."""
    false_alarm_percent: float = _weak_echo("False alarms", 0.2, "%", (1e-6, 10), (0.01, 1, 0.01))
    """Noise alone gives a peak in at most this share of the spectra. A larger share finds weaker
    echo."""
    average_all_spectra: bool = _weak_echo("Average all spectra", False)
    """Average every spectrum in a window, and not only those that have a peak. The mean then shows
    weaker echo, and the edges of an echo are not too strong."""

    mode_significance: float = _modes("Split at", 4.5, "σ", (1, 1000), (2, 12, 0.1), since=4)
    """An echo is split into a further mode only if that improves the fit by this many standard
    deviations. A lower value finds more modes, and more false ones."""
    # The defaults for reflectivity, speed and LDR are pyLARDA's.
    liquid_max_dbz: float = _modes("Strongest droplets", -20.0, "dBZ", (-80, 40), (-40, 0, 0.5))
    """A population can be taken for cloud droplets only where its reflectivity is below this.
    Drizzle and most ice are stronger."""
    liquid_max_speed_m_s: float = _modes("Fastest droplets", 0.3, "m/s", (0, 10), (0.05, 1.5, 0.01))
    """The largest fall speed of a population of droplets. This is its mean velocity over many
    minutes, so it does not limit the air motion. A higher limit lets in slowly falling ice."""
    liquid_max_width_m_s: float = _modes("Widest droplets", 0.2, "m/s", (0, 10), (0.05, 0.6, 0.01))
    """The largest spectrum width of a population of droplets. Only turbulence widens their mode.
    Raise this limit where the air is very turbulent."""
    liquid_max_ldr_db: float = _modes("Highest LDR", -20.0, "dB", (-60, 20), (-35, -5, 0.5))
    """Droplets are round, so their linear depolarisation ratio (LDR) is below this. Ice needles
    have a higher one. A population whose LDR is not known passes this test."""

    follow_clutter: bool = _robustness("Follow the clutter peak", False, since=2)
    """Use this if your radar's clutter peak is wider than 3 bins, or not exactly at 0 m/s. Clutter
    is then removed only at gates that have a peak near 0 m/s for much of the hour."""
    unfold_whole_profile: bool = _robustness("Dealias the whole profile", False, since=2)
    """Choose the most plausible velocities for all gates of a profile together. Without this,
    each gate follows the gate above it, so one mistake can spoil all gates below."""
    remove_background: bool = _robustness("Remove steady background", False, since=3)
    """Remove interference tones, and level a dip in the noise floor. Both are sought in each hour's
    spectra. A narrow peak that may be weather is kept and flagged."""
    remove_ghosts: bool = _robustness("Remove ghosts", False, since=3)
    """Remove the copies of a strong echo that some radars make: at other heights, as sidebands, or
    as a mirror image. A copy is removed only if it repeats the speckle of its source."""
    remove_spikes: bool = _robustness("Remove spikes", False)
    """Remove very narrow peaks at any velocity. They come from insects or interference."""
    spike_reach_m_s: float = _robustness("Spike reach", 0.07, "m/s", (0.001, 2), (0.02, 0.3, 0.01))
    """A peak is a spike if its power falls by 9 dB within this distance on both sides. The
    distance must be at least 2 bins."""
    skip_narrow_runs: bool = _robustness("Look past narrow peaks", False)
    """If the strongest peak is too narrow, go on to the next one. The paper's search ends there."""
    significance: float = _robustness("Significance", 0.0, "σ", (0, 20), (0, 8, 0.1))
    """A valley or a peak must exceed the random scatter of the bins by this many standard
    deviations. A peak that `detect_weak_echo` finds needs no such test. 0 turns the test off."""
    sideband_db: float = _robustness("Sideband depth", 0.0, "dB", (0, 150), (0, 70, 1), since=2)
    """A separate peak this far below the single peak is taken for a copy that the radar made, and
    is dropped. Thin cloud in heavy rain is dropped too, so try `remove_ghosts` first. 0 turns the
    test off."""
    ignore_dips: bool = _robustness("Ignore dips in the floor", False)
    """Leave bins that are far below the noise floor out of the noise estimate."""
    allow_for_rounding: bool = _robustness("Allow for whole counts", False, since=2)
    """If the powers are small whole numbers, as an MRR-2's are, treat their rounding as noise."""
    prior_gates: int = _robustness("Dealiasing memory", 1, "gates", (1, 15), (1, 15, 2), odd=True)
    """The paper's dealiasing follows the median velocity of this many peaks above the gate."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            names = dict.fromkeys(str(problem["loc"][0]) for problem in error.errors())
            complaints = [_complaint(n, values[n]) for n in list(names)[:_MOST_COMPLAINTS]]
            if more := len(names) - len(complaints):
                complaints.append(f"There are {more:,} more mistakes.")
            raise SettingsError(" ".join(complaints)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) and SETTINGS[str(info.field_name)].bounds:
            raise ValueError("not a number")
        return value

    @field_validator("*")
    @classmethod
    def _odd_where_needed(cls, value: Any, info: ValidationInfo) -> Any:
        if SETTINGS[str(info.field_name)].odd and value % 2 == 0:
            raise ValueError("not odd")
        return value

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed, and checked."""
        checked = type(self)(**(self.model_dump() | changes))
        return self.model_construct(self.model_fields_set | set(changes), **dict(checked))

    @classmethod
    def preset(cls, name: str, base: Self | None = None) -> Self:
        """The preset `williams2018` or `robust`, laid over `base` if one is given.

        `robust` turns our additions on. What `base` has changed from the paper stays, since a
        radar's starting settings know more about that radar than a preset does. `williams2018`
        turns our additions off, and undoes the thresholds that a radar starts from only because
        of them. Every other value that you set stays, and so does the longer window that slow
        profiles need.
        """
        if name not in PRESETS:
            raise SettingsError(f"Unknown preset {name!r}; choose {' or '.join(PRESETS)}.")
        base = base or cls()
        if name == "williams2018":
            return cls(**base.model_dump(include=base.model_fields_set - PRESETS["robust"].keys()))
        own = differences(base, cls())
        return base.replace(**{n: value for n, value in PRESETS[name].items() if n not in own})

    @classmethod
    def load(cls, path: str | PathLike[str], base: Self | None = None) -> Self:
        """Read a TOML file, or the settings recorded in an output file, over `base`."""
        path = user_path(path)
        values = _recorded_values(path) if _is_netcdf(path) else read_toml(path)
        return cls._from_values(values, str(path), base)

    @classmethod
    def from_toml(
        cls, content: str | bytes, base: Self | None = None, *, name: str = "The text"
    ) -> Self:
        """Read the content of a TOML file over `base`; `name` stands for it in errors."""
        data = content.encode() if isinstance(content, str) else content
        return cls._from_values(parse_toml(data, name), name, base)

    @classmethod
    def _from_values(cls, values: dict[str, Any], name: str, base: Self | None) -> Self:
        version = values.pop("format_version", FORMAT_VERSION)
        known = range(1, FORMAT_VERSION + 1)
        version = int(version) if version in map(str, known) else version
        if version not in known:
            raise SettingsError(
                f"{name} has format_version {_echo(version)}, and this kazr-explorer reads "
                f"up to version {FORMAT_VERSION}; upgrade it."
            )
        if isinstance(by_hour := values.get("by_hour"), dict):
            raise SettingsError(
                f"{name} holds hours that were made with different settings "
                f"({'; '.join(by_hour)[:200]}). Its settings attribute has a table for each; save "
                "the lines of one as a TOML file."
            )
        # The file was made without these, whatever the radar starts from today.
        values = {n: s.default for n, s in SETTINGS.items() if s.since > version} | values
        try:
            return (base or cls()).replace(**values)
        except SettingsError as error:
            raise SettingsError(f"{name}: {error}") from None

    def to_toml(self) -> str:
        values = self.model_dump(exclude_none=True)
        return tomli_w.dumps({"format_version": FORMAT_VERSION} | values)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a TOML file that `load` and `--settings` read."""
        with atomic_path(Path(path)) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")


SETTINGS: Mapping[str, Setting] = {
    name: replace(item, help=" ".join((field.description or "").split()))
    for name, field in Settings.model_fields.items()
    for item in field.metadata
    if isinstance(item, Setting)
}

PRESETS: Mapping[str, Mapping[str, Any]] = {
    "williams2018": {},
    "robust": {
        "remove_spikes": True,
        "skip_narrow_runs": True,
        "significance": 5.0,
        "ignore_dips": True,
        "follow_clutter": True,
        "unfold_whole_profile": True,
        "sideband_db": 0.0,  # thin cloud in heavy rain is as far down as any sideband
        "allow_for_rounding": True,
        "detect_weak_echo": True,
        "average_all_spectra": True,
        "remove_background": True,
        "remove_ghosts": True,
        "liquid_max_dbz": -15.0,  # the usual limit for cloud without drizzle (Chin et al., 2000)
        "liquid_max_width_m_s": 0.3,  # strong turbulence in a cloud
    },
}


class RadarChanges(NamedTuple):
    """From the defaults of `Settings`, which are the paper's."""

    for_paper: Mapping[str, Any] = {}
    """What the paper's method needs in order to run on this radar at all."""
    ours: Mapping[str, Any] = {}

    def settings(self, *, paper: bool = False) -> Settings:
        """Our values do not count as set, so that the preset `williams2018` undoes them."""
        values = Settings(**{**self.for_paper, **({} if paper else self.ours)})
        return Settings.model_construct(set(self.for_paper), **dict(values))


# An artefact is removed by default only on a kind of radar on which we have measured it.
_ARTEFACTS = ("remove_spikes", "remove_background", "remove_ghosts")
_OURS = {name: value for name, value in PRESETS["robust"].items() if name not in _ARTEFACTS}
MAIN_LOBE_BINS = 4  # of a Hann window; nothing real is narrower

STARTING_SETTINGS: Mapping[str, RadarChanges] = {
    "arm": RadarChanges(ours=_OURS),
    "mira": RadarChanges(ours=_OURS),
    "generic": RadarChanges(ours={**_OURS, "remove_ghosts": True}),  # a W-band radar's sidebands
    "mrr": RadarChanges(
        for_paper={
            "average_s": 60,  # profiles are 10 s apart
            "prior_gates": 3,  # for dealiasing from the top, where stray peaks are common
        },
        ours={
            **_OURS,
            "remove_background": True,
            "remove_ghosts": True,
            "clutter_max_range_m": 9000,  # the receiver leaves a peak in the top gates too
            "min_bins": MAIN_LOBE_BINS,
        },
    ),
    "rpg": RadarChanges(
        ours={
            **_OURS,
            "min_bins": MAIN_LOBE_BINS,  # its bins are up to three times as wide as the paper's
            # The paper's 6 dB are about 3 σ at 9 averages. At this radar's 50 or so, that is
            # 2.5 dB, and the test of significance asks for more wherever a chirp has fewer.
            "valley_db": 2.5,
            "significance": 3.5,
        }
    ),
}


def differences(settings: Settings, base: Settings) -> dict[str, Any]:
    """The values of `settings` that are not those of `base`."""
    return {name: value for name, value in settings if value != getattr(base, name)}


def differences_as_text(settings: Settings, base: Settings) -> dict[str, str]:
    """As `--set` and links take them."""
    return {name: str(value).lower() for name, value in differences(settings, base).items()}


def _complaint(name: str, value: Any) -> str:
    if name in SETTINGS:
        return f"{name} must be {SETTINGS[name].allowed}, not {_echo(value)}."
    if isinstance(value, dict):
        return f"Settings are top-level keys; remove the line [{_echo(name)[1:-1]}]."
    return f"Unknown setting {_echo(name)}. {did_you_mean(name[:_LONGEST_ECHO], SETTINGS)}"


def _echo(value: Any) -> str:
    """A user's value, short enough for one line."""
    shortener = reprlib.Repr()
    shortener.maxstring, shortener.maxlevel = _LONGEST_ECHO, 1
    return shortener.repr(value)


def _is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return begins_as_netcdf(file.read(8))
    except OSError:
        return False


def _recorded_values(path: Path) -> dict[str, Any]:
    try:
        with NETCDF_LOCK, open_netcdf(path) as file:
            recorded = file.__dict__.get("settings")
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}.") from error
    if not recorded or not isinstance(recorded, str):
        raise SettingsError(f"{path} records no settings; give an output of kazr or a TOML file.")
    return parse_toml(recorded.encode(), str(path))
