"""How often chance makes peaks on this radar: its measured scatter, replayed through the method."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.machinery.scatter import estimate_n_averages, quiet_half
from kazr_core.method.peaks import Verdict
from kazr_core.method.profiles import Peaks
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.simulate.radar import WINDOWS, Line, Radar
from kazr_core.spectra import Section

_Value = TypeVar("_Value", int, float)

_ROWS_MEASURED = 3000
_FEWEST_BINS_MEASURED = 3000
_TRIALS = 5000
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


class Replay:
    """Simulated spectra with a radar's scatter, judged with `settings.n_averages`."""

    def __init__(self, section: Section, scatter: Scatter, settings: Settings) -> None:
        n_bins = min(section.axis.n_bins, _MOST_BINS)
        drawn = min(round(scatter.n_averages), _MOST_AVERAGES)
        self._radar = Radar(n_bins, drawn, section.axis.bin_width * n_bins / 2, scatter.window)
        rng = np.random.default_rng(0)
        fading = self._radar.fading(rng, _TRIALS)
        scaled = 1 + (fading.power - 1) * np.float32(np.sqrt(drawn / scatter.n_averages))
        self._fading = fading._replace(power=scaled)
        self._settings = settings.replace(declutter=False)

    def smallest_min_bins(self, rate: float) -> tuple[int, float]:
        """With which noise alone gives a peak no more often than `rate`; and that share."""
        peaks = self._trial([])
        return _first_within(range(2, 33), lambda n: peaks(min_bins=n).found.mean(), rate)

    def smallest_valley_db(self, line: Line, min_bins: int, rate: float) -> tuple[float, float]:
        """With which one smooth line is split no more often than `rate`; and that share."""
        peaks = self._trial([line])

        def split(valley_db: float) -> float:
            return (peaks(valley_db=valley_db, min_bins=min_bins).counts[Verdict.SUB] > 0).mean()

        return _first_within([depth / 2 for depth in range(2, 81)], split, rate)

    def _trial(self, lines: list[Line]) -> Callable[..., Peaks]:
        power = self._radar.observe(self._fading, lines)
        pipeline = Pipeline(self._radar.as_spectra(power[:, None]))
        return lambda **changes: (
            pipeline.analysis(self._settings.replace(**changes), "native").peaks
        )


def _first_within(
    values: Sequence[_Value], share: Callable[[_Value], float], rate: float
) -> tuple[_Value, float]:
    value = values[min(bisect_left(values, True, key=lambda v: share(v) <= rate), len(values) - 1)]
    return value, float(share(value))
