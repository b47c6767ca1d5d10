"""The steps of the method in order, and which settings each of them depends on."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from threading import Lock
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import xarray as xr

from kazr_core.errors import SettingsError
from kazr_core.method.averaging import Members, average, gather_members
from kazr_core.method.clutter import Clutter, find_clutter
from kazr_core.method.machinery.rows import Bridges, Spikes
from kazr_core.method.moments import Moment
from kazr_core.method.noise import Noise, estimate_noise, estimate_noise_again
from kazr_core.method.profiles import Peaks, find_peaks
from kazr_core.method.spikes import find_spikes
from kazr_core.method.windows import Windows, make_windows
from kazr_core.output.dataset import Analysis, averaged_dataset, native_dataset
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra

Product = Literal["native", "averaged", "shifted"]
PRODUCTS: tuple[str, ...] = get_args(Product)

_NOISE = ("n_averages", "ignore_dips")
_SPIKES = (*_NOISE, "remove_spikes", "spike_reach_m_s", "noise_margin_db")
_CLUTTER = (
    *_SPIKES,
    *("declutter", "clutter_drop_db", "clutter_bins", "clutter_max_range_m"),
    *("min_bins", "skip_narrow_runs"),
)
_SINGLE_PEAKS = (*_CLUTTER, "dealias", "prior_gates", "significance")
_ALL_PEAKS = (*_SINGLE_PEAKS, "valley_db", "max_peaks")
_MEAN_SPECTRA = (*_SINGLE_PEAKS, "average_s")
_PEAKS_OF_MEANS = (*_ALL_PEAKS, "average_s")

_Result = TypeVar("_Result")
_Step = Callable[["Pipeline", Settings], _Result]


@dataclass
class _Slot:
    result: Any = None
    lock: Lock = field(default_factory=Lock)


def _step(names: tuple[str, ...], keep: int = 1) -> Callable[[_Step[_Result]], _Step[_Result]]:
    """Remember a step's last `keep` results, each under the values of the settings `names`."""

    def decorate(compute: _Step[_Result]) -> _Step[_Result]:
        @wraps(compute)
        def remembered(pipeline: "Pipeline", settings: Settings) -> _Result:
            key = tuple(getattr(settings, name) for name in names)
            with pipeline._lock:
                results = pipeline._results.setdefault(compute.__name__, OrderedDict())
                slot = results.setdefault(key, _Slot())
                results.move_to_end(key)
                while len(results) > keep:
                    results.popitem(last=False)
            with slot.lock:  # whoever wants the same result meanwhile waits for it
                if slot.result is None:
                    slot.result = compute(pipeline, settings)
                return slot.result

        return remembered

    return decorate


class Pipeline:
    """Processes the same spectra again and again, redoing only what a change invalidates.

    Results are never changed once made, so any number of threads may share a pipeline.
    """

    def __init__(self, spectra: Spectra, windows: Windows | None = None) -> None:
        self.spectra = spectra
        self._fixed_windows = windows
        self._results: dict[str, OrderedDict[tuple[Any, ...], _Slot]] = {}
        self._lock = Lock()

    @property
    def nbytes(self) -> int:
        """The memory of the spectra and of the results that are remembered."""
        with self._lock:
            results = tuple(
                slot.result for step in self._results.values() for slot in step.values()
            )
        return sum(_array_sizes((self.spectra, results)).values())

    def run(self, settings: Settings, product: str) -> xr.Dataset:
        analysis = self.analysis(settings, product)
        if product == "native":
            return native_dataset(analysis, self.clutter(settings), settings)
        unshifted = self._unshifted_peaks(settings) if product == "shifted" else None
        return averaged_dataset(analysis, self.members(settings), unshifted, settings)

    def analysis(self, settings: Settings, product: str) -> Analysis:
        check_product(product)
        steps = {"native": self._native, "averaged": self._averaged, "shifted": self._shifted}
        return steps[product](settings)

    @_step(_NOISE, keep=2)
    def recorded_noise(self, settings: Settings) -> Noise:
        return estimate_noise(self.spectra, settings)

    @_step(_SPIKES, keep=2)
    def _spikes(self, settings: Settings) -> Spikes:
        return find_spikes(self.spectra, self.recorded_noise(settings), settings)

    @_step(_CLUTTER, keep=2)
    def clutter(self, settings: Settings) -> Clutter:
        noise = self.recorded_noise(settings)
        return find_clutter(self.spectra, noise, self._spikes(settings), settings)

    @_step(_CLUTTER, keep=2)
    def _decluttered_noise(self, settings: Settings) -> Noise:
        noise, bridges = self.recorded_noise(settings), self.clutter(settings).bridges
        return estimate_noise_again(self.spectra, noise, bridges, settings)

    @_step(_ALL_PEAKS, keep=2)
    def _native(self, settings: Settings) -> Analysis:
        bridges, noise = self.clutter(settings).bridges, self._decluttered_noise(settings)
        return _analyse(self.spectra, bridges, noise, settings)

    def windows(self, settings: Settings) -> Windows:
        return self._fixed_windows or make_windows(self.spectra.time, settings.average_s)

    @_step(_SINGLE_PEAKS)
    def _single_peaks(self, settings: Settings) -> Peaks:
        bridges, noise = self.clutter(settings).bridges, self._decluttered_noise(settings)
        return find_peaks(self.spectra, bridges, noise, settings, single_only=True)

    @_step(_MEAN_SPECTRA)
    def members(self, settings: Settings) -> Members:
        noise, peaks = self.recorded_noise(settings), self._single_peaks(settings)
        return gather_members(self.spectra, noise, peaks, self.windows(settings))

    @_step(_MEAN_SPECTRA)
    def _plain_means(self, settings: Settings) -> tuple[Spectra, Bridges, Noise]:
        return self._means(settings, None)

    @_step(_PEAKS_OF_MEANS)
    def _averaged(self, settings: Settings) -> Analysis:
        return _analyse(*self._plain_means(settings), settings)

    @_step(_MEAN_SPECTRA)
    def _unshifted_peaks(self, settings: Settings) -> Peaks:
        return find_peaks(*self._plain_means(settings), settings, single_only=True)

    @_step(_MEAN_SPECTRA)
    def _shifted_means(self, settings: Settings) -> tuple[Spectra, Bridges, Noise]:
        return self._means(settings, self._unshifted_peaks(settings).single(Moment.MEAN_VELOCITY))

    @_step(_PEAKS_OF_MEANS)
    def _shifted(self, settings: Settings) -> Analysis:
        return _analyse(*self._shifted_means(settings), settings)

    def _means(
        self, settings: Settings, shift_to: np.ndarray | None
    ) -> tuple[Spectra, Bridges, Noise]:
        bridges = self.clutter(settings).bridges
        means = average(self.spectra, bridges, self.members(settings), shift_to)
        # The means carry their own number of averages, with any override already in it.
        return means, Bridges.none(means), estimate_noise(means, settings.replace(n_averages=None))


def _analyse(spectra: Spectra, bridges: Bridges, noise: Noise, settings: Settings) -> Analysis:
    return Analysis(spectra, bridges, noise, find_peaks(spectra, bridges, noise, settings))


def _array_sizes(holder: Any) -> dict[int, int]:
    """By identity, since results share arrays."""
    if isinstance(holder, np.ndarray | Spectra):
        return {id(holder): holder.nbytes}
    items = holder if isinstance(holder, tuple) else ()
    return {key: size for item in items for key, size in _array_sizes(item).items()}


def check_product(product: str) -> None:
    if product not in PRODUCTS:
        raise SettingsError(f"Unknown product {product!r}; choose from {', '.join(PRODUCTS)}.")


def process(
    spectra: Spectra, settings: Settings | None = None, product: str = "shifted"
) -> xr.Dataset:
    """Declutter spectra, split them into peaks, and return the moments, positive downward.

    `product` is "native" (every profile), "averaged" (the mean spectrum of each window) or
    "shifted" (the same, after shifting the spectra to a common mean velocity). Without
    `settings`, those that the spectra's format starts from are used: `spectra.settings`.
    """
    return Pipeline(spectra).run(settings or spectra.settings, product)
