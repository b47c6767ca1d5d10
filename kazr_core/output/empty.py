"""Why an output holds no moments, so that it never passes for a success."""

import xarray as xr

from kazr_core.output.chunks import TIMES_PER_CHUNK
from kazr_core.output.coordinates import window_length


def why_no_moments(moments: xr.Dataset) -> str | None:
    """The cause and the remedy; None if there are moments."""
    starts = range(0, moments.sizes["time"], TIMES_PER_CHUNK)
    blocks = [slice(start, start + TIMES_PER_CHUNK) for start in starts]
    if any(moments.variables["mean_velocity"][block].count() for block in blocks):
        return None
    window_s = window_length(moments.attrs)
    if window_s and any(moments.variables["spectra_count"][block].any() for block in blocks):
        return (
            f"There are no moments, since no window of {window_s:g} s holds enough spectra with "
            "a peak: at least two, and half of the hour's fullest window. Raise average_s, or "
            "take each profile on its own with --product native."
        )
    return (
        "There are no moments, since no spectrum has a peak. Unless the sky was clear, "
        "look at the spectra with kazr serve, and at min_bins and n_averages."
    )
