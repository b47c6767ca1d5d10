"""Settings that a radar's own data suggest, each with its evidence in a sentence."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kazr_core.method.moments import Moment
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.simulate.radar import Line
from kazr_core.tuning.false_peaks import Replay, measure_scatter
from kazr_core.tuning.survey import Samples, Survey

FALSE_PEAK_RATE = 0.001
FALSE_SPLIT_RATE = 0.01

_OVERSTATED = 0.8
_FEWEST_PROFILES = 20
_FEWEST_SPECTRA = 30
_NOISE_REMOVED = "the instrument removed the noise, and with it the floor to measure against."


class Suggestion(NamedTuple):
    name: str | None
    """None where the data cannot tell; `evidence` then says why."""
    value: float | None
    evidence: str

    def __str__(self) -> str:
        return f"{self.name} = {self.value:g}: {self.evidence}" if self.name else self.evidence


def _cannot_tell(what: str, why: str) -> list[Suggestion]:
    return [Suggestion(None, None, f"No suggestion for {what}: {why}")]


def apply_suggestions(settings: Settings, suggestions: Iterable[Suggestion]) -> Settings:
    return settings.replace(**{each.name: each.value for each in suggestions if each.name})


def reconciled(for_clutter: list[Suggestion], for_peaks: list[Suggestion]) -> list[Suggestion]:
    """Both lists, with min_bins kept above the width of a clutter line that has moved off zero."""
    line_bins = next((each.value for each in for_clutter if each.name == "clutter_bins"), None)

    def widened(each: Suggestion) -> Suggestion:
        if each.name != "min_bins" or not line_bins or (each.value or 0) >= line_bins + 2:
            return each
        evidence = (
            f"Doppler-shifted clutter covers {line_bins + 1:g} bins, and must not pass for a peak. "
            f"For noise alone {each.value:g} would do. {each.evidence}"
        )
        return Suggestion("min_bins", line_bins + 2, evidence)

    return [*for_clutter, *map(widened, for_peaks)]


def suggest_for_clutter(survey: Survey, samples: Samples) -> list[Suggestion]:
    spectra = survey.spectra
    if spectra.noise_removed:
        return _cannot_tell("clutter", _NOISE_REMOVED)
    if spectra.time.size < _FEWEST_PROFILES:
        return _cannot_tell("clutter", f"{spectra.time.size} profiles are too few samples.")
    cluttered = samples.cluttered & np.isfinite(survey.drop_db)
    if not cluttered.any():
        return _cannot_tell(
            "clutter",
            "there is no clutter. No gate shows a steady, narrow line at zero velocity, "
            "so decluttering can be turned off.",
        )
    shape = survey.line_shape(cluttered)
    if shape is None or cluttered.sum() < _FEWEST_SPECTRA:
        return _cannot_tell("clutter", f"{cluttered.sum()} cluttered spectra are too few samples.")

    gates = np.flatnonzero(survey.cluttered_gates | cluttered.any(axis=0))
    lowest, highest = spectra.range[gates[[0, -1]]]
    above = spectra.range[min(gates[-1] + 1, spectra.range.size - 1)]
    return [
        _drop(survey, Samples(cluttered, samples.clean)),
        Suggestion(
            "clutter_bins",
            shape.bins,
            f"The median clutter line covers {shape.bins} bins before it meets the background.",
        ),
        Suggestion(
            "clutter_max_range_m",
            10 * math.ceil(above / 10),
            f"{gates.size} gates from {lowest:.0f} to {highest:.0f} m hold clutter; "
            "this leaves one gate to spare.",
        ),
    ]


def _drop(survey: Survey, samples: Samples) -> Suggestion:
    """Just below nearly all clutter, and lower where that costs no clean spectra."""
    drops = survey.drops(samples.cluttered)
    typical = float(np.median(drops))
    usual = drops[drops > typical - 1.5]  # lower ones are weather on top of clutter
    threshold = min(float(np.percentile(usual, 0.3)), typical - 0.2)
    if samples.clean.sum() >= _FEWEST_SPECTRA:
        clean_top = float(np.percentile(survey.drops(samples.clean), 99.5))
        threshold = min(threshold, max((threshold + clean_top) / 2, 0.75 * typical))
    threshold = max(math.floor(threshold * 10) / 10, 0)
    evidence = (
        f"Clutter drops by {typical:.1f} dB (median of {drops.size:,} spectra). This catches "
        f"{survey.share_above(samples.cluttered, threshold):.1%} of them"
    )
    if samples.clean.any():
        touched = survey.share_above(samples.clean, threshold)
        evidence += f" and touches {touched:.1%} of {samples.clean.sum():,} clean spectra"
    return Suggestion("clutter_drop_db", threshold, f"{evidence}.")


def suggest_for_peaks(pipeline: Pipeline, settings: Settings) -> list[Suggestion]:
    spectra = pipeline.spectra
    if spectra.noise_removed:
        return _cannot_tell("peaks", _NOISE_REMOVED)
    section = max(spectra.sections, key=lambda section: len(section.rows))
    scatter = measure_scatter(section)
    if scatter is None:
        return _cannot_tell("peaks", "there are too few samples to measure the scatter.")
    stated = settings.n_averages or float(np.median(spectra.n_averages[:, section.columns]))
    suggestions = []
    if scatter.n_averages < _OVERSTATED * stated and len(spectra.sections) == 1:
        evidence = (
            f"The noise scatters more than the {stated:g} averages in use would, "
            "which sets the noise threshold too low."
        )
        stated = round(scatter.n_averages)
        suggestions.append(Suggestion("n_averages", stated, evidence))
    replay = Replay(section, scatter, settings.replace(n_averages=stated))
    min_bins, false_peaks = replay.smallest_min_bins(FALSE_PEAK_RATE)
    suggestions += [
        Suggestion(
            "min_bins",
            min_bins,
            f"Bins scatter like {scatter.n_averages:.3g} averages and neighbours correlate at "
            f"{scatter.correlation:.2f}. Simulated noise like that then gives a peak in "
            f"{false_peaks:.2%} of spectra (aim: {FALSE_PEAK_RATE:.1%} at most).",
        )
    ]

    peaks = pipeline.analysis(settings, "native").peaks
    width, snr = (
        peaks.single(moment)[:, section.columns][peaks.found[:, section.columns]]
        for moment in (Moment.SPECTRUM_WIDTH, Moment.SNR)
    )
    if width.size < _FEWEST_SPECTRA:
        return suggestions + _cannot_tell("valley_db", "too few samples have a peak.")
    broad = float(np.percentile(width, 90))
    line = Line(float(np.nanmedian(snr[width >= broad])), 0, broad)
    valley_db, false_splits = replay.smallest_valley_db(line, min_bins, FALSE_SPLIT_RATE)
    evidence = (
        f"One simulated line like the broadest tenth here ({broad:.2f} m/s, SNR {line.snr_db:.0f} "
        f"dB) then splits by chance in {false_splits:.1%} of single spectra "
        f"(aim: {FALSE_SPLIT_RATE:.0%} at most). Averaged ones need less."
    )
    return [*suggestions, Suggestion("valley_db", valley_db, evidence)]
