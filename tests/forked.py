"""The `kazr` command in a process of its own, forked from one that has loaded its libraries."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use. `first` is called before the command."""

    def __init__(self, arguments, *, stdout, stderr, env=None, cwd=None, first=None):
        surroundings = dict(env or os.environ), Path(cwd or Path.cwd())
        self._process = _CONTEXT.Process(
            target=_run,
            args=(list(map(str, arguments)), stdout.name, stderr.name, *surroundings, first),
        )
        self._process.start()
        self.pid, self.terminate = self._process.pid, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self.poll()


def _run(arguments, stdout, stderr, environment, folder, first):
    from kazr_app.cli import main

    for descriptor, path in enumerate((stdout, stderr), start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv, tempfile.tempdir = ["kazr", *arguments], None
    if first:
        first()
    main()


def kazr(*arguments, first=None):
    """As `subprocess.run`."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        with out.open("w") as stdout, err.open("w") as stderr:
            code = Forked(arguments, stdout=stdout, stderr=stderr, first=first).wait()
        return CompletedProcess(arguments, code, out.read_text(), err.read_text())
