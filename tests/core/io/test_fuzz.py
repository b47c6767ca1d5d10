"""Whatever the bytes, our parsers give a result or one clear line."""

import io
from contextlib import suppress

import numpy as np
import pytest

from kazr_core import InputError, KazrError, open_spectra
from kazr_core.io.file.declared_size import declared_size
from kazr_core.io.formats.layout import Layout, assignment
from kazr_core.io.formats.mrr2_text import parse_records
from kazr_core.system.text import decode_text
from tests.core.io import files

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOKENS = [
    b"\n",
    b" ",
    b"-",
    b".",
    b"e9",
    b"\0",
    b"\xff" * 4,
    b'"',
    b"[",
    b"MRR 200301120000 ",
    b"F63",
]
VALUES = [
    *(0, 1, -1, 7, 10**18, 1e-300, 1e300, 0.5, True, False, "", "/", "t", "w", "power", "height"),
    *("z", "line", "dB", "km", "s since 1-1-1", "days since 9999-12-31", "2020-03-01", "a\nb"),
    *([], [0], [0, 4], [0, 99], ["power"], ["power", "power"], [[]], {}, {"t": 2}, {"line": 0}),
]


def mutated(original, rng, within=None):
    data = bytearray(original)
    for _ in range(rng.integers(1, 4)):
        at, length = rng.integers(min(within or len(data), len(data)) + 1), rng.geometric(0.2)
        put = [rng.bytes(length), b"", TOKENS[rng.integers(len(TOKENS))], data[at // 2 :][:999]]
        new = put[rng.integers(4)]
        data[at : at + (len(new) if rng.integers(2) else length)] = new
    return bytes(data[: rng.integers(len(data) + 1)] if rng.random() < 0.1 else data)


def outcome(attempt, *arguments, **options):
    try:
        attempt(*arguments, **options)
    except KazrError as error:
        assert "\n" not in str(error) and len(str(error)) < 1500
        return "refused"
    return "read"


def test_mrr2_text(tmp_path):
    rng, original = np.random.default_rng(1), "\r\n".join(files.mrr2_lines()[:134]).encode()
    for trial in range(300):
        text = mutated(original, rng, within=700 if trial % 2 else None)
        with suppress(InputError):
            assert len(parse_records(decode_text(text))[0]) <= 2
        if trial < 60:
            (tmp_path / f"{trial}.raw").write_bytes(text)
            outcome(open_spectra, tmp_path / f"{trial}.raw")


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_the_netcdf_header(tmp_path, format):
    variables = files.read(files.arm_legacy(tmp_path / "a.nc"))
    original = files.write(tmp_path / "b.nc", *variables, format, ["time"]).read_bytes()[:2000]
    rng, sizes = np.random.default_rng(2), set()
    for _ in range(1000):
        with suppress(EOFError, ValueError):
            sizes.add(declared_size(io.BytesIO(mutated(original, rng, within=700))))
    assert len(sizes) > 1 and min(sizes) >= 0


def test_layouts(tmp_path):
    path, rng, outcomes = files.foreign(tmp_path / "a.nc"), np.random.default_rng(3), set()
    keys = list(Layout.model_fields)
    for trial in range(900):
        changes = {
            rng.choice(keys).item(): VALUES[rng.integers(len(VALUES))] for _ in range(trial % 2 + 1)
        }
        text = "\n".join(assignment(*item) for item in (files.LAYOUT | changes).items()).encode()
        (tmp_path / "l.toml").write_bytes(text if trial % 4 else mutated(text, rng))
        outcomes.add(outcome(open_spectra, path, layout=tmp_path / "l.toml"))
    assert outcomes == {"read", "refused"}
