"""The processor time to compile every kernel, with numba's own compiler and with ours."""

import os
import subprocess
import sys
import tempfile
import time


def compile_all(compiler: str) -> float:
    if compiler == "numba":
        from numba.core.compiler import Compiler

        from kazr_core.method.machinery import linking

        linking.KernelCompiler = linking.HelperCompiler = Compiler
    from kazr_core.precompile import small_runs

    runs, started = small_runs(), time.process_time()
    for run in runs:
        run()
    return time.process_time() - started


def main() -> None:
    for compiler in ("numba", "ours"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", __spec__.name, compiler]
            subprocess.run(command, env=os.environ | {"KAZR_CACHE": cache}, check=True)


if __name__ == "__main__":
    if compiler := "".join(sys.argv[1:]):
        print(f"{compiler}: {compile_all(compiler):.0f} s")
    else:
        main()
