"""Profiles that are no measurement are missing. Clear sky is not."""

import re
from functools import partial

import numpy as np
import pytest

from kazr_core import open_spectra
from tests.core.io import files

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
