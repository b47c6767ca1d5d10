"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kazr_core import SettingsError
from kazr_core.settings import Product, Settings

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
