"""Copies of the benchmark hour, for whatever needs several."""

import os
import shutil
from pathlib import Path

import netCDF4


def consecutive_hours(hour: Path, folder: Path, count: int) -> list[Path]:
    paths = [Path(shutil.copy(hour, folder / f"{later}.nc")) for later in range(count)]
    for later, path in enumerate(paths):
        with netCDF4.Dataset(path, "a") as file:
            file["base_time"][...] += 3600 * later
    os.sync()  # or writing them out would slow what is measured next
    return paths
