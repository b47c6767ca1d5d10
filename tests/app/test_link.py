from urllib.parse import parse_qsl

import numpy as np
import pytest

from kazr_app.library.hours import Library
from kazr_app.page.link import from_query, to_query
from kazr_app.visitor.choices import Choices, Point
from kazr_core import Settings
from kazr_core.display.fields import Field, View
from kazr_core.display.raster import milliseconds

LIBRARY = Library(choose=lambda settings: settings.replace(min_bins=9))
HOUR = np.datetime64("2016-10-15T11")


def test_a_link_holds_the_whole_view():
    start = float(milliseconds(HOUR))
    fields = tuple(map(Field.parse, ("sub_skewness.2", "cnr", "separate_peak_count")))
    choices = Choices(
        LIBRARY.first_radar,
        HOUR,
        Settings.preset("robust").replace(valley_db=4.5, n_averages=7, declutter=False),
        "shifted",
        True,
        View(fields, ((-1.5, 2.0), None, None), (start + 1500, start + 9e5), (0.0, 950.5), True),
        True,
        Point(HOUR + np.timedelta64(61_250, "ms"), 0.0),
        "learn",
        3,
    )
    assert from_query(dict(parse_qsl(to_query(choices))), LIBRARY) == (choices, [])


def test_the_server_s_settings_fill_in_only_a_partial_link():
    assert from_query({"valley_db": "4"}, LIBRARY)[0].settings == Settings(valley_db=4, min_bins=9)
    assert from_query({"hour": str(HOUR)}, LIBRARY)[0].settings == Settings()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("radar", "../../elsewhere"),
        ("hour", "2016-06-19T13"),
        ("product", "best"),
        ("min_bins", "0"),
        ("n_averages", "nan"),
        ("field2", "sub_snr.99"),
        ("limits1", "5,-5"),
        ("limits1", "0,inf"),
        ("time", "noon"),
        ("time_zoom", "2001-01-01,2001-01-02"),
        ("height", "nan"),
        ("before", "perhaps"),
        ("lesson", "99"),
        ("valey_db", "3"),
    ],
)
def test_a_bad_value_is_reported_and_the_rest_applies(name, value):
    choices, (complaint,) = from_query({"valley_db": "4", "tab": "tune", name: value}, LIBRARY)
    assert complaint.startswith(name)
    assert (choices.settings.valley_db, choices.tab, choices.view) == (4, "tune", View())
