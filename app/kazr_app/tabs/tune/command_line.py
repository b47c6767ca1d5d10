"""The command that gives the numbers on the screen."""

import os
import shlex
from pathlib import Path

from kazr_app.catalogue.radars import FileRadar
from kazr_app.visitor.choices import Choices
from kazr_core import Spectra
from kazr_core.settings import differences_as_text
from kazr_core.simulate.demo import Demo


def command_line(choices: Choices, spectra: Spectra) -> str:
    """For a POSIX shell, in the folder of the files: visitors are not told the server's paths."""
    radar, span = choices.radar, choices.span
    names, start = list(spectra.origin.files), radar.settings
    if isinstance(radar, FileRadar):
        paths, start = radar.files_of(span)
        names = _from_their_folder(paths) or names
    files = [f"./{name}" if name.startswith("-") else name for name in names]
    words = ["kazr", "process", *files, "-o", "moments.nc", "--product", choices.product]
    words += ["--start", _short(span.start), "--end", _short(span.end)]
    changes = differences_as_text(choices.in_effect(), start)
    if len(radar.hours_in(span)) > 1:  # the command would choose a window for each hour
        changes["average_s"] = str(choices.settings.average_s)
    for name, value in changes.items():
        words += ["--set", f"{name}={value}"]
    if isinstance(radar, Demo):
        simulate = (["kazr", "simulate", *radar.simulate_words(h)] for h in radar.hours_in(span))
        return " && ".join(map(shlex.join, [*simulate, words]))
    return shlex.join(words + (["--layout", radar.layout_name] if radar.layout_name else []))


def _from_their_folder(paths: list[Path]) -> list[str]:
    """Relative to the nearest folder that holds them all."""
    paths = [path.absolute() for path in paths]
    folder = os.path.commonpath([path.parent for path in paths]) if paths else ""
    return [path.relative_to(folder).as_posix() for path in paths]


def _short(time: object) -> str:
    return str(time).removesuffix(".000000000").removesuffix(":00")
