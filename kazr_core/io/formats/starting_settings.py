"""The settings that a radar starts from: those of its kind, with a window that suits its pace."""

from dataclasses import replace

from kazr_core.settings import STARTING_SETTINGS, Settings
from kazr_core.spectra import RadarKind, Spectra

_ROUND_WINDOWS_S = (30, 60, 120, 180, 300, 600, 900, 1800)
_CLOCK_JITTER = 0.99  # so that profiles 20.01 s apart count as three in a minute


def starting_settings(
    kind: RadarKind, interval_s: float | None = None, *, paper: bool = False
) -> Settings:
    """For a radar whose profiles are `interval_s` apart. With `paper`, without our additions.

    A window that would not hold two profiles gives way to a round one that holds three.
    """
    settings = STARTING_SETTINGS[kind].settings(paper=paper)
    spacing_s = _CLOCK_JITTER * (interval_s or 0)
    if 2 * spacing_s <= settings.average_s:
        return settings
    window_s = next((each for each in _ROUND_WINDOWS_S if each >= 3 * spacing_s), 3600)
    return settings.replace(average_s=window_s)


def with_starting_settings(spectra: Spectra, interval_s: float | None) -> Spectra:
    settings = starting_settings(spectra.origin.kind, interval_s)
    spectra = replace(spectra, settings=settings)
    if settings == starting_settings(spectra.origin.kind):
        return spectra
    return spectra.with_notes(
        f"Profiles are {interval_s:.3g} s apart, so average_s starts at {settings.average_s:g}."
    )
