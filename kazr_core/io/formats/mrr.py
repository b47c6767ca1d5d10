"""What METEK's two Micro Rain Radars share. Their axis starts at zero, with falling positive."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kazr_core.io.file.recording import to_decibels

WAVELENGTH_M = 0.012369
"""Files do not state it; this value reproduces METEK's velocity limit and reflectivity."""

# Ze = λ⁴ η / (π⁵ |K|²), with |K|² = 0.92 for water and 1e18 mm⁶ in a m⁶.
ETA_TO_DBZ = 10 * math.log10(1e18 * WAVELENGTH_M**4 / (math.pi**5 * 0.92))
DROOPING_BINS = 2  # at each end of the axis, which lie below the noise floor
RAW_CALIBRATION = "the transfer function or the calibration constant"


def bin_width(sampling_hz: float, n_gates: float, n_bins: int) -> float:
    return WAVELENGTH_M * sampling_hz / (4 * n_gates * n_bins)


def raw_calibration_db(
    constant: ArrayLike, gate_number: ArrayLike, spacing_m: float, transfer: ArrayLike
) -> NDArray[np.float64]:
    gain = to_decibels(constant) - to_decibels(transfer)
    return gain + 2 * to_decibels(gate_number) + to_decibels(spacing_m / 1e20) + ETA_TO_DBZ
