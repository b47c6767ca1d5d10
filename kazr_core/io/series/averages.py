"""The number of averaged spectra, where a file does not state it.

Each function takes the spectra of one clock hour, so that every route gives the same numbers.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.series.bin_scatter import estimate_n_averages, sample_rows
from kazr_core.io.series.noise_model import stated_and_measured
from kazr_core.spectra import NO_SPECTRUM, Section, Spectra

_ROWS_FOR_ESTIMATE = 4000  # enough for the two digits that are kept
_AVERAGES_WHEN_UNKNOWN = 10.0  # about the 9 of the paper's KAZR
_SMOOTHED = 20_000  # no radar averages so many
_THINNED = 1.75  # times too few averages. A measured MRR-PRO has 1.05, and an MRR-2 1.35
_OVERRIDE = "Set n_averages to use another number."


def measured_averages(
    spectra: Spectra, section: Section, pixels: NDArray[np.bool_]
) -> float | None:
    sample = sample_rows(spectra, section, pixels, _ROWS_FOR_ESTIMATE)
    estimate = estimate_n_averages(sample, noise_removed=spectra.noise_removed)
    return None if estimate is None else float(f"{estimate:.2g}")


def _count(spectra: Spectra, section: Section) -> int:
    return int(np.count_nonzero(spectra.index[:, section.columns] != NO_SPECTRUM))


def allow_for_thinning(spectra: Spectra) -> Iterator[str]:
    """Correct, in place, a number that was inferred from the time between thinned profiles."""
    for section in spectra.sections:
        found = stated_and_measured(spectra, section)
        if found and found[0] > _THINNED * found[1].n_averages:
            step = round(found[0] / found[1].n_averages)
            spectra.n_averages[:, section.columns] /= step
            yield (
                f"The scatter between bins shows that only one profile in {step} was kept. So "
                f"{found[0] / step:.0f} averages are taken. {_OVERRIDE}"
            )


def fill_in_averages(spectra: Spectra) -> Iterator[str]:
    """Fill in, in place, the numbers that are not stated."""
    for section in spectra.sections:
        lowest = spectra.range[section.gates.start]
        where = f" from {lowest:.0f} m up" if len(spectra.sections) > 1 else ""
        n_averages = spectra.n_averages[:, section.columns]
        if (unknown := np.isnan(n_averages)).any():
            estimate = measured_averages(spectra, section, unknown)
            n_averages[unknown] = estimate or _AVERAGES_WHEN_UNKNOWN
            if _count(spectra, section):
                yield (
                    f"The file does not state the number of averages: {n_averages[unknown][0]:g} "
                    f"{_how_found(estimate, where)}. {_OVERRIDE}"
                )
    if spectra.cross:
        np.copyto(
            spectra.cross.n_averages, spectra.n_averages, where=np.isnan(spectra.cross.n_averages)
        )


def _how_found(estimate: float | None, where: str) -> str:
    if estimate is None:
        return f"assumed{where}"
    if estimate > _SMOOTHED:
        return f"are taken{where}, since the spectra seem smoothed"
    return f"estimated from the scatter between bins{where}"
