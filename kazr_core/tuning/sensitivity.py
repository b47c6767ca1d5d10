"""What becomes of the spectra, and how that varies over the range of one setting."""

from collections.abc import Iterator

import numpy as np

from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.method.paper.peaks import Verdict
from kazr_core.pipeline import Pipeline
from kazr_core.settings import SETTINGS, Settings
from kazr_core.tuning.effect import sample_of

OUTCOMES = ("interpolated", "barred", "with a peak", "with several")
SWEEPABLE = (
    *("clutter_drop_db", "clutter_bins", "clutter_max_range_m", "min_bins", "valley_db"),
    *("noise_margin_db", "significance", "sideband_db", "spike_reach_m_s"),
)

_MOST_POINTS = 21


def outcomes(pipeline: Pipeline, settings: Settings, product: str = "native") -> dict[str, float]:
    """Shares of the stored spectra; for peaks, of the spectra of `product`."""
    flag = pipeline.clutter(settings).interpolation.flag
    analysis = pipeline.analysis(settings, product)
    counts = analysis.peaks.counts
    several = (counts[Verdict.SUB] > 1) | (counts[Verdict.SEPARATE] > 0)
    recorded, analysed = max(pipeline.spectra.count, 1), max(analysis.spectra.count, 1)
    shares = (
        np.count_nonzero(flag == ClutterFlag.INTERPOLATED.value) / recorded,
        np.count_nonzero(flag > ClutterFlag.INTERPOLATED.value) / recorded,
        np.count_nonzero(analysis.peaks.found) / analysed,
        np.count_nonzero(several) / analysed,
    )
    return dict(zip(OUTCOMES, map(float, shares), strict=True))


def sweep_values(name: str) -> list[float]:
    start, end, step = SETTINGS[name].slider or (0, 0, 1)
    steps = np.rint(np.linspace(0, (end - start) / step, _MOST_POINTS))
    return (start + step * np.unique(steps)).round(6).tolist()


def sweep(
    whole: Pipeline, settings: Settings, name: str
) -> Iterator[tuple[float, dict[str, float]]]:
    """The outcomes value by value, on a sample of the profiles. To cancel, stop iterating."""
    pipeline = sample_of(whole)
    for value in sweep_values(name):
        yield value, outcomes(pipeline, settings.replace(**{name: value}))
