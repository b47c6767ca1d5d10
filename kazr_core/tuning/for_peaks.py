"""Suggestions for finding peaks: from the radar's bins, its scatter, and what its spectra hold."""

import math
from collections.abc import Iterator

import numpy as np

from kazr_core.method.additions.spikes import spike_count
from kazr_core.method.driver.records import Moment
from kazr_core.method.machinery.scatter import log_scatter
from kazr_core.settings import MAIN_LOBE_BINS, PRESETS, SETTINGS, Settings
from kazr_core.simulate.radar import Line, Radar
from kazr_core.spectra import Section
from kazr_core.tuning.false_peaks import Replay, Scatter, measure_scatter
from kazr_core.tuning.trial import Trial, cannot_tell, remark

# These are judgements. They decide only what is suggested, and the evidence is always shown.
FALSE_PEAK_RATE = 0.001  # of spectra with noise alone
FALSE_SPLIT_RATE = 0.01  # of single peaks
_OVERSTATED = 0.8  # of the stated averages; fewer raise the noise's scatter by over a tenth
_FEWEST_SPECTRA = 30  # give the noise's scatter to about 2 %
_NOTICEABLE = 0.001  # of the spectra: a fault must be this common to be worth a setting
_SIGMAS = (3.0, 3.5, 4.0, 4.5)  # the values of `significance` that are tried below `robust`'s
_SHALLOWEST_VALLEY_DB = 2.5  # the least that was tried against marked peaks
_PAPER, _PAPER_RADAR, _ROBUST = Settings(), Radar(), PRESETS["robust"]


def suggest_robust_rules(trial: Trial) -> None:
    """Each of those that are off, where these spectra show the fault that it corrects."""
    count = trial.sample.spectra.count
    for name, cases, what in _faults(trial):
        if cases > _NOTICEABLE * count:
            trial.offer(name, _ROBUST[name], f"In {cases:,} of {count:,} spectra, {what}.")


def _faults(trial: Trial) -> Iterator[tuple[str, int, str]]:
    def is_off(name: str) -> bool:
        return getattr(trial.settings, name) == SETTINGS[name].default

    def with_rule(name: str) -> Settings:
        return trial.settings.replace(**{name: _ROBUST[name]})

    sample = trial.sample
    for name, what in (
        ("allow_for_rounding", "rounding to whole counts lowers the noise estimate"),
        ("ignore_dips", "dips in the floor lower the noise estimate"),
    ):
        if is_off(name):
            now, then = (sample.recorded_noise(s).mean for s in (trial.settings, with_rule(name)))
            yield name, int(np.count_nonzero(then > now * 10**0.05)), f"{what} by over 0.5 dB"
    if is_off("remove_spikes"):
        spikes = spike_count(
            sample.spectra, sample.clutter(with_rule("remove_spikes")).interpolation
        )
        yield "remove_spikes", int(np.count_nonzero(spikes)), "there is a spike: an insect, say"
    if is_off("skip_narrow_runs"):
        gained = trial.effect_of(skip_narrow_runs=True).echo_gained
        yield "skip_narrow_runs", gained, "a narrow peak hides an echo"
    if is_off("detect_weak_echo"):
        gained = trial.effect_of(detect_weak_echo=True).echo_gained
        yield "detect_weak_echo", gained, "there is an echo under the noise threshold"
    if is_off("average_all_spectra"):
        members = sample.members(with_rule("average_all_spectra"))
        with_peak = sample.members(trial.settings).spectra_count
        left_out = (members.spectra_count - with_peak)[with_peak > 0].sum()
        yield "average_all_spectra", int(left_out), "the edge of an echo is left out of the mean"
    if is_off("remove_background"):
        cleaned = sample.cleaned(with_rule("remove_background"))
        cases = int(np.count_nonzero(cleaned.background_removed | cleaned.floor_levelled))
        yield "remove_background", cases, "there is steady interference or an uneven noise floor"
    if is_off("remove_ghosts"):
        ghosts = sample.cleaned(with_rule("remove_ghosts")).ghost_removed
        yield "remove_ghosts", int(np.count_nonzero(ghosts)), "there is a ghost of a strong echo"
    if is_off("unfold_whole_profile"):
        moved = trial.effect_of(unfold_whole_profile=True).dealiased_differently
        yield "unfold_whole_profile", moved, "the whole profile suggests other dealiasing"


def suggest_thresholds(trial: Trial) -> None:
    spectra = trial.sample.spectra
    section = max(spectra.sections, key=lambda section: len(section.rows))
    if spectra.count < _FEWEST_SPECTRA:
        trial.take([cannot_tell("peaks", f"{spectra.count} spectra are too few samples.")])
        return
    in_use = trial.sample.cleaned(trial.settings).spectra.n_averages
    stated = float(np.median(in_use[:, section.columns]))
    scatter = None if spectra.noise_removed else measure_scatter(section)
    if scatter and scatter.n_averages < _OVERSTATED * stated and len(spectra.sections) == 1:
        evidence = (
            f"The noise scatters more than the {stated:g} averages in use would, which sets the "
            "noise threshold too low."
        )
        if trial.offer("n_averages", round(scatter.n_averages), evidence):
            stated = round(scatter.n_averages)
    replay = Replay(section, scatter, stated) if scatter else None
    _scale_to_radar(trial, section, scatter.n_averages if scatter else stated, replay)
    if scatter and replay:
        _limit_false_peaks(trial, section, scatter, replay)
    else:
        why = "the noise was removed" if spectra.noise_removed else "there are too few samples"
        trial.take([cannot_tell("how often chance makes a peak", f"{why}.")])


def _scale_to_radar(
    trial: Trial, section: Section, n_averages: float, replay: Replay | None
) -> None:
    """The paper's thresholds are needlessly strict for wider bins, and for more averages."""
    bin_width, paper_width = section.axis.bin_width, _PAPER.min_bins * _PAPER_RADAR.axis.bin_width
    said = len(trial.suggestions)
    if trial.settings.min_bins > MAIN_LOBE_BINS >= paper_width / bin_width:
        evidence = (
            f"The paper's {_PAPER.min_bins} bins are {paper_width:.2f} m/s. Bins are "
            f"{bin_width:.3f} m/s here, so the limit is the main lobe of the FFT window."
        )
        sigmas = trial.settings.significance or _ROBUST["significance"]  # which may yet be offered
        narrower = trial.settings.replace(min_bins=MAIN_LOBE_BINS, significance=sigmas)
        if replay and (rate := replay.false_peaks(narrower)) > FALSE_PEAK_RATE:
            why = f"noise then gives a peak in {rate:.2%} of simulated spectra"
            trial.take([remark(f"Not suggested: min_bins = {MAIN_LOBE_BINS}, because {why}.")])
        else:
            trial.offer("min_bins", MAIN_LOBE_BINS, evidence)
    scaled = _PAPER.valley_db * log_scatter(n_averages) / log_scatter(_PAPER_RADAR.n_averages)
    valley_db = max(math.floor(2 * scaled + 0.5) / 2, _SHALLOWEST_VALLEY_DB)
    if trial.settings.valley_db > valley_db + 0.5:
        evidence = (
            f"The paper's {_PAPER.valley_db:g} dB suit {_PAPER_RADAR.n_averages} averages. These "
            f"spectra scatter like {n_averages:.0f}, so a shallower valley is as sure."
        )
        trial.offer("valley_db", valley_db, evidence)
    settings = trial.settings
    if len(trial.suggestions) == said and settings.min_bins <= _PAPER.min_bins:
        evidence = (
            f"{settings.min_bins} bins and {settings.valley_db:g} dB are not needlessly strict for "
            f"bins of {bin_width:.3f} m/s and {n_averages:.0f} averages."
        )
        trial.take([remark(evidence)])


def _limit_false_peaks(trial: Trial, section: Section, scatter: Scatter, replay: Replay) -> None:
    line = _broad_peak(trial, section)

    def rates(**changes: float) -> tuple[float, float]:
        settings = trial.settings.replace(**changes)
        return replay.false_peaks(settings), replay.false_splits(line, settings) if line else 0.0

    def within_aims(**changes: float) -> bool:
        peaks, splits = rates(**changes)
        return peaks <= FALSE_PEAK_RATE and splits <= FALSE_SPLIT_RATE

    def rates_in_words() -> str:
        peaks, splits = rates()
        sentence = (
            f"Noise that scatters like this radar's ({scatter.n_averages:.3g} averages, neighbours "
            f"correlated at {scatter.correlation:.2f}) gives a peak in {peaks:.2%} of simulated "
            f"spectra ({FALSE_PEAK_RATE:.1%} is allowed)"
        )
        if line is None:
            return f"{sentence}; too few spectra have a peak to judge the valleys."
        return (
            f"{sentence}, and a peak like the broadest tenth here ({line.width:.2f} m/s) splits "
            f"in {splits:.1%} ({FALSE_SPLIT_RATE:.0%} is allowed)."
        )

    if not within_aims() and not trial.settings.significance:
        # The least that will do, since the test also costs the faintest echoes.
        enough = (sigmas for sigmas in _SIGMAS if within_aims(significance=sigmas))
        evidence = f"{rates_in_words()[:-1]}, without this test."
        trial.offer("significance", next(enough, _ROBUST["significance"]), evidence)
    if rates()[0] > FALSE_PEAK_RATE:
        min_bins = replay.smallest_min_bins(trial.settings, FALSE_PEAK_RATE)
        trial.offer("min_bins", min_bins, "With fewer bins, noise gives too many peaks.")
    if line and rates()[1] > FALSE_SPLIT_RATE:
        valley_db = replay.smallest_valley_db(line, trial.settings, FALSE_SPLIT_RATE)
        trial.offer("valley_db", valley_db, "With less, noise splits too many peaks.")
    trial.take([remark(rates_in_words())])


def _broad_peak(trial: Trial, section: Section) -> Line | None:
    peaks = trial.sample.analysis(trial.settings, "native").peaks
    width, snr = (peaks.single(m)[:, section.columns] for m in (Moment.SPECTRUM_WIDTH, Moment.SNR))
    measured = np.isfinite(width)  # a faint peak may have none
    width, snr = width[measured], snr[measured]
    if width.size < _FEWEST_SPECTRA:
        return None
    broad = float(np.percentile(width, 90))
    return Line(float(np.nanmedian(snr[width >= broad])), 0, broad)
