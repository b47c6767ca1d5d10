"""Every format gives the known weather: its sign, its zero-velocity bin and its reflectivity."""

import gzip
import sys
from functools import partial

import numpy as np
import pytest

from kazr_core import InputError, Settings, open_spectra, process
from kazr_core.io.file.units import is_decibels
from kazr_core.io.formats.starting_settings import starting_settings
from tests.core.io import files
from tests.helpers import native

BUILDERS = {
    "ARM legacy": files.arm_legacy,
    "ARM CfRadial": files.arm_cfradial,
    "ARM CfRadial, other channel": partial(files.arm_cfradial, channel="crosspolar_v"),
    "MIRA": files.mira,
    "MRR-2": files.mrr2,
    "MRR-2, old firmware": partial(files.mrr2, old=True),
    "MRR-PRO raw": files.mrr_pro,
    "MRR-PRO reflectivity": partial(files.mrr_pro, raw=False),
    "RPG LV0": files.rpg_lv0,
    "RPG LV0 compressed": partial(files.rpg_lv0, compressed=True),
    "RPG LV0 unfolded": partial(files.rpg_lv0, compressed=True, unfolded_by=-40),
    "rpg2nc": files.rpg2nc,
    "rpg2nc unfolded": partial(files.rpg2nc, compressed=True, unfolded_by=-40),
    "RPG per-chirp": files.rpg_per_chirp,
    "RPG export": files.rpg_export,
    "layout": files.foreign,
}


@pytest.mark.parametrize("zipped", [False, True], ids=["plain", "gzipped"])
@pytest.mark.parametrize("name", BUILDERS)
def test_the_known_weather(tmp_path, name, zipped):
    path = BUILDERS[name](tmp_path / "no telling.name")
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    spectra = open_spectra(path, layout=files.LAYOUT if name == "layout" else None)
    found = process(spectra, product="native")

    expected_times = np.datetime64(files.START) + files.SECONDS.astype("timedelta64[s]")
    np.testing.assert_array_equal(found.time, expected_times)
    np.testing.assert_allclose(found.mean_velocity, files.VELOCITY, atol=0.005)
    np.testing.assert_allclose(found.spectrum_width, files.WIDTH, atol=0.005)
    dbz = np.where((spectra.range == 0) & (name == "MRR-PRO raw"), np.nan, files.DBZ)
    np.testing.assert_allclose(found.reflectivity, np.tile(dbz, (files.N_TIMES, 1)), atol=0.02)
    assert (found.clutter_flag[:, 0] == 2).all() and (found.clutter_flag[:, 1:] == 1).all()
    np.testing.assert_allclose(found.clutter_drop[:, 0], 6.02, atol=0.02)
    assert (native(spectra, declutter=False).peak_velocity[:, 0].fillna(0) == 0).all()
    np.testing.assert_allclose(process(spectra, average_s=60).reflectivity, [dbz], atol=0.02)


def test_chirps_keep_their_own_axes_gates_and_noise(tmp_path):
    spectra = open_spectra(files.rpg_lv0(tmp_path / "a.LV0", compressed=True))
    assert [(s.axis.n_bins, len(s.gates)) for s in spectra.sections] == [(256, 5), (128, 3)]
    np.testing.assert_array_equal(np.diff(spectra.range), [150] * 4 + [400] * 3)
    found = native(spectra)
    np.testing.assert_allclose(found.snr, 20, atol=0.01)
    np.testing.assert_allclose(
        found.noise_mean[0, [0, -1]], 10 * np.log10([0.1 / 256, 0.1 / 128]), atol=1e-4
    )
    assert (spectra.n_averages == 20).all()


def test_an_mrr_pro_without_noise_has_the_snr_that_its_file_states(tmp_path):
    path = files.mrr_pro(tmp_path / "a.nc", raw=False)
    assert native(open_spectra(path)).snr.isnull().all()
    stated = np.tile(np.linspace(30, -12, 128), (files.N_TIMES, 1))
    stated[2, 5] = np.nan
    found = native(open_spectra(files.rewrite(path, SNR=("time range", stated))))
    np.testing.assert_allclose(found.snr[:, 1:], stated[:, 1:], atol=0.01)


def test_without_rpgpy_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpgpy", None)
    with pytest.raises(InputError, match=r"a\.LV0: .*pip install rpgpy"):
        open_spectra(files.rpg_lv0(tmp_path / "a.LV0"))


def test_unstated_averages_are_estimated_and_the_user_is_told(tmp_path):
    spectra = open_spectra(files.arm_cfradial(tmp_path / "a.nc"))
    assert spectra.n_averages[0, 0] == pytest.approx(20, rel=0.25)
    assert "estimated from the scatter" in native(spectra).reader_notes
    assert (
        native(spectra, n_averages=2).noise_threshold.mean()
        > native(spectra).noise_threshold.mean()
    )


@pytest.mark.parametrize(
    ("name", "channel", "constant"),
    [
        ("gecopol.nc", "copolar_h", -14),
        ("gexpol.nc", "copolar_h", -11),
        ("ge.nc", "crosspolar_v", -11),
    ],
)
def test_newer_kazr_files_name_a_table_of_constants_for_each_channel(
    tmp_path, name, channel, constant
):
    path = files.rewrite(
        files.arm_cfradial(tmp_path / name, channel),
        drop=["r_calib_radar_constant_h"],
        r_calib_radar_constant_copol=("r_calib", [-14.0, -30]),
        r_calib_radar_constant_crosspol=("r_calib", [-11.0, -30]),
    )
    np.testing.assert_allclose(native(open_spectra(path)).reflectivity, 24 + constant, atol=0.02)


@pytest.mark.parametrize(("stated", "taken"), [(18, 18), (0, pytest.approx(20, rel=0.25))])
@pytest.mark.parametrize(
    ("build", "name", "layout"),
    [
        (files.arm_cfradial, "radar_power_spectrum_of_copolar_h", None),
        (files.foreign, "power", files.LAYOUT),
    ],
)
def test_cfradial_states_the_averages_as_block_avg_length(
    tmp_path, build, name, layout, stated, taken
):
    path = build(tmp_path / "a.nc")
    dimensions, values, own = files.read(path)[0][name]
    files.rewrite(path, **{name: (dimensions, values, own | {"block_avg_length": stated})})
    assert open_spectra(path, layout=layout).n_averages[0, 0] == taken


def test_arm_s_covariance_is_mentioned_and_left_out(tmp_path):
    files.arm_legacy(tmp_path / "olikazrspeccmaskgecopolM1.a0.nc")
    cross = files.arm_legacy(tmp_path / "olikazrspeccmaskgecrossM1.a0.nc", name="spectra_magnitude")
    assert "it holds the covariance" in open_spectra(tmp_path).origin.notes[-1]
    with pytest.raises(InputError, match="it holds the covariance"):
        open_spectra(cross)


@pytest.mark.parametrize(
    "stated", ["10 lg(re 1 mW)", "10 * log(signal power in milliwatts)", "0.1 lg(re 1 mW)"]
)
def test_arm_s_spellings_of_decibels(stated):
    assert is_decibels(stated) and not is_decibels("10 mW")


def test_without_calibration_there_is_power_and_no_dbz(tmp_path):
    name = "maowacrspeccmaskxpolM1.a0.20200301.120000.cdf"
    path = files.arm_legacy(tmp_path / name, cal_constant="unknown")
    found = native(open_spectra(path))
    assert not any(
        "reflectivity" in name or found[name].attrs.get("units") == "dBZ" for name in found
    )
    np.testing.assert_allclose(found.signal_power[0], 24 - 20 * np.log10(files.RANGES), atol=0.02)
    assert found.radar == "maowacrspeccmaskxpolm1"
    assert "WACR" in found.reader_notes


def test_a_format_brings_its_starting_settings(tmp_path):
    assert "average_s = 60" in process(open_spectra(files.mrr2(tmp_path / "a.raw"))).settings


def test_the_paper_s_method_starts_as_it_did_in_release_1():
    assert starting_settings("mrr", paper=True) == Settings(average_s=60, prior_gates=3)
    for kind in ("arm", "mira", "rpg", "generic"):
        assert starting_settings(kind, paper=True) == Settings()


def test_profiles_that_do_not_point_up_are_left_out(tmp_path):
    spectra = open_spectra(files.mira(tmp_path / "a.znc", [810, 89.3, 45, 90, 90, 90]))
    assert spectra.time.size == 5
    assert "Skipped 1 profiles that do not point up." in spectra.origin.notes


def test_some_gates_keep_their_chirps(tmp_path):
    spectra = open_spectra(files.rpg_lv0(tmp_path / "a.LV0"))
    some = spectra.gates(np.array([1, 3, 6]))
    assert [(s.axis.n_bins, s.gates) for s in some.sections] == [
        (256, range(2)),
        (128, range(2, 3)),
    ]
    np.testing.assert_array_equal(native(some).snr, native(spectra).snr[:, [1, 3, 6]])
