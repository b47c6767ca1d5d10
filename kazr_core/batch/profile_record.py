"""Exactly which profiles went into an hour, in a form small enough to keep in its file."""

import base64
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.times import Times

# Readers take times this close for the same, and one version may round what another cuts.
_SAME_TIME = np.timedelta64(1, "ms")


class ProfileRecord(NamedTuple):
    time: Times
    """Ascending, in whole milliseconds."""
    channels: NDArray[np.integer]
    """In how many channels the profile had a spectrum: 0 for a blank, and 2 where it gave LDR."""

    @staticmethod
    def at(time: Times, channels: NDArray[np.integer]) -> "ProfileRecord":
        order = np.argsort(time)
        return ProfileRecord(time[order].astype("datetime64[ms]"), channels[order])

    @staticmethod
    def of(spectra: Spectra) -> "ProfileRecord":
        filled = [
            (each.index != NO_SPECTRUM).any(axis=1) for each in (spectra, spectra.cross) if each
        ]
        return ProfileRecord.at(spectra.time, np.sum(filled, axis=0))

    @staticmethod
    def decode(text: str) -> "ProfileRecord":
        codes = np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8"))
        return ProfileRecord((codes // 3).astype("datetime64[ms]"), codes % 3)

    def encode(self) -> str:
        """Milliseconds and channels as one number, whose steps are regular and compress well."""
        steps = np.diff(3 * self.time.astype(np.int64) + self.channels, prepend=0)
        return base64.b64encode(zlib.compress(steps.astype("<i8").tobytes(), 9)).decode()

    def lacking_from(self, other: "ProfileRecord") -> NDArray[np.bool_]:
        """Which of these `other` does not have, or has with less in them."""
        at = np.minimum(np.searchsorted(other.time, self.time - _SAME_TIME), other.time.size - 1)
        there = np.abs(other.time[at] - self.time) <= _SAME_TIME
        return ~there | (other.channels[at] < self.channels)

    def blanked(self) -> "ProfileRecord":
        return self._replace(channels=np.zeros_like(self.channels))

    def where(self, chosen: NDArray[np.bool_]) -> "ProfileRecord":
        return ProfileRecord(self.time[chosen], self.channels[chosen])

    def joined(self, other: "ProfileRecord") -> "ProfileRecord":
        return ProfileRecord.at(
            np.append(self.time, other.time), np.append(self.channels, other.channels)
        )
