"""Files in every format, built from its description, all holding the same known weather.

The weather is one Gaussian line of 10 dBZ falling at 2 m/s, and a clutter line in the first gate.
"""

import struct
from datetime import datetime, timedelta

import netCDF4
import numpy as np

from kazr_core.system.netcdf import NETCDF_LOCK
from tests.helpers import MIXED

DBZ, VELOCITY, WIDTH = 10.0, 2.0, 0.45
START = datetime(2020, 3, 1, 12)
UNIX_START = 1583064000
N_TIMES, SECONDS = 6, 10.0 * np.arange(6)
TIMES = np.datetime64(START, "s") + SECONDS.astype("timedelta64[s]")
RANGES = 1500.0 + 150 * np.arange(8)


def weather(downward, per_dbz, noise=True, n_times=N_TIMES, averages=20):
    """(time, range, bin) at these velocities. `per_dbz` (range) is the power that is 0 dBZ."""
    shape = np.exp(-0.5 * ((downward - VELOCITY) / WIDTH) ** 2)
    power = np.tile(shape / shape.sum(), (n_times, len(per_dbz), 1))
    if noise:
        power += 1e-7 * np.random.default_rng(0).gamma(averages, 1 / averages, power.shape)
    else:
        power[power < 1e-7] = 0
    zero = np.abs(downward).argmin()
    power[:, 0, zero] += 1
    power[:, 0, [zero - 1, (zero + 1) % len(downward)]] += 0.25
    return power * 10 ** (DBZ / 10) * np.reshape(per_dbz, (-1, 1))


def fft_grid(n_bins, nyquist):
    return (np.arange(n_bins) - n_bins // 2) * 2 * nyquist / n_bins


def write(path, variables, attributes=None, format="NETCDF4", unlimited=(), group="", **options):
    """`variables` maps a name to (dimensions, values) or (dimensions, values, attributes)."""
    with NETCDF_LOCK, netCDF4.Dataset(path, "w", format=format) as root:
        root.setncatts(attributes or {})
        file = root.createGroup(group) if group else root
        for name, (dimensions, values, *more) in variables.items():
            values, dimensions, own = np.asarray(values), dimensions.split(), dict(*more)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension in unlimited else size)
            fill = own.pop("_FillValue", None)
            created = file.createVariable(
                name, values.dtype, dimensions, fill_value=fill, **options
            )
            created.setncatts(own)
            created.set_auto_maskandscale(False)
            if values.size:
                created[...] = values
    return path


def rewrite(path, to=None, attributes=None, drop=(), **changes):
    """Each change is a variable as `write` takes it, or a function of the old values."""
    variables, usual = read(path)
    for name, change in changes.items():
        if callable(change):
            dimensions, values, own = variables[name]
            change = (dimensions, change(values), own)
        variables[name] = change
    kept = {name: variable for name, variable in variables.items() if name not in drop}
    return write(to or path, kept, usual | (attributes or {}))


def read(path):
    """The variables and attributes of a file, in the form that `write` takes."""
    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        variables = {
            n: (" ".join(v.dimensions), v[...], v.__dict__) for n, v in file.variables.items()
        }
        return variables, file.__dict__


def write_hours(folder, hours, mode="ge"):
    """The reference file again at these hours after noon of 19 June."""
    folder.mkdir(exist_ok=True)
    variables, attributes = read(MIXED)
    dimensions, base, own = variables["base_time"]
    return [
        write(
            folder / f"olikazr{mode}M1.a0.{hour:02d}.nc",
            variables | {"base_time": (dimensions, np.int32(base + 3600 * hour), own)},
            attributes,
        )
        for hour in hours
    ]


def _arm_rows(n_bins=256):
    dbm = 10 * np.log10(weather(-fft_grid(n_bins, 6), 10 ** (1.4) / RANGES**2))
    index = np.arange(N_TIMES * RANGES.size, dtype="i4").reshape(N_TIMES, -1)
    return dbm.reshape(-1, n_bins).astype("f4"), index


def arm_legacy(path, n_bins=256, start=UNIX_START, name="spectra", **attributes):
    dbm, index = _arm_rows(n_bins)
    variables = {
        "base_time": ("", np.int32(start)),
        "time_offset": ("time", SECONDS, {"units": "seconds since 2020-03-01 00:00:00 0:00"}),
        "range": ("range", RANGES.astype("f4")),
        "velocity_bins": ("speclength", fft_grid(n_bins, 6).astype("f4")),
        "locator_mask": ("time range", index),
        name: ("numspectra speclength", dbm),
    }
    usual = {"cal_constant": "-14.0 dB", "num_spectral_averages": "20"}
    return write(path, variables, usual | attributes)


def arm_cfradial(path, channel="copolar_h"):
    dbm, index = _arm_rows()
    variables = {
        "time": ("time", SECONDS, {"units": "seconds since 2020-03-01 12:00:00 0:00"}),
        "range": ("range", RANGES),
        "nyquist_velocity": ("time", np.full(N_TIMES, 6.0)),
        "n_samples": ("time", np.ones(N_TIMES, "i4")),
        "r_calib_radar_constant_h": ("r_calib", [-14.0]),
        "spectrum_index": ("time range", index, {"_FillValue": -9999}),
        f"radar_power_spectrum_of_{channel}": ("n_spectra spectrum_n_samples", dbm),
    }
    return write(path, variables)


def mira(path, elevation=90.0):
    doppler = np.fft.ifftshift(fft_grid(256, 10.66))
    constant, factor = np.linspace(0.006, 0.008, N_TIMES), np.linspace(3, 1, RANGES.size)
    power = weather(doppler, 210 / factor / (RANGES / 5000) ** 2) / constant[:, None, None]
    variables = {
        "time": ("time", (UNIX_START + SECONDS).astype("i4"), {"units": "Seconds"}),
        "microsec": ("time", np.zeros(N_TIMES, "i4")),
        "range": ("range", RANGES),
        "doppler": ("doppler", doppler.astype("f4")),
        "elv": ("time", np.broadcast_to(elevation, N_TIMES)),
        "NyquistVelocity": ("", 10.66),
        "nave": ("", np.int32(20)),
        "npw1": ("time", np.full(N_TIMES, 210.0)),
        "RadarConst": ("time", constant),
        "SNRCorFaCo": ("time range", np.tile(factor, (N_TIMES, 1))),
        "SPCco": ("time range doppler", power.astype("f4"), {"db": 1}),
    }
    return write(path, variables)


ETA_PER_DBZ = 10 ** (-7.9198)
MRR_BINS = np.arange(64) * 0.188735


def mrr_pro(path, raw=True, altitude=50.0):
    """The first gate is number 0, at the antenna, where raw power stands for no reflectivity."""
    gates = {"meters_to_center_of_first_gate": altitude, "meters_between_gates": 50.0}
    n, transfer = np.arange(128), np.linspace(0.1, 1, 128)
    counts = transfer * 1e20 / (5163000 * n.clip(1) ** 2 * 50)
    per_dbz = ETA_PER_DBZ * (counts if raw else np.ones(128))
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(weather(MRR_BINS, per_dbz, noise=raw, averages=305))
    variables = {
        "time": ("time", UNIX_START + SECONDS, {"units": "seconds since 1970-01-01T00:00:00Z"}),
        "range": ("range", altitude + 50.0 * n, gates),
        "VEL": ("time range", np.zeros((N_TIMES, 128), "f4"), {"fold_limit_upper": 11.890331}),
        "transfer_function": ("range", transfer),
        "calibration_constant": ("", 5163000.0),
        "index_spectra": ("time range", np.tile(np.arange(128, dtype="i4")[::-1], (N_TIMES, 1))),
        "spectrum_raw" if raw else "spectrum_reflectivity": (
            "time n_spectra spectrum_n_samples",
            decibels[:, ::-1],
            {"_FillValue": np.nan},
        ),
    }
    return write(path, variables, {"field_names": "spectrum_reflectivity"})


def mrr2_lines(old=False, spacing=150, start=START):
    heights, transfer = spacing * np.arange(32), np.linspace(0.05, 1, 32).round(6)
    per_dbz = ETA_PER_DBZ * transfer[1:] * 1e20 * spacing / (50 * heights[1:] ** 2)
    counts = weather(MRR_BINS, per_dbz)
    labels = ["M:h  =", "M:TF =", *(f"M:f{k:02d}=" for k in range(64))]
    labels = labels if old else ["H  ", "TF ", *(f"F{k:02d}" for k in range(64))]
    lines = []
    for second, profile in zip(SECONDS, counts, strict=True):
        stamp = f"{start + timedelta(seconds=second):%y%m%d%H%M%S} UTC DVS 6.10 DSN 42"
        lines.append(
            f"T:{stamp} CC 50 MDQ 100" if old else f"MRR {stamp} CC 50 MDQ 100 20 20 TYP RAW"
        )
        rows = [heights, transfer, *np.vstack([np.ones(64), profile]).T]
        lines += [
            label + "".join(f"{x:9.4g}"[:9].replace("e+0", "e+").rjust(9) for x in row)
            for label, row in zip(labels, rows, strict=True)
        ]
    return lines


def mrr2(path, lines=None, line_end="\r\n", encoding="ascii", **options):
    path.write_bytes(
        "".join(line + line_end for line in lines or mrr2_lines(**options)).encode(encoding)
    )
    return path


CHIRPS = [(256, 9.0, RANGES[:5]), (128, 4.5, RANGES[4] + 400 * np.arange(1, 4))]


def rpg_chirps(noise):
    powers = [weather(-fft_grid(n, vn), np.ones(len(gates) + 1), noise) for n, vn, gates in CHIRPS]
    return [powers[0][:, :-1], powers[1][:, 1:]]


def rpg_per_chirp(path):
    variables = {"time": ("time", UNIX_START + SECONDS, {"units": "sec"})}
    for i, ((n, vn, gates), power) in enumerate(zip(CHIRPS, rpg_chirps(False), strict=True), 1):
        variables[f"C{i}range"] = (f"C{i}range", gates)
        variables[f"C{i}vel"] = (f"C{i}velocity", fft_grid(n, vn) + vn / n)
        stored = np.where(power > 0, power, -999).astype("f4")
        variables[f"C{i}Zspec"] = (f"time C{i}range C{i}velocity", stored)
    return write(path, variables, {"_FillValue": -999.0})


LDR_DB = -21.0


def rpg_channels(co, mode, version, compressed):
    """What RPG stores for this co-polar power and LDR_DB: the total, H and the covariance."""
    rng = np.random.default_rng(1)
    cross = co * 10 ** (LDR_DB / 10)
    if mode < 2:
        floor = 0 if compressed else 1e-6 * rng.gamma(20, 1 / 20, co.shape)
        return [co, cross + floor, 0 * co, 0 * co][: 1 + 3 * mode]
    h, covariance = co + cross, (co - cross) * np.exp(0.02j)
    total = (2 * h + 2 * covariance.real) / (4 if (version or 0) >= 540 else 2)
    return [total, h, covariance.real, covariance.imag]


def rpg_lv0(
    path,
    compressed=False,
    unfolded_by=0,
    mode=0,
    version=None,
    owner="owner",
    latitude=0.0,
    seconds=SECONDS,
    noise=0.1,
):
    """`unfolded_by` is how many bins the radar moved each spectrum's axis.

    File version 3.5 with a software `version`, whose header promises the usual times; else 2.0.
    """

    def floats(*values):
        return np.array(values, "<f4").tobytes()

    def integers(*values):
        return np.array(values, "<i4").tobytes()

    ranges = np.concatenate([gates for *_, gates in CHIRPS])
    n, start = len(ranges), UNIX_START - 978307200
    header = integers(start, start + SECONDS[-1]) if version else b""
    header += integers(1, 0) + f"program\0{owner}\0".encode() + floats(94, 0.5, 0.5, 1, 0.5, 1)
    header += bytes([mode, compressed, bool(unfolded_by)]) + floats(1, latitude, latitude / 5)
    header += integers(1, n, 1, 1, 2)
    header += floats(*ranges, 0, 0, *np.ones(n)) + integers(256, 128, 0, 5, 256 * 20, 128 * 20)
    header += floats(1, 1, 150, 400, 9.0, 4.5)
    if version:
        header += bytes(24) + integers(1400, 2200, 2200, 4000) + bytes(64 + 5)
        header += struct.pack("<HHf", 0, version, 6) + bytes(4 * 10025)
    content = integers(889346 if version else 789346, len(header)) + header + integers(N_TIMES)
    powers = rpg_chirps(not compressed)
    for time, second in enumerate(seconds):
        sample = integers(start + int(second), round(1000 * (second % 1))) + b"\0"
        sample += floats(*np.zeros(10), 90, *np.zeros(6 + 6 + (4 if mode else 2) * n)) + b"\1" * n
        for (bins, nyquist, _), power in zip(CHIRPS, powers, strict=True):
            for spectrum in power[time]:
                channels = rpg_channels(spectrum, mode, version, compressed)
                stored = floats(*np.roll(channels, -unfolded_by, axis=1).ravel())
                if compressed:
                    stored = struct.pack("<Bhh", 1, 0, bins - 1) + stored
                    stored += floats(*[noise] * (2 if mode else 1))
                if unfolded_by:
                    stored += b"\1" + floats(-nyquist + unfolded_by * 2 * nyquist / bins)
                sample += integers(len(stored)) + stored
        content += integers(len(sample)) + sample
    path.write_bytes(content)
    return path


def rpg_export(path, mode=0, version=545):
    variables = {
        "Time": ("Time", (UNIX_START - 978307200 + SECONDS).astype("u4"), {"Units": "s"}),
        "Timems": ("Time", np.zeros(N_TIMES, "i4")),
        "MaxVel": ("Chirp", [nyquist for _, nyquist, _ in CHIRPS]),
        "DoppLen": ("Chirp", [n for n, *_ in CHIRPS]),
        "AvgNum": ("Chirp", [20 * n for n, *_ in CHIRPS]),
        "DualPol": ("", np.int8(mode)),
        "SWVersion": ("", version),
    }
    for i, ((*_, gates), power) in enumerate(zip(CHIRPS, rpg_chirps(False), strict=True), 1):
        variables[f"C{i}Range"] = (f"C{i}Range", gates)
        channels = rpg_channels(power, mode, version, True)
        for name, each in zip(("V", "H", "ReVH", "ImVH"), channels, strict=False):
            stored = np.where(power > 0, each, -999).astype("f4")
            variables[f"C{i}{name}Spec"] = (f"Time C{i}Range C{i}Vel", stored)
            if len(name) == 1:
                variables[f"C{i}{name}NoisePow"] = (
                    f"Time C{i}Range",
                    np.full(power.shape[:2], 0.1),
                )
    return write(path, variables)


def rpg2nc(path, **options):
    import rpgpy

    rpgpy.rpg2nc(rpg_lv0(path.with_suffix(".LV0"), **options), path)
    return path


LAYOUT = {
    "spectra": "power",
    "scale": "dB",
    "positive": "up",
    "time": "t",
    "range": "height",
    "velocity": "w",
    "calibration_db": -14.0,
}


def foreign(path):
    """Dimensions in another order, range in km from the top down, zero velocity off centre."""
    upward = (np.arange(200) - 130) * 0.05
    dbm = 10 * np.log10(weather(-upward, 10**1.4 / RANGES**2))
    variables = {
        "t": ("t", SECONDS / 60, {"units": "minutes since 2020-03-01 13:00 +01:00"}),
        "height": ("z", RANGES[::-1] / 1000, {"units": "km"}),
        "w": ("line", upward, {"units": "m/s"}),
        "power": ("line t z", dbm[:, ::-1].transpose(2, 0, 1), {"units": "dBm"}),
    }
    return write(path, variables)


def pixels(spectra):
    """By (time, range): the velocities, the calibrated power of each bin, and the averages."""
    found = {}
    for (profile, gate), row in np.ndenumerate(spectra.index):
        if row >= 0:
            section, at = spectra.section_at(gate), (profile, gate)
            gain = 0 if spectra.calibration_db is None else spectra.calibration_db[at]
            power = section.power(row) * 10 ** (float(gain) / 10)
            key = (spectra.time[profile], round(spectra.range[gate], 1))
            found[key] = (section.axis.velocities, power, spectra.n_averages[at])
    return found


def assert_same_pixels(part, whole, count=None):
    """`part` has `count` pixels, by default all, and each is as in `whole`."""
    ours, theirs = pixels(part), pixels(whole)
    assert len(ours) == (len(theirs) if count is None else count) > 0
    assert ours.keys() <= theirs.keys()
    for item in range(2):
        found, expected = (np.concatenate([each[k][item] for k in ours]) for each in (ours, theirs))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5 * (item == 0))
