"""The sizes past which a file is refused before its memory is taken."""

import os

from kazr_core.errors import InputError, SettingsError

_DEFAULT_GB = 32.0  # a MIRA-10 hour has 5 GB a channel

PARSED_SHARE = 1 / 32
"""Of the limit, for what is parsed whole: text (an MRR-2 day has 170 MB) and coordinates."""

FEWEST_BINS = 8
MOST_BINS = 32_768  # a MIRA-10 has 4096
MOST_PARTS = 100
MOST_MEMBERS = 20_000
_MOST_GATES = 10_000  # cloud radars have up to 2000
_MOST_PIXELS_AN_HOUR = 40e6  # a KAZR has one million
_ANY_GROWTH_BYTES = 64e6


def _scale() -> float:
    text = os.environ.get("KAZR_MAX_GB", _DEFAULT_GB)
    try:
        if 0 < (gigabytes := float(text)) < 1e9:
            return gigabytes / _DEFAULT_GB
    except ValueError:
        pass
    raise SettingsError(f"KAZR_MAX_GB must be a positive number, not {text!r}.")


def check_size(n_bytes: float, what: str, share: float = 1.0) -> None:
    """Refuse `what` if it takes more than `share` of the limit."""
    limit = _DEFAULT_GB * 1e9 * _scale() * share
    if n_bytes > limit:
        raise InputError(
            f"{what} is too large ({n_bytes / 1e9:.3g} GB; the limit is {limit / 1e9:.3g} GB). "
            "Split the file, or raise KAZR_MAX_GB."
        )


def check_growth(n_bytes: float, stored_bytes: float, what: str, most: int) -> None:
    """Refuse much that comes from very little. Measurements hold noise, and pack poorly."""
    if n_bytes > max(_ANY_GROWTH_BYTES, most * stored_bytes) * _scale():
        raise InputError(
            f"{what} is too large for a file of {stored_bytes / 1e3:,.0f} kB "
            f"({n_bytes / 1e6:,.0f} MB; the limit is {most} times the file), so it is nearly all "
            "blank. If that is right, raise KAZR_MAX_GB."
        )


def check_bins(n_bins: int) -> None:
    if n_bins > MOST_BINS:
        raise InputError(
            f"its spectra are too large ({n_bins:,} bins; the limit is {MOST_BINS:,}). "
            "Check which dimension holds the velocities."
        )


def check_pixels(n_profiles: int, n_gates: int) -> None:
    gates, limit = _MOST_GATES * max(_scale(), 1), _MOST_PIXELS_AN_HOUR * _scale()
    if n_gates > gates or n_profiles * n_gates > limit:
        raise InputError(
            f"its grid is too large ({n_profiles:,} profiles of {n_gates:,} gates in one hour; the "
            f"limits are {gates:,.0f} gates and {limit:,.0f} spectra). Thin the file, or raise "
            "KAZR_MAX_GB."
        )
