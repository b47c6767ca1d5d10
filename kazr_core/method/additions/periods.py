"""Mean spectra over a few periods of an hour, in which the radar's steady faults show."""

from typing import NamedTuple

import numpy as np

from kazr_core.method.driver.editing import sample_profiles, sum_spectra
from kazr_core.spectra import NO_SPECTRUM, Power, Spectra

_MOST_PERIODS = 12  # five minutes each, so that weather leaves some of them clear
_LEAST_PROFILES = 4  # in a period, which halves the scatter


class Periods(NamedTuple):
    means: Power
    """(period, range, bin). NaN where nothing was measured."""
    scatter: Power
    """(period, range): of one bin by chance, relative to its power."""

    @staticmethod
    def of(spectra: Spectra) -> "Periods":
        """For one section in one clock hour."""
        profiles, n_gates = sample_profiles(spectra), spectra.range.size
        n_periods = min(max(profiles.size // _LEAST_PROFILES, 1), _MOST_PERIODS)
        period = np.arange(profiles.size) * n_periods // profiles.size
        groups = period[:, None] * n_gates + np.arange(n_gates)
        # Where the radar removed the noise, it stores nothing for a spectrum with no power.
        counted = (spectra.index[profiles] != NO_SPECTRUM) | spectra.noise_removed
        if spectra.missing is not None:
            counted &= ~spectra.missing[profiles]
        count = np.bincount(groups[counted], minlength=n_periods * n_gates).astype(np.float32)
        averages = np.bincount(groups[counted], spectra.n_averages[profiles][counted], count.size)
        sums = sum_spectra(spectra, profiles, groups, np.ones(1, np.float32))
        with np.errstate(invalid="ignore", divide="ignore"):
            sums /= count[:, None]
            scatter = (1 / np.sqrt(averages)).astype(np.float32)
        return Periods(sums.reshape(n_periods, n_gates, -1), scatter.reshape(n_periods, n_gates))

    def with_whole_span(self) -> "Periods":
        """The mean of all periods comes last. It shows what is too faint for any one of them."""
        if len(self.means) == 1:
            return self
        averages = self.scatter**-2
        total = np.maximum(averages.sum(axis=0), 1)
        mean = np.einsum("pgk,pg->gk", np.nan_to_num(self.means), averages / total)
        return Periods(np.append(self.means, [mean], 0), np.append(self.scatter, [total**-0.5], 0))
