import os

import pytest

from kazr_core import InputError
from kazr_core.system import cache
from kazr_core.system.cache import Cache

PICTURES = Cache("thumbnails")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("KAZR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_what_is_written_is_read_under_its_own_key_and_release(monkeypatch, caplog):
    PICTURES.write(("radar", 1), b"one")
    assert PICTURES.read(("radar", 1), bytes.upper) == b"ONE"
    assert PICTURES.read(("radar", 2), bytes) is None
    monkeypatch.setattr(cache, "VERSION", "99")
    monkeypatch.setattr(cache, "release_key", cache.release_key.__wrapped__)
    assert PICTURES.read(("radar", 1), bytes) is None
    assert not caplog.messages


def test_a_damaged_cache_is_a_miss_that_is_mentioned_once(caplog):
    PICTURES.write("key", b"content")
    for file in PICTURES.path.iterdir():
        file.write_bytes(b"?" * file.stat().st_size)
    assert [PICTURES.read("key", bytes) for _ in range(2)] == [None, None]
    (message,) = caplog.messages
    assert "You may delete that folder" in message


def test_one_changed_byte_in_an_entry_is_a_miss():
    PICTURES.write("key", os.urandom(100_000))  # so large that it gets a file of its own
    (file,) = PICTURES.path.rglob("*.val")
    content = bytearray(file.read_bytes())
    content[500] ^= 1
    file.write_bytes(content)
    assert PICTURES.read("key", bytes) is None


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_no_one_else_can_put_entries_there():
    PICTURES.path.mkdir(parents=True)
    PICTURES.path.chmod(0o777)
    PICTURES.write("key", b"content")
    assert PICTURES.path.stat().st_mode & 0o777 == 0o700


def test_work_goes_on_where_the_cache_cannot_be_made(folder, caplog):
    folder.write_text("a file in the way")
    PICTURES.write("key", b"content")
    assert PICTURES.read("key", bytes) is None
    (message,) = caplog.messages
    assert "KAZR_CACHE" in message


def test_damaged_files_are_made_again_elsewhere_and_do_not_stay():
    def work(folder):
        file = folder / "hour"
        if not file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            file.write_text("sound")
        if file.read_text() != "sound":
            raise InputError("it is damaged.")
        return file

    demo = Cache("demo", made_by="system")
    kept = demo.use(work)
    assert kept.parent == demo.path
    kept.write_text("damaged")
    assert demo.use(work).read_text() == "sound"
    assert not kept.exists()


def test_the_least_used_goes_first_and_other_things_stay(folder, monkeypatch):
    names = ["demo-000000000000", "demo-111111111111", "samples", "demo-of-my-own"]
    for age, name in enumerate(names):
        (folder / name).mkdir(parents=True)
        (folder / name / "file").write_bytes(bytes(600_000))
        os.utime(folder / name, (1000 - age, 1000 - age))
    monkeypatch.setenv("KAZR_CACHE_GB", "1e-3")
    PICTURES.write("key", b"new")
    assert [(folder / name / "file").exists() for name in names] == [True, False, True, True]
    assert PICTURES.read("key", bytes) == b"new"
