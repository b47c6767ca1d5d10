"""What the owner opens: browsing, layouts as they are typed, and whose radars they are."""

import gzip
import os
import tempfile

import netCDF4
import numpy as np
import pytest

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.catalogue.disk import look_at
from kazr_app.catalogue.selection import Selection
from kazr_app.page.opening.draft import Draft, against_height, as_text, some_profiles
from kazr_app.page.opening.look import printable
from kazr_core import InputError, open_spectra
from kazr_core.io.formats.detect import UnknownLayoutError
from kazr_core.io.formats.layout import Layout
from tests.core.io import files
from tests.helpers import MIXED

LAYOUT = Layout(**files.LAYOUT)


def test_radars_with_different_layouts_are_open_together_and_for_one_visitor(tmp_path):
    shared, path = Catalogue([MIXED]), files.foreign(tmp_path / "a.nc")
    own, other = shared.for_owner(1), shared.for_owner(1)
    with pytest.raises(UnknownLayoutError):
        own.open(Selection((tmp_path,)))
    layouts = (LAYOUT, LAYOUT.replace(positive="down"), LAYOUT)
    places = [own.open_readable(Selection((path,), layout)) for layout in layouts]
    own.open(Selection((MIXED,)))
    assert (len(own.radars), len(other.radars), len(shared.radars)) == (5, 2, 2)
    zeros = [own.loaded.pipeline(*place).spectra.sections[0].axis.zero for place in places]
    assert zeros == pytest.approx([69, 130, 69])
    assert places[0][0].layout_name == "a.layout.toml"
    assert own.loaded.pipeline(*own.first_readable(own.first_choices)) is shared.loaded.pipeline(
        *shared.first_readable(shared.first_choices)
    )


def test_a_folder_opens_although_its_first_file_is_blank(tmp_path, monkeypatch):
    monkeypatch.setattr("kazr_core.io.series.archive._FEW_FILES", 0)
    monkeypatch.setattr("kazr_app.catalogue.catalogue._FIRST_STEP_S", -1)
    blank, _ = files.write_hours(tmp_path, [0, 1])
    with netCDF4.Dataset(blank, "a") as file:
        file["spectra"][:] = np.ma.masked
    assert Catalogue().open_readable(Selection((tmp_path,)))[1] == np.datetime64("2016-06-19T13")


def test_leaving_removes_the_uploads_and_keeps_what_is_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    own = Catalogue().for_owner(1)
    own.uploads.append("a", "up.cdf.gz", 0, gzip.compress(MIXED.read_bytes(), 1), 0)
    (upload,) = own.uploads.files("a")
    assert own.open(Selection((upload,), drop="a"))[0].temporary
    (kept,) = own.open(Selection((MIXED,)))
    own.leave()
    assert list(own.radars) == ["demo", kept.key] and MIXED.exists() and not any(tmp_path.iterdir())
    assert own.uploads.room_bytes == 10**9


def test_a_folder_is_listed_with_patterns_and_names_of_any_kind(tmp_path):
    odd = os.fsdecode(b"<\xff>.nc")
    for name in ("b.nc", "A.nc", "c.txt", ".hidden", odd):
        (tmp_path / name).write_text("x")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "day[1]").mkdir()
    listing = look_at(tmp_path / "day[1]" / "..")
    assert [path.name for path in listing.sizes] == ["day[1]", odd, "A.nc", "b.nc", "c.txt", "loop"]
    assert printable(odd) == "&lt;?&gt;.nc"
    assert len(look_at(tmp_path / "*.nc").files) == 3
    assert look_at(tmp_path / "day[1]").pattern == ""
    assert look_at(tmp_path / "b.nc") == tmp_path / "b.nc"
    for wrong in ("absent", "nul\0"):
        with pytest.raises(InputError):
            look_at(tmp_path / wrong)


def test_what_the_form_shows_can_be_typed_back():
    layout = LAYOUT.replace(
        spectra=["a", "b"], radar="35", select={"c": 1}, start_time=files.START, periodic=False
    )
    draft = Draft()
    for key, value in layout:
        draft = draft.typed(key, as_text(value))
    assert Layout(**draft.values) == layout
    assert Layout(**draft.typed("periodic", " ").values).periodic is None
    assert (draft.options("periodic"), draft.options("range")) == ([True, False, None], [])


def test_the_picture_puts_the_weather_where_the_layout_says(tmp_path):
    def peak_velocities(spectra):
        decibels, (low, high), _ = against_height(spectra, 0)
        above_clutter = np.nanargmax(decibels[len(decibels) // 4 :], axis=1)
        return low + (above_clutter + 0.5) * (high - low) / decibels.shape[1]

    path = files.foreign(tmp_path / "a.nc")
    for positive, sign in (("up", 1), ("down", -1)):
        spectra = some_profiles(path, LAYOUT.replace(positive=positive))
        assert peak_velocities(spectra) == pytest.approx(sign * files.VELOCITY, abs=0.03)
    chirps = open_spectra(files.rpg_per_chirp(tmp_path / "b.nc"))
    assert peak_velocities(chirps) == pytest.approx(files.VELOCITY, abs=0.1)
