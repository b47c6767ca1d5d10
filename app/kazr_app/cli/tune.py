from pathlib import Path
from typing import Annotated

from typer import Option

from kazr_app.cli import options
from kazr_app.cli.terminal import remark, say
from kazr_core.batch.protect import check_not_a_day
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import only_stream, open_streams, parse_span
from kazr_core.pipeline import Pipeline
from kazr_core.system.atomic import atomic_path
from kazr_core.tuning.excerpts import read_excerpts
from kazr_core.tuning.marks_file import load_marks
from kazr_core.tuning.suggest import advice_from


def tune(
    files: options.Files,
    output: Annotated[
        Path, Option("--output", "-o", metavar="SETTINGS.toml", help="The file to write.")
    ],
    preset: options.Preset = None,
    settings_file: options.SettingsFile = None,
    assignments: options.Assignments = None,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
    marks_file: Annotated[
        Path | None,
        Option("--marks", metavar="MARKS", help="True peaks to fit to: a CSV, or pyPEAKO's file."),
    ] = None,
) -> None:
    """Suggest thresholds from a radar's own spectra, and write them as a settings file."""
    check_not_a_day(output)
    choose = options.settings_chooser(preset, settings_file, assignments)
    span, marks = parse_span(start, end), load_marks(marks_file) if marks_file else None
    stream = only_stream(open_streams(files, span, as_layout(layout)))
    spectra = read_excerpts(stream, span, marks)
    for note in spectra.origin.notes:
        remark(f"Note: {note}")
    advice = advice_from(Pipeline(spectra), choose(spectra.settings), marks)

    simulated = "simulated " if spectra.origin.simulated else ""
    report = [f"From {spectra.count:,} {simulated}spectra:", *map(str, advice.evidence)]
    with atomic_path(output, [*stream.paths, *filter(None, [layout, marks_file])]) as scratch:
        comments = "".join(f"# {line}\n" for line in report)
        scratch.write_text(comments + advice.settings.to_toml(), "utf-8")
    for line in (*report, f"Wrote {output}."):
        say(line)
