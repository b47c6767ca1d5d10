"""How numba compiles the method."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from kazr_core.method.machinery.numba_cache import Cached

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}  # dividing by zero gives NaN or infinity


def kernel(function: _Function) -> _Function:
    """A function that Python calls. It is compiled on first use, and kept for later runs.

    It may call `jitable` functions, but no other kernel.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Serial and without the GIL: numba's own threading aborts the process under the
    # workqueue layer when two threads enter it.
    jit = partial(numba.njit, cache=True, nogil=True, **_OPTIONS)
    return cast(_Function, wraps(function)(Cached(function, jit)))


def jitable(function: _Function) -> _Function:
    """A function that is compiled into the kernels that call it, and is plain Python elsewhere."""
    return register_jitable(**_OPTIONS)(function)


def vectorised_jit(function: _Function) -> _Function:
    """Like `jitable`, but sums may be reordered, and so vectorised. NaN keeps its meaning."""
    return register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function)
