"""From the description of a scene to what is in each pixel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.io.formats.arm import near_field_db
from kazr_core.simulate.description import (
    Air,
    Clutter,
    Description,
    Insects,
    Layer,
    Profile,
    Region,
)
from kazr_core.simulate.radar import Line, PointTarget
from kazr_core.simulate.texture import Canvas, Grid, fade_db, step
from kazr_core.times import Times

_FEWEST_PAINTED = 128, 2  # profiles and gates: a short scene is a part of some eddies, not all
_FAINTEST_EDGE = 1e-3  # of a layer's power; beyond that there is no weather
_CLUTTER_DRIFT_DB = 0.6
_SCAN_MINUTES, _SCANNING, _SWAY_MINUTES = 15, (7, 10.5), 0.9  # as of the paper's scanning radar
_INSECT_PROFILES, _INSECT_SNR_DB, _INSECT_M_S = 3, (-5, 15), 0.5


class Sky(NamedTuple):
    """Every field is (time, range)."""

    time: Times
    range: Grid
    far_field_noise_dbz: Grid
    near_field_db: Grid
    """These two are (range,)."""
    air_velocity: Grid
    weather: list[Line]
    ldr_db: list[Grid]
    """Of each line of the weather, without the antenna's."""
    clutter: list[Line | PointTarget]
    other_artefacts: list[Line | PointTarget]
    ghost_regions: list[NDArray[np.bool_]]
    missing: NDArray[np.bool_]

    @property
    def noise_dbz(self) -> Grid:
        return self.far_field_noise_dbz + self.near_field_db


def profile_seconds(scene: Description, count: int | None = None) -> Grid:
    return scene.radar.interval_s * np.arange(count or scene.n_profiles, dtype=float)


def profile_times(scene: Description) -> Times:
    microseconds = np.rint(1e6 * profile_seconds(scene)).astype("timedelta64[us]")
    return np.datetime64(scene.start, "ns") + microseconds


def paint(scene: Description, profiles: slice = slice(None)) -> Sky:
    """The same scene always gives the same sky, whichever of its `profiles` are wanted."""
    radar, kept = scene.radar, range(scene.n_profiles)[profiles]
    seconds = profile_seconds(scene, max(scene.n_profiles, _FEWEST_PAINTED[0]))
    gates = np.arange(max(radar.n_gates, _FEWEST_PAINTED[1]))
    heights = (radar.first_gate_m or radar.gate_m) + radar.gate_m * gates
    canvas = Canvas(seconds[:, None] / 60, heights[None, :], np.random.default_rng(scene.seed))
    far_field, near_field = radar.noise_dbz + 20 * np.log10(heights / 1000), np.zeros(gates.size)
    if radar.antenna_m:
        near_field += near_field_db(heights, radar.antenna_m, radar.frequency_ghz * 1e9)

    def cut(field: Grid | NDArray[np.bool_] | float) -> NDArray[Any]:
        return np.broadcast_to(field, canvas.shape)[kept.start : kept.stop, : radar.n_gates]

    def all_cut(targets: list[Any]) -> list[Any]:
        return [type(target)(*map(cut, target)) for target in targets]

    air = _air(scene.air, canvas)
    weather = [_layer(each, canvas, air, far_field + near_field) for each in scene.layers]
    clutter = [_clutter(each, canvas) for each in scene.clutter]
    others: list[Line | PointTarget] = [_insects(each, canvas) for each in scene.insects]
    for tone in scene.tones:
        snr_db = np.where(_inside(tone, canvas), tone.snr_db, -np.inf)
        others.append(Line(snr_db, tone.velocity_m_s, 0.0))
    gaps = [_inside(gap, canvas) for gap in scene.gaps]
    return Sky(
        profile_times(scene)[profiles],
        heights[: radar.n_gates],
        far_field[: radar.n_gates],
        near_field[: radar.n_gates],
        cut(air),
        all_cut(weather),
        [cut(_at(each.ldr_db, canvas)) for each in scene.layers],
        all_cut(clutter),
        all_cut(others),
        [cut(_inside(ghost, canvas)) for ghost in scene.ghosts],
        cut(np.any(gaps, axis=0)),
    )


def _at(profile: Profile, canvas: Canvas) -> Grid:
    """(1, range)."""
    heights, values = zip(*profile, strict=True)
    return np.interp(canvas.height, heights, values)


def _inside(region: Region, canvas: Canvas) -> NDArray[np.bool_]:
    seconds, height = np.round(60 * canvas.minute, 6), canvas.height
    in_time = (seconds >= region.start_s) & (seconds < region.end_s)
    return in_time & (height >= region.bottom_m) & (height <= region.top_m)


def _layer(layer: Layer, canvas: Canvas, air: Grid, noise_dbz: Grid) -> Line:
    height = canvas.height
    per_gate = _at(layer.slant_s_per_km, canvas) * np.diff(height[0, :2]) / 1000
    earlier_s = np.cumsum(per_gate, axis=1)
    earlier_s -= np.interp(layer.bottom_m, height[0], earlier_s[0])
    texture = canvas.streaks(-earlier_s / 60, layer.variation_s / 60, layer.variation_m)
    variation_db, seconds = (
        layer.variation_db * texture,
        np.round(60 * canvas.minute + earlier_s, 6),
    )
    above_bottom = height - layer.bottom_m if layer.bottom_m > 0 else np.inf
    below_top = layer.top_m + layer.top_m_per_db * variation_db - height
    share = step(above_bottom, layer.edge_m) * step(below_top, layer.edge_m)
    share *= step(seconds - layer.start_s, layer.edge_s)
    share *= 1 - step(seconds - layer.end_s, layer.edge_s)
    dbz = _at(layer.dbz, canvas) + variation_db + fade_db(share)
    speed = _at(layer.fall_speed_m_s, canvas) + _at(layer.speed_m_s_per_db, canvas) * variation_db
    shape = _at(layer.width_m_s, canvas), _at(layer.skewness, canvas)
    return Line(np.where(share > _FAINTEST_EDGE, dbz - noise_dbz, -np.inf), speed + air, *shape)


def _air(air: Air, canvas: Canvas) -> Grid:
    velocity = _at(air.rms_m_s, canvas) * canvas.eddies(air.eddy_s / 60, air.eddy_m)
    for draught in air.draughts:
        along = (canvas.height - draught.bottom_m) / (draught.top_m - draught.bottom_m)
        velocity += _inside(draught, canvas) * draught.velocity_m_s * np.sin(np.pi * along) ** 2
    return velocity


def _clutter(clutter: Clutter, canvas: Canvas) -> Line | PointTarget:
    cnr_db = canvas.rng.normal(_at(clutter.cnr_db, canvas), clutter.variation_db)
    cnr_db = cnr_db + _CLUTTER_DRIFT_DB * canvas.eddies(8, 30)
    cnr_db = np.where(_inside(clutter, canvas), cnr_db, -np.inf)
    phase = canvas.minute % _SCAN_MINUTES
    scanning = (phase > _SCANNING[0]) & (phase < _SCANNING[1])
    sway = scanning * clutter.sway_m_s * np.sin(2 * np.pi * canvas.minute / _SWAY_MINUTES)
    return Line(cnr_db, sway, clutter.width_m_s) if clutter.width_m_s else PointTarget(cnr_db, sway)


def _insects(insects: Insects, canvas: Canvas) -> PointTarget:
    arrive = canvas.rng.random(canvas.shape)[::_INSECT_PROFILES] < insects.share
    visits = np.repeat(arrive, _INSECT_PROFILES, axis=0)[: canvas.shape[0]]
    snr_db = canvas.rng.uniform(*_INSECT_SNR_DB, canvas.shape)
    snr_db[~(visits & _inside(insects, canvas))] = -np.inf
    return PointTarget(snr_db, _INSECT_M_S * canvas.eddies(1, 30))
