"""From the description of a scene to the spectra that its radar records, and to the truth."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.simulate.artefacts import ghost_of
from kazr_core.simulate.description import (
    Air,
    Clutter,
    Description,
    Draught,
    Gap,
    Ghost,
    Instrument,
    Layer,
    Tone,
)
from kazr_core.simulate.radar import Fading, Line, PointTarget, Power, Radar
from kazr_core.simulate.texture import Canvas, Grid
from kazr_core.spectra import Spectra

_FADING_PATTERNS = 512
_FEWEST_PROFILES_PAINTED = 128  # so that a short scene is a part of some eddies, not all of them
_TEXTURE_MINUTES, _TEXTURE_M = 2, 600
_CLUTTER_SPREAD_DB = 3.5  # from gate to gate
_REMOVED_SIGMAS = 6.0  # RPG's default for the bins that it keeps


class Simulated(NamedTuple):
    spectra: Spectra
    truth: xr.Dataset
    """The moments of all layers together, under the names of `process`. NaN without weather."""


def simulate(scene: Description) -> Simulated:
    radar, rng = scene.radar, np.random.default_rng(scene.seed)
    ranges = radar.gate_m * np.arange(1.0, radar.n_gates + 1)
    seconds = radar.interval_s * np.arange(max(scene.n_profiles, _FEWEST_PROFILES_PAINTED))
    canvas = Canvas(seconds[:, None] / 60, ranges[None, :], rng)
    noise_dbz = radar.noise_dbz + 20 * np.log10(ranges / 1000)

    def grid(field: Grid | float) -> Grid:
        return np.broadcast_to(field, canvas.shape)[: scene.n_profiles].ravel()

    air = _air(scene.air, canvas)
    weather = [
        Line(grid(_dbz(each, canvas) - noise_dbz), grid(each.fall_speed_m_s + air), each.width_m_s)
        for each in scene.layers
    ]
    tones = [
        Line(grid(np.where(_inside(each, canvas), each.snr_db, -np.inf)), each.velocity_m_s, 0.0)
        for each in scene.tones
    ]
    clutter = [PointTarget(grid(_cnr_db(each, canvas))) for each in scene.clutter]
    receiver = Radar(radar.n_bins, radar.n_averages, radar.nyquist_m_s, radar.window)
    fading = _patterns(receiver).resample(rng, scene.n_profiles * radar.n_gates)
    power = receiver.observe(fading, weather + tones, clutter)
    power = power.reshape(scene.n_profiles, radar.n_gates, -1)
    for ghost in scene.ghosts:
        shift = (
            round(ghost.shift_m / radar.gate_m),
            round(ghost.shift_m_s / receiver.axis.bin_width),
        )
        copy = ghost_of(power, ghost.down_db, *shift, mirrored=ghost.mirrored)
        power += copy * _inside(ghost, canvas)[: scene.n_profiles, :, None]
    missing = np.zeros(power.shape[:2], bool)
    for gap in scene.gaps:
        missing |= _inside(gap, canvas)[: scene.n_profiles]
    spectra = _as_recorded(power, missing, ranges, receiver, radar)
    return Simulated(spectra, _truth(weather, noise_dbz, spectra))


@lru_cache(maxsize=16)
def _patterns(receiver: Radar) -> Fading:
    return receiver.fading(np.random.default_rng(0), _FADING_PATTERNS)


def _inside(
    region: Layer | Draught | Gap | Clutter | Tone | Ghost,
    canvas: Canvas,
    earlier_s: Grid | float = 0.0,
) -> NDArray[np.bool_]:
    seconds, height = np.round(60 * canvas.minute + earlier_s, 6), canvas.height
    in_time = (seconds >= region.start_s) & (seconds < region.end_s)
    return in_time & (height >= region.bottom_m) & (height <= region.top_m)


def _dbz(layer: Layer, canvas: Canvas) -> Grid:
    km = (canvas.height - layer.bottom_m) / 1000
    texture = layer.variation_db * canvas.eddies(_TEXTURE_MINUTES, _TEXTURE_M)
    inside = _inside(layer, canvas, layer.slant_s_per_km * km)
    return np.where(inside, layer.dbz + layer.dbz_per_km * km + texture, -np.inf)


def _air(air: Air, canvas: Canvas) -> Grid:
    velocity = air.rms_m_s * canvas.eddies(air.eddy_s / 60, air.eddy_m)
    for draught in air.draughts:
        along = (canvas.height - draught.bottom_m) / (draught.top_m - draught.bottom_m)
        velocity += _inside(draught, canvas) * draught.velocity_m_s * np.sin(np.pi * along) ** 2
    return velocity


def _cnr_db(clutter: Clutter, canvas: Canvas) -> Grid:
    by_gate = canvas.rng.normal(clutter.cnr_db, _CLUTTER_SPREAD_DB, canvas.height.shape)
    return np.where(_inside(clutter, canvas), by_gate, -np.inf)


def _as_recorded(
    power: Power, missing: NDArray[np.bool_], ranges: Grid, receiver: Radar, radar: Instrument
) -> Spectra:
    axis = receiver.axis
    if radar.kind == "mrr":
        power, axis = np.roll(power, -axis.zero_bin, axis=2), replace(axis, zero=0)
    if radar.noise_removed:
        power = np.where(power > 1 + _REMOVED_SIGMAS / np.sqrt(radar.n_averages), power - 1, 0)
        power[~power.any(axis=2)] = np.nan
    power[missing] = np.nan
    spectra = receiver.as_spectra(power, radar.interval_s)
    calibration_db = radar.noise_dbz + 20 * np.log10(ranges / 1000) - 10 * np.log10(radar.n_bins)
    return replace(
        spectra,
        range=ranges,
        sections=(replace(spectra.sections[0], axis=axis),),
        origin=replace(spectra.origin, kind=radar.kind),
        calibration_db=np.tile(calibration_db.astype(np.float32), (len(power), 1)),
        noise_removed=radar.noise_removed,
        removed_noise=np.ones(missing.shape, np.float32) if radar.noise_removed else None,
        missing=missing if missing.any() else None,
        settings=starting_settings(radar.kind, radar.interval_s),
    )


def _truth(weather: list[Line], noise_dbz: Grid, spectra: Spectra) -> xr.Dataset:
    total, first, second = np.zeros((3, spectra.index.size))
    for line in weather:
        snr, velocity = 10 ** (np.asarray(line.snr_db) / 10), np.asarray(line.velocity)
        total, first = total + snr, first + snr * velocity
        second += snr * (velocity**2 + np.square(line.width))
    total[total == 0] = np.nan
    snr_db, mean = 10 * np.log10(total), first / total
    moments = {
        "reflectivity": snr_db + np.tile(noise_dbz, spectra.time.size),
        "snr": snr_db,
        "mean_velocity": mean,
        "spectrum_width": np.sqrt(np.maximum(second / total - mean**2, 0)),
    }
    grids = {n: (("time", "range"), v.reshape(spectra.index.shape)) for n, v in moments.items()}
    return xr.Dataset(grids, {"time": spectra.time, "range": spectra.range})
