"""The picture of a day."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from matplotlib.dates import date2num

from kazr_core.batch.day_files import DayFiles
from kazr_core.batch.finished import FinishedHour
from kazr_core.batch.ledger import hours_by_settings, name_hours
from kazr_core.display.fields import Field, Limits
from kazr_core.display.figure import draw_figure
from kazr_core.display.raster import from_milliseconds, milliseconds, time_cells
from kazr_core.display.view import Plot, View
from kazr_core.settings import Settings
from kazr_core.system.atomic import atomic_path

# The same colour scales on every day, so that days can be compared.
_REFLECTIVITY = Plot(Field("reflectivity"), (-50, 40))  # dBZ, from thin cloud to heavy rain
_SNR = Plot(Field("snr"), (-20, 70))  # dB, for a radar that has no calibration
_VELOCITY = Plot(Field("mean_velocity"), (-6, 6))  # m/s, about the fall speed of rain
_SKEWNESS = Plot(Field("skewness"), (-1.5, 1.5))
_SHORTEST_GAP_MS = 60_000  # about one pixel of the picture


def draw_quicklook(day: DayFiles, moments: xr.Dataset, hours: Mapping[str, FinishedHour]) -> None:
    """`moments` has the settings of some of the hours."""
    start, end = milliseconds(day.date + np.array([0, 1], "timedelta64[D]"))
    power = _REFLECTIVITY if "reflectivity" in moments else _SNR
    figure = draw_figure(moments, View((power, _VELOCITY, _SKEWNESS), (start, end)))
    for gap in _gaps(hours.values(), start, end):
        for axes in (each for each in figure.axes if each.images):
            axes.axvspan(*date2num([from_milliseconds(ms) for ms in gap]), color="white", lw=0)
    caption = "White: no data. Grey: data, but no echo."
    groups = hours_by_settings({hour: each.entry for hour, each in hours.items()})
    if len(groups) > 1:
        named = name_hours(groups[Settings.from_toml(moments.attrs["settings"])])
        caption += f" The settings above are those of {named}; other hours differ."
    figure.supxlabel(caption, fontsize=9)
    with atomic_path(day.quicklook) as scratch:
        figure.savefig(scratch, format="png", dpi=130)


def _gaps(hours: Iterable[FinishedHour], start: float, end: float) -> list[Limits]:
    """The times between `start` and `end` that have no profiles, in milliseconds."""
    cells = [time_cells(hour.profiles.time if hour.profiles else hour.time) for hour in hours]
    starts = np.concatenate([[start], *(each.upper for each in cells)])
    ends = np.concatenate([*(each.lower for each in cells), [end]])
    long = ends - starts >= _SHORTEST_GAP_MS
    return list(zip(starts[long], ends[long], strict=True))
