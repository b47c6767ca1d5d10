"""The `kazr` command in this process, which saves the seconds that it takes to start."""

import io
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from kazr_app.cli import main


def kazr(*arguments, cwd="."):
    """As `subprocess.run`, except that what would be a traceback is raised."""
    command = ["kazr", *map(str, arguments)]
    with (
        chdir(cwd),
        patch("sys.argv", command),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return CompletedProcess(command, ended.value.code, out.getvalue(), err.getvalue())
