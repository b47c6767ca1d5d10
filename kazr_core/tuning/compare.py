"""What a change of settings did: the pixels gained, lost and changed against a baseline."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.display.fields import Field
from kazr_core.settings import Settings

_MOMENTS = ("reflectivity", "signal_power", "mean_velocity", "spectrum_width", "skewness")
_COUNTS = ("sub_peak_count", "separate_peak_count")


class Change(IntEnum):
    NO_PEAK = 0
    SAME = 1
    GAINED = 2
    LOST = 3
    CHANGED = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    baseline: xr.Dataset
    current: xr.Dataset
    change: NDArray[np.int8]
    """(time, range): a Change."""

    @property
    def counts(self) -> dict[Change, int]:
        counts = np.bincount(self.change.ravel(), minlength=len(Change))
        return {change: int(counts[change]) for change in Change}

    def difference(self, field: Field) -> NDArray[np.float32]:
        """(time, range): now minus the baseline, where both have the field."""
        before, after = field.grid(self.baseline), field.grid(self.current)
        if before is None or after is None:
            return np.full(self.change.shape, np.nan, np.float32)
        return after[:].values - before[:].values

    def next_change(self, pixel: tuple[int, int]) -> tuple[int, int] | None:
        """The first differing pixel after this one, going up each profile and starting over."""
        differing = np.flatnonzero(self.change > Change.SAME.value)
        if not differing.size:
            return None
        after = np.searchsorted(differing, np.ravel_multi_index(pixel, self.change.shape), "right")
        return divmod(int(differing[after % differing.size]), self.change.shape[1])


def comparable(baseline: Settings, current: Settings) -> Settings:
    """The baseline on the current windows, since pixels must coincide to be compared."""
    return baseline.replace(average_s=current.average_s)


def compare(baseline: xr.Dataset, current: xr.Dataset) -> Comparison:
    """A pixel has changed if its number of peaks has, or a moment by more than its error."""

    def pair(name: str) -> list[NDArray[np.floating]]:
        return [dataset.variables[name][:].values for dataset in (baseline, current)]

    def moved(name: str) -> NDArray[np.bool_]:
        return np.abs(np.subtract(*pair(name))) > np.fmax(*pair(f"{name}_error"))

    differences = [moved(name) for name in _MOMENTS if name in current]
    differences += [np.not_equal(*pair(name)) for name in _COUNTS]
    before, after = (~np.isnan(velocity) for velocity in pair("mean_velocity"))
    change = np.select(
        [~before & ~after, ~before, ~after, np.any(differences, axis=0)],
        [Change.NO_PEAK, Change.GAINED, Change.LOST, Change.CHANGED],
        Change.SAME,
    )
    return Comparison(baseline, current, change.astype(np.int8))
