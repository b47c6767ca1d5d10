"""Which files belong together, and what it costs to find out."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kazr_core import InputError, open_spectra, process
from kazr_core.io.series import archive
from kazr_core.io.series.archive import scan
from kazr_core.io.series.instruments import tell_apart
from kazr_core.io.series.stream import Span
from kazr_core.spectra import Position
from tests.core.io import files

SECOND = np.timedelta64(1, "s")


@pytest.mark.parametrize("other", [{"owner": "site B"}, {"latitude": 50.001}])
def test_two_rpg_radars_get_their_own_keys(tmp_path, other):
    one = files.rpg_lv0(tmp_path / "a.LV0", latitude=50)
    (alone,) = scan([one]).streams
    assert alone.key == "RPG-94-GHz.a7fb85"  # as in release 1

    files.rpg_lv0(tmp_path / "b.LV0", **({"latitude": 50} | other), seconds=files.SECONDS + 5)
    first, second = scan([tmp_path]).streams
    assert [stream.read().time.size for stream in (first, second)] == [6, 6]
    assert len({alone.key, first.key, second.key}) == 3 and first.name != second.name
    assert alone.key in first.aliases

    files.rpg_lv0(tmp_path / "c.LV0", latitude=50, seconds=files.SECONDS + 3600)
    files.rpg_lv0(tmp_path / "d.LV0", **({"latitude": 50} | other), seconds=files.SECONDS - 3600)
    later = {s.key: [path.stem for path in s.paths] for s in scan([tmp_path]).streams}
    assert later == {first.key: ["a", "c"], second.key: ["d", "b"]}


@pytest.mark.parametrize(
    ("build", "attribute", "values"),
    [
        (files.arm_legacy, "serial_number", "12"),
        (files.mira, "hrd", ["POL: 1\nSN:fzk\n", "POL: 1\nSN:lim\n"]),
        (files.mira, "institution", "AB"),
        (files.mrr_pro, "instrument_name", ["METEK Serial Number: 1", "METEK Serial Number: 2"]),
        (files.rpg_per_chirp, "location", "AB"),
        (files.foreign, "site_name", "AB"),
    ],
)
def test_every_format_is_told_apart_by_what_it_states(tmp_path, build, attribute, values):
    for number, value in enumerate(values):
        files.rewrite(build(tmp_path / f"{number}.nc"), attributes={attribute: value})
    with pytest.raises(InputError, match="The radar, the gates"):
        open_spectra(tmp_path, layout=files.LAYOUT if build is files.foreign else None)


def test_two_mrr2s_in_one_file(tmp_path):
    lines = files.mrr2_lines()
    path = files.mrr2(tmp_path / "a.raw", lines + [x.replace("DSN 42", "DSN 43") for x in lines])
    assert [stream.name for stream in scan([path]).streams] == ["MRR-2 42", "MRR-2 43"]


@pytest.mark.parametrize(
    ("degrees_an_hour", "instruments"), [(0.0002, 1), (0.2, 1), (5, 4)], ids=["GPS", "ship", "far"]
)
def test_a_radar_may_move_as_a_ship_does(tmp_path, degrees_an_hour, instruments):
    (header,) = scan([files.mira(tmp_path / "a.znc")]).streams[0].headers
    headers = [
        replace(
            header,
            position=Position(10 + hour * degrees_an_hour, 179.9),
            first=f"2020-03-01T0{hour}:00",
            last=f"2020-03-01T0{hour + 1}:00:01",
        )
        for hour in range(4)
    ]
    assert len({each.label for each in tell_apart(headers)}) == instruments


def unnamed(path, later_s=0, faster_bins=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    files.arm_legacy(path, start=files.UNIX_START + later_s)
    return files.rewrite(path, spectra=lambda v: np.roll(v, -faster_bins, axis=1))


def names_by_stream(folder):
    streams = scan([folder]).streams
    assert len({each.key for each in streams}) == len({each.name for each in streams})
    return sorted([str(p.relative_to(folder)) for p in each.paths] for each in streams)


@pytest.mark.parametrize("later_s", [0, 1, 5, 20])
def test_two_unnamed_radars_are_never_averaged_together(tmp_path, later_s):
    unnamed(tmp_path / "a.nc"), unnamed(tmp_path / "b.nc", later_s, faster_bins=32)
    with pytest.raises(InputError, match=r"files a\.nc.*files b\.nc"):
        open_spectra(tmp_path)
    read = [stream.read() for stream in scan([tmp_path]).streams]
    velocities = [float(process(each).mean_velocity[:, 1:].mean()) for each in read]
    assert velocities == pytest.approx([2, 3.5], abs=0.02)
    assert all("different spectra for the same time" in " ".join(s.origin.notes) for s in read)


@pytest.mark.parametrize(
    "names",
    [("roof_{}.nc", "field_{}.nc"), ("a/{}.nc", "b/{}.nc"), ("mrr81_{}.nc", "mrr91_{}.nc")],
)
def test_each_of_their_files_goes_with_those_named_like_it(tmp_path, names):
    for minute, skews in enumerate([(0, 1), (3, 1), (0, 2)]):
        for bins, name, skew_s in zip((0, 32), names, skews, strict=True):
            unnamed(tmp_path / name.format(minute), 60 * minute + skew_s, bins)
    expected = sorted([str(Path(name.format(minute))) for minute in range(3)] for name in names)
    assert names_by_stream(tmp_path) == expected


def test_one_clock_that_was_wrong_leaves_the_radar_its_key(tmp_path):
    paths = [unnamed(tmp_path / f"{n}.nc", later_s) for n, later_s in enumerate([0, 60, 65])]
    assert names_by_stream(tmp_path) == [["0.nc", "1.nc"], ["2.nc"]]
    assert scan([tmp_path]).streams[0].key == scan(paths[:1]).streams[0].key


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"spectra": lambda v: v.round(2) + 1.5},
        {"time_offset": ("time", files.SECONDS + 45)},
        {"time_offset": ("time", 21 + files.SECONDS / 10)},
    ],
    ids=["copy", "packed and calibrated again", "clock set back", "fills a gap"],
)
def test_what_is_still_one_series(tmp_path, changes):
    files.rewrite(unnamed(tmp_path / "a.nc"), tmp_path / "b.nc", **changes)
    assert names_by_stream(tmp_path) == [["a.nc", "b.nc"]]


@pytest.mark.parametrize(("interval", "window"), [(2, 15), (4, 15), (7, 15), (20, 60), (600, 1800)])
def test_slow_radars_start_from_a_window_that_fits(tmp_path, interval, window):
    path = files.rewrite(
        files.arm_legacy(tmp_path / "a.nc"), time_offset=lambda v: v * interval / 10
    )
    spectra = open_spectra(path)
    assert spectra.settings.average_s == window
    assert process(spectra, product="averaged").reflectivity.count() >= 8


def test_an_hour_s_window_ignores_other_hours_and_spans_files_of_one_profile(tmp_path):
    for hour, stretch in enumerate([0.2, 2, 2]):
        path = files.arm_legacy(tmp_path / f"{hour}.nc", start=files.UNIX_START + 3600 * hour)
        files.rewrite(path, time_offset=("time", files.SECONDS * stretch))
    (stream,) = scan([tmp_path]).streams
    assert [stream.read_hour(hour).settings.average_s for hour in stream.hours()] == [15, 60, 60]
    assert [stream.settings_for([hour]).average_s for hour in stream.hours()] == [15, 60, 60]
    assert open_spectra(tmp_path, end="2020-03-01T13").settings.average_s == 15
    together = stream.settings_for(stream.hours())
    assert together.average_s == open_spectra(tmp_path).settings.average_s == 60
    assert [stream.profile_count(hour) for hour in stream.hours()] == [6, 6, 6]

    for number, path in enumerate(stream.paths):
        offsets = ("time", np.append(30.0 * number - 3600 * number, np.full(5, np.nan)))
        files.rewrite(path, time_offset=offsets)
    stream = scan([tmp_path]).streams[0]
    assert stream.settings_for(stream.hours()).average_s == 120


def test_spans_across_hours_and_files(tmp_path):
    for number in range(3):
        files.arm_legacy(tmp_path / f"{number}.nc", start=files.UNIX_START - 30 + 3600 * number)
    (stream,) = scan([tmp_path]).streams
    whole = stream.read()
    found = stream.read(Span(whole.time[2], whole.time[8]), Span(whole.time[-2]))
    np.testing.assert_array_equal(found.time, whole.time[[2, 3, 4, 5, 6, 7, 16, 17]])
    files.assert_same_pixels(found, whole, 64)


def test_a_rescan_opens_only_what_changed(tmp_path, monkeypatch):
    paths = [files.mira(tmp_path / "a.znc"), files.arm_legacy(tmp_path / "b.nc")]
    (tmp_path / "c.nc").write_bytes(b"junk")
    first, opened, members_of = scan([tmp_path]), [], archive.members_of
    monkeypatch.setattr(archive, "members_of", lambda p: (opened.append(p), members_of(p))[1])
    assert scan([tmp_path], previous=first) is first
    os.utime(paths[0], (1, 1))
    second = scan([tmp_path], previous=first)
    assert opened == paths[:1] and len(second.failures) == 1
    assert second.streams[0].stamps != first.streams[0].stamps
    paths[1].unlink()
    assert len(scan([tmp_path], previous=second).streams) == 1


def test_the_work_grows_as_the_number_of_files_does(tmp_path):
    """Counted in calls, which do not depend on the machine's load."""

    def calls(n_files):
        folder = tmp_path / str(n_files)
        folder.mkdir()
        paths = [folder / f"{number}.txt" for number in range(n_files)]
        for path in paths:
            path.write_text("notes")
        count = 0

        def tally(*_):
            nonlocal count
            count += 1

        sys.setprofile(tally)
        try:
            scan(paths, confined=True)
        finally:
            sys.setprofile(None)
        return count

    assert calls(200) < 11 * calls(20)


def test_the_number_of_averages_is_estimated_for_each_hour_by_every_route(tmp_path):
    stated = np.repeat([2, 60], 12)
    noise = np.random.default_rng(5).gamma(stated[:, None, None], size=(24, 8, 200))
    path = files.rewrite(
        files.foreign(tmp_path / "a.nc"),
        t=("t", np.arange(-12.0, 12), {"units": "seconds since 2020-03-01 12:00"}),
        power=("t z line", 10 * np.log10(noise)),
    )
    whole = open_spectra(path, layout=files.LAYOUT)
    np.testing.assert_allclose(whole.n_averages[:, 0], stated, rtol=0.15)
    for hour in whole.by_hour():
        alone = open_spectra(path, hour.time[0], hour.time[-1] + SECOND, layout=files.LAYOUT)
        np.testing.assert_array_equal(alone.n_averages, hour.n_averages)
        files.assert_same_pixels(alone, hour)
