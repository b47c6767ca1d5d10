"""The simulated hours that the dashboard always offers."""

from pathlib import Path

import numpy as np

from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.io.opening import open_spectra
from kazr_core.io.series.stream import ALWAYS
from kazr_core.simulate.arm_file import cross_path, write_scene
from kazr_core.simulate.scenes import SCENES
from kazr_core.spectra import Spectra
from kazr_core.system.cache import Cache

_CACHE = Cache("demo", made_by="simulate")
_SCENE_AT = {np.datetime64(SCENES[name].hour): name for name in ("rain", "mixed-phase")}
_WITH_CROSS = {"mixed-phase"}  # the first hour stays plain, and quick to start


class Demo:
    """Stands in for a Stream. Each hour is simulated on first use, and kept in the cache."""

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
        return [scene, *options, "-o", _file_name(scene)]

    def read_hour(self, hour: np.datetime64) -> Spectra:
        return _CACHE.use(lambda folder: open_spectra(_files(_SCENE_AT[hour], folder)))


def _file_name(scene: str) -> str:
    return f"simulated-{scene}.nc"


def _files(scene: str, folder: Path) -> list[Path]:
    path = folder / _file_name(scene)
    paths = [path, cross_path(path)] if scene in _WITH_CROSS else [path]
    if not all(each.exists() for each in paths):
        write_scene(scene, path, cross=scene in _WITH_CROSS)
    return paths
