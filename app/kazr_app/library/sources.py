"""Files and folders that were opened together, and the radars that they hold now."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from kazr_app.library.radars import FileRadar, Radar
from kazr_core import InputError
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.formats.layout import Layout
from kazr_core.io.opening import streams_in
from kazr_core.io.series.archive import Archive, Failure, real_paths, scan
from kazr_core.io.series.stream import ALWAYS, Span, Stream

Track = Callable[[list[Path]], Iterable[Path]]


class Source:
    def __init__(
        self,
        paths: Sequence[Path],
        layout: Layout | None = None,
        layout_name: str | None = None,
        *,
        span: Span = ALWAYS,
        label: str = "",
        confined: bool = True,
        temporary: bool = False,
        track: Track = iter,
    ) -> None:
        """With a `label`, its radars are told apart from the same radars in other sources."""
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder.")
        self.paths, self.layout, self.layout_name, self.label = paths, layout, layout_name, label
        self._span, self._confined, self._temporary = span, confined, temporary
        self._roots = real_paths(paths)
        self._known: dict[str, FileRadar] = {}
        self._doubted = False
        archive = scan(paths, layout, confined=confined, track=track)
        if archive.failures and not archive.streams:
            raise min(archive.failures, key=_least_telling).error
        streams_in(archive, span, paths)  # says so if they hold nothing in the span
        self._take(archive)

    @property
    def radars(self) -> list[Radar]:
        return [radar for radar in self._known.values() if radar.hours()]

    @property
    def failures(self) -> list[Failure]:
        return self._archive.failures

    @property
    def first_file(self) -> Path | None:
        return next((stream.paths[0] for stream in self._archive.streams), None)

    def refresh(self) -> bool:
        """Look at the files again, and say whether any has changed."""
        archive = scan(self.paths, self.layout, confined=self._confined, previous=self._archive)
        if archive is self._archive:
            return False
        # A file that is caught in the middle of a write gets until the next look to recover.
        newly_failed = {each.path for each in archive.failures} - {f.path for f in self.failures}
        self._doubted = bool(newly_failed) and not self._doubted
        if not self._doubted:
            self._take(archive)
        return not self._doubted

    def _take(self, archive: Archive) -> None:
        in_order = sorted(archive.streams, key=lambda stream: stream.is_cross)
        streams = {s.key: s for s in in_order if any(map(self._span.meets, s.headers))}
        known = dict(self._known)
        for key, radar in known.items():
            # A stream's key grows a suffix when a second instrument of its kind appears.
            heirs = (k for k, s in streams.items() if key in s.aliases and k not in known)
            radar.update(streams.pop(key if key in streams else next(heirs, key), None))
        known |= {key: self._radar(stream) for key, stream in streams.items()}
        self._archive, self._known = archive, known

    def _radar(self, stream: Stream) -> FileRadar:
        radar = FileRadar(stream, self._span, self._roots if self._confined else None)
        radar.layout_name = self.layout_name if stream.layout else None
        radar.temporary = self._temporary
        if self.label:
            identity = ascii((sorted(self._roots), self.layout)).encode()
            radar.key += f".{hashlib.sha256(identity).hexdigest()[:6]}"
            radar.name += f" ({self.label})"
        else:
            radar.aliases = stream.aliases
        return radar


def _least_telling(failure: Failure) -> tuple[bool, bool]:
    return not isinstance(failure.error, UnknownLayoutError), failure.harmless
