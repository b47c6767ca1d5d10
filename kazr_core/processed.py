"""The cleaned spectra themselves, which retrievals start from."""

from typing import Any

import xarray as xr

from kazr_core.output.spectra import SPECTRA_VARIABLES, with_spectra
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.temperature import Temperatures


def processed_spectra(
    spectra: Spectra, settings: Settings | None = None, product: str = "shifted", **changes: Any
) -> xr.Dataset:
    """The spectra whose moments `process` gives: decluttered, averaged and dealiased.

    The arguments are those of `process`, but for `temperature`.

    Returns
    -------
    xarray.Dataset
        With the `time` and `range` of `process`, and a dimension `bin`.

        power (time, range, bin)
            dB per bin, noise included. NaN where there is no spectrum or it is barred as
            clutter, and past the last bin of a shorter chirp.
        velocity (time, range, bin)
            m/s, **positive downward**. Dealiasing gives each spectrum an axis of its own.
        peak_mask (time, range, bin)
            0 outside every peak, and else a bit for each peak that holds the bin: 1 for the single
            peak, then the sub-peaks and the separate peaks by rank. See its ``flag_meanings``.
        mode_power (time, range, mode, bin)
            The curve that was fitted to each mode, in the unit of `power` and without the noise.
        cross_power (time, range, bin), cross_noise_mean (time, range)
            The cross-polar channel, if there is one. It is treated like `power`, and the
            difference of the two calibrations is taken out.
        noise_mean, noise_threshold (time, range)
            In the unit of `power`.
        calibration (time, range)
            dB, with the near-field correction and the offset. Only for a calibrated radar.

    Notes
    -----
    With P and N the linear values of `power` and `noise_mean`, a bin's reflectivity in dBZ is
    ``10 log10(P - N) + calibration``. Velocity moments are weighted by P - N. Without
    `detect_weak_echo` they are weighted by P, as in Williams et al. (2018, Appendix A).

    Where the instrument removed the noise, ``power.attrs["noise"]`` is "removed": the bins that
    it removed are NaN, and N is not to be subtracted.

    Values are made only where they are read. All of `power` takes 2.2 GB for a native KAZR hour,
    so select first; ``kazr process --spectra`` writes any length in little memory.

    Examples
    --------
    >>> from kazr_core import open_spectra, process, processed_spectra
    >>> spectra = open_spectra("data_samples/simulated-rain.nc")
    >>> here = processed_spectra(spectra).isel(time=2).sel(range=600, method="nearest")
    >>> weights = 10 ** (here.power.where(here.peak_mask & 1) / 10) - 10 ** (here.noise_mean / 10)
    >>> mean = (weights * here.velocity).sum() / weights.sum()
    >>> ours = process(spectra).mean_velocity.sel(time=here.time, range=here.range)
    >>> bool(abs(mean - ours) < 1e-4)
    True
    """
    settings = (settings or spectra.settings).replace(**changes)
    both = moments_and_spectra(Pipeline(spectra), settings, product)
    wanted = {*SPECTRA_VARIABLES, "noise_mean", "noise_threshold"}
    cleaned = both.drop_vars([*(name for name in both.data_vars if name not in wanted), "peak"])
    return cleaned.assign_attrs(title=both.title.replace("Spectral moments", "Processed spectra"))


def moments_and_spectra(
    pipeline: Pipeline, settings: Settings, product: str, temperature: Temperatures | None = None
) -> xr.Dataset:
    """What `kazr process --spectra` writes."""
    moments = pipeline.run(settings, product, temperature)
    return with_spectra(moments, pipeline.mode_steps(settings, product), settings)
