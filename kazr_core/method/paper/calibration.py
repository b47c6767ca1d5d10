"""From signal power to reflectivity (paper Appendix A)."""

import numpy as np
from numpy.typing import NDArray

from kazr_core.settings import Settings
from kazr_core.spectra import Spectra


def calibration_db(spectra: Spectra, settings: Settings) -> NDArray[np.float32] | None:
    """(time, range): reflectivity in dBZ minus signal power in dB. None for an uncalibrated radar.

        reflectivity = 10 log10(signal power) + radar constant + 20 log10(range) + offset

    The reader gives the radar constant and the range correction as one number.

    >>> from kazr_core import open_spectra
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> plain = calibration_db(spectra, Settings())
    >>> round(float(calibration_db(spectra, Settings(calibration_offset_db=2))[0, 0] - plain[0, 0]))
    2
    """
    if spectra.calibration_db is None:
        return None
    correction = np.full(spectra.range.size, settings.calibration_offset_db, np.float32)
    if settings.near_field and spectra.near_field_db is not None:
        correction += spectra.near_field_db
    return spectra.calibration_db + correction
