"""What real instruments do: they scan, saturate, reset their clocks and reword their headers."""

import numpy as np
import pytest

from kazr_core import InputError, open_spectra
from kazr_core.io.series.archive import scan
from tests.core.io import files

NETCDF = [files.arm_legacy, files.mira, files.mrr_pro, files.rpg_per_chirp, files.foreign]


def opened(path, build=None):
    return open_spectra(path, layout=files.LAYOUT if build is files.foreign else None)


def notes(spectra):
    return " ".join(spectra.origin.notes)


@pytest.mark.parametrize("build", NETCDF)
def test_every_reader_keeps_only_the_zenith_however_rare(tmp_path, build):
    path, along = build(tmp_path / "a.nc"), "t" if build is files.foreign else "time"
    name = "elv" if build is files.mira else "elevation"
    spectra = opened(files.rewrite(path, **{name: (along, [5.0, 20, 40, 60, 90, 120])}), build)
    assert list(spectra.time) == [files.TIMES[4]] and "Skipped 5 profiles" in notes(spectra)
    with pytest.raises(InputError, match=r"a\.nc: the radar does not point up \(elevation -90°"):
        opened(files.rewrite(path, **{name: (along, np.full(6, -90.0))}), build)


@pytest.mark.parametrize(
    ("stated", "points_up"),
    [
        ({"zenith_angle": ("", 0.0)}, True),
        ({"zenith_angle": ("", 30.0)}, False),
        ({"elevation": ("", np.pi / 2, {"units": "radians"})}, True),
        ({"elevation": ("", 30.0, {"units": "degrees"})}, False),
        ({"elevation": ("t", np.full(6, 30.0), {"units": "m"})}, True),
        ({"elevation": ("", 30.0)}, True),
        ({"attributes": {"elevation_angle": 45}}, False),
    ],
)
def test_angles_are_told_from_heights_and_a_layout_has_the_last_word(tmp_path, stated, points_up):
    path = files.rewrite(files.foreign(tmp_path / "a.nc"), **stated)
    assert open_spectra(path, layout=files.LAYOUT | {"elevation": 90}).time.size == 6
    if points_up:
        assert opened(path, files.foreign).time.size == 6
    else:
        with pytest.raises(InputError, match="does not point up"):
            opened(path, files.foreign)


def test_a_scan_among_other_files_is_only_mentioned(tmp_path):
    paths = [files.mira(tmp_path / "a.znc"), files.mira(tmp_path / "b.ppi.znc", 3)]
    for given in (tmp_path, paths):
        assert "b.ppi.znc: the radar does not point up" in notes(open_spectra(given))


@pytest.mark.parametrize(
    ("seconds", "note"),
    [
        ([0, 10, 20, 9, 19, 29], "runs backward by 11 s after 2020-03-01 12:00:20"),
        ([0, 2, 4, 95, 97, 99], "jumps ahead by 91 s after 2020-03-01 12:00:04"),
        ([0, 2, 4, 2e5, 2e5 + 2, 2e5 + 4], "3 of its profiles"),
    ],
)
def test_a_clock_that_is_set_is_mentioned(tmp_path, seconds, note):
    path = files.rpg_lv0(tmp_path / "a.LV0", seconds=np.array(seconds))
    assert note in notes(open_spectra(path))


def test_a_new_rate_or_one_missing_profile_is_no_jump(tmp_path):
    path = files.rpg_lv0(tmp_path / "a.LV0", seconds=np.array([0, 2, 42, 122, 162, 202]))
    assert "clock" not in notes(open_spectra(path))


def test_a_clock_that_is_set_back_between_files_is_mentioned(tmp_path):
    for number, later_s in enumerate((0, 45)):
        files.rpg_lv0(tmp_path / f"{number}.LV0", seconds=files.SECONDS + later_s)
    assert "Check the radar's clock" in notes(open_spectra(tmp_path))


def test_an_mrr2_may_write_midnight_as_24_00_00(tmp_path):
    lines = files.mrr2_lines(start=files.START.replace(hour=23, minute=59, second=30))
    lines = [line.replace("200302000000", "200301240000") for line in lines]
    spectra = open_spectra(files.mrr2(tmp_path / "a.raw", lines))
    assert spectra.time.size == 6 and spectra.time[3] == np.datetime64("2020-03-02")


LOWEST_TWO = np.tile(np.arange(8) < 2, (6, 1))
THIRD_PROFILE = np.tile(np.arange(6)[:, None] == 2, 8)


@pytest.mark.parametrize(
    ("build", "flag", "expected"),
    [
        (files.mira, {"Saturatedco": ("time range", LOWEST_TWO.astype("i1"))}, LOWEST_TWO),
        (files.foreign, {"saturated": ("t z", LOWEST_TWO[:, ::-1].astype("i1"))}, LOWEST_TWO),
        (files.rpg2nc, {"quality_flag": ("time", [0, 2, 3, 4, 0, 0])}, THIRD_PROFILE),
        (files.rpg_export, {"QualFlag": ("Time", [0, 2, 1, 4, 0, 0])}, THIRD_PROFILE),
    ],
)
def test_the_instrument_s_saturation_flags(tmp_path, build, flag, expected):
    spectra = opened(files.rewrite(build(tmp_path / "a.nc"), **flag), build)
    np.testing.assert_array_equal(spectra.saturated, expected)
    assert "saturated" in notes(spectra)


@pytest.mark.parametrize("rain", [False, True])
def test_a_flag_for_a_whole_profile_marks_only_echo_that_can_saturate(tmp_path, rain):
    gain = np.where(rain & (np.arange(5) < 2), 10, 1e-4)[:, None]
    path = files.rewrite(
        files.rpg_export(tmp_path / "a.nc"),
        QualFlag=("Time", np.ones(6)),
        C1VSpec=lambda v: np.where(v > 0, v * gain, v),
        C2VSpec=lambda v: np.full_like(v, -999),
    )
    spectra = open_spectra(path)
    np.testing.assert_array_equal(spectra.saturated, LOWEST_TWO & rain)
    assert ("saturated" in notes(spectra)) == rain


def test_a_file_without_flags_joins_one_that_has_them(tmp_path):
    files.rewrite(
        files.mira(tmp_path / "a.znc"),
        tmp_path / "b.znc",
        time=lambda v: v + 60,
        Saturatedco=("time range", LOWEST_TWO.astype("i1")),
    )
    assert open_spectra(tmp_path / "a.znc").saturated is None
    saturated = open_spectra(tmp_path).saturated
    assert saturated.dtype == bool and (saturated[:6].sum(), saturated[6:].sum()) == (0, 12)


def in_a_row(folder, odd=2, **changes):
    """Four files, of which the one numbered `odd` has these changes."""
    for number in range(4):
        path = files.arm_legacy(folder / f"{number}.nc", start=files.UNIX_START + 1200 * number)
        usual = {"lat": ("", 50.0), "lon": ("", 10.0), "attributes": {"facility_id": "M1: Old"}}
        files.rewrite(path, **(usual | changes if number == odd else usual))
    return scan([folder]).streams


@pytest.mark.parametrize(
    "changes",
    [
        {"range": lambda v: v + 0.06},
        {"velocity_bins": lambda v: v * (1 + 9e-5)},
        {"attributes": {"facility_id": "M1: Oliktok Point, AMF 3"}},
        {"attributes": {"facility_id": "m1", "institution": "ARM"}},
        *({"lat": ("", -3.2), "odd": odd} for odd in range(4)),
    ],
)
def test_small_differences_make_no_second_radar(tmp_path, changes):
    (stream,) = in_a_row(tmp_path, **changes)
    assert stream.key == scan([tmp_path / "0.nc"]).streams[0].key
    assert all(scan([path]).streams[0].key in stream.aliases for path in stream.paths)
    assert stream.read().time.size == 24
    assert {stream.read_hour(h).origin.position.latitude for h in stream.hours()} == {50}
    assert ("position" in notes(stream.read())) == ("lat" in changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"range": lambda v: v + 1},
        {"velocity_bins": lambda v: v * 1.01},
        {"attributes": {"facility_id": "M2: Old"}},
    ],
)
def test_real_differences_do(tmp_path, changes):
    assert len(in_a_row(tmp_path, **changes)) == 2


def test_the_position_is_the_typical_one(tmp_path):
    (stream,) = in_a_row(tmp_path, lat=("", 50.002), odd=0)
    assert stream.read().origin.position.latitude == 50
