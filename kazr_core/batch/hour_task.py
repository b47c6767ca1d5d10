"""The first task of a batch run: one hour of spectra into an hour file. It can run anywhere."""

import threading
from pathlib import Path
from typing import NamedTuple

from kazr_core.batch.ledger import LedgerEntry, ledger_attributes
from kazr_core.batch.plan import HourPlan
from kazr_core.batch.profile_record import ProfileRecord
from kazr_core.errors import InputError
from kazr_core.io.series.stream import Stream
from kazr_core.output.chunks import TIMES_PER_CHUNK
from kazr_core.output.netcdf import LISTED_ATTRIBUTES, writing
from kazr_core.pipeline import Pipeline
from kazr_core.spectra import Spectra
from kazr_core.version import VERSION

# Only one hour is processed and written at a time. The next hour is then read while the method
# runs, and not while the writer needs netCDF's lock.
_ALL_CORES = threading.Lock()


class HourOutcome(NamedTuple):
    written: bool
    problems: tuple[str, ...]


def make_hour(plan: HourPlan, hour_file: Path, row_in_day: int) -> HourOutcome:
    """Files that cannot be read are left out, and so are tried again by the next run.

    If the hour does begin at `row_in_day`, its chunks go into the day as they are.
    """
    stream, problems = plan.stream, []
    while stream.headers:
        try:
            spectra = stream.read_hour(plan.hour, needs_cross=True)
        except InputError as error:
            problems.append(str(error))
            stream = stream.without(error.path if error.path in stream.paths else None)
        else:
            with _ALL_CORES:
                _write(plan, stream, spectra, hour_file, row_in_day % TIMES_PER_CHUNK)
            return HourOutcome(True, tuple(problems))
    return HourOutcome(False, tuple(problems))


def _write(
    plan: HourPlan, stream: Stream, spectra: Spectra, hour_file: Path, first_row: int
) -> None:
    moments = Pipeline(spectra).run(plan.settings, plan.product, plan.temperature)
    time = moments["time"].values
    entry = LedgerEntry(
        version=VERSION,
        settings=plan.settings.to_toml(),
        recipe=plan.recipe,
        inputs=tuple(plan.stamps[path] for path in stream.paths),
        instrument=stream.identity,
        position=spectra.origin.position,
        profiles=ProfileRecord.of(spectra).encode(),
        span=(str(time[0]), str(time[-1])),
        attributes={name: moments.attrs[name] for name in LISTED_ATTRIBUTES},
    )
    with writing(hour_file, first_row=first_row) as writer:
        writer.append(moments)
        writer.attributes |= ledger_attributes({str(plan.hour): entry})
