"""The simulated hours that the dashboard always offers."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.io.opening import open_spectra
from kazr_core.io.series.stream import ALWAYS
from kazr_core.spectra import Spectra
from kazr_core.system.cache import Cache

if TYPE_CHECKING:
    import xarray as xr

_CACHE = Cache("demo", made_by="simulate")
_SCENE_AT = {np.datetime64("2016-06-19T12"): "rain", np.datetime64("2016-10-15T11"): "mixed-phase"}
_WITH_CROSS = {"mixed-phase"}  # the first hour stays plain, and quick to start


class Demo:
    """Stands in for a Stream. Each hour is simulated on first use, and kept in the cache.

    The simulator is imported late, so that reading a kept hour does not wait for xarray.
    """

    key = "demo"
    name = "Demo (simulated)"
    settings = starting_settings("arm")
    span = ALWAYS

    def hours(self) -> list[np.datetime64]:
        return list(_SCENE_AT)

    def simulate_words(self, hour: np.datetime64) -> list[str]:
        """The arguments of `kazr simulate` that write that hour's files."""
        scene = _SCENE_AT[hour]
        options = ["--cross"] if scene in _WITH_CROSS else []
        return [scene, *options, "-o", _file_names(scene)[0]]

    def read_hour(self, hour: np.datetime64) -> Spectra:
        return _CACHE.use(lambda folder: open_spectra(_files(_SCENE_AT[hour], folder)))

    def truth(self, hour: np.datetime64) -> "xr.Dataset | None":
        return _truth(_SCENE_AT[hour]) if hour in _SCENE_AT else None


def _file_names(scene: str) -> list[str]:
    return [f"simulated-{scene}.nc", f"simulated-{scene}-xpol.nc"][: 1 + (scene in _WITH_CROSS)]


def _files(scene: str, folder: Path) -> list[Path]:
    paths = [folder / name for name in _file_names(scene)]
    if not all(each.exists() for each in paths):
        from kazr_core.simulate.arm_file import write_scene

        write_scene(scene, paths[0], cross=scene in _WITH_CROSS)
    return paths


@cache
def _truth(name: str) -> "xr.Dataset":
    from kazr_core.simulate.scene_file import as_scene, changed
    from kazr_core.simulate.sky import paint
    from kazr_core.simulate.truth import truth_of

    scene = changed(as_scene(name), cross=name in _WITH_CROSS)
    return truth_of(scene, paint(scene))
