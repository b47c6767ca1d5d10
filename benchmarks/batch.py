"""What each further hour costs `kazr batch`, file to file, beside rpgpy; and `--spectra`."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.dashboard import Row
from benchmarks.hours import consecutive_hours
from benchmarks.peers import rpgpy_stopwatch

_HOURS = 5
_ROUNDS = 3


def cost_of(*arguments: object) -> tuple[float, float]:
    """The seconds and the most gigabytes that a `kazr` command takes."""
    started, peak = time.perf_counter(), 0
    line = [sys.executable, "-m", "kazr_app", *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        while running.poll() is None:
            peak = max(peak, running.memory_info().rss)
            time.sleep(0.02)
    assert running.returncode == 0
    return time.perf_counter() - started, peak / 1e9


def measure(hour: Path) -> Iterator[Row]:
    """A further hour is the difference between a run on several hours and a run on one."""
    rpgpy_s = rpgpy_stopwatch(hour)
    with tempfile.TemporaryDirectory(dir=hour.parent) as name:
        hours, output = consecutive_hours(hour, Path(name), _HOURS), Path(name, "out")

        def batch(paths: list[Path], product: str) -> tuple[float, float]:
            shutil.rmtree(output, ignore_errors=True)
            return cost_of("batch", *paths, "-o", output, "--product", product)

        for product in ("shifted", "native"):
            further, peers = [], []
            for _ in range(_ROUNDS):  # in turns, so that a busy spell slows both alike
                (one, _), (several, memory) = batch(hours[:1], product), batch(hours, product)
                further.append((several - one) / (_HOURS - 1))
                peers.append(rpgpy_s())
            seconds, peer_s = statistics.median(further), statistics.median(peers)
            yield (
                f"`kazr batch`, {product}, each further hour, file to file",
                f"{seconds:.2f} s: {peer_s / seconds:.1f} × rpgpy, {memory:.2f} GB",
            )
            written = output / "spectra.nc"
            seconds, memory = cost_of(
                "process", hour, "-o", written, "--product", product, "--spectra"
            )
            yield (
                f"`kazr process --spectra`, {product}, one hour",
                f"{seconds:.1f} s, {memory:.2f} GB, writes {written.stat().st_size / 1e6:.0f} MB",
            )
