import numpy as np
import pytest
import xarray as xr

from kazr_core import InputError, open_spectra
from tests.core.io import files
from tests.helpers import native

RECORD = 67


@pytest.fixture
def clean(tmp_path):
    return native(open_spectra(files.mrr2(tmp_path / "clean.raw")))


@pytest.mark.parametrize(
    "options",
    [
        {"line_end": "\n"},
        {"line_end": " \r\n\r\n"},
        {
            "lines": [x.replace(" ", "\N{NO-BREAK SPACE}", 1) for x in files.mrr2_lines()],
            "encoding": "utf-8",
        },
        {"encoding": "utf-16"},
        {"encoding": "utf-8-sig"},
    ],
)
def test_line_ends_and_encodings(tmp_path, clean, options):
    xr.testing.assert_equal(native(open_spectra(files.mrr2(tmp_path / "a.raw", **options))), clean)


def test_blank_fields_are_missing_and_shift_nothing(tmp_path, clean):
    lines = files.mrr2_lines()
    lines[50] = lines[50][:21] + " " * 18 + lines[50][39:-9]
    found = native(open_spectra(files.mrr2(tmp_path / "a.raw", lines)))
    np.testing.assert_allclose(found.reflectivity, clean.reflectivity, atol=1e-3)
    assert "Interpolated over 3 missing" in found.reader_notes


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record[:30],
        lambda record: record[:10] + record[11:],
        lambda record: [*record[:20], record[20][:50] + record[20][51:], *record[21:]],
        lambda record: [*record[:20], record[20][:50] + "#" + record[20][51:], *record[21:]],
        lambda record: [record[0].replace("200301", "201399"), *record[1:]],
        lambda record: ["M?R garbled", *record[1:]],
    ],
    ids=["cut", "line lost", "character lost", "junk", "date", "header"],
)
@pytest.mark.parametrize("position", [0, 2, 5])
def test_a_damaged_record_is_skipped_and_counted(tmp_path, clean, damage, position):
    lines = files.mrr2_lines()
    record = slice(position * RECORD, (position + 1) * RECORD)
    lines[record] = damage(lines[record])
    found = native(open_spectra(files.mrr2(tmp_path / "a.raw", lines)))
    xr.testing.assert_equal(found, clean.drop_isel(time=position))
    assert "Skipped 1 damaged or cut-off record." in found.reader_notes


@pytest.mark.parametrize("cut", [5, 11])
def test_a_file_cut_off_in_its_last_line(tmp_path, cut):
    path = files.mrr2(tmp_path / "a.raw")
    path.write_bytes(path.read_bytes()[:-cut])
    assert open_spectra(path).time.size == 5


def test_a_zone_is_taken_off_and_an_unknown_one_refused(tmp_path, clean):
    def in_zone(zone):
        return open_spectra(
            files.mrr2(tmp_path / zone, [x.replace("UTC", zone) for x in files.mrr2_lines()])
        )

    np.testing.assert_array_equal(in_zone("UTC+02").time, clean.time - np.timedelta64(2, "h"))
    with pytest.raises(InputError, match="times are in CEST"):
        in_zone("CEST")


def test_gates_that_change_within_a_file_make_two_parts(tmp_path):
    later = files.mrr2_lines(spacing=35, start=files.START.replace(minute=30))
    path = files.mrr2(tmp_path / "a.raw", files.mrr2_lines() + later)
    with pytest.raises(InputError, match="gates or the FFT length change"):
        open_spectra(path)
    assert open_spectra(path, start="2020-03-01T12:30").range[0] == 35


@pytest.mark.parametrize(
    ("zone", "minutes"), [("UTC +01", 60), ("GMT+1", 60), ("UTC-03:30", -210), ("utc + 0530", 330)]
)
def test_zones_as_people_spell_them(tmp_path, clean, zone, minutes):
    path = files.mrr2(tmp_path / "a.raw", [x.replace("UTC", zone) for x in files.mrr2_lines()])
    np.testing.assert_array_equal(
        open_spectra(path).time, clean.time - np.timedelta64(minutes, "m")
    )


def test_a_garbled_zone_or_a_stray_line_costs_no_other_record(tmp_path, clean):
    lines = files.mrr2_lines()
    lines[RECORD] = lines[RECORD].replace("UTC", "UTT")
    lines.insert(2 * RECORD + 30, 'Checksum Error on line: "F27 ?"')
    found = native(open_spectra(files.mrr2(tmp_path / "a.raw", lines)))
    xr.testing.assert_equal(found, clean.drop_isel(time=1))
    assert "1 stray line" in found.reader_notes and "unknown time zone UTT" in found.reader_notes
    assert "damaged" not in found.reader_notes
