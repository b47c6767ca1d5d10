"""Short loops over the bins of one spectrum, most of them written so that they vectorise."""

import numpy as np

from kazr_core.method.machinery.compiled import jitable
from kazr_core.spectra import Power

NO_BIN = -1
ANY_POWER = float(np.finfo(np.float32).tiny)

_INFINITE = np.float32(np.inf)


@jitable
def bits_of(power: np.float32) -> np.int32:
    """Positive floats order like their bits, and comparisons of integers vectorise."""
    return np.float32(power).view(np.int32)


@jitable
def power_of(bits: np.int32) -> np.float32:
    return np.int32(bits).view(np.float32)


@jitable
def largest_up_to(values: Power, level: np.float32) -> np.float32:
    """0 if there is none."""
    bits = np.int32(0)
    for k in range(values.size):
        bits = max(bits, bits_of(values[k] if values[k] <= level else np.float32(0)))
    return power_of(bits)


@jitable
def smallest_above(values: Power, level: np.float32) -> np.float32:
    """Infinite if there is none."""
    bits = bits_of(_INFINITE)
    for k in range(values.size):
        bits = min(bits, bits_of(values[k] if values[k] > level else _INFINITE))
    return power_of(bits)


@jitable
def largest(values: Power) -> np.float32:
    """The largest value, or 0."""
    bits = np.int32(0)
    for k in range(values.size):
        bits = max(bits, bits_of(values[k]))
    return power_of(bits)


@jitable
def count_up_to(values: Power, level: np.float32) -> np.int32:
    count = np.int32(0)
    for k in range(values.size):
        count = np.int32(count + (values[k] <= level))
    return count


@jitable
def first_bin_with(spectrum: Power, power: np.float32) -> int:
    first = last = np.int32(spectrum.size - 1)
    for k in range(spectrum.size):  # faster than a loop that stops there, since it vectorises
        first = min(first, np.int32(k) if np.float32(spectrum[k]) == power else last)
    return int(np.int64(first))


@jitable
def strongest(spectrum: Power, at_least: float) -> int:
    """The first largest bin, or NO_BIN if it is weaker than that."""
    top = largest(spectrum)
    return first_bin_with(spectrum, top) if np.float64(top) >= at_least else NO_BIN


@jitable
def run_around(spectrum: Power, top: int, threshold: float) -> tuple[int, int]:
    """The first and last of the consecutive bins around `top` that reach `threshold`."""
    left = right = top
    while left > 0 and spectrum[left - 1] >= threshold:
        left -= 1
    while right < spectrum.size - 1 and spectrum[right + 1] >= threshold:
        right += 1
    return left, right


@jitable
def copy(source: Power, out: Power) -> None:
    # Several times faster than slice assignment, both to run and to compile.
    for k in range(source.size):
        out[k] = source[k]


@jitable
def add(source: Power, total: Power) -> None:
    for k in range(source.size):
        total[k] += source[k]


@jitable
def take_out(spectrum: Power, left: int, right: int) -> None:
    taken = spectrum[left : right + 1]
    for k in range(taken.size):
        taken[k] = 0


@jitable
def at_least_faintest(spectrum: Power, power: float) -> float:
    """`power`, or for a removed bin the most that it can have been: the faintest bin kept."""
    return power if power > 0 else np.float64(smallest_above(spectrum, np.float32(0)))
