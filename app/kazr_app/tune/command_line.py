"""The command that gives the numbers on the screen."""

import shlex
from pathlib import Path

from kazr_app.visitor.choices import Choices
from kazr_core import Spectra
from kazr_core.settings import differences
from kazr_core.simulate.demo import Demo


def command_line(choices: Choices, spectra: Spectra, layout_file: Path | None) -> str:
    """For a POSIX shell, in the folder of the files: visitors are not told the server's paths."""
    files = [f"./{name}" if name.startswith("-") else name for name in spectra.origin.files]
    words = ["kazr", "process", *files, "-o", "moments.nc", "--product", choices.product]
    span = choices.radar.span.within_hour(choices.hour)
    words += ["--start", _short(span.start), "--end", _short(span.end)]
    for name, value in differences(choices.in_effect(), choices.radar.settings).items():
        words += ["--set", f"{name}={str(value).lower()}"]
    if isinstance(choices.radar, Demo):
        simulate = ["kazr", "simulate", choices.radar.scene_at(choices.hour), "-o", *files]
        return f"{shlex.join(simulate)} && {shlex.join(words)}"
    return shlex.join(words + (["--layout", layout_file.name] if layout_file else []))


def _short(time: object) -> str:
    return str(time).removesuffix(".000000000").removesuffix(":00")
