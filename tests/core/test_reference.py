"""The authors' MATLAB code and the paper's own figures are the judges here."""

import numpy as np
import pytest
import xarray as xr

from kazr_app.tabs.learn.paper import paper_spectrum
from kazr_core import Settings, open_spectra, process
from kazr_core.io.formats.starting_settings import starting_settings
from tests.helpers import REFERENCE

EXPECTED = sorted((REFERENCE / "expected").glob("*.nc"))
DECIBELS = ("snr", "reflectivity", "power", "drop", "cnr", "noise_mean", "noise_threshold")


def tolerance(name, expected):
    if name.endswith("slope"):
        return 0.001 * np.abs(expected)
    return 0.02 if name.endswith(DECIBELS) else 0.002


def test_every_expected_file_is_here():
    assert len(EXPECTED) == 9


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: path.stem)
def test_reproduces_the_authors_code(path):
    expected = xr.load_dataset(path, decode_times=False)
    settings = Settings(**dict(item.split("=") for item in expected.settings.split()))
    ours = process(open_spectra(REFERENCE / expected.input), settings, expected.product)

    seconds = (ours.time.values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(seconds, expected.time, rtol=0, atol=0.002)
    np.testing.assert_allclose(ours.range, expected.range, rtol=0, atol=0.002)
    for name in expected.data_vars:
        want, got = expected[name].values, ours[name].values.astype(float)
        if name == "cnr":
            want, got = (x[expected.clutter_flag.values >= 2] for x in (want, got))
        either = ~(np.isnan(want) & np.isnan(got))
        wrong = np.count_nonzero(either & ~(np.abs(want - got) <= tolerance(name, want)))
        assert wrong == 0, name


def paper_pixel(column, preset, **changes):
    """The paper gives limits at the noise threshold, and `detect_weak_echo` goes below it."""
    settings = Settings.preset(preset).replace(**{"detect_weak_echo": False} | changes)
    settings = settings.replace(declutter=False)
    return process(paper_spectrum(column), settings, "native").isel(time=0, range=0)


@pytest.mark.parametrize("column", ["fig13a", "fig13b", "fig14a", "fig14b"])
@pytest.mark.parametrize("settings", [Settings.preset("robust"), starting_settings("arm")])
def test_our_settings_split_the_paper_s_spectra_alike(column, settings):
    paper = paper_pixel(column, "williams2018")
    ours = process(paper_spectrum(column), settings, "native").isel(time=0, range=0)
    for name in ("mean_velocity", "sub_mean_velocity", "separate_mean_velocity"):
        np.testing.assert_allclose(ours[name], paper[name], atol=0.03)
    assert ours.left_velocity <= paper.left_velocity < paper.right_velocity <= ours.right_velocity


@pytest.mark.parametrize("preset", ["williams2018", "robust"])
class TestPaperSpectra:
    def test_fig13a_has_a_separate_peak(self, preset):
        pixel = paper_pixel("fig13a", preset)
        single = [pixel.left_velocity, pixel.right_velocity, pixel.mean_velocity]
        other = pixel.isel(peak=0)
        separate = [other[f"separate_{side}_velocity"] for side in ("left", "right", "mean")]
        np.testing.assert_allclose(single, [0.35, 1.12, 0.79], atol=0.03)
        np.testing.assert_allclose(separate, [-0.21, 0.12, -0.03], atol=0.03)
        assert (pixel.sub_peak_count, pixel.separate_peak_count) == (0, 1)

    def test_fig13b_has_two_sub_peaks(self, preset):
        pixel = paper_pixel("fig13b", preset)
        single = [pixel.left_velocity, pixel.right_velocity, pixel.mean_velocity]
        np.testing.assert_allclose(single, [-0.26, 1.30, 0.63], atol=0.03)
        np.testing.assert_allclose(pixel.sub_mean_velocity[:2], [0.80, 0.02], atol=0.03)
        meeting = [pixel.sub_left_velocity[0], pixel.sub_right_velocity[1]]
        np.testing.assert_allclose(meeting, 0.32, atol=0.03)
        assert pixel.sub_peak_count == 2

    @pytest.mark.parametrize(
        ("column", "width", "skewness", "kurtosis"),
        [("fig14a", 0.32, -1.11, 4.63), ("fig14b", 0.28, -1.44, 5.38)],
    )
    def test_table3(self, preset, column, width, skewness, kurtosis):
        pixel = paper_pixel(column, preset)
        assert pixel.snr.item() == pytest.approx(23.24, abs=0.3)
        assert pixel.mean_velocity.item() == pytest.approx(1.22, abs=0.01)
        assert pixel.spectrum_width.item() == pytest.approx(width, abs=0.01)
        assert pixel.skewness.item() == pytest.approx(skewness, abs=0.03)
        assert pixel.kurtosis.item() == pytest.approx(kurtosis, abs=0.1)
