"""Profiles that are no measurement are missing. Clear sky is not."""

import re
from functools import partial

import numpy as np
import pytest

from kazr_core import open_spectra
from tests.core.io import files
from tests.helpers import spectra_from

NEVER_WRITTEN = 9.969209968386869e36
REMOVED = files.LAYOUT | {"noise_removed": True}
mrr_pro_without_noise = partial(files.mrr_pro, raw=False)


def changed(where, change):
    """For `files.rewrite`: `change` is a value for that part of an array, or a function of it."""

    def apply(values):
        values = values.copy()
        values[where] = change(values[where]) if callable(change) else change
        return values

    return apply


def missing_profiles(spectra):
    if spectra.missing is None:
        return []
    assert (spectra.index[spectra.missing] == -1).all()
    assert (spectra.missing.all(axis=1) == spectra.missing.any(axis=1)).all()
    return np.flatnonzero(spectra.missing[:, 0]).tolist()


def notes(spectra):
    return " ".join(spectra.origin.notes)


@pytest.mark.parametrize(
    ("build", "names", "where", "fill", "layout"),
    [
        (files.mira, ["SPCco"], 2, NEVER_WRITTEN, None),
        (files.mira, ["SPCco"], 2, 0, None),
        (files.mira, ["SPCco"], 2, 7, None),
        (files.arm_legacy, ["spectra"], np.s_[16:24], np.nan, None),
        (files.mrr_pro, ["spectrum_raw"], 2, np.nan, None),
        (mrr_pro_without_noise, ["spectrum_reflectivity"], 2, np.nan, None),
        (files.rpg_per_chirp, ["C1Zspec", "C2Zspec"], 2, NEVER_WRITTEN, None),
        (files.rpg_export, ["C1VSpec", "C2VSpec"], 2, np.nan, None),
        (files.rpg2nc, ["doppler_spectrum"], 2, np.nan, None),
        (files.foreign, ["power"], np.s_[:, 2], np.nan, files.LAYOUT),
        (files.foreign, ["power"], np.s_[:, 2], np.nan, REMOVED),
    ],
)
def test_a_blank_profile_is_missing_and_counted(tmp_path, build, names, where, fill, layout):
    path = files.rewrite(build(tmp_path / "a.nc"), **dict.fromkeys(names, changed(where, fill)))
    spectra = open_spectra(path, layout=layout)
    assert missing_profiles(spectra) == [2]
    assert re.search(rf"(Skipped|Left out) {spectra.range.size} (blank )?spectra", notes(spectra))


@pytest.mark.parametrize(
    ("build", "names", "no_echo"),
    [
        (files.arm_legacy, ["locator_mask"], -9999),
        (mrr_pro_without_noise, ["spectrum_reflectivity"], -np.inf),
        (files.rpg_per_chirp, ["C1Zspec", "C2Zspec"], -999),
        (files.rpg_export, ["C1VSpec", "C2VSpec"], -999),
        (files.rpg2nc, ["doppler_spectrum"], 0),
    ],
)
def test_clear_sky_that_is_not_stored_is_not_missing(tmp_path, build, names, no_echo):
    path = files.rewrite(build(tmp_path / "a.nc"), **dict.fromkeys(names, changed(2, no_echo)))
    spectra = open_spectra(path)
    assert (spectra.index[2] == -1).all() and spectra.missing is None
    assert "Skipped" not in notes(spectra)


def test_one_blank_spectrum_is_missing_also_beside_a_file_without_any(tmp_path):
    path = files.mira(tmp_path / "a.znc")
    files.rewrite(path, tmp_path / "b.znc", time=lambda v: v + 60, SPCco=changed((1, 3), np.nan))
    spectra = open_spectra(tmp_path)
    assert np.argwhere(spectra.missing).tolist() == [[7, 3]]
    assert "b.znc: Skipped 1 blank spectrum." in notes(spectra)


OFF = np.isin(np.arange(files.N_TIMES), [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("build", "stated", "expected"),
    [
        (files.mira, {"tpow": ("time", np.where(OFF, 0.02, 20))}, [1, 2, 3, 4]),
        (files.mira, {"tpow": ("time", np.full(6, 0.02))}, [0, 1, 2, 3, 4, 5]),
        (files.rpg2nc, {"transmitter_power": ("time", np.where(OFF, 0, 1.5))}, [1, 2, 3, 4]),
        (files.rpg_export, {"TransPow": ("Time", np.where(OFF, 0, 1.5))}, [1, 2, 3, 4]),
        (
            files.arm_cfradial,
            {"radar_measured_transmit_power_h": ("time", np.where(OFF, 5, 52), {"units": "dBm"})},
            [1, 2, 3, 4],
        ),
        (files.foreign, {"tx_power": ("t", np.where(OFF, 0.1, 100))}, [1, 2, 3, 4]),
        (files.rpg2nc, {"transmitter_power": ("time", np.where(OFF, 0.04, 1.5))}, []),
        (files.rpg2nc, {"transmitter_power": ("time", np.zeros(6))}, []),
        (files.mira, {"tpow": ("time", np.where(OFF, np.nan, 20))}, []),
        (files.mira, {"tpow": ("time", [20, 20, 20, 1e6, 20, 20])}, []),
    ],
)
def test_profiles_with_the_transmitter_off_are_missing(tmp_path, build, stated, expected):
    path = files.rewrite(build(tmp_path / "a.nc"), **stated)
    spectra = open_spectra(path, layout=files.LAYOUT if build is files.foreign else None)
    assert missing_profiles(spectra) == expected
    assert (f"Skipped {len(expected)} profiles with the transmitter off" in notes(spectra)) == bool(
        expected
    )


@pytest.mark.parametrize("at", [0, 3, 5])
@pytest.mark.parametrize(
    ("build", "names", "change"),
    [
        (files.mira, ["SPCco"], lambda v: v * 1e3),
        (files.mira, ["SPCco"], lambda v: v / 1e3),
        (files.mira, ["RadarConst"], lambda v: v * 1e3),
        (files.mrr_pro, ["spectrum_raw"], lambda v: v + 40),
        (files.rpg_per_chirp, ["C1Zspec", "C2Zspec"], lambda v: np.where(v > 0, v * 1e9, v)),
    ],
)
def test_a_wild_profile_is_missing_and_counted(tmp_path, build, names, change, at):
    path = files.rewrite(build(tmp_path / "a.nc"), **dict.fromkeys(names, changed(at, change)))
    spectra = open_spectra(path)
    assert missing_profiles(spectra) == [at]
    assert "Skipped 1 profile with a power that no weather has" in notes(spectra)


def sky(echo_db, noise=1.0):
    """(time, range, bin), for a peak that is `echo_db` (time, range) above a noise of 1e-9."""
    peak = np.exp(-0.5 * ((np.arange(64) - 45) / 2) ** 2)
    power = 10 ** (np.asarray(echo_db)[..., None] / 10) * np.where(peak > 1e-3, peak, 0)
    return 1e-9 * (power + noise * np.random.default_rng(0).gamma(9, 1 / 9, power.shape))


def echo(usual_db, where, db):
    return changed(where, db)(np.full((40, 8), float(usual_db)))


@pytest.mark.parametrize("noise", [0, 1], ids=["noise removed", "with noise"])
@pytest.mark.parametrize(
    ("echo_db", "expected"),
    [
        (echo(20, np.s_[10:14], 50), [10, 11, 12, 13]),
        (echo(-np.inf, 7, 140), [7]),
        (echo(20, np.s_[28:], 140), list(range(28, 40))),
        (echo(-np.inf, 7, 50), []),
        (echo(50, 7, -np.inf), []),
        (echo(20, np.s_[20:], 50), []),
        (echo(20, np.s_[7, 2:5], 60), []),
        (echo(140, 0, 140), []),
    ],
    ids=["run", "in clear sky", "long run", "puff", "hole", "onset", "bird", "wrong calibration"],
)
def test_wild_profiles_are_told_from_weather(echo_db, expected, noise):
    assert missing_profiles(spectra_from(sky(echo_db, noise), noise_removed=not noise)) == expected


def test_weather_may_do_anything_between_slow_profiles():
    assert spectra_from(sky(echo(20, 7, 60)), seconds=120.0 * np.arange(40)).missing is None
