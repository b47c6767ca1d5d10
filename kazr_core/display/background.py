"""The steady background as a picture of height against velocity."""

import numpy as np

from kazr_core.display.raster import Picture
from kazr_core.display.spectrogram import whole_profile
from kazr_core.gate.column import grid_of, in_decibels
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings

_PROFILES = 15  # spread over the time; their median leaves out weather that passes
_ROWS, _COLUMNS = 600, 512


def background_picture(pipeline: Pipeline, settings: Settings) -> tuple[Picture, list[str]]:
    """By how many dB `remove_background` lowers the spectra, even if it is off; and its notes."""
    cleaned = pipeline.cleaned(settings.replace(remove_background=True, remove_ghosts=False))
    spectra = pipeline.spectra
    profiles = np.unique(np.linspace(0, spectra.time.size - 1, _PROFILES).astype(np.intp))
    before, after = spectra.profiles(profiles), cleaned.spectra.profiles(profiles)
    lowered = []
    for old, new in zip(before.sections, after.sections, strict=True):
        change = in_decibels(grid_of(before, old)) - in_decibels(grid_of(after, new))
        lowered.append(np.ma.filled(np.ma.median(np.ma.masked_invalid(change), axis=0), np.nan))
    columns = max(_COLUMNS, *(section.axis.n_bins for section in spectra.sections))
    return whole_profile(spectra, lowered, columns, max(_ROWS, spectra.range.size)), cleaned.notes
