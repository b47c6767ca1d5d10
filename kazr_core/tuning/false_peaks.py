"""How often noise makes peaks on this radar, from simulated spectra with its measured scatter."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.series.bin_scatter import estimate_n_averages, quiet_half
from kazr_core.method.driver.records import Peaks
from kazr_core.method.paper.peaks import Verdict
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.simulate.radar import WINDOWS, Fading, Line, Radar
from kazr_core.spectra import Section

_Value = TypeVar("_Value", int, float)

_ROWS_MEASURED = 3000  # spectra; more would cost time and hardly change the estimate
_FEWEST_BINS_MEASURED = 3000  # so many give the variance of the noise to about 4 %
_TRIALS = 5000  # spectra; a false-peak rate of 0.1 % is then 5 of them
# More of either costs time. Fewer averages are scaled down, and a line fits in fewer bins.
_MOST_AVERAGES, _MOST_BINS = 12, 1024


@dataclass(frozen=True)
class Scatter:
    n_averages: float
    correlation: float
    """Between neighbouring bins."""

    @property
    def window(self) -> str:
        return min(WINDOWS, key=lambda name: abs(Radar(window=name).correlation - self.correlation))


def measure_scatter(section: Section) -> Scatter | None:
    power = section.power(slice(None, None, max(len(section.rows) // _ROWS_MEASURED, 1)))
    quiet = quiet_half(power)
    n_averages = estimate_n_averages(power) if quiet.size >= _FEWEST_BINS_MEASURED else None
    if n_averages is None:
        return None
    level = np.log(np.maximum(quiet, np.finfo(np.float32).tiny))
    near, apart = (_variance(level[:, lag:] - level[:, :-lag]) for lag in (1, 4))
    return Scatter(n_averages, 1 - near / max(apart, 1e-12))


def _variance(steps: NDArray[np.floating]) -> float:
    """Trimmed of stray signal. Not from a quantile, which whole-number spectra make jump."""
    squares = np.sort(steps.ravel() ** 2)
    return float(squares[: int(0.95 * squares.size)].mean())


@lru_cache(maxsize=1)
def _fading(radar: Radar) -> Fading:
    """Most of a replay's time, and the same after every change of a setting."""
    return radar.fading(np.random.default_rng(0), _TRIALS)


class Replay:
    """Simulated spectra with a radar's scatter, judged as if of `stated` averages."""

    def __init__(self, section: Section, scatter: Scatter, stated: float) -> None:
        n_bins = min(section.axis.n_bins, _MOST_BINS)
        drawn = min(round(scatter.n_averages), _MOST_AVERAGES)
        self._radar = Radar(n_bins, drawn, section.axis.bin_width * n_bins / 2, scatter.window)
        fading = _fading(self._radar)
        scaled = 1 + (fading.power - 1) * np.float32(np.sqrt(drawn / scatter.n_averages))
        self._fading, self._stated = fading._replace(power=scaled), stated
        self._pipelines: dict[tuple[Line, ...], Pipeline] = {}

    def false_peaks(self, settings: Settings) -> float:
        """The share of spectra of noise alone that get a peak."""
        return float(self._peaks((), settings).found.mean())

    def false_splits(self, line: Line, settings: Settings) -> float:
        """The share of spectra of one smooth line that get sub-peaks."""
        return float((self._peaks((line,), settings).counts[Verdict.SUB] > 0).mean())

    def smallest_min_bins(self, settings: Settings, rate: float) -> int:
        return _first(
            range(2, 33), lambda bins: self.false_peaks(settings.replace(min_bins=bins)) <= rate
        )

    def smallest_valley_db(self, line: Line, settings: Settings, rate: float) -> float:
        return _first(
            [halves / 2 for halves in range(2, 81)],
            lambda depth: self.false_splits(line, settings.replace(valley_db=depth)) <= rate,
        )

    def _peaks(self, lines: tuple[Line, ...], settings: Settings) -> Peaks:
        if lines not in self._pipelines:
            power = self._radar.observe(self._fading, lines)
            self._pipelines[lines] = Pipeline(self._radar.as_spectra(power[:, None]))
        judged = settings.replace(declutter=False, n_averages=self._stated)
        return self._pipelines[lines].peaks(judged, "native", "all")


def _first(values: Sequence[_Value], is_enough: Callable[[_Value], bool]) -> _Value:
    return values[min(bisect_left(values, True, key=is_enough), len(values) - 1)]
