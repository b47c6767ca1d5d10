"""Which gate to show before the user has chosen one: a real case, and no accident of the noise."""

import numpy as np
from numpy.typing import NDArray

from kazr_core.method.driver.records import Moment
from kazr_core.method.paper.peaks import Verdict
from kazr_core.method.paper.windows import make_windows
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import sample, subset
from kazr_core.settings import Settings

# These numbers and the weights below are judgements. They choose a view, and change no result.
_SPECTRA_SEARCHED = 8_000  # few, since the first plots wait for this search
_SIGNIFICANCE = 5.0  # standard deviations, as in the preset "robust"
_NEAR_GATES = 3  # often spoilt by the transmitter
_AMPLE_SNR_DB = 20  # a stronger peak is no better as an example


def first_gate(whole: Pipeline, settings: Settings, product: str) -> tuple[int, int]:
    """A (time, range) pixel of `product`, well inside an echo.

    Best are two peaks that chance does not explain and that the next gates have too; then
    weather under clutter; then a plain strong peak.
    """
    spectra = whole.spectra
    windows = None if product == "native" else make_windows(spectra.time, settings.average_s)
    chosen = sample(spectra, _SPECTRA_SEARCHED, windows)
    pipeline = subset(whole, chosen, windows)
    strict = settings.replace(significance=max(settings.significance, _SIGNIFICANCE))
    shown, real = (pipeline.peaks(each, product, "all") for each in (settings, strict))
    peaks, real_peaks = (
        np.maximum(each.counts[Verdict.SUB], 1) + each.counts[Verdict.SEPARATE]
        for each in (shown, real)
    )

    found = shown.found
    # A strong peak adds up to 0.5, clutter adds 1, and a layer with two peaks adds 2 to 4.
    score = 1 + np.clip(np.nan_to_num(shown.single(Moment.SNR)) / _AMPLE_SNR_DB, 0, 1) / 2
    if product == "native":
        score += pipeline.clutter(settings).cnr_db > 0
    layered = _with_both_neighbours(real_peaks > 1)
    score += (layered & (peaks == 2)) * (2 + 2 * layered.mean(axis=0))
    score[:, :_NEAR_GATES] /= 4
    score *= _with_both_neighbours(found) + 0.3 * found
    score[peaks != real_peaks] = 0
    # Among equal pixels, the one nearest to the middle of the plot wins.
    from_middle = [np.abs(np.linspace(-1, 1, size)) for size in score.shape]
    score -= 0.2 * from_middle[0][:, None] + 0.05 * from_middle[1]
    column, gate = divmod(int(score.argmax()), score.shape[1])
    return int(chosen[column]), gate


def _with_both_neighbours(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    padded = np.pad(holds, ((0, 0), (1, 1)))
    return holds & padded[:, 2:] & padded[:, :-2]
