"""What lies in real folders: stray files, archives, stores, and files that are in use."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import tempfile
import zipfile

import pytest

from kazr_core import InputError, open_spectra
from kazr_core.io.file.unpack import forget_unpacked
from kazr_core.io.series.archive import scan
from tests.core.io import files

STRAYS = {
    "Thumbs.db": b"\xd0\xcf\x11\xe0" + bytes(500),
    "MD5SUMS": b"d41d8cd98f00b204e9800998ecf8427e  a.nc\n",
    "a.nc.sha256": b"e3b0c442\n",
    "look.ipynb": b"{}",
    "fetch.sh": b"#!/bin/sh\n",
    "index.html": b"<html></html>",
    "DONE": b"",
}


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in members.items():
                zipped.writestr(name, content)
        return path
    with tarfile.open(path, "w:" + path.suffix[1:].removesuffix("tar")) as tar:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return path


def test_strays_are_only_mentioned_unless_named_like_data(tmp_path):
    files.mira(tmp_path / "a.znc")
    for name, content in STRAYS.items():
        (tmp_path / name).write_bytes(content)
    pack(tmp_path / "scripts.zip", STRAYS)
    assert "Passed over files that hold no spectra: DONE" in open_spectra(tmp_path).origin.notes[-1]
    assert {f.path.name for f in scan([tmp_path]).failures} == {*STRAYS, "scripts.zip"}
    with pytest.raises(InputError, match="format is unknown"):
        open_spectra(tmp_path / "Thumbs.db")
    (tmp_path / "b.znc.gz").write_bytes(bytes(900))
    with pytest.raises(InputError, match=r"b\.znc\.gz"):
        open_spectra(tmp_path)


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
@pytest.mark.parametrize("build", [files.arm_legacy, files.mrr2, files.rpg_lv0])
def test_other_compressions(tmp_path, build, compress):
    plain = build(tmp_path / "a")
    (tmp_path / "b").write_bytes(packed := compress(plain.read_bytes()))
    files.assert_same_pixels(open_spectra(tmp_path / "b"), open_spectra(plain))
    (tmp_path / "c").write_bytes(packed[:-99])
    with pytest.raises(InputError, match="cut short"):
        open_spectra(tmp_path / "c")


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tar.gz", "a.tar.bz2"])
def test_an_archive_is_read_as_its_files_and_nothing_leaves_it(tmp_path, name, monkeypatch):
    (tmp_path / "deep" / "temp").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "deep" / "temp"))
    plain = [
        files.arm_legacy(tmp_path / f"olikazrgeM1.a0.{i}.nc", start=files.UNIX_START + 3600 * i)
        for i in range(2)
    ]
    members = {
        f"../../{plain[0].name}": plain[0].read_bytes(),
        f"{tmp_path}/out/{plain[1].name}.gz": gzip.compress(plain[1].read_bytes()),
    }
    path = pack(tmp_path / name, members | STRAYS)
    found = open_spectra(path)
    files.assert_same_pixels(found, open_spectra(plain))
    assert found.origin.radar == "olikazrgem1"
    assert {each.name for each in tmp_path.iterdir()} == {name, "deep", *(p.name for p in plain)}
    assert [each.name for each in (tmp_path / "deep").iterdir()] == ["temp"]


def test_a_bad_member_is_named_and_costs_only_itself(tmp_path):
    content = files.arm_legacy(tmp_path / "a.nc").read_bytes()
    inner = pack(tmp_path / "inner.zip", {"a.nc": content}).read_bytes()
    found = scan(
        [pack(tmp_path / "a.tar", {"a.nc": content, "b.nc": content[:-9], "c.zip": inner})]
    )
    cut, nested = (str(failure.error) for failure in found.failures if not failure.harmless)
    assert "a.tar, b.nc: the file is cut short" in cut and "within an archive" in nested
    assert found.streams[0].read().count == 48


def test_unpacked_copies_can_be_forgotten(tmp_path, monkeypatch):
    path = pack(tmp_path / "a.tar.gz", {"a.raw": files.mrr2(tmp_path / "a.raw").read_bytes()})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    open_spectra(path)
    assert list(tmp_path.glob("kazr-*"))
    forget_unpacked()
    assert not list(tmp_path.glob("kazr-*"))


def test_links_in_a_tar_are_not_followed(tmp_path):
    link = tarfile.TarInfo("a.nc")
    link.type, link.linkname = tarfile.SYMTYPE, str(files.mira(tmp_path / "private.znc"))
    with tarfile.open(tmp_path / "a.tar", "w") as tar:
        tar.addfile(link)
    with pytest.raises(InputError, match="holds no files"):
        open_spectra(tmp_path / "a.tar")


@pytest.mark.parametrize("given", ["in.zarr", ".", "in.zip"])
def test_zarr_is_named(tmp_path, given):
    (tmp_path / "in.zarr" / "range").mkdir(parents=True)
    (tmp_path / "in.zarr" / ".zgroup").write_text("{}")
    (tmp_path / "in.zarr" / "range" / "0").write_bytes(bytes(48))
    pack(tmp_path / "in.zip", {".zgroup": b"{}", "range/0": bytes(48)})
    with pytest.raises(InputError, match=r"Zarr store.*open_spectra\(DataArray"):
        open_spectra(tmp_path / given)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses the file itself")
def test_a_file_that_a_writer_holds_is_not_damaged_and_is_tried_again(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = files.mira(tmp_path / "a.znc")
    hold = "import sys, netCDF4\nwith netCDF4.Dataset(sys.argv[1], 'r+'): input('held\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as writer:
        writer.stdout.readline()
        held = scan([tmp_path])
        assert scan([tmp_path], previous=held) is held
        writer.communicate(b"\n")
    (failure,) = held.failures
    assert "another program has it open" in str(failure.error) and not failure.harmless
    assert scan([tmp_path], previous=held).streams
