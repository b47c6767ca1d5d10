import os

import numpy as np
import pytest

from kazr_core.io.series import archive
from kazr_core.io.series.archive import scan
from tests.core.io import files


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "cache_folder", lambda: tmp_path / "cache")
    folder = tmp_path / "archive"
    (folder / "march").mkdir(parents=True)
    for mode, hour in (("ge", 0), ("ge", 13), ("md", 0)):
        name = f"olikazrspeccmask{mode}copolM1.a0.20200301.{hour:02d}0000.nc"
        files.arm_legacy(folder / "march" / name, start=files.UNIX_START + 3600 * hour)
    (folder / "broken.nc").touch()
    (folder / "README.md").write_text("Notes")
    return folder


def test_radars_modes_hours_and_failures(tree):
    found = scan([tree])
    assert {stream.name: list(map(str, stream.hours())) for stream in found.streams} == {
        "olikazrspeccmaskgecopolm1": ["2020-03-01T12", "2020-03-02T01"],
        "olikazrspeccmaskmdcopolm1": ["2020-03-01T12"],
    }
    assert {f.path.name: f.harmless for f in found.failures} == {
        "broken.nc": False,
        "README.md": True,
    }


def test_a_second_scan_opens_only_what_changed(tree, monkeypatch):
    first = scan([tree])
    changed = first.streams[0].paths[0]
    os.utime(changed, (1, 1))
    opened, read_headers = [], archive.read_headers
    monkeypatch.setattr(
        archive,
        "read_headers",
        lambda p, *more: (opened.append(p.name), read_headers(p, *more))[1],
    )
    second = scan([tree])
    assert set(opened) == {changed.name}
    assert [s.paths for s in second.streams] == [s.paths for s in first.streams]


def test_a_long_file_is_read_an_hour_at_a_time(tmp_path):
    (stream,) = scan([files.arm_legacy(tmp_path / "a.nc", start=files.UNIX_START - 20)]).streams
    early, late = (stream.read_hour(hour) for hour in stream.hours())
    assert (len(early.sections[0].rows), len(late.sections[0].rows)) == (16, 32)
    assert late.time[0] == np.datetime64(files.START)


def test_confined_scans_refuse_links_that_lead_out(tree, tmp_path):
    (tmp_path / "private").mkdir()
    (tree / "file.znc").symlink_to(files.mira(tmp_path / "private" / "secret.znc"))
    (tree / "folder").symlink_to(tmp_path / "private")
    found = scan([tree], confined=True)
    assert not any("MIRA" in stream.name for stream in found.streams)
    refused = {f.path.name for f in found.failures if "outside the served paths" in str(f.error)}
    assert refused == {"file.znc", "folder"}
    assert any("MIRA" in stream.name for stream in scan([tree]).streams)
