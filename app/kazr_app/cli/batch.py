from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from kazr_app.cli import options
from kazr_app.cli.terminal import (
    complain,
    mention_skipped,
    progress,
    remark,
    say,
    track,
)
from kazr_core import InputError
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import parse_span
from kazr_core.io.series.archive import scan


def batch(
    folders: Annotated[
        list[Path], Argument(metavar="DIR", help="The folders that hold the spectra.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUTDIR", help="The folder to write to.")
    ],
    product: options.ProductOption = "shifted",
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Use this many dask workers on this computer.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="URL", help="Use the workers of this dask scheduler.")
    ] = None,
    preset: options.Preset = None,
    settings_file: options.SettingsFile = None,
    assignments: options.Assignments = None,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
    temperature: options.Temperature = None,
    replace: Annotated[
        bool,
        Option(
            "--replace",
            help="Remove finished profiles that are no longer in the inputs. This applies from "
            "--start to --end.",
        ),
    ] = False,
) -> None:
    """Process an archive into one file and one picture for each day and radar mode.

    A second run does only what is missing or has changed. It keeps the finished profiles whose
    inputs are gone. It always processes whole clock hours.
    """
    # Here, so that --help does not wait for numba, xarray and Matplotlib.
    from kazr_core.batch.plan import BatchRequest, plan
    from kazr_core.batch.run import run
    from kazr_core.batch.workers import open_workers

    choose = options.settings_chooser(preset, settings_file, assignments)
    span = parse_span(start, end)
    archive = scan(
        [path.absolute() for path in folders], as_layout(layout), track=track("Indexing")
    )
    temperatures = options.temperature_near(temperature, archive.streams, span)
    request = BatchRequest(output.absolute(), product, span, choose, replace, temperatures)
    unreadable = [str(failure.error) for failure in archive.failures if not failure.harmless]
    mention_skipped(f for f in archive.failures if not f.path.is_relative_to(request.folder))
    plans = plan(archive, request)
    if not plans and not unreadable:
        raise InputError(f"There are no spectra to process in {', '.join(map(str, folders))}.")

    hours = sum(len(day.hours) for day in plans)
    with open_workers(workers, scheduler) as pool, progress("Hours", hours) as hour_done:
        report = run(plans, request, pool, hour_done, remark)
    problems = [*unreadable, *report.problems]
    for line in report.remarks:
        remark(line)
    for problem in problems:
        complain(problem)
    say(
        f"Hours: {report.hours_processed} processed, {report.hours_up_to_date} up to date. "
        f"Days written to {request.folder}: {report.days_written}. Failed: {len(problems)}."
    )
    if problems:
        raise Exit(1)
