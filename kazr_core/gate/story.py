"""What happened at one gate, in plain sentences. They only word what the kernels decided."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kazr_core.gate.column import Column, gate_at
from kazr_core.gate.mode_story import tell_modes
from kazr_core.gate.peak_story import tell_depolarisation, tell_peaks
from kazr_core.gate.quality_story import FIND_WEAK_ECHO, tell_cleaning, tell_quality
from kazr_core.io.ancillary.temperature import TemperatureLike
from kazr_core.method.additions.clutter_peaks import ClutterGate
from kazr_core.method.additions.matched_filter import needed_sigmas
from kazr_core.method.driver.clutter import decluttered_gates
from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.pipeline import Pipeline, check_product, temperature_for
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.system.text import counted
from kazr_core.times import Instant, hour_of, parse_instant


def explain(
    spectra: Spectra,
    time: Instant,
    range_m: float,
    settings: Settings | None = None,
    product: str = "shifted",
    *,
    temperature: TemperatureLike | None = None,
    **changes: Any,
) -> list[str]:
    """Say in plain sentences why one pixel came out as it did, or is empty.

    Parameters
    ----------
    spectra
        From `open_spectra`.
    time
        UTC, unless it has a zone. The nearest profile is taken, or the window that holds it.
    range_m
        Height above the radar in metres. The nearest gate is taken.
    settings, product, temperature, **changes
        As for `process`.

    Returns
    -------
    list of str
        The sentences of the dashboard's "What happened here". Velocities are in m/s, positive
        downward.

    Examples
    --------
    >>> from kazr_core import explain, open_spectra
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> explain(spectra, spectra.time[0], 90, product="native")[0].startswith("Clutter")
    True
    """
    check_product(product)
    instant = parse_instant(time, "time")
    settings = (settings or spectra.settings).replace(**changes)
    gate = gate_at(spectra, instant, range_m, 0 if product == "native" else settings.average_s)
    nearest = spectra.time[np.abs(spectra.time - instant).argmin()]
    hour = Pipeline(spectra.profiles(np.flatnonzero(hour_of(spectra.time) == hour_of(nearest))))
    column = Column.at(hour, settings, product, instant)
    column = replace(column, temperature=temperature_for(spectra, temperature))
    return tell(replace(column, populations=partial(hour.populations, settings, product)), gate)


def tell(column: Column, gate: int) -> list[str]:
    """In the order of the method's steps."""
    steps = [tell_cleaning, _clutter if column.product == "native" else _window]
    if not np.isnan(column.analysis.noise.threshold[0, gate]):
        steps += [_noise, _detection, tell_peaks]
    steps += [tell_quality, tell_modes, tell_depolarisation]
    return [sentence for step in steps for sentence in step(column, gate)]


def _clutter(column: Column, gate: int) -> Iterator[str]:
    settings, flag = column.settings, column.values("clutter_flag")[gate]
    if flag == ClutterFlag.NO_SPECTRUM:
        missing = column.pipeline.cleaned(settings).spectra.missing
        if missing is not None and missing[0, gate]:
            yield "Empty: there is no usable measurement here."
        else:
            yield "Empty: the radar stored no spectrum here, because it saw no signal."
        return
    if not settings.declutter:
        yield "Clutter removal is off."
    elif gate >= decluttered_gates(column.spectra, settings):
        yield f"Clutter is not removed above {settings.clutter_max_range_m:g} m."
    elif settings.follow_clutter:
        yield _followed_clutter(column, gate)
    elif np.isnan(drop := column.values("clutter_drop")[gate]):
        yield "Clean: the bin at 0 m/s does not stand above its neighbours and the noise."
    else:
        yield _verdict(column, gate, f"the drop from 0 m/s to the next bin is {drop:.1f} dB")
    if spikes := int(column.values("spike_count")[gate]):
        yield f"Interpolation replaced {counted(spikes, 'spike')} from insects or interference."
    if flag == ClutterFlag.BARRED_TOO_NARROW:
        yield (
            "Empty: the spectrum is barred from further use, because the strongest peak that is "
            f"left has fewer than {counted(settings.min_bins, 'bin')}."
        )
    elif flag == ClutterFlag.BARRED_RESIDUAL_CLUTTER:
        velocity = column.values("residual_peak_velocity")[gate]
        yield (
            "Empty: the spectrum is barred from further use, because it seems to hold more "
            f"clutter. Its strongest bin, at {velocity:.2f} m/s, touches the interpolated bins."
        )


def _followed_clutter(column: Column, gate: int) -> str:
    kind = column.pipeline.clutter_gates(column.settings)[0, gate]
    height = column.pipeline.clutter(column.settings).height_db[0, gate]
    if kind == ClutterGate.NONE:
        return "Clean: in this hour, this gate has no peak that stays at 0 m/s."
    if kind == ClutterGate.MOVING:
        return "Clean: this gate has a peak near 0 m/s, but it moves with the air, as cloud does."
    if kind == ClutterGate.WIDE:
        return "Clean: this gate has a peak near 0 m/s, but it is too wide for clutter."
    if kind == ClutterGate.DOUBTFUL:
        return "Clean: this gate has a peak near 0 m/s, but too little shows that it is clutter."
    if np.isnan(height):
        return "Clean: this gate has clutter in this hour, but this spectrum shows none."
    found = f"this gate has a peak that stays at 0 m/s. Here it is {height:.1f} dB above its edges"
    return _verdict(column, gate, found)


def _verdict(column: Column, gate: int, measured: str) -> str:
    """On a peak at zero velocity. `measured` words the number that decided."""
    limit, cnr = column.settings.clutter_drop_db, column.values("cnr")[gate]
    if column.values("clutter_flag")[gate] == ClutterFlag.CLEAN:
        return f"Clean: {measured}. Clutter needs more than {limit:g} dB."
    before, after = column.analysis.interpolation.reach[:, 0, gate].tolist()
    ratio = "" if np.isnan(cnr) else f" The clutter-to-noise ratio (CNR) is {cnr:.1f} dB."
    return (
        f"Clutter: {measured}, which is more than {limit:g} dB. Interpolation replaced "
        f"{counted(before + after - 1, 'bin')}.{ratio}"
    )


def _window(column: Column, gate: int) -> Iterator[str]:
    settings, members = column.settings, column.pipeline.members(column.settings)
    flags = column.pipeline.clutter(settings).interpolation.flag[:, gate]
    stored = int(np.sum(flags != ClutterFlag.NO_SPECTRUM))
    yield (
        f"This {settings.average_s:g} s window has {counted(flags.size, 'profile')}. At this gate "
        f"the radar stored {counted(stored, 'spectrum', 'spectra')}: "
        f"{np.sum(flags >= ClutterFlag.INTERPOLATED.value)} with clutter, "
        f"{np.sum(flags > ClutterFlag.INTERPOLATED.value)} barred from further use, and "
        f"{np.isfinite(members.mean_velocity[:, gate]).sum()} with a peak."
    )
    which = "that are not barred" if settings.average_all_spectra else "that have a peak"
    if not members.spectra_count[0, gate]:
        yield "Empty: there is no spectrum to average."
    elif not members.analysed[0, gate]:
        yield f"Empty: a mean needs at least {members.required[0]} spectra {which}."
    elif column.analysis.spectra.index[0, gate] == NO_SPECTRUM:
        yield "Empty: their plain mean has no peak, so there is no velocity to shift them to."
    else:
        missing = members.stored_share[0, gate] < 1
        no_echo = " A spectrum that was not stored counts as having no echo." if missing else ""
        yield f"The spectra {which} were averaged.{no_echo}"
        if column.product == "shifted":
            yield _shifting(column, gate)


def _shifting(column: Column, gate: int) -> str:
    shifts, target = column.shifts(gate), column.values("unshifted_mean_velocity")[gate]
    how = f"each was shifted to the velocity of their plain mean, {target:.2f} m/s"
    if column.settings.average_all_spectra:
        how = "those with a reliable velocity were shifted to a common velocity"
    return f"Before that, {how}. The shifts are {min(shifts):+d} to {max(shifts):+d} bins."


def _noise(column: Column, gate: int) -> Iterator[str]:
    if column.spectra.noise_removed:
        yield "The radar removed the noise, so every stored bin is signal."
        return
    unit = column.spectra.origin.power_unit
    mean, threshold = (column.values(name)[gate] for name in ("noise_mean", "noise_threshold"))
    n_averages = column.analysis.noise.n_averages[0, gate]
    stated = column.settings.n_averages or column.spectra.n_averages[0, gate]
    scatter = f"Each bin is a mean of {n_averages:g} values."
    if column.product == "native" and n_averages != np.float32(stated):
        scatter = f"The noise scatters like a mean of {n_averages:.0f} values, not {stated:g}."
    elif column.settings.n_averages:
        scatter = f"The settings assume that each bin is a mean of {n_averages:g} values."
    if np.isnan(mean):
        yield f"The echo fills the spectrum, and no gate above shows the noise. {scatter}"
        return
    yield (
        f"The noise mean is {mean:.1f} {unit}, and the threshold {threshold:.1f} {unit}. {scatter}"
    )


def _detection(column: Column, gate: int) -> Iterator[str]:
    """Without `detect_weak_echo`, only a hint where it may find an echo that is missed."""
    settings, smoothed = column.settings, column.smoothed(gate)
    if smoothed is None:
        return
    correlation = column.spectra.section_at(gate).correlation_at(column.time)
    needed = needed_sigmas(settings.false_alarm_percent / 100, smoothed.power.size, correlation)
    found, high_enough = column.analysis.peaks.found[0, gate], smoothed.sigmas >= needed
    height = (
        f"When it is smoothed over {smoothed.bins} bins, the spectrum rises {smoothed.sigmas:.1f} "
        "standard deviations (σ) above the noise."
    )
    if not settings.detect_weak_echo:
        if high_enough and not found and smoothed.bins > settings.min_bins:
            yield f"{height} That may be a weak echo. Try {FIND_WEAK_ECHO}."
        return
    yield (
        f"{height} An echo needs {needed:.1f} σ, which noise alone reaches in at most "
        f"{settings.false_alarm_percent:g} % of the spectra."
    )
    if found and not high_enough:
        yield "But a few bins are so far above the threshold that they count as an echo."
    elif high_enough and not found:
        yield "But what rises is too narrow, or lies in interpolated bins or at an end of the axis."
