"""The options that several commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Argument, Option

from kazr_app.cli.terminal import remark
from kazr_core import SettingsError
from kazr_core.settings import Product, Settings

if TYPE_CHECKING:
    from kazr_core.io.series.stream import Span, Stream
    from kazr_core.temperature import Temperatures

Files = Annotated[
    list[Path], Argument(metavar="FILE...", help="Files of spectra, or folders that hold them.")
]
ProductOption = Annotated[
    Product,
    Option(
        help="native: every profile. averaged: the mean spectrum of each averaging window. "
        "shifted: that mean, after its spectra were shifted to a common mean velocity."
    ),
]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="williams2018 is the method of the paper. robust adds our rules to it. Without a "
        "preset, each radar has its own starting settings, which kazr info lists.",
    ),
]
SettingsFile = Annotated[
    Path | None,
    Option(
        "--settings",
        metavar="FILE",
        help="Take settings from a TOML file, or from an earlier output. They override the preset.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change one setting, as in valley_db=5. It overrides the preset and the file. You "
        "can repeat this option.",
    ),
]
Start = Annotated[
    str | None, Option(metavar="TIME", help="Start at this time (UTC), such as 2016-06-19T12:30.")
]
End = Annotated[str | None, Option(metavar="TIME", help="Stop just before this time (UTC).")]
LayoutFile = Annotated[
    Path | None,
    Option(
        metavar="FILE.toml",
        help="A description of a netCDF file that no reader knows. kazr info suggests one.",
    ),
]
Temperature = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="A radiosonde of ARM, a model file of Cloudnet, a CSV file of height and temperature, "
        "or a folder of these. You can repeat this option.",
    ),
]


def temperature_near(
    paths: list[Path] | None, streams: "Iterable[Stream]", span: "Span"
) -> "Temperatures | None":
    """Read --temperature, and refuse it if it is far from all the profiles."""
    from kazr_core.io.ancillary.temperature import read_temperatures

    if not paths:
        return None
    temperature = read_temperatures(paths)
    files = [header for stream in streams for header in stream.headers if span.meets(header)]
    temperature.check_near(
        *(np.array([getattr(h, end) for h in files], "datetime64[ns]") for end in ("first", "last"))
    )
    for reason in temperature.skipped:
        remark(f"Skipped {reason}")
    return temperature


def settings_chooser(
    preset: str | None, file: Path | None, assignments: list[str] | None
) -> Callable[[Settings], Settings]:
    """The function that lays these options over a radar's starting settings."""
    changes = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise SettingsError(f"--set takes NAME=VALUE, as in valley_db=5, not {assignment!r}.")
        changes[name.strip()] = value.strip() or None

    def choose(settings: Settings) -> Settings:
        if preset is not None:
            settings = Settings.preset(preset, settings)
        if file is not None:
            settings = Settings.load(file, settings)
        return settings.replace(**changes)

    choose(Settings())  # a mistake shows before any file is read
    return choose
