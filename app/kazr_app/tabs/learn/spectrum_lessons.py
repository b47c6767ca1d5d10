"""Lessons on what a spectrum is: its parts, its noise and its moments."""

from dataclasses import replace

import numpy as np

from kazr_app.tabs.learn.lesson import (
    EXTRA,
    FOUND,
    KAZR,
    TRUTH,
    UNFILTERED,
    Lesson,
    LessonResult,
    Slider,
    against_truth,
    analyse,
    record,
    true_curve,
    true_moments,
)
from kazr_core.display.colours import INK
from kazr_core.display.series import Series
from kazr_core.display.spectrum import VELOCITY_LABEL
from kazr_core.simulate.radar import Line

_ABOVE_NOISE = (VELOCITY_LABEL, "dB above the noise")
_FALL = {"cloud": (0.0, 0.02), "drizzle": (0.45, 0.14), "ice": (1.1, 0.1)}


def _build(
    rng: np.random.Generator, air: float, turbulence: float, **snr_db: float
) -> LessonResult:
    lines = {
        name: Line(snr_db[name], speed + air, np.hypot(width, turbulence))
        for name, (speed, width) in _FALL.items()
    }
    everything = list(lines.values())
    gate = analyse(record(rng, everything))
    chart = {name: true_curve([line], -2.5, 3.5) for name, line in lines.items()}
    return LessonResult(
        gate, chart, against_truth(gate, everything, "snr", "mean_velocity", "spectrum_width")
    )


SPECTRUM = Lesson(
    title="A Doppler spectrum",
    text="The radar sorts its echo by how fast the particles move along the beam. Cloud droplets "
    "hardly fall, so they show the motion of the air. Drizzle and ice fall through that air, "
    "and each adds its own peak. Air motion moves every peak, and turbulence widens every "
    "peak. The receiver adds a noise floor.",
    formula=r"S(v) = N + \sum_i \frac{P_i\,\Delta v}{\sqrt{2\pi}\,\sigma_i}\,"
    r"e^{-(v - w - u_i)^2 / 2\sigma_i^2}",
    try_this="Set the air motion to −0.5 m/s, an updraught. The measured mean velocity drops by "
    "0.5 m/s, though nothing falls more slowly. Then raise the turbulence until the three peaks "
    "merge into one.",
    controls={
        "cloud": Slider("Cloud SNR (dB)", -30, 30, 1, 5),
        "drizzle": Slider("Drizzle SNR (dB)", -30, 30, 1, 0),
        "ice": Slider("Ice SNR (dB)", -30, 30, 1, 12),
        "air": Slider("Air motion w (m/s, down +)", -1.5, 1.5, 0.05, 0),
        "turbulence": Slider("Turbulence (m/s)", 0, 0.5, 0.01, 0.07),
    },
    run=_build,
    chart_title="The truth: each population alone",
    chart_axes=_ABOVE_NOISE,
    series=(Series("cloud", TRUTH), Series("drizzle", EXTRA), Series("ice", FOUND)),
    in_the_demo="Ice falling through liquid cloud",
    demo_link={"hour": "2016-10-15T11", "time": "2016-10-15T11:55:55", "height": 747},
)


def _find_noise(rng: np.random.Generator, true: float, assumed: float) -> LessonResult:
    radar = replace(KAZR, n_averages=int(true))
    power = record(rng, [Line(3, 1, 0.3)], radar=radar)
    gate = analyse(power, UNFILTERED.replace(n_averages=assumed), radar=radar)
    ascending = np.sort(power[0]).astype(float)
    taken = np.arange(1, ascending.size + 1)
    scatter = taken * np.cumsum(ascending**2) / np.cumsum(ascending) ** 2 - 1
    mean, threshold = (gate.column.values(name)[0] for name in ("noise_mean", "noise_threshold"))
    kept = 10 * np.log10(ascending) <= threshold + 1e-4
    shown = (taken > 8) & (scatter * assumed < 30)
    chart = {
        "sorted spectrum": (taken, 10 * np.log10(ascending)),
        "taken as noise": (taken[kept], 10 * np.log10(ascending[kept])),
        "scatter so far over 1/M": (taken[shown], 10 * np.log10(scatter[shown] * assumed)),
    }
    check = [
        ("Noise mean (dB)", f"{mean:.2f}", "0.00"),
        ("Noise threshold (dB)", f"{threshold:.2f}", "–"),
    ]
    return LessonResult(gate, chart, check)


NOISE = Lesson(
    title="Finding the noise",
    text="Noise that is the mean of M spectra has a variance of 1/M times its squared mean. "
    "Hildebrand and Sekhon (1974) sort the bins by power. They start with the weakest, and "
    "count bins as noise for as long as they scatter no more than that. The last of these "
    "bins is the noise threshold. Everything stronger is signal.",
    formula=r"n \sum_{k \le n} x_k^2 \;\le\;"
    r"\Big(1 + \frac{1}{M}\Big)\Big(\sum_{k \le n} x_k\Big)^2",
    try_this="Leave the radar at 9 averages and tell the test 40. It now expects smoother noise "
    "than there is and stops early: the noise mean falls well below the true 0 dB. Set both to 40 "
    "and it is right again, with a lower threshold.",
    controls={
        "true": Slider("Averages in the radar", 1, 60, 1, 9),
        "assumed": Slider("Averages M in the test", 1, 60, 1, 9),
    },
    run=_find_noise,
    chart_title="The test fails where the red line passes 0 dB",
    chart_axes=("Bins taken in, weakest first", "dB"),
    series=(
        Series("sorted spectrum", INK),
        Series("taken as noise", FOUND, "dots"),
        Series("scatter so far over 1/M", EXTRA),
    ),
    in_the_demo="The noise threshold of a whole hour",
    demo_link={
        "hour": "2016-06-19T12",
        "time": "2016-06-19T12:40:01",
        "height": 2400,
        "field2": "noise_mean",
        "field3": "noise_threshold",
    },
)


def _weigh(rng: np.random.Generator, strength: float, offset: float) -> LessonResult:
    lines = [Line(25, 1, 0.16), Line(25 + strength, 1 + offset, 0.16)]
    radar = replace(KAZR, n_averages=72)
    gate = analyse(record(rng, lines, radar=radar), radar=radar)
    truth = true_moments(lines)
    gaussian = Line(truth["snr"], truth["mean_velocity"], truth["spectrum_width"])
    chart = {
        "both lines": true_curve(lines, -1, 3),
        "Gaussian of the same width": true_curve([gaussian], -1, 3),
    }
    return LessonResult(gate, chart, against_truth(gate, lines, *list(truth)[1:]))


MOMENTS = Lesson(
    title="Moments and skewness",
    text="Moments describe a peak by a few numbers: its power, its mean velocity, its width, and "
    "its asymmetry, which is called skewness. One kind of particle in turbulent air gives a "
    "Gaussian peak with a skewness of zero. A second, weaker kind hardly moves the mean, but "
    "it adds a tail. So the skewness shows it long before a second peak appears.",
    formula=r"\text{skewness} = \frac{\sum (v - \bar v)^3\, S(v)}{\sigma^3 \sum S(v)}",
    try_this="Move the second peak from +0.45 m/s (drizzle forming in a cloud) to −0.45 m/s "
    "(droplets among falling ice). The skewness changes its sign, while the mean moves by less "
    "than 0.1 m/s.",
    controls={
        "strength": Slider("Second line against the first (dB)", -30, 0, 1, -12),
        "offset": Slider("Its offset (m/s, down +)", -0.8, 0.8, 0.05, 0.45),
    },
    run=_weigh,
    chart_title="The truth, and what the width alone would say",
    chart_axes=_ABOVE_NOISE,
    series=(Series("both lines", TRUTH), Series("Gaussian of the same width", INK, "dashed")),
    in_the_demo="Skewness marks the liquid layer",
    demo_link={
        "hour": "2016-10-15T11",
        "product": "shifted",
        "time": "2016-10-15T11:30:07",
        "height": 627,
    },
)
