"""The noise test without a sort gives what the test on sorted values gives."""

from dataclasses import replace

import numpy as np
import pytest

from kazr_core import Settings
from kazr_core.method.driver.noise import estimate_noise
from kazr_core.method.paper.noise import estimate_noise_hs74
from kazr_core.simulate.radar import Radar

ROWS = 40


def hard_spectra(rng, n_bins, n_averages):
    """Noise, and what a search in large steps could get wrong."""
    noise = rng.gamma(n_averages, 1 / n_averages, (ROWS, n_bins))
    sigma, bins = n_averages**-0.5, np.arange(n_bins)

    def each(low, high):
        return rng.uniform(low, high, (ROWS, 1))

    peak = np.exp(-(((bins - n_bins / 2) / each(1, n_bins / 3)) ** 2))
    some = bins < each(0, n_bins)
    return {
        "noise": noise,
        "a peak": noise * (1 + peak * 10 ** each(-2, 6)),
        # The test fails where the second level begins, and can pass again where it ends.
        "two levels": noise**0.2 * np.where(some, 1 + sigma * each(1, 4), 1),
        "whole counts": np.rint(noise * each(1, 12)) + 1,
        "dips": noise * np.where(bins < each(0, n_bins / 6), 10 ** each(-30, 0), 1),
        "one value": np.ones_like(noise) * each(0.1, 9),
        "less scatter than stated": noise**0.3,
        "more scatter than stated": noise**2,
    }


def estimate(power, n_averages, settings):
    spectra = Radar(n_bins=power.shape[1], n_averages=n_averages).as_spectra(power[None])
    noise = estimate_noise(spectra, settings)
    return noise.mean[0], noise.threshold[0]


@pytest.mark.parametrize("n_bins", [16, 64, 250])
@pytest.mark.parametrize("n_averages", [1, 9, 63, 3001])
def test_the_noise_is_that_of_the_sorted_values(n_bins, n_averages):
    settings = Settings(noise_margin_db=0)
    for name, power in hard_spectra(np.random.default_rng(n_bins), n_bins, n_averages).items():
        power = power.astype(np.float32).astype(float)
        expected = np.transpose([estimate_noise_hs74(each, n_averages) for each in power])
        mean, threshold = estimate(power, n_averages, settings)
        np.testing.assert_allclose(mean, expected[0], rtol=1e-7, err_msg=name)
        np.testing.assert_array_equal(threshold, expected[1], err_msg=name)


@pytest.mark.parametrize(("dips", "left_out"), [(0, 0), (1, 1), (4, 4), (6, 4)])
def test_at_most_a_sixteenth_of_the_bins_are_left_out_as_dips(dips, left_out):
    power = np.linspace(0.9, 1.1, 64)
    power[np.arange(dips) * 9 + 5] = 0.2 + np.arange(dips) / 100
    mean, _ = estimate(power[None], 9, Settings(ignore_dips=True))
    if dips == left_out:
        assert mean[0] == pytest.approx(np.sort(power)[left_out:].mean())
    else:  # the dips that are left end the test at its first step
        assert mean[0] == pytest.approx(np.sort(power)[left_out:][:8].mean())


@pytest.mark.parametrize("bad", [0, np.inf, np.nan])
@pytest.mark.parametrize("n_averages", [0, 9, np.nan])
def test_the_search_ends_whatever_the_values(bad, n_averages):
    power = np.where(np.arange(64) > np.arange(65)[:, None], bad, 1.0)
    spectra = Radar(n_bins=64).as_spectra(power[None])
    spectra = replace(spectra, n_averages=np.full_like(spectra.n_averages, n_averages))
    assert estimate_noise(spectra, Settings(ignore_dips=True)).mean[0, -1] == 1
