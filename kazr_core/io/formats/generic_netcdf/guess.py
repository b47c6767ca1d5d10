"""A best guess at the layout of an unknown netCDF file, from its names and from its values."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, linear_power
from kazr_core.io.file.time_units import ONE_PROFILE
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.io.formats.generic_netcdf import evidence, guess_axes
from kazr_core.io.formats.generic_netcdf.evidence import Finding
from kazr_core.io.formats.generic_netcdf.guess_axes import Findings
from kazr_core.io.formats.generic_netcdf.roles import Candidate, candidates, own_name
from kazr_core.io.formats.layout import Layout, assignment, inline

_PROFILES_SAMPLED = 16
_MOST_COMPARED = 8
_CHOICES: dict[str, tuple[Any, ...]] = {
    "scale": ("dB", "linear"),
    "positive": ("down", "up"),
    "range_units": ("m", "km"),
    "velocity_units": ("m/s", "cm/s"),
    "first_row": (0, 1),
    **dict.fromkeys(("noise_removed", "periodic", "fft_order", "range_corrected"), (True, False)),
}
_SIGN_WORDS = re.compile(
    r"(?:(positive|negative)\W+(?:\w+\W+){0,4}?)?(down|toward|fall|approach|up(?:ward)?s?\b|away)"
)
_AVERAGES = re.compile(r"n(um(ber)?)?_?(of_)?(spec\w*_)?(ave|avg|average|incoh)\w*", re.IGNORECASE)
_REFLECTIVITY = re.compile(r"dbze?|mm[*^ ]*6[ /]*m[*^ ]*-?3\w?", re.IGNORECASE)


class Reason(NamedTuple):
    why: str
    sure: bool
    alternatives: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Guess:
    layout: Layout
    reasons: dict[str, Reason]
    """In the order of the layout's keys. It includes those that the user may have to give."""

    def to_toml(self) -> str:
        unsure = [key for key, reason in self.reasons.items() if not reason.sure]
        lines = ["# A guess from the file's names and values."]
        if unsure:
            lines.append(f"# Check these above all: {', '.join(unsure)}.")
        for key, (why, sure, alternatives) in self.reasons.items():
            others = ""
            if alternatives and not sure:
                others = f" Or: {', '.join(map(inline, alternatives))}."
            comment = re.sub(r"[^ -~]", " ", f"# {'Sure' if sure else 'UNSURE'}: {why}.{others}")
            value = getattr(self.layout, key)
            lines += ["", comment, f"# {key} = ..." if value is None else assignment(key, value)]
        # Escaped, since a shell may redirect the text in any encoding.
        return re.sub(r"[^\n -~]", lambda m: f"\\U{ord(m[0]):08x}", "\n".join(lines) + "\n")


def guess(file: File, spectra: str | list[str] | None = None) -> Guess:
    """For the likeliest variable, or the one named; with the other chirps', if it has any."""
    everything = candidates(file)
    choices = _chirp_sets(everything)
    if spectra is not None:
        wanted = spectra if isinstance(spectra, str) else spectra[0]
        chosen = [each for each in choices if wanted in (c.spectra.name for c in each)]
    else:
        chosen = [each for each in choices if each[0].rank == choices[0][0].rank]
    if not chosen:
        named = f" named {spectra}" if spectra else ""
        raise InputError(f"it holds no array of spectra{named}.")
    # Of equals, the one that has the most to show.
    sampled = [(each, [_sample(chirp) for chirp in each]) for each in chosen[:_MOST_COMPARED]]
    chirps, samples = max(sampled, key=lambda pair: sum(np.isfinite(s).sum() for s in pair[1]))

    has_others = any(
        each is not chirps and each[0].is_power and not each[0].is_cross for each in choices
    )
    found = {"spectra": _spectra(chirps, has_others)}
    found |= guess_axes.time(chirps[0]) | guess_axes.ranges(chirps) | guess_axes.rows(chirps)
    power = _guess_from_values(chirps[0].spectra, samples, found)
    velocities = guess_axes.velocities(chirps, power, found)
    cropped = "periodic" in found and not found["periodic"].value
    if cropped and not (found["noise_removed"].value or found["noise_removed"].sure):
        found["noise_removed"] = Finding(True, "the cropped axis shows no floor of noise", False)
    found["positive"] = _sign(chirps[0], power, velocities)
    found |= _calibration(chirps) | _companions(chirps, everything, power, found)
    if has_others:
        found["radar"] = Finding(own_name(chirps[0].spectra), "the variable's name", True)

    others = tuple(guess_axes.one_or_all([c.spectra.name for c in each]) for each in choices)
    alternatives = _CHOICES | {"spectra": others}
    return Guess(
        Layout(**{key: each.value for key, each in found.items() if each.value is not None}),
        {
            key: Reason(
                found[key].why,
                bool(found[key].sure),
                tuple(other for other in alternatives.get(key, ()) if other != found[key].value),
            )
            for key in Layout.model_fields
            if key in found
        },
    )


def _chirp_sets(everything: list[Candidate]) -> list[list[Candidate]]:
    """Variables whose names differ only in a number, and whose gates differ, are chirps."""
    families: dict[str, list[Candidate]] = {}
    for candidate in everything:
        families.setdefault(re.sub(r"\d+", "#", candidate.spectra.name), []).append(candidate)
    sets = []
    for family in families.values():
        lowest = [
            np.fmin.reduce(each.range.variable.measured(), axis=None) if each.range.variable else 0
            for each in (family if len(family) > 1 else [])
        ]
        if len(set(lowest)) == len(family):
            sets.append([family[i] for i in np.argsort(lowest)])
        else:
            sets += [[each] for each in family]
    return sets


def _spectra(chirps: list[Candidate], has_others: bool) -> Finding:
    spectra, dimension = chirps[0].spectra, str(chirps[0].bins.dimension)
    why = f"it has {spectra.sizes[dimension]} bins along {dimension}"
    if len(chirps) > 1:
        why = f"{len(chirps)} arrays with their own gates and bins are the chirps of one radar"
    if has_others:
        why += ", but other variables hold spectra too"
    return Finding(guess_axes.one_or_all([c.spectra.name for c in chirps]), why, not has_others)


def _sample(chirp: Candidate) -> evidence.SpectraSample:
    time_dim = chirp.time.dimension or ONE_PROFILE
    n_profiles = (chirp.index or chirp.spectra).sizes.get(time_dim, 1)
    if not n_profiles:
        raise InputError("it has no profiles. Use a file that has some.")
    array = SpectraArray(
        chirp.spectra.at(dict.fromkeys(chirp.further, 0)),
        time_dim,
        chirp.range.dimension or ONE_GATE,
        str(chirp.bins.dimension),
        False,
        chirp.index,
        first_row=guess_axes.first_row(chirp),
    )
    spread = np.linspace(0, n_profiles - 1, _PROFILES_SAMPLED).astype(np.intp)
    return evidence.sample(array, spread, _PROFILES_SAMPLED)


def _guess_from_values(
    spectra: FileVariable, samples: list[evidence.SpectraSample], found: Findings
) -> list[evidence.SpectraSample]:
    """Find the marker, the scale and the noise, and give the samples as linear power."""
    fullest = int(np.argmax([np.isfinite(rows).sum() for rows in samples]))
    if marker := evidence.undeclared_marker(samples[fullest]):
        found["missing_value"] = marker
        samples = [evidence.without_marker(rows, marker.value) for rows in samples]
    seen, said = evidence.scale(samples[fullest]), None
    if units.is_decibels(spectra.units):
        said = "dB"
    elif re.search(r"^m?w\b|mm|linear|watt|m-1|1/m|count", spectra.units, re.IGNORECASE):
        said = "linear"
    if said and seen and seen.sure and seen.value != said:
        seen = Finding(seen.value, f"{seen.why}, though the units are {spectra.units}", False)
    elif said:
        seen = Finding(said, f"the units are {spectra.units}", True)
    found["scale"] = seen or Finding("linear", "the sampled spectra are empty", False)
    decibels = found["scale"].value == "dB"
    if marker and marker.value == 0 and not decibels:  # no power is empty anyway
        del found["missing_value"]
    power = [linear_power(rows, decibels=decibels) for rows in samples]
    found["noise_removed"] = evidence.noise_removed(power[fullest]) or Finding(
        True, "the sampled spectra are empty, as clear sky is without noise", False
    )
    return list(power)


def _sign(
    chirp: Candidate, power: list[evidence.SpectraSample], velocities: list[NDArray[Any]]
) -> Finding:
    usable = [(rows, v) for rows, v in zip(power, velocities, strict=True) if np.isfinite(v).all()]
    echoes = [evidence.echo_velocities(rows, v) for rows, v in usable]
    seen = evidence.falling_sign(np.concatenate([np.zeros(0), *echoes]))
    said = _stated_sign(chirp.bins.variable) if chirp.bins.variable else None
    if seen and not guess_axes.has_speeds(chirp):
        seen = Finding(seen.value, "most echoes lie on that side, and precipitation falls", False)
    if said is None:
        return seen or Finding("up", "it is the usual sign, and the echoes do not show it", False)
    stated = "the velocity's attributes say so"
    if seen is None or seen.value == said:
        return Finding(said, f"{stated}, and {seen.why}" if seen else stated, True)
    if seen.sure:
        return Finding(seen.value, f"{seen.why}, though the attributes say {said}", False)
    return Finding(said, f"{stated}, though {seen.why}", False)


def _stated_sign(velocity: FileVariable) -> str | None:
    names = ("positive", "standard_name", "long_name", "comment", "description")
    for text in (velocity.text(name).lower().replace("_", " ") for name in names):
        if match := _SIGN_WORDS.search(text):
            negative = match[1] == "negative" or (not match[1] and "negative" in text)
            return "up" if match[2].startswith(("up", "away")) != negative else "down"
    return None


def _calibration(chirps: list[Candidate]) -> Findings:
    stated = chirps[0].spectra.units
    if not _REFLECTIVITY.fullmatch(stated):
        why = "the units are not reflectivity per bin, so there is signal power until it is given"
        return {"calibration_db": Finding(None, why, True)}
    why = f"the units, {stated}, are those of reflectivity, which is taken to be per bin"
    return {"calibration_db": Finding(0.0, why, False), "range_corrected": Finding(True, why, True)}


def _companions(
    chirps: list[Candidate],
    everything: list[Candidate],
    power: list[evidence.SpectraSample],
    found: Findings,
) -> Findings:
    """What else the file states about these spectra: averages, removed noise, a cross channel."""
    file, more = chirps[0].file, Findings()
    more["n_averages"] = Finding(None, "it is not stated, and is estimated from the scatter", True)
    for name in filter(_AVERAGES.fullmatch, [*file.variables, *file.attributes]):
        stated = file.stated(name)
        if stated and stated >= 1 and not (name in file and np.ptp(file[name].values()) > 0):
            more["n_averages"] = Finding(stated, f"{name} seems to state it", False)
    crosses = [_cross_of(chirp, everything) for chirp in chirps]
    if all(crosses):
        why = "its name says cross-polar; the two channels are taken to have one calibration"
        more["cross"] = Finding(guess_axes.one_or_all(crosses), why, False)
    if found["noise_removed"].value:
        decibels = found["scale"].value == "dB"
        noises = [_noise_of(*pair, decibels) for pair in zip(chirps, power, strict=True)]
        if all(noises):
            why = "it is named as noise, and lies at the level of the weakest bins"
            more["removed_noise"] = Finding(guess_axes.one_or_all(noises), why, False)
    return more


def _cross_of(chirp: Candidate, everything: list[Candidate]) -> str | None:
    crosses = [
        other.spectra.name
        for other in everything
        if other.is_power and other.is_cross and other.spectra.sizes == chirp.spectra.sizes
    ]
    return crosses[0] if len(crosses) == 1 and not chirp.is_cross else None


def _noise_of(chirp: Candidate, power: evidence.SpectraSample, decibels: bool) -> str | None:
    pixels = {chirp.time.dimension, chirp.range.dimension} - {None}
    alike = [
        variable
        for name, variable in chirp.file.variables.items()
        if "noise" in name.lower() and variable.is_numeric and set(variable.sizes) == pixels
    ]
    own = [each for each in alike if own_name(chirp.spectra) in each.name]
    unclaimed = [
        each for each in alike if re.match(r"(mean_?)?noise", own_name(each), re.IGNORECASE)
    ]
    for variable in own or unclaimed:
        noise = linear_power(variable.measured(), decibels=decibels)
        if noise.any() and power.any():
            weakest = np.quantile(power[power > 0], 0.01)
            if 0.05 < np.median(noise[noise > 0]) / weakest < 20:
                return variable.name
    return None
