"""Which gates have clutter in a clock hour. An addition to the paper.

Clutter looks much like cloud at rest. A peak that moves with the air is cloud. One that stays at
zero velocity is clutter only if it also shows something that weather cannot:

- it is narrower than any cloud, or
- it is nearly that narrow and comes from one target, which fills no layer of gates, or
- it jumps in power from each gate to the next, as a row of different targets does.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.additions.zero_velocity import Shape, measure_shape
from kazr_core.method.driver.noise import averages_of
from kazr_core.method.machinery.scatter import log_scatter, window_variance
from kazr_core.settings import Settings
from kazr_core.spectra import Grid, Spectra
from kazr_core.times import clock_hours

# These were chosen on the clutter rows of `make robustness` and `make measured`, which hold over
# the ranges in brackets. An occurrence is a share of the hour's profiles.
MIN_OCCURRENCE = 0.5  # (0.35 to 0.7)
MIN_OCCURRENCE_IF_STEADY = 0.1  # (0.05 to 0.2)
MAX_STEADY_BINS = 0.3  # the interquartile range of the position, and its median (0.2 to 0.5)
MAX_DRIFT_BINS = 0.1  # (0.07 to 0.15)
MIN_DRIFT_SIGMAS = 3.0  # (3 to 4; with 2, some clutter passes for cloud)
MIN_PEAKS = 5  # spectra (3 to 10)
SOURCE_GATES = 3  # one target shows in no more adjacent gates than this
MAX_HOLE_GATES = 8  # a judgement: about 250 m on a KAZR, and far less than between two sources

NARROWEST_CLOUD_M_S = (
    0.02  # one standard deviation; the calmest cloud that an RPG measured has 0.021
)
_POINT_BINS = 0.27  # the width that a point target seems to have, as no FFT window is a Gaussian
_WIDEST_TARGET_BINS = 0.75  # the peaks that an MRR-2 makes itself have 0.5
_WIDEST_CLUTTER_BINS = 2.0  # the measured X-band clutter has 0.7 to 1.8
_SAME_LAYER_DB = 2.0  # one target is at least 3 dB weaker in the gates beside its own
# Second differences over the gates, in their median. The X-band clutter has 5 dB, and cloud 1 dB.
_JUMP_DB, _JUMP_BINS = 3.0, 0.5
_FEWEST_PROFILES_AT_REST = 20  # in which turbulence averages out of a power or a position
_FEWEST_GATES_TO_JUMP, _FEWEST_GATES_IF_SHORT = 5, 8  # for a median of 3 jumps, or of 6


class ClutterGate(IntEnum):
    NONE = 0
    MOVING = 1
    """It has narrow peaks near zero velocity, but they move as cloud does."""
    WIDE = 2
    """Its peaks at zero velocity are too wide for clutter."""
    DOUBTFUL = 3
    """It has narrow peaks that do not move. But they may be weather, so they are kept."""
    POINT = 4
    """Its clutter peak is narrower than any cloud."""
    BROAD = 5


class _Resolution(NamedTuple):
    """(range,): what the radar does to a peak's sharpness."""

    window_variance: NDArray[np.float64]
    narrowest_cloud_bins: NDArray[np.float64]
    scatter: NDArray[np.float64]
    """Of the sharpness in one spectrum."""

    @staticmethod
    def of(spectra: Spectra, n_averages: Grid) -> "_Resolution":
        sizes = [len(section.gates) for section in spectra.sections]
        rho = np.repeat([each.correlation_at(spectra.time[0]) for each in spectra.sections], sizes)
        return _Resolution(
            np.array([window_variance(each) for each in rho]),
            NARROWEST_CLOUD_M_S / spectra.bin_widths,
            np.sqrt(6 - 8 * rho) * [log_scatter(each) for each in n_averages.min(axis=0).tolist()],
        )

    def width_bins(self, sharpness: Grid) -> NDArray[np.float64]:
        """The target's own standard deviation."""
        return np.sqrt(np.maximum(1 / np.maximum(sharpness, 1e-3) - self.window_variance, 0))

    def is_point(self, sharpness: Grid, count: NDArray[np.intp] | int) -> NDArray[np.bool_]:
        """Whether the median `sharpness` of `count` spectra is surely more than a cloud's."""
        of_cloud = 1 / (self.narrowest_cloud_bins**2 + self.window_variance)
        of_point = 1 / (_POINT_BINS**2 + self.window_variance)
        sure = of_cloud + 4 * self.scatter / np.sqrt(np.maximum(count, 1))
        # A point target does not fade, so its own sharpness is enough, unless the bins are so
        # wide that a few spectra of cloud reach it by chance.
        is_telling = (count >= MIN_PEAKS) | (of_point > of_cloud + 2 * self.scatter)
        return np.asarray(sharpness >= np.where(is_telling, np.minimum(of_point, sure), sure))


def clutter_gates(spectra: Spectra, settings: Settings) -> NDArray[np.int8]:
    """(time, range): a ClutterGate, which is the same all through a clock hour."""
    n_averages = averages_of(spectra, settings)
    shape, kinds = measure_shape(spectra, n_averages), np.empty(spectra.index.shape, np.int8)
    for hour in clock_hours(spectra.time):
        peaks = Shape(*(grid[hour] for grid in shape))
        kinds[hour] = _classify_gates(
            peaks, _Resolution.of(spectra.profiles(hour), n_averages[hour])
        )
    return kinds


def _classify_gates(peaks: Shape, resolution: _Resolution) -> NDArray[np.int8]:
    at_zero, stored = peaks.at_zero, ~np.isnan(peaks.power)
    at_rest, moving = _motion(peaks)
    sharpness = _median(peaks.sharpness, at_zero & at_rest)
    width = resolution.width_bins(sharpness)
    kind = np.zeros(at_rest.size, np.int8)
    kind[moving], kind[at_rest] = ClutterGate.MOVING, ClutterGate.WIDE
    narrow = at_rest & (width <= _WIDEST_CLUTTER_BINS)
    kind[narrow] = ClutterGate.DOUBTFUL

    power_db = 10 * np.log10(_median(peaks.power, at_zero & at_rest))
    position = _median(peaks.position, at_zero & at_rest)
    is_long = len(at_zero) >= _FEWEST_PROFILES_AT_REST
    for run in _runs(at_rest):
        may_be_one = is_long or run.size <= SOURCE_GATES  # in few profiles, any layer has bumps
        if is_long:
            can_jump = run.size >= _FEWEST_GATES_TO_JUMP
        else:
            can_jump = narrow[run].sum() >= _FEWEST_GATES_IF_SHORT
        if can_jump:
            if _jumps(power_db[run], _JUMP_DB) or (is_long and _jumps(position[run], _JUMP_BINS)):
                kind[run] = ClutterGate.BROAD
        elif may_be_one and _is_one_target(peaks, run, power_db[run], width[run]):
            kind[run] = ClutterGate.BROAD
    point = at_rest & resolution.is_point(sharpness, at_zero.sum(axis=0))
    # Under cloud that moves, or that hides its edges, a point target still shows in most spectra.
    mostly = np.mean(peaks.sharpness > 0, axis=0) >= MIN_OCCURRENCE
    point |= ~at_rest & resolution.is_point(_median(peaks.sharpness, stored & mostly), len(stored))
    kind[point] = ClutterGate.POINT
    return _with_neighbours(kind)


def _motion(peaks: Shape) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """(range,): the gates whose peak stays at zero velocity, and those whose peak moves."""
    occurrence = peaks.at_zero.mean(axis=0)
    at_rest, moving, may_move = np.zeros((3, occurrence.size), bool)
    anomaly = (peaks.position - _median(peaks.position, ~np.isnan(peaks.position))).T.copy()
    for gate in np.flatnonzero(occurrence >= MIN_OCCURRENCE_IF_STEADY).tolist():
        drift, sigmas = _drift(anomaly, gate)
        frequent = occurrence[gate] >= MIN_OCCURRENCE
        # A frequent peak must surely move to be cloud; a rarer one need only seem to.
        if drift > MAX_DRIFT_BINS and (sigmas > MIN_DRIFT_SIGMAS or not frequent):
            moving[gate] = True
        elif frequent or _is_steady(peaks.position[:, gate], occurrence[gate]):
            at_rest[gate], may_move[gate] = True, drift > MAX_DRIFT_BINS / 2
    # A layer moves as one, so a weaker sign of it will do next to a gate that moves.
    while (joining := may_move & ~moving & _beside(moving)).any():
        moving |= joining
    return at_rest & ~moving, moving


def _median(values: Grid, where: NDArray[np.bool_]) -> Grid:
    """(range,): over the profiles in `where`, and NaN for a gate without any."""
    medians = np.full(values.shape[1], np.nan, np.float32)
    for gate in np.flatnonzero(where.any(axis=0)).tolist():
        medians[gate] = np.median(values[where[:, gate], gate])
    return medians


def _runs(gates: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The groups of these gates that lie close together."""
    numbers = np.flatnonzero(gates)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > SOURCE_GATES) + 1)
    return runs if numbers.size else []


def _jumps(profile: Grid, limit: float) -> bool:
    return bool(np.median(np.abs(np.diff(profile, 2))) > limit)


def _is_one_target(
    peaks: Shape, run: NDArray[np.intp], power_db: Grid, width: NDArray[np.float64]
) -> bool:
    """Whether a `run` of gates has a narrow peak that is neither a layer nor a part of one."""
    is_layer = np.sum(power_db > power_db.max() - _SAME_LAYER_DB) >= SOURCE_GATES
    if is_layer or width[power_db.argmax()] > _WIDEST_TARGET_BINS:
        return False
    beside = [gate for gate in (run[0] - 1, run[-1] + 1) if 0 <= gate < peaks.power.shape[1]]
    there = peaks.at_zero[:, run[power_db.argmax()]]
    usual = np.median(np.nan_to_num(peaks.power_nearby[np.ix_(there, beside)]), axis=0)
    return bool(10 ** (power_db.max() / 10) >= 10 ** (_SAME_LAYER_DB / 10) * usual.max(initial=0))


def _beside(gates: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.convolve(gates, np.ones(3))[1:-1] > 0


def _is_steady(position: Grid, occurrence: float) -> bool:
    """For a peak that comes and goes. Cloud that at times looks like one is seldom centred."""
    low, middle, high = np.nanpercentile(position, [25, 50, 75])
    enough = occurrence * position.size >= MIN_PEAKS
    return enough and max(high - low, abs(middle)) <= MAX_STEADY_BINS


def _drift(anomaly: Grid, gate: int) -> tuple[float, float]:
    """How many bins a peak moves as the air does, and how surely.

    Air moves smoothly in time, or at least as a deep layer. A clutter peak's position jumps by
    chance, and only the few gates that see the same target jump with it. `anomaly` is
    (range, time): the position less its median.
    """

    def anomalies(*offsets: int) -> list[Grid]:
        return [anomaly[gate + at] for at in offsets if 0 <= gate + at < len(anomaly)]

    own = anomaly[gate]
    in_time = [own[1:] * other[:-1] for other in anomalies(-1, 0, 1)]
    in_height = [own * other for other in anomalies(-SOURCE_GATES, SOURCE_GATES)]
    return max(_in_step(in_time), _in_step(in_height), key=lambda found: found[1])


def _in_step(pairs: list[Grid]) -> tuple[float, float]:
    """From products of two anomalies: the motion that they share, and its significance in σ."""
    products = np.ravel(pairs)
    products = products[~np.isnan(products)]
    if products.size < MIN_PEAKS:
        return 0.0, 0.0
    sigmas = np.sign(products).sum() / math.sqrt(products.size)
    return math.sqrt(max(float(np.median(products)), 0)), sigmas


def _with_neighbours(kind: NDArray[np.int8]) -> NDArray[np.int8]:
    """Clutter leaks into the next gate, and is weak rather than absent between cluttered gates."""
    cluttered = np.flatnonzero(kind >= ClutterGate.POINT.value)
    widened = kind.copy()
    for gate, following in zip(cluttered, [*cluttered[1:], math.inf], strict=False):
        end = following if following - gate <= MAX_HOLE_GATES + 1 else gate + 2
        around = widened[max(gate - 1, 0) : int(end)]
        around[around == ClutterGate.NONE.value] = kind[gate]
    return widened
