import inspect
import os
import pickle
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, SettingsError, pipeline, process
from kazr_core.gate.column import Column
from kazr_core.method.driver import rows
from kazr_core.method.quality import Quality
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import LivePipeline, run_deferred
from kazr_core.settings import PRODUCTS, SETTINGS
from kazr_core.simulate.radar import Radar
from kazr_core.system import steps
from tests.core.method.test_properties import random_power
from tests.helpers import FROM_NEIGHBOURS


def another_value(name, now, rng):
    setting = SETTINGS[name]
    if setting.bounds is None:
        return not now
    start, end, step = setting.slider or (2, 30, 1)
    end = min(end, {"average_s": 40, "clutter_max_range_m": 900}.get(name, end))
    return round(start + step * rng.integers((end - start) // step + 1), 3)


def some_weather():
    """Something for every setting to change: clutter, insects, several peaks, folds and gaps."""
    rng, radar = np.random.default_rng(7), Radar(n_bins=128, nyquist=3.2)
    power = np.concatenate([random_power(rng) for _ in range(4)])
    power[rng.random(power.shape[:2]) < 0.05] = np.nan
    cross = radar.observe(radar.fading(rng, power[..., 0].size)).reshape(power.shape) + power / 100
    cross[rng.random(power.shape[:2]) < 0.2] = np.nan
    return replace(radar.as_spectra(power), cross=radar.as_spectra(cross))


@pytest.mark.parametrize("deferred", [False, True])
@pytest.mark.parametrize("preset", ["williams2018", "robust"])
@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.slow
def test_cached_results_equal_fresh_ones_after_any_changes(product, preset, deferred):
    rng, spectra = np.random.default_rng(len(product + preset) + deferred), some_weather()
    cached, start = LivePipeline(spectra), Settings.preset(preset)
    settings = start
    for name in rng.permutation([*SETTINGS, *["min_bins", "clutter_drop_db", "clutter_bins"] * 2]):
        # Often from the start again, where every setting still has an effect.
        settings = start if rng.random() < 0.4 else settings
        cached.run(settings, product)
        settings = settings.replace(**{name: another_value(name, getattr(settings, name), rng)})
        again = (run_deferred if deferred else Pipeline.run)(cached, settings, product)
        xr.testing.assert_identical(again, process(spectra, settings, product))


@pytest.mark.parametrize("preset", ["williams2018", "robust"])
def test_no_step_reads_a_setting_that_it_is_not_remembered_under(preset):
    """Whether or not the setting would change these spectra, so none can be left out unnoticed."""
    under_way, keys, read = [], defaultdict(set), defaultdict(set)

    class Watched(Settings):
        def __getattribute__(self, name):
            if name in SETTINGS:
                in_key = inspect.currentframe().f_back.f_code.co_filename == steps.__file__
                if in_key:
                    keys[under_way[-1]].add(name)
                for caller in under_way[: -1 if in_key else None]:
                    read[caller].add(name)
            return super().__getattribute__(name)

    def traced(name, method):
        def call(self, settings, *variant):
            under_way.append((name, *variant))
            result = method(self, settings, *variant)
            under_way.pop()
            return result

        return call

    remembered = {n: m for n, m in vars(Pipeline).items() if hasattr(m, "__wrapped__")}
    Traced = type("Traced", (Pipeline,), {n: traced(n, m) for n, m in remembered.items()})
    for product in PRODUCTS:
        Traced(some_weather()).run(Watched(**dict(Settings.preset(preset))), product)
    assert {name for name, *_ in keys} | {"clutter_gates"} == set(remembered)
    assert {"dealias", "prior_gates"} <= read["search", "native", "all"]
    assert {step: read[step] - keys[step] for step in read if read[step] - keys[step]} == {}


def test_further_peaks_are_sought_only_when_they_are_read(mixed, monkeypatch):
    cached, searches = Pipeline(mixed), []
    run_deferred(cached, Settings(), "shifted")
    search = pipeline.search_peaks
    monkeypatch.setattr(
        pipeline, "search_peaks", lambda *a, **k: (searches.append(a[4]), search(*a, **k))[1]
    )
    moments = run_deferred(cached, Settings(valley_db=3), "shifted")
    assert moments.skewness.count() > 0 and searches == []
    assert moments.sub_skewness.count() > 0 and searches == ["all"]


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_part_has_the_numbers_of_the_whole(product):
    spectra, settings = some_weather(), Settings.preset("robust").replace(average_s=8)
    whole = Pipeline(spectra)
    moments = whole.run(settings, product)
    assert (moments.quality_flag & Quality.DEALIASING_GUESSED.value).any()
    for at, time in enumerate(moments.time.values):
        column = Column.at(whole, settings, product, time)
        pair = column.moments, moments.isel(time=[at])
        xr.testing.assert_identical(
            *(each.drop_vars(FROM_NEIGHBOURS, errors="ignore") for each in pair)
        )


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_clock_hour_is_processed_on_its_own(product):
    spectra, settings = some_weather(), Settings.preset("robust").replace(average_s=8)
    spectra = replace(spectra, time=spectra.time - np.timedelta64(24, "s"))
    hours = [process(spectra.profiles(part), settings, product) for part in np.s_[:12, 12:]]
    joined = xr.concat(hours, "time", coords="minimal", compat="override")
    xr.testing.assert_equal(process(spectra, settings, product), joined)


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({"calibration_offset_db": 1, "min_neighbours": 5}, set()),
        ({"valley_db": 4}, {"search_peaks"}),
        ({"clutter_drop_db": 4}, {"find_clutter", "search_peaks"}),
        ({"n_averages": 4}, {"estimate_noise_as_stated", "find_clutter", "search_peaks"}),
    ],
)
def test_only_what_a_change_invalidates_is_redone(mixed, monkeypatch, change, redone):
    cached, calls = Pipeline(mixed), set()
    cached.run(Settings(), "native")
    for name in ("estimate_noise_as_stated", "find_clutter", "search_peaks"):
        step = getattr(pipeline, name)
        monkeypatch.setattr(
            pipeline, name, lambda *a, f=step, **k: (calls.add(f.__name__), f(*a, **k))[1]
        )
    cached.run(Settings(**change), "native")
    assert calls == redone


@pytest.mark.parametrize("product", PRODUCTS)
def test_results_depend_on_neither_threads_nor_blocks(rain, monkeypatch, product):
    whole = process(rain, Settings.preset("robust"), product).load()
    monkeypatch.setattr(rows, "_BINS_PER_BLOCK", 150_000)
    for threads in ("1", "5"):
        monkeypatch.setenv("KAZR_THREADS", threads)
        xr.testing.assert_identical(process(rain, Settings.preset("robust"), product), whole)


def test_many_threads_share_one_pipeline(mixed, monkeypatch):
    monkeypatch.setattr(rows, "_BINS_PER_BLOCK", 50_000)
    shared = LivePipeline(mixed)
    jobs = [(Settings(valley_db=2 + i % 5, min_bins=3 + i % 4), PRODUCTS[i % 3]) for i in range(40)]
    with ThreadPoolExecutor(20) as pool:
        results = list(pool.map(lambda job: shared.run(*job), jobs))
    for job, result in zip(jobs, results, strict=True):
        xr.testing.assert_identical(result, process(mixed, *job))


@pytest.mark.slow
def test_no_kernel_reads_or_writes_out_of_bounds():
    """Run as plain Python, where a bad index raises, at the extremes of the settings."""
    script = """if True:
        from kazr_core import Settings, process
        from kazr_core.simulate.radar import Line, PointTarget, Radar
        import numpy as np
        extremes = dict(clutter_bins=31, min_bins=1, max_peaks=16, valley_db=0.1, spike_reach_m_s=2)
        for n in (8, 33, 64):
            radar = Radar(n, 3)
            fading = radar.fading(np.random.default_rng(n), 60)
            lines, points = [Line(9, np.arange(60) * -2, 1)], [PointTarget(9), PointTarget(20, 5.9)]
            power = radar.observe(fading, lines, points)
            for preset in ("williams2018", "robust"):
                for more in ({}, extremes, extremes | dict(noise_margin_db=-10)):
                    settings = Settings.preset(preset).replace(**more)
                    for product in ("native", "shifted"):
                        process(radar.as_spectra(power.reshape(3, 20, n)), settings, product).load()
    """
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], env=environment, check=True)


def test_a_dataset_behaves_like_any_other(mixed, tmp_path):
    shared = Pipeline(mixed)
    lazy, loaded = shared.run(Settings(), "native"), process(mixed, Settings(), "native").load()
    for part in (
        {"time": 3},
        {"time": [5, 1], "range": slice(None, None, -3), "peak": 1},
        {"peak": [2, 0]},
    ):
        xr.testing.assert_identical(lazy.isel(part), loaded.isel(part))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)), loaded)
    lazy.to_netcdf(tmp_path / "plain.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "plain.nc"), loaded)
    lazy["clutter_flag"].values[:] = 0
    lazy["snr"][0] = 99
    assert (lazy.snr[0] == 99).all()
    xr.testing.assert_identical(shared.run(Settings(), "native"), loaded)


def test_an_unknown_product_is_named(mixed):
    with pytest.raises(SettingsError, match=r"'shift'.*native, averaged, shifted"):
        process(mixed, product="shift")
