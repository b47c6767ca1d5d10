"""The files of one day in the output folder."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from kazr_core.batch.finished import Finished, UnreadableError, read_finished
from kazr_core.errors import OutputError
from kazr_core.system.atomic import remove_leftovers

DATE_PATTERN = "[12][0-9][0-9][0-9][01][0-9][0-3][0-9]"


class Holdings(NamedTuple):
    day: dict[str, Finished]
    parts: dict[str, list[Finished]]
    """For each hour, oldest first."""

    def of_hour(self, hour: str) -> list[Finished]:
        return [*([self.day[hour]] if hour in self.day else []), *self.parts.get(hour, ())]


@dataclass(frozen=True)
class Day:
    path: Path

    @staticmethod
    def of(folder: Path, radar_key: str, product: str, date: np.datetime64) -> "Day":
        return Day(folder / f"{radar_key}.{product}.{str(date).replace('-', '')}.nc")

    @staticmethod
    def unfinished(folder: Path, product: str) -> list["Day"]:
        """The days that have hours waiting."""
        workshops = sorted(folder.glob(f".*.{product}.{DATE_PATTERN}.hours"))
        return [Day(folder / f"{workshop.stem[1:]}.nc") for workshop in workshops]

    @property
    def date(self) -> np.datetime64:
        digits = self.path.stem[-8:]
        return np.datetime64(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}")

    @property
    def quicklook(self) -> Path:
        return self.path.with_suffix(".png")

    @property
    def workshop(self) -> Path:
        """Holds each new hour as a part until the day is written, so that a kill loses none."""
        return self.path.with_name(f".{self.path.stem}.hours")

    def parts(self) -> list[Path]:
        """Oldest first."""
        try:
            return sorted((p for p in self.workshop.iterdir() if p.suffix == ".part"), key=_turn)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise UnreadableError(f"Cannot read {self.workshop}: {error.strerror}.") from error

    def new_parts(self, hours: list[str]) -> list[Path]:
        """Names that no part has, since one that waits may hold what the next will not."""
        turn = max(map(_turn, self.parts()), default=0) + 1
        return [self.workshop / f"{turn}.{hour}.part" for hour in hours]

    def holdings(self, *, over_damage: bool) -> Holdings:
        """All that is finished. Only with `over_damage` does a damaged file count for nothing."""
        holdings = Holdings({}, defaultdict(list))
        for path in (self.path, *self.parts()):
            try:
                for hour, finished in read_finished(path).items():
                    if path == self.path:
                        holdings.day[hour] = finished
                    else:
                        holdings.parts[hour].append(finished)
            except UnreadableError as error:
                if error.may_be_sound or not over_damage:
                    raise
        return holdings

    @contextmanager
    def locked(self, timeout_s: float) -> Iterator[bool]:
        """Yields whether the day is ours. The system frees it when its holder dies."""
        path = self.path.with_name(f".{self.path.stem}.lock")
        lock = FileLock(path)
        try:
            lock.acquire(timeout_s)
        except Timeout:
            yield False
            return
        except OSError as error:
            raise OutputError(f"Cannot write in {path.parent}: {error.strerror}.") from error
        try:
            self._remove_leftovers()
            yield True
        finally:
            self._remove_leftovers()
            with suppress(OSError):
                self.workshop.rmdir()
            with suppress(OSError):
                path.unlink()
            lock.release()

    def _remove_leftovers(self) -> None:
        """Of writers that were killed. One whose run has lost the lock then fails, as it must."""
        with suppress(OSError):
            remove_leftovers(self.path)
            remove_leftovers(self.quicklook)
            for scratch in self.workshop.glob(".*.partial"):
                scratch.unlink()


def _turn(part: Path) -> int:
    """Which run made it. The parts of format version 1 are named by their hour alone."""
    first = part.name.partition(".")[0]
    return int(first) if first.isdecimal() else 0
