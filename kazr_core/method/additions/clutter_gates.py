"""Which gates have clutter in a clock hour. An addition to the paper.

In one spectrum a clutter peak looks just like liquid cloud at rest. Over an hour it does not:
clutter stays at its gates and at zero velocity, while cloud moves with the air.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.paper.noise import averages_of
from kazr_core.method.zero_velocity import MIN_HEIGHT, Grid, Shape, measure_shape
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.times import clock_hours

# These were chosen on the clutter rows of `make robustness` and `make measured`, which hold over
# the ranges in brackets. An occurrence is a share of the hour's profiles.
MIN_OCCURRENCE = 0.5  # (0.35 to 0.7)
MIN_OCCURRENCE_IF_STEADY = 0.1  # (0.05 to 0.2)
MAX_STEADY_BINS = 0.3  # the interquartile range of the position, and its median (0.2 to 0.5)
MAX_DRIFT_BINS = 0.1  # (0.07 to 0.15)
MIN_DRIFT_SIGMAS = 3.0  # (3 to 4; with 2, some clutter passes for cloud)
MIN_PEAKS = 5  # spectra (3 to 10)
MIN_PROFILES_IF_NOISE_REMOVED = 40  # (20 to 40)
MIN_POINT_STEP_DB = 5.0  # a Hann window alone gives 6 dB (4 to 5.7)
SOURCE_GATES = 3  # one target shows in no more adjacent gates than this
MAX_HOLE_GATES = 8  # a judgement: about 250 m on a KAZR, and far less than between two sources


class ClutterGate(IntEnum):
    NONE = 0
    MOVING = 1
    """It has narrow peaks near zero velocity, but they move as cloud does."""
    DOUBTFUL = 2
    """It has such peaks, and they do not move. But they may be weather, so they are kept."""
    POINT = 3
    """Its clutter peak is as narrow as the FFT window allows."""
    BROAD = 4


def clutter_gates(spectra: Spectra, settings: Settings) -> NDArray[np.int8]:
    """(time, range): a ClutterGate, which is the same all through a clock hour."""
    shape = measure_shape(spectra, averages_of(spectra, settings))
    kinds = np.empty(spectra.index.shape, np.int8)
    for hour in clock_hours(spectra.time):
        kinds[hour] = _classify_gates(Shape(*(grid[hour] for grid in shape)), spectra.noise_removed)
    return kinds


def _classify_gates(peaks: Shape, noise_removed: bool) -> NDArray[np.int8]:
    at_zero = peaks.at_zero
    occurrence = at_zero.mean(axis=0)
    kind = np.full(occurrence.size, ClutterGate.NONE, np.int8)
    may_move = np.zeros(occurrence.size, bool)
    # Without its floor, any narrow cloud looks like broad clutter, and it can rest for minutes.
    can_be_broad = not noise_removed or len(at_zero) >= MIN_PROFILES_IF_NOISE_REMOVED
    anomaly = peaks.position.T.copy()
    for gate in np.flatnonzero(~np.isnan(anomaly).all(axis=1)).tolist():
        anomaly[gate] -= np.median(anomaly[gate, ~np.isnan(anomaly[gate])])
    for gate in np.flatnonzero(occurrence >= MIN_OCCURRENCE_IF_STEADY).tolist():
        drift, sigmas = _drift(anomaly, gate)
        frequent = occurrence[gate] >= MIN_OCCURRENCE
        # A frequent peak must surely move to be cloud; a rarer one need only seem to.
        if drift > MAX_DRIFT_BINS and (sigmas > MIN_DRIFT_SIGMAS or not frequent):
            kind[gate] = ClutterGate.MOVING
        elif frequent or _is_steady(peaks.position[:, gate], occurrence[gate]):
            if np.percentile(peaks.step_db[at_zero[:, gate], gate], 75) >= MIN_POINT_STEP_DB:
                kind[gate] = ClutterGate.POINT
            elif can_be_broad:
                kind[gate], may_move[gate] = ClutterGate.BROAD, drift > MAX_DRIFT_BINS / 2
            else:
                kind[gate] = ClutterGate.DOUBTFUL
    # A layer moves as one, so a weaker sign of it will do next to a gate that moves.
    while (joining := may_move & _beside(kind == ClutterGate.MOVING)).any():
        kind[joining], may_move[joining] = ClutterGate.MOVING, False
    unproven = (kind == ClutterGate.BROAD) & (noise_removed | (occurrence < MIN_OCCURRENCE))
    kind[_inside_weather(unproven, peaks.power)] = ClutterGate.DOUBTFUL
    return _with_neighbours(kind)


def _inside_weather(broad: NDArray[np.bool_], power: Grid) -> NDArray[np.bool_]:
    """Those runs of `broad` gates whose echo goes on in the next gate, and so may be weather.

    Snow can hang still at some heights for minutes. Clutter stands out from the gates around it.
    """
    inside = np.zeros_like(broad)
    for first, end in np.flatnonzero(np.diff(broad, prepend=False, append=False)).reshape(-1, 2):
        start = max(first - 1, 0)
        usual = np.median(np.nan_to_num(power[:, start : end + 1]), axis=0)
        own = broad[start : end + 1]
        inside[first:end] = usual[own].max() < MIN_HEIGHT * usual[~own].max(initial=0)
    return inside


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
