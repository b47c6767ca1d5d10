import numpy as np
import pydantic
import pytest

from kazr_core import Settings, SettingsError
from tests.helpers import DATA, RAIN

TEXT = "# Oliktok – größer\nvalley_db = 4.5\nmin_bins = 7\ndealias = false\n"
MEANT = Settings(valley_db=4.5, min_bins=7, dealias=False)


def test_settings_are_frozen():
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        Settings().valley_db = 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"valey_db": 5}, "'valey_db'. Did you mean valley_db?"),
        ({"MIN_BINS": 5}, "Did you mean min_bins?"),
        ({"valley_db": -1}, "valley_db must be a number from 0.1 to 100 dB, not -1"),
        ({"valley_db": float("nan")}, "valley_db must be"),
        ({"valley_db": "4,5"}, "valley_db must be"),
        ({"valley_db": True}, "valley_db must be"),
        ({"min_bins": 4.5}, "min_bins must be a whole number from 1 to 128"),
        ({"clutter_bins": 4}, "clutter_bins must be an odd whole number"),
        ({"declutter": "perhaps"}, "declutter must be true or false"),
    ],
)
def test_a_mistake_is_named_with_what_is_allowed(values, message):
    with pytest.raises(SettingsError) as caught:
        Settings().replace(**values)
    assert message in str(caught.value)


def test_numpy_numbers_are_numbers():
    assert Settings(min_bins=np.int64(7), valley_db=np.float32(4.5), dealias=np.False_) == MEANT


@pytest.mark.parametrize(
    "settings", [Settings(), Settings.preset("robust").replace(n_averages=7.5)]
)
def test_round_trip_through_a_file(settings, tmp_path):
    settings.save(tmp_path / "s.toml")
    assert Settings.load(tmp_path / "s.toml") == settings


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_files_as_any_editor_saves_them(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert Settings.load(tmp_path / "s.toml") == MEANT


def test_text_pasted_from_a_web_page():
    assert Settings.from_toml(TEXT.replace(" ", "\N{NO-BREAK SPACE}")) == MEANT


def test_a_file_overrides_only_what_it_names():
    assert Settings.from_toml(TEXT, Settings(average_s=60)) == MEANT.replace(average_s=60)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"valley_db = 4,5", r"s\.toml is not valid TOML.*line 1"),
        (b"[peaks]\nvalley_db = 4", r"s\.toml.*top-level keys"),
        (b"format_version = 2", "format_version 2"),
        (b"\r\n", "is empty"),
        (RAIN.read_bytes(), "records no settings"),
    ],
    ids=["comma", "table", "newer", "empty", "spectra"],
)
def test_a_file_that_cannot_be_used_is_named(tmp_path, content, message):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(SettingsError, match=message):
        Settings.load(tmp_path / "s.toml")


@pytest.mark.parametrize("name", ["settings.toml", "output.nc"])
def test_files_of_format_version_1_still_open(name):
    written = Settings.preset("robust").replace(valley_db=4.5, n_averages=12, max_peaks=2)
    assert Settings.load(DATA / "version1" / name) == written
