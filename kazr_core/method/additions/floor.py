"""A dip in the noise floor, as a receiver's filter makes it. An addition to the paper.

Weather only adds power. So a narrow dip under a flat floor is the radar's own.
"""

import numpy as np

from kazr_core.method.additions.periods import Periods
from kazr_core.method.driver.editing import Mask, edit
from kazr_core.spectra import Power, Spectra

_SIGMAS = 5.0  # chance gets there in one bin of three million
_CLEAREST_SHARE = 0.2  # of all periods and gates. The MRR-2 hour has snow in the rest
_LEAST_SPECTRA = 4  # the fewest that have a lower quartile
_FLAT_SHARE = 1 / 3  # of the bins. A KAZR's rain, 1.5 m/s wide, leaves that many flat
_FLAT_TOLERANCE = 0.03  # of the floor's power; half the scatter of an MRR-2's minute
_WIDEST_DIP = 1 / 3  # of the bins. An MRR-PRO's has a fifth, and the gap in broad rain a half


def find_floor(periods: Periods) -> Power | None:
    """(range, bin): the noise floor relative to its flat part. None if weather hides it."""
    means, scatter = periods
    n_gates, n_bins = means.shape[1:]
    level = np.sort(means, axis=2)[..., n_bins // 3]  # above a dip, and below most echo
    echo = np.nan_to_num(means.mean(axis=2) / level, nan=np.inf)
    count = max(round(_CLEAREST_SHARE * np.isfinite(echo).sum()), _LEAST_SPECTRA)
    clearest = np.isfinite(echo) & (echo <= np.sort(echo, axis=None)[:count].max())
    if clearest.sum() < _LEAST_SPECTRA:
        return None
    shape = _shared_dip(means[clearest] / level[clearest][:, None], float(scatter[clearest].mean()))
    if shape is None:
        return None
    # At some gates the radar's own leak fills the dip. Levelling would make a peak of that.
    best = echo.argmin(axis=0), np.arange(n_gates)
    own = means[best] / np.median(means[best], axis=1, keepdims=True)
    has_echo = np.any((own > 2) & (shape < 1), axis=1, keepdims=True)  # its flank is no floor
    least = own * (1 - 2 * scatter[best][:, None].clip(max=1))
    dip = 1 - shape
    depth = (1 - own) @ dip / max(dip @ dip, np.finfo(np.float32).tiny)  # a least-squares fit
    least = np.fmax(least, 1 - depth[:, None] * dip)
    return np.fmax(shape, np.where(has_echo, 0, least).clip(max=1))


def level_floor(spectra: Spectra, floor: Power) -> None:
    """In place. Division keeps the noise's scatter, and undoes what the filter did to an echo."""
    for _, gates, power in edit(spectra, uneven_gates(floor)):
        power /= floor[gates]


def uneven_gates(floor: Power) -> Mask:
    return np.any(floor < 1, axis=1)


def _shared_dip(spectra: Power, scatter: float) -> Power | None:
    """(bin,): what some clear spectra have in common, and 1 outside of a dip."""
    shape = np.quantile(spectra, 0.25, axis=0).astype(np.float32)  # since weather only adds
    error = 1.4 * scatter / np.sqrt(len(spectra) / 2)  # of a quartile, if neighbouring gates agree
    ascending, width = np.sort(shape), round(_FLAT_SHARE * shape.size)
    spans = ascending[width:] / ascending[: shape.size - width]
    if spans.min() > 1 + max(_FLAT_TOLERANCE, 2 * error):
        return None
    shape /= ascending[spans.argmin() + width // 2]
    is_low = shape < 1 - max(_FLAT_TOLERANCE / 3, error)
    in_dip = shape < 1 - max(_FLAT_TOLERANCE, _SIGMAS * error)
    for _ in range(width):  # out to where it meets the flat part
        in_dip |= is_low & (np.roll(in_dip, 1) | np.roll(in_dip, -1))
    return None if in_dip.mean() > _WIDEST_DIP else np.where(in_dip, shape, 1)
