from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path

import numpy as np
from typer import Exit

from kazr_app.cli import options
from kazr_app.cli.terminal import complain, mention_skipped, say, track
from kazr_core import InputError, Settings, Spectra
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.formats.layout import as_layout, assignment
from kazr_core.io.opening import guess_layout, parse_span, streams_in
from kazr_core.io.series.archive import scan
from kazr_core.io.series.stream import Span, Stream
from kazr_core.settings import differences
from kazr_core.spectra import Section


def info(
    files: options.Files,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
) -> None:
    """Say what files hold, what had to be assumed, and which settings their radar starts with.

    For a netCDF file that no reader knows, suggest a layout. Save it and give it as --layout.
    """
    span = parse_span(start, end)
    archive = scan(files, as_layout(layout), track=track("Indexing"))
    errors = [failure.error for failure in archive.failures if not failure.harmless]
    for stream in streams_in(archive, span, files) if archive.streams or not errors else []:
        try:
            for line in _describe(stream, span):
                say(line)
        except InputError as error:
            errors.append(error)
    mention_skipped(archive.failures)
    for problem in errors:
        complain(str(problem))
    unknown = (f.path for f in archive.failures if isinstance(f.error, UnknownLayoutError))
    if path := next(unknown, None):
        for line in guess_layout(path).to_toml().splitlines():
            say(line)
    if errors:
        raise Exit(1)


def _describe(stream: Stream, span: Span) -> list[str]:
    hours = stream.hours(span)
    spectra = stream.read_hour(hours[0], span)
    facts = [("Files", _names(stream.paths)), ("Hours", str(len(hours)))]
    if stream.instrument:
        facts.append(("Instrument", stream.instrument))
    facts += _facts(spectra)
    return [stream.summary, *(f"  {name + ':':<13}{fact}" for name, fact in facts)]


def _names(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _facts(spectra: Spectra) -> Iterator[tuple[str, str]]:
    origin = spectra.origin
    yield "Format", f"{origin.format} (simulated data)" if origin.simulated else origin.format
    place = zip(astuple(origin.position), ("°N", "°E", " m"), strict=True)
    if position := ", ".join(f"{value:.7g}{unit}" for value, unit in place if value is not None):
        yield "Position", position
    yield "First hour", f"{spectra.time.size:,} profiles, {spectra.count:,} spectra"
    for section in spectra.sections:
        ranges, axis = spectra.range[section.columns], section.axis
        yield "Gates", f"{ranges.size} from {ranges[0]:.0f} to {ranges[-1]:.0f} m"
        low, high = axis.velocities[[0, -1]]
        yield "Velocity", f"{axis.n_bins} bins from {low:.2f} to {high:.2f} m/s, positive downward"
        yield "Averages", _averages(spectra, section)
        correlation = section.correlation_at(spectra.time[0])
        yield "Correlation", f"{correlation:.2f} between the noise of neighbouring bins"
    yield "Noise", "removed by the instrument" if spectra.noise_removed else "included"
    yield "Calibration", "none" if spectra.calibration_db is None else "dBZ"
    if spectra.cross:
        ratio = "slanted LDR" if spectra.slanted else "LDR"
        yield "Channels", f"co- and cross-polar, for {ratio}"
    for name, value in differences(spectra.settings, Settings()).items():
        yield "Starts with", assignment(name, value)
    for note in origin.notes:
        yield "Note", note


def _averages(spectra: Spectra, section: Section) -> str:
    stated = np.median(spectra.n_averages[:, section.columns])
    if spectra.measured_averages is not None:
        measured = np.median(spectra.measured_averages[:, section.columns])
        if measured != stated:
            return f"{stated:g}, which scatter like {measured:.3g}"
    return f"{stated:g}"
