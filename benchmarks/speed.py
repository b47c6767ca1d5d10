"""Speed and memory on the simulated benchmark hour, beside rpgpy and Py-ART: `make bench`."""

import itertools
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import batch, dashboard
from benchmarks.dashboard import Row
from benchmarks.hours import consecutive_hours
from benchmarks.peers import pyart_moments, rpgpy_moments
from kazr_core import Settings, open_spectra, process
from kazr_core.simulate.arm_file import write_scene
from kazr_core.system.threads import thread_count
from tests.helpers import MIXED

_ROUNDS = 5


def library(hour: Path) -> Iterator[Row]:
    spectra = open_spectra(hour)
    yield "spectra in the hour", f"{spectra.count:,} ({hour.stat().st_size / 1e6:.0f} MB)"

    def expanded(product: str, settings: Settings | None = None) -> Callable[[], object]:
        return lambda: process(spectra, settings, product).load()

    ours = {
        "`process`, native, every variable expanded": expanded("native"),
        "`process`, shifted, every variable expanded": expanded("shifted"),
        "`process`, native, the paper's, every variable expanded": expanded("native", Settings()),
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
    peer_seconds = spectra.count / rate["rpgpy"]
    yield "rpgpy", f"{rate['rpgpy']:,.0f} spectra/s: T = {peer_seconds:.2f} s"
    yield "Py-ART", f"{rate['Py-ART']:,.0f} spectra/s"
    for name in ours:
        ratios = (
            f"{rate[name] / rate['rpgpy']:.1f} × rpgpy, {rate[name] / rate['Py-ART']:,.0f} × Py-ART"
        )
        yield name, f"{spectra.count / rate[name]:.2f} s: {ratios}"


def command_line(hour: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(dir=hour.parent) as name:
        hours, output = consecutive_hours(hour, Path(name), 10), Path(name, "out.nc")
        for product in ("shifted", "native"):
            for count, paths in (("one hour", hours[:1]), ("ten hours", hours)):
                seconds, memory = batch.cost_of(
                    "process", *paths, "-o", output, "--product", product
                )
                written = f"writes {output.stat().st_size / 1e6:.0f} MB"
                yield (
                    f"`kazr process`, {product}, {count}",
                    f"{seconds:.1f} s, {memory:.2f} GB, {written}",
                )


def short_commands() -> Iterator[Row]:
    """Beside the imports that any such command needs."""
    commands = {
        "imports": ["-c", "import numpy, typer"],
        "`kazr --help`": ["-m", "kazr_app", "--help"],
        "`kazr info` on a small file": ["-m", "kazr_app", "info", str(MIXED)],
    }
    times = defaultdict(list)
    for _, (name, arguments) in itertools.product(range(_ROUNDS), commands.items()):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times[name].append(time.perf_counter() - started)
    seconds = {name: statistics.median(measured) for name, measured in times.items()}
    imports = seconds.pop("imports")
    for name, each in seconds.items():
        yield name, f"{each:.2f} s: {each / imports:.1f} × importing NumPy and Typer"


def rows(hour: Path) -> Iterator[Row]:
    yield from short_commands()
    yield from library(hour)
    yield from batch.measure(hour)
    yield from dashboard.measure(hour)
    yield from command_line(hour)


def main() -> None:
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}\n")
    print("| What | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        hour = Path(folder, "benchmark.nc")
        write_scene("benchmark", hour)
        for name, result in rows(hour):
            print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
