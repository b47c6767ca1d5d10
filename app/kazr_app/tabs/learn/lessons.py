"""The lessons in order. Links name them by number, so new ones go at the end."""

from kazr_app.tabs.learn.method_lessons import ALIASING, CLUTTER, PEAKS, SHIFTING
from kazr_app.tabs.learn.modes_lesson import MODES
from kazr_app.tabs.learn.polarimetry_lesson import DEPOLARISATION
from kazr_app.tabs.learn.spectrum_lessons import MOMENTS, NOISE, SPECTRUM
from kazr_app.tabs.learn.weak_echo_lesson import WEAK_ECHO

LESSONS = (
    SPECTRUM,
    NOISE,
    MOMENTS,
    CLUTTER,
    PEAKS,
    SHIFTING,
    ALIASING,
    DEPOLARISATION,
    WEAK_ECHO,
    MODES,
)
