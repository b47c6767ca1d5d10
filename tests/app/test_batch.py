"""Nothing is lost and nothing is half-written, whatever happens to a batch run."""

import os
import signal
import subprocess
import time

import netCDF4
import pytest
import xarray as xr

from kazr_core import open_spectra, process
from tests.core.io.files import write_hours
from tests.helpers import KAZR, MIXED, assert_one_clear_line, kazr

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def assert_days_equal_process(output, paths_by_day, product="shifted", mode="ge"):
    days = sorted(output.glob(f"olikazr{mode}*.{product}.*.nc"))
    assert len(days) == len(paths_by_day)
    for day, paths in zip(days, paths_by_day, strict=True):
        ours = xr.load_dataset(day)
        del ours.attrs["batch_ledger"]
        xr.testing.assert_identical(ours, process(open_spectra(paths), product=product))
        assert day.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(
    "options", [[], ["--workers", "2", "--product", "native"]], ids=["here", "workers"]
)
def test_a_file_for_each_day_and_mode(tmp_path, options):
    general, medium = (
        write_hours(tmp_path / "in", [9, 11, 12]),
        write_hours(tmp_path / "in", [9], "md"),
    )
    result = kazr("batch", tmp_path / "in", "-o", tmp_path / "out", *options)
    assert result.returncode == 0 and "Hours: 4 processed, 0 up to date." in result.stdout
    product = "native" if options else "shifted"
    assert_days_equal_process(tmp_path / "out", [general[:2], general[2:]], product)
    assert_days_equal_process(tmp_path / "out", [medium], product, "md")
    assert len(list((tmp_path / "out").iterdir())) == 6


def test_a_second_run_does_only_what_is_missing_or_changed(tmp_path):
    archive, output = tmp_path / "in", tmp_path / "in" / "out"
    paths = write_hours(archive, [0, 2, 12])

    def run(*options):
        result = kazr("batch", archive, "-o", output, *options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def stamps():
        return {path.name: path.stat().st_mtime_ns for path in output.iterdir()}

    run()
    first = stamps()
    assert "0 processed, 3 up to date" in run() and stamps() == first
    with netCDF4.Dataset(paths[1], "a") as file:
        file.cal_constant = "-20 dB"
    paths[1:1] = write_hours(archive, [1])
    next(output.glob("*0620.png")).unlink()
    assert "2 processed, 2 up to date" in run()
    assert_days_equal_process(output, [paths[:3], paths[3:]])
    assert {name for name in first if stamps()[name] == first[name]} == {
        next(output.glob("*0620.nc")).name
    }
    assert "4 processed" in run("--set", "valley_db=4")


def test_hours_whose_input_has_moved_away_are_kept(tmp_path):
    (early,) = write_hours(tmp_path / "in", [0])
    kazr("batch", tmp_path / "in", "-o", tmp_path / "out")
    early = early.rename(tmp_path / early.name)
    late = write_hours(tmp_path / "in", [1])
    kazr("batch", tmp_path / "in", "-o", tmp_path / "out")
    assert_days_equal_process(tmp_path / "out", [[early, *late]])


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
@pytest.mark.parametrize("moment", [".*.hours/*T14.part", ".*.nc.*.partial"], ids=["hours", "day"])
def test_a_killed_run_is_taken_up_where_it_stopped(tmp_path, moment):
    paths, output = write_hours(tmp_path / "in", range(8)), tmp_path / "out"
    with subprocess.Popen([*KAZR, "batch", tmp_path / "in", "-o", output]) as run:
        wait_for(lambda: any(output.glob(moment)))
        run.kill()
    assert not list(output.glob("[!.]*"))
    done = len(list(output.glob(".*.hours/*.part")))
    assert (
        f"{8 - done} processed, {done} up to date"
        in kazr("batch", tmp_path / "in", "-o", output).stdout
    )
    assert_days_equal_process(output, [paths])
    assert len(list(output.iterdir())) == 2


@posix_only
def test_a_worker_of_a_real_scheduler_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    paths, output = write_hours(tmp_path / "in", range(12)), tmp_path / "out"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        process_ids = client.run(os.getpid)
        command = [
            *KAZR,
            "batch",
            tmp_path / "in",
            "-o",
            output,
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen(command) as run:
            wait_for(lambda: any(output.glob(".*.hours/*.part")))
            busy = next(worker for worker, tasks in client.processing().items() if tasks)
            os.kill(process_ids[busy], signal.SIGKILL)
        assert run.returncode == 0
    assert_days_equal_process(output, [paths])
    assert len(list(output.iterdir())) == 2


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=700k", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("mounting a small disk needs root")
    yield folder
    subprocess.run(["umount", folder], check=True)


@posix_only
def test_a_full_disk_loses_nothing(tmp_path, small_disk):
    paths = write_hours(tmp_path / "in", range(5))
    result = kazr("batch", tmp_path / "in", "-o", small_disk)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "the disk may be full" in result.stderr and "Stopped early" in result.stderr
    assert not list(small_disk.glob("[!.]*")) and not list(small_disk.rglob("*.partial"))
    subprocess.run(["mount", "-o", "remount,size=20m", small_disk], check=True)
    assert " 0 up to date" not in kazr("batch", tmp_path / "in", "-o", small_disk).stdout
    assert_days_equal_process(small_disk, [paths])


@posix_only
def test_an_output_that_does_not_fit_leaves_the_old_one(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert kazr("process", MIXED, "-o", tmp_path / "out.nc").returncode == 0
    old = (tmp_path / "out.nc").read_bytes()
    result = kazr(
        "process", MIXED, "-o", tmp_path / "out.nc", "--set", "min_bins=3", preexec_fn=limit
    )
    assert_one_clear_line(result, "Cannot write")
    assert result.returncode == 1 and [path.read_bytes() for path in tmp_path.iterdir()] == [old]
