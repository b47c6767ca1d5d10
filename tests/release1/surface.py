"""All that a program can lean on, in the form in which `surface.json` recorded release 1's."""

import inspect

import typer

import kazr_core
from kazr_app.cli import app
from kazr_core import Settings, open_spectra, process
from kazr_core.io.formats.layout import Layout
from kazr_core.settings import SETTINGS
from tests.helpers import MIXED

CALLS = (
    *("open_spectra", "process", "explain", "Settings.replace", "Settings.save"),
    *("Settings.to_toml", "Settings.load", "Settings.from_toml", "Settings.preset"),
)


def parameters(call):
    found = kazr_core
    for name in call.split("."):
        found = getattr(found, name)
    return [
        str(p.replace(annotation=p.empty)) for p in inspect.signature(found).parameters.values()
    ]


def options(command):
    return {
        name if name.startswith("-") else "ARGUMENT": (
            f"{'required' if option.required else option.default}"
            f"{', repeatable' * (option.multiple or option.nargs == -1)}"
            f"{', flag' * getattr(option, 'is_flag', False)}"
        )
        for option in command.params
        for name in option.opts
    }


def outputs(product):
    moments = process(open_spectra(MIXED, end="2016-06-19T12:00:30"), product=product)
    variables = {
        name: " ".join([*variable.dims, str(variable.dtype)])
        for name, variable in moments.variables.items()
    }
    return variables | {f":{name}": "attribute" for name in moments.attrs}


def surface():
    return {
        "exports": {
            name: [base.__name__ for base in getattr(getattr(kazr_core, name), "__bases__", ())]
            for name in kazr_core.__all__
        },
        "calls": {call: parameters(call) for call in CALLS},
        "commands": {
            name: options(command) for name, command in typer.main.get_command(app).commands.items()
        },
        "settings": {
            name: {"default": value, "bounds": SETTINGS[name].bounds} for name, value in Settings()
        },
        "layout keys": {name: key.is_required() for name, key in Layout.model_fields.items()},
        "outputs": {product: outputs(product) for product in ("native", "averaged", "shifted")},
    }
