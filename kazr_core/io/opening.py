"""The front door: from whatever a user has to Spectra."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from kazr_core.errors import InputError, SettingsError
from kazr_core.io.formats import described
from kazr_core.io.formats.layout import Layout, LayoutLike, as_layout
from kazr_core.io.series.archive import Archive, scan
from kazr_core.io.series.assemble import assemble
from kazr_core.io.series.stream import NoProfilesError, Span, Stream, read_share
from kazr_core.spectra import Spectra
from kazr_core.times import Instant, parse_instant

PathName = str | PathLike[str]


def open_spectra(
    path_or_paths: PathName | Iterable[PathName] | xr.DataArray,
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    layout: LayoutLike | None = None,
) -> Spectra:
    """Read Doppler spectra into memory. The format is found from the content.

    Only the profiles from `start` up to, but not including, `end` are read; times without a
    zone are UTC. `layout`, a TOML file or a dict, describes any other netCDF file or a DataArray.
    What the reader had to assume is in `.origin.notes`.
    """
    span = parse_span(start, end)
    if isinstance(path_or_paths, xr.DataArray):
        return _from_data_array(path_or_paths, span, layout)
    names = [path_or_paths] if isinstance(path_or_paths, str | PathLike) else path_or_paths
    paths = [Path(name) for name in names]
    return only_stream(open_streams(paths, span, as_layout(layout))).read(span)


def open_streams(paths: Sequence[Path], span: Span, layout: Layout | None) -> list[Stream]:
    """As `streams_in`, and a file that cannot be used raises."""
    archive = scan(paths, layout)
    for failure in archive.failures:
        if not failure.harmless:
            raise failure.error
    return streams_in(archive, span, paths)


def streams_in(archive: Archive, span: Span, paths: Sequence[Path]) -> list[Stream]:
    """The streams with something in `span`, of which there must be one."""
    if not archive.streams:
        raise InputError(f"No spectra files found in {', '.join(map(str, paths)) or 'no paths'}.")
    wanted = [s for s in archive.streams if s.hours(span) and any(map(span.meets, s.headers))]
    if not wanted:
        raise archive.streams[0].nothing_in_span()
    return wanted


def only_stream(streams: list[Stream]) -> Stream:
    if len(streams) > 1:
        parts = "; ".join(stream.summary for stream in streams)
        raise InputError(
            "The radar, the gates or the FFT length change between these files, so take each "
            f"part on its own, by its files or with start and end: {parts}."
        )
    return streams[0]


def parse_span(start: Instant | None, end: Instant | None) -> Span:
    first = None if start is None else parse_instant(start, "start")
    last = None if end is None else parse_instant(end, "end")
    if first is not None and last is not None and first >= last:
        raise SettingsError(f"start ({start}) must be before end ({end}).")
    return Span(first, last)


def _from_data_array(array: xr.DataArray, span: Span, layout: LayoutLike | None) -> Spectra:
    try:
        recording = described.open_data_array(array, as_layout(layout) or Layout())
        shares = read_share(recording, span, [])
    except InputError as error:
        raise InputError(f"The DataArray: {error}") from None
    if not shares:
        raise NoProfilesError("No profile of the DataArray lies between start and end.")
    return assemble(shares)
