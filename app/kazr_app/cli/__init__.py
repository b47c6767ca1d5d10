"""The `kazr` command: one module a subcommand."""

import sys

import typer

from kazr_app.cli import batch, info, process, serve, simulate, tune
from kazr_app.cli.terminal import complain
from kazr_core import KazrError

app = typer.Typer(
    help="Declutter, split and average cloud radar Doppler spectra, and explore them live.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (serve.serve, process.process, batch.batch, tune.tune, info.info, simulate.simulate):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="kazr")
    except KazrError as error:
        complain(str(error))
        sys.exit(1)
