"""The `kazr` command: one module a subcommand, imported only when that subcommand is run."""

import sys
from collections.abc import Callable, Collection
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from kazr_app.cli.terminal import complain, say
from kazr_core import KazrError
from kazr_core.system.paths import user_path

COMMANDS = {
    "serve": "Open the dashboard in a browser.",
    "process": "Process spectra into one netCDF file of moments.",
    "batch": "Process an archive into one file for each day.",
    "tune": "Suggest settings from a radar's own spectra.",
    "info": "Say what files hold.",
    "samples": "Download measured spectra to try.",
    "simulate": "Write simulated spectra, and their truth.",
    "score": "Compare moments with the truth of simulated spectra.",
    "prepare": "Compile everything now, so that nobody waits later.",
}


def make_app(loaded: Collection[str] = COMMANDS) -> typer.Typer:
    """The subcommands that are not `loaded` are only listed."""
    app = typer.Typer(
        help="Remove clutter from cloud radar Doppler spectra, split them into peaks, compute "
        "their moments, and explore the results.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name, summary in COMMANDS.items():
        add = app.command(name, short_help=summary)
        if name in loaded:
            add(_with_home_expanded(getattr(import_module(f"{__name__}.{name}"), name)))
        else:
            add(lambda: None)
    return app


def _with_home_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """A shell leaves the ~ in --settings=~/a.toml as it is, and Windows leaves every ~."""

    def expanded(value: Any) -> Any:
        if isinstance(value, list):
            return [expanded(each) for each in value]
        return user_path(value) if isinstance(value, Path) else value

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(**{name: expanded(value) for name, value in arguments.items()})

    return run


def _print_version(wanted: bool) -> None:
    if wanted:
        from kazr_core.version import VERSION

        say(f"kazr-explorer {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Options of `kazr` itself."""


def main() -> None:
    subcommand = [word for word in sys.argv[1:] if not word.startswith("-")][:1]
    try:
        make_app(subcommand)(prog_name="kazr")
    except KazrError as error:
        complain(str(error))
        sys.exit(1)
