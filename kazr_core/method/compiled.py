"""How kernels are compiled, and where the compiled code is kept."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from kazr_core.files.cache import cache_folder, source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])


@cache
def _kernel_folder() -> Path:
    # numba misses a change to a kernel that is called from another file, so the folder
    # is named after all of the sources.
    name = f"kernels-{source_digest(Path(__file__).parent)}"
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / name


def is_compiled() -> bool:
    """Whether an earlier run left compiled kernels behind."""
    return any(_kernel_folder().rglob("*.nbi"))


def _compile(function: _Function, **options: Any) -> _Function:
    # Serial and without the GIL: numba's own threading aborts the process under the
    # workqueue layer when two threads enter it.
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    config: Any = numba.config
    usual_folder, config.CACHE_DIR = config.CACHE_DIR, str(_kernel_folder())
    # With nowhere to write, or with compiling turned off, every run compiles anew.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    config.CACHE_DIR = usual_folder
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and keep the code for later runs."""
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, and so vectorised. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})
