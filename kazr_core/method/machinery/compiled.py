"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from kazr_core.method.machinery.kernel_cache import KernelCache
from kazr_core.method.machinery.linking import HelperCompiler, KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime, kernels cannot allocate, and so are handed their buffers. In return
# they count no references, which took a large share of both running and compiling.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS: Any = _OPTIONS | {"pipeline_class": HelperCompiler}
_INLINE_OPTIONS: Any = _HELPER_OPTIONS | {"forceinline": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, on first use, and keep the code for later runs."""
    # Serial and without the GIL: numba's own threading aborts the process under the
    # workqueue layer when two threads enter it.
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        KernelCache(compiled)
    return cast(_Function, compiled)


def inline_jit(function: _Function) -> _Function:
    """A function that is compiled into the kernels that call it, and is plain Python elsewhere."""
    return register_jitable(**_INLINE_OPTIONS)(function)


def shared_jit(function: _Function) -> _Function:
    """Like `inline_jit`, but called and not copied: for code that is long, or seldom reached."""
    return register_jitable(**_HELPER_OPTIONS)(function)


def vectorised_jit(function: _Function) -> _Function:
    """Like `inline_jit`, but sums may be reordered, and so vectorised. NaN keeps its meaning."""
    return register_jitable(fastmath={"reassoc", "contract"}, **_HELPER_OPTIONS)(function)


def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, int32 = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for_reading, keep_close, as_data = int32(0), int32(3), int32(1)
        target = builder.inttoptr(arguments[0], pointer)
        builder.call(function, [target, for_reading, keep_close, as_data])
        return context.get_dummy_value()

    return numba.void(numba.intp), generate


def prefetch(address: int | np.intp) -> None:
    """Ask the processor to start fetching the memory at an address. Only a hint, in kernels."""


@overload(prefetch, jit_options=_INLINE_OPTIONS)
def _compiled_prefetch(address: Any) -> Any:
    instruction: Any = intrinsic(_prefetch)

    def implementation(address: Any) -> Any:
        instruction(address)

    return implementation
