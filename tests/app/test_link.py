import random
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page.link import from_query, to_query
from kazr_app.visitor.choices import Choices, Point
from kazr_core import Settings
from kazr_core.display.fields import Field
from kazr_core.display.raster import milliseconds
from kazr_core.display.view import Histogram, Plot, View
from tests.core.io import files

CATALOGUE = Catalogue(choose=lambda settings: settings.replace(min_bins=9))
START = CATALOGUE.first_radar.settings
HOUR = np.datetime64("2016-10-15T11")


def restored(choices, catalogue):
    return from_query(dict(parse_qsl(to_query(choices))), catalogue)


def test_a_link_holds_the_whole_view():
    start = float(milliseconds(HOUR))
    fields = map(Field.parse, ("sub_skewness.2", "slowest_snr", "separate_peak_count", "kurtosis"))
    plots = (Plot(next(fields), (-1.5, 2.0000001), "turbo"), *map(Plot, fields))
    axes = Plot(Field.parse("liquid_kurtosis"), (2, 4.5)), Plot(Field("height"))
    histogram = Histogram(*axes, box=((-2.25, 3), (100, 900.5)))
    choices = Choices(
        CATALOGUE.first_radar,
        HOUR,
        Settings.preset("robust").replace(valley_db=4.5, n_averages=7, declutter=False),
        "shifted",
        True,
        View(plots, (start + 1500, start + 9e5), (0.0, 950.5), True, histogram),
        True,
        Point(HOUR + np.timedelta64(61_250, "ms"), 0.0),
        "learn",
        3,
        pins=(Point(HOUR, 30.5), Point(np.datetime64("2016-06-19T12:00:01"), 900)),
        still_air_spectrograms=True,
        enlarged="field4",
        folded=frozenset({"gate", "settings"}),
        beside=frozenset({"gate"}),
    )
    assert restored(choices, CATALOGUE) == (choices, [])
    stretch = choices.during(*np.array(["2016-10-15T10:50", "2016-10-15T11:20:30"], "M8[s]"))
    assert restored(stretch, CATALOGUE) == (stretch, []) and stretch.point


def test_a_link_restores_the_settings_whatever_the_radar_starts_from(tmp_path):
    catalogue = Catalogue([files.mrr2(tmp_path / "a.raw")])
    radar, start = catalogue.first_radar, from_query({}, catalogue)[0]
    for settings in (radar.settings, Settings(), Settings.preset("robust", radar.settings)):
        link = dict(parse_qsl(to_query(replace(start, settings=settings))))
        radar.settings = radar.settings.replace(min_bins=radar.settings.min_bins + 1, n_averages=7)
        assert from_query(link, catalogue) == (replace(start, settings=settings), [])
    assert from_query({"hour": str(start.hour)}, catalogue)[0].settings == radar.settings

    of_release_1 = {
        "radar": radar.key,
        "hour": str(start.hour),
        "product": "native",
        "min_bins": "4",
    }
    then = Settings(average_s=60, prior_gates=3, min_bins=4)
    assert from_query(of_release_1, catalogue)[0].settings == then


def test_a_link_of_release_2_turns_on_nothing_that_came_later(tmp_path):
    catalogue = Catalogue([files.mrr2(tmp_path / "a.raw")])
    radar = catalogue.first_radar
    link = f"radar={radar.key}&hour={radar.hours()[0]}&product=native&base=paper&significance=5.7"
    assert from_query(dict(parse_qsl(link)), catalogue)[0].settings == Settings(significance=5.7)


def test_the_server_s_settings_fill_in_only_a_partial_link():
    assert from_query({"valley_db": "4"}, CATALOGUE)[0].settings == START.replace(
        valley_db=4, min_bins=9
    )
    assert from_query({"hour": str(HOUR)}, CATALOGUE)[0].settings == START


@pytest.mark.parametrize(
    "link",
    [
        "radar=demo&hour=2016-06-19T12&product=native",
        "radar=demo&start=2016-06-19T12:10&end=2016-06-19T12:40&product=shifted",
        "radar=demo&hour=2016-06-19T12&time=2016-06-19T12:05:01&height=447",
    ],
)
def test_a_kazr_s_link_of_release_3_still_starts_from_the_paper(link):
    choices, complaints = from_query(
        dict(parse_qsl(f"{link}&min_bins=7&field2=fold_flag")), CATALOGUE
    )
    assert (choices.settings, complaints) == (Settings(min_bins=7), [])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("radar", "../../elsewhere"),
        ("hour", "2016-06-19T13"),
        ("product", "best"),
        ("min_bins", "0"),
        ("n_averages", "nan"),
        ("field2", "sub_snr.99"),
        ("field2", "slowest_cnr"),
        ("histogram", "skewness"),
        ("box", "0,1,0,1"),
        ("enlarge", "histogram"),
        ("limits1", "5,-5"),
        ("limits1", "0,inf"),
        ("time", "noon"),
        ("time_zoom", "2001-01-01,2001-01-02"),
        ("height", "nan"),
        ("before", "perhaps"),
        ("lesson", "99"),
        ("lesson4.bins", "4"),
        ("lesson4.window", "square"),
        ("step", "6"),
        ("difference", "clutter_flag"),
        ("scales", "5,0,1"),
        ("spectrum_zoom", "0,1"),
        ("valey_db", "3"),
        ("start", "2001-01-01"),
        ("plots", "7"),
        ("field4", "snr"),
        ("colours1", "jet"),
        ("enlarge", "field4"),
        ("fold", "gate,header"),
        ("pins", "2016-10-15T11:00"),
        ("height_zoom", "-1e308,1e308"),
    ],
)
def test_a_bad_value_is_reported_and_the_rest_applies(name, value):
    choices, (complaint,) = from_query({"valley_db": "4", "tab": "tune", name: value}, CATALOGUE)
    assert complaint.startswith(name)
    assert (choices.settings.valley_db, choices.tab, choices.view) == (4, "tune", View())


def test_any_text_gives_choices_that_make_a_link_and_short_complaints():
    rng = random.Random(13)
    good = dict(
        parse_qsl(
            "radar=demo&hour=2016-06-19T12&start=2016-06-19T11:50&end=2016-06-19T12:20&base=paper"
            "&product=shifted&tab=learn&lesson=2&time=2016-06-19T12:05&height=447&plots=5"
            "&pins=2016-06-19T12:05,447&time_zoom=2016-06-19T12:01,2016-06-19T12:09&before=true"
            "&height_zoom=0,900&enlarge=field1&fold=gate&field5=sub_snr.2"
            "&limits1=-1,1&colours2=turbo&histogram=height,fastest_snr&box=0,9,1,2&limits_x=0,9"
        )
    ) | {name: str(value).lower() for name, value in Settings()}
    words = [
        *("0001-01-01T00+01", "1700-01-02", "2199-12-31", "9999-12-31T23-01", "1e400", "nan"),
        *("9" * 5000, "none", "<b>", "", *"-09e.,٣ %&=\0\n\ud800"),
    ]

    def spoilt(text):
        cuts = sorted(rng.choices(range(len(text) + 1), k=2))
        word = rng.choice(words)
        return rng.choices([text, word, text[: cuts[0]] + word + text[cuts[1] :]], [4, 1, 1])[0]

    told = 0
    for _ in range(500):
        names = rng.sample(list(good), rng.randint(1, 12))
        query = {spoilt(name): spoilt(good[name]) for name in names}
        choices, complaints = from_query(query, CATALOGUE)
        assert all(len(each) < 120 and each.isprintable() for each in complaints), query
        again = restored(choices, CATALOGUE)[0]
        assert (again.settings, again.bounds) == (choices.settings, choices.bounds), query
        told += bool(complaints)
    assert 100 < told < 490


def test_thousands_of_unknown_keys_give_a_short_complaint():
    complaints = from_query({f"key{i}": "1" for i in range(20_000)}, CATALOGUE)[1]
    assert len("".join(complaints)) < 200 and complaints[-1] == "and 19,994 more"
