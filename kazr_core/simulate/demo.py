"""The simulated hours that the dashboard always offers."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from kazr_core.errors import OutputError
from kazr_core.io.opening import open_spectra
from kazr_core.io.series.stream import ALWAYS
from kazr_core.settings import Settings
from kazr_core.simulate.arm_file import write_scene
from kazr_core.simulate.scenes import SCENES
from kazr_core.spectra import Spectra
from kazr_core.system.cache import cache_folder, source_digest

_SCENE_AT = {np.datetime64(SCENES[name].hour): name for name in ("rain", "mixed-phase")}


class Demo:
    """Stands in for a Stream. Each hour is simulated on first use, and kept in the cache."""

    key = "demo"
    name = "Demo (simulated)"
    settings = Settings()
    span = ALWAYS

    def hours(self) -> list[np.datetime64]:
        return list(_SCENE_AT)

    def scene_at(self, hour: np.datetime64) -> str:
        return _SCENE_AT[hour]

    def read_hour(self, hour: np.datetime64) -> Spectra:
        try:
            return open_spectra(_file(_SCENE_AT[hour], cache_folder()))
        except OutputError:
            return open_spectra(_file(_SCENE_AT[hour], Path(_scratch().name)))


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="kazr-", ignore_cleanup_errors=True)


def _file(scene: str, parent: Path) -> Path:
    path = parent / f"demo-{source_digest(Path(__file__).parent)}" / f"simulated-{scene}.nc"
    if not path.exists():
        write_scene(scene, path)
    return path
