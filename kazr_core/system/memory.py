"""Makes a server use its freed memory again. New memory can take longer to get than to fill."""

import ctypes
import platform

# The options of glibc's mallopt.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

_KEPT_BYTES = 256 << 20  # about the results of two steps of a slider, for an hour of deep cloud
_LARGEST_KEPT_BYTES = 32 << 20  # glibc's limit. Larger arrays, such as spectra, are given back


def reuse_freed_memory() -> None:
    """By default each thread keeps its own. Call this only in a process of our own."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
