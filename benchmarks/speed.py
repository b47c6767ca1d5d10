"""Speed and memory on the simulated benchmark hour, beside rpgpy and Py-ART: `make bench`."""

import itertools
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import netCDF4
import psutil

from benchmarks import dashboard
from benchmarks.dashboard import Row
from benchmarks.peers import pyart_moments, rpgpy_moments
from kazr_core import Settings, open_spectra, process
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.arm_file import write_scene
from kazr_core.system.threads import thread_count

_ROUNDS = 7
_SLIDERS = {"clutter_drop_db": (2, 4, 5), "min_bins": (4, 6, 7), "valley_db": (4, 5, 7)}


def library(hour: Path) -> Iterator[Row]:
    spectra = open_spectra(hour)
    yield "spectra in the hour", f"{spectra.count:,} ({hour.stat().st_size / 1e6:.0f} MB)"

    def reprocess(preset: str, name: str) -> Callable[[], object]:
        # Three values in turn, since a pipeline remembers the last two results.
        pipeline, values = Pipeline(spectra), itertools.cycle(_SLIDERS[name])
        return lambda: pipeline.run(
            Settings.preset(preset).replace(**{name: next(values)}), "native"
        )

    ours: dict[str, Callable[[], object]] = {
        "`process`, native": lambda: process(spectra, product="native"),
        "`process`, native, with every variable expanded": lambda: process(
            spectra, product="native"
        ).load(),
        "`process`, shifted": lambda: process(spectra, product="shifted"),
        **{f"reprocess after `{name}`": reprocess("williams2018", name) for name in _SLIDERS},
        **{f"reprocess after `{name}`, `robust`": reprocess("robust", name) for name in _SLIDERS},
    }
    contenders = {"rpgpy": rpgpy_moments(spectra), "Py-ART": pyart_moments(spectra)}
    contenders |= {name: (work, spectra.count) for name, work in ours.items()}
    rates = defaultdict(list)
    # In turns, so that a busy spell on the machine slows all alike. The first round warms up.
    for _, (name, (work, count)) in itertools.product(range(1 + _ROUNDS), contenders.items()):
        started = time.perf_counter()
        work()
        rates[name].append(count / (time.perf_counter() - started))
    rate = {name: statistics.median(measured[1:]) for name, measured in rates.items()}
    for peer in ("rpgpy", "Py-ART"):
        yield peer, f"{rate[peer]:,.0f} spectra/s"
    for name in ours:
        ratios = (
            f"{rate[name] / rate['rpgpy']:.1f} × rpgpy, {rate[name] / rate['Py-ART']:,.0f} × Py-ART"
        )
        yield name, f"{spectra.count / rate[name]:.2f} s: {ratios}"


def command(*arguments: object) -> str:
    started, peak = time.perf_counter(), 0
    line = [sys.executable, "-m", "kazr_app", "process", *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        while running.poll() is None:
            peak = max(peak, running.memory_info().rss)
            time.sleep(0.02)
    assert running.returncode == 0
    return f"{time.perf_counter() - started:.1f} s, {peak / 1e9:.2f} GB"


def command_line(hour: Path) -> Iterator[Row]:
    output = hour.with_name("out.nc")
    hours = [Path(shutil.copy(hour, hour.with_name(f"{later}.nc"))) for later in range(10)]
    for later, path in enumerate(hours):
        with netCDF4.Dataset(path, "a") as file:
            file["base_time"][...] += 3600 * later
    os.sync()
    for product in ("shifted", "native"):
        for name, paths in (("one hour", hours[:1]), ("ten hours", hours)):
            cost = command(*paths, "-o", output, "--product", product)
            yield (
                f"`kazr process`, {product}, {name}",
                f"{cost}, writes {output.stat().st_size / 1e6:.0f} MB",
            )
    for path in hours:
        path.unlink()


def main() -> None:
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}\n")
    print("| What | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        hour = Path(folder, "benchmark.nc")
        write_scene("benchmark", hour)
        for part in (library, dashboard.measure, command_line):
            for name, result in part(hour):
                print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
