from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from kazr_app.cli import options
from kazr_app.cli.terminal import announce_compiling, remark, say
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import only_stream, open_streams, parse_span
from kazr_core.pipeline import Pipeline
from kazr_core.system.atomic import atomic_path
from kazr_core.tuning.suggest import (
    apply_suggestions,
    reconciled,
    suggest_for_clutter,
    suggest_for_peaks,
)
from kazr_core.tuning.survey import survey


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
) -> None:
    """Suggest thresholds from a radar's own spectra, and write them as a settings file."""
    choose = options.settings_chooser(preset, settings_file, assignments)
    span = parse_span(start, end)
    stream = only_stream(open_streams(files, span, as_layout(layout)))
    # An even sample, about as large as one hour.
    spectra = stream.read(replace(span, stride=max(len(stream.hours(span)) - 1, 1)))
    for note in spectra.origin.notes:
        remark(f"Note: {note}")
    announce_compiling()
    pipeline, settings = Pipeline(spectra), choose(spectra.settings)
    clutter = survey(pipeline, settings)
    suggestions = reconciled(
        suggest_for_clutter(clutter, clutter.samples()), suggest_for_peaks(pipeline, settings)
    )

    simulated = "simulated " * spectra.origin.simulated
    report = [f"From {spectra.count:,} {simulated}spectra:", *map(str, suggestions)]
    with atomic_path(output, [*stream.paths, *filter(None, [layout])]) as scratch:
        comments = "".join(f"# {line}\n" for line in report)
        scratch.write_text(comments + apply_suggestions(settings, suggestions).to_toml(), "utf-8")
    for line in (*report, f"Wrote {output}."):
        say(line)
