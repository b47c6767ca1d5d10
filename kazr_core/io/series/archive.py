"""An index of files and folder trees, made from their headers."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from kazr_core.errors import InputError, KazrError
from kazr_core.io.file.unpack import NotSpectraError
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.header import Header, read_headers
from kazr_core.io.series.stream import Stream, group_streams
from kazr_core.system.atomic import atomic_path
from kazr_core.system.cache import cache_folder
from kazr_core.version import VERSION

_COMPANIONS = {".md", ".txt", ".log", ".json", ".toml", ".csv", ".pdf", ".png", ".jpg", ".py"}
_Index = dict[str, list[Header]]
_INDEX_JSON = TypeAdapter(_Index)


@dataclass(frozen=True)
class Failure:
    path: Path
    error: InputError
    harmless: bool
    """Found in a folder, and evidently never meant to hold spectra: a README, or moments."""


@dataclass(frozen=True)
class Archive:
    streams: list[Stream]
    failures: list[Failure]


def scan(
    paths: Sequence[Path],
    layout: Layout | None = None,
    *,
    confined: bool = False,
    track: Callable[[list[Path]], Iterable[Path]] = iter,
) -> Archive:
    """Index files and folders. If `confined`, links that lead out of them are refused."""
    roots = real_paths(paths)
    files = list(dict.fromkeys(file for path in paths for file in _files(path)))
    index_file = _index_file(paths, layout)
    known, index = _load(index_file), {}
    failures = []
    for file in track(files):
        try:
            if confined:
                check_inside(file, roots)
            stamp = file_stamp(file)
            index[stamp] = known.get(stamp) or read_headers(file, layout)
        except InputError as error:
            innocent = isinstance(error, NotSpectraError) or file.suffix.lower() in _COMPANIONS
            failures.append(Failure(file, error, innocent and file not in paths))
    if index_file and index != known:
        with suppress(KazrError, ValueError), atomic_path(index_file) as scratch:  # only a cache
            scratch.write_bytes(_INDEX_JSON.dump_json(index))
    headers = [header for headers in index.values() for header in headers]
    return Archive(group_streams(headers, layout), failures)


def real_paths(paths: Iterable[Path]) -> list[Path]:
    return [Path(os.path.realpath(path)) for path in paths]


def check_inside(file: Path, roots: Sequence[Path]) -> None:
    (real,) = real_paths([file])
    if not any(real.is_relative_to(root) for root in roots):
        error = InputError(
            f"{file}: it is a link to a place outside the served paths. Serve that place too."
        )
        error.path = file
        raise error


def file_stamp(file: Path) -> str:
    """Changes when the file does."""
    try:
        status = file.stat()
    except OSError:
        return ascii(str(file))  # reading it will say what is wrong
    return f"{str(file)!a} {status.st_size} {status.st_mtime_ns}"


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(path, onerror=unreadable.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        # Not followed, but listed, so that they are reported.
        yield from (link for name in subfolders if (link := Path(folder, name)).is_symlink())
    yield from (Path(error.filename) for error in unreadable)


def _index_file(paths: Sequence[Path], layout: Layout | None) -> Path | None:
    if not any(path.is_dir() for path in paths):
        return None
    identity = ascii((real_paths(paths), layout, VERSION))
    return cache_folder() / "indexes" / f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"


def _load(index_file: Path | None) -> _Index:
    with suppress(OSError, ValidationError, KazrError):
        if index_file:
            return _INDEX_JSON.validate_json(index_file.read_bytes())
    return {}
