"""What a Doppler radar makes of weather and point targets: windowed, fading, averaged, aliased."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from kazr_core.spectra import NO_SPECTRUM, Origin, Section, Spectra, VelocityAxis

Power = NDArray[np.float32]
Grid = NDArray[np.floating]

WINDOWS = {
    "Rectangular": (1.0,),
    "Hann": (0.5, 0.5),
    "Blackman": (0.42, 0.5, 0.08),
    "Blackman-Harris": (0.35875, 0.48829, 0.14128, 0.01168),
}
"""The coefficients of each cosine-sum window."""

ANTENNA_FLOOR_DB = -27.0
"""About the lowest LDR of the Oliktok Point KAZR."""

_POINT_REACH = 24  # bins beyond which a point target's leakage is left out
_ROWS_AT_ONCE = 128  # stay in the processor's cache
_LEAST_VARIANCE = 0.25  # in bins²: a narrower line would fall between the bins
_MEAN_OF_HALF = math.sqrt(2 / math.pi)  # of half a Gaussian, in its widths


def _skewed_shapes() -> tuple[Grid, Grid, Grid]:
    """For lines of width 1: their skewness, their kurtosis, and the widths of their two halves."""
    right = np.linspace(0.01, 0.99, 99)
    left = 1 - right
    first, second, third, fourth = (
        factor * (right ** (k + 1) + (-1) ** k * left ** (k + 1))
        for k, factor in enumerate((_MEAN_OF_HALF, 1, 2 * _MEAN_OF_HALF, 3), start=1)
    )
    variance = second - first**2
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    return skewness, kurtosis, np.stack([left, right]) / np.sqrt(variance)


_SKEWNESS, _KURTOSIS, _HALVES = _skewed_shapes()


class Line(NamedTuple):
    """A line of many scatterers. Each field is one number, or one for each spectrum.

    It is two halves of Gaussians, whose widths differ if it is skewed.
    """

    snr_db: ArrayLike
    """Over the noise of all bins; -inf where there is none."""
    velocity: ArrayLike
    width: ArrayLike
    skewness: ArrayLike = 0.0


class PointTarget(NamedTuple):
    """One steady target, such as ground clutter or an insect."""

    snr_db: ArrayLike
    velocity: ArrayLike = 0.0


_Target = TypeVar("_Target", Line, PointTarget)


class Fading(NamedTuple):
    """Windowed white noise, averaged: its power, and the mean amplitude that a point adds to."""

    power: Power
    amplitude: Power

    def resample(self, rng: np.random.Generator, count: int) -> "Fading":
        """Random rows at random rotations: far cheaper than fresh noise for a whole hour."""
        n_rows, n_bins = self.power.shape
        rows, turns = rng.integers(n_rows, size=count), rng.integers(n_bins, size=count)
        doubled = (sliding_window_view(np.tile(part, 2), n_bins, axis=1) for part in self)
        return Fading(*(part[rows, turns] for part in doubled))


@dataclass(frozen=True)
class Radar:
    """By default the Oliktok Point KAZR. Powers are in units of the mean noise per bin."""

    n_bins: int = 512
    n_averages: int = 9
    nyquist: float = 5.9634
    window: str = "Hann"

    @property
    def axis(self) -> VelocityAxis:
        return VelocityAxis(self.n_bins, 2 * self.nyquist / self.n_bins, self.n_bins // 2)

    @property
    def _taps(self) -> dict[int, float]:
        """The window as weights on neighbouring bins, scaled to keep power."""
        first, *rest = WINDOWS[self.window]
        taps = {0: first} | {s * m: a / 2 for m, a in enumerate(rest, 1) for s in (-1, 1)}
        norm = math.hypot(*taps.values())
        return {offset: weight / norm for offset, weight in taps.items()}

    @property
    def correlation(self) -> float:
        """Of the noise power in neighbouring bins."""
        return sum(w * self._taps.get(m + 1, 0) for m, w in self._taps.items()) ** 2

    def fading(self, rng: np.random.Generator, count: int) -> Fading:
        power, amplitude = np.zeros((2, count, self.n_bins), np.float32)
        white, taps = np.empty((2, count, self.n_bins), np.float32), self._taps
        for _ in range(self.n_averages):
            rng.standard_normal(dtype=np.float32, out=white)
            white *= math.sqrt(0.5)
            for start in range(0, count, _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                shifted = [w * np.roll(white[:, rows], m, 2) for m, w in taps.items()]
                real, imaginary = np.sum(shifted, 0)
                power[rows] += real**2 + imaginary**2
                amplitude[rows] += real
        power /= self.n_averages
        amplitude /= self.n_averages
        return Fading(power, amplitude)

    def expected(self, count: int, lines: Sequence[Line]) -> Power:
        """The spectra that endless averaging would give, noise included."""
        n, bin_width = self.n_bins, self.axis.bin_width
        window_variance = sum((m * weight) ** 2 for m, weight in self._taps.items())
        power = np.ones((count, n), np.float32)
        for line in lines:
            present, (snr_db, velocity, width, skewness) = _where_present(line, count)
            spread = np.sqrt((width / bin_width) ** 2 + max(window_variance, _LEAST_VARIANCE))
            left, right = (spread * np.interp(skewness, _SKEWNESS, half) for half in _HALVES)
            centre = velocity / bin_width + n // 2 - _MEAN_OF_HALF * (right - left)
            height = 10 ** (snr_db / 10) * n * _MEAN_OF_HALF / (left + right)
            for start in range(0, present.size, _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                shape = _two_halves(n, centre[rows], left[rows], right[rows])
                power[present[rows]] += height[rows].astype(np.float32) * shape
        return power

    def observe(
        self, fading: Fading, lines: Sequence[Line] = (), points: Sequence[PointTarget] = ()
    ) -> Power:
        """One recorded spectrum for each row of `fading`."""
        count, n = fading.power.shape
        expected = self.expected(count, lines)
        power = expected * fading.power
        reach = min(_POINT_REACH, (n - 1) // 2)
        for point in points:
            present, (snr_db, velocity) = _where_present(point, count)
            position = velocity / self.axis.bin_width + n // 2
            bins = np.rint(position).astype(int) + np.arange(-reach, reach + 1)
            shape = sum(w * np.sinc(bins - position - m) for m, w in self._taps.items())
            amplitude = np.sqrt(10 ** (snr_db / 10) * n) * shape
            near = present[:, None], bins % n
            beat = 2 * amplitude * np.sqrt(expected[near]) * fading.amplitude[near]
            power[near] += amplitude**2 + beat
        return power.clip(1e-6, np.inf, out=power)

    def as_spectra(self, power: Power, interval_s: float = 2.0) -> Spectra:
        """Power (time, range, bin) as uncalibrated Spectra. A NaN row is no spectrum."""
        n_times, n_gates, _ = power.shape
        stored = ~np.isnan(power[..., 0])
        index = np.full(stored.shape, NO_SPECTRUM, np.int32)
        index[stored] = np.arange(stored.sum())
        rows = power[stored].astype(np.float32)
        offsets = (np.arange(n_times) * interval_s * 1e9).astype("timedelta64[ns]")
        return Spectra(
            np.datetime64("2000-01-01", "ns") + offsets,
            gate_ranges(n_gates),
            index,
            (Section(range(n_gates), self.axis, rows, correlation=self.correlation),),
            np.full(stored.shape, self.n_averages, np.float32),
            Origin("simulated radar", "simulator", simulated=True),
        )


def seen_ldr_db(own_ldr_db: ArrayLike, floor_db: float = ANTENNA_FLOOR_DB) -> NDArray[np.float64]:
    """What a radar measures: the target's own depolarisation, and what its antenna leaks."""
    return 10 * np.log10(10 ** (np.asarray(own_ldr_db) / 10) + 10 ** (floor_db / 10))


def cross_polar(
    target: _Target, own_ldr_db: ArrayLike, floor_db: float = ANTENNA_FLOOR_DB
) -> _Target:
    return target._replace(snr_db=np.add(target.snr_db, seen_ldr_db(own_ldr_db, floor_db)))


def gate_ranges(n_gates: int) -> NDArray[np.float64]:
    return 57.0 + 29.979 * np.arange(n_gates, dtype=np.float64)


def kurtosis_of(skewness: ArrayLike) -> NDArray[np.float64]:
    """Of a `Line`."""
    return np.interp(np.asarray(skewness), _SKEWNESS, _KURTOSIS)


def _two_halves(n_bins: int, centre: Grid, left: Grid, right: Grid) -> Power:
    """(row, bin): 1 at the centre, and aliased. It works in place, since a demo needs 10⁸ bins."""
    x = np.arange(n_bins, dtype=np.float32) - centre.astype(np.float32)
    x -= n_bins * np.rint(x / n_bins)
    x *= np.where(x < 0, (1 / left).astype(np.float32), (1 / right).astype(np.float32))
    x *= x
    x *= -0.5
    return np.exp(x.clip(-40, 0, out=x), out=x)  # smaller results would be slow to compute


def _where_present(target: Line | PointTarget, count: int) -> tuple[NDArray[np.intp], list[Power]]:
    """The spectra that hold the target, and its fields as columns for those."""
    fields = [np.broadcast_to(np.asarray(field, np.float32), count) for field in target]
    present = np.flatnonzero(fields[0] > -60)
    return present, [field[present, None] for field in fields]
