"""Scenes that users describe, their truth, and the score against it."""

import numpy as np
import pytest
import tomli_w
import xarray as xr

from kazr_core import InputError, SettingsError, open_spectra, process, score, simulate_scene
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.truth import truth_on
from kazr_core.tuning.twin import twin_of, twin_spectra, twin_truth
from tests.command import kazr
from tests.helpers import assert_one_clear_line, measured

SNOW = {"dbz": 5, "fall_speed_m_s": 1.1, "width_m_s": 0.2, "top_m": 600}
DROPLETS = {"dbz": -20, "fall_speed_m_s": 0, "width_m_s": 0.1, "bottom_m": 450, "top_m": 900}
SCENE = {
    "start": "2021-03-04T17:59:10.5",
    "n_profiles": 60,
    "radar": {"n_gates": 40},
    "air": {"rms_m_s": 0.3, "eddy_s": 30},
    "layers": [SNOW | {"skewness": -0.5, "variation_db": 3}, DROPLETS],
    "gaps": [{"start_s": 20, "end_s": 26}],
}
MRR = {"kind": "mrr", "n_bins": 64, "nyquist_m_s": 6.04, "n_averages": 57, "interval_s": 10}


def written(folder, scene, *options):
    (folder / "scene.toml").write_text(tomli_w.dumps(scene))
    return kazr("simulate", "scene.toml", "-o", "a.nc", *options, cwd=folder)


@pytest.mark.parametrize(
    "radar",
    [
        {},
        MRR | {"window": "Blackman-Harris", "noise_dbz": -10},
        {"kind": "rpg", "n_bins": 256, "n_averages": 40, "noise_removed": True},
        {"antenna_m": 1.8, "stores_clear_sky": False, "first_gate_m": 57.3},
    ],
)
def test_the_files_hold_what_python_gives_and_the_command_scores_them_alike(tmp_path, radar):
    scene = SCENE | {"radar": SCENE["radar"] | radar, "gaps": [] if radar else SCENE["gaps"]}
    assert written(tmp_path, scene).returncode == 0
    spectra, truth = simulate_scene(tmp_path / "scene.toml")
    read = open_spectra(tmp_path / "a.nc")
    assert read.settings == spectra.settings and read.origin.simulated
    ours, theirs = (process(each, product="native") for each in (spectra, read))
    for name in ("reflectivity", "snr", "mean_velocity"):
        assert np.nanpercentile(abs(ours[name].values - theirs[name].values), 95) < 0.02, name

    for path in ("a.nc", "a-truth.nc"):
        times = xr.load_dataset(tmp_path / path).time.values
        assert abs(times - spectra.time).max() < np.timedelta64(1, "us")
    assert not any("tru" in name for name in xr.load_dataset(tmp_path / "a.nc").variables)
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a-truth.nc").snr, truth.snr)
    kazr("process", "a.nc", "-o", "moments.nc", cwd=tmp_path)
    said = kazr("score", "moments.nc", "a-truth.nc", cwd=tmp_path).stdout
    assert said.strip() == str(score(process(read), truth))
    assert abs(score(process(read), truth).reflectivity_bias_db) < 0.5


def test_the_truth_has_our_names_and_nothing_where_there_is_no_weather():
    spectra, truth = simulate_scene(SCENE | {"radar": {"n_gates": 40, "cross_polar": True}})
    assert set(truth) - set(process(spectra, product="native")) == {"recorded"}
    clear = truth.sel(range=slice(901, None)).drop_vars(["recorded", "mode_count"])
    assert not clear.count().to_array().any()
    both = truth.sel(range=510)
    assert (both.mode_count == 2).all() and (both.mode_population == [2, 1]).all()
    np.testing.assert_allclose(
        both.mode_mean_velocity - both.air_velocity, [[0, 1.1]] * 60, atol=1e-6
    )


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_product_has_a_truth_of_its_own_which_the_method_meets(product):
    spectra, truth = simulate_scene(SCENE)
    found = process(spectra, product=product).sel(range=slice(60, 400))
    error = found - truth_on(truth, found)
    bounds = {"reflectivity": 0.1, "spectrum_width": 0.004, "skewness": 0.04, "kurtosis": 0.08}
    for name, bound in bounds.items():
        assert abs(error[name].median()) < bound, name


def test_the_score_counts_what_was_missed_invented_and_biased():
    spectra, truth = simulate_scene({"radar": {"n_gates": 40}, "layers": [SNOW]})
    found = (
        process(spectra, product="native", calibration_offset_db=2)
        .where(truth.snr.notnull())
        .load()
    )
    found["mean_velocity"][:, :5], found["mean_velocity"][:, -5:] = np.nan, 1
    found["mean_velocity"] += 0.25
    assert score(found, truth) == pytest.approx((15 / 20, 5 / 20, 2, 0.25), abs=0.06)
    assert score(found, truth)[:2] == (0.75, 0.25)


def test_a_truth_of_other_spectra_and_other_files_are_refused(tmp_path):
    spectra = simulate_scene(SCENE).spectra
    for other in ({"start": "2021-03-05T00:00"}, {"radar": {"first_gate_m": 17}}):
        for product in ("native", "shifted"):
            with pytest.raises(InputError, match="other spectra"):
                score(process(spectra, product=product), simulate_scene(SCENE | other).truth)
    written(tmp_path, SCENE)
    kazr("process", "a.nc", "-o", "m.nc", cwd=tmp_path)
    assert_one_clear_line(kazr("score", "a-truth.nc", "m.nc", cwd=tmp_path), "not an output")
    assert_one_clear_line(kazr("score", "m.nc", "a.nc", cwd=tmp_path), "a.nc", "truth file")
    assert_one_clear_line(written(tmp_path, SCENE, "--truth", "a.nc"), "file of their own")
    assert open_spectra(tmp_path).time.size == spectra.time.size  # the truth is passed over


@pytest.mark.parametrize(
    ("scene", "said"),
    [
        (
            {"layers": [SNOW, {**SNOW, "widht_m_s": 1}]},
            "layers number 2, 'widht_m_s' is unknown. Did you mean width_m_s",
        ),
        ({"layers": [{"dbz": 1, "width_m_s": 1}]}, "layers number 1, fall_speed_m_s is missing"),
        ({"layers": SNOW}, r"Write \[\[layers\]\]"),
        (
            {"layers": [SNOW | {"width_m_s": -1}]},
            "width_m_s = -1 is wrong: it must be from 0 to 10",
        ),
        ({"layers": [SNOW | {"dbz": [[900, 1], [300, 2]]}]}, "must go up in height"),
        ({"layers": [SNOW | {"dbz": [1, 2]}]}, "In layers number 1, dbz"),
        ({"layers": [SNOW | {"dbz": float("nan")}]}, "dbz = nan is wrong"),
        ({"layers": [SNOW | {"bottom_m": 900}]}, "bottom_m must be a height below top_m"),
        ({"radar": {"window": "Hanning"}}, "In radar, window = 'Hanning' is wrong"),
        ({"radar": {"n_gates": True}}, "n_gates = True is wrong"),
        ({"air": {"draughts": [{"top_m": 5}]}}, "air, draughts number 1, velocity_m_s is missing"),
        ({"n_profiles": 10**9}, "too large"),
        ({"layer": []}, "Did you mean layers"),
        ("rian", "Did you mean rain"),
    ],
)
def test_a_mistake_in_a_scene_is_named(scene, said):
    with pytest.raises(SettingsError, match=said):
        simulate_scene(scene)


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"n_profiles": 1, "radar": {"n_gates": 1}, "layers": [SNOW]},
        {"radar": {"stores_clear_sky": False, "cross_polar": True}},
    ],
)
def test_the_smallest_scenes_can_be_written(tmp_path, scene):
    assert written(tmp_path, {"seed": 1} | scene).returncode == 0
    assert process(open_spectra(tmp_path / "a.nc")).sizes["range"] in (1, 100)


def test_a_twin_has_the_gates_bins_noise_and_clutter_of_its_radar():
    radar = {"n_gates": 50, "n_bins": 256, "n_averages": 20, "noise_dbz": -15, "gate_m": 45}
    clutter = [{"top_m": 300, "cnr_db": 14, "variation_db": 4}]
    real = simulate_scene({"n_profiles": 200, "radar": radar, "clutter": clutter}).spectra
    spectra = twin_spectra(twin_of(Pipeline(real)))
    assert spectra.origin.simulated and "twin" in spectra.origin.radar
    assert (spectra.range == real.range).all() and spectra.sections[0].axis == real.sections[0].axis
    assert (spectra.n_averages == 20).all()
    np.testing.assert_allclose(spectra.calibration_db[0], real.calibration_db[0], atol=0.2)
    ours, theirs = (process(s, product="native").isel(time=slice(150)) for s in (spectra, real))
    cluttered = [(each.clutter_flag >= 2).mean("time") > 0.5 for each in (ours, theirs)]
    assert cluttered[0].equals(cluttered[1]) and cluttered[0].sum() == 6
    np.testing.assert_allclose(*(each.cnr.median("time")[:6] for each in (ours, theirs)), atol=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["0308.raw.gz", "sample_spectra.nc", "20230322_013000.nc"])
def test_measured_radars_have_twins_whose_weather_is_found(name):
    real = open_spectra(measured(name))
    twin = twin_of(Pipeline(real))
    spectra = twin_spectra(twin)
    np.testing.assert_allclose(spectra.range, real.range, atol=0.5)
    assert [s.axis.n_bins for s in spectra.sections] == [s.axis.n_bins for s in real.sections]
    result = score(process(spectra), twin_truth(twin))
    assert result.weather_found > 0.3 and result.false_echo < 0.1
