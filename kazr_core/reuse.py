"""Ways to do less work than the whole pipeline, so that plots can follow a slider.

- `LivePipeline` copies the pixels that a change leaves alone from its last result.
- `run_deferred` looks for sub-peaks and separate peaks only when a variable needs them.
- `subset` processes some profiles, windows or gates, and `sample` chooses which.
"""

from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kazr_core.method.additions import profile_dealiasing
from kazr_core.method.additions.cleaning import Cleaned
from kazr_core.method.additions.profile_dealiasing import NEIGHBOUR_PROFILES, Dealiasing
from kazr_core.method.machinery.known import Known
from kazr_core.method.machinery.rows import Interpolation
from kazr_core.method.paper.averaging import (
    LEFT_OUT,
    ShiftPlan,
    average,
    interpolation_of_means,
    window_sums,
)
from kazr_core.method.paper.noise import estimate_noise_again, estimate_noise_as_stated
from kazr_core.method.paper.peaks import Kinds
from kazr_core.method.paper.windows import Windows
from kazr_core.method.peak_records import Peaks
from kazr_core.method.peak_search import find_peaks
from kazr_core.pipeline import (
    AVERAGES,
    CLEANING,
    CLUTTER,
    MEANS,
    Pipeline,
    SearchInput,
    peaks_depend_on,
)
from kazr_core.settings import Settings
from kazr_core.spectra import GRIDS, Spectra
from kazr_core.system.steps import Names, step

_Indices = NDArray[np.intp]

_CHANGE_FEW_PIXELS = Names({"declutter", "follow_clutter", "clutter_max_range_m"})
_CHANGE_FEW_PIXELS |= {"clutter_drop_db", "clutter_bins", "min_bins"}


class LivePipeline(Pipeline):
    """Gives the numbers of `Pipeline`, about four times as fast after a change of few pixels."""

    @step(CLUTTER, keep=2)
    def decluttered(self, settings: Settings) -> SearchInput:
        spectra, recorded = self.cleaned(settings).spectra, self.recorded_noise(settings)
        interpolation, known = self.clutter(settings).interpolation, None
        if earlier := self.similar_result(_CHANGE_FEW_PIXELS, "decluttered", settings):
            known = Known(earlier.noise, interpolation.same_as(earlier.interpolation))
        noise = estimate_noise_again(spectra, recorded, interpolation, settings, known)
        return SearchInput(spectra, interpolation, noise)

    @step(peaks_depend_on)
    def search(self, settings: Settings, product: str, kinds: Kinds) -> tuple[SearchInput, Peaks]:
        searched, known = self.search_input(settings, product), None
        if earlier := self.similar_result(_CHANGE_FEW_PIXELS, "search", settings, product, kinds):
            before, peaks = earlier
            known = Known(peaks, _unchanged(searched.plan or searched.interpolation, before))
        return searched, find_peaks(*searched[:3], settings, kinds, known)

    @step(MEANS)
    def mean_spectra(self, settings: Settings, product: str) -> SearchInput:
        plan, known_means, known_noise = self.shift_plan(settings, product), None, None
        if earlier := self.similar_result(_CHANGE_FEW_PIXELS, "mean_spectra", settings, product):
            unchanged = _unchanged(plan, earlier)
            known_means = Known(earlier.spectra, unchanged)
            known_noise = Known(earlier.noise, unchanged)
        recorded, members = self.recorded_noise(settings), self.members(settings)
        means = average(self.cleaned(settings).spectra, recorded, members, plan, known_means)
        noise = estimate_noise_as_stated(means, settings, known_noise)
        return SearchInput(means, interpolation_of_means(means, plan), noise, plan)


def _unchanged(now: Interpolation | ShiftPlan, before: SearchInput) -> NDArray[np.bool_]:
    """Where a single spectrum is interpolated as before, or a mean is made as before."""
    if isinstance(now, Interpolation):
        return now.same_as(before.interpolation)
    assert before.plan
    redrawn = (now.shifts != LEFT_OUT) & ~now.interpolation.same_as(before.plan.interpolation)
    return window_sums(redrawn | (now.shifts != before.plan.shifts), now.edges) == 0


def run_deferred(pipeline: Pipeline, settings: Settings, product: str) -> xr.Dataset:
    """As `pipeline.run`, but only the single peaks are found at once. It keeps the pipeline."""
    details = cache(partial(pipeline.details, settings, product))
    analysis = pipeline.analysis(settings, product, "single")
    return pipeline.dataset(settings, product, analysis, details)


def subset(
    whole: Pipeline,
    columns: ArrayLike,
    windows: Windows | None = None,
    gates: _Indices | None = None,
) -> Pipeline:
    """Some profiles, or some of the `windows`, with the numbers that they have in the whole.

    `columns` must ascend. The continuity flag differs from the whole's. With `gates`, the
    dealiasing may differ too.
    """
    profiles = np.asarray(columns, np.intp)
    if windows is not None:
        profiles, windows = windows.select(profiles)
    return _Subset(whole, profiles, windows, gates)


def sample(
    spectra: Spectra, most_spectra: int, windows: Windows | None = None, run_length: int = 1
) -> _Indices:
    """Profiles, or `windows` with profiles, that hold about `most_spectra` spectra together.

    They are spread evenly over the time, in runs of `run_length` consecutive ones.
    """
    columns = np.arange(spectra.time.size)
    if windows is not None:
        columns = np.flatnonzero(np.diff(windows.edges))
    run = np.arange(columns.size) // run_length
    return columns[run % (spectra.count // most_spectra + 1) == 0]


class _Subset(Pipeline):
    """Asks the whole pipeline for whatever is estimated from other profiles."""

    def __init__(
        self, whole: Pipeline, profiles: _Indices, windows: Windows | None, gates: _Indices | None
    ) -> None:
        spectra = whole.spectra.profiles(profiles)
        super().__init__(spectra if gates is None else spectra.gates(gates))
        self._whole, self._profiles, self._windows, self._gates = whole, profiles, windows, gates

    def windows(self, settings: Settings) -> Windows:
        return self._windows or super().windows(settings)

    @step(CLEANING, keep=2)
    def cleaned(self, settings: Settings) -> Cleaned:
        return self._whole.cleaned(settings).select(self._profiles, self._gates)

    @step(AVERAGES, keep=2)
    def clutter_gates(self, settings: Settings) -> NDArray[np.int8]:
        kinds = self._whole.clutter_gates(settings)[self._profiles]
        return kinds if self._gates is None else np.ascontiguousarray(kinds[:, self._gates])

    def neighbours_velocity(self, settings: Settings, alone: Dealiasing) -> NDArray[np.float32]:
        if self._gates is not None:
            return super().neighbours_velocity(settings, alone)
        around = self._profiles[:, None] + np.arange(-NEIGHBOUR_PROFILES, NEIGHBOUR_PROFILES + 1)
        around = np.unique(around.clip(0, self._whole.spectra.time.size - 1))
        (spectra, *_), peaks = subset(self._whole, around).search(settings, "native", "single")
        velocity = profile_dealiasing.choose(spectra, peaks).velocity
        neighbours = profile_dealiasing.neighbours_velocity(spectra.time, velocity)
        return neighbours[np.isin(around, self._profiles)]


def memory_of(pipeline: Pipeline) -> int:
    """The bytes of the spectra and of the cached results."""
    return sum(_array_sizes((pipeline.spectra, pipeline.cached_results())).values())


def _array_sizes(holder: Any) -> dict[int, int]:
    """By identity, since results share arrays."""
    if isinstance(holder, np.ndarray):
        return {id(holder): holder.nbytes}
    if isinstance(holder, Spectra):
        rows = [section.rows for section in holder.sections]
        holder = (*rows, *(getattr(holder, name) for name in GRIDS), holder.cross)
    items = holder if isinstance(holder, tuple) else ()
    return {key: size for item in items for key, size in _array_sizes(item).items()}
