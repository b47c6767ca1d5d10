"""Suggestions for clutter, from the peaks that a survey found at zero velocity."""

import math

import numpy as np

from kazr_core.method.additions.clutter_gates import ClutterGate
from kazr_core.settings import Settings
from kazr_core.tuning.survey import Samples, Survey
from kazr_core.tuning.trial import Suggestion, cannot_tell, remark

# Judgements: with fewer, a share or a median says too little to suggest a threshold from.
_FEWEST_PROFILES = 20
_FEWEST_SPECTRA = 30
# Chosen on the simulated radars of tests/core/tuning, where the threshold then catches 99 % of the
# strong clutter and alters at most 5 % of the clean spectra.
_WEATHER_BELOW_DB = 1.5  # a drop this far below the median is weather on top of clutter
_LEAST_MARGIN_DB = 0.2  # below the median
_LEAST_SHARE = 0.75  # of the median; a lower threshold catches no more clutter
_CLUTTER_PERCENTILE, _CLEAN_PERCENTILE = 0.3, 99.5


def suggest_for_clutter(survey: Survey, samples: Samples, start: Settings) -> list[Suggestion]:
    """The paper's three thresholds where its test is in use and fits the peak; else our rule."""
    cluttered = samples.cluttered & (survey.at_zero | np.isfinite(survey.drop_db))
    if not cluttered.any() and survey.cluttered_gates.any():
        return [cannot_tell("clutter", "there is no sample of it. Draw one, or press Preselect.")]
    if not cluttered.any():
        return _without_clutter(survey, start)
    gates = np.flatnonzero(survey.cluttered_gates | cluttered.any(axis=0))
    ranges = survey.spectra.range
    above = ranges[min(gates[-1] + 1, ranges.size - 1)]
    where = f"{gates.size} gates between {ranges[gates[0]]:.0f} and {ranges[gates[-1]]:.0f} m"
    reach = Suggestion(
        "clutter_max_range_m",
        10 * math.ceil(above / 10),
        f"{where} hold clutter; this leaves one gate to spare.",
    )
    switch = [] if start.declutter else [Suggestion("declutter", True, "There is clutter.")]
    enough = survey.spectra.time.size >= _FEWEST_PROFILES and cluttered.sum() >= _FEWEST_SPECTRA
    shape = survey.clutter_shape(cluttered)
    if shape and enough and survey.fits_paper and not start.follow_clutter:
        covers = f"The median clutter peak covers {shape.bins} bins."
        drop = _drop(survey, Samples(cluttered, samples.clean))
        return [*switch, drop, Suggestion("clutter_bins", shape.bins, covers), reach]
    if not survey.cluttered_gates.any():
        return [cannot_tell("clutter", f"{cluttered.sum()} cluttered spectra are too few samples.")]
    why = "" if survey.fits_paper else " It is broader than in the paper, or not at 0 m/s."
    follow = Suggestion("follow_clutter", True, f"{where} hold a clutter peak.{why}")
    return [*switch, follow, reach] if above > start.clutter_max_range_m else [*switch, follow]


def _without_clutter(survey: Survey, start: Settings) -> list[Suggestion]:
    profiles = survey.spectra.time.size
    if profiles < _FEWEST_PROFILES:
        why = f"no gate shows any, but too few samples ({profiles} a gate) could hide it."
        return [cannot_tell("clutter", why)]
    none = remark("There is no clutter: no gate has a peak that stays at 0 m/s.")
    mistaken = (survey.kinds == ClutterGate.MOVING.value) & (survey.drop_db > start.clutter_drop_db)
    if start.declutter and not start.follow_clutter and mistaken.any():
        evidence = (
            f"The paper's test takes cloud at rest for clutter in {mistaken.sum():,} spectra."
        )
        return [none, Suggestion("follow_clutter", True, evidence)]
    return [none]


def _drop(survey: Survey, samples: Samples) -> Suggestion:
    """Just below nearly all clutter, and lower where that costs no clean spectra."""
    drops = survey.drops(samples.cluttered)
    typical = float(np.median(drops))
    usual = drops[drops > typical - _WEATHER_BELOW_DB]
    threshold = min(float(np.percentile(usual, _CLUTTER_PERCENTILE)), typical - _LEAST_MARGIN_DB)
    if samples.clean.sum() >= _FEWEST_SPECTRA:
        clean_top = float(np.percentile(survey.drops(samples.clean), _CLEAN_PERCENTILE))
        threshold = min(threshold, max((threshold + clean_top) / 2, _LEAST_SHARE * typical))
    threshold = max(math.floor(threshold * 10) / 10, 0)
    evidence = (
        f"Clutter drops by {typical:.1f} dB (median of {drops.size:,} spectra). This catches "
        f"{survey.share_above(samples.cluttered, threshold):.1%} of them"
    )
    if samples.clean.any():
        touched = survey.share_above(samples.clean, threshold)
        evidence += f" and touches {touched:.1%} of {samples.clean.sum():,} clean spectra"
    return Suggestion("clutter_drop_db", threshold, f"{evidence}.")
