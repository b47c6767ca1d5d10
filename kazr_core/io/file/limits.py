"""The size past which a file is refused before its memory is taken."""

import os

from kazr_core.errors import InputError, SettingsError

_DEFAULT_GB = 32.0  # a MIRA-10 hour has 5 GB a channel

PARSED_SHARE = 1 / 32
"""Of the limit, for what is parsed whole: text (an MRR-2 day has 170 MB) and coordinates."""


def size_limit() -> int:
    """In bytes."""
    text = os.environ.get("KAZR_MAX_GB", _DEFAULT_GB)
    try:
        return int(float(text) * 1e9)
    except (ValueError, OverflowError):
        raise SettingsError(f"KAZR_MAX_GB must be a number, not {text!r}.") from None


def check_size(n_bytes: float, what: str, share: float = 1.0) -> None:
    """Refuse `what` if it takes more than `share` of the limit."""
    limit = size_limit() * share
    if n_bytes > limit:
        raise InputError(
            f"{what} is too large ({n_bytes / 1e9:.3g} GB; the limit is {limit / 1e9:.3g} GB). "
            "Split the file, or raise KAZR_MAX_GB."
        )
