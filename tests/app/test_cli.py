"""The commands, run as a user runs them."""

import shutil
import socket
from importlib.metadata import version

import pytest
import tomli_w
import xarray as xr

from kazr_core import Settings, open_spectra, process
from kazr_core.processed import processed_spectra
from tests.command import kazr
from tests.core.io import files
from tests.helpers import DATA, MIXED, RAIN, assert_one_clear_line


def test_later_settings_override_earlier_ones(tmp_path, mixed):
    (tmp_path / "s.toml").write_text("significance = 4\nvalley_db = 9\nn_averages = 3")
    options = ["--set", "valley_db=4", "--set", "n_averages=", "--settings", tmp_path / "s.toml"]
    result = kazr("process", MIXED, "-o", tmp_path / "a.nc", *options, "--preset", "robust")
    assert result.returncode == 0 and "simulated" in result.stderr
    expected = process(mixed, Settings.preset("robust").replace(significance=4, valley_db=4))
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), expected)
    kazr("process", MIXED, "-o", tmp_path / "b.nc", "--settings", tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "b.nc"), expected)


@pytest.mark.parametrize("product", ["native", "shifted"])
def test_hour_by_hour_equals_all_at_once(tmp_path, product):
    paths = [
        files.arm_legacy(tmp_path / f"{s}.nc", start=files.UNIX_START + s) for s in (-30, 7500)
    ]
    kazr(
        "process", *paths, "-o", tmp_path / "out.nc", "--product", product, "--set", "average_s=25"
    )
    expected = process(open_spectra(paths), product=product, average_s=25)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), expected)


def test_parts_with_another_geometry_get_their_own_files(tmp_path):
    paths = [files.arm_legacy(tmp_path / f"{n}.nc", n, files.UNIX_START + n) for n in (256, 512)]
    result = kazr("process", *paths, "-o", tmp_path / "out.nc")
    assert result.returncode == 0 and "each part gets its own file" in result.stderr
    sources = [xr.load_dataset(tmp_path / name).input_files for name in ("out.nc", "out.part2.nc")]
    assert sources == ["256.nc", "512.nc"]


def test_spectra_are_added_on_request(tmp_path):
    paths = [files.arm_legacy(tmp_path / f"{s}.nc", start=files.UNIX_START + s) for s in (-30, 30)]
    kazr("process", *paths, "-o", tmp_path / "out.nc", "--spectra", "--set", "average_s=30")
    spectra = open_spectra(paths)
    settings = spectra.settings.replace(average_s=30)
    expected = process(spectra, settings).merge(
        processed_spectra(spectra, settings), compat="identical"
    )
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), expected)


def test_stray_files_are_only_mentioned_and_an_empty_output_is_pointed_out(tmp_path):
    files.arm_legacy(tmp_path / "in.nc")
    (tmp_path / "README.md").write_text("Notes")
    too_short = "--preset", "williams2018", "--set", "average_s=5"
    result = kazr("process", tmp_path, "-o", tmp_path / "out.nc", *too_short, "--spectra")
    assert result.returncode == 0 and f"Skipped {tmp_path / 'README.md'}" in result.stderr
    (warning,) = [line for line in result.stderr.splitlines() if line.startswith("Warning")]
    assert "average_s" in warning and "--product native" in warning
    result = kazr("process", tmp_path, "-o", tmp_path / "out.nc", "--product", "native")
    assert result.returncode == 0 and "Warning" not in result.stderr
    assert xr.load_dataset(tmp_path / "out.nc").product == "native"


@pytest.mark.parametrize("fault", ["renamed", "held open"])
def test_a_day_of_a_batch_run_is_not_written_over(tmp_path, fault):
    (old,) = (DATA / "version1" / "day").glob("*.nc")
    day = shutil.copy(old, tmp_path / ("day.nc" if fault == "renamed" else old.name))
    with day.open("rb") as held:
        if fault == "held open":
            fcntl = pytest.importorskip("fcntl")
            fcntl.flock(held, fcntl.LOCK_EX)
        assert_one_clear_line(kazr("process", MIXED, "-o", day), "a day of kazr batch")
    assert day.read_bytes() == old.read_bytes()


def test_info_tells_what_was_assumed(tmp_path):
    result = kazr("info", files.arm_cfradial(tmp_path / "a\x1b[2J.nc"), files.mrr2(tmp_path / "b"))
    assert result.returncode == 0 and "\x1b" not in result.stdout
    for fact in ("ARM CfRadial", "256 bins", "estimated from the scatter", "average_s = 60"):
        assert fact in result.stdout


def test_info_prints_a_layout_that_the_other_commands_take(tmp_path):
    foreign = files.foreign(tmp_path / "a.nc")
    result = kazr("info", foreign)
    assert_one_clear_line(result, "layout is unknown")
    (tmp_path / "l.toml").write_text(result.stdout)
    for command, output in (("process", "a.out"), ("tune", "a.toml"), ("batch", "days")):
        assert (
            kazr(
                command, foreign, "--layout", tmp_path / "l.toml", "-o", tmp_path / output
            ).returncode
            == 0
        )
    assert xr.load_dataset(tmp_path / "a.out").mean_velocity.mean() == pytest.approx(2, abs=0.01)


def test_simulate_then_tune(tmp_path):
    # Only clutter that does not sway drops by just the 6.02 dB of a Hann window.
    still = "n_profiles = 60\n[radar]\nn_gates = 60\n[[clutter]]\ntop_m = 600\ncnr_db = 20\n"
    (scene := tmp_path / "still.toml").write_text(still)
    kazr("simulate", scene, "-o", tmp_path / "a.nc")
    options = "--preset", "williams2018", "--set", "max_peaks=2"
    result = kazr("tune", tmp_path / "a.nc", "-o", tmp_path / "s.toml", *options)
    tuned = Settings.load(tmp_path / "s.toml")
    assert (tuned.clutter_bins, tuned.max_peaks) == (3, 2) and 4 < tuned.clutter_drop_db < 6
    assert f"clutter_drop_db = {tuned.clutter_drop_db:g}: Clutter drops by 6.0 dB" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("process absent.nc -o out.nc", "absent.nc: no such file"),
        ("process in.nc -o in.nc", "one of the input files"),
        ("process in.nc -o in.nc/out.nc", "Cannot write"),
        ("process in.nc -o .", "is a folder"),
        ("process in.nc -o out.nc --set valey_db=3", "Did you mean valley_db?"),
        ("process in.nc -o out.nc --set valley_db", "NAME=VALUE"),
        ("process in.nc -o out.nc --preset best", "williams2018 or robust"),
        ("process in.nc -o out.nc --product best", "best"),
        ("process in.nc -o out.nc --settings absent.toml", "absent.toml"),
        ("process in.nc -o out.nc --start 2016-06-19T12:30", "No profile lies between"),
        ("process in.nc -o out.nc --layout layout.toml", "layout.toml: The layout needs positive"),
        ("tune in.nc -o in.nc", "one of the input files"),
        ("simulate rian -o out.nc", "Did you mean rain?"),
        ("batch absent -o out", "absent: no such file"),
        ("batch in.nc -o out --workers 2 --scheduler x", "not both"),
        ("serve absent.nc --port 0", "absent.nc: no such file"),
        ("serve layout.toml --port 0", "format is unknown"),
    ],
)
def test_a_mistake_is_one_line_and_nothing_is_written(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RAIN, tmp_path / "in.nc")
    (tmp_path / "layout.toml").write_text(tomli_w.dumps({"scale": "dB"}))
    assert_one_clear_line(kazr(*arguments.split()), words)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "layout.toml"]
    assert (tmp_path / "in.nc").read_bytes() == RAIN.read_bytes()


def test_a_tilde_in_any_path_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    files.arm_legacy(tmp_path / "in.nc")
    Settings(average_s=30).save(tmp_path / "s.toml")
    result = kazr("process", "~/in.nc", "--settings=~/s.toml", "--output=~/out.nc", cwd=tmp_path)
    assert result.returncode == 0 and Settings.load(tmp_path / "out.nc").average_s == 30


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_one_clear_line(kazr("serve", MIXED, "--no-browser", "--port", port), port)


def test_the_version_is_printed():
    assert kazr("--version").stdout.split() == ["kazr-explorer", version("kazr-explorer")]
