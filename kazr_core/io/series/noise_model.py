"""How the noise of a radar scatters: its true number of averages, and the correlation of its bins.

Files seldom state the FFT window, and the averages that they state need not be independent. So
both are measured, in the spectra that show a flat noise floor.
"""

from dataclasses import replace

import numpy as np

from kazr_core.io.series.bin_scatter import Scatter, measure_scatter, sample_rows
from kazr_core.spectra import HANN_CORRELATION, MRR_CORRELATION, Section, Spectra

_LEAST_DIFFERENCE = 0.15  # of the stated averages; twice the bias that the estimate can have
_SIGMAS = 4.0
_MOST_GAINED = 2.5  # FFTs that overlap double the averages. Smoother spectra were filtered


def with_noise_model(spectra: Spectra) -> Spectra:
    """Both are measured in each clock hour, so that every route gives the same numbers."""
    measured = replace(spectra, measured_averages=spectra.n_averages.copy())
    sections, notes = [], []
    for section in spectra.sections:
        correlations = {}
        for hour in measured.by_hour():
            if found := stated_and_measured(hour, section):
                correlations[hour.time[0].astype("datetime64[h]")] = found[1].correlation
                notes += _overrule(hour, section, *found)
        usual = MRR_CORRELATION if spectra.origin.kind == "mrr" else HANN_CORRELATION
        sections.append(replace(section, correlation=usual, measured_correlation=correlations))
    return replace(measured if notes else spectra, sections=tuple(sections)).with_notes(*notes)


def stated_and_measured(hour: Spectra, section: Section) -> tuple[float, Scatter] | None:
    """The usual stated number of averages, and the scatter there. None without enough noise."""
    stated = hour.n_averages[:, section.columns]
    known = stated[np.isfinite(stated)]
    if hour.noise_removed or not known.size:
        return None
    usual = float(np.quantile(known[:: max(known.size // 999, 1)], 0.5, method="lower"))
    power = sample_rows(hour, section, np.abs(stated / usual - 1) < 0.2)
    scatter = measure_scatter(power[:, hour.drooping_bins : power.shape[1] - hour.drooping_bins])
    return scatter and (usual, scatter)


def _overrule(hour: Spectra, section: Section, stated: float, scatter: Scatter) -> list[str]:
    """Correct `measured_averages` in place, and return a note on that."""
    factor = scatter.n_averages / stated
    is_sure = abs(np.log(factor)) > max(_LEAST_DIFFERENCE, _SIGMAS * scatter.error)
    if not is_sure or factor > _MOST_GAINED:
        return []
    assert hour.measured_averages is not None
    averages = hour.measured_averages[:, section.columns]
    np.maximum(averages * factor, 1, out=averages)
    where = f" from {hour.range[section.gates.start]:.0f} m up" if len(hour.sections) > 1 else ""
    return [
        f"The noise{where} scatters like a mean of {scatter.n_averages:g} spectra, and not of "
        f"{stated:.3g}. detect_weak_echo uses the measured number, unless you set n_averages."
    ]
