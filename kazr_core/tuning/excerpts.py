"""What is read of a long stream in order to tune on it."""

from dataclasses import replace

import numpy as np

from kazr_core.io.series.stream import Span, Stream
from kazr_core.spectra import Spectra
from kazr_core.times import HOUR, hour_of
from kazr_core.tuning.marks import Marks

# Judgements, which keep tuning quick however long the stream is.
_MOST_HOURS, _MOST_PROFILES = 6, 2400
_AROUND_MARKS = np.timedelta64(5, "m")


def read_excerpts(stream: Stream, span: Span, marks: Marks | None = None) -> Spectra:
    """About a KAZR hour's worth, in unbroken stretches: clutter and dealiasing need time."""
    hours, stream = stream.hours(span), replace(stream, cross=None)
    marked = np.array([place.time for place in marks or ()], "datetime64[ns]")
    chosen = [hour for hour in hours if (hour_of(marked) == hour).any()]
    if not chosen:
        evenly = np.linspace(0, len(hours) - 1, _MOST_HOURS).round().astype(int)
        chosen = [hours[at] for at in np.unique(evenly)]
    share = _MOST_PROFILES / max(sum(map(stream.profile_count, chosen)), 1)

    spans = []
    for hour in chosen:
        wanted, here = span.within_hour(hour), marked[hour_of(marked) == hour]
        start, end = wanted.start, wanted.end
        assert start is not None and end is not None
        if share < 1 and here.size:
            start = max(start, here.min() - _AROUND_MARKS)
            end = min(end, here.max() + _AROUND_MARKS)
        elif share < 1:
            start = max(start, np.datetime64(stream.in_hour(hour).headers[0].first))
            end = min(end, start + HOUR.astype("timedelta64[s]") * share)
        spans.append(Span(start, end))
    return replace(stream.read(*spans), cross=None)
