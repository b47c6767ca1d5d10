"""A stream's results hour by hour, so that memory does not grow with its length."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import xarray as xr

from kazr_core.io.series.stream import NoProfilesError, Span, Stream
from kazr_core.pipeline import process
from kazr_core.settings import Settings


def process_hours(
    stream: Stream, hours: Iterable[np.datetime64], span: Span, settings: Settings, product: str
) -> Iterator[xr.Dataset]:
    found_any = False
    for hour in hours:
        with suppress(NoProfilesError):
            yield process(stream.read_hour(hour, span), settings, product)
            found_any = True
    if not found_any:
        raise stream.nothing_in_span()
