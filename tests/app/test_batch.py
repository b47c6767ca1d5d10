"""A batch run does what is missing, and nothing is half-written, whatever happens to it."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from kazr_core import open_spectra
from kazr_core.batch.day_task import finish_day
from kazr_core.batch.plan import BatchRequest, plan
from kazr_core.batch.report import BatchReport
from kazr_core.batch.run import run
from kazr_core.batch.workers import open_workers
from kazr_core.io.series.archive import scan
from kazr_core.io.series.stream import Span
from kazr_core.output.chunks import Chunks
from tests import forked
from tests.app.archive import (
    PER_HOUR,
    assert_equals_process,
    few_variables,  # noqa: F401
    no_quicklooks,  # noqa: F401
    the_day,
    write_profiles,
    write_whole_hours,
)
from tests.app.mishaps import fill_disk, limit_file_size, signal_itself
from tests.command import kazr
from tests.core.io.files import write_hours
from tests.helpers import MIXED, assert_one_clear_line

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def assert_days_equal_process(output, paths_by_day, product="shifted", mode="ge"):
    days = sorted(output.glob(f"olikazr{mode}*.{product}.*.nc"))
    assert len(days) == len(paths_by_day)
    for day, paths in zip(days, paths_by_day, strict=True):
        assert_equals_process(day, paths, product)
        assert day.with_suffix(".png").exists()


@pytest.mark.parametrize(
    "options", [[], ["--workers", "2", "--product", "native"]], ids=["here", "workers"]
)
def test_a_file_for_each_day_and_mode(tmp_path, options):
    general, medium = (
        write_whole_hours(tmp_path / "in", [9, 11, 12]),
        write_whole_hours(tmp_path / "in", [9], "md"),
    )
    result = kazr("batch", tmp_path / "in", "-o", tmp_path / "out", *options)
    assert result.returncode == 0 and "Hours: 4 processed, 0 up to date." in result.stdout
    product = "native" if options else "shifted"
    assert_days_equal_process(tmp_path / "out", [general[:2], general[2:]], product)
    assert_days_equal_process(tmp_path / "out", [medium], product, "md")
    assert len(list((tmp_path / "out").iterdir())) == 6
    assert {png.read_bytes()[:4] for png in (tmp_path / "out").glob("*.png")} == {b"\x89PNG"}


def test_a_quicklook_shows_where_data_are_missing_and_has_the_same_scales_every_day(
    tmp_path, monkeypatch
):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda f, path, **_: (figures.append(f), path.touch()))
    write_profiles(tmp_path / "in" / "olikazrgeM1.a0.1.nc", np.r_[0:90, 180:360, 720:1080])
    write_profiles(tmp_path / "in" / "olikazrgeM1.a0.2.nc", range(4320, 4332), cal_constant="-44")
    kazr("batch", tmp_path / "in", "-o", tmp_path / "out")
    first, second = ([axes for axes in each.axes if axes.images] for each in figures)
    for today, tomorrow in zip(first, second, strict=True):
        assert today.images[0].get_clim() == tomorrow.images[0].get_clim()
        gaps = [24 * (gap.get_bbox().intervalx - today.get_xlim()[0]) for gap in today.patches]
        np.testing.assert_allclose(gaps, [(0, 12), (12.25, 12.5), (13, 14), (15, 24)], atol=0.01)


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_process_and_batch_choose_the_same_windows_when_the_profile_rate_changes(tmp_path):
    archive, output = tmp_path / "in", tmp_path / "moments.nc"
    for hour, step in enumerate([1, 4, 4]):
        write_profiles(archive / f"{hour}.nc", hour * PER_HOUR + step * np.arange(12))
    assert kazr("batch", archive, "-o", tmp_path / "out").returncode == 0
    assert kazr("process", archive, "-o", output).returncode == 0
    day, moments = xr.load_dataset(the_day(tmp_path / "out")), xr.load_dataset(output)
    xr.testing.assert_equal(moments, day)
    lengths = moments.time_bounds.diff("bound").where(moments.reflectivity.count("range") > 0)
    assert set(lengths.dropna("time").dt.total_seconds().values.ravel()) == {30, 120}
    assert moments.settings == day.settings and 'by_hour."hours 13-14"' in moments.settings
    assert "choose it for each hour" in open_spectra(archive).origin.notes[-1]


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_a_second_run_does_only_what_is_missing_or_changed(tmp_path):
    archive, output = tmp_path / "in", tmp_path / "in" / "out"
    paths = write_whole_hours(archive, [0, 2, 12])

    def batch(*options):
        result = kazr("batch", archive, "-o", output, *options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def stamps():
        return {path.name: path.stat().st_mtime_ns for path in output.iterdir()}

    batch()
    first = stamps()
    assert "0 processed, 3 up to date" in batch() and stamps() == first
    with netCDF4.Dataset(paths[1], "a") as file:
        file.cal_constant = "-20 dB"
    paths[1:1] = write_whole_hours(archive, [1])
    next(output.glob("*0302.png")).unlink()
    assert "2 processed, 2 up to date" in batch()
    assert_days_equal_process(output, [paths[:3], paths[3:]])
    assert {name for name in first if stamps()[name] == first[name]} == {
        next(output.glob("*0302.nc")).name
    }
    assert "4 processed" in batch("--set", "valley_db=4")


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_a_native_hour_is_compressed_once_but_for_the_chunks_that_it_shares(tmp_path, monkeypatch):
    def write(hour, count):
        numbers = hour * PER_HOUR + np.arange(count) * PER_HOUR / count
        return write_profiles(tmp_path / "in" / f"olikazrgeM1.a0.{hour}.nc", numbers)

    def chunks_packed():
        packed.clear()
        kazr("batch", tmp_path / "in", "-o", tmp_path / "out", "--product", "native")
        assert_equals_process(the_day(tmp_path / "out"), sorted(paths), "native")
        return packed.count("reflectivity")

    packed, pack = [], Chunks.compress
    monkeypatch.setattr(Chunks, "compress", lambda c, v: packed.append(c.name) or pack(c, v))
    paths = [write(1, 600), write(2, 900)]
    assert chunks_packed() == 3 + 5 + 1  # rows 0-600 and 600-1500 in chunks of 240, and the seam
    paths.append(write(3, 720))
    assert chunks_packed() == 4 + 3  # the new hour; the old seam from both sides, and the new
    paths.append(write(0, 500))  # which moves every later row
    assert chunks_packed() > 10


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere such names cannot exist")
@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_inputs_and_the_output_folder_may_have_any_name(tmp_path):
    odd = os.fsdecode(b"caf\xe9 [1]")
    write_profiles(tmp_path / "in" / "a.nc", range(12)).rename(tmp_path / "in" / f"{odd}.nc")
    for words in ("1 processed", "1 up to date"):
        result = kazr("batch", tmp_path / "in", "-o", tmp_path / odd)
        assert result.returncode == 0 and words in result.stdout


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_stray_files_are_only_mentioned_and_a_day_with_no_moments_is_pointed_out(tmp_path):
    write_whole_hours(tmp_path / "in", [0])
    (tmp_path / "in" / "README.md").write_text("Notes")
    result = kazr(
        "batch",
        tmp_path / "in",
        "-o",
        tmp_path / "out",
        "--preset",
        "williams2018",
        "--set",
        "average_s=5",
    )
    assert result.returncode == 0 and f"Skipped {tmp_path / 'in' / 'README.md'}" in result.stderr
    assert "average_s" in result.stderr and "--product native" in result.stderr


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_bad_files_are_reported_and_the_rest_goes_on(tmp_path):
    *good, cut, damaged = write_hours(tmp_path / "in", [0, 1, 2, 3])
    cut.write_bytes(cut.read_bytes()[:-999])
    with netCDF4.Dataset(damaged, "a") as file:
        file["base_time"][...] -= 3 * 3600 - 600  # it shares an hour with a good file
        file["locator_mask"][0, 0] = 10**6
    for _ in range(2):
        result = kazr("batch", tmp_path / "in", "-o", tmp_path / "out")
        assert result.returncode == 1 and "Failed: 2." in result.stdout
        assert f"{cut}: the file is cut short" in result.stderr
        assert f"{damaged}: the index points outside" in result.stderr
        assert_days_equal_process(tmp_path / "out", [good])


@posix_only
@pytest.mark.parametrize(
    ("moment", "how"),
    [("*T14.part", "SIGKILL"), ("*.nc", "SIGKILL"), ("*T14.part", "SIGINT")],
    ids=["killed at an hour", "killed at the day", "interrupted"],
)
@pytest.mark.usefixtures("no_quicklooks")
def test_a_stopped_run_is_taken_up_where_it_stopped(tmp_path, moment, how):
    paths, output = write_whole_hours(tmp_path / "in", range(5)), tmp_path / "out"
    stop = partial(signal_itself, moment, how)
    stopped = forked.kazr("batch", tmp_path / "in", "-o", output, first=stop)
    assert stopped.returncode != 0 and "Traceback" not in stopped.stderr
    assert not list(output.glob("[!.]*"))
    done = len(list(output.glob(".*.hours/*.part")))
    assert done > 0
    assert (
        f"{5 - done} processed, {done} up to date"
        in kazr("batch", tmp_path / "in", "-o", output).stdout
    )
    assert_days_equal_process(output, [paths])
    assert len(list(output.iterdir())) == 2


@pytest.mark.usefixtures("no_quicklooks", "few_variables")
def test_runs_on_the_two_halves_of_a_day_take_turns(tmp_path, monkeypatch):
    paths, output = write_whole_hours(tmp_path / "in", range(4)), tmp_path / "out"
    archive, waited = scan([tmp_path / "in"]), threading.Event()

    def finish_once_the_other_waits(*arguments):
        assert waited.wait(120)
        return finish_day(*arguments)

    def half(span):
        request = BatchRequest(output, "shifted", span, lambda settings: settings)
        with open_workers(None, None) as workers:
            return run(plan(archive, request), request, workers, bool, lambda _: waited.set())

    monkeypatch.setattr("kazr_core.batch.run.finish_day", finish_once_the_other_waits)
    with ThreadPoolExecutor(2) as pool:
        two = np.datetime64("2020-03-01T14", "ns")
        reports = list(pool.map(half, [Span(end=two), Span(start=two)]))
    assert reports == [BatchReport(hours_processed=2, days_written=1)] * 2
    assert_equals_process(the_day(output), paths)
    assert len(list(output.iterdir())) == 2


@posix_only
def test_a_worker_of_a_real_scheduler_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    def die_once(death=tmp_path / "death"):
        replace = Path.replace

        def dying(scratch, target):
            if target.match("*T13.part") and not death.exists():
                death.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return replace(scratch, target)

        Path.replace = dying

    paths, output = write_whole_hours(tmp_path / "in", range(3)), tmp_path / "out"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        client.run(die_once)
        result = kazr(
            "batch", tmp_path / "in", "-o", output, "--scheduler", cluster.scheduler_address
        )
    assert result.returncode == 0 and (tmp_path / "death").exists()
    assert_days_equal_process(output, [paths])
    assert len(list(output.iterdir())) == 2


@posix_only
@pytest.mark.usefixtures("no_quicklooks")
def test_a_full_disk_loses_nothing(tmp_path):
    paths, output = write_hours(tmp_path / "in", range(5)), tmp_path / "out"
    result = forked.kazr("batch", tmp_path / "in", "-o", output, first=fill_disk)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "the disk is full" in result.stderr and "Stopped early" in result.stderr
    assert not list(output.glob("[!.]*")) and not list(output.rglob("*.partial"))
    assert " 0 up to date" not in kazr("batch", tmp_path / "in", "-o", output).stdout
    assert_days_equal_process(output, [paths])


@posix_only
def test_an_output_that_does_not_fit_leaves_the_old_one(tmp_path):
    limit = partial(limit_file_size, 100_000)
    assert kazr("process", MIXED, "-o", tmp_path / "out.nc").returncode == 0
    old = (tmp_path / "out.nc").read_bytes()
    result = forked.kazr(
        "process", MIXED, "-o", tmp_path / "out.nc", "--set", "min_bins=3", first=limit
    )
    assert_one_clear_line(result, "Cannot write")
    assert result.returncode == 1 and [path.read_bytes() for path in tmp_path.iterdir()] == [old]
