"""A lesson on bias, error bars and averaging in weak echo."""

from functools import cache

import numpy as np

from kazr_app.tabs.learn.lesson import (
    EXTRA,
    FOUND,
    KAZR,
    TRUTH,
    UNFILTERED,
    Lesson,
    LessonResult,
    Menu,
    Slider,
    analyse,
    record,
    true_moments,
)
from kazr_app.widgets.gate_panel import with_error
from kazr_core.display.colours import INK
from kazr_core.display.fields import Field
from kazr_core.display.series import Data, Series
from kazr_core.pipeline import Pipeline
from kazr_core.simulate.radar import Line

_PAPER, _OURS = "the paper's threshold", "the smoothed spectrum"
_SINGLE, _MEAN = "one spectrum", "a 15 s mean"
_SETTINGS = {
    _PAPER: UNFILTERED,
    _OURS: UNFILTERED.replace(detect_weak_echo=True, average_all_spectra=True, significance=5),
}
_PRODUCTS = {_SINGLE: "native", _MEAN: "averaged"}
_CURVES = {
    "threshold": (_PAPER, _SINGLE),
    "smoothed": (_OURS, _SINGLE),
    "smoothed 15 s mean": (_OURS, _MEAN),
}
_VELOCITY, _WIDTH = 1.0, 0.3  # m/s, as of thin ice cloud
_SNRS_DB = np.arange(-20, 11, 2)
_WINDOW_PROFILES, _CURVE_PROFILES = 8, 75


@cache
def _median_widths() -> Data:
    """Each gate has its own SNR. A curve ends where fewer than half of the peaks are found."""
    lines = [Line(np.tile(_SNRS_DB, _CURVE_PROFILES), _VELOCITY, _WIDTH)]
    power = record(np.random.default_rng(0), lines, count=_CURVE_PROFILES * _SNRS_DB.size)
    pipeline = Pipeline(KAZR.as_spectra(power.reshape(_CURVE_PROFILES, _SNRS_DB.size, -1)))
    curves = {}
    for label, (method, spectrum) in _CURVES.items():
        width = pipeline.run(_SETTINGS[method], _PRODUCTS[spectrum]).spectrum_width
        found = (width.notnull().mean("time") >= 0.5).values
        curves[label] = _SNRS_DB[found], width[:, found].median("time").values
    return curves


def _weaken(rng: np.random.Generator, snr: float, method: str, spectrum: str) -> LessonResult:
    lines = [Line(snr, _VELOCITY, _WIDTH)]
    power = record(rng, lines, count=_WINDOW_PROFILES)
    gate = analyse(power, _SETTINGS[method], product=_PRODUCTS[spectrum])
    truth = true_moments(lines)
    check = [
        (
            Field(name).title("dB"),
            with_error(gate.peaks[0].moments, name, 2) if gate.peaks else "no peak",
            f"{truth[name]:.2f}",
        )
        for name in ("snr", "mean_velocity", "spectrum_width", "kurtosis")
    ]
    marks = {"truth": (_SNRS_DB[[0, -1]], [_WIDTH] * 2), "your SNR": ([snr] * 2, [0, 1.3 * _WIDTH])}
    return LessonResult(gate, {**_median_widths(), **marks}, check)


WEAK_ECHO = Lesson(
    title="Weak echo",
    text="Thin cloud gives a peak that hardly rises above the noise. The paper ends a peak at the "
    "first bin under the noise threshold. That cuts off its tails, so the peak comes out too weak "
    "and too narrow. This is a bias, and an error bar does not show it. Smoothing the spectrum "
    "finds the whole peak. Averaging M spectra makes the noise smoother, so a weaker peak shows.",
    formula=r"\text{gain in sensitivity} = 10 \log_{10} \sqrt{M}\ \text{dB}",
    try_this="Lower the SNR to −6 dB, and compare the width with the truth. Switch to the smoothed "
    "spectrum. One peak still has a random error, but the chart shows that the bias goes. Go on to "
    "−18 dB, where the peak is lost. Then take the 15 s mean.",
    controls={
        "snr": Slider("SNR (dB)", -20, 10, 1, 8),
        "method": Menu("Find the peak with", tuple(_SETTINGS)),
        "spectrum": Menu("Look at", tuple(_PRODUCTS)),
    },
    run=_weaken,
    chart_title="The median width of many peaks",
    chart_axes=("SNR (dB)", "Spectrum width (m/s)"),
    series=(
        Series("threshold", EXTRA),
        Series("smoothed", FOUND),
        Series("smoothed 15 s mean", FOUND, "dashed"),
        Series("truth", TRUTH, "dotted"),
        Series("your SNR", INK, "dotted"),
    ),
    in_the_demo="Weak echo at the top of a cloud",
    demo_link={
        "hour": "2016-06-19T12",
        "time": "2016-06-19T12:15:01",
        "height": 2965,
        "detect_weak_echo": "true",
        "field2": "spectrum_width",
        "field3": "spectrum_width_error",
    },
)
