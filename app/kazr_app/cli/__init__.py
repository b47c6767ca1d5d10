"""The `kazr` command: one module a subcommand."""

import sys
from typing import Annotated

import typer

from kazr_app.cli import batch, info, process, samples, serve, simulate, tune
from kazr_app.cli.terminal import complain, say
from kazr_core import KazrError
from kazr_core.version import VERSION

app = typer.Typer(
    help="Declutter, split and average cloud radar Doppler spectra, and explore them live.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    serve.serve,
    process.process,
    batch.batch,
    tune.tune,
    info.info,
    samples.samples,
    simulate.simulate,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"kazr-explorer {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Options of `kazr` itself."""


def main() -> None:
    try:
        app(prog_name="kazr")
    except KazrError as error:
        complain(str(error))
        sys.exit(1)
