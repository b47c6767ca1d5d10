"""What holds for any spectra and settings, tried on seeded random ones."""

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, process
from kazr_core.output.variables import MOMENTS
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.radar import Line, PointTarget, Radar
from tests.core.method import plain
from tests.helpers import spectra_from

RADAR = Radar(n_bins=128, nyquist=3.2)
SHAPE = (7, 24)
SEEDS = range(12)


def random_power(rng):
    """One window: a line that drifts past the Nyquist velocity, others, clutter and insects."""

    def at_times(share, low, high):
        return np.where(rng.random(SHAPE) < share, rng.uniform(low, high, SHAPE), -np.inf).ravel()

    drift = np.linspace(rng.uniform(-6, 6), 0, SHAPE[1]) + rng.normal(0, 0.15, SHAPE)
    lines = [
        Line(at_times(0.9, -12, 25), drift.ravel(), rng.uniform(0.08, 0.4)),
        Line(at_times(0.7, -5, 15), drift.ravel() + rng.uniform(0.5, 1.5), 0.12),
        Line(at_times(0.3, -5, 10), drift.ravel() - 1.5, 0.1),
    ]
    points = [
        PointTarget(at_times(0.5, -10, 25), rng.normal(0, 0.01, drift.size)),
        PointTarget(at_times(0.1, 0, 15), -2),
    ]
    return RADAR.observe(RADAR.fading(rng, drift.size), lines, points).reshape(*SHAPE, -1)


def random_settings(rng):
    return Settings(
        declutter=rng.random() < 0.9,
        clutter_drop_db=rng.uniform(1, 7),
        clutter_bins=rng.choice([1, 3, 5]),
        clutter_max_range_m=rng.uniform(300, 900),
        min_bins=rng.integers(3, 8),
        valley_db=rng.uniform(2, 9),
        max_peaks=rng.integers(1, 5),
        noise_margin_db=rng.choice([0, 0, 1.5]),
        n_averages=rng.choice([None, 6]),
        dealias=rng.random() < 0.8,
    )


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_kernels_equal_the_plain_reference(seed, product):
    rng = np.random.default_rng(seed)
    power, settings = random_power(rng), random_settings(rng)
    spectra = spectra_from(power)
    ours = process(spectra, settings, product)
    results = plain.process_window(
        power.astype(float), spectra.range, settings.n_averages or 9, 0.05, settings, product
    )
    names = {name for profile in results for pixel in profile for name in pixel}
    assert "snr" in names
    for name in names | {"sub_snr", "separate_snr"}:
        expected = np.full((*ours[name].shape[:2], settings.max_peaks), np.nan)
        for time, gate in np.ndindex(expected.shape[:2]):
            values = results[time][gate].get(name, [])
            expected[time, gate, : len(values)] = values
        expected = expected if ours[name].ndim == 3 else expected[..., 0]
        np.testing.assert_allclose(ours[name], expected, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("preset", ["williams2018", "robust"])
@pytest.mark.parametrize("seed", SEEDS)
class TestAnySpectra:
    @pytest.fixture
    def case(self, seed, preset):
        rng = np.random.default_rng(100 + seed)
        settings = Settings.preset(preset, random_settings(rng)).replace(spike_reach_m_s=0.1)
        return random_power(rng), settings

    @pytest.mark.parametrize("product", PRODUCTS)
    def test_a_gain_changes_no_velocity_moment(self, case, seed, product):
        power, settings = case
        gain = 2.0 ** (5 * seed - 41)  # exact in floating point, so the test can be exact too
        before, after = (  # uncalibrated, since dealiasing and the liquid peak look at the dBZ
            process(spectra_from(p, calibration_db=None), settings, product)
            for p in (power, gain * power)
        )
        names = [n for n in before if "velocity" in n or n.endswith(("width", "ness", "osis"))]
        xr.testing.assert_equal(before[names], after[names])
        np.testing.assert_allclose(
            after.signal_power, before.signal_power + 10 * np.log10(gain), atol=1e-3
        )

    def test_peaks_lie_within_their_limits_and_apart(self, case):
        power, settings = case
        found = process(spectra_from(power), settings, "native")
        for prefix in ("", "sub_", "separate_"):
            left, right = found[f"{prefix}left_velocity"], found[f"{prefix}right_velocity"]
            for inner in (found[f"{prefix}mean_velocity"], found[f"{prefix}peak_velocity"]):
                assert (((left <= inner) & (inner <= right)) == left.notnull()).all()
            assert (found[f"{prefix}snr"].notnull() == left.notnull()).all()
            assert not ((right - left) / 0.05 + 1 < settings.min_bins - 0.01).any()
            if prefix:
                overlap = (left <= right.rename(peak="other")) & (
                    left.rename(peak="other") <= right
                )
                assert (overlap.sum(["peak", "other"]) == found[f"{prefix}peak_count"]).all()
        assert not (found.sub_left_velocity < found.left_velocity).any()
        assert not (found.sub_right_velocity > found.right_velocity).any()
        in_single = (found.separate_peak_velocity >= found.left_velocity) & (
            found.separate_peak_velocity <= found.right_velocity
        )
        assert not in_single.any()

    def test_shifting_keeps_the_power(self, case):
        power, settings = case
        pipeline = Pipeline(spectra_from(power))
        plain_means, shifted = (pipeline.analysis(settings, p).spectra for p in PRODUCTS[1:])
        both = shifted.index >= 0
        totals = [s.sections[0].power(s.index[both]).sum(axis=1) for s in (plain_means, shifted)]
        assert both.any()
        np.testing.assert_allclose(*totals, rtol=1e-5)


def test_every_moment_is_given_for_every_kind(mixed):
    found = process(mixed, product="native")
    for name in MOMENTS.keys() - {"signal_power", "ldr"}:
        assert found[name].dims == ("time", "range")
        assert (
            found[f"sub_{name}"].dims == found[f"separate_{name}"].dims == ("time", "range", "peak")
        )
