"""How the method fares on other people's measured files: `make measured`.

The files are read in place, from KAZR_REAL_DATA. docs/accuracy.md names their owners.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import xarray as xr

from kazr_core import Settings, Spectra, advise, open_spectra, process
from kazr_core.io.opening import guess_layout
from kazr_core.pipeline import Pipeline
from kazr_core.tuning.marks import MarkScorer
from kazr_core.tuning.marks_file import load_marks
from tests.helpers import measured

MRR2, RPG = "0308.raw.gz", "sample_spectra.nc"
MRR_PRO = ("20230322_013000.nc", "20230323_100000.nc", "20230323_103000.nc")
MIRRORED, SHOWERS, STILL_SNOW = MRR_PRO[0], MRR_PRO[1:], "20230323_104000.nc"
RAW = "20250308_120000_10min.nc"
MRR2_SNOW_M = slice(2250, 4350)
# The showers are left out, since their turbulence really makes the snow wide.
SNOW_M = {MRR2: MRR2_SNOW_M, RAW: slice(1900, None), MIRRORED: slice(2100, None)}
SNOW_M[STILL_SNOW] = slice(1500, None)
GHOST_M = slice(4500)  # above this, one shower has snow in an updraught of 4 m/s
RAW_TONE_GATES = slice(121, 126)
X_BAND, W_BAND = "spec_XPOL_20190108_095053.nc", "210127_050927_LV0.nc"
MARKS = "marked_peaks_sample_spectra.nc"

CHOICES: dict[str, Callable[[Spectra], Settings]] = {
    "the paper's": lambda spectra: Settings(),
    "starting": lambda spectra: spectra.settings,
    "`robust`": lambda spectra: Settings.preset("robust", spectra.settings),
    "suggested": lambda spectra: advise(spectra).settings,
}


@cache
def spectra_of(name: str) -> Spectra:
    path = measured(name)
    return open_spectra(
        path, layout=guess_layout(path).layout if name in (X_BAND, W_BAND) else None
    )


@cache
def settings_for(name: str, choice: str) -> Settings:
    return CHOICES[choice](spectra_of(name))


@cache
def moments(name: str, choice: str) -> xr.Dataset:
    return process(spectra_of(name), settings_for(name, choice), "native")


@cache
def minutes(name: str, choice: str) -> xr.Dataset:
    return process(spectra_of(name), settings_for(name, choice), "averaged", average_s=60)


def folded_rain(choice: str) -> int:
    """The rain at 250 to 750 m rises, or falls faster than any drop."""
    low = (moments(name, choice).mean_velocity.sel(range=slice(250, 750)) for name in MRR_PRO)
    return sum(int((abs(velocity.median("range") - 5.5) > 5.5).sum()) for velocity in low)


def cut_tails(choice: str) -> int:
    """A separate peak one period up would continue the single peak."""
    found, axis = moments(MRR2, choice), spectra_of(MRR2).sections[0].axis
    gap = found.separate_left_velocity + axis.n_bins * axis.bin_width - found.right_velocity
    return int((gap < 2.5 * axis.bin_width).any("peak").sum())


def x_band_weather(choice: str) -> int:
    """The weather there is over 0.5 m/s wide, and the clutter under 0.3 m/s."""
    return int((moments(X_BAND, choice).spectrum_width.sel(range=slice(370, 710)) > 0.5).sum())


def x_band_step(choice: str) -> float:
    power = moments(X_BAND, choice).signal_power.sel(range=slice(370, 800)).dropna("range")
    return float(abs(power.diff("range")).max())


def line_as_peak(choice: str) -> float:
    """At the worse of the two gates."""
    found = moments(MRR2, choice).sel(range=[150, 4650])
    further = abs(xr.concat([found.sub_peak_velocity, found.separate_peak_velocity], "peak"))
    at_zero = (abs(found.peak_velocity) < 0.5) | (further < 0.5).any("peak")
    return 100 * float(at_zero.mean("time").max())


def cloud_as_clutter(choice: str) -> int:
    return int((moments(RPG, choice).clutter_flag > 1).sum())


def marked_f1(choice: str) -> float:
    settings = settings_for(RPG, choice)
    return (
        MarkScorer(Pipeline(spectra_of(RPG)), settings, load_marks(measured(MARKS)))
        .score(settings)
        .f1
    )


def wide_snow(snow: xr.Dataset) -> int:
    return int((snow.spectrum_width > 0.5).sum())


def faintest_snow(snow: xr.Dataset) -> float:
    return float(snow.reflectivity.quantile(0.01))


def false_snow(snow: xr.Dataset) -> int:
    """Snow neither rises nor falls faster than 2.5 m/s."""
    return int((abs(snow.mean_velocity - 1.25) > 1.25).sum())


def mrr2_snow(choice: str) -> xr.Dataset:
    spectra = spectra_of(MRR2)
    return process(spectra, settings_for(MRR2, choice), average_s=60).sel(range=MRR2_SNOW_M)


def improtoo_snow() -> xr.Dataset:
    """The same minutes from IMProToo (Maahn and Kollias, 2012), with its default settings."""
    import IMProToo

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        peer = IMProToo.MrrZe(IMProToo.mrrRawData(str(measured(MRR2))))
        peer.averageSpectra(60)
        peer.rawToSnow()
    fields = {"reflectivity": peer.Ze, "mean_velocity": peer.W, "spectrum_width": peer.specWidth}
    grids = {name: (("time", "range"), np.ma.filled(v, np.nan)) for name, v in fields.items()}
    found = xr.Dataset(grids, {"range": np.ma.median(peer.H, axis=0).data})
    return found.where(found != -9999).sel(range=MRR2_SNOW_M)  # its mark for no echo


def missed_cloud(choice: str) -> int:
    """High gates where a mean of 24 bins is 5 σ above the noise, and we find no peak."""
    spectra = spectra_of(W_BAND)
    section = spectra.sections[-1]
    power = section.power(spectra.index[0, section.columns])
    means = np.mean([np.roll(power, shift, axis=1) for shift in range(24)], axis=0)
    excess = means / np.median(means, axis=1, keepdims=True) - 1
    sigma = 1.4826 * np.median(abs(excess))
    found = moments(W_BAND, choice).snr.notnull().values[0, section.columns]
    return int((~found & (excess.max(axis=1) > 5 * sigma)).sum())


def above_metek(choice: str) -> float:
    """METEK's reflectivity of each profile is averaged in linear units, with no echo as zero."""
    excess = []
    for name in (*SHOWERS, STILL_SNOW):
        ours = minutes(name, choice).reflectivity
        with xr.open_dataset(measured(name)) as file:
            linear = (10 ** (file.Zea / 10)).fillna(0).resample(time="60s").mean()
        theirs = linear.where(linear > 0)
        excess.append((ours.values - 10 * np.log10(theirs.values)).ravel())
    known = np.concatenate(excess)
    return 100 * float(np.mean(known[~np.isnan(known)] > 1))


def aloft(choice: str) -> xr.Dataset:
    parts = [moments(name, choice).sel(range=slice(2451, None)) for name in SHOWERS]
    names = ["mean_velocity", "separate_mean_velocity"]
    return xr.concat([part[names] for part in parts], "time")


def single_ghosts(choice: str, heights: slice = GHOST_M) -> int:
    return int((abs(aloft(choice).mean_velocity.sel(range=heights)) > 3.5).sum())


def separate_ghosts(choice: str) -> int:
    found = aloft(choice)
    has_ghost = (abs(found.separate_mean_velocity) > 3.5).any("peak")
    return int((has_ghost & (abs(found.mean_velocity) <= 3.5)).sum())


def snow_aloft(choice: str) -> int:
    return int((abs(aloft(choice).mean_velocity) <= 3.5).sum())


def mirror_images(choice: str) -> float:
    found = moments(MIRRORED, choice).isel(range=[1, 2])
    further = xr.concat([found.sub_mean_velocity, found.separate_mean_velocity], "peak")
    return 100 * float(further.notnull().any("peak").mean())


def broad_snow(choice: str) -> float:
    """In the worst file, of single profiles or of minutes."""
    widths = [
        found(name, choice).spectrum_width.sel(range=heights)
        for name, heights in SNOW_M.items()
        for found in (moments, minutes)
    ]
    return max(100 * float((width > 1).sum() / width.count()) for width in widths)


def spoilt_rain(choice: str, gate: int = 1) -> float:
    """In the worst file. A minute that is left empty is not spoilt."""
    shares = []
    for name in (MRR2, *MRR_PRO, STILL_SNOW, RAW):
        found = minutes(name, choice)
        excess = found.spectrum_width[:, gate] - found.spectrum_width[:, 4]
        shares.append((excess > 0.4).where(found.mean_velocity[:, 4] > 2.5).mean())
    return 100 * float(max(shares))


def tone_as_echo(choice: str) -> int:
    return int((moments(RAW, choice).mean_velocity[:, RAW_TONE_GATES] < -1).sum())


def short_span(choice: str) -> float:
    """The last four minutes of the hour, on their own. The sky above 3000 m is then clear."""
    spectra = spectra_of(MRR2).profiles(slice(-24, None))
    found = process(spectra, settings_for(MRR2, choice), "native")
    return 100 * float(found.snr.sel(range=slice(3001, 4500)).notnull().mean())


def snow_as_clutter(choice: str) -> int:
    return int((moments(STILL_SNOW, choice).clutter_flag.sel(range=slice(2400, 2700)) > 1).sum())


def sidebands(choice: str) -> int:
    found = moments(W_BAND, choice)
    return int((abs(found.separate_mean_velocity - found.mean_velocity) > 3).any("peak").sum())


SNOW_FIGURES: dict[str, Callable[[xr.Dataset], float]] = {
    "MRR-2 snow, 60 s means: pixels wider than 0.5 m/s": wide_snow,
    "The same: pixels at a velocity that snow does not have": false_snow,
    "The same: first percentile of reflectivity (dBZ)": faintest_snow,
}
FIGURES: dict[str, Callable[[str], float]] = {
    "MRR-2: rain peaks whose tail is cut off at the Nyquist velocity": cut_tails,
    "MRR-2: profiles that keep their clutter peak (%)": line_as_peak,
    "MRR-PRO: rain profiles that stay aliased, of 180": folded_rain,
    "MRR-PRO: 60 s means over 1 dB above METEK's (%)": above_metek,
    "MRR-PRO above 2450 m: single peaks as fast as a ghost": partial(
        single_ghosts, heights=slice(None)
    ),
    "The same: those below 4500 m, where the ghosts are": single_ghosts,
    "The same: ghosts as a separate peak": separate_ghosts,
    "The same: pixels of snow": snow_aloft,
    "MRR-PRO at 50 and 100 m: spectra with a second peak (%)": mirror_images,
    "MRRs: rain minutes 0.4 m/s wider at the second gate than at the fifth (%)": spoilt_rain,
    "The same at the third gate (%)": partial(spoilt_rain, gate=2),
    "MRRs: snow that is over 1 m/s wide (%)": broad_snow,
    "MRR-PRO: pixels in which a tone passes for rising echo": tone_as_echo,
    "MRR-2: clear sky with a peak, in four minutes on their own (%)": short_span,
    "MRR-PRO: spectra of snow at rest that are taken for clutter": snow_as_clutter,
    "RPG: spectra of cloud that are taken for clutter": cloud_as_clutter,
    "RPG: F1 score against the 95 peaks marked in pyPEAKO": marked_f1,
    "X-band: gates that keep their weather under the clutter, of 12": x_band_weather,
    "X-band: largest step in signal power between those gates (dB)": x_band_step,
    "W-band: gates with a sideband as a peak": sidebands,
    "W-band: gates of weak high cloud that are missed": missed_cloud,
}


def main() -> None:
    def row(label: str, values: list[float], peer: str = "") -> None:
        print(f"| {label} | {' | '.join(f'{round(value, 2):,g}' for value in values)} | {peer} |")

    print(f"| Measured | {' | '.join(CHOICES)} | IMProToo |\n|{'---|' * (len(CHOICES) + 2)}")
    ours, peer = [mrr2_snow(choice) for choice in CHOICES], improtoo_snow()
    for label, count in SNOW_FIGURES.items():
        row(label, [count(snow) for snow in ours], f"{round(count(peer), 2):g}")
    for label, measure in FIGURES.items():
        row(label, [measure(choice) for choice in CHOICES])


if __name__ == "__main__":
    main()
