"""Keeps out large libraries that xarray and numba would load only because they are installed."""

import sys
from typing import Any

_UNUSED_LIBRARIES = ("dask", "pint", "scipy", "cffi")  # together they take over half a second


def hide_unused_libraries() -> None:
    """They then look as if they were not installed. So call this only in a process of our own."""
    if "xarray" in sys.modules:  # it has noted what is installed, and would fail without it
        return
    modules: dict[str, Any] = sys.modules
    for name in _UNUSED_LIBRARIES:
        modules.setdefault(name, None)
