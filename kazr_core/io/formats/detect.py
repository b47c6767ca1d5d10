"""Finds the reader for a file, and makes sure that every failure names the file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import netCDF4

from kazr_core.errors import InputError, KazrError
from kazr_core.io.file import netcdf
from kazr_core.io.file.recording import Recording
from kazr_core.io.file.unpack import MOMENTS_ONLY, Kind, NotSpectraError, open_source
from kazr_core.io.formats import arm, described, mira, mrr2, mrr_pro, rpg
from kazr_core.io.formats.layout import Layout
from kazr_core.io.formats.layout_guess import guess_layout
from kazr_core.system.netcdf import NETCDF_LOCK

# Each returns None for a file that is not its own.
_NETCDF_READERS = (
    arm.open_legacy,
    arm.open_cfradial,
    mira.open_znc,
    mrr_pro.open_netcdf,
    rpg.open_rpg2nc,
    rpg.open_per_chirp,
)
_MOMENT_NAMES = re.compile(r"reflectivity|mean_doppler|^(z[ehg]?a?|dbz\w*)$", re.IGNORECASE)


class UnknownLayoutError(InputError):
    """A netCDF file that may hold spectra, in a layout that we do not know."""

    guess = ""
    """A layout file for the user to edit."""


@contextmanager
def open_recordings(path: Path, layout: Layout | None) -> Iterator[list[Recording]]:
    """A file's recordings: one, unless its gates change part of the way through."""
    with _naming(path):
        source = open_source(path)
        if source.kind is Kind.MRR_TEXT:
            yield _named(mrr2.open_text(source), path)
        elif source.kind is Kind.RPG_BINARY:
            yield _named([rpg.open_lv0(source.plain)], path)
        else:
            with NETCDF_LOCK, netCDF4.Dataset(source.plain) as file:
                recording = _open_netcdf(file, path.name, layout)
                yield _named([recording], path, netcdf.says_simulated(file.__dict__))


def _open_netcdf(file: netCDF4.Dataset, name: str, layout: Layout | None) -> Recording:
    if netcdf.text(file, "history").startswith("Processed by kazr-explorer"):
        raise NotSpectraError(f"{MOMENTS_ONLY} It is an output of kazr; open its input instead.")
    if layout is not None:
        return described.open_netcdf(file, layout)
    for reader in _NETCDF_READERS:
        if recording := reader(file, name):
            return recording
    if guess := guess_layout(file):
        error = UnknownLayoutError(
            "its layout is unknown. `kazr info` prints a layout file to edit and give to --layout."
        )
        error.guess = guess
        raise error
    if any(_MOMENT_NAMES.search(variable) for variable in file.variables):
        raise NotSpectraError(
            f"{MOMENTS_ONLY} Use the radar's spectra files (at ARM, those with spec or spc "
            "in the name)."
        )
    raise NotSpectraError("the file holds no array of spectra. Use the radar's spectra files.")


def _named(recordings: list[Recording], path: Path, simulated: bool = False) -> list[Recording]:
    return [
        replace(each, origin=replace(each.origin, files=(path.name,), simulated=simulated))
        for each in recordings
    ]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        with _as_input_error():
            yield
    except InputError as error:
        error.args, error.path = (f"{path}: {error}",), path
        raise


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except KazrError:
        raise
    except MemoryError:
        raise InputError(
            "there is not enough memory. Read less of it with start and end."
        ) from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot be read ({cause}). Check it, or download it again.") from error
    except (RuntimeError, ValueError, IndexError, KeyError, TypeError) as error:
        # What a library or NumPy raises when a file's arrays are not what its format promises.
        cause = " ".join(str(error).split())
        raise InputError(
            f"it is damaged or not laid out as expected ({cause}). "
            "Download it again, or describe it with --layout."
        ) from error
