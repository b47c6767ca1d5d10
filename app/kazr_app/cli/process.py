from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr
from typer import Option

import kazr_core
from kazr_app.cli import options
from kazr_app.cli.terminal import announce_compiling, remark, say, track
from kazr_core import Settings
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import open_streams, parse_span
from kazr_core.io.series.stream import NoProfilesError, Span, Stream
from kazr_core.output.netcdf import write_netcdf


def process(
    files: options.Files,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.nc", help="The file to write.")],
    product: options.ProductOption = "shifted",
    preset: options.Preset = None,
    settings_file: options.SettingsFile = None,
    assignments: options.Assignments = None,
    start: options.Start = None,
    end: options.End = None,
    layout: options.LayoutFile = None,
) -> None:
    """Process spectra into one netCDF file of moments."""
    choose = options.settings_chooser(preset, settings_file, assignments)
    span = parse_span(start, end)
    streams = open_streams(files, span, as_layout(layout))
    inputs = [*files, *(path for stream in streams for path in stream.paths)]
    inputs += filter(None, (settings_file, layout))
    if len(streams) > 1:
        remark("The radar, the gates or the FFT length change, so each part gets its own file.")
    announce_compiling()
    for part, stream in enumerate(streams, start=1):
        path = output if part == 1 else output.with_stem(f"{output.stem}.part{part}")
        hours = track("Hours")(stream.hours(span))
        results = _hour_by_hour(stream, hours, span, choose(stream.settings), product)
        write_netcdf(_remarking(results), path, inputs)
        say(f"Wrote {path}: {product} moments of {stream.name}.")


def _hour_by_hour(
    stream: Stream, hours: Iterable[np.datetime64], span: Span, settings: Settings, product: str
) -> Iterator[xr.Dataset]:
    """So that memory does not grow with the length of the stream."""
    found_any = False
    for hour in hours:
        with suppress(NoProfilesError):
            yield kazr_core.process(stream.read_hour(hour, span), settings, product)
            found_any = True
    if not found_any:
        raise stream.nothing_in_span()


def _remarking(results: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Pass results on, and tell the user once of each thing that the reader had to assume."""
    told = {""}
    for result in results:
        simulated = "The spectra are simulated." * (result.attrs["simulated"] == "true")
        for note in (simulated, *result.attrs["reader_notes"].split("\n")):
            if note not in told:
                told.add(note)
                remark(f"Note: {note}")
        yield result
        del result
