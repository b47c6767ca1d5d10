"""From the sky to the spectra that a scene's radar records."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.simulate.artefacts import ghost_of
from kazr_core.simulate.description import Description
from kazr_core.simulate.radar import Fading, Line, PointTarget, Radar, cross_polar
from kazr_core.simulate.scene_file import SceneLike, as_scene
from kazr_core.simulate.sky import Sky, paint
from kazr_core.simulate.truth import truth_of
from kazr_core.spectra import NO_SPECTRUM, Origin, Power, Section, Spectra
from kazr_core.system.threads import in_blocks

_FADING_PATTERNS = 1024
_BINS_PER_BLOCK = 1_000_000
_REMOVED_SIGMAS = 6.0  # RPG's default for the bins that it keeps
_WEAKEST_STORED_SNR_DB = -17
_ARTEFACT_LDR_DB = -8.0  # neither the ground nor an insect is round


class Simulated(NamedTuple):
    spectra: Spectra
    truth: xr.Dataset


def simulate_scene(scene: SceneLike) -> Simulated:
    """Simulate a radar and its weather, so that the truth is known.

    Parameters
    ----------
    scene
        The path of a TOML file, a dictionary with the same keys, or the name of an example:
        "rain", "mixed-phase" or "benchmark". The manual's reference page lists the keys.

    Returns
    -------
    spectra : Spectra
        As `open_spectra` gives them.
    truth : xarray.Dataset
        The true moments of each profile, under the names that `process` uses. They are NaN where
        there is no weather.

    Examples
    --------
    >>> from kazr_core import process, simulate_scene
    >>> snow = {"dbz": 5, "fall_speed_m_s": 1.1, "width_m_s": 0.2, "top_m": 2000}
    >>> spectra, truth = simulate_scene({"layers": [snow]})
    >>> error = process(spectra, product="native").mean_velocity - truth.mean_velocity
    >>> bool(abs(error.mean()) < 0.01)
    True
    """
    scene = as_scene(scene)
    sky = paint(scene)
    return Simulated(record(scene, sky), truth_of(scene, sky))


def record(scene: Description, sky: Sky) -> Spectra:
    """The power is in units of the noise in one bin."""
    artefacts = [*sky.clutter, *sky.other_artefacts]
    targets: list[Any] = [*sky.weather, *artefacts]
    spectra = _channel(scene, sky, targets, 0)
    if scene.radar.cross_polar:
        ldr_db: list[Any] = [*sky.ldr_db, *(_ARTEFACT_LDR_DB for _ in artefacts)]
        weaker = [cross_polar(*each) for each in zip(targets, ldr_db, strict=True)]
        spectra = replace(spectra, cross=_channel(scene, sky, weaker, 1))
    return spectra


def _channel(scene: Description, sky: Sky, targets: list[Any], number: int) -> Spectra:
    radar, shape = scene.radar, sky.missing.shape
    receiver = Radar(radar.n_bins, radar.n_averages, radar.nyquist_m_s, radar.window)
    stored = ~sky.missing
    if not radar.stores_clear_sky:
        stored &= np.any([np.greater(t.snr_db, _WEAKEST_STORED_SNR_DB) for t in targets], axis=0)
    rows = np.empty((int(stored.sum()), radar.n_bins), np.float32)
    first_row, patterns = np.append(0, np.cumsum(stored.sum(axis=1))), _patterns(receiver)

    def record_block(start: int, stop: int) -> None:
        wanted = stored[start:stop] | bool(scene.ghosts)  # a ghost's source may lie in a gap
        here = [type(t)(*(field[start:stop][wanted] for field in t)) for t in targets]
        rng = np.random.default_rng([scene.seed, number, start])
        power = receiver.observe(
            patterns.resample(rng, int(wanted.sum())),
            [each for each in here if isinstance(each, Line)],
            [each for each in here if isinstance(each, PointTarget)],
        )
        if scene.ghosts:
            regions = [region[start:stop] for region in sky.ghost_regions]
            power = _with_ghosts(power.reshape(*wanted.shape, -1), scene, regions)[
                stored[start:stop]
            ]
        rows[first_row[start] : first_row[stop]] = _as_stored(power, scene)

    in_blocks(record_block, shape[0], _BINS_PER_BLOCK // (shape[1] * radar.n_bins))
    index = np.where(stored, np.cumsum(stored).reshape(shape) - 1, NO_SPECTRUM).astype(np.int32)
    if radar.noise_removed:
        index[stored] = np.where(rows.any(axis=1), index[stored], NO_SPECTRUM)
    axis = replace(receiver.axis, zero=0) if radar.kind == "mrr" else receiver.axis
    calibration_db = sky.far_field_noise_dbz - 10 * np.log10(radar.n_bins)
    return Spectra(
        sky.time,
        sky.range,
        index,
        (Section(range(shape[1]), axis, rows, correlation=receiver.correlation),),
        np.full(shape, radar.n_averages, np.float32),
        Origin("simulated radar", "simulator", simulated=True, kind=radar.kind),
        np.tile(calibration_db.astype(np.float32), (shape[0], 1)),
        sky.near_field_db.astype(np.float32) if radar.antenna_m else None,
        noise_removed=radar.noise_removed,
        removed_noise=np.ones(shape, np.float32) if radar.noise_removed else None,
        missing=np.array(sky.missing) if sky.missing.any() else None,
        settings=starting_settings(radar.kind, radar.interval_s),
    )


@lru_cache(maxsize=8)
def _patterns(receiver: Radar) -> Fading:
    return receiver.fading(np.random.default_rng(0), _FADING_PATTERNS)


def _with_ghosts(power: Power, scene: Description, regions: list[NDArray[np.bool_]]) -> Power:
    radar = scene.radar
    for ghost, region in zip(scene.ghosts, regions, strict=True):
        gates = round(ghost.shift_m / radar.gate_m)
        bins = round(ghost.shift_m_s * radar.n_bins / (2 * radar.nyquist_m_s))
        copy = ghost_of(power, ghost.down_db, gates, bins, mirrored=ghost.mirrored)
        power += copy * region[..., None]
    return power


def _as_stored(power: Power, scene: Description) -> Power:
    radar = scene.radar
    if radar.kind == "mrr":
        power = np.roll(power, -(radar.n_bins // 2), axis=1)
    if radar.noise_removed:
        power = np.where(power > 1 + _REMOVED_SIGMAS / np.sqrt(radar.n_averages), power - 1, 0)
    return power
