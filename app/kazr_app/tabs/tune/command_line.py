"""The command that gives the numbers on the screen."""

import shlex

from kazr_app.visitor.choices import Choices
from kazr_core import Spectra
from kazr_core.settings import differences_as_text
from kazr_core.simulate.demo import Demo


def command_line(choices: Choices, spectra: Spectra) -> str:
    """For a POSIX shell, in the folder of the files: visitors are not told the server's paths."""
    files = [f"./{name}" if name.startswith("-") else name for name in spectra.origin.files]
    words = ["kazr", "process", *files, "-o", "moments.nc", "--product", choices.product]
    span = choices.span
    words += ["--start", _short(span.start), "--end", _short(span.end)]
    for name, value in differences_as_text(choices.in_effect(), choices.radar.settings).items():
        words += ["--set", f"{name}={value}"]
    radar = choices.radar
    if isinstance(radar, Demo):
        simulate = (["kazr", "simulate", *radar.simulate_words(h)] for h in radar.hours_in(span))
        return " && ".join(map(shlex.join, [*simulate, words]))
    return shlex.join(words + (["--layout", radar.layout_name] if radar.layout_name else []))


def _short(time: object) -> str:
    return str(time).removesuffix(".000000000").removesuffix(":00")
