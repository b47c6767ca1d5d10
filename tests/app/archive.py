"""Tiny spectra files for batch runs, and what became of their profiles.

Profile number k lies 10 k seconds after noon. Its echo is in the last gate and in gate k % 6, so
the data alone tell which profiles went into a window of up to a minute.
"""

import json
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings, open_spectra, process
from kazr_core.pipeline import Pipeline
from kazr_core.system.cache import cache_folder
from tests.command import kazr
from tests.core.io import files

PER_HOUR = 360
NOON = np.datetime64(files.START, "ns")
STEP = np.timedelta64(10, "s")
TOP_DBZ = 89.2
"""In the last gate."""
_GATES, _BINS = 7, 64


def write_profiles(path, numbers, **attributes):
    numbers = np.asarray(numbers)
    velocity = files.fft_grid(_BINS, 6)
    lines = sum(top * np.exp(-0.5 * ((velocity - v) / 0.3) ** 2) for top, v in ((900, -2), (90, 2)))
    echo = (np.arange(_GATES) == numbers[:, None] % 6) | (np.arange(_GATES) == _GATES - 1)
    power = 1 + np.arange(_BINS) % 2 / 10 + echo[..., None] * lines
    variables = {
        "base_time": ("", np.int32(files.UNIX_START)),
        "time_offset": ("time", 10.0 * numbers),
        "range": ("range", files.RANGES[:_GATES].astype("f4")),
        "velocity_bins": ("speclength", velocity.astype("f4")),
        "locator_mask": ("time range", np.arange(echo.size, dtype="i4").reshape(echo.shape)),
        "spectra": ("numspectra speclength", 10 * np.log10(power, dtype="f4").reshape(-1, _BINS)),
    }
    path.parent.mkdir(exist_ok=True)
    usual = {"cal_constant": "-14.0 dB", "num_spectral_averages": "20"}
    return files.write(path, variables, usual | attributes, format="NETCDF3_CLASSIC")


def write_whole_hours(folder, hours, mode="ge"):
    """A file of 12 profiles at the top of each of these hours after noon."""
    return [
        write_profiles(
            folder / f"olikazr{mode}M1.a0.{hour:02d}.nc", hour * PER_HOUR + np.arange(12)
        )
        for hour in hours
    ]


def profiles_in(*paths):
    """The numbers of the profiles in days or parts, read from their data and not their ledger."""
    found = set()
    for path in paths:
        with xr.open_dataset(path, decode_times=False) as file:
            written = (file.time < 1e30).values
            time = xr.decode_cf(file[["time"]].isel(time=written)).time.values
            first = -((NOON - time) // STEP)
            if file.product == "native":
                found |= set(first.tolist())
            else:
                rows, gates = np.nonzero(file.spectra_count.values[written, :6])
                found |= set((first[rows] + (gates - first[rows]) % 6).tolist())
    return found


def the_day(folder):
    (day,) = folder.glob("*.nc")
    return day


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_equals_process(day, paths, product="shifted", **settings):
    ours = xr.load_dataset(day)
    del ours.attrs["batch_ledger"]
    spectra = open_spectra(paths)
    settings = spectra.settings.replace(**settings) if settings else None
    xr.testing.assert_identical(ours, process(spectra, settings, product))


class Site:
    """An archive, its output folder, and a shelf for the inputs that are moved away."""

    def __init__(self, folder, product="shifted"):
        self.archive, self.output, self.shelf = folder / "in", folder / "out", folder / "shelf"
        self.shelf.mkdir()
        self.product = product

    def add(self, numbers, **attributes):
        path = self.archive / f"olikazrgeM1.a0.{numbers[0]:04d}.nc"
        return write_profiles(path, numbers, **attributes)

    def shelve(self, path):
        return path.rename(self.shelf / path.name)

    def run(self, *options):
        usual = ("-o", self.output, "--product", self.product, "--set", "average_s=60")
        # The paper's mean has only the spectra with echo, so spectra_count shows each profile.
        return kazr("batch", self.archive, *usual, "--preset", "williams2018", *options)

    @property
    def day(self):
        return the_day(self.output)

    @property
    def profiles(self):
        return profiles_in(*self.output.glob("*.nc"))

    @property
    def waiting(self):
        return profiles_in(*self.output.glob(".*.hours/*.part"))

    def assert_day_is_made_of(self, paths, **settings):
        settings = Settings(**{"average_s": 60} | settings).model_dump()
        assert_equals_process(self.day, paths, self.product, **settings)


def ledger(day):
    with netCDF4.Dataset(day) as file:
        return json.loads(file.batch_ledger)


class Killed(BaseException):
    pass


@contextmanager
def killed_after(changes):
    """The run gets to finish or delete so many files. Then it dies, and tidies nothing."""
    left = [changes]

    def guarded(change):
        def call(path, *arguments, **options):
            counts = change.__name__ == "replace" or path.suffix in (".part", ".png")
            counts = counts and not path.is_relative_to(cache_folder())
            left[0] -= counts
            if left[0] >= 0:
                return change(path, *arguments, **options)
            if counts:
                raise Killed
            return None

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(Path, name, guarded(getattr(Path, name)))
        yield


def pretend_version(monkeypatch, version):
    for module in ("plan", "hour_task", "report"):
        monkeypatch.setattr(f"kazr_core.batch.{module}.VERSION", version)


@pytest.fixture
def no_quicklooks(monkeypatch):
    """They take most of the time of a small day."""
    monkeypatch.setattr(
        "kazr_core.batch.day_task.draw_quicklook", lambda day, *_: day.quicklook.touch()
    )


@pytest.fixture
def few_variables(monkeypatch):
    """One variable of each kind, since the time of a small run goes with their number."""
    kept = {
        "reflectivity",
        "mean_velocity",
        "separate_snr",
        "spectra_count",
        "continuity_flag",
        "ldr",
    }
    run = Pipeline.run

    def run_and_drop(*arguments, **options):
        moments = run(*arguments, **options)
        return moments.drop_vars(set(moments.data_vars) - kept)

    monkeypatch.setattr(Pipeline, "run", run_and_drop)
