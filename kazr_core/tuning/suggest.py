"""Settings that a radar's own spectra suggest, with the evidence, the cost and the gain."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.tuning.fit import fit
from kazr_core.tuning.for_clutter import suggest_for_clutter
from kazr_core.tuning.for_peaks import suggest_robust_rules, suggest_thresholds
from kazr_core.tuning.marks import Marks
from kazr_core.tuning.marks_file import load_marks
from kazr_core.tuning.survey import Samples, Survey, survey
from kazr_core.tuning.trial import Suggestion, Trial, cannot_tell, remark


class Advice(NamedTuple):
    settings: Settings
    evidence: list[Suggestion]
    """Each has a `name` and a `value`, or None for both, and reads as a sentence through `str`."""


class Report(NamedTuple):
    settings: Settings
    evidence: list[Suggestion]
    headlines: dict[str, str]


def advice_from(
    pipeline: Pipeline,
    start: Settings,
    marks: Marks | None = None,
    clutter: tuple[Survey, Samples] | None = None,
) -> Report:
    """`clutter` is a survey that was made already, with the samples that a user chose in it."""
    if not pipeline.spectra.count:
        return Report(start, [cannot_tell("any setting", "the radar stored no spectra.")], {})
    if clutter is None:
        found = survey(pipeline, start)
        clutter = found, found.samples()
    trial = Trial(pipeline, start)
    trial.take(suggest_for_clutter(*clutter, start))
    suggest_robust_rules(trial)
    if marks is None:
        suggest_thresholds(trial)
        _reject_shifted_clutter(trial)
    else:
        trial.take(fit(pipeline, trial.settings, marks).suggestions)

    tried = f"On {trial.sample.spectra.count:,} spectra, against"
    if start != trial.settings:
        effect = trial.effect(start, trial.settings)
        trial.take([remark(f"{tried} the settings before: {effect}.")])
    if Settings() not in (start, trial.settings):
        effect = trial.effect(Settings(), trial.settings)
        trial.take([remark(f"{tried} the paper's settings: {effect}.")])
    return Report(trial.settings, trial.suggestions, trial.headlines)


def _reject_shifted_clutter(trial: Trial) -> None:
    clutter_bins = trial.settings.clutter_bins
    is_suggested = any(each.name == "clutter_bins" for each in trial.suggestions)
    if is_suggested and trial.settings.min_bins < clutter_bins + 2:
        evidence = f"Doppler-shifted clutter covers {clutter_bins + 1} bins, and is no peak."
        trial.offer("min_bins", clutter_bins + 2, evidence)


def advise(spectra: Spectra, marks: str | PathLike[str] | None = None) -> Advice:
    """Suggest settings for a radar from its own spectra, as `kazr tune` does.

    They start from `spectra.settings`. What the spectra cannot tell stays as it is, and a threshold
    that would cost more echo than it removes false peaks is not suggested.

    Parameters
    ----------
    spectra
        From `open_spectra`; best an hour with both weather and clear air.
    marks
        A file of the true peaks in some of these spectra, to which the peak settings are then
        fitted: pyPEAKO's netCDF, or a CSV of `time` (UTC), `range_m` and `velocity_m_s` (positive
        downward; empty where the spectrum has no peak).

    Returns
    -------
    Advice
        It has the `settings`, and the `evidence` to print line by line.

    Examples
    --------
    >>> from kazr_core import advise, open_spectra, process
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> advice = advise(spectra)
    >>> moments = process(spectra, advice.settings)
    >>> any("clutter" in str(line) for line in advice.evidence)
    True
    """
    marked = None if marks is None else load_marks(Path(marks))
    settings, evidence, _ = advice_from(Pipeline(spectra), spectra.settings, marked)
    return Advice(settings, evidence)
