"""A lesson on why a fit separates populations that no valley does."""

import numpy as np

from kazr_app.tabs.learn.lesson import (
    EXTRA,
    KAZR,
    TRUTH,
    UNFILTERED,
    Lesson,
    LessonResult,
    Slider,
    lowest_gate,
    record,
)
from kazr_core import process
from kazr_core.display.colours import INK
from kazr_core.display.series import Series
from kazr_core.simulate.radar import Line

_PROFILES = 7  # of one 15 s window
_TURBULENCE_M_S = np.arange(0.04, 0.301, 0.02)
_TRIALS = 20


def _lines(turbulence: float | np.ndarray, snr: float) -> list[Line]:
    return [Line(snr, 0.0, turbulence), Line(20, 0.8, np.hypot(0.12, turbulence))]


def _separate(rng: np.random.Generator, turbulence: float, snr: float) -> LessonResult:
    power = record(rng, _lines(turbulence, snr), count=_PROFILES)
    gate = lowest_gate(KAZR.as_spectra(power[:, None]), UNFILTERED, "averaged", with_modes=True)
    each = np.tile(np.repeat(_TURBULENCE_M_S, _TRIALS), _PROFILES)
    trials = KAZR.fading(rng, 256).resample(rng, each.size)
    many = KAZR.observe(trials, _lines(each, snr)).reshape(_PROFILES, -1, KAZR.n_bins)
    found = process(KAZR.as_spectra(many), UNFILTERED, "averaged").isel(time=0)
    split = {
        "the paper's peaks": found.sub_peak_count + found.separate_peak_count > 0,
        "modes": found.mode_count > 1,
    }
    chart = {
        name: (_TURBULENCE_M_S, 100 * two.values.reshape(-1, _TRIALS).mean(axis=1))
        for name, two in split.items()
    }
    slowest = gate.modes[0].moments if len(gate.modes) > 1 else None
    check = [
        ("Populations, by the paper's peaks", str(sum(not p.split for p in gate.peaks)), "2"),
        ("Populations, by the modes", str(len(gate.modes)), "2"),
        ("Droplets: velocity (m/s)", f"{slowest['mean_velocity']:.2f}" if slowest else "–", "0.00"),
        ("Droplets: SNR (dB)", f"{slowest['snr']:.1f}" if slowest else "–", f"{snr:.1f}"),
    ]
    return LessonResult(gate, chart | {"chosen": ([turbulence] * 2, [0, 100])}, check)


MODES = Lesson(
    title="Modes",
    text="Cloud droplets often lie beside snow. The paper separates them at the valley between "
    "them. But turbulence widens both, and fills that valley. The spectrum of one population "
    "is concave in dB, like a parabola. So we fit such curves, and add one as long as the fit gets "
    "clearly better. Two curves are two modes if their sum has a dent between them.",
    formula=r"\chi^2_\text{one curve} - \chi^2_\text{two curves} > \text{significance}^2",
    try_this="Raise the turbulence from 0.06 m/s. The paper's two peaks soon become one, but the "
    "two modes stay. Go on until they merge too. Then see whether stronger droplets bring them "
    "back.",
    controls={
        "turbulence": Slider("Turbulent broadening (m/s)", 0.04, 0.3, 0.01, 0.06),
        "snr": Slider("SNR of the droplets (dB)", -5, 15, 1, 5),
    },
    run=_separate,
    chart_title="How often both populations are found",
    chart_axes=("Turbulent broadening (m/s)", "Share of the spectra (%)"),
    series=(
        Series("the paper's peaks", EXTRA),
        Series("modes", TRUTH),
        Series("chosen", INK, "dashed"),
    ),
    in_the_demo="Droplets, needles and snow",
    demo_link={
        "hour": "2016-10-15T11",
        "product": "shifted",
        "time": "2016-10-15T11:55:52",
        "height": 627,
        "field1": "liquid_reflectivity",
        "field2": "air_velocity",
        "field3": "mode_count",
    },
)
