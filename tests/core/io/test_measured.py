"""Other people's measured files, against the manufacturer's own processing where there is one."""

import gzip

import netCDF4
import numpy as np
import pytest

from kazr_core import InputError, Settings, open_spectra, process
from tests.core.io.files import ETA_PER_DBZ
from tests.helpers import measured


def metek_minutes():
    """(minute, gate): METEK's summed spectra in dBZ, with its attenuation correction taken out."""

    def fields(line):
        return [float(line[at : at + 7].strip() or "nan") for at in range(3, 220, 7)]

    minutes = []
    for record in gzip.decompress(measured("0308.ave.gz").read_bytes()).decode().split("MRR ")[1:]:
        lines = {line[:3]: line for line in record.splitlines()[1:]}
        eta = np.nansum([10 ** (np.array(fields(lines[f"F{k:02d}"])) / 10) for k in range(64)], 0)
        minutes.append(
            10 * np.log10(np.where(eta, eta, np.nan) / ETA_PER_DBZ) - fields(lines["PIA"])
        )
    return np.array(minutes)


@pytest.mark.parametrize("settings", [None, Settings(average_s=60)], ids=["MRR's", "paper's"])
def test_mrr2_reflectivity_is_metek_s(settings):
    found = process(open_spectra(measured("0308.raw.gz")), settings, "averaged")
    # METEK stamps a minute with its end.
    difference = found.reflectivity[:59] - metek_minutes()[1:60]
    assert abs(difference.sel(range=slice(300, 1950))).median() < 0.02


def test_mrr2_shows_rain_under_a_melting_layer_under_snow():
    found = process(open_spectra(measured("0308.raw.gz")), product="native")
    velocity = found.mean_velocity.median("time")
    assert (velocity.sel(range=slice(300, 1350)) > 4.5).all()
    assert (abs(velocity.sel(range=slice(2250, 3900)) - 1.2) < 0.6).all()
    assert 1600 <= found.reflectivity.median("time").idxmax() <= 1950
    assert (abs(found.mean_velocity.sel(range=600) - 6) < 3).mean() > 0.98


@pytest.mark.parametrize("name", ["20230322_013000.nc", "20230323_103000.nc"])
def test_mrr_pro_reflectivity_is_metek_s(name):
    as_metek = {"remove_ghosts": False, "remove_background": False}
    found = process(open_spectra(measured(name)), product="native", **as_metek)
    total = 10 ** (found.reflectivity / 10) + (10 ** (found.separate_reflectivity / 10)).sum("peak")
    with netCDF4.Dataset(measured(name)) as file:
        assert abs(10 * np.log10(total) - file["Zea"][:].filled(np.nan)).median() < 0.001
        assert abs(found.snr - file["SNR"][:].filled(np.nan)).median() < 0.05


def test_mrr_pro_reflectivity_from_raw_spectra_is_metek_s_at_every_gate_with_rain():
    path = measured("20250308_120000_10min.nc")
    found = process(open_spectra(path), product="native")
    with netCDF4.Dataset(path) as file:
        difference = (found.reflectivity - file["Zea"][:].filled(np.nan)).median("time")
    assert found.range[:2].values.tolist() == [0, 35]
    assert (abs(difference[3:40]) < 0.3).all()


def test_the_rpg_case_falls_and_has_several_peaks():
    found = process(open_spectra(measured("sample_spectra.nc")), product="native")
    assert 0.2 < found.mean_velocity.median() < 0.8
    assert (found.sub_peak_count > 1).sum() > 100


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("olikazrgeM1.a1.20160926.000000.part.nc", "moments, not Doppler spectra"),
        ("0308.ave.gz", "processed product"),
        ("20220124_180000.nc", "blank"),
        ("20230201_0900_mbr5-trunc.znc", "blank"),
        ("20230201_0900_mbr7_stsr-trunc.znc", "blank"),
    ],
)
def test_wrong_and_blank_files_get_their_messages(name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        open_spectra(measured(name))
