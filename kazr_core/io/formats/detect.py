"""Finds the reader for a file, and makes sure that every failure names the file."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from kazr_core.errors import InputError, KazrError
from kazr_core.io.file.kinds import (
    ANOTHER_COPY,
    MOMENTS_ONLY,
    FileKind,
    NotSpectraError,
    UnavailableError,
)
from kazr_core.io.file.recording import Recording
from kazr_core.io.file.station import with_station
from kazr_core.io.file.unpack import UnpackedFile, unpack
from kazr_core.io.file.variables import File, from_netcdf
from kazr_core.io.formats import arm, mira, mrr2, mrr_pro, simulated
from kazr_core.io.formats.generic_netcdf.reader import open_with_layout
from kazr_core.io.formats.generic_netcdf.roles import candidates
from kazr_core.io.formats.layout import Layout
from kazr_core.io.formats.rpg import padded, per_chirp
from kazr_core.system.netcdf import NETCDF_LOCK, open_netcdf

# Each returns nothing for a file that is not its own.
_NETCDF_READERS = (
    simulated.open_simulated,
    arm.open_legacy,
    arm.open_cfradial,
    mira.open_znc,
    mrr_pro.open_netcdf,
    padded.open_rpg2nc,
    per_chirp.open_zspec,
    per_chirp.open_export,
)
_MOMENT_NAMES = re.compile(r"reflectivity|mean_doppler|(^|/)(z[ehg]?a?|dbz\w*)$", re.IGNORECASE)
_ADVICE = {
    errno.EBUSY: "Close it there, or open a copy.",
    errno.EACCES: "Check that you may read it, and that no other program holds it.",
}


class UnknownLayoutError(InputError):
    """A netCDF file that may hold spectra, in a layout that we do not know."""


def members_of(path: Path) -> list[str]:
    """The files in a tar or zip archive. Any other file has one member, with an empty name."""
    with errors_naming(path):
        return list(unpack(path).members) or [""]


@contextmanager
def open_recordings(
    path: Path, layout: Layout | None, member: str = ""
) -> Iterator[list[Recording]]:
    """A file's recordings: one, unless its gates or velocities change part of the way through."""
    name = PurePosixPath(member).name or path.name
    with errors_naming(path, member):
        source = unpack(path, member)
        if source.kind is FileKind.MRR_TEXT:
            yield [each.with_origin(files=(name,)) for each in mrr2.open_text(source)]
        elif source.kind is FileKind.RPG_BINARY:
            yield [padded.open_lv0(source.plain).with_origin(files=(name,))]
        else:
            with netcdf_file(source, name) as file:
                yield [each.with_origin(files=(name,)) for each in recordings_in(file, layout)]


@contextmanager
def netcdf_file(source: UnpackedFile, name: str) -> Iterator[File]:
    if source.kind is not FileKind.NETCDF:
        raise InputError("it is not a netCDF file, and only those have layouts.")
    with NETCDF_LOCK, open_netcdf(source.plain) as dataset:
        yield from_netcdf(dataset, name, source.plain.stat().st_size)


def recordings_in(file: File, layout: Layout | None) -> list[Recording]:
    if file.text("history").startswith("Processed by kazr-explorer"):
        raise NotSpectraError(f"{MOMENTS_ONLY} It is an output of kazr. Open its input instead.")
    if simulated.is_truth(file.attributes):
        raise NotSpectraError("it is the truth of simulated spectra, and holds no spectra itself.")
    if layout is not None:
        return [with_station(each, file) for each in open_with_layout(file, layout)]
    recordings, read = [], list[str]()
    for path in ("", *file.groups):
        if any(done == "" or path.startswith(f"{done}/") for done in read):
            continue  # it inherits the spectra of a group that was read
        group = file.group(path)
        for reader in _NETCDF_READERS:
            if found := reader(group):
                recordings += [with_station(each, group) for each in found]
                read.append(path)
                break
    if recordings:
        return recordings
    if likely := candidates(file):
        raise UnknownLayoutError(
            f"its layout is unknown, though {likely[0].spectra.name} may hold spectra. "
            "`kazr info FILE > layout.toml` writes a guess to give to --layout."
        )
    if any(_MOMENT_NAMES.search(variable) for variable in file.variables):
        raise NotSpectraError(
            f"{MOMENTS_ONLY} Use the radar's spectra files (at ARM, those with spec or spc "
            "in the name)."
        )
    raise NotSpectraError("the file holds no array of spectra. Use the radar's spectra files.")


@contextmanager
def errors_naming(path: Path, member: str = "") -> Iterator[None]:
    try:
        with as_input_error():
            yield
    except InputError as error:
        where = f"{path}, {member}" if member else path
        error.args, error.path = (f"{where}: {' '.join(str(error).split())}",), path
        raise


@contextmanager
def as_input_error() -> Iterator[None]:
    try:
        yield
    except KazrError:
        raise
    except MemoryError:
        raise UnavailableError(
            "there is not enough memory. Read less of it with start and end."
        ) from None
    except OSError as error:
        cause, code = error.strerror or error, error.errno or 0
        if code <= 0 or code == errno.EINVAL:
            raise _netcdf_error(str(cause)) from error
        raise UnavailableError(f"it cannot be read: {cause}. {_ADVICE.get(code, '')}") from error
    except (
        RuntimeError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
    ) as error:
        if str(error).startswith("NetCDF:"):
            raise _netcdf_error(str(error)) from error
        # What a library or NumPy raises when a file's arrays are not what its format promises.
        raise InputError(
            f"it is not laid out as its format promises ({error!s:.200}). If it was changed, use "
            "the original or describe it with --layout."
        ) from error


def _netcdf_error(cause: str) -> InputError:
    if "filter" in cause.lower():
        return UnavailableError(
            "it is compressed with a filter that this netCDF library lacks. Name the filter's "
            "folder in HDF5_PLUGIN_PATH, or get a copy that is compressed with zlib."
        )
    return InputError(f"it is damaged ({cause:.200}). {ANOTHER_COPY}")
