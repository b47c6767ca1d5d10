"""Which variables of an unknown file may hold spectra, and which of their dimensions is which."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file import units
from kazr_core.io.file.limits import FEWEST_BINS
from kazr_core.io.file.time_units import UNIX_1973_S, states_epoch
from kazr_core.io.file.variables import File, FileVariable

_TIME = re.compile(r"time|date|^t$|epoch|profile", re.IGNORECASE)
_RANGE = re.compile(
    r"range|height|hgt|alt|gate|level|dist|^n?_?(rg|rng|[hrz])_?\d*$", re.IGNORECASE
)
_VELOCITY = re.compile(r"vel|dopp|speed|^n?_?[vw]_?\d*$", re.IGNORECASE)
_BINS = re.compile(r"spec|fft|bin|line|sample|freq|point", re.IGNORECASE)
_INDEX = re.compile(r"ind(ex|ic)|idx|locat|row|pointer", re.IGNORECASE)
_SPECTRA = re.compile(r"spec|spc|pow|psd|eta|^s?z|refl", re.IGNORECASE)
_DERIVED = re.compile(
    r"dwr|ldr|zdr|ratio|phase|phi|rho|corr|cov|noise|mask|flag|vel|^(re|im)(?![a-z])"
    r"|(real|imag|_re|_im|cxre|cxim)$",
    re.IGNORECASE,
)
_CROSS = re.compile(r"cross|x_?pol|cx|_x\d*$|hv|vh|depol", re.IGNORECASE)
_LONGEST_LOOKED_AT = 1_000_000
_MOST_DIMENSIONS = 6


@dataclass(frozen=True)
class AxisGuess:
    dimension: str | None
    variable: FileVariable | None = None
    score: float = 0.0
    """How much its names, units and values speak for this role."""


@dataclass(frozen=True)
class Candidate:
    file: File
    """As seen from the group of the spectra."""
    spectra: FileVariable
    time: AxisGuess
    range: AxisGuess
    bins: AxisGuess
    index: FileVariable | None = None

    @property
    def further(self) -> list[str]:
        """The dimensions that have no role."""
        known = (self.time.dimension, self.range.dimension, self.bins.dimension)
        others = [
            name for name, size in self.spectra.sizes.items() if name not in known and size > 1
        ]
        return others[1:] if self.index else others

    @property
    def is_power(self) -> bool:
        """By its name it is no ratio, phase, mask or the like."""
        return not _DERIVED.search(own_name(self.spectra))

    @property
    def is_cross(self) -> bool:
        return bool(_CROSS.search(own_name(self.spectra)))

    @property
    def rank(self) -> tuple[bool, bool, bool, int]:
        """Larger for what is more likely the co-polar power."""
        name = own_name(self.spectra)
        described = f"{name} {self.spectra.text('long_name')}"
        named = bool(_SPECTRA.search(name) or "spectr" in described.lower())
        return self.is_power, not self.is_cross, named, self.spectra.size


def candidates(file: File) -> list[Candidate]:
    """The most promising first."""
    found = []
    for path in ("", *file.groups):
        group = file.group(path)
        finder = _CandidateFinder(group)
        for name, variable in file.variables.items():
            if name.rpartition("/")[0] == path and (candidate := finder.candidate(variable)):
                found.append(candidate)
    return sorted(found, key=lambda candidate: candidate.rank, reverse=True)


def own_name(variable: FileVariable) -> str:
    return variable.name.rpartition("/")[2]


def _coordinate_values(variable: FileVariable) -> NDArray[np.float64]:
    """The finite values along the last dimension."""
    if not variable.is_numeric or not 0 < variable.size <= _LONGEST_LOOKED_AT:
        return np.zeros(0)
    values = np.atleast_1d(variable.measured())
    values = values.reshape(-1, values.shape[-1])[0]
    return values[np.isfinite(values)]


# The scores are judgements: units count most (2 or 3), then the name (2), then the values.
def _as_time(variable: FileVariable) -> float:
    values = _coordinate_values(variable)
    counts_from_an_epoch = values.size > 0 and values.min() > UNIX_1973_S
    named = bool(_TIME.search(own_name(variable))) and "base" not in variable.name
    return 3 * states_epoch(variable.units) + 2 * named + 1.5 * counts_from_an_epoch


def _as_range(variable: FileVariable) -> float:
    values = _coordinate_values(variable)
    steps = np.diff(values)
    if not values.size or not ((steps > 0).all() or (steps < 0).all()):
        return 0
    length = units.metres_in(variable.units) in (1, 1000, 0.3048)
    name = own_name(variable)
    return (
        2 * length
        + 2 * bool(_RANGE.search(name))
        + 0.5 * ("range" in name)
        + 0.3 * (values.min() >= 0)
    )


def _as_velocity(variable: FileVariable) -> float:
    values = np.unique(_coordinate_values(variable))
    factor = units.metres_a_second_in(variable.units)
    steps = np.diff(values[np.abs(values) < units.BEYOND_ANY_SPEED] if factor == 1 else values)
    if steps.size < FEWEST_BINS - 1 or np.ptp(np.quantile(steps, [0.1, 0.9])) > 0.2 * steps.mean():
        return 0
    named = bool(_VELOCITY.search(own_name(variable)))
    spans_zero = values[0] < 0 < values[-1] and not units.metres_in(variable.units)
    return 3 * (factor is not None) + 2 * named + 1.5 * spans_zero


class _CandidateFinder:
    def __init__(self, file: File) -> None:
        self._file = file
        self._variables = [v for name, v in file.variables.items() if "/" not in name]
        self._axis = cache(self._best_axis)

    def candidate(self, spectra: FileVariable) -> Candidate | None:
        if not spectra.is_numeric or not 2 <= len(spectra.sizes) <= _MOST_DIMENSIONS:
            return None
        scored = [*self._as_rows(spectra), *self._as_grid(spectra)]
        return max(scored, key=lambda pair: pair[0])[1] if scored else None

    def _as_grid(self, spectra: FileVariable) -> Iterator[tuple[float, Candidate]]:
        names = spectra.dimensions
        for time_dim, gate_dim, bin_dim in itertools.permutations([*names, None], 3):
            if bin_dim is None or spectra.sizes[bin_dim] < FEWEST_BINS:
                continue
            time, gates, bins = self._axes(time_dim, gate_dim, bin_dim)
            least_range_score = 0.3 if gate_dim else 2.3  # one gate needs a length or a name
            if len(names) == 2 and (bins.score < 1 or gates.score < least_range_score):
                continue
            is_time = self._axis(bin_dim, _as_time, _TIME).score > max(bins.score, 1.5)
            if is_time or (len(names) > 2 and gate_dim is None):
                continue
            usual = [name for name in (time_dim, gate_dim, bin_dim) if name]
            in_usual_order = usual == [name for name in names if name in usual]
            score = time.score + gates.score + bins.score + 0.2 * in_usual_order + 0.1 * len(usual)
            yield score, Candidate(self._file, spectra, time, gates, bins)

    def _as_rows(self, spectra: FileVariable) -> Iterator[tuple[float, Candidate]]:
        *others, bin_dim = spectra.dimensions
        if spectra.sizes[bin_dim] < FEWEST_BINS:
            return
        for index in self._variables:
            if len(index.sizes) != 2 or not index.is_numeric or not _INDEX.search(own_name(index)):
                continue
            for time_dim, gate_dim in itertools.permutations(index.sizes):
                time, gates, bins = self._axes(time_dim, gate_dim, bin_dim)
                if gate_dim not in spectra.sizes and others[-1] != time_dim and bins.score >= 1:
                    score = time.score + gates.score + bins.score + 1
                    yield score, Candidate(self._file, spectra, time, gates, bins, index)

    def _axes(
        self, time_dim: str | None, gate_dim: str | None, bin_dim: str
    ) -> tuple[AxisGuess, AxisGuess, AxisGuess]:
        time, gates = self._axis(time_dim, _as_time, _TIME), self._axis(gate_dim, _as_range, _RANGE)
        bins = self._axis(bin_dim, _as_velocity, _VELOCITY)
        if not bins.score and _BINS.search(bin_dim) and not _RANGE.search(bin_dim):
            bins = AxisGuess(bin_dim, None, 1)
        return time, gates, bins

    def _best_axis(
        self, dimension: str | None, rate: Callable[[FileVariable], float], named: re.Pattern[str]
    ) -> AxisGuess:
        """A coordinate may be repeated for each profile or chirp, and so have two dimensions."""
        rated = []
        for variable in self._variables:
            names = variable.dimensions
            repeated = names[1:] == (dimension,) and rate is not _as_time
            if names == (dimension,) or (dimension is None and variable.size == 1):
                bonus = 0.4 * (own_name(variable) == dimension)
                rated.append((score + bonus if (score := rate(variable)) else 0, variable))
            elif repeated and named.search(own_name(variable)) and (score := rate(variable)) >= 2:
                rated.append((score - 0.5, variable))
        score, best = max(rated, key=lambda pair: pair[0], default=(0, None))
        if not dimension:
            if score < 2:
                return AxisGuess(None)
            return AxisGuess(None, best, score if rate is _as_range else 0)
        if not score:
            own = self._file.first(dimension)
            is_coordinate = own and own.dimensions == (dimension,)
            best = own if is_coordinate and rate is not _as_velocity else None
        return AxisGuess(dimension, best, score + 2 * bool(named.search(dimension)))
