"""Lessons on the steps of the paper: clutter, peaks, shifting and dealiasing."""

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
    Menu,
    Slider,
    against_truth,
    analyse,
    record,
    single,
)
from kazr_app.tabs.learn.paper import CREDIT, paper_gate
from kazr_core import Settings
from kazr_core.display.colours import INK, MEAN_COLOURS
from kazr_core.display.series import Series
from kazr_core.display.spectrum import VELOCITY_LABEL
from kazr_core.method.paper.peaks import Verdict
from kazr_core.simulate.radar import Line, PointTarget

_WINDOWS = {"Hann": TRUTH, "Blackman": FOUND, "Blackman-Harris": EXTRA}


def _declutter(
    rng: np.random.Generator, window: str, cnr: float, drop: float, bins: float
) -> LessonResult:
    radar, cloud = replace(KAZR, window=window), Line(0, 0.22, 0.1)
    settings = Settings(clutter_drop_db=drop, clutter_bins=int(bins))
    gate = analyse(record(rng, [cloud], [PointTarget(cnr)], radar=radar), settings, radar=radar)
    near = np.arange(-6, 7)
    chart = {}
    for name in _WINDOWS:
        each = replace(KAZR, window=name)
        line = record(rng, points=[PointTarget(40)], radar=each)[0, each.axis.zero_bin + near]
        chart[name] = near, 10 * np.log10(line / line.max())
    measured, true = gate.column.values("clutter_drop")[0], -chart[window][1][near == 1].item()
    check = [("Drop (dB)", "none" if np.isnan(measured) else f"{measured:.1f}", f"{true:.1f}")]
    return LessonResult(gate, chart, check + against_truth(gate, [cloud], "snr", "mean_velocity"))


CLUTTER = Lesson(
    title="Clutter and the window",
    text="The ground does not move, so its echo is at exactly 0 m/s. The FFT window of the radar "
    "spreads this echo over a few bins, always in the same shape. Weather is never so sharp. "
    "So a steep drop from the bin at 0 m/s is a sign of clutter. Linear interpolation across "
    "these bins uncovers the cloud.",
    formula=r"\text{drop} = 10 \log_{10} \frac{S(0)}{\min\big(S(-\Delta v),\, S(\Delta v)\big)}",
    try_this="Switch to Blackman-Harris. Three bins no longer cover the peak, and the spectrum is "
    "barred. Widen the interpolation to 7 bins and the cloud is back at its true 0.22 m/s. Then "
    "raise the threshold to 4 dB, and the clutter passes for weather.",
    controls={
        "window": Menu("Window", tuple(_WINDOWS)),
        "cnr": Slider("Clutter over noise (dB)", -20, 40, 1, 20),
        "drop": Slider("Drop threshold (dB)", 0, 8, 0.5, 3),
        "bins": Slider("Bins interpolated", 1, 11, 2, 3),
    },
    run=_declutter,
    chart_title="A still target through each window",
    chart_axes=("Bins from zero velocity", "dB below the top"),
    series=tuple(Series(name, colour) for name, colour in _WINDOWS.items()),
    in_the_demo="A thin cloud inside clutter",
    demo_link={"hour": "2016-06-19T12", "time": "2016-06-19T12:05:01", "height": 447},
)

_FIG13 = {"777 m (Fig. 13b)": ("fig13b", 2, 0), "807 m (Fig. 13a)": ("fig13a", 0, 1)}


def _split(
    rng: np.random.Generator, spectrum: str, valley: float, narrowest: float
) -> LessonResult:
    figure, *in_the_paper = _FIG13[spectrum]

    def counts(depth: float) -> list[int]:
        gate = paper_gate(figure, UNFILTERED.replace(valley_db=depth, min_bins=narrowest))
        return gate.column.analysis.peaks.counts[Verdict.SUB :, 0, 0].tolist()

    depths = np.arange(1.0, 21)
    subs, separates = np.transpose([counts(depth) for depth in depths])
    chart = {
        "sub-peaks": (depths, subs),
        "separate peaks": (depths, separates),
        "chosen depth": ([valley] * 2, [0, 4]),
    }
    rows = zip(("Sub-peaks", "Separate peaks"), counts(valley), in_the_paper, strict=True)
    gate = paper_gate(figure, UNFILTERED.replace(valley_db=valley, min_bins=narrowest))
    check = [(name, str(found), f"{known} in the paper") for name, found, known in rows]
    return LessonResult(gate, chart, check, CREDIT)


PEAKS = Lesson(
    title="Three kinds of peak",
    text="The single peak is the strongest bin, with all the bins around it that are above the "
    "noise. A deep valley splits it into sub-peaks. A peak outside it is a separate peak. In "
    "these measured spectra, the peak near 0 m/s is liquid cloud, and the faster one is ice.",
    formula=r"10 \log_{10} \frac{S(\text{further out})}{S(\text{lowest so far})}"
    r"\ge \text{valley depth}",
    try_this="At 777 m, deepen the valley until the two sub-peaks become one: that is the depth of "
    "the real valley. Then go down to 1 dB, where chance cuts the spectrum into false sub-peaks.",
    controls={
        "spectrum": Menu("Spectrum", tuple(_FIG13)),
        "valley": Slider("Valley depth (dB)", 1, 20, 0.5, 6),
        "narrowest": Slider("Narrowest peak (bins)", 1, 25, 1, 5),
    },
    run=_split,
    chart_title="Peaks found at each valley depth",
    chart_axes=("Valley depth (dB)", "Peaks"),
    series=(
        Series("sub-peaks", "#e69f00"),
        Series("separate peaks", "#cc3399"),
        Series("chosen depth", INK, "dashed"),
    ),
    in_the_demo="Where spectra have several peaks",
    demo_link={
        "hour": "2016-10-15T11",
        "time": "2016-10-15T11:55:55",
        "height": 747,
        "field2": "sub_peak_count",
        "field3": "separate_peak_count",
    },
    has_own_noise=False,
)


def _shift(rng: np.random.Generator, gusts: float, product: str) -> LessonResult:
    still = [Line(22, 1.3, 0.14), Line(12, 0.85, 0.2)]
    air = gusts * np.sqrt(2) * np.sin(np.linspace(0, 2 * np.pi, 8, endpoint=False))
    moving = [line._replace(velocity=air + line.velocity) for line in still]
    gate = analyse(record(rng, moving, count=air.size), product=product)
    chart, check = {}, against_truth(gate, still, "spectrum_width", "skewness", "kurtosis")
    for label, figure in (("plain mean", "fig14a"), ("shifted mean", "fig14b")):
        paper = paper_gate(figure)
        shown = paper.curves.between(-0.6, 2.4)
        chart[label] = paper.curves.velocity[shown], paper.curves.processed[shown]
    return LessonResult(gate, chart, check, f"The left plot is simulated. {CREDIT}")


SHIFTING = Lesson(
    title="Shift, then average",
    text="Averaging makes spectra less noisy. But the air moves up and down during that time, so "
    "the mean becomes too wide and too symmetric. If each spectrum is first shifted to a "
    "common mean velocity, the mean keeps its true skewness and kurtosis.",
    formula=r"\bar S(v) = \frac{1}{n} \sum_j S_j\big(v + \bar v_j - \bar v\big)",
    try_this="Raise the gusts to 0.4 m/s. The averaged product's skewness fades toward zero. "
    "Switch to shifted, and width and skewness return to the truth.",
    controls={
        "gusts": Slider("Gusts within 15 s (m/s)", 0, 0.6, 0.02, 0.2),
        "product": Menu("Product", ("averaged", "shifted")),
    },
    run=_shift,
    chart_title="The same, measured (the paper's Fig. 14)",
    chart_axes=(VELOCITY_LABEL, "Power per bin (dBm)"),
    series=(
        Series("plain mean", MEAN_COLOURS["averaged"]),
        Series("shifted mean", MEAN_COLOURS["shifted"]),
    ),
    in_the_demo="Shifted means in a turbulent layer",
    demo_link={
        "hour": "2016-10-15T11",
        "product": "shifted",
        "time": "2016-10-15T11:55:52",
        "height": 417,
        "field2": "mean_velocity_variance",
    },
)


def _dealias(rng: np.random.Generator, speed: float, dealiasing: str) -> LessonResult:
    n_gates = 40
    melted = 0.5 - 0.5 * np.tanh((np.arange(n_gates) - 24) / 3)
    truth = 1 + (speed - 1) * melted
    power = record(rng, [Line(20, truth, 0.15 + 0.35 * melted)], count=n_gates)
    gate = analyse(power[None], UNFILTERED.replace(dealias=dealiasing == "on"))
    height = gate.column.spectra.range
    chart = {
        "true": (truth, height),
        "measured": (gate.column.values("mean_velocity"), height),
        "Nyquist velocity": ([KAZR.nyquist] * 2, height[[0, -1]]),
    }
    return LessonResult(
        gate, chart, [("Lowest gate (m/s)", single(gate, "mean_velocity"), f"{truth[0]:.2f}")]
    )


ALIASING = Lesson(
    title="Aliasing",
    text="A radar measures velocities only up to its Nyquist velocity, here 5.96 m/s. Faster rain "
    "appears at the other end of the axis, and seems to rise. But snow at the top of a "
    "profile is slow, and the speed changes little from gate to gate. So we can follow the "
    "profile down to find the true velocity. This is called dealiasing.",
    formula=r"v_\text{seen} = v - 2 k\, v_\text{Nyquist}, \qquad k = 0, \pm 1, \dots",
    try_this="Let the rain fall at 8 m/s: the radar sees 8 − 2 × 5.96 = −3.93 m/s. Turn dealiasing "
    "on, and it reads 8 m/s again.",
    controls={
        "speed": Slider("Fall speed of the rain (m/s)", 2, 10, 0.25, 5),
        "dealiasing": Menu("Dealiasing", ("off", "on")),
    },
    run=_dealias,
    chart_title="Snow melting into rain",
    chart_axes=(VELOCITY_LABEL, "Height (m)"),
    series=(
        Series("true", TRUTH),
        Series("measured", FOUND, "dots"),
        Series("Nyquist velocity", INK, "dashed"),
    ),
    in_the_demo="Rain whose tail passes the Nyquist velocity",
    demo_link={
        "hour": "2016-06-19T12",
        "time": "2016-06-19T12:57:01",
        "height": 900,
        "field3": "right_velocity",
    },
)
