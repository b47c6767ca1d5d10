"""Random fields that make simulated weather look like weather."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Grid = NDArray[np.float64]


@dataclass(frozen=True)
class Canvas:
    """A time-height grid, and the chance to paint it with."""

    minute: Grid
    """(time, 1)."""
    height: Grid
    """(1, range), in metres."""
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, int]:
        return self.minute.size, self.height.size

    def eddies(self, minutes: float, metres: float, roughness: float = 1.0) -> Grid:
        """Unit variance, with a power-law spectrum below the given sizes."""
        n_times, n_gates = self.shape
        per_minute = np.fft.fftfreq(n_times, np.diff(self.minute[:2, 0]).item())[:, None]
        per_metre = np.fft.rfftfreq(n_gates, np.diff(self.height[0, :2]).item())
        size = 1 + (per_minute * minutes) ** 2 + (per_metre * metres) ** 2
        white = np.fft.rfft2(self.rng.standard_normal(self.shape))
        field = np.fft.irfft2(white * size ** (-1 / roughness), self.shape)
        return (field - field.mean()) / field.std()

    def streaks(self, delay_minutes: Grid, minutes: float, metres: float) -> Grid:
        """Eddies that reach each height later by `delay_minutes` (1, range): fall streaks."""
        steps = np.rint(delay_minutes / np.diff(self.minute[:2, 0]).item()).astype(int)
        earlier = (np.arange(self.shape[0])[:, None] - steps) % self.shape[0]
        return np.take_along_axis(self.eddies(minutes, metres), earlier, axis=0)


def step(distance: Grid | float, width: float) -> Grid:
    """Rises from 0 to 1 as `distance` reaches zero: smoothly, unless `width` is 0."""
    return 0.5 + 0.5 * np.tanh(np.divide(distance, width)) if width else np.heaviside(distance, 1)


def fade_db(share: Grid) -> Grid:
    return 10 * np.log10(np.maximum(share, 1e-30))
