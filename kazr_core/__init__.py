"""Clutter mitigation, multiple peaks and high-order moments for cloud radar Doppler spectra.

The names below are the public interface. Everything in submodules may change.
"""

from kazr_core.errors import InputError, KazrError, OutputError, SettingsError
from kazr_core.gate.story import explain
from kazr_core.io.opening import open_spectra
from kazr_core.pipeline import process
from kazr_core.processed import processed_spectra
from kazr_core.settings import Settings
from kazr_core.spectra import Spectra
from kazr_core.tuning.suggest import advise, suggest

__all__ = [
    "InputError",
    "KazrError",
    "OutputError",
    "Settings",
    "SettingsError",
    "Spectra",
    "advise",
    "explain",
    "open_spectra",
    "process",
    "processed_spectra",
    "suggest",
]
