"""What happened at one gate, in plain sentences. They only word what the kernels decided."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from kazr_core.errors import SettingsError
from kazr_core.gate.column import Column
from kazr_core.method.clutter import decluttered_gates
from kazr_core.method.machinery.rows import ClutterFlag
from kazr_core.method.peaks import NO_VALLEY, Verdict
from kazr_core.method.profiles import retrace
from kazr_core.output.variables import KIND_NAMES
from kazr_core.pipeline import check_product
from kazr_core.settings import Settings
from kazr_core.spectra import NO_SPECTRUM, Spectra
from kazr_core.times import HOUR, Instant, format_instant, hour_of, parse_instant


def explain(
    spectra: Spectra,
    time: Instant,
    range_m: float,
    settings: Settings | None = None,
    product: str = "shifted",
) -> list[str]:
    """Why the pixel nearest to `time` and `range_m` came out as it did, or is empty."""
    check_product(product)
    instant = parse_instant(time, "time")
    first, last = hour_of(spectra.time[[0, -1]])
    if not first <= instant < last + HOUR:
        held = " to ".join(map(format_instant, spectra.time[[0, -1]]))
        raise SettingsError(f"time {format_instant(instant)} is outside the spectra, {held}.")
    gate = int(np.abs(spectra.range - range_m).argmin())
    return tell(Column.at(spectra, settings or spectra.settings, product, instant), gate)


def tell(column: Column, gate: int) -> list[str]:
    native = column.product == "native"
    sentences = list(_clutter(column, gate) if native else _window(column, gate))
    if not np.isnan(column.analysis.noise.threshold[0, gate]):
        sentences += [_noise(column, gate), *_peaks(column, gate)]
    return sentences


def _count(number: int, noun: str, plural: str = "") -> str:
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def _clutter(column: Column, gate: int) -> Iterator[str]:
    settings = column.settings
    flag, drop = column.values("clutter_flag")[gate], column.values("clutter_drop")[gate]
    if flag == ClutterFlag.NO_SPECTRUM:
        yield "Empty: the radar stored no spectrum here, usually because it saw no signal."
        return
    if not settings.declutter:
        yield "Decluttering is off."
    elif gate >= decluttered_gates(column.spectra, settings):
        yield f"No search for clutter beyond {settings.clutter_max_range_m:g} m."
    elif np.isnan(drop):
        yield "Clean: the zero-velocity bin does not top both the noise and its neighbours."
    elif flag == ClutterFlag.CLEAN:
        yield f"Clean: the drop of {drop:.1f} dB is not above {settings.clutter_drop_db:g} dB."
    else:
        cnr = column.values("cnr")[gate]
        yield (
            f"Clutter: the drop of {drop:.1f} dB is above {settings.clutter_drop_db:g} dB: "
            f"{_count(settings.clutter_bins, 'bin')} interpolated"
            + ("." if np.isnan(cnr) else f" (CNR {cnr:.1f} dB).")
        )
    if spikes := int(column.values("spike_count")[gate]):
        yield f"{_count(spikes, 'narrow spike')} (insects or interference) interpolated over."
    if flag == ClutterFlag.BARRED_TOO_NARROW:
        yield (
            "Empty: barred, because the strongest run that is left has fewer than "
            f"{_count(settings.min_bins, 'bin')}."
        )
    elif flag == ClutterFlag.BARRED_RESIDUAL_CLUTTER:
        velocity = column.values("residual_peak_velocity")[gate]
        yield (
            f"Empty: barred as residual clutter, because the largest bin left ({velocity:.2f} m/s) "
            "touches the interpolated ones."
        )


def _window(column: Column, gate: int) -> Iterator[str]:
    settings, recorded = column.settings, column.spectra
    members = column.pipeline.members(settings)
    count, required = int(members.spectra_count[0, gate]), int(members.windows.required[0])
    flags = column.pipeline.clutter(settings).bridges.flag[:, gate]
    stored = int((recorded.index[:, gate] != NO_SPECTRUM).sum())
    cluttered = int((flags >= ClutterFlag.INTERPOLATED.value).sum())
    barred = int((flags > ClutterFlag.INTERPOLATED.value).sum())
    yield (
        f"This {settings.average_s:g} s window has {_count(recorded.time.size, 'profile')} and "
        f"{_count(stored, 'stored spectrum', 'stored spectra')} here: {cluttered} with clutter, "
        f"{barred} barred, {count} with a single peak."
    )
    if count < required:
        yield f"Empty: a mean needs at least {required} spectra with a single peak."
    elif column.product == "averaged":
        yield f"Those {count} were averaged."
    elif column.analysis.spectra.index[0, gate] == NO_SPECTRUM:
        yield "Empty: their plain mean has no single peak, so there is no velocity to shift to."
    else:
        shifts, target = column.shifts(gate), column.values("unshifted_mean_velocity")[gate]
        yield (
            f"Those {count} were shifted by {min(shifts):+d} to {max(shifts):+d} bins to their "
            f"plain mean's {target:.2f} m/s, and averaged."
        )


def _noise(column: Column, gate: int) -> str:
    if column.spectra.noise_removed:
        return "The instrument removed the noise, so every stored bin is signal."
    unit = column.spectra.origin.power_unit
    mean, threshold = (column.values(name)[gate] for name in ("noise_mean", "noise_threshold"))
    n_averages = column.analysis.noise.n_averages[0, gate]
    return (
        f"With {n_averages:g} averages, the noise mean is {mean:.1f} {unit} "
        f"and the threshold {threshold:.1f} {unit}."
    )


def _peaks(column: Column, gate: int) -> Iterator[str]:
    settings, axis = column.settings, column.spectra.section_at(gate).axis
    start, window, pieces = retrace(*column.analysis, settings, (0, gate))
    velocity = (start + np.arange(window.size) - axis.zero) * axis.bin_width
    found: Counter[Verdict] = Counter()
    for code, left, _, right, *valleys in pieces.tolist():
        verdict = Verdict(code)
        found[verdict] += 1
        limits = f"{velocity[left]:.2f} to {velocity[right]:.2f} m/s"
        lone = f"1 bin at {velocity[left]:.2f} m/s"
        extent = f"{right - left + 1} bins from {limits}" if right > left else lone
        if verdict == Verdict.SINGLE:
            yield f"Single peak: the strongest run above the threshold, {extent}."
            if start + left < 0 or start + right >= axis.n_bins:
                yield "It passes the end of the velocity axis, and was unfolded."
        elif verdict == Verdict.SAME_AS_SINGLE:
            real = " and significant" if settings.significance else ""
            yield f"It has no valley at least {settings.valley_db:g} dB deep{real}: no sub-peaks."
        elif verdict in KIND_NAMES:
            ends = [
                f" A valley at {velocity[limit]:.2f} m/s ends it: power rises again by "
                f"{10 * np.log10(window[beyond] / window[limit]):.1f} dB "
                f"({settings.valley_db:g} dB needed)."
                for limit, beyond in zip((left, right), valleys, strict=True)
                if beyond != NO_VALLEY
            ]
            yield f"{KIND_NAMES[verdict].capitalize()} {found[verdict]}: {extent}.{''.join(ends)}"
        elif verdict == Verdict.TOO_NARROW and not settings.skip_narrow_runs:
            yield (
                f"The search stops at the next piece: {extent}, fewer than {settings.min_bins}."
                if found[Verdict.SINGLE]
                else f"Empty: the strongest run has {extent}, and a peak needs "
                f"{settings.min_bins}. Weaker runs are not looked at."
            )
    yield from _ending(found, settings)


def _ending(found: Counter[Verdict], settings: Settings) -> Iterator[str]:
    if found[Verdict.TOO_NARROW] and settings.skip_narrow_runs:
        runs = _count(found[Verdict.TOO_NARROW], "run")
        yield f"Passed over {runs} of fewer than {_count(settings.min_bins, 'bin')}."
    if found[Verdict.INSIGNIFICANT]:
        pieces = _count(found[Verdict.INSIGNIFICANT], "piece")
        yield f"Passed over {pieces} within {settings.significance:g} σ of chance."
    if max(found[Verdict.SUB], found[Verdict.SEPARATE]) == settings.max_peaks:
        yield f"The search stops at {_count(settings.max_peaks, 'peak')} of a kind."
    hidden = found[Verdict.TOO_NARROW] and not settings.skip_narrow_runs
    if not found[Verdict.SINGLE] and not hidden:
        yield "Empty: no run of bins above the threshold makes a peak."
