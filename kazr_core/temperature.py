"""Temperature profiles from sondes, models or tables, and their values at the radar's pixels."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.times import HOUR, Times, format_instant

REACH = 12 * HOUR
"""Further from a profile than this, the temperature is not known."""


class Profile(NamedTuple):
    time: np.datetime64
    """NaT for one that holds at all times."""
    height_m: NDArray[np.float64]
    """Ascending."""
    celsius: NDArray[np.float64]
    ground_m: float | None
    """If the heights are above sea level: that of the first level. Otherwise None."""
    file: str

    def at(self, ranges: NDArray[np.float64], altitude: float | None) -> NDArray[np.float64]:
        """NaN beyond its ends."""
        radar = 0.0 if self.ground_m is None else self.ground_m if altitude is None else altitude
        return np.interp(ranges + radar, self.height_m, self.celsius, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Temperatures:
    profiles: tuple[Profile, ...]
    """In order of time; or one without a time."""
    sources: tuple[tuple[str, Times], ...] = ()
    """Each file or folder that was named, with the times of its profiles."""
    skipped: tuple[str, ...] = ()
    """Why some files of a folder were left out."""

    def check_near(self, start: Times, end: Times) -> None:
        """Refuse a source that is far from all the data, which lie from each `start` to `end`."""
        for name, times in self.sources if start.size else ():
            gaps = [np.maximum(start - time, time - end).min() for time in times]
            if (gap := min(gaps)) > REACH:  # never for a profile without a time
                nearest = format_instant(times[gaps.index(gap)])
                raise InputError(
                    f"{name}: its nearest temperature profile, at {nearest} UTC, is "
                    f"{gap / HOUR:,.1f} hours from the spectra. The limit is "
                    f"{REACH / HOUR:g} hours."
                )

    def around(self, start: np.datetime64, end: np.datetime64) -> "Temperatures":
        """Only the profiles that matter from `start` to `end`."""
        times = np.array([profile.time for profile in self.profiles], "datetime64[ns]")
        first, last = np.searchsorted(times, [start, end], side="right")
        near = self.profiles[max(first - 1, 0) : last + 1]
        return Temperatures(
            tuple(p for p in near if not (p.time < start - 2 * REACH or p.time > end + 2 * REACH))
        )

    def on(
        self, time: Times, ranges: NDArray[np.float64], altitude: float | None
    ) -> NDArray[np.float32]:
        """(time, range) in °C. `altitude` is the radar's, if that is known."""
        profiles = self.around(time[0], time[-1]).profiles
        values = np.array(
            [*(p.at(ranges, altitude) for p in profiles), ranges * np.nan], np.float32
        )
        if profiles and np.isnat(profiles[0].time):
            return np.broadcast_to(values[0], (time.size, ranges.size))
        hours = np.array([*((p.time - time[0]) / HOUR for p in profiles), np.nan])
        now, reach = (time - time[0]) / HOUR, REACH / HOUR
        after = np.searchsorted(hours[:-1], now, side="right")
        since, until = (now - hours[after - 1])[:, None], (hours[after] - now)[:, None]
        earlier, later = values[after - 1], values[after]
        weight = np.where(since + until <= 2 * reach, since / (since + until), np.nan)
        result = earlier + weight.astype(np.float32) * (later - earlier)
        # Where only one of the two has a value, that holds for as far as it reaches.
        for other, gap in ((earlier, since), (later, until)):
            np.copyto(result, other, where=np.isnan(result) & (gap <= reach))
        return result

    def notes(self, time: Times, altitude: float | None) -> list[str]:
        """What a user should know about the temperature at these times."""
        profiles = self.around(time[0], time[-1]).profiles
        if all(p.time < time[0] - REACH or p.time > time[-1] + REACH for p in profiles):
            hour = format_instant(time[0])[:13]
            return [f"No temperature profile is within {REACH / HOUR:g} hours of {hour}:00 UTC."]
        files = ", ".join(dict.fromkeys(profile.file for profile in profiles))
        notes = [f"The temperature is from {files}."]
        if altitude is None and any(profile.ground_m is not None for profile in profiles):
            notes.append(
                "The radar's altitude is not known, so the first level of the temperature profile "
                "is taken for the ground."
            )
        return notes

    @property
    def digest(self) -> str:
        """Changes with the values."""
        facts = [
            (str(p.time), p.height_m.tolist(), p.celsius.tolist(), p.ground_m)
            for p in self.profiles
        ]
        return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
