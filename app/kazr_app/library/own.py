"""The library of whoever started the server: what is served, and what they open themselves."""

import re
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kazr_app.library.radars import Radar
from kazr_app.library.shared import Library
from kazr_app.library.sources import Source, Track
from kazr_app.library.uploads import Uploads
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.archive import Failure


@dataclass(frozen=True, eq=False)
class Picked:
    """Files or a folder that a visitor wants to open. Picked again, they can get another layout."""

    paths: tuple[Path, ...]
    drop: str | None = None
    """Where they were uploaded, if they were."""

    @property
    def label(self) -> str:
        first = self.paths[0].name or str(self.paths[0])
        return first if len(self.paths) == 1 else f"{first} and {len(self.paths) - 1} more"

    @property
    def layout_name(self) -> str:
        """One that no browser changes when it saves the file."""
        stem = re.sub(r"[^A-Za-z0-9]+", "-", self.paths[0].stem).strip("-")[:80]
        return f"{stem or 'radar'}.layout.toml"


class OwnLibrary(Library):
    def __init__(self, shared: Library, upload_gb: float) -> None:
        vars(self).update(vars(shared))  # the same radars, and the same memory
        self._watchers = []
        self.uploads = Uploads(upload_gb)
        self.opened: dict[Picked, Source] = {}
        """Replaced and never changed, since other threads read it."""
        self._lock = threading.Lock()
        shared.watch(self._notify)

    @property
    def home(self) -> Path:
        """Where browsing starts."""
        paths = (path for source in self._served for path in source.paths)
        return next((p if p.is_dir() else p.parent for p in paths), Path()).absolute()

    @property
    def radars(self) -> dict[str, Radar]:
        own = (radar for source in self.opened.values() for radar in source.radars)
        return super().radars | {radar.key: radar for radar in own}

    @property
    def newest_radar(self) -> Radar:
        own = (radar for source in reversed(self.opened.values()) for radar in source.radars)
        return next(own, self.first_radar)

    @property
    def failures(self) -> list[Failure]:
        return super().failures + [f for source in self.opened.values() for f in source.failures]

    def open(
        self,
        picked: Picked,
        layout: Layout | None = None,
        layout_name: str | None = None,
        track: Track = iter,
    ) -> tuple[Radar, np.datetime64]:
        """Offer what was picked, if any of it can be read, and say where to start looking."""
        source = Source(
            picked.paths,
            layout,
            layout_name or picked.layout_name,
            label=picked.label,
            confined=False,
            temporary=picked.drop is not None,
            track=track,
        )
        start = self.first_readable(source.radars)
        self._put(picked, source)
        return start

    def close(self, picked: Picked) -> None:
        self._put(picked, None)
        if picked.drop is not None:
            self.uploads.remove(picked.drop)

    def refresh(self) -> bool:
        return self._refresh([s for picked, s in self.opened.items() if picked.drop is None])

    def leave(self) -> None:
        for picked in self.opened:
            if picked.drop is not None:
                self.close(picked)
        self.uploads.remove_all()

    def _put(self, picked: Picked, source: Source | None) -> None:
        def gives_way(old: Picked, layout: Layout | None) -> bool:
            return old is picked or bool(
                source and (old.paths, layout) == (picked.paths, source.layout)
            )

        with self._lock:
            before = self.opened
            kept = {old: its for old, its in before.items() if not gives_way(old, its.layout)}
            self.opened = kept | ({picked: source} if source else {})
        for old in before.keys() - kept.keys():
            for radar in before[old].radars:
                self._loaded.forget(radar)
        self._notify()
