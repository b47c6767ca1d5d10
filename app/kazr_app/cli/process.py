from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kazr_app.cli import options
from kazr_app.cli.terminal import mention_skipped, remark, say, track
from kazr_core.io.formats.layout import as_layout
from kazr_core.io.opening import parse_span, usable_streams
from kazr_core.io.series.archive import scan
from kazr_core.io.series.stream import NoProfilesError, Span, Stream
from kazr_core.spectra import Spectra

if TYPE_CHECKING:
    from xarray import Dataset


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
    temperature: options.Temperature = None,
    spectra: Annotated[
        bool, Option("--spectra", help="Also write the spectra that the moments come from.")
    ] = False,
) -> None:
    """Process spectra into one netCDF file of moments."""
    # Here, so that --help does not wait for numba and xarray.
    from kazr_core.batch.protect import check_not_a_day
    from kazr_core.output.netcdf import write_netcdf
    from kazr_core.pipeline import Pipeline
    from kazr_core.processed import moments_and_spectra

    choose = options.settings_chooser(preset, settings_file, assignments)
    span = parse_span(start, end)
    archive = scan(files, as_layout(layout))
    mention_skipped(failure for failure in archive.failures if failure.path != output)
    streams = usable_streams(archive, span, files)
    inputs = [*files, *(path for stream in archive.streams for path in stream.paths)]
    inputs += filter(None, (settings_file, layout, *(temperature or ())))
    inputs += (path for given in temperature or () for path in given.rglob("*"))
    temperatures = options.temperature_near(temperature, streams, span)
    further = (output.with_stem(f"{output.stem}.part{n + 1}") for n in range(1, len(streams)))
    paths = [output, *further]
    for path in paths:
        check_not_a_day(path)
    if len(streams) > 1:
        remark("The radar, the gates or the FFT length change, so each part gets its own file.")
    make = moments_and_spectra if spectra else Pipeline.run
    content = "moments and spectra" if spectra else "moments"

    def process_hour(hour: Spectra) -> "Dataset":
        """From its own starting settings, as in kazr batch."""
        return make(Pipeline(hour), choose(hour.settings), product, temperatures)

    for stream, path in zip(streams, paths, strict=True):
        write_netcdf(_remarking(map(process_hour, _hour_by_hour(stream, span))), path, inputs)
        say(f"Wrote {path}: {product} {content} of {stream.name}.")


def _hour_by_hour(stream: Stream, span: Span) -> Iterator[Spectra]:
    """So that memory does not grow with the length of the stream."""
    found_any = False
    for hour in track("Hours")(stream.hours(span)):
        with suppress(NoProfilesError):
            yield stream.read_hour(hour, span)
            found_any = True
    if not found_any:
        raise stream.nothing_in_span()


def _remarking(results: Iterable["Dataset"]) -> Iterator["Dataset"]:
    """Pass results on. Tell once of each thing that the reader assumed, and if all are empty."""
    from kazr_core.output.empty import why_no_moments

    told = {""}
    why_empty: list[str | None] = []
    for result in results:
        simulated = "The spectra are simulated." if result.attrs["simulated"] == "true" else ""
        for note in (simulated, *result.attrs["reader_notes"].split("\n")):
            if note not in told:
                told.add(note)
                remark(f"Note: {note}")
        why_empty.append(why_no_moments(result))
        yield result
        del result
    if all(why_empty):
        for reason in dict.fromkeys(why_empty):
            remark(f"Warning: {reason}")
