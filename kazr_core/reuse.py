"""Ways to do less work than the whole pipeline, so that plots can follow a slider.

- `LivePipeline` copies the pixels that a change leaves alone from its last result.
- `run_deferred` looks for sub-peaks and separate peaks only when a variable needs them.
- `subset` processes some profiles, windows or gates, and `sample` chooses which.
"""

from dataclasses import replace
from functools import cache, partial
from inspect import unwrap
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kazr_core.method.additions import profile_dealiasing
from kazr_core.method.additions.cleaning import Cleaned
from kazr_core.method.additions.profile_dealiasing import NEIGHBOUR_PROFILES, Dealiasing
from kazr_core.method.driver.averaging import (
    LEFT_OUT,
    ShiftPlan,
    interpolation_of_means,
    lay_out,
    window_sums,
)
from kazr_core.method.driver.noise import Noise, estimate_noise_again
from kazr_core.method.driver.records import EMPTY_RECORDS, NO_PEAK, Kinds, Peaks
from kazr_core.method.driver.rows import Interpolation
from kazr_core.method.driver.search import DealiasingRule
from kazr_core.method.paper.windows import Windows
from kazr_core.output.dataset import Found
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
from kazr_core.spectra import GRIDS, NO_SPECTRUM, Spectra
from kazr_core.system.steps import Names, StepCache, step
from kazr_core.system.threads import in_blocks
from kazr_core.temperature import Temperatures

_Indices = NDArray[np.intp]
_Mask = NDArray[np.bool_]

_ROWS_PER_BLOCK = 10_000
_MOST_RECORDS_PER_PEAK = 2  # then a whole search frees the memory of the replaced ones
_GRIDS = Peaks._fields[1:-1]

_CHANGE_FEW_PIXELS = Names({"declutter", "follow_clutter", "clutter_max_range_m"})
_CHANGE_FEW_PIXELS |= {"clutter_drop_db", "clutter_bins", "min_bins"}


class LivePipeline(Pipeline):
    """Gives the numbers of `Pipeline`, faster after a setting that changes few pixels.

    Each step hides the other pixels, does its usual work, and takes the rest from its last result.
    """

    @step(CLUTTER, keep=2)
    def decluttered(self, settings: Settings) -> SearchInput:
        earlier = self.similar_result(_CHANGE_FEW_PIXELS, "decluttered", settings)
        if not earlier:
            return unwrap(Pipeline.decluttered)(self, settings)
        spectra, interpolation = earlier.spectra, self.clutter(settings).interpolation
        changed = _redrawn(interpolation, earlier.interpolation)
        some = replace(spectra, index=np.where(changed, spectra.index, NO_SPECTRUM))
        noise = estimate_noise_again(some, self.recorded_noise(settings), interpolation, settings)
        return SearchInput(spectra, interpolation, _merged_noise(changed, noise, earlier.noise))

    @step(MEANS)
    def mean_spectra(self, settings: Settings, product: str) -> SearchInput:
        plan = self.shift_plan(settings, product)
        earlier = self.similar_result(_CHANGE_FEW_PIXELS, "mean_spectra", settings, product)
        if not earlier:
            return self.means_by(plan, settings)
        changed = _made_otherwise(plan, earlier.plan)
        in_changed = np.repeat(changed, np.diff(plan.edges), axis=0)
        shifts = np.where(in_changed, plan.shifts, np.int32(LEFT_OUT))
        some = self.means_by(plan._replace(shifts=shifts), settings)
        means = _merged_means(changed, some.spectra, earlier.spectra)
        noise = _merged_noise(changed, some.noise, earlier.noise)
        return SearchInput(means, interpolation_of_means(means, plan), noise, plan)

    @step(peaks_depend_on)
    def search(self, settings: Settings, product: str, kinds: Kinds) -> tuple[SearchInput, Peaks]:
        searched = self.search_input(settings, product)
        earlier = self.similar_result(_CHANGE_FEW_PIXELS, "search", settings, product, kinds)
        if not earlier or _is_mostly_unused(earlier[1]):
            return searched, searched.peaks(settings, kinds)
        before, known = earlier
        return searched, _search_again(searched, before, known, settings, kinds)


def _search_again(
    now: SearchInput, before: SearchInput, known: Peaks, settings: Settings, kinds: Kinds
) -> Peaks:
    if now.plan and before.plan:
        changed = _made_otherwise(now.plan, before.plan)
    else:
        changed = _redrawn(now.interpolation, before.interpolation)
    if settings.min_bins != known.min_bins:
        changed |= known.narrowest < max(settings.min_bins, known.min_bins)

    def search(pixels: _Mask) -> Peaks:
        threshold = np.where(pixels, now.noise.threshold, np.float32(np.nan))
        return now._replace(noise=now.noise._replace(threshold=threshold)).peaks(settings, kinds)

    # In some profiles, the result at one gate depends on the gates above it.
    rules = {DealiasingRule.of(settings, section.axis) for section in now.spectra.sections}
    whole = known.filled.any(axis=1) | (DealiasingRule.FROM_THE_TOP in rules)
    changed[whole & changed.any(axis=1)] = True
    found = search(changed)
    if (newly_whole := found.filled.any(axis=1) & ~whole).any():
        changed[newly_whole] = True
        found = search(changed)
    return _merged_peaks(changed, found, known)


def _is_mostly_unused(peaks: Peaks) -> bool:
    return len(peaks.records) > _MOST_RECORDS_PER_PEAK * int(peaks.counts.sum()) + EMPTY_RECORDS


def _redrawn(now: Interpolation, before: Interpolation) -> _Mask:
    """(time, range): where clutter is treated otherwise. Both must have the same spikes."""
    return (now.flag != before.flag) | (now.reach != before.reach).any(axis=0)


def _made_otherwise(now: ShiftPlan, before: ShiftPlan) -> _Mask:
    """(window, range): where a mean has other members, or they have other shifts."""
    redrawn = (now.shifts != LEFT_OUT) & _redrawn(now.interpolation, before.interpolation)
    return window_sums(redrawn | (now.shifts != before.shifts), now.edges) > 0


def _merged_noise(changed: _Mask, new: Noise, old: Noise) -> Noise:
    return new._replace(
        mean=np.where(changed, new.mean, old.mean),
        threshold=np.where(changed, new.threshold, old.threshold),
        n_averages=np.where(changed, new.n_averages, old.n_averages),
    )


def _merged_means(changed: _Mask, new: Spectra, old: Spectra) -> Spectra:
    grids = {
        name: np.where(changed, grid, getattr(old, name))
        for name in GRIDS
        if (grid := getattr(new, name)) is not None
    }
    present = grids.pop("index") != NO_SPECTRUM
    index, sections = lay_out(new, present)
    for section, of_new, of_old in zip(sections, new.sections, old.sections, strict=True):
        here = present[:, section.columns]
        if len(of_old.rows):
            _take_rows(of_old.rows, old.index[:, section.columns][here], section.rows)
        section.rows[changed[:, section.columns][here]] = of_new.rows
    return replace(new, index=index, sections=sections, **grids)


def _take_rows(source: NDArray[Any], numbers: NDArray[np.int32], out: NDArray[Any]) -> None:
    def take(start: int, stop: int) -> None:
        source.take(numbers[start:stop], axis=0, out=out[start:stop], mode="wrap")

    in_blocks(take, len(out), _ROWS_PER_BLOCK)


def _merged_peaks(changed: _Mask, new: Peaks, old: Peaks) -> Peaks:
    """The new records are added after the old ones, so the replaced ones are only unused."""
    kept = len(old.records) - EMPTY_RECORDS
    records = np.concatenate([old.records[:kept].T, new.records.T], axis=1).T
    new = new._replace(first=np.where(new.found, new.first + kept, np.int32(NO_PEAK)))
    grids = {name: np.where(changed, getattr(new, name), getattr(old, name)) for name in _GRIDS}
    return new._replace(records=records, **grids)


def run_deferred(
    pipeline: Pipeline, settings: Settings, product: str, temperature: Temperatures | None = None
) -> xr.Dataset:
    """As `pipeline.run`, but only the single peaks are found at once. It keeps the pipeline."""
    details = cache(partial(pipeline.details, settings, product))
    mode_steps = cache(partial(pipeline.mode_steps, settings, product))
    analysis = pipeline.analysis(settings, product, "single")
    return pipeline.dataset(settings, product, Found(analysis, details, mode_steps), temperature)


def subset(
    whole: Pipeline,
    columns: ArrayLike,
    windows: Windows | None = None,
    gates: _Indices | None = None,
) -> Pipeline:
    """Some profiles, or some of the `windows`, with the numbers that they have in the whole.

    `columns` must ascend. The continuity flag, the populations and so the droplets differ from
    the whole's. With `gates`, the dealiasing may differ too.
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
    if isinstance(holder, StepCache):
        holder = holder.cached_results()
    items = holder if isinstance(holder, tuple) else ()
    return {key: size for item in items for key, size in _array_sizes(item).items()}
