"""One profile, or one averaging window, processed on its own.

That takes milliseconds, and gives the numbers of the whole hour, so a gate can follow a slider.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.errors import SettingsError
from kazr_core.method.additions.matched_filter import Smoothed, smooth
from kazr_core.method.driver.averaging import LEFT_OUT, keep_from_wrapping
from kazr_core.method.driver.noise import Noise, margin_factor
from kazr_core.method.driver.records import Analysis
from kazr_core.method.driver.rows import Interpolation, read_decluttered
from kazr_core.method.modes.steps import Populations
from kazr_core.method.paper.peaks import Verdict
from kazr_core.method.paper.windows import make_windows
from kazr_core.output.variables import ERRORS, KIND_NAMES, MOMENTS, PREFIXES
from kazr_core.pipeline import Pipeline, SearchInput
from kazr_core.reuse import subset
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Power, Section, Spectra
from kazr_core.temperature import Temperatures
from kazr_core.times import format_instant

_VISIBLE_DB = 0.5  # a smaller change does not show in a plot of the spectrum
_LONE_PROFILE_S, _LONE_GATE_M = 60.0, 100.0  # how far they reach where no neighbour tells


class Peak(NamedTuple):
    kind: Verdict
    rank: int
    moments: dict[str, float]
    split: bool
    """It is a single peak that has sub-peaks."""

    @property
    def limits(self) -> tuple[float, float]:
        """The velocities of its first and last bin."""
        return self.moments["left_velocity"], self.moments["right_velocity"]

    @property
    def name(self) -> str:
        return peak_name(self.kind, self.rank)

    @property
    def name_in_a_sentence(self) -> str:
        return f"the {self.name}" if self.kind == Verdict.SINGLE else self.name


def peak_name(kind: Verdict, rank: int) -> str:
    return KIND_NAMES[kind] if kind == Verdict.SINGLE else f"{KIND_NAMES[kind]} {rank + 1}"


@dataclass(frozen=True)
class Curves:
    """A gate's spectra in dB, at dealiased velocities. All NaN where there is none."""

    velocity: NDArray[np.float64]
    recorded: Power
    """For a window, the mean of every spectrum in it, clutter included."""
    processed: Power
    """What the peaks were sought in."""
    smoothed: Power | None
    """`processed`, smoothed over the width at which its peak stands out best."""
    members: Power
    """(member, bin): the spectra of the window's mean, shifted if the product is."""
    other_mean: Power | None
    """The plain mean if the product is the shifted one, and the other way round."""
    interpolated: NDArray[np.bool_]
    """The bins of a single profile that were replaced as clutter or as a spike."""
    cleaned_away: NDArray[np.bool_]
    """The bins of a single profile from which a ghost or the steady background was removed."""
    cross: Power | None
    """The cross channel, treated like `processed` and on its scale. None for one channel."""
    ldr: Power | None
    """Of each bin, where both channels are above their noise."""

    def between(self, left: float, right: float) -> NDArray[np.bool_]:
        half_bin = (self.velocity[1] - self.velocity[0]) / 2
        return (self.velocity > left - half_bin) & (self.velocity < right + half_bin)


@dataclass(frozen=True)
class Column:
    """A spectrogram also uses one for many profiles, of which it reads only the power."""

    pipeline: Pipeline
    settings: Settings
    product: str
    row: int = 0
    """Which profile or window of the whole it is."""
    populations: Callable[[], Populations] | None = None
    """Gives those of the whole. None where they are not worth waiting for."""
    with_modes: bool = True
    temperature: Temperatures | None = None

    @staticmethod
    def at(
        whole: Pipeline | Spectra, settings: Settings, product: str, time: np.datetime64
    ) -> "Column":
        """The profile nearest to `time`, or the window that holds it.

        A pipeline remembers what must be learnt from the whole hour, such as its clutter gates.
        """
        whole = whole if isinstance(whole, Pipeline) else Pipeline(whole)
        spectra = whole.spectra
        if product == "native":
            nearest = int(np.abs(spectra.time - time).argmin())
            return Column(subset(whole, [nearest]), settings, product, nearest)
        windows = make_windows(spectra.time, settings.average_s)
        holding = max(int(np.searchsorted(windows.start, time, side="right")) - 1, 0)
        return Column(subset(whole, [holding], windows), settings, product, holding)

    @cached_property
    def analysis(self) -> Analysis:
        return self.pipeline.analysis(self.settings, self.product)

    @cached_property
    def moments(self) -> xr.Dataset:
        return self.pipeline.run(self.settings, self.product, self.temperature)

    @property
    def time(self) -> np.datetime64:
        return self.analysis.spectra.time[0]

    @property
    def spectra(self) -> Spectra:
        """The recorded profiles."""
        return self.pipeline.spectra

    @property
    def temperature_c(self) -> NDArray[np.floating]:
        """(range,). NaN where it is not known."""
        known = "temperature" in self.moments
        return self.values("temperature") if known else np.full(self.spectra.range.size, np.nan)

    def values(self, name: str) -> NDArray[np.floating]:
        """A variable along range."""
        return self.moments.variables[name].values[0]

    @cached_property
    def moment_names(self) -> list[str]:
        """With those of their errors."""
        return [name for name in MOMENTS | ERRORS if name in self.moments.variables]

    def peaks(self, gate: int) -> list[Peak]:
        found, counts = [], self.analysis.peaks.counts[:, 0, gate]
        for kind, prefix in PREFIXES.items():
            split = kind == Verdict.SINGLE and counts[Verdict.SUB] > 0
            for rank in range(counts[kind]):
                at = gate if kind == Verdict.SINGLE else (gate, rank)
                moments = {n: float(self.values(prefix + n)[at]) for n in self.moment_names}
                found.append(Peak(kind, rank, moments, bool(split)))
        return found

    @cached_property
    def other_mean(self) -> "Column | None":
        """The same window's shifted mean beside the plain one, or the other way round."""
        other = {"averaged": "shifted", "shifted": "averaged"}.get(self.product)
        return replace(self, product=other) if other else None

    # These are on (time, gate, bin), with NaN where there is no spectrum.

    def recorded_power(self, section: Section) -> Power:
        """For a window, the mean of every spectrum in it."""
        power = grid_of(self.spectra, section)
        if self.product == "native":
            return power
        count = np.count_nonzero(~np.isnan(power[..., :1]), axis=0, keepdims=True)
        return np.nansum(power, axis=0) / np.where(count, count, np.nan).astype(np.float32)

    def _cleaned_power(self, section: Section) -> Power:
        spectra = self.pipeline.cleaned(self.settings).spectra
        return grid_of(spectra, spectra.section_at(section.gates.start))

    def processed_power(self, section: Section) -> Power:
        """Decluttered, and averaged if the product is."""
        return self._read(self._searched.spectra, section)

    def cross_power(self, section: Section) -> Power:
        """As `processed_power`, with the channels' calibrations evened out."""
        cross = self.pipeline.cross_channel(self.settings, self.product)
        gain = 10 ** (cross.gain_db[:, section.columns, None] / 10)
        return self._read(cross.spectra, section) * gain.astype(np.float32)

    def bin_ldr(self, section: Section) -> Power:
        """In dB. NaN where either channel is noise."""
        co, columns = self._searched, section.columns
        cross = self.pipeline.cross_channel(self.settings, self.product)

        def signal_db(spectra: Spectra, noise: Noise) -> Power:
            power = self._read(spectra, section)
            signal = power if noise.removed else power - noise.mean[:, columns, None]
            return in_decibels(np.where(power > noise.threshold[:, columns, None], signal, np.nan))

        ratio = signal_db(cross.spectra, cross.noise) - signal_db(co.spectra, co.noise)
        return ratio + cross.gain_db[:, columns, None]

    @property
    def _searched(self) -> SearchInput:
        return self.pipeline.search_input(self.settings, self.product)

    def _read(self, spectra: Spectra, section: Section) -> Power:
        own_section = spectra.section_at(section.gates.start)
        return grid_of(spectra, own_section, self._searched.interpolation)

    def curves(self, gate: int) -> Curves:
        section, native = self.spectra.section_at(gate), self.product == "native"
        start = int(self.analysis.peaks.window_start[0, gate])

        def decibels(power: Callable[[Section], Power]) -> Power:
            return in_decibels(self._at_gate(power, gate))

        recorded, processed = decibels(self.recorded_power), decibels(self.processed_power)
        cleaned = decibels(self._cleaned_power) if native else processed
        smoothed, other, cross = self.smoothed(gate), self.other_mean, self.spectra.cross
        return Curves(
            velocity=section.axis.velocities + start * section.axis.bin_width,
            recorded=recorded,
            processed=processed,
            smoothed=in_decibels(smoothed.power) if smoothed else None,
            members=in_decibels(np.roll(self._members(gate), -start, axis=1)),
            other_mean=decibels(other.processed_power) if other else None,
            interpolated=(cleaned != processed) & ~np.isnan(cleaned) & native,
            cleaned_away=~(cleaned > recorded - _VISIBLE_DB) & ~np.isnan(recorded) & native,
            cross=decibels(self.cross_power) if cross else None,
            ldr=self._at_gate(self.bin_ldr, gate) if cross else None,
        )

    def smoothed(self, gate: int) -> Smoothed | None:
        """As `detect_weak_echo` sees the spectrum. None if it has no noise to compare with."""
        spectra, _, noise, peaks = self.analysis
        if noise.removed or np.isnan(noise.threshold[0, gate]):
            return None
        power = self._at_gate(self.processed_power, gate)
        floor = peaks.noise_mean[0, gate] * margin_factor(self.settings, spectra)
        if np.isnan(floor):
            return None
        correlation = spectra.section_at(gate).correlation_at(self.time)
        return smooth(power, floor, noise.n_averages[0, gate], correlation)

    def _at_gate(self, values: Callable[[Section], Power], gate: int) -> Power:
        """One gate's bins, in the order of their dealiased velocities."""
        section, start = self.spectra.section_at(gate), self.analysis.peaks.window_start[0, gate]
        return np.roll(values(section)[0, gate - section.gates.start], -start)

    def shifts(self, gate: int) -> list[int]:
        """By how many bins the shifted product moves each member."""
        plan = self.pipeline.search_input(self.settings, "shifted").plan
        assert plan
        shifts = plan.shifts[self.pipeline.members(self.settings).entering[:, gate], gate]
        return np.where(shifts == LEFT_OUT, 0, shifts).tolist()

    def _members(self, gate: int) -> Power:
        section = self.spectra.section_at(gate)
        if self.product == "native":
            return np.empty((0, section.axis.n_bins), np.float32)
        spectra, interpolation, *_ = self.pipeline.decluttered(self.settings)
        entering = self.pipeline.members(self.settings).entering[:, gate]
        within = gate - section.gates.start
        members = grid_of(spectra, spectra.section_at(gate), interpolation)[entering, within]
        if self.product == "shifted":
            for member, shift in zip(members, self.shifts(gate), strict=True):
                if not section.axis.periodic:
                    keep_from_wrapping(member, shift)
                member[:] = np.roll(member, shift)
        return members


def gate_at(spectra: Spectra, time: np.datetime64, range_m: float, reach_s: float = 0) -> int:
    """The nearest gate, if a spectrum lies within one step of that place, or within `reach_s`."""
    seconds = (spectra.time - time) / np.timedelta64(1, "s")
    if np.abs(seconds).min() > max(_usual_step(seconds, _LONE_PROFILE_S), reach_s, 1):
        nearest = format_instant(spectra.time[np.abs(seconds).argmin()])
        raise SettingsError(
            f"The time {format_instant(time)} is outside the spectra. The nearest is at {nearest}."
        )
    gate = int(np.abs(spectra.range - range_m).argmin())
    beside = spectra.range[max(gate - 1, 0) : gate + 2]
    if not abs(spectra.range[gate] - range_m) <= _usual_step(beside, _LONE_GATE_M):
        lowest, highest = spectra.range[[0, -1]]
        raise SettingsError(
            f"The height {range_m:g} m is outside the gates, {lowest:.0f} to {highest:.0f} m."
        )
    return gate


def _usual_step(positions: NDArray[np.floating], if_lone: float) -> float:
    return float(np.median(np.diff(positions))) if positions.size > 1 else if_lone


def grid_of(
    spectra: Spectra, section: Section, interpolation: Interpolation | None = None
) -> Power:
    """(time, gate, bin) for one section, with NaN where there is no spectrum."""
    interpolation = interpolation or Interpolation.none(spectra)
    stored = spectra.index[:, section.columns] != NO_SPECTRUM
    times, gates = np.nonzero(stored)
    power = np.full((*stored.shape, section.axis.n_bins), np.nan, np.float32)
    power[stored] = read_decluttered(
        spectra, section, interpolation, times, gates + section.gates.start
    )
    return power


def in_decibels(power: Power) -> Power:
    return 10 * np.log10(power, where=power > 0, out=np.full_like(power, np.nan))
