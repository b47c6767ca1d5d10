"""The folder for what can be made again: compiled kernels, the demo, indexes, pictures."""

import hashlib
import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("KAZR_CACHE") or platformdirs.user_cache_path("kazr-explorer"))


def source_digest(package: Path) -> str:
    """Names what a package's code has made, so that other code never picks it up."""
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]
