"""The picture of a day."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from matplotlib.dates import date2num

from kazr_core.batch.day_files import DayFiles
from kazr_core.batch.finished import FinishedHour
from kazr_core.batch.ledger import hours_by_settings, name_hours
from kazr_core.display.fields import Field, Limits
from kazr_core.display.figure import draw_figure, figure_metadata
from kazr_core.display.raster import from_milliseconds, milliseconds, time_cells
from kazr_core.display.view import Plot, View
from kazr_core.settings import Settings, differences_as_text
from kazr_core.system.atomic import atomic_path

# The same colour scales on every day, so that days can be compared. In dBZ and m/s.
_CLOUD_RADAR = (-50, 40), (-8, 8)  # from thin cloud to rain, which attenuates before it is heavy
_RAIN_RADAR = (-10, 60), (-12, 12)  # from light snow to a cloudburst, whose drops fall at 9 m/s
_SNR = Plot(Field("snr"), (-20, 70))  # dB, for a radar that has no calibration
_SKEWNESS = Plot(Field("skewness"), (-1.5, 1.5))
_SHORTEST_GAP_MS = 60_000  # about one pixel of the picture


def draw_quicklook(day: DayFiles, moments: xr.Dataset, hours: Mapping[str, FinishedHour]) -> None:
    """`moments` has the settings of some of the hours."""
    start, end = milliseconds(day.date + np.array([0, 1], "timedelta64[D]"))
    dbz, m_s = _RAIN_RADAR if _is_rain_radar(moments) else _CLOUD_RADAR
    power = Plot(Field("reflectivity"), dbz) if "reflectivity" in moments else _SNR
    plots = power, Plot(Field("mean_velocity"), m_s), _SKEWNESS
    figure = draw_figure(moments, View(plots, (start, end), continuous_only=True))
    for gap in _gaps(hours.values(), start, end):
        for axes in (each for each in figure.axes if each.images):
            axes.axvspan(*date2num([from_milliseconds(ms) for ms in gap]), color="white", lw=0)
    caption = "White: no data. Grey: no echo, or none that passes the continuity test."
    caption += f" {_changes(moments)}."
    groups = hours_by_settings({hour: each.entry for hour, each in hours.items()})
    if len(groups) > 1:
        named = name_hours(groups[Settings.from_toml(moments.attrs["settings"])])
        caption += f" These are those of {named}; other hours differ."
    figure.supxlabel(textwrap.fill(caption, 160), fontsize=8)
    with atomic_path(day.quicklook) as scratch:
        figure.savefig(scratch, format="png", dpi=130, metadata=figure_metadata(moments, "png"))


def _is_rain_radar(moments: xr.Dataset) -> bool:
    return "mrr" in f"{moments.attrs['source']} {moments.attrs['radar']}".lower()


def _changes(moments: xr.Dataset) -> str:
    changed = differences_as_text(Settings.from_toml(moments.attrs["settings"]), Settings())
    listed = ", ".join(f"{name}={value}" for name, value in changed.items())
    return "Settings of Williams et al. (2018)" + (f", with {listed}" if listed else "")


def _gaps(hours: Iterable[FinishedHour], start: float, end: float) -> list[Limits]:
    """The times between `start` and `end` that have no profiles, in milliseconds."""
    cells = [time_cells(hour.profiles.time if hour.profiles else hour.time) for hour in hours]
    starts = np.concatenate([[start], *(each.upper for each in cells)])
    ends = np.concatenate([*(each.lower for each in cells), [end]])
    long = ends - starts >= _SHORTEST_GAP_MS
    return list(zip(starts[long], ends[long], strict=True))
