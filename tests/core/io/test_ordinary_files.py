"""Files as they really come give the results of clean ones."""

import gzip
import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import xarray as xr

from kazr_core import InputError, Settings, SettingsError, open_spectra, process
from kazr_core.io.file.time_units import decode_times
from kazr_core.settings import PRODUCTS
from tests.core.io import files
from tests.helpers import FROM_NEIGHBOURS, MIXED, NOON, native, spectra_from


@pytest.fixture
def variant(tmp_path):
    """Writes the reference file again: some profiles of it, with other values or attributes."""

    def write(
        name="a.nc",
        profiles=slice(None),
        gates=slice(None),
        attributes=None,
        replace=None,
        **options,
    ):
        variables, usual = files.read(MIXED)
        for key, (dimensions, values, own) in variables.items():
            part = tuple(
                {"time": profiles, "range": gates}.get(d, slice(None)) for d in dimensions.split()
            )
            variables[key] = (dimensions, values[part], own)
        for key, change in (replace or {}).items():
            variables[key] = (variables[key][0], *change(*variables[key][1:]))
        return files.write(tmp_path / name, variables, usual | (attributes or {}), **options)

    return write


def assert_same(spectra, clean, tolerance=0):
    for product in ("native", "shifted"):
        ours, theirs = (process(each, product=product) for each in (spectra, clean))
        xr.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(
    "options",
    [
        {"format": "NETCDF3_CLASSIC", "unlimited": ["time"]},
        {"format": "NETCDF3_64BIT_DATA"},
        {"format": "NETCDF4_CLASSIC"},
        {"compression": "zlib", "unlimited": ["time", "numspectra"]},
        {"name": "Ångström hour (1).CDF"},
        {"name": "no_extension"},
        {"attributes": {"cal_constant": "-24.308830 (dB)", "antenna_diameter": 2.0}},
        {"attributes": {"radar_operating_frequency": "34.830000 GHz", "num_spectral_averages": 18}},
        {"attributes": {"radar_operating_frequency": "3.483e10 Hz"}},
        {"replace": {"locator_mask": lambda v, _: (np.where(v < 0, np.nan, v),)}},
        {"replace": {"time_offset": lambda v, _: (v, {"units": "s"})}},
    ],
    ids=lambda change: re.sub(" at 0x\\w+", "", str(change)),
)
def test_containers_names_and_spellings(variant, mixed, options):
    assert_same(open_spectra(variant(**options)), mixed)


def test_gzipped_under_any_name(tmp_path, mixed):
    (tmp_path / "a.NC").write_bytes(gzip.compress(MIXED.read_bytes()))
    assert_same(open_spectra(str(tmp_path / "a.NC")), mixed)


def unpacked(codes, attributes):
    return (codes * float(attributes["scale_factor"]) + float(attributes["add_offset"]),)


def test_float_spectra_alone_or_beside_packed_ones(variant, mixed):
    floats = variant("floats.nc", replace={"spectra": unpacked})
    assert_same(open_spectra(floats), mixed, 1e-4)
    late = variant("late.nc", slice(20, None), replace={"spectra": unpacked})
    assert_same(open_spectra([variant("early.nc", slice(20)), late]), mixed, 1e-4)


def test_files_out_of_order_overlapping_and_repeated(variant, mixed):
    parts = [
        variant("c.nc", slice(35, None)),
        variant("a.nc", slice(20)),
        variant("b.nc", slice(15, 40)),
    ]
    spectra = open_spectra([*parts, parts[0], variant("again.nc", slice(3, 9))])
    assert_same(spectra, mixed)
    assert "b.nc: Skipped 5 profiles whose time is repeated." in spectra.origin.notes
    assert any("again.nc" in note for note in spectra.origin.notes)


def test_unsorted_and_repeated_times(variant, mixed):
    order = np.random.default_rng(0).permutation([*range(52), 4, 4, 30])
    assert_same(open_spectra(variant(profiles=order)), mixed)


@pytest.mark.parametrize("marker", [np.nan, -9999, 9.969209968386869e36])
def test_missing_times_are_skipped_and_counted(variant, mixed, marker):
    lost = np.isin(np.arange(52), [0, 7])
    spectra = open_spectra(
        variant(replace={"time_offset": lambda v, _: (np.where(lost, marker, v),)})
    )
    assert_same(spectra, mixed.profiles(np.flatnonzero(~lost)))
    assert "Skipped 2 profiles without a time." in spectra.origin.notes


@pytest.mark.parametrize("later_s", [3600 - 60, 12 * 3600 - 60], ids=["hour", "midnight"])
def test_crossing_the_hour_or_midnight(variant, mixed, later_s):
    spectra = open_spectra(variant(replace={"base_time": lambda v, _: (np.int32(v + later_s),)}))
    for product in PRODUCTS:
        ours, clean = (
            process(s, Settings(), product).drop_vars(
                [*FROM_NEIGHBOURS, "time_bounds"], errors="ignore"
            )
            for s in (spectra, mixed)
        )
        xr.testing.assert_equal(
            ours.assign_coords(time=ours.time - np.timedelta64(later_s, "s")), clean
        )


def test_one_profile_and_one_gate(variant, mixed):
    whole = native(mixed, dealias=False).drop_vars(FROM_NEIGHBOURS)
    for part in ({"profiles": slice(9, 10)}, {"gates": slice(20, 21)}):
        spectra = open_spectra(variant(**part))
        found = native(spectra, dealias=False).drop_vars(FROM_NEIGHBOURS)
        xr.testing.assert_equal(found, whole.sel(time=found.time, range=found.range))
        assert process(spectra).sizes["range"] == spectra.range.size


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_clear_sky_hour(variant, product):
    nothing = {
        "locator_mask": lambda v, a: (np.full_like(v, -9999), a),
        "spectra": lambda v, a: (v[:0], a),
    }
    found = process(open_spectra(variant(replace=nothing)), product=product)
    assert found.snr.isnull().all() and (found.sub_peak_count == 0).all()


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 9.969209968386869e36, "fill code", "dip"])
def test_failed_bins_inside_spectra(tmp_path, bad):
    clean = files.arm_legacy(tmp_path / "clean.nc")
    variables, attributes = files.read(clean)
    dimensions, dbm, own = variables["spectra"]
    failed = [0, 30, 31, 86, 200]  # in the floor, and at the top of the peak
    if bad == "fill code":
        dbm, own = np.round(dbm * 200).astype("i2"), {"scale_factor": 0.005, "_FillValue": -32767}
    dbm[:, failed] = {"fill code": -32767, "dip": dbm.min() - 20}.get(bad, bad)
    path = files.write(
        tmp_path / "a.nc", variables | {"spectra": (dimensions, dbm, own)}, attributes
    )
    ours, theirs = native(open_spectra(path)), native(open_spectra(clean))
    assert "Interpolated over 240 missing or dropped-out bins." in ours.reader_notes
    for name, tolerance in {
        "reflectivity": 0.02,
        "mean_velocity": 0.002,
        "noise_mean": 0.15,
    }.items():
        np.testing.assert_allclose(ours[name], theirs[name], atol=tolerance)


def test_clean_files_are_not_mended(rain, mixed):
    assert rain.origin.notes == mixed.origin.notes == ()


def test_parts_with_another_geometry_are_told_apart(tmp_path):
    paths = [
        files.arm_legacy(tmp_path / "a.nc"),
        files.arm_legacy(tmp_path / "b.nc", 512, files.UNIX_START + 600),
    ]
    with pytest.raises(
        InputError, match=r"FFT length change.*256 bins.*12:00:00.*512 bins.*12:10:00"
    ):
        open_spectra(paths)
    later = open_spectra(paths, start="2020-03-01T12:05")
    assert later.sections[0].axis.n_bins == 512
    assert "This one has 8 gates, 512 bins." in later.origin.notes[-1]


@pytest.mark.parametrize("days", [300, -300, 11_000])
def test_a_wild_time_stamp_is_kept_and_makes_no_years_of_empty_windows(variant, mixed, days):
    wild = {"time_offset": lambda v, _: (np.append(v[:-1], days * 86400),)}
    spectra = open_spectra(variant(replace=wild))
    assert spectra.time.size == mixed.time.size
    assert "lie over a day from the others" in " ".join(spectra.origin.notes)
    assert process(spectra).time.size == process(mixed).time.size + 2


@pytest.mark.parametrize("average_s", [7, 15])
def test_a_few_profiles_a_day_make_no_month_of_empty_windows(average_s):
    seconds = (86400 * np.arange(30)[:, None] + [3597, 3599]).ravel()
    line = np.exp(-0.5 * ((np.arange(64) - 45) / 2) ** 2)
    spectra = spectra_from((1e-3 + line) * np.linspace(1, 2, 60)[:, None, None], seconds)
    found = process(spectra, product="averaged", average_s=average_s)
    assert found.time.size < 2 * spectra.time.size
    for day in spectra.by_hour()[::14]:
        alone = process(day, product="averaged", average_s=average_s)
        assert alone.reflectivity.notnull().all()
        np.testing.assert_array_equal(found.reflectivity.sel(time=alone.time), alone.reflectivity)
    assert found.reflectivity.sel(time="2016-06-19T13").isnull().values.tolist() == [[True]]


@pytest.mark.parametrize(
    "start",
    [
        "2016-06-19T12:00:30",
        "2016-06-19 14:00:30+02:00",
        datetime(2016, 6, 19, 12, 0, 30, tzinfo=UTC),
        datetime(2016, 6, 19, 7, 0, 30, tzinfo=timezone(timedelta(hours=-5))),
        np.datetime64("2016-06-19T12:00:30"),
    ],
)
def test_start_and_end_read_only_their_rows(mixed, start):
    spectra = open_spectra(MIXED, start, mixed.time[25])
    np.testing.assert_array_equal(spectra.time, mixed.time[15:25])
    assert len(spectra.sections[0].rows) == spectra.count


def test_a_wrong_span_says_what_the_files_hold():
    with pytest.raises(InputError, match="2016-06-19 12:00:00 to 2016-06-19 12:02:06"):
        open_spectra(MIXED, start="2017-01-01")
    with pytest.raises(SettingsError, match="start must be a time such as"):
        open_spectra(MIXED, start="noon")


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (0, "seconds since 2016-06-19 12:00:00 0:00"),
        (1466337600, "seconds since 1970-1-1 0:00:00 0:00"),
        (1466337600, "seconds since 1970-01-01T00:00:00Z"),
        (12, "hours since 2016-06-19"),
        (0.5, "Days since 2016-06-19 00:00 UTC"),
        (0, "ms since 2016-06-19 04:00:00 -8:00"),
        (30, "minutes since 2016-06-19T17:00:00+0530"),
        (0, "hours since 2016/06/19, 14 UTC+2"),
        (750, "ms since 2016-06-19  11:59:59.25"),
    ],
)
def test_time_units(value, units):
    assert decode_times([value], units)[0] == NOON
