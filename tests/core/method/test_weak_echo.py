"""Sensitivity, bias, error bars and the quality flag, on one simulated Gaussian peak."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.weak_echo import KAZR, MOMENTS, WIDTHS_M_S, error_ratios, one_peak, share_found
from kazr_core import Settings, process
from kazr_core.method.quality import Quality
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.radar import Line

ROBUST = Settings.preset("robust")
GATES, SEED = 12, 1


def measure(snr_db, width, product, settings=ROBUST, gates=GATES):
    return process(one_peak(snr_db, width, gates, SEED), settings, product)


def observe(shape, *lines):
    """Each field of a line is a number, or has the `shape` (time, range)."""
    lines = [Line(*(np.broadcast_to(field, shape).ravel() for field in line)) for line in lines]
    fading = KAZR.fading(np.random.default_rng(SEED), int(np.prod(shape)))
    return KAZR.as_spectra(KAZR.observe(fading, lines).reshape(*shape, -1))


def has(moments, reason):
    return (moments.quality_flag & reason.value) > 0


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize(("width", "snr_db"), [(0.1, -14), (0.3, -12), (0.7, -10)])
def test_weak_peaks_are_found_that_the_paper_misses(width, snr_db, product):
    snr_db -= 0 if product == "native" else 5
    assert share_found(measure(snr_db, width, product), width) >= 0.9
    assert share_found(measure(snr_db, width, product, Settings()), width) < 0.9


@pytest.mark.parametrize("percent", [0.1, 5])
def test_noise_alone_gives_at_most_the_chosen_share_of_peaks(percent):
    found = measure(-99, 1, "native", ROBUST.replace(false_alarm_percent=percent), 100)
    assert percent / 10 < 100 * found.snr.notnull().mean() <= percent


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("width", WIDTHS_M_S)
def test_weak_peaks_are_measured_without_bias(width, product):
    weak = measure(-8, width, product)
    assert weak.spectrum_width.median() == pytest.approx(width, rel=0.15)
    assert weak.snr.median() == pytest.approx(-8, abs=0.5)
    assert measure(0, width, product).kurtosis.median() == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize(
    ("preset", "snr_db"), [("robust", 0), ("robust", 30), ("williams2018", 15)]
)
def test_the_stated_errors_are_the_real_scatter(preset, snr_db, product):
    for width in WIDTHS_M_S:
        ratios = error_ratios(measure(snr_db, width, product, Settings.preset(preset)))
        assert all(0.7 <= ratio <= 1.4 for ratio in ratios.values()), (width, ratios)


@pytest.mark.parametrize(("kind", "velocity"), [("sub", 1.6), ("separate", 3.5)])
def test_further_peaks_have_errors_of_their_own(kind, velocity):
    found = process(observe((300, 1), (20, 1, 0.1), (12, velocity, 0.1)), ROBUST, "native")
    weaker = found.isel(peak=1 if kind == "sub" else 0)
    for name in MOMENTS[:3]:
        moment = weaker[f"{kind}_{name}"]
        error = weaker[moment.ancillary_variables.split()[0]]
        assert moment.count() > 290 and error.name == f"{kind}_{name}_error"
        assert 0.7 <= error.median() / moment.std() <= 1.4


def test_a_peak_is_flagged_as_weak_where_its_shape_is_wrong_under_these_settings():
    def share(snr_db, settings):
        found = measure(snr_db, 0.3, "native", settings)
        return has(found, Quality.WEAK_PEAK).sum() / found.snr.count()

    assert share(0, Settings()) > 0.95 and share(0, ROBUST) < 0.05
    assert share(-12, ROBUST) > 0.5 and share(15, Settings()) == 0


def test_the_flag_is_a_cf_bit_mask_that_carries_the_instrument_s_saturation():
    spectra = observe((15, 2), (20, 1, 0.3))
    saturated = np.zeros((15, 2), bool)
    saturated[3, 1] = True
    for product, where in ("native", 3), ("shifted", 0):
        found = process(replace(spectra, saturated=saturated), ROBUST, product)
        flag = found.quality_flag
        bit = flag.flag_masks[flag.flag_meanings.split().index("saturated")]
        assert np.argwhere(flag.values & bit).tolist() == [[where, 1]]


@pytest.mark.parametrize("stored", [True, False], ids=["noise", "nothing"])
def test_a_spectrum_without_echo_counts_as_no_power(stored):
    has_echo = np.arange(8)[:, None] < 4
    spectra = observe((8, 20), (np.where(has_echo, 10, -99), 1, 0.3))
    if not stored:
        spectra = replace(spectra, index=np.where(has_echo, spectra.index, -1).astype(np.int32))
    ours, papers = (process(spectra, settings) for settings in (ROBUST, Settings()))
    assert ours.snr.median() == pytest.approx(7, abs=0.2)
    assert papers.snr.median() == pytest.approx(10, abs=0.2)
    assert has(papers, Quality.FEW_SPECTRA).all()
    assert has(ours, Quality.FEW_SPECTRA).all() != stored


def test_spectra_are_not_shifted_by_velocities_that_are_mostly_noise():
    """That would line up the noise, and make the mean too narrow."""
    plain, shifted = (measure(-14, 0.3, product) for product in ("averaged", "shifted"))
    assert shifted.spectrum_width.median() == pytest.approx(0.3, rel=0.1)
    assert shifted.snr.median() == pytest.approx(plain.snr.median().item(), abs=0.1)


@pytest.mark.parametrize("product", ["averaged", "shifted"])
def test_a_mean_s_velocity_lies_between_those_of_its_members(product):
    """The echo jumps between two velocities, one of which is beyond the Nyquist velocity."""
    rng, shape = np.random.default_rng(SEED), (150, GATES)
    velocity = KAZR.nyquist + rng.choice([-0.6, 0.3], shape) + rng.normal(0, 0.1, shape)
    spectra = observe(shape, Line(rng.uniform(-5, 20, shape), velocity, 0.2))
    members = process(spectra, ROBUST, "native").mean_velocity
    assert members.notnull().all()
    windows, mean = members.resample(time="15s"), process(spectra, ROBUST, product).mean_velocity
    outside = np.maximum(windows.min() - mean, mean - windows.max())
    assert outside.max(skipna=False) < KAZR.axis.bin_width


def test_a_dip_of_the_noise_in_a_peak_s_tail_is_no_valley():
    power = KAZR.expected(1, [Line(10, 0, 0.6)])
    tail = KAZR.n_bins // 2 + round(2.1 / KAZR.axis.bin_width)
    power[0, tail] = 0.15
    moments = process(KAZR.as_spectra(power[None]), ROBUST, "native")
    assert moments.right_velocity > 2.2 and moments.sub_peak_count == 0


def test_a_radar_that_slows_down_keeps_its_windows_or_is_mentioned():
    spectra = observe((90, 3), (10, 1, 0.3))
    seconds = np.append(np.arange(0, 120, 2), np.arange(120, 270, 5))
    spectra = replace(spectra, time=spectra.time[0] + seconds * np.timedelta64(1, "s"))
    ours, papers = (process(spectra, settings) for settings in (ROBUST, Settings()))
    assert ours.snr.notnull().all() and "too few profiles" not in ours.reader_notes
    assert papers.snr[8:].isnull().all() and "too few profiles" in papers.reader_notes


def test_older_settings_files_load_with_the_new_behaviour_off():
    older = Settings.from_toml("format_version = 2\nvalley_db = 5", ROBUST)
    assert not older.detect_weak_echo and not older.average_all_spectra and older.follow_clutter
    assert Settings.from_toml("valley_db = 5", ROBUST).detect_weak_echo
