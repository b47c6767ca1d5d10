"""Pixels at which nothing was measured. They are not clear sky, so no average may count them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kazr_core.spectra import NO_SPECTRUM, Spectra


def with_missing(spectra: Spectra, pixels: NDArray[np.bool_]) -> Spectra:
    """Without the spectra of `pixels`, which need only broadcast to (time, range)."""
    if not pixels.any():
        return spectra
    before = np.zeros(spectra.index.shape, bool) if spectra.missing is None else spectra.missing
    index = np.where(pixels, np.int32(NO_SPECTRUM), spectra.index)
    return replace(spectra, index=index, missing=before | pixels)


def without_profiles(spectra: Spectra, profiles: NDArray[np.bool_]) -> Spectra:
    """In both channels. The profiles keep their times."""
    cross = spectra.cross and with_missing(spectra.cross, profiles[:, None])
    return replace(with_missing(spectra, profiles[:, None]), cross=cross)
