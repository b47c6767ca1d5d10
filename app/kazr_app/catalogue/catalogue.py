"""The radars and hours that a visitor is offered."""

import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kazr_app.catalogue.ancillary import Ancillary
from kazr_app.catalogue.disk import check_exist
from kazr_app.catalogue.file_process import FILE_PROCESS
from kazr_app.catalogue.limits import DEFAULT_BUDGET_GB
from kazr_app.catalogue.loaded import LoadedSpectra
from kazr_app.catalogue.radars import DemoRadar, FileRadar, RadarEntry
from kazr_app.catalogue.selection import Selection
from kazr_app.catalogue.uploads import Uploads
from kazr_core import InputError, Settings
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.formats.layout import LayoutLike
from kazr_core.io.opening import streams_in
from kazr_core.io.series.archive import Archive, Failure, scan, scan_in_steps
from kazr_core.io.series.stream import ALWAYS, Span

_FIRST_STEP_S = 0.2  # enough to index the files of an hour
_MOST_HOURS_TRIED = 24


class Index(NamedTuple):
    """What a selection held when it was last looked at."""

    archive: Archive
    known: dict[str, FileRadar]
    """By the keys of their streams. A radar whose files are gone stays, as they may come back."""
    further_steps: Iterator[Archive] | None = None
    """Of an index that `index_more` is to finish."""

    @property
    def radars(self) -> list[RadarEntry]:
        return [radar for radar in self.known.values() if radar.hours()]


class Catalogue:
    """Visitors name a radar from this list and a time, and never a path."""

    has_owner = False
    """Whether somebody, with a token, can open more."""
    uploads: Uploads | None = None
    """Only an owner's catalogue has them."""
    ancillary = Ancillary()

    def __init__(
        self,
        paths: Sequence[Path] = (),
        *,
        choose: Callable[[Settings], Settings] = lambda settings: settings,
        span: Span = ALWAYS,
        layout: LayoutLike | None = None,
        budget_gb: float = DEFAULT_BUDGET_GB,
        in_memory: Sequence[RadarEntry] = (),
    ) -> None:
        self.starting_settings, self.loaded = cache(choose), LoadedSpectra(budget_gb)
        self.indexes: dict[Selection, Index] = {}
        """Replaced and never changed, since other threads read it."""
        self._without_files = [*in_memory, DemoRadar()]
        self._twins: dict[str, RadarEntry] = {}
        self._shared: Catalogue | None = None
        self._failed_once: set[Selection] = set()
        self._watchers: list[Callable[[], None]] = []
        self._lock = threading.Lock()
        if paths:
            self.open(Selection.to_serve(paths, layout, span))

    def for_owner(self, upload_gb: float) -> "Catalogue":
        """One that offers the same, and also what its owner opens. They share their memory."""
        own = copy.copy(self)
        own.extend(self, Uploads(upload_gb))
        return own

    def extend(self, shared: "Catalogue", uploads: Uploads) -> None:
        self._shared, self.indexes, self._watchers, self.uploads = shared, {}, [], uploads
        self._twins = {}
        shared.watch(self._notify)

    @property
    def _all_indexes(self) -> dict[Selection, Index]:
        return self._shared.indexes | self.indexes if self._shared else self.indexes

    def _file_radars(self, *, served: bool) -> list[RadarEntry]:
        indexes = self._all_indexes.items()
        return [radar for each, index in indexes if each.served == served for radar in index.radars]

    @property
    def radars(self) -> dict[str, RadarEntry]:
        served, others = self._file_radars(served=True), self._file_radars(served=False)
        return {
            radar.key: radar for radar in (*served, *self._without_files, *others)
        } | self._twins

    def radar(self, key: str) -> RadarEntry:
        """The one that a link means. Raises KeyError."""
        radars = self.radars
        aliases = {alias: radar for radar in reversed(radars.values()) for alias in radar.aliases}
        return (aliases | radars)[key]

    @property
    def first_radar(self) -> RadarEntry:
        return next(iter(self.radars.values()))

    @property
    def first_choices(self) -> list[RadarEntry]:
        """Where a visitor with no link may start. The demo would pass for files that are blank."""
        return self._file_radars(served=True) or [self.first_radar]

    @property
    def newest_radar(self) -> RadarEntry:
        """The one that the owner opened last, if there is one."""
        opened = reversed(self.indexes.values()) if self._shared else ()
        return next((radar for index in opened for radar in index.radars), self.first_radar)

    @property
    def indexing(self) -> tuple[int, int] | None:
        """How many files have been indexed, and of how many. None when all have."""
        archives = [each.archive for each in self._all_indexes.values() if each.archive.n_pending]
        total, pending = sum(a.n_files for a in archives), sum(a.n_pending for a in archives)
        return (total - pending, total) if pending else None

    @property
    def waits_for_files(self) -> bool:
        """Whether paths are served in which no radar has been found yet."""
        return any(each.served and not index.known for each, index in self._all_indexes.items())

    @property
    def failures(self) -> list[Failure]:
        return [each for index in self._all_indexes.values() for each in index.archive.failures]

    @property
    def home(self) -> Path:
        """Where browsing starts."""
        paths = (path for each in self._all_indexes if each.served for path in each.paths)
        return next((path if path.is_dir() else path.parent for path in paths), Path()).absolute()

    def first_readable(self, radars: Sequence[RadarEntry]) -> tuple[RadarEntry, np.datetime64]:
        """Where to start looking. It reads, so it may wait. Failing that, the first error."""
        errors = []
        for radar in radars:
            for hour in radar.hours()[:_MOST_HOURS_TRIED]:
                try:
                    self.loaded.pipeline(radar, hour)
                    return radar, hour
                except InputError as error:
                    errors.append(error.with_traceback(None))
        raise errors[0] if errors else InputError("The files are gone.")

    def announce(self, selection: Selection) -> None:
        """Let pages know that a selection is about to be opened, so that their links wait."""
        self._withdraw(selection)
        with self._lock:
            unread = Archive([], [], n_pending=len(selection.paths))
            self.indexes = self.indexes | {selection: Index(unread, {})}

    def open(
        self,
        selection: Selection,
        *,
        whole: bool = True,
        cancelled: Callable[[], bool] = lambda: False,
        enough: Callable[[list[RadarEntry]], bool] = bool,
        waits: bool = False,
    ) -> list[RadarEntry]:
        """Offer the radars of a selection. There must be one, unless a folder `waits` for files.

        Unless the `whole` is wanted, this returns with `enough` radars. `index_more` does the rest.
        """
        if selection not in self.indexes or self.indexes[selection].known:
            self.announce(selection)
        try:
            check_exist(selection.paths)
            steps = scan_in_steps(
                selection.paths,
                selection.layout,
                confined=selection.served,
                first=selection.span.start,
                step_s=_FIRST_STEP_S,
            )
            for archive in steps:
                if cancelled():
                    raise InputError("Opening was cancelled.")
                if not (archive.n_pending or (waits and _may_yet_fill(archive, selection))):
                    _check_holds_spectra(archive, selection)
                radars = self._update(selection, archive, None if whole else steps)
                if not whole and enough(radars):
                    break
        except BaseException:
            self._withdraw(selection)
            raise
        return radars

    def open_readable(
        self,
        selection: Selection,
        instead_of: Selection | None = None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> tuple[RadarEntry, np.datetime64]:
        """Offer a selection only if some of it can be read, and say where to start looking."""

        def has_a_readable_hour(radars: list[RadarEntry]) -> bool:
            with suppress(InputError):
                return bool(self.first_readable(radars))
            return False

        radars = self.open(selection, whole=False, cancelled=cancelled, enough=has_a_readable_hour)
        try:
            start = self.first_readable(radars)
        except InputError:
            self._withdraw(selection)
            raise
        if instead_of and instead_of != selection:  # the same files, with another layout
            self._withdraw(instead_of)
        return start

    def add_ancillary(self, new: Ancillary) -> None:
        self.ancillary = self.ancillary.updated(new)
        self._notify()

    def offer_twin(self, twin: RadarEntry) -> None:
        """In place of an earlier twin of the same radar."""
        self._twins = self._twins | {twin.key: twin}
        self._notify()

    def open_samples(self, samples: Iterable[Selection]) -> None:
        for sample in samples:
            with suppress(InputError):  # a damaged sample must not keep the demo from opening
                self.open(sample)

    def close(self, selection: Selection) -> None:
        """Stop offering it. If its files were uploaded, they are removed."""
        self._withdraw(selection)
        if self.uploads and selection.drop:
            self.uploads.remove(selection.drop)

    def _withdraw(self, selection: Selection) -> None:
        with self._lock:
            indexes = dict(self.indexes)
            index, self.indexes = indexes.pop(selection, None), indexes
        if index:
            for radar in index.known.values():
                self.loaded.forget(radar)
            self._notify()

    def leave(self) -> None:
        """Its visitor's last tab is gone, so their uploads go."""
        if self.uploads:
            for selection in self.indexes:
                if selection.drop:
                    self.close(selection)
            self.uploads.remove_all()

    def index_more(self) -> bool:
        """Take one more step with each unfinished index, and say whether there was one."""
        unfinished = {each: index.further_steps for each, index in self.indexes.items()}
        for selection, steps in unfinished.items():
            if steps:
                self._update(selection, next(steps), steps)
        return any(unfinished.values())

    def refresh(self) -> bool:
        """Look at the files again, and say whether any has changed."""
        changed = False
        for selection, index in self.indexes.items():
            if not (selection.drop or index.archive.n_pending):
                changed |= self._refresh(selection, index.archive)
        return changed

    def _refresh(self, selection: Selection, old: Archive) -> bool:
        if (new := FILE_PROCESS.run(_changed_archive, selection, old)) is None:
            return False
        # A file that is caught in the middle of a write gets until the next look to recover.
        newly_failed = {each.path for each in new.failures} - {each.path for each in old.failures}
        if newly_failed and selection not in self._failed_once:
            self._failed_once.add(selection)
            return False
        self._failed_once.discard(selection)
        self._update(selection, new)
        return True

    def _update(
        self, selection: Selection, archive: Archive, steps: Iterator[Archive] | None = None
    ) -> list[RadarEntry]:
        """Radars stay the same objects, so that those who view them follow the change."""
        in_order = sorted(archive.streams, key=lambda stream: stream.is_cross)
        streams = {s.key: s for s in in_order if any(map(selection.span.meets, s.headers))}
        with self._lock:
            if selection not in self.indexes:  # it was closed meanwhile
                return []
            known = dict(self.indexes[selection].known)
            for key, radar in known.items():
                # A stream's key grows a suffix when a second instrument of its kind appears.
                renamed = (k for k, s in streams.items() if key in s.aliases and k not in known)
                radar.update(streams.pop(key if key in streams else next(renamed, key), None))
            known |= {key: FileRadar(stream, selection) for key, stream in streams.items()}
            index = Index(archive, known, steps if known and archive.n_pending else None)
            self.indexes = self.indexes | {selection: index}
        self._notify()
        return index.radars

    def watch(self, callback: Callable[[], None]) -> Callable[[], None]:
        """Call back, on any thread, when radars or files change. What it returns ends that."""
        self._watchers.append(callback)

        def stop() -> None:
            with suppress(ValueError):
                self._watchers.remove(callback)

        return stop

    def _notify(self) -> None:
        for callback in list(self._watchers):
            callback()


def _changed_archive(selection: Selection, old: Archive) -> Archive | None:
    new = scan(selection.paths, selection.layout, confined=selection.served, previous=old)
    return None if new is old else new


def _may_yet_fill(archive: Archive, selection: Selection) -> bool:
    """A folder that is empty, or whose first file is still being written."""
    needs_layout = any(isinstance(each.error, UnknownLayoutError) for each in archive.failures)
    return not (archive.streams or needs_layout) and any(map(Path.is_dir, selection.paths))


def _check_holds_spectra(archive: Archive, selection: Selection) -> None:
    if archive.failures and not archive.streams:
        raise min(archive.failures, key=_most_helpful_first).error
    streams_in(archive, selection.span, selection.paths)


def _most_helpful_first(failure: Failure) -> tuple[bool, bool]:
    return not isinstance(failure.error, UnknownLayoutError), failure.harmless


@cache
def demo_catalogue() -> Catalogue:
    return Catalogue()
