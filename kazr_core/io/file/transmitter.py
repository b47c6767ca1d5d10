"""When the transmitter was off, by the power that a file states under any usual name."""

import re

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.file.units import is_decibels
from kazr_core.io.file.variables import File

_TRANSMITTED_POWER = re.compile(
    r"(radar_)?(measured_|average_|mean_|peak_)?(t|tx|trans(mit(ted|ter)?)?)_?pow(er)?(_[hv])?",
    re.IGNORECASE,
)
_OFF_BELOW_SHARE = 0.01  # 20 dB: a judgement, since an RPG lowers its power on purpose in rain
_OFF_BELOW_W = {"tpow": 0.1}  # a MIRA's, which is 18 W in two measured files
_FULL_POWER_QUANTILE = 0.99  # not the largest value, which may be a wild one


def transmitter_off(file: File, n_profiles: int) -> NDArray[np.bool_] | None:
    """For each profile. None if the file states no power, or only zeros."""
    for name in sorted(filter(_TRANSMITTED_POWER.fullmatch, file.variables)):
        variable = file[name]
        if not variable.is_numeric or variable.size != n_profiles:
            continue
        power = variable.measured().ravel()
        if is_decibels(variable.units):
            power = 10 ** (power.clip(max=300) / 10)
        if (stated := power[np.isfinite(power) & (power > 0)]).size:
            full = np.quantile(stated, _FULL_POWER_QUANTILE, method="lower")
            return power < max(_OFF_BELOW_SHARE * full, _OFF_BELOW_W.get(name, 0))
    return None
