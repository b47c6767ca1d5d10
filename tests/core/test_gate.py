import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from kazr_app.tabs.learn.paper import paper_spectrum
from kazr_core import Settings, SettingsError, explain, open_spectra, process
from kazr_core.gate.column import Column
from kazr_core.gate.story import tell
from kazr_core.gate.table import gate_csv
from kazr_core.method.quality import Quality
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.radar import Line
from tests.core.display.test_views import case_of, simulated
from tests.core.io import files
from tests.helpers import FROM_NEIGHBOURS


@pytest.mark.parametrize("preset", ["williams2018", "robust"])
@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("case", ["rain", "mixed"])
def test_every_gate_has_the_hour_s_numbers_and_a_story_that_fits(request, case, product, preset):
    spectra, settings = request.getfixturevalue(case), Settings.preset(preset)
    hour = process(spectra, settings, product).drop_vars(FROM_NEIGHBOURS, errors="ignore")
    for time in hour.time.values[:: 4 if product == "native" else 1]:
        column = Column.at(spectra, settings, product, time)
        xr.testing.assert_equal(
            column.moments.drop_vars(FROM_NEIGHBOURS, errors="ignore"), hour.sel(time=[time])
        )
        for gate in range(spectra.range.size):
            story, peaks = tell(column, gate), column.peaks(gate)
            assert sum(sentence.startswith("Empty") for sentence in story) == (not peaks)
            for peak in peaks:
                (sentence,) = [s for s in story if s.lower().startswith(peak.name)]
                left, right = (peak.moments[f"{side}_velocity"] for side in ("left", "right"))
                assert f"from {left:.2f} to {right:.2f} m/s" in sentence


def test_clutter_is_told_with_its_numbers(rain):
    found = process(rain, Settings(), "native")
    time, gate = np.argwhere(found.clutter_flag.values == 2)[0]
    first, *_ = explain(rain, rain.time[time], rain.range[gate], Settings(), "native")
    assert f"is {found.clutter_drop[time, gate]:.1f} dB, which is more than 3 dB" in first
    assert "replaced 3 bins" in first
    with pytest.raises(SettingsError, match="outside the spectra"):
        explain(rain, "2020-01-01", 500)


def test_the_valley_of_fig13b_is_told():
    spectra = paper_spectrum("fig13b")
    story = explain(spectra, spectra.time[0], 0, Settings(declutter=False), "native")
    assert any("a valley at 0.3" in sentence for sentence in story)


@pytest.mark.parametrize("product", PRODUCTS[1:])
def test_a_window_s_members_average_to_its_spectrum(mixed, product):
    curves = Column.at(mixed, Settings(), product, mixed.time[3]).curves(25)
    assert len(curves.members) > 3
    mean = 10 * np.log10(np.mean(10 ** (curves.members / 10), axis=0))
    np.testing.assert_allclose(mean, curves.processed, atol=1e-3)


def test_spectrograms_put_each_chirp_at_its_own_velocities(tmp_path):
    spectra = open_spectra(files.rpg_lv0(tmp_path / "a.LV0"))
    case, velocity = case_of(spectra, 0), np.arange(-15, 60) * 9 / 128
    decluttered = case._replace(scales=case.scales._replace(velocity_m_s=velocity[[0, -1]]))
    velocity = decluttered.velocity
    by_height = decluttered.by_height((0, 1e5), 100).values
    np.testing.assert_allclose(velocity[np.nanargmax(by_height, 1)], files.VELOCITY, atol=0.04)
    recorded = decluttered._replace(recorded=True)
    assert velocity[np.nanargmax(recorded.by_height((0, 1e5), 100).values[0])] == 0
    for shown, strongest in ((recorded, 0), (decluttered, files.VELOCITY)):
        history = shown.by_time((0, 1e13), 100).values
        np.testing.assert_allclose(velocity[np.nanargmax(history, 0)], strongest, atol=0.04)


@pytest.mark.parametrize(
    "name", ["=1+1", "+A1", "-2+3", " @SUM(A1)", "x;=1+1", "x\t=1+1", "x\n=1+1"]
)
def test_names_cannot_become_formulas_in_a_csv(mixed, name):
    spectra = replace(mixed, origin=replace(mixed.origin, radar=name, files=(name,)))
    text = gate_csv(Column.at(spectra, Settings(), "native", mixed.time[3]), 25)
    for row in csv.DictReader(io.StringIO(text)):
        assert row["radar"].startswith(("'", "x")) and row["files"].startswith(("'", "x"))
    assert ";" not in text and "\t" not in text


def weak(snr_db, shape=(8, 40)):
    return simulated([Line(snr_db, 1, 0.3)], shape)


def stories(spectra, settings, product="native"):
    column = Column.at(spectra, settings, product, spectra.time[2])
    return column, [" ".join(tell(column, gate)) for gate in range(spectra.range.size)]


def test_the_detection_is_told_with_the_numbers_that_decided():
    column, told = stories(weak(-10), Settings.preset("robust"))
    found = column.analysis.peaks.found[0]
    assert 0.1 < found.mean() < 0.9
    pairs = [re.search(r"rises (\S+) standard.*needs (\S+) σ", story).groups() for story in told]
    sigmas, needed = np.array(pairs, float).T
    assert np.mean((sigmas >= needed) == found) >= 0.9


def test_the_paper_s_settings_warn_of_a_peak_that_is_cut_short_or_missed():
    for snr_db, phrase in ((-2, "cuts off the tails"), (-10, "may be a weak echo")):
        for spectra, settings, expected in (
            (weak(snr_db), Settings(), True),
            (weak(25), Settings(), False),
            (weak(snr_db), Settings.preset("robust"), False),
        ):
            share = np.mean([phrase in story for story in stories(spectra, settings)[1]])
            assert share > 0.5 if expected else share == 0


def test_every_bit_of_the_quality_flag_is_explained(mixed):
    column = Column.at(mixed, Settings(), "native", mixed.time[3])
    for bit in Quality:
        column.moments["quality_flag"][0, 25] = bit
        (sentence,) = [s for s in tell(column, 25) if s.startswith("Flagged")]
        assert bit.name.lower().replace("_", " ") in sentence


@pytest.mark.parametrize("product", PRODUCTS[1:])
def test_spectra_without_a_peak_are_members_of_a_mean_of_all_spectra(product):
    column, told = stories(weak(-11), Settings.preset("robust"), product)
    gate = int(column.analysis.peaks.found[0].argmax())
    curves = column.curves(gate)
    assert len(curves.members) == column.spectra.time.size
    assert f"and {column.spectra.time.size} with a peak" not in told[gate]
    mean = 10 * np.log10(np.mean(10 ** (curves.members / 10), axis=0))
    np.testing.assert_allclose(mean, curves.processed, atol=1e-3)
