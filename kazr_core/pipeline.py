"""The method of Williams et al. (2018), step by step. Our additions stand where they act."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.errors import SettingsError
from kazr_core.io.ancillary.temperature import TemperatureLike, read_temperatures
from kazr_core.method import quality
from kazr_core.method.additions import all_spectra, profile_dealiasing
from kazr_core.method.additions.cleaning import Cleaned, clean
from kazr_core.method.additions.clutter_gates import ClutterGate, clutter_gates
from kazr_core.method.additions.clutter_peaks import follow_clutter
from kazr_core.method.additions.depolarisation import (
    CrossChannel,
    Depolarisation,
    depolarisation,
    relative_gain_db,
)
from kazr_core.method.additions.ghosts import possible_ghosts
from kazr_core.method.additions.moving_peaks import move_peaks
from kazr_core.method.additions.profile_dealiasing import Dealiasing
from kazr_core.method.additions.spikes import find_spikes, spike_count
from kazr_core.method.driver.averaging import (
    Members,
    ShiftPlan,
    average,
    gather_members,
    interpolation_of_means,
    plan_shifts,
    share_present,
    window_sums,
)
from kazr_core.method.driver.clutter import (
    Clutter,
    Drop,
    decluttered_gates,
    find_clutter,
    measure_drop,
)
from kazr_core.method.driver.noise import (
    Noise,
    estimate_noise,
    estimate_noise_again,
    estimate_noise_as_stated,
)
from kazr_core.method.driver.records import Analysis, Kinds, Moment, Peaks
from kazr_core.method.driver.rows import Interpolation, Spikes
from kazr_core.method.driver.search import search_peaks
from kazr_core.method.modes.steps import ModeInput, ModeSteps, Populations
from kazr_core.method.paper.calibration import calibration_db
from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.method.paper.continuity import continuity_flag
from kazr_core.method.paper.windows import Windows, make_windows, slow_profiles_notes
from kazr_core.method.quality import Quality
from kazr_core.output.dataset import Details, Found, Grids, Results, make_dataset
from kazr_core.output.empty import why_no_moments
from kazr_core.settings import PRODUCTS, Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.system.steps import Names, StepCache, step
from kazr_core.temperature import Temperatures

# The settings that each step depends on. A step runs again only when one of them changes.
AVERAGES = Names({"n_averages", "allow_for_rounding", "detect_weak_echo"})
CLEANING = AVERAGES | {"remove_background", "remove_ghosts"}
NOISE = CLEANING | {"ignore_dips"}
SPIKES = NOISE | {"remove_spikes", "spike_reach_m_s", "noise_margin_db"}
DROP = NOISE | {"declutter", "clutter_max_range_m", "clutter_bins", "noise_margin_db"}
CLUTTER = SPIKES | DROP | {"follow_clutter", "clutter_drop_db", "min_bins", "skip_narrow_runs"}
SINGLE_PEAKS = CLUTTER | {"dealias", "unfold_whole_profile", "prior_gates", "significance"}
SINGLE_PEAKS |= {"false_alarm_percent"}
FURTHER_PEAKS = Names({"valley_db", "max_peaks", "sideband_db"})
MEANS = SINGLE_PEAKS | {"average_s", "average_all_spectra"}


def spectra_depend_on(product: str) -> Names:
    return CLUTTER if product == "native" else MEANS


def peaks_depend_on(product: str, kinds: Kinds = "all") -> Names:
    single = spectra_depend_on(product) | SINGLE_PEAKS
    return single if kinds == "single" else single | FURTHER_PEAKS


class SearchInput(NamedTuple):
    """The spectra in which a product's peaks are sought."""

    spectra: Spectra
    interpolation: Interpolation
    noise: Noise
    plan: ShiftPlan | None = None
    """How they were made, if they are mean spectra."""

    def peaks(self, settings: Settings, kinds: Kinds) -> Peaks:
        return search_peaks(self.spectra, self.interpolation, self.noise, settings, kinds)


class Pipeline(StepCache):
    """The steps from recorded spectra to a Dataset of moments. `run` is the last of them."""

    def __init__(self, spectra: Spectra) -> None:
        super().__init__()
        self.spectra = spectra

    # 0. Ours: the radar's own echoes, which are a steady background and ghosts of the rain

    @step(CLEANING, keep=2)
    def cleaned(self, settings: Settings) -> Cleaned:
        """All later steps read these spectra, and not the recorded ones."""
        gates = self.clutter_gates(settings) if settings.remove_background else None
        return clean(self.spectra, gates, settings)

    # 1. The noise of each spectrum (Appendix A, after Hildebrand and Sekhon, 1974)

    @step(NOISE, keep=2)
    def recorded_noise(self, settings: Settings) -> Noise:
        return estimate_noise_as_stated(self.cleaned(settings).spectra, settings)

    # 2. Ground clutter (section 4, Fig. 10)

    @step(SPIKES, keep=2)
    def spikes(self, settings: Settings) -> Spikes:
        """Ours: narrow peaks at any velocity, from insects or interference."""
        return find_spikes(self.cleaned(settings).spectra, self.recorded_noise(settings), settings)

    @step(AVERAGES, keep=2)
    def clutter_gates(self, settings: Settings) -> NDArray[np.int8]:
        """Ours: the gates that have a peak at zero velocity for much of the hour."""
        return clutter_gates(self.spectra, settings)

    @step(DROP)
    def drop(self, settings: Settings) -> Drop:
        """How far the power falls from zero velocity to the bins beside it (Fig. 7)."""
        spectra, noise = self.cleaned(settings).spectra, self.recorded_noise(settings)
        return measure_drop(spectra, noise, settings, decluttered_gates(spectra, settings))

    @step(CLUTTER, keep=2)
    def clutter(self, settings: Settings) -> Clutter:
        spectra, drop = self.cleaned(settings).spectra, self.drop(settings)
        noise, spikes = self.recorded_noise(settings), self.spikes(settings)
        if settings.declutter and settings.follow_clutter:
            gates = self.clutter_gates(settings)
            return follow_clutter(spectra, noise, spikes, drop, gates, settings)
        return find_clutter(spectra, noise, spikes, drop, settings)

    @step(CLUTTER, keep=2)
    def decluttered(self, settings: Settings) -> SearchInput:
        """The spectra with the clutter interpolated over, and their noise estimated again."""
        spectra, recorded = self.cleaned(settings).spectra, self.recorded_noise(settings)
        interpolation = self.clutter(settings).interpolation
        noise = estimate_noise_again(spectra, recorded, interpolation, settings)
        return SearchInput(spectra, interpolation, noise)

    # 3. Peaks and their moments (sections 5.1 and 5.2, Table 2, Appendix A)

    def search_input(self, settings: Settings, product: str) -> SearchInput:
        check_product(product)
        if product == "native":
            return self.decluttered(settings)
        return self.mean_spectra(settings, product)

    @step(peaks_depend_on)
    def search(self, settings: Settings, product: str, kinds: Kinds) -> tuple[SearchInput, Peaks]:
        """The paper's rule dealiases during this search, from the top gate down."""
        searched = self.search_input(settings, product)
        return searched, searched.peaks(settings, kinds)

    @step(peaks_depend_on)
    def dealiasing(self, settings: Settings, product: str, kinds: Kinds) -> Dealiasing:
        """Ours: the most plausible Nyquist interval of each single peak, from the whole profile."""
        searched, peaks = self.search(settings, product, kinds)
        alone = profile_dealiasing.choose(searched.spectra, peaks)
        if not profile_dealiasing.is_on(settings):
            return alone.as_second_opinion()
        if product == "native":
            expected = self.neighbours_velocity(settings, alone)
        else:
            expected = self.members(settings).window_velocity
        return profile_dealiasing.reconsider(searched.spectra, peaks, alone, expected)

    def neighbours_velocity(self, settings: Settings, alone: Dealiasing) -> NDArray[np.float32]:
        return profile_dealiasing.neighbours_velocity(self.spectra.time, alone.velocity)

    @step(peaks_depend_on, keep=2)
    def peaks(self, settings: Settings, product: str, kinds: Kinds) -> Peaks:
        """The peaks at their dealiased velocities."""
        searched, peaks = self.search(settings, product, kinds)
        if not profile_dealiasing.is_on(settings):
            return peaks
        intervals = self.dealiasing(settings, product, kinds).intervals
        return move_peaks(searched.spectra, peaks, intervals)

    def analysis(self, settings: Settings, product: str, kinds: Kinds = "all") -> Analysis:
        spectra, interpolation, noise, _ = self.search_input(settings, product)
        return Analysis(spectra, interpolation, noise, self.peaks(settings, product, kinds))

    # 4. Shifting and averaging (section 5.3). The mean spectra then go through step 3.

    def windows(self, settings: Settings) -> Windows:
        return make_windows(self.spectra.time, settings.average_s)

    @step(MEANS)
    def members(self, settings: Settings) -> Members:
        native = self.analysis(settings, "native", "single")
        members = gather_members(native.peaks, self.windows(settings))
        return all_spectra.admit_all(members, native) if settings.average_all_spectra else members

    def shift_plan(self, settings: Settings, product: str) -> ShiftPlan:
        """The shifted product first moves each member to the velocity of the plain mean."""
        interpolation, members = self.clutter(settings).interpolation, self.members(settings)
        if product == "averaged":
            return plan_shifts(self.spectra, interpolation, members)
        plain_mean = self.peaks(settings, "averaged", "single")
        if settings.average_all_spectra:
            native = self.analysis(settings, "native", "single")
            return all_spectra.plan_trusted_shifts(members, native, plain_mean)
        target = plain_mean.single(Moment.MEAN_VELOCITY)
        return plan_shifts(self.spectra, interpolation, members, target)

    @step(MEANS)
    def mean_spectra(self, settings: Settings, product: str) -> SearchInput:
        return self.means_by(self.shift_plan(settings, product), settings)

    def means_by(self, plan: ShiftPlan, settings: Settings) -> SearchInput:
        spectra = self.cleaned(settings).spectra
        means = average(spectra, self.recorded_noise(settings), self.members(settings), plan)
        noise = estimate_noise_as_stated(means, settings)
        return SearchInput(means, interpolation_of_means(means, plan), noise, plan)

    # 5. Ours: the linear depolarisation ratio (LDR), for a radar with a cross-polar channel

    @step(NOISE)
    def recorded_cross_noise(self, settings: Settings) -> Noise:
        assert self.spectra.cross
        return estimate_noise(self.spectra.cross, settings)

    @step(spectra_depend_on)
    def cross_channel(self, settings: Settings, product: str) -> CrossChannel:
        """The cross-polar spectra, decluttered, shifted and averaged like the co-polar ones."""
        cross, noise = self.spectra.cross, self.recorded_cross_noise(settings)
        assert cross
        co, interpolation, _, plan = self.search_input(settings, product)
        if plan is None:
            noise = estimate_noise_again(cross, noise, interpolation, settings)
            return CrossChannel(cross, noise, relative_gain_db(co, cross))
        means = average(cross, noise, self.members(settings), plan)
        # A radar that stores no cross spectrum saw no echo in it, which counts in the mean.
        with np.errstate(divide="ignore"):
            gain_db = relative_gain_db(co, means) + 10 * np.log10(share_present(cross, plan))
        noise = estimate_noise_as_stated(means, settings)
        return CrossChannel(means, noise, gain_db.astype(np.float32))

    @step(peaks_depend_on)
    def depolarisation(self, settings: Settings, product: str) -> Depolarisation:
        analysis = self.analysis(settings, product)
        return depolarisation(analysis, self.cross_channel(settings, product))

    # 6. Ours: the modes of each spectrum, and the populations that they form

    @step(peaks_depend_on)
    def mode_steps(self, settings: Settings, product: str) -> ModeSteps:
        """They are run only when one of their results is read."""
        cross = self.cross_channel(settings, product) if self.spectra.cross else None
        unshifted = product == "averaged"
        air_spread = np.sqrt(self.members(settings).velocity_variance) if unshifted else None
        doubtful = self.quality_flag(settings, product) & quality.RULES_OUT_LIQUID.value > 0
        analysis, observed = self.analysis(settings, product), self._observed(settings, product)
        return ModeSteps(ModeInput(analysis, cross, air_spread, observed, doubtful))

    def populations(self, settings: Settings, product: str) -> Populations:
        return self.mode_steps(settings, product).populations(settings)

    # 7. Calibration (Appendix A), the continuity test (Appendix B), and the Dataset

    def run(
        self, settings: Settings, product: str, temperature: Temperatures | None = None
    ) -> xr.Dataset:
        details = partial(Details, *self.details(settings, product))  # keeps no spectra alive
        modes = self.mode_steps(settings, product).itself
        found = Found(self.analysis(settings, product), details, modes)
        return self.dataset(settings, product, found, temperature)

    def dataset(
        self, settings: Settings, product: str, found: Found, temperature: Temperatures | None
    ) -> xr.Dataset:
        spectra, _, _, peaks = found.analysis
        calibration = calibration_db(spectra, settings)
        observed = self._observed(settings, product)
        continuity = continuity_flag(peaks.found, spectra.time, observed, settings.min_neighbours)
        grids = {"continuity_flag": continuity} | self._statistics(settings, product)
        has_ldr, notes = self.spectra.cross is not None, self.notes(settings, product)
        if temperature:
            altitude = spectra.origin.position.altitude
            grids["temperature"] = temperature.on(spectra.time, spectra.range, altitude)
            notes = notes + temperature.notes(spectra.time, altitude)
        return make_dataset(Results(found, calibration, grids, has_ldr, notes), settings, product)

    def _observed(self, settings: Settings, product: str) -> NDArray[np.bool_]:
        """(time,): false for a window that has no profiles."""
        if product == "native":
            return np.ones(self.spectra.time.size, bool)
        return np.diff(self.windows(settings).edges) > 0

    def details(self, settings: Settings, product: str) -> Details:
        return Details(
            self.peaks(settings, product, "all"),
            self.depolarisation(settings, product).ldr if self.spectra.cross else None,
            self.quality_flag(settings, product),
        )

    @step(peaks_depend_on)
    def quality_flag(self, settings: Settings, product: str) -> NDArray[np.int16]:
        return quality.quality_flag(self.doubts(settings, product))

    def doubts(self, settings: Settings, product: str) -> dict[Quality, NDArray[np.bool_]]:
        """Ours: where each bit of the quality flag is set."""
        analysis = self.analysis(settings, product)
        doubts = {Quality.WEAK_PEAK: quality.weak_peak(analysis, settings)}
        if settings.dealias:
            doubts[Quality.DEALIASING_GUESSED] = self.dealiasing(settings, product, "all").guessed
        if settings.remove_ghosts:
            doubts[Quality.POSSIBLE_GHOST] = possible_ghosts(analysis)
        of_profiles = self._doubts_of_profiles(settings)
        if product == "native":
            return doubts | of_profiles
        edges, few = self.windows(settings).edges, quality.few_spectra(self.members(settings))
        doubts |= {bit: window_sums(where, edges) > 0 for bit, where in of_profiles.items()}
        return doubts | {Quality.FEW_SPECTRA: analysis.peaks.found & few}

    def _doubts_of_profiles(self, settings: Settings) -> dict[Quality, NDArray[np.bool_]]:
        """Those that a mean inherits from its spectra."""
        spectra, interpolation = self.spectra, self.clutter(settings).interpolation
        masks = {
            **self.cleaned(settings).flags,
            Quality.CLUTTER_REMOVED: interpolation.flag >= ClutterFlag.INTERPOLATED.value,
            Quality.SATURATED: spectra.saturated,
            Quality.OFF_ZENITH: spectra.off_zenith,
            Quality.MOVING_RADAR: spectra.moving,
        }
        if settings.remove_spikes:
            masks[Quality.SPIKE_REMOVED] = spike_count(spectra, interpolation) > 0
        if settings.declutter and settings.follow_clutter:
            doubtful = self.clutter_gates(settings) == ClutterGate.DOUBTFUL.value
            masks[Quality.POSSIBLE_CLUTTER] = doubtful & (spectra.index != NO_SPECTRUM)
        return {bit: where for bit, where in masks.items() if where is not None}

    def notes(self, settings: Settings, product: str) -> list[str]:
        """What a user should know about this result, beside the notes of the reader."""
        notes = self.cleaned(settings).notes
        if product == "native" or settings.average_all_spectra:
            return notes
        return notes + slow_profiles_notes(self.windows(settings))

    def _statistics(self, settings: Settings, product: str) -> Grids:
        """What decluttering, or else averaging, measured on the way."""
        if product == "native":
            clutter = self.clutter(settings)
            return {
                "clutter_flag": clutter.interpolation.flag,
                "clutter_drop": clutter.drop_db,
                "clutter_height": clutter.height_db,
                "cnr": clutter.cnr_db,
                "residual_snr": clutter.residual_snr_db,
                "residual_peak_velocity": clutter.residual_peak_velocity,
                "spike_count": spike_count(self.spectra, clutter.interpolation),
            }
        members = self.members(settings)
        grids: Grids = {
            "spectra_count": members.spectra_count,
            "mean_velocity_variance": members.velocity_variance,
        }
        if product == "shifted":
            unshifted = self.peaks(settings, "averaged", "single")
            grids["unshifted_mean_velocity"] = unshifted.single(Moment.MEAN_VELOCITY)
            grids["unshifted_spectrum_width"] = unshifted.single(Moment.SPECTRUM_WIDTH)
        return grids


def check_product(product: str) -> None:
    if product not in PRODUCTS:
        raise SettingsError(f"Unknown product {product!r}; choose from {', '.join(PRODUCTS)}.")


def temperature_for(spectra: Spectra, given: TemperatureLike | None) -> Temperatures | None:
    """Read what a user has given, and refuse it if it is far from the spectra."""
    if given is None:
        return None
    temperature = read_temperatures(given)
    temperature.check_near(spectra.time[:1], spectra.time[-1:])
    for reason in temperature.skipped:
        warnings.warn(f"Skipped {reason}", stacklevel=3)
    return temperature


def process(
    spectra: Spectra,
    settings: Settings | None = None,
    product: str = "shifted",
    *,
    temperature: TemperatureLike | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Declutter spectra, split them into peaks, and return the moments of each.

    The method is that of Williams et al. (2018), doi:10.5194/amt-11-4963-2018.

    Parameters
    ----------
    spectra
        From `open_spectra`.
    settings
        The thresholds. By default those that the radar starts from: `spectra.settings`.
    product
        "native" for every profile, "averaged" for the mean spectrum of each window of
        `settings.average_s`, or "shifted" for that mean after shifting its spectra to a common
        mean velocity.
    temperature
        A radiosonde of ARM, a model file of Cloudnet, or a CSV file of height and temperature.
        Several files or a folder are interpolated in time. The result then has `temperature` (°C).
    **changes
        Single settings to change, such as ``valley_db=5``. All others stay as they are. This
        differs from ``Settings(valley_db=5)``, which has the paper's value for all others.

    Returns
    -------
    xarray.Dataset
        On `time` (UTC) and `range` (m): `reflectivity` (dBZ), `snr` (dB), `mean_velocity` and
        `spectrum_width` (m/s), `skewness`, `kurtosis` and more of the single peak. The same with
        `sub_` and `separate_` in front have a dimension `peak` too. Those with `mode_` in front
        have a dimension `mode`, and are computed when they are first read. A name that ends in
        `_error` is one standard deviation, and `quality_flag` has the reasons to distrust a pixel.
        Velocities are positive downward, toward the radar.

    Examples
    --------
    >>> from kazr_core import open_spectra, process
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> moments = process(spectra, product="native", valley_db=5)
    >>> bool(moments.mean_velocity.sel(range=600, method="nearest").mean() > 2)  # rain falls
    True
    """
    settings = (settings or spectra.settings).replace(**changes)
    moments = Pipeline(spectra).run(settings, product, temperature_for(spectra, temperature))
    if reason := why_no_moments(moments):
        warnings.warn(reason, stacklevel=2)
    return moments
