"""What the search for peaks made of one gate, piece by piece."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from kazr_core.gate.column import Column
from kazr_core.method.driver.search import DealiasingRule, retrace
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.variables import KIND_NAMES
from kazr_core.settings import Settings
from kazr_core.spectra import Power
from kazr_core.system.text import counted

# A judgement. A less significant peak gets a warning in the text, and no result depends on it.
_CHANCE_SIGMAS = 4.0


def tell_peaks(column: Column, gate: int) -> Iterator[str]:
    settings, axis = column.settings, column.spectra.section_at(gate).axis
    bins, window, pieces = retrace(column.analysis, settings, 0, gate)
    velocity = (bins - axis.zero) * axis.bin_width
    found: Counter[Verdict] = Counter()
    doubtful, untaken = _within_chance(column, gate), window.copy()
    for verdict, (left, top, right), _, valleys in pieces:
        found[verdict] += 1
        extent = f"{right - left + 1} bins from {velocity[left]:.2f} to {velocity[right]:.2f} m/s"
        if right == left:
            extent = f"1 bin at {velocity[left]:.2f} m/s"
        if verdict == Verdict.SINGLE:
            yield f"Single peak: the strongest echo has {extent}.{_how_it_ends(column)}"
            if top in doubtful[verdict]:
                yield "Noise alone can make a peak like this."
            if bins[left] < 0 or bins[right] >= axis.n_bins:
                yield _dealiasing(DealiasingRule.of(settings, axis))
        elif verdict == Verdict.SAME_AS_SINGLE:
            real = "significant " if settings.significance else ""
            yield f"It has no sub-peaks, because no {real}valley is {settings.valley_db:g} dB deep."
        elif verdict in KIND_NAMES:
            ends = [
                f" It ends at a valley at {velocity[limit]:.2f} m/s, after which the power rises "
                f"by {_valley_depth_db(untaken, limit, step):.1f} dB. A valley needs "
                f"{settings.valley_db:g} dB."
                for limit, step, is_valley in zip((left, right), (-1, 1), valleys, strict=True)
                if is_valley
            ]
            if top in doubtful[verdict] and (verdict == Verdict.SEPARATE or ends):
                what = "split" if verdict == Verdict.SUB else "peak"
                ends.append(f" This {what} is within what chance can make.")
            yield f"{KIND_NAMES[verdict].capitalize()} {found[verdict]}: {extent}.{''.join(ends)}"
        elif verdict == Verdict.SIDEBAND:
            depth = 10 * np.log10(window.max() / window[top])
            yield (
                f"Left out: {extent}. This peak is {depth:.0f} dB below the strongest bin, so it "
                "is taken for a sideband: a copy that the radar made."
            )
        elif verdict == Verdict.TOO_NARROW and not settings.skip_narrow_runs:
            subject = "The next peak" if found[Verdict.SINGLE] else "Empty: the strongest peak"
            yield (
                f"{subject} has only {extent}, and a peak needs {settings.min_bins} bins. The "
                "search stops there, and does not look at weaker peaks."
            )
        if verdict != Verdict.SINGLE:
            untaken[left + 1 : right] = 0
    yield from _ending(found, settings)


def _valley_depth_db(power: Power, floor: int, step: int) -> float:
    """From its floor up to the top of the next peak, in the direction of `step`."""
    outward = power[floor::step]
    before_any_lower = np.logical_and.accumulate(outward >= power[floor])
    return float(10 * np.log10(outward[before_any_lower].max() / power[floor]))


def _how_it_ends(column: Column) -> str:
    if column.spectra.noise_removed:
        return ""
    if column.settings.detect_weak_echo:
        return " Its limits include the tails that lie below the threshold."
    return " It ends where the power falls below the threshold."


def _dealiasing(rule: DealiasingRule) -> str:
    guide = "the whole profile" if rule == DealiasingRule.WHOLE_PROFILE else "the gates above"
    return f"It reaches beyond the Nyquist velocity, and was dealiased to fit {guide}."


def _within_chance(column: Column, gate: int) -> dict[Verdict, set[int]]:
    """The tops of the peaks of each kind that a search for significant ones does not find."""

    def tops(significance: float) -> dict[Verdict, set[int]]:
        settings = column.settings.replace(significance=significance)
        pieces = retrace(column.analysis, settings, 0, gate).pieces
        return {kind: {p.run.top for p in pieces if p.verdict == kind} for kind in KIND_NAMES}

    asked = column.settings.significance
    own, significant = tops(asked), tops(max(asked, _CHANCE_SIGMAS))
    return {kind: own[kind] - significant[kind] for kind in KIND_NAMES}


def _ending(found: Counter[Verdict], settings: Settings) -> Iterator[str]:
    if found[Verdict.TOO_NARROW] and settings.skip_narrow_runs:
        narrow = counted(found[Verdict.TOO_NARROW], "peak")
        yield f"Left out: {narrow} with fewer than {counted(settings.min_bins, 'bin')}."
    if found[Verdict.INSIGNIFICANT]:
        weak = counted(found[Verdict.INSIGNIFICANT], "peak")
        yield f"Left out: {weak} with a significance of less than {settings.significance:g} σ."
    if max(found[Verdict.SUB], found[Verdict.SEPARATE]) == settings.max_peaks:
        yield f"The search stops at {counted(settings.max_peaks, 'peak')} of a kind."
    told = found[Verdict.TOO_NARROW] and not settings.skip_narrow_runs
    if not found[Verdict.SINGLE] and not told:
        yield "Empty: the spectrum has no peak that passes the tests."


def tell_depolarisation(column: Column, gate: int) -> Iterator[str]:
    if not (column.spectra.cross and column.analysis.peaks.found[0, gate]):
        return
    measured = column.pipeline.depolarisation(column.settings, column.product)
    first, sentences = column.analysis.peaks.first[0, gate], []
    for record, peak in enumerate(column.peaks(gate), first):
        ldr, bound = measured.ldr[record], measured.bound[record]
        if not np.isnan(ldr):
            value = f"{ldr:.1f} dB"
        elif not np.isnan(bound):
            value = f"below {bound:.1f} dB, since the cross-polar channel holds only noise there"
        else:
            value = "not known, since the radar stored no cross-polar echo"
        sentences.append(f"For {peak.name_in_a_sentence} it is {value}.")
    name = "Slanted linear" if column.spectra.slanted else "Linear"
    yield f"{name} depolarisation ratio (LDR): {' '.join(sentences)}"
