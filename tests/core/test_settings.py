import pickle

import numpy as np
import pydantic
import pytest

from kazr_core import Settings, SettingsError
from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.setting_labels import change_in_words, describe, why_unused
from kazr_core.settings import STARTING_SETTINGS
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
        (b"format_version = 5", "format_version 5"),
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
def test_files_of_format_version_1_mean_what_they_meant_on_any_radar(name):
    robust_then = Settings(
        remove_spikes=True, skip_narrow_runs=True, significance=5, ignore_dips=True, prior_gates=5
    )
    written = robust_then.replace(valley_db=4.5, n_averages=12, max_peaks=2)
    for base in (None, Settings.preset("robust")):
        assert Settings.load(DATA / "version1" / name, base) == written


def test_a_preset_does_not_undo_what_a_radar_starts_from():
    own = Settings(significance=3.5, prior_gates=3)
    assert Settings.preset("robust", own) == Settings.preset("robust").replace(
        significance=3.5, prior_gates=3
    )
    assert Settings.preset("williams2018", own).significance == 0


@pytest.mark.parametrize("kind", STARTING_SETTINGS)
def test_every_radar_starts_from_our_method_and_can_go_back_to_the_papers(kind):
    start = starting_settings(kind)
    assert start.detect_weak_echo and start.unfold_whole_profile and not start.sideband_db
    assert Settings.preset("williams2018", start) == starting_settings(kind, paper=True)
    assert Settings.preset("williams2018", starting_settings("arm")) == Settings()


@pytest.mark.parametrize("kind", ["arm", "rpg"])
def test_the_papers_preset_keeps_a_value_that_was_set_even_if_a_radar_starts_from_it(kind):
    own = pickle.loads(pickle.dumps(starting_settings(kind).replace(valley_db=2.5)))
    assert Settings.preset("williams2018", own) == Settings(valley_db=2.5)


def test_a_day_with_several_settings_says_so():
    with pytest.raises(SettingsError, match=r"different settings \(hour 12; hour 13\)"):
        Settings.from_toml('[by_hour."hour 12"]\nmin_bins = 3\n[by_hour."hour 13"]\nmin_bins = 4')


def test_any_bytes_give_settings_or_one_short_line():
    rng, sound = np.random.default_rng(13), Settings.preset("robust").to_toml().encode()
    scraps = [
        b"[",
        b"]",
        b"{",
        b'"',
        b"=",
        b"\n",
        b"\xff",
        b"\0",
        b".",
        b"inf",
        b"9" * 5000,
        b"[" * 900,
    ]
    many_keys = "".join(f"key{i} = 1\n" for i in range(20_000)).encode()
    texts = [many_keys, b"x" * 9000 + b" = 1", b"format_version = [1]", b"min_bins = 1979-05-27"]
    texts.append(sound)
    for _ in range(600):
        text = bytearray(sound)
        for at in rng.integers(len(sound), size=rng.integers(1, 4)):
            text[at : at + rng.integers(4)] = scraps[rng.integers(len(scraps))]
        texts.append(bytes(text))
    refused = 0
    for text in texts:
        try:
            Settings.from_toml(text)
        except SettingsError as error:
            refused += 1
            assert len(str(error)) < 1500 and "\n" not in str(error)
    assert 100 < refused < len(texts)


@pytest.mark.parametrize(("version", "follows"), [("1", False), ("2", True)])
def test_a_version_in_quotes_is_that_version(version, follows):
    text = f'format_version = "{version}"\nvalley_db = "4.5"'
    loaded = Settings.from_toml(text, Settings(follow_clutter=True))
    assert loaded == Settings(valley_db=4.5, follow_clutter=follows)


def test_a_setting_says_when_it_has_no_effect():
    assert "“Remove spikes” is off" in why_unused("spike_reach_m_s", Settings())
    assert "“Dealias the whole profile” is on" in why_unused(
        "prior_gates", Settings.preset("robust")
    )
    assert why_unused("prior_gates", Settings()) == why_unused("valley_db", Settings()) == ""


def test_a_label_fits_the_rule_in_use():
    assert describe("clutter_drop_db", Settings()).label == "Drop"
    assert describe("clutter_drop_db", Settings(follow_clutter=True)).label == "Height above edges"


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("clutter_drop_db", 4.5, "Clutter, drop: 3 → 4.5 dB"),
        ("min_bins", 5, "Peaks, narrowest: stays 5 bins"),
        ("detect_weak_echo", True, "Find weak echo: off → on"),
    ],
)
def test_a_change_is_told_in_the_words_of_the_sidebar(name, value, words):
    assert change_in_words(name, Settings(), Settings(**{name: value})) == words
