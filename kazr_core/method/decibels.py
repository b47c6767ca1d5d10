"""Decibels."""

import math

import numpy as np

from kazr_core.method.machinery.compiled import jitable
from kazr_core.spectra import Power

TIE = 1e-6
"""Packed powers can differ by exactly a threshold; rounding must not decide such a tie."""


@jitable
def decibels(ratio: float) -> float:
    """NaN unless the ratio is positive."""
    return 10 / math.log(10) * math.log(ratio) if ratio > 0 else math.nan


def decibels_of(power: Power) -> Power:
    """The same for an array."""
    return 10 * np.log10(power, where=power > 0, out=np.full_like(power, np.nan))


def linear(decibels: Power) -> Power:
    return np.exp(decibels * np.float32(math.log(10) / 10))
