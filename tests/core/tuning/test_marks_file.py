"""Files of marks as other tools write them."""

import io

import numpy as np
import pytest

from kazr_core import SettingsError
from kazr_core.tuning.marks import Place
from kazr_core.tuning.marks_file import parse_marks

TIME = np.datetime64("2016-06-19T15:00:07.250", "ns")
MEANT = {Place(TIME, 447.5): (1.5,), Place(TIME, 900.0): ()}


def with_time(text):
    return f"time;range_m;velocity_m_s\n{text};447,5;1,5\n{text};900;-999\n".encode()


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_as_numpy_saves_them(delimiter):
    table, content = [[1466348407.25, 447.5, 1.5], [1466348407.25, 900, np.nan]], io.BytesIO()
    heading = delimiter.join(["time", "range_m", "velocity_m_s"])
    np.savetxt(content, table, delimiter=delimiter, header=heading)
    assert parse_marks(content.getvalue(), "m.csv") == MEANT


@pytest.mark.parametrize(
    "text",
    [
        "2016-06-19 15:00:07.250",
        "19.06.2016 15:00:07,250",
        "19/06/2016 15:00:07.25",
        "6/19/2016 3:00:07.250 PM",
    ],
)
def test_as_spreadsheets_spell_times(text):
    assert parse_marks(with_time(text), "m.csv") == MEANT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("6/7/2016 15:00:07", "which number is the day"),
        ("6/19/2016 15:00", "lost its seconds"),
        ("42540,625", "must be a time"),
    ],
)
def test_a_time_that_could_be_another_is_refused(text, cause):
    with pytest.raises(SettingsError, match=f"line 2: .*{cause}"):
        parse_marks(with_time(text), "m.csv")


def with_numbers(range_m, velocity, separator=";"):
    cells = ["2016-06-19T15:00:07.250", f'"{range_m}"', f'"{velocity}"']
    return "\n".join(map(separator.join, [["time", "range_m", "velocity_m_s"], cells])).encode()


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("range_m", "velocity"),
    [
        ("1,500.00", "1.25"),
        ("1.500,00", "1,25"),
        ("1 500", "1.250"),
        ("1'500.0", "1.25"),
        ("1,500", "1.250"),
        ("1.500", "1,250"),
        ("1500 m", "1.25 m/s"),
        ("1.500 km", "125cm s-1"),
        ("1.5e3", "+1.25"),
    ],
)
def test_thousands_separators_and_units(range_m, velocity, separator):
    marks = parse_marks(with_numbers(range_m, velocity, separator), "m.csv")
    assert marks == {Place(TIME, 1500.0): (1.25,)}


@pytest.mark.parametrize(("velocity", "separator"), [("2.0", ";"), ("2", ",")])
def test_three_decimals_are_no_thousands(velocity, separator):
    marks = parse_marks(with_numbers("447.125", velocity, separator), "m.csv")
    assert marks == {Place(TIME, 447.125): (2,)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_numbers("1,500", "2"), "may have a thousands separator or a decimal mark"),
        (with_numbers("1500 s", "2"), "range_m must be a number"),
        (with_numbers("1500 m MSL", "2"), "range_m must be a number"),
        (with_numbers("15 00", "2"), "range_m must be a number"),
        (with_numbers("1500", "2 m"), "velocity_m_s must be a number"),
        (with_numbers("1,500.00", "2", ",").replace(b'"', b""), "more cells than headings"),
        (with_numbers("1,500.00", "", ",").replace(b'"', b""), "too fast"),
    ],
)
def test_a_number_that_could_be_another_is_refused(content, cause):
    with pytest.raises(SettingsError, match=f"line 2: .*{cause}"):
        parse_marks(content, "m.csv")
