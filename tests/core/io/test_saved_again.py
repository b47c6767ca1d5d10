"""In every format, a part or a join that xarray saved has the same numbers at the same pixels."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pytest
import xarray as xr

from kazr_core import InputError, open_spectra
from tests.core.io import files

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")


def arm_from_its_start(path, start=files.UNIX_START):
    """Units that name the file's start, in the spelling whose time of day xarray drops."""
    units = f"seconds since {np.datetime64(start, 's')} 0:00".replace("T", " ")
    offset = ("time", files.SECONDS + 0.383, {"units": units})
    base = ("", np.int32(start), {"units": "seconds since 1970-1-1 0:00:00 0:00"})
    return files.rewrite(files.arm_cfradial(path), base_time=base, time_offset=offset, time=offset)


def arm_packed(path):
    dimensions, dbm, _ = files.read(files.arm_legacy(path))[0]["spectra"]
    packing = {"scale_factor": 0.005, "add_offset": -60.0, "_FillValue": np.int16(-32767)}
    return files.rewrite(path, spectra=(dimensions, ((dbm + 60) * 200).astype("i2"), packing))


# The builder, the dimension of time, and those of range.
FORMATS = {
    "ARM legacy": (arm_packed, "time", ["range"]),
    "ARM CfRadial": (arm_from_its_start, "time", ["range"]),
    "MIRA": (files.mira, "time", ["range"]),
    "MRR-PRO raw": (partial(files.mrr_pro, altitude=730), "time", ["range"]),
    "MRR-PRO reflectivity": (partial(files.mrr_pro, raw=False), "time", ["range"]),
    "rpg2nc": (partial(files.rpg2nc, compressed=True, unfolded_by=-40), "time", ["range"]),
    "rpg2nc 3.5": (partial(files.rpg2nc, version=545, mode=1), "time", ["range"]),
    "RPG per-chirp": (files.rpg_per_chirp, "time", ["C1range", "C2range"]),
    "RPG export": (files.rpg_export, "Time", ["C1Range", "C2Range"]),
    "layout": (files.foreign, "t", ["z"]),
}
TIMES = [slice(None), slice(2, None), slice(1, None, 2), [4, 0, 3], 3]
GATES = [slice(None), slice(None, None, -1), slice(2, None), slice(0, -1), slice(1, None, 2), 1]
JOINS = [None, "all", "different"]


def made_unlike(path):
    """So that a pixel in the wrong place shows."""
    variables, _ = files.read(path)
    largest = max(variables, key=lambda name: (variables[name][1].size, name))
    dimensions, values, _ = variables[largest]
    shape = (1, *values.shape[1:]) if dimensions.startswith("line") else (*values.shape[:-1], 1)
    factor = np.random.default_rng(2).uniform(0.95, 1, shape)
    return files.rewrite(path, **{largest: lambda v: (v * factor).astype(v.dtype)})


@pytest.mark.parametrize("name", FORMATS)
def test_parts_and_joins(tmp_path, name):
    build, along, across = FORMATS[name]
    layout = files.LAYOUT if name == "layout" else None
    original = made_unlike(build(tmp_path / "whole.nc"))
    whole, rng = open_spectra(original, layout=layout), np.random.default_rng(7)
    sources = [xr.load_dataset(original, decode_times=each) for each in (True, False)]
    for trial in range(12):
        times, gates, join = TIMES[trial % 5], GATES[trial % 6], JOINS[rng.integers(3)]
        if name == "rpg2nc" and gates == 1:
            gates = slice(None)  # one gate of an old file cannot tell its chirp, and is refused
        part = sources[int(rng.random() < 0.25)].isel({along: times} | dict.fromkeys(across, gates))
        if join and part.sizes.get(along, 0) > 1:
            halves = [part.isel({along: half}) for half in (slice(1), slice(1, None))]
            part = xr.concat(halves, along, data_vars=join, compat="equals", coords="different")
        if rng.integers(2):
            part = part.drop_encoding()
        if rng.integers(3) == 0:
            part = part.transpose()
        part.to_netcdf(tmp_path / f"{trial}.nc", unlimited_dims=[])
        found = open_spectra(tmp_path / f"{trial}.nc", layout=layout)
        n_gates = sum(part.sizes.get(each, 1) for each in across)
        files.assert_same_pixels(found, whole, part.sizes.get(along, 1) * n_gates)


@pytest.mark.parametrize("start", [0, 6, 1800, 4 * 3600 + 6, 23 * 3600 + 30])
@pytest.mark.parametrize("units", ["midnight", "start", "start, in ISO"])
@pytest.mark.parametrize("encoded", [True, False])
def test_arm_hours_joined(tmp_path, start, units, encoded):
    paths = []
    for hour in range(2):
        base = files.UNIX_START - 12 * 3600 + start + 3600 * hour
        paths.append(arm_from_its_start(tmp_path / f"{hour}.nc", base))
        said = f"{np.datetime64(base, 's').astype('M8[D]')} 00:00:00 0:00"
        said = np.datetime64(base, "s") if "ISO" in units else said
        offset = ("time", files.SECONDS + 0.383, {"units": f"seconds since {said}"})
        changes = {} if units == "start" else {"time_offset": offset}
        files.rewrite(paths[-1], drop=["time"], **changes)
    joined = xr.concat([xr.load_dataset(path) for path in paths], "time", data_vars="all")
    (joined if encoded else joined.drop_encoding()).to_netcdf(tmp_path / "joined.nc")
    files.assert_same_pixels(open_spectra(tmp_path / "joined.nc"), open_spectra(paths))


@pytest.mark.skipif(not shutil.which("ncks"), reason="NCO is not installed")
@pytest.mark.parametrize("name", ["ARM legacy", "MIRA", "MRR-PRO raw"])
def test_cut_by_nco(tmp_path, name):
    original = made_unlike(FORMATS[name][0](tmp_path / "whole.nc"))
    cut = ["ncks", "-d", "time,1,,2", "-d", "range,2,6", original, tmp_path / "cut.nc"]
    subprocess.run(cut, check=True)
    files.assert_same_pixels(open_spectra(tmp_path / "cut.nc"), open_spectra(original), 15)


@pytest.mark.parametrize("gates", [slice(64), slice(40, 90), slice(None, None, 2)])
def test_mrr_pro_cut_along_its_spectra_too(tmp_path, gates):
    ordered = ("time range", np.tile(np.arange(128, dtype="i4"), (files.N_TIMES, 1)))
    original = files.rewrite(
        files.mrr_pro(tmp_path / "a.nc"), index_spectra=ordered, spectrum_raw=lambda v: v[:, ::-1]
    )
    part = xr.load_dataset(original).isel(range=gates, n_spectra=gates)
    part.to_netcdf(tmp_path / "cut.nc")
    found = open_spectra(tmp_path / "cut.nc")
    files.assert_same_pixels(found, open_spectra(original), part.VEL.size)
    np.testing.assert_allclose(found.n_averages, 305, atol=1)

    part.drop_vars("VEL").to_netcdf(tmp_path / "bare.nc")
    assert any("too large if" in note for note in open_spectra(tmp_path / "bare.nc").origin.notes)


def test_thinning_does_not_raise_the_averages(tmp_path):
    xr.load_dataset(files.mrr_pro(tmp_path / "a.nc")).isel(time=[0, 5]).to_netcdf(tmp_path / "b.nc")
    thinned = open_spectra(tmp_path / "b.nc")
    np.testing.assert_allclose(thinned.n_averages, 305, atol=1)
    assert any("one profile in 5" in note for note in thinned.origin.notes)


@pytest.mark.parametrize("kept", [slice(None), slice(None, None, 2), [0, 3], 0, 4])
def test_without_noise_the_stated_coverage_tells_the_radar_s_own_step(tmp_path, kept):
    first, last = (np.char.add(files.TIMES[[i]].astype("S19"), b"Z").view("S1") for i in (0, -1))
    coverage = {"time_coverage_start": ("text", first), "time_coverage_end": ("text", last)}
    path = files.rewrite(files.mrr_pro(tmp_path / "a.nc", raw=False), **coverage)
    xr.load_dataset(path).isel(time=kept).to_netcdf(tmp_path / "b.nc")
    np.testing.assert_allclose(open_spectra(tmp_path / "b.nc").n_averages, 305, atol=1)


@pytest.mark.parametrize(
    ("build", "dimension", "bins"),
    [
        (files.arm_legacy, "speclength", slice(60, 120)),
        (files.mira, "doppler", slice(0, 90)),
        (files.rpg_per_chirp, "C1velocity", slice(60, 150)),
    ],
)
def test_cropped_velocities_stay_where_they_were(tmp_path, build, dimension, bins):
    original = build(tmp_path / "a.nc")
    xr.load_dataset(original).isel({dimension: bins}).to_netcdf(tmp_path / "b.nc")
    whole, part = (open_spectra(path).sections[0] for path in (original, tmp_path / "b.nc"))
    assert whole.axis.periodic and not part.axis.periodic
    assert part.axis.velocities[part.rows[2].argmax()] == pytest.approx(
        whole.axis.velocities[whole.rows[2].argmax()], abs=1e-4
    )


@pytest.mark.parametrize(
    ("build", "part", "cause"),
    [
        (files.rpg2nc, {"spectrum": slice(50, 200)}, "150 of the radar's 256 velocity bins"),
        (files.rpg2nc, {"range": [6]}, "which chirp"),
        (files.rpg_export, {"C2Vel": slice(100)}, "not what DoppLen says"),
    ],
)
def test_a_cut_that_loses_the_geometry_is_refused(tmp_path, build, part, cause):
    xr.load_dataset(build(tmp_path / "a.nc")).isel(part).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=cause):
        open_spectra(tmp_path / "b.nc")
