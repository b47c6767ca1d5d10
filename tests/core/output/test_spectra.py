"""The processed spectra are the very ones that the moments are of."""

import doctest
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra, process, processed
from kazr_core.output.netcdf import write_netcdf
from kazr_core.pipeline import Pipeline
from kazr_core.processed import moments_and_spectra, processed_spectra
from kazr_core.settings import PRODUCTS
from kazr_core.spectra import Section, VelocityAxis
from tests.helpers import ROOT, measured, spectra_from


def two_chirps(noise_removed):
    """Three lines, which drift across the end of the axis; the upper chirp has fewer bins."""
    random = np.random.default_rng(1)

    def power(n_bins, gates):
        centres = 0.55 + 0.08 * gates[:, None, None] + np.array([0, 0.1, -0.3])[:, None]
        apart = (np.arange(n_bins) / n_bins - centres + 0.5) % 1 - 0.5
        lines = np.array([300, 100, 30])[:, None] * np.exp(-0.5 * (apart / 0.016) ** 2)
        noisy = (1 + lines.sum(axis=1)) * random.gamma(40, 1 / 40, (20, gates.size, n_bins))
        return np.where(noisy > 2, noisy - 1, 0) if noise_removed else noisy

    lower, upper = power(256, np.arange(7, 2, -1)), power(128, np.arange(2, -1, -1))
    spectra = spectra_from(np.concatenate([lower, lower[:, :3]], 1), noise_removed=noise_removed)
    sections = (
        Section(range(5), VelocityAxis(256, 0.04, 128), lower.reshape(-1, 256).astype("f4")),
        Section(range(5, 8), VelocityAxis(128, 0.08, 63.5), upper.reshape(-1, 128).astype("f4")),
    )
    index = np.hstack([np.arange(100).reshape(20, 5), np.arange(60).reshape(20, 3)]).astype("i4")
    index[3, 2] = -1
    return replace(spectra, sections=sections, index=index, n_averages=np.full((20, 8), 40, "f4"))


def recomputed(cleaned, bit):
    """The moments of one peak by their definitions, from nothing but the Dataset."""
    power = 10 ** (cleaned.power.astype(float) / 10)
    power, velocity = power.where(cleaned.peak_mask & bit), cleaned.velocity.astype(float)

    def total(values):
        return values.sum("bin", min_count=1)

    noise = 10 ** (cleaned.noise_mean / 10) if cleaned.power.noise == "included" else 0
    weight = power - noise if Settings.from_toml(cleaned.settings).detect_weak_echo else power
    mean = total(weight * velocity) / total(weight)
    second, third, fourth = (
        total(weight * (velocity - mean) ** n) / total(weight) for n in (2, 3, 4)
    )
    signal = 10 * np.log10(total(power - noise))
    calibrated = "calibration" in cleaned
    return {
        "reflectivity" if calibrated else "signal_power": signal + cleaned.get("calibration", 0),
        "mean_velocity": mean,
        "spectrum_width": second**0.5,
        "skewness": third / second**1.5,
        "kurtosis": fourth / second**2,
        "left_velocity": velocity.where(power.notnull()).min("bin"),
        "right_velocity": velocity.where(power.notnull()).max("bin"),
    }


def assert_moments_follow(cleaned, moments):
    mask = cleaned.peak_mask
    for meaning, bit in zip(mask.flag_meanings.split(), mask.flag_masks, strict=True):
        kind, _, rank = meaning.partition("_peak")
        ours = moments if kind == "single" else moments.isel(peak=int(rank[1:]))
        for name, values in recomputed(cleaned, bit).items():
            expected = ours[name if kind == "single" else f"{kind}_{name}"]
            if name in ("skewness", "kurtosis"):  # missing where no distribution has them
                assert expected.count() >= 0.9 * values.count() - 2
                values = values.where(expected.notnull())
            np.testing.assert_allclose(values, expected, 1e-4, 1e-4, err_msg=f"{meaning} {name}")


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("preset", ["williams2018", "robust"])
@pytest.mark.parametrize("radar", ["KAZR", "chirps", "noise removed"])
def test_moments_recomputed_from_them_are_ours(mixed, radar, preset, product):
    spectra = mixed.profiles(slice(15)) if radar == "KAZR" else two_chirps(radar != "chirps")
    settings = Settings.preset(preset).replace(max_peaks=3, calibration_offset_db=1.5)
    cleaned = processed_spectra(spectra, settings, product).load()
    moments = process(spectra, settings, product)
    xr.testing.assert_identical(cleaned.noise_threshold, moments.noise_threshold)
    assert_moments_follow(cleaned, moments)
    assert moments.sub_peak_count.any()
    if radar != "KAZR":
        assert moments.separate_peak_count.any() and moments.mean_velocity.max() > 5.2  # unfolded
        assert cleaned.velocity.count("bin").values[0].tolist() == [256] * 5 + [128] * 3


@pytest.mark.parametrize("name", ["0308.raw.gz", "20230323_103000.nc", "sample_spectra.nc"])
def test_so_they_are_on_measured_files(name):
    spectra = open_spectra(measured(name)).profiles(slice(8))
    settings = spectra.settings.replace(max_peaks=1)
    moments = process(spectra, settings).isel(time=[0])
    assert moments.mean_velocity.count() > 10
    assert_moments_follow(processed_spectra(spectra, settings).isel(time=[0]).load(), moments)


def test_clutter_is_gone_and_barred_spectra_are_missing(mixed):
    cleaned, moments = (each(mixed, Settings(), "native") for each in (processed_spectra, process))
    flag = moments.clutter_flag
    assert {0, 1, 2, 3} <= set(np.unique(flag))
    np.testing.assert_array_equal(cleaned.power.notnull().any("bin"), flag.isin([1, 2]))
    recorded = processed_spectra(mixed, Settings(declutter=False), "native")
    ours, theirs = (d.power.where(abs(d.velocity) < 1e-3).max("bin") for d in (cleaned, recorded))
    assert (theirs - ours).where(flag == 2).median() > 5
    assert (theirs - ours).where(flag == 1).max() == 0


def test_any_selection_gives_what_the_whole_gives():
    spectra = two_chirps(noise_removed=False)
    whole = processed_spectra(spectra, product="native").load()
    for chosen in (
        {"time": 3, "range": [6, 1, 4]},
        {"time": slice(None, None, -7), "bin": slice(100, 200, 3)},
        {"time": [], "bin": 5},
    ):
        part = processed_spectra(spectra, product="native").isel(chosen)
        xr.testing.assert_identical(part.load(), whole.isel(chosen))


def test_the_mask_has_a_bit_for_as_many_peaks_as_can_be_asked_for():
    for max_peaks in (3, 4, 16):
        bits = processed_spectra(
            two_chirps(False), Settings(max_peaks=max_peaks)
        ).peak_mask.flag_masks
        assert bits.tolist() == [2**n for n in range(1 + 2 * max_peaks)]


def test_they_are_written_without_ever_being_whole_in_memory(mixed, tmp_path, monkeypatch):
    """The threads hold up to 40 MB at a time, however long the file is."""
    monkeypatch.setenv("KAZR_THREADS", "2")
    times = mixed.time.size
    long = mixed.profiles(np.arange(2500) % times)
    long = replace(long, time=mixed.time[0] + np.arange(2500) * np.timedelta64(2, "s"))
    both = moments_and_spectra(Pipeline(long), Settings(), "native")
    both = both[["power", "velocity", "peak_mask"]]
    both.isel(time=0).load()
    tracemalloc.start()
    try:
        write_netcdf([both], tmp_path / "out.nc")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < both.power.nbytes / 2
    with xr.open_dataset(tmp_path / "out.nc") as written:
        xr.testing.assert_identical(written.isel(time=[0, 777, -1]), both.isel(time=[0, 777, -1]))


def test_the_example_in_the_help_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert doctest.testmod(processed) == (0, 7)
