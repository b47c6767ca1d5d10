"""Files and folders that were opened together, and the radars that they hold now."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from kazr_app.library.radars import FileRadar, Radar
from kazr_core import InputError
from kazr_core.io.formats.layout import Layout
from kazr_core.io.opening import streams_in
from kazr_core.io.series.archive import Archive, Failure, real_paths, scan
from kazr_core.io.series.stream import ALWAYS, Span

Track = Callable[[list[Path]], Iterable[Path]]


class Source:
    """With a `label`, its radars are told apart from the same radars in other sources."""

    def __init__(
        self,
        paths: Sequence[Path],
        layout: Layout | None = None,
        layout_name: str | None = None,
        *,
        span: Span = ALWAYS,
        label: str = "",
        temporary: bool = False,
        track: Track = iter,
    ) -> None:
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder.")
        self.paths, self.layout, self.layout_name, self.label = paths, layout, layout_name, label
        self._span, self._temporary, self._roots = span, temporary, real_paths(paths)
        self._known: dict[str, FileRadar] = {}
        archive = scan(paths, layout, confined=True, track=track)
        if archive.failures and not archive.streams:
            raise min(archive.failures, key=lambda failure: failure.harmless).error
        streams_in(archive, span, paths)
        self._take(archive)

    @property
    def radars(self) -> list[Radar]:
        return [radar for radar in self._known.values() if radar.hours()]

    @property
    def failures(self) -> list[Failure]:
        return self._archive.failures

    def _take(self, archive: Archive) -> None:
        streams = {s.key: s for s in archive.streams if any(map(self._span.meets, s.headers))}
        known = dict(self._known)
        for key, radar in known.items():
            radar.update(streams.get(key))
        for key in (key for key in streams if key not in known):
            known[key] = radar = FileRadar(streams[key], self._span, self._roots)
            radar.layout_name, radar.temporary = self.layout_name, self._temporary
            if self.label:
                tag = hashlib.sha256(ascii((self._roots, self.layout)).encode()).hexdigest()[:6]
                radar.key, radar.name = f"{key}.{tag}", f"{radar.name} ({self.label})"
        self._archive, self._known = archive, known
