"""A lesson on what the cross-polar channel adds."""

from dataclasses import replace

import numpy as np

from kazr_app.tabs.learn.lesson import (
    EXTRA,
    FOUND,
    KAZR,
    UNFILTERED,
    Lesson,
    LessonResult,
    Menu,
    Slider,
    lowest_gate,
    record,
)
from kazr_core.display.colours import INK
from kazr_core.display.series import Series
from kazr_core.display.spectrum import VELOCITY_LABEL
from kazr_core.simulate.radar import Line, cross_polar, seen_ldr_db

_OWN_LDR_DB = {"droplets": -np.inf, "needles": -15.0}
_SNOW_LDR_DB = -28.0
_PROFILES = 7


def _depolarise(rng: np.random.Generator, slow_peak: str, snr: float, floor: float) -> LessonResult:
    lines, own = (Line(38, 1.3, 0.11), Line(snr, 0.3, 0.08)), (_SNOW_LDR_DB, _OWN_LDR_DB[slow_peak])
    weaker = [cross_polar(line, ldr_db, floor) for line, ldr_db in zip(lines, own, strict=True)]
    co, cross = (
        KAZR.as_spectra(record(rng, each, count=_PROFILES)[:, None]) for each in (lines, weaker)
    )
    gate, check = lowest_gate(replace(co, cross=cross), UNFILTERED, "averaged"), []
    for name, line, ldr_db in zip(("Snow", "The slow peak"), lines, own, strict=True):
        peak = min(
            gate.peaks,
            key=lambda p: (
                abs(p.moments["mean_velocity"] - np.asarray(line.velocity))
                + p.moments["spectrum_width"]
            ),
        )
        measured = peak.moments["ldr"]
        shown = "only noise" if np.isnan(measured) else f"{measured:.1f}"
        check.append((f"{name}: LDR (dB)", shown, f"{seen_ldr_db(ldr_db, floor):.1f}"))
    curves = gate.curves
    assert curves.ldr is not None
    near = curves.between(-0.2, 2)
    chart = {
        "each bin": (curves.velocity[near], curves.ldr[near]),
        "needles": ([-0.2, 2], [_OWN_LDR_DB["needles"]] * 2),
        "the antenna's floor": ([-0.2, 2], [floor] * 2),
    }
    return LessonResult(gate, chart, check)


DEPOLARISATION = Lesson(
    title="Droplets or needles?",
    text="A second, slow peak beside snow may be supercooled droplets or young ice needles. Its "
    "speed does not tell which, but the shape of the particles does. A sphere keeps the "
    "polarisation of the wave, so the cross-polar channel gets only what leaks through the "
    "antenna. A needle turns part of the wave, and has a linear depolarisation ratio (LDR) "
    "near −15 dB.",
    formula=r"\text{LDR} = 10 \log_{10} \frac{\sum (S_\text{cross} - N_\text{cross})}"
    r"{\sum (S_\text{co} - N_\text{co})}",
    try_this="Switch from droplets to needles: the co-polar spectrum stays as it is, and the slow "
    "peak's LDR jumps. Then weaken that peak to −7 dB. Its cross-polar echo sinks into the noise, "
    "and only an upper bound is left.",
    controls={
        "slow_peak": Menu("The slow peak is", tuple(_OWN_LDR_DB)),
        "snr": Slider("Its SNR (dB)", -10, 30, 1, 20),
        "floor": Slider("The antenna's floor (dB)", -35, -18, 1, -27),
    },
    run=_depolarise,
    chart_title="The LDR of each bin",
    chart_axes=(VELOCITY_LABEL, "LDR (dB)"),
    series=(
        Series("each bin", FOUND, "dots"),
        Series("needles", EXTRA, "dotted"),
        Series("the antenna's floor", INK, "dashed"),
    ),
    in_the_demo="Needles under a liquid layer",
    demo_link={
        "hour": "2016-10-15T11",
        "product": "shifted",
        "time": "2016-10-15T11:55:52",
        "height": 297,
        "field3": "ldr",
    },
)
