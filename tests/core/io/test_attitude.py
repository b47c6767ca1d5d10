"""A radar that leans, or that stands on a ship."""

import numpy as np
import pytest

from kazr_core import open_spectra
from tests.core.io import files
from tests.helpers import native

HEAVE = np.array([0.0, 0.6, 0.2, -0.5, -0.4, 0.4])
UP, METRES_A_SECOND = {"units": "m/s", "positive": "up"}, {"units": "m s-1"}
TRACK = 30 + 8e-4 * np.arange(6)


def notes(spectra):
    return " ".join(spectra.origin.notes)


def marked(grid):
    return [] if grid is None else np.flatnonzero(grid.all(axis=1)).tolist()


def at_sea(tmp_path, rising=HEAVE, **stated):
    """A MIRA whose echo falls at 2 m/s, seen from a ship that is `rising` so fast."""
    path = files.mira(tmp_path / "a.znc")
    downward = files.read(path)[0]["doppler"][1]
    power = np.array([files.weather(downward - each, np.ones(9))[0, 1:] for each in rising])
    return open_spectra(files.rewrite(path, SPCco=("time range doppler", power), **stated))


@pytest.mark.parametrize(
    "stated",
    [
        {"heave_velocity": ("time", HEAVE, UP)},
        {"heave_rate": ("time", -100 * HEAVE, {"units": "cm/s", "positive": "down"})},
        {"w": ("time", -HEAVE, METRES_A_SECOND | {"standard_name": "platform_heave_rate_down"})},
        {"heave": ("time", HEAVE, METRES_A_SECOND)},
        {"ship_heave_velocity": ("time", -HEAVE)},
    ],
    ids=["up", "down", "CF", "unsaid, up", "unsaid, down"],
)
def test_the_heave_is_taken_out(tmp_path, stated):
    spectra = at_sea(tmp_path, lat=("time", TRACK), lon=("time", TRACK), **stated)
    half_a_bin = spectra.bin_widths[0] / 2
    np.testing.assert_allclose(native(spectra).mean_velocity, files.VELOCITY, atol=half_a_bin)
    assert spectra.moving is None and "heave was taken out" in notes(spectra)


@pytest.mark.parametrize("build", [files.arm_legacy, files.rpg_per_chirp, files.foreign])
def test_every_reader_takes_it_out(tmp_path, build):
    along, layout = ("t", files.LAYOUT) if build is files.foreign else ("time", None)
    path = files.rewrite(build(tmp_path / "a.nc"), heave_velocity=(along, HEAVE, UP))
    spectra = open_spectra(path, layout=layout)
    error = native(spectra).mean_velocity[:, 1:] - (files.VELOCITY - HEAVE[:, None])
    assert (abs(error) <= spectra.bin_widths[1:] / 2).all()


def test_both_channels_move_together(tmp_path):
    path = files.rpg_export(tmp_path / "a.nc", mode=1)
    found = native(open_spectra(files.rewrite(path, heave_velocity=("Time", HEAVE, UP))))
    np.testing.assert_allclose(found.ldr[:, 1:], files.LDR_DB, atol=0.05)


@pytest.mark.parametrize(
    "stated",
    [
        {"lat": ("time", TRACK), "lon": ("time", np.zeros(6))},
        {"lat": ("time", np.full(6, 30.0)), "lon": ("time", (TRACK + 329.998) % 360 - 180)},
        {"heave": ("time", HEAVE, {"units": "m"})},
        {"heave_velocity": ("faster", np.tile(HEAVE, 3), UP)},
        {"roll": ("time", 3 * HEAVE)},
        {"attributes": {"platform_type": "ship"}},
    ],
)
def test_a_radar_that_only_shows_that_it_moves_is_marked(tmp_path, stated):
    spectra = at_sea(tmp_path, **stated)
    assert marked(spectra.moving) == list(range(6)) and "The radar moves" in notes(spectra)
    np.testing.assert_allclose(native(spectra).mean_velocity[:, 0], 2 + HEAVE, atol=0.01)


def test_a_heave_without_a_sign_that_the_echo_does_not_follow_is_not_applied(tmp_path):
    spectra = at_sea(tmp_path, np.zeros(6), heave_velocity=("time", HEAVE))
    assert marked(spectra.moving) == list(range(6)) and "positive upward" in notes(spectra)
    np.testing.assert_allclose(native(spectra).mean_velocity, files.VELOCITY, atol=0.01)


def test_only_the_profiles_without_a_heave_are_marked(tmp_path):
    spectra = at_sea(tmp_path, heave_velocity=("time", np.where(HEAVE == 0.2, -9999, HEAVE), UP))
    assert marked(spectra.moving) == [2] and "missing in 1 profile." in notes(spectra)


@pytest.mark.parametrize(
    "stated",
    [
        {"lat": ("time", 30 + 1e-4 * HEAVE), "lon": ("time", 10 - 1e-4 * HEAVE)},
        {"lat": ("time", [30, 0, 0, 30, 30, 30]), "lon": ("time", [10, 0, 0, 10, 10, 10])},
        {"heave_velocity": ("time", np.zeros(6), UP), "roll": ("time", np.full(6, 0.4))},
        {"heave_velocity": ("time", np.full(6, -9999.0), UP)},
        {"attributes": {"platform_type": "fixed", "platform_is_mobile": "false"}},
    ],
)
def test_a_radar_on_land_is_left_alone(tmp_path, stated):
    spectra = at_sea(tmp_path, np.zeros(6), **stated)
    assert spectra.moving is None and "heave" not in notes(spectra)


@pytest.mark.parametrize(("pause_s", "moves"), [(0, True), (7200, False)])
def test_files_with_one_position_each_show_a_ship_under_way(tmp_path, pause_s, moves):
    for n in range(2):
        seconds = files.SECONDS + n * (60 + pause_s)
        files.rpg_lv0(tmp_path / f"{n}.LV0", latitude=50 + 0.005 * n, seconds=seconds)
    assert len(marked(open_spectra(tmp_path).moving)) == 12 * moves


@pytest.mark.parametrize("build", [files.arm_legacy, files.mrr_pro, files.foreign])
def test_a_beam_that_leans_is_marked_and_the_note_says_how_far(tmp_path, build):
    along, layout = ("t", files.LAYOUT) if build is files.foreign else ("time", None)
    path = files.rewrite(build(tmp_path / "a.nc"), elevation=(along, [90, 89.2, 86, 92, -9999, 90]))
    spectra = open_spectra(path, layout=layout)
    assert marked(spectra.off_zenith) == [2, 3] and "tilted up to 4° from" in notes(spectra)
    files.rewrite(path, elevation=(along, np.full(6, 89.5)))
    assert open_spectra(path, layout=layout).off_zenith is None
