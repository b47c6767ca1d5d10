"""The same spectra and settings give the same numbers by every route, however files split them.

KAZR_SEEDS=50 tries more cases.
"""

import os
import shlex
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page import export
from kazr_app.tabs.tune.command_line import command_line
from kazr_core import Settings, open_spectra, process
from kazr_core.settings import PRODUCTS
from tests.app.archive import no_quicklooks  # noqa: F401
from tests.app.visitors import Loop, visitor
from tests.command import kazr
from tests.helpers import DATA, NOON

pytestmark = pytest.mark.usefixtures("no_quicklooks")
OLD = DATA / "version2"


def profile_seconds(rng):
    """Three hours, each at its own rate. The first runs into the second, and there are gaps."""
    first, second, third = rng.choice([2.0, 3.0, 5.0, 11.0], 3)
    pieces = [
        3600 - first * np.arange(60, 0, -1),
        3600 + second * np.arange(50),
        rng.uniform(5000, 6000) + second * np.arange(50),
        rng.uniform(7200, 7300) + third * np.arange(60),
    ]
    return np.round(np.concatenate(pieces) + 0.25, 2)


def write_case(folder, rng):
    """Simulated spectra with every artefact, as one file and in random pieces. Returns the times.

    No file states its number of averages, and the scatter differs between the hours.
    """
    seconds = profile_seconds(rng)
    spectra = xr.load_dataset(OLD / "spectra.nc", decode_times=False).drop_encoding()
    spectra = spectra.isel(time=rng.integers(48, size=seconds.size))
    averages = rng.permutation([8, 30, 300])[seconds.astype(int) // 3600, None, None]
    spectra["power"] += 10 * np.log10(rng.gamma(averages, 1 / averages, spectra.power.shape))
    spectra["power"][:, -2, 40:46] += rng.uniform(3, 12)  # steady interference
    spectra["time"] = "time", seconds, {"units": "seconds since 2016-06-19 12:00:00"}
    spectra.to_netcdf(folder / "whole.nc")
    (folder / "pieces").mkdir()
    cuts = np.sort(rng.choice(np.arange(1, seconds.size), rng.integers(1, 7), replace=False))
    for first, end in pairwise([0, *cuts, seconds.size]):
        spectra.isel(time=slice(first, end)).to_netcdf(folder / "pieces" / f"{first}.nc")
    layout = (OLD / "layout.toml").read_text().replace("n_averages = 20\n", "")
    (folder / "pieces" / "layout.toml").write_text(layout)
    return NOON + seconds.astype(int).astype("timedelta64[s]")


def differing(ours, expected):
    """The names of the variables whose values are not the same."""
    assert set(ours.variables) == set(expected.variables)
    return [
        name for name, each in expected.variables.items() if not each.equals(ours[name].variable)
    ]


@pytest.mark.parametrize("seed", range(4, 4 + int(os.environ.get("KAZR_SEEDS", 4))))
def test_every_route_gives_the_same_numbers(tmp_path, seed):
    rng, product = np.random.default_rng(seed), PRODUCTS[seed % 3]
    time = write_case(tmp_path, rng)
    start, end = (str(time[rng.integers(*rows)])[:19] for rows in ((0, 90), (130, time.size)))
    pieces, layout = tmp_path / "pieces", tmp_path / "pieces" / "layout.toml"
    preset = "williams2018" if seed % 4 == 3 else "robust"
    # Six neighbours is where the edge of the data decides the continuity test.
    changes = {"average_s": rng.choice([15, 40, 60]), "max_peaks": 2, "min_neighbours": 6}
    settings = Settings.preset(preset).replace(**changes)
    settings.save(tmp_path / "settings.toml")

    def python(path, start, end, settings, **changes):
        return process(open_spectra(path, start, end, layout=layout), settings, product, **changes)

    def command(*words):
        done = kazr(*words, cwd=pieces)
        assert done.returncode == 0, done.stderr
        (output,) = (*tmp_path.glob("out/*.nc"), *pieces.glob("moments.nc"))
        moments = xr.load_dataset(output)
        output.unlink()
        return moments

    usual = (".", "--layout", layout, "--product", product, "--start", start, "--end", end)
    chosen = ("--settings", tmp_path / "settings.toml")
    expected = python(tmp_path / "whole.nc", start, end, settings)
    assert expected.snr.count() > 30
    routes = {
        "Python": python(pieces, start, end, settings),
        "process": command("process", *usual, *chosen, "-o", "moments.nc"),
    }

    loop = Loop()
    state = visitor(Catalogue([pieces], layout=layout), loop, start=start, end=end, product=product)
    state.commit(settings)
    loop.run_until(lambda: state.hour.answers(state.choices) and not state.busy)
    shown = export.Shown(state.choices, state.hour, state.gate, [])
    (tmp_path / "export.nc").write_bytes(export.moments_file(shown))
    words = shlex.split(command_line(state.choices, state.hour.pipeline.spectra))
    routes["the page"] = state.hour.moments
    routes["its export"] = xr.load_dataset(tmp_path / "export.nc")
    routes["its command"] = command(*words[1:])
    state.close()
    faults = {route: differing(moments, expected) for route, moments in routes.items()}

    whole_hours = np.datetime64(start, "h"), np.datetime64(end, "h") + np.timedelta64(1, "h")
    faults["batch"] = differing(
        command("batch", *usual, *chosen, "-o", tmp_path / "out"),
        python(tmp_path / "whole.nc", *whole_hours, settings),
    )
    faults["starting settings"] = differing(
        command("process", *usual, "--set", "average_s=60", "-o", "moments.nc"),
        python(tmp_path / "whole.nc", start, end, None, average_s=60),
    )
    assert {route: names for route, names in faults.items() if names} == {}
