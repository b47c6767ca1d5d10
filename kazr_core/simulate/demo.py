"""The simulated hours that the dashboard opens when it is given no files."""

import tempfile
from pathlib import Path

from kazr_core.errors import OutputError
from kazr_core.files.cache import cache_folder, source_digest
from kazr_core.simulate.arm_file import write_scene

DEMO_SCENES = ("rain", "mixed-phase")


def demo_files() -> list[Path]:
    """Simulated on first use, and then kept in the cache."""
    try:
        return _files_in(cache_folder())
    except OutputError:
        return _files_in(Path(tempfile.mkdtemp(prefix="kazr-")))


def _files_in(parent: Path) -> list[Path]:
    folder = parent / f"demo-{source_digest(Path(__file__).parent)}"
    paths = [folder / f"simulated-{scene}.nc" for scene in DEMO_SCENES]
    for scene, path in zip(DEMO_SCENES, paths, strict=True):
        if not path.exists():
            write_scene(scene, path)
    return paths
