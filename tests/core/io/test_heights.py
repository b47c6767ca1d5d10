"""Heights are above the radar, also where a file counts them from sea level."""

import pytest

from kazr_core import InputError, open_spectra
from kazr_core.io.series.archive import scan
from tests.core.io import files

ALTITUDE = {"alt": ("", 1400.0, {"units": "m"})}


def raised(path, names, attributes, by=1400, **more):
    """A copy whose range variables are higher, and have these attributes."""
    variables, _ = files.read(path)
    for name in names:
        dimensions, values, own = variables[name]
        more[name] = (
            dimensions,
            values * (1000 if own.get("units") == "km" else 1) + by,
            attributes,
        )
    return files.rewrite(path, path.with_name("raised.nc"), **more)


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (files.arm_legacy, ["range"]),
        (files.arm_cfradial, ["range"]),
        (files.mira, ["range"]),
        (files.rpg2nc, ["range_layers"]),
        (files.rpg_per_chirp, ["C1range", "C2range"]),
        (files.rpg_export, ["C1Range", "C2Range"]),
        (files.foreign, ["height"]),
    ],
)
def test_every_reader_takes_the_altitude_off_or_asks_for_it(tmp_path, build, names):
    path, layout = build(tmp_path / "a.nc"), files.LAYOUT if build is files.foreign else None
    stated = {"units": "meters above sea level"}
    found = open_spectra(raised(path, names, stated, **ALTITUDE), layout=layout)
    files.assert_same_pixels(found, open_spectra(path, layout=layout))
    assert any("1400 m were taken off" in note for note in found.origin.notes)
    with pytest.raises(InputError, match="above sea level, and it does not state the radar's alt"):
        open_spectra(raised(path, names, stated), layout=layout)


@pytest.mark.parametrize(
    ("stated", "from_sea_level"),
    [
        ({"units": "m MSL"}, True),
        ({"units": "m a.s.l."}, True),
        ({"units": "m (AMSL)"}, True),
        ({"units": "m", "long_name": "Height above mean sea level"}, True),
        ({"units": "m", "standard_name": "altitude"}, True),
        ({"units": "m AGL", "standard_name": "altitude"}, False),
        ({"units": "m", "long_name": "Range from the antenna. Add alt for sea level"}, False),
        ({"units": "m", "long_name": "Height"}, False),
    ],
)
def test_the_ways_to_say_it(tmp_path, stated, from_sea_level):
    path = raised(files.mira(tmp_path / "a.nc"), ["range"], stated, **ALTITUDE)
    assert open_spectra(path).range[0] == (1500 if from_sea_level else 2900)


def test_a_layout_has_the_last_word_on_a_file_that_contradicts_itself(tmp_path):
    path = files.foreign(tmp_path / "a.nc")
    wrong = raised(path, ["height"], {"units": "m MSL"}, by=0, alt=("", 3000.0))
    with pytest.raises(InputError, match="begins below the radar's altitude of 3000 m"):
        open_spectra(wrong, layout=files.LAYOUT)
    assert open_spectra(wrong, layout=files.LAYOUT | {"altitude_m": 0}).range[0] == 1500
    assert open_spectra(path, layout=files.LAYOUT | {"altitude_m": 500}).range[0] == 1000


def test_the_radar_keeps_its_key_so_that_links_still_find_it(tmp_path):
    path = files.mira(tmp_path / "a.nc")
    keys = {
        scan([raised(path, ["range"], {"units": units}, **ALTITUDE)]).streams[0].key
        for units in ("m", "m MSL")
    }
    assert len(keys) == 1


def test_a_wacr_calls_its_gates_heights(tmp_path):
    path = files.arm_legacy(tmp_path / "a.nc")
    heights = ("range", files.RANGES + 1400, {"units": "m MSL"})
    wacr = files.rewrite(path, tmp_path / "b.nc", drop=["range"], heights=heights, **ALTITUDE)
    files.assert_same_pixels(open_spectra(wacr), open_spectra(path))
