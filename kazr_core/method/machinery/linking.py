"""Makes numba optimise each kernel once, as a whole.

On its own, numba optimises every function that a kernel calls, and makes machine code for it. It
then does both again inside each caller. Leaving that out saves a third of the time, which
`python -m benchmarks.compiling` measures. The methods below replace private ones of numba.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult

# For Python features that no kernel uses. They took 7 % of the time.
_UNUSED_PASSES = {"with_lifting", "inline_closure_likes", "inline_overloads", "nopython_rewrites"}
_WRAPPER_PREFIX = "_ZN7cpython"  # of the function through which Python calls a kernel
_STACK_WORDS = 70_000  # just over 512 kB, for which Python gets 1 MB


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):  # it only unpacks the arguments
                function.attributes.update(("noinline", "optnone"))
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:  # a helper, which nothing outside calls
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """It gets no machine code, and so has no address and no Python environment."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_HelperLibrary":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


def _on_a_large_stack(work: Callable[[Any], CompileResult], function: Any) -> CompileResult:
    """Python asks the system for stack in small blocks, and returns each as soon as it is empty.

    numba's deep recursion crosses their edges all the time, which took a tenth of the time. A
    frame that claims to be large gets a large block, with room for those that follow.
    """
    return work(function)


_on_a_large_stack.__code__ = _on_a_large_stack.__code__.replace(co_stacksize=_STACK_WORDS)


class KernelCompiler(Compiler):
    """For a function that Python calls."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> CompileResult:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return _on_a_large_stack(super().compile_extra, function)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    """For a function that kernels call."""

    library_class = _HelperLibrary

    def compile_extra(self, function: Any) -> CompileResult:
        # numba would compile it again for each kind of caller. Only fastmath changes the code.
        key = function, self.state.args, bool(self.state.flags.fastmath)
        if key not in _helpers:
            _helpers[key] = super().compile_extra(function)
        return _helpers[key]._replace(metadata={})  # numba notes its timings there


_helpers: dict[tuple[Any, ...], Any] = {}
