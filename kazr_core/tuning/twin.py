"""A simulated twin of a radar: its gates, bins, noise and clutter, under our weather."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from kazr_core.method.paper.clutter import ClutterFlag
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import run_deferred
from kazr_core.simulate.description import Clutter, Description, Instrument, Layer
from kazr_core.simulate.radar import WINDOWS, Radar
from kazr_core.simulate.render import record
from kazr_core.simulate.scene_file import as_scene
from kazr_core.simulate.sky import paint
from kazr_core.simulate.truth import truth_of
from kazr_core.spectra import GRIDS, Section, Spectra

Twin = tuple[Description, ...]
"""A scene for each chirp, from the ground up."""

_MOST_BINS, _MOST_PROFILES = 60_000_000, 900  # so that it takes a few seconds
_LEAST_SHARE_CLUTTERED = 0.2  # of a gate's profiles
_POINT_TARGET_BINS = 6  # from edge to edge, in the widest FFT window
_AT_THE_ANTENNA_M = 0.1  # a gate there, as an MRR has, measures nothing
_NO_CLUTTER_DB = -100
_MOST_EXTRA_DBZ = 20  # precipitation is made stronger for a less sensitive radar
_DETECTABLE_DB = -10  # about the SNR of the weakest echo that a radar without noise shows


def twin_of(pipeline: Pipeline) -> Twin:
    """From what the radar's own starting settings find in these spectra."""
    spectra = pipeline.spectra
    settings = spectra.settings.replace(declutter=True, follow_clutter=True)
    found, weather = run_deferred(pipeline, settings, "native"), as_scene("rain")
    reach = pipeline.clutter(settings).interpolation.reach.sum(axis=0, dtype=int)
    steps = np.diff(spectra.time) / np.timedelta64(1, "s")
    interval_s = float(np.clip(np.median(steps), 0.1, 300)) if steps.size else 2.0
    bins = sum(len(section.gates) * section.axis.n_bins for section in spectra.sections)
    n_profiles = max(min(_MOST_BINS // bins, _MOST_PROFILES, int(3590 / interval_s)), 1)
    radars = [
        _instrument(spectra, s, found.isel(range=s.columns), interval_s) for s in spectra.sections
    ]
    extra_dbz = float(np.clip(radars[0].noise_dbz - weather.radar.noise_dbz, 0, _MOST_EXTRA_DBZ))
    shared = {
        "title": f"a twin of {spectra.origin.radar}"[:200],
        "start": spectra.time[0].astype("datetime64[h]").item(),
        "n_profiles": n_profiles,
        "air": weather.air,
        "gaps": [{"top_m": _AT_THE_ANTENNA_M}],
        "layers": [
            _fitted(each, n_profiles * interval_s / 3600, extra_dbz) for each in weather.layers
        ],
    }
    clutter = [
        _clutter(found.isel(range=s.columns), reach[:, s.columns], s) for s in spectra.sections
    ]
    chirps = ({"radar": radar, "clutter": own} for radar, own in zip(radars, clutter, strict=True))
    return tuple(as_scene(shared | chirp) for chirp in chirps)


def twin_spectra(twin: Twin) -> Spectra:
    chirps = [record(scene, paint(scene)) for scene in twin]
    starts = np.cumsum([0, *(chirp.range.size for chirp in chirps)]).tolist()
    sections = tuple(
        replace(chirp.sections[0], gates=range(start, stop))
        for chirp, start, stop in zip(chirps, starts, starts[1:], strict=False)
    )
    grids: dict[str, Any] = {
        name: np.hstack([getattr(chirp, name) for chirp in chirps])
        for name in (*GRIDS, "range")
        if getattr(chirps[0], name) is not None
    }
    if "missing" in grids:
        grids["missing"] = np.tile(grids["range"] <= _AT_THE_ANTENNA_M, (chirps[0].time.size, 1))
    notes = (
        f"These spectra are simulated. They are those of {twin[0].title}, in made-up weather.",
    )
    origin = replace(chirps[0].origin, radar=f"simulated {twin[0].title[2:]}", notes=notes)
    return replace(chirps[0], sections=sections, origin=origin, **grids)


def twin_truth(twin: Twin) -> xr.Dataset:
    return xr.concat([truth_of(scene, paint(scene)) for scene in twin], "range")


def _instrument(
    spectra: Spectra, section: Section, found: xr.Dataset, interval_s: float
) -> Instrument:
    ranges, axis = found["range"].values, section.axis
    averages = (
        spectra.n_averages if spectra.measured_averages is None else spectra.measured_averages
    )
    correlation = section.correlation_at(spectra.time[0])
    step = float(np.ptp(ranges) / (ranges.size - 1)) if ranges.size > 1 else 30.0
    values = {
        "kind": spectra.origin.kind,
        "n_bins": min(axis.n_bins + axis.n_bins % 2, 4096),
        "nyquist_m_s": axis.n_bins * axis.bin_width / 2,
        "n_averages": int(np.clip(_typical(averages[:, section.columns], 9), 1, 1000)),
        "window": min(WINDOWS, key=lambda w: abs(Radar(window=w).correlation - correlation)),
        "noise_dbz": _noise_dbz(spectra, section, found),
        "noise_removed": spectra.noise_removed,
        "interval_s": interval_s,
        "n_gates": ranges.size,
        "gate_m": step,
        "first_gate_m": max(ranges[0], _AT_THE_ANTENNA_M),
    }
    return as_scene({"radar": values, "n_profiles": 1}).radar


def _noise_dbz(spectra: Spectra, section: Section, found: xr.Dataset) -> float:
    """At 1 km. A radar without calibration gets that of a KAZR."""
    usual = Instrument().noise_dbz
    if spectra.calibration_db is None:
        return usual
    to_1_km = 20 * np.log10(np.maximum(found["range"].values, 1) / 1000)
    per_bin = found["noise_mean"].values + spectra.calibration_db[:, section.columns] - to_1_km
    echo = found["reflectivity"].values - to_1_km
    weakest = np.nanpercentile(echo, 1) - _DETECTABLE_DB if np.isfinite(echo).any() else usual
    return float(np.clip(_typical(per_bin + 10 * np.log10(section.axis.n_bins), weakest), -100, 60))


def _clutter(found: xr.Dataset, reach: np.ndarray, section: Section) -> list[Clutter]:
    cluttered = found["clutter_flag"].values >= ClutterFlag.INTERPOLATED.value
    gates = cluttered.mean(axis=0) >= _LEAST_SHARE_CLUTTERED
    if not gates.any():
        return []
    cnr_db = np.where(cluttered & gates, found["cnr"].values, np.nan)
    levels = [np.clip(_typical(each, _NO_CLUTTER_DB), _NO_CLUTTER_DB, 100) for each in cnr_db.T]
    beyond_a_point = max(np.median(reach[cluttered & gates]) - _POINT_TARGET_BINS, 0)
    width_m_s = min(beyond_a_point / 6 * section.axis.bin_width, 1)
    by_height = list(zip(found["range"].values, levels, strict=True))
    return [Clutter(cnr_db=by_height, variation_db=0, width_m_s=width_m_s)]  # type: ignore[arg-type]


def _fitted(layer: Layer, hours: float, extra_dbz: float) -> Layer:
    """An hour's layer in a shorter time."""
    falls = any(speed for _, speed in layer.fall_speed_m_s)
    changes: dict[str, Any] = {name: getattr(layer, name) * hours for name in ("start_s", "edge_s")}
    changes["slant_s_per_km"] = tuple((height, s * hours) for height, s in layer.slant_s_per_km)
    changes["dbz"] = tuple((height, dbz + extra_dbz * falls) for height, dbz in layer.dbz)
    return layer.model_copy(update=changes)


def _typical(values: np.ndarray, otherwise: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else float(otherwise)
