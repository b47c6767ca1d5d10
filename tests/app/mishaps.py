"""What befalls a forked command. Apart from the tests, so that it can be imported there."""

import os
import signal
from pathlib import Path


def signal_itself(moment, how):
    """Just as a file whose name matches `moment` is about to be complete."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    replace = Path.replace

    def stopping(scratch, target):
        if target.match(moment):
            os.kill(os.getpid(), getattr(signal, how))
        return replace(scratch, target)

    Path.replace = stopping


def limit_file_size(n_bytes):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, n_bytes))
