"""From whatever a user has to Spectra."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from kazr_core.errors import InputError, SettingsError
from kazr_core.io.file.kinds import LeftOutError, NotSpectraError
from kazr_core.io.file.unpack import unpack
from kazr_core.io.file.variables import from_xarray
from kazr_core.io.formats.detect import (
    as_input_error,
    errors_naming,
    members_of,
    netcdf_file,
    recordings_in,
)
from kazr_core.io.formats.generic_netcdf.guess import Guess, guess
from kazr_core.io.formats.layout import Layout, LayoutLike, as_layout
from kazr_core.io.formats.starting_settings import with_starting_settings
from kazr_core.io.series.archive import Archive, Failure, scan
from kazr_core.io.series.assemble import assemble
from kazr_core.io.series.header import usual_interval_s
from kazr_core.io.series.stream import NoProfilesError, Span, SpectraCollector, Stream
from kazr_core.spectra import Spectra
from kazr_core.system.paths import user_path
from kazr_core.times import Instant, parse_instant

if TYPE_CHECKING:
    import xarray as xr

PathName = str | PathLike[str]

_MOST_NAMED = 5


def open_spectra(
    path_or_paths: PathName | Iterable[PathName] | xr.DataArray | xr.Dataset,
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    layout: LayoutLike | None = None,
) -> Spectra:
    """Read Doppler spectra into memory. The format is found from the content.

    Parameters
    ----------
    path_or_paths
        Files, folders, or tar or zip archives, all of one radar; a KAZR's xpol files may come
        with its copol files. Or a DataArray or a Dataset, with a `layout`.
    start, end
        Only the profiles from `start` up to, but not including, `end` are read. Times without a
        zone are UTC.
    layout
        A TOML file or a dict that describes xarray data, or a netCDF file that no reader knows.
        `kazr info FILE` guesses one.

    Returns
    -------
    Spectra
        On `time` (UTC) and `range` (m), with velocities in m/s and positive downward, whatever
        the file's sign. What the reader assumed, skipped or repaired is in `.origin.notes`.

    Raises
    ------
    InputError
        With the file, the cause and what to do.

    Examples
    --------
    >>> from kazr_core import open_spectra
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> spectra.origin.simulated
    True
    >>> open_spectra("data_samples/simulated-rain.nc", end=spectra.time[5]).time.size
    5
    """
    span = parse_span(start, end)
    if hasattr(path_or_paths, "dims"):  # without importing xarray, which takes half a second
        return _from_xarray(path_or_paths, span, as_layout(layout))
    names: Iterable[Any] = (
        [path_or_paths] if isinstance(path_or_paths, str | PathLike) else path_or_paths
    )
    paths = [user_path(name) for name in names]
    archive = scan(paths, as_layout(layout))
    spectra = only_stream(usable_streams(archive, span, paths)).read(span)
    return spectra.with_notes(*_passed_over(archive.failures))


def _passed_over(failures: list[Failure]) -> Iterator[str]:
    left_out = [each for each in failures if isinstance(each.error, LeftOutError)]
    if left_out:
        names = _first_few([each.path.name for each in left_out], ", ")
        yield f"Left out {names}. {left_out[0].error}"
    if strays := [f.path.name for f in failures if not isinstance(f.error, LeftOutError)]:
        yield f"Passed over files that hold no spectra: {_first_few(strays, ', ')}."


def open_streams(paths: Sequence[Path], span: Span, layout: Layout | None) -> list[Stream]:
    return usable_streams(scan(paths, layout), span, paths)


def usable_streams(archive: Archive, span: Span, paths: Sequence[Path]) -> list[Stream]:
    """As `streams_in`, but a bad file raises, and a cross channel comes only with its partner."""
    for failure in archive.failures:
        if not failure.harmless:
            raise failure.error
    streams = streams_in(archive, span, paths)
    return [stream for stream in streams if not stream.is_cross] or streams


def streams_in(archive: Archive, span: Span, paths: Sequence[Path]) -> list[Stream]:
    """The streams with something in `span`, of which there must be one."""
    if not archive.streams:
        failed = [each.path for each in archive.failures]
        if failed and failed == list(map(user_path, paths)):
            raise archive.failures[0].error
        near_misses = (
            f" {f.error}" for f in archive.failures if isinstance(f.error, NotSpectraError)
        )
        where = _first_few([str(path) for path in paths], ", ") or "no paths"
        raise InputError(f"No spectra files found in {where}.{next(near_misses, '')}")
    wanted = [s for s in archive.streams if s.hours(span) and any(map(span.meets, s.headers))]
    if not wanted:
        raise archive.streams[0].nothing_in_span()
    return wanted


def only_stream(streams: list[Stream]) -> Stream:
    if len(streams) > 1:
        parts = _first_few([stream.summary for stream in streams], "; ")
        raise InputError(
            "The radar, the gates or the FFT length change between these files, so take each "
            f"part on its own, by its files or with start and end: {parts}."
        )
    return streams[0]


def _first_few(items: list[str], separator: str) -> str:
    more = len(items) - _MOST_NAMED
    named = separator.join(items[:_MOST_NAMED])
    return f"{named} and {more:,} more" if more > 0 else named


def guess_layout(path: Path, spectra: str | list[str] | None = None) -> Guess:
    """For a netCDF file, or the first such in an archive. `spectra` picks the variable."""

    def of_member(member: str) -> Guess:
        name = PurePosixPath(member).name or path.name
        with errors_naming(path, member), netcdf_file(unpack(path, member), name) as file:
            return guess(file, spectra)

    path = user_path(path)
    *members, last = members_of(path)
    for member in members:
        with suppress(InputError):
            return of_member(member)
    return of_member(last)


def parse_span(start: Instant | None, end: Instant | None) -> Span:
    first = None if start is None else parse_instant(start, "start")
    last = None if end is None else parse_instant(end, "end")
    if first is not None and last is not None and first >= last:
        raise SettingsError(f"start ({start}) must be before end ({end}).")
    return Span(first, last)


def _from_xarray(data: Any, span: Span, layout: Layout | None) -> Spectra:
    kind, attributes = type(data).__name__, data.attrs
    if not hasattr(data, "data_vars"):
        layout = (layout or Layout()).replace(spectra="spectra")
        data = data.to_dataset(name="spectra")
    elif layout is None:
        raise SettingsError("A Dataset needs a layout that names its spectra.")
    found = []
    try:
        with as_input_error():
            for recording in recordings_in(from_xarray(data, attributes), layout):
                pieces = SpectraCollector()
                pieces.add(recording, span.holds)
                found += pieces.spectra
    except InputError as error:
        raise InputError(f"The {kind}: {error}") from None
    if not found:
        raise NoProfilesError(f"No profile of the {kind} lies between start and end.")
    if len(found) > 1:
        raise InputError(f"The {kind}'s gates or velocities change. Take each part on its own.")
    spectra = assemble(found)
    return with_starting_settings(spectra, usual_interval_s(spectra.time))
