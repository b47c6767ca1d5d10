"""All that a program can lean on, in the form in which each `surface.json` records it."""

import inspect
import re

import typer

import kazr_app
import kazr_core
from kazr_app.cli import make_app
from kazr_core import Settings, open_spectra, process, processed_spectra
from kazr_core.io.formats.layout import Layout
from kazr_core.settings import SETTINGS
from tests.helpers import DATA, MIXED

CALLS = (
    *("open_spectra", "process", "explain", "Settings.replace", "Settings.save"),
    *("Settings.to_toml", "Settings.load", "Settings.from_toml", "Settings.preset"),
    *("processed_spectra", "advise", "explore"),
)


def is_paper_s(variable):
    """The numbers of our own additions are judged by whether they are right, and are not frozen."""
    ours = r"_error$|ldr$|^(quality|fold)_flag|^liquid_|^air_velocity|^fall_speed"
    return not re.search(ours, variable)


def parameters(call):
    found = kazr_app if call in kazr_app.__all__ else kazr_core
    for name in call.split("."):
        found = getattr(found, name)
    return [
        str(p.replace(annotation=p.empty)) for p in inspect.signature(found).parameters.values()
    ]


def usage(option):
    words = ["required" if option.required else str(option.default)]
    if option.multiple or option.nargs == -1:
        words.append("repeatable")
    if getattr(option, "is_flag", False):
        words.append("flag")
    return ", ".join(words)


def options(command):
    return {
        name if name.startswith("-") else "ARGUMENT": usage(option)
        for option in command.params
        for name in option.opts
    }


def outputs():
    kazr = open_spectra(MIXED, end="2016-06-19T12:00:30")
    both = open_spectra(DATA / "version2" / "spectra.nc", layout=DATA / "version2" / "layout.toml")
    found = {}
    for product in ("native", "averaged", "shifted"):
        found[product] = contents(process(kazr, product=product))
        found[f"{product} with LDR"] = contents(process(both, product=product))
        found[f"{product} spectra"] = contents(processed_spectra(kazr, product=product))
    return found


def contents(dataset):
    variables = {
        name: " ".join([*variable.dims, str(variable.dtype)])
        for name, variable in dataset.variables.items()
    }
    return variables | {f":{name}": "attribute" for name in dataset.attrs}


def surface():
    return {
        "exports": {
            name: [base.__name__ for base in getattr(getattr(kazr_core, name), "__bases__", ())]
            for name in kazr_core.__all__
        },
        "calls": {call: parameters(call) for call in CALLS},
        "commands": {
            name: options(command)
            for name, command in typer.main.get_command(make_app()).commands.items()
        },
        "settings": {
            name: {"default": value, "bounds": SETTINGS[name].bounds} for name, value in Settings()
        },
        "layout keys": {name: key.is_required() for name, key in Layout.model_fields.items()},
        "outputs": outputs(),
    }
