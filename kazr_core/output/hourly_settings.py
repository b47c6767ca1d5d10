"""The `settings` attribute of a file whose clock hours need not share their settings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby

from kazr_core.settings import Settings


def settings_text(by_hour: Mapping[str, Settings]) -> str:
    """For hours such as "2016-06-19T12". Where they differ, no one set may load as the file's."""
    groups = defaultdict(list)
    for hour in sorted(by_hour):
        groups[by_hour[hour]].append(hour)
    if len(groups) == 1:
        return next(iter(groups)).to_toml()
    name = name_hours if len({hour[:10] for hour in by_hour}) == 1 else _name_days_and_hours
    return "\n".join(
        f'[by_hour."{name(hours)}"]\n{settings.to_toml()}' for settings, hours in groups.items()
    )


def name_hours(hours: Iterable[str]) -> str:
    """Such as "hour 09" or "hours 09, 12-15"."""
    numbers = sorted(int(hour[-2:]) for hour in hours)
    runs = [
        [f"{number:02d}" for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    listing = ", ".join(run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"hours {listing}" if len(numbers) > 1 else f"hour {listing}"


def _name_days_and_hours(hours: Iterable[str]) -> str:
    days = groupby(hours, lambda hour: hour[:10])
    return " and ".join(f"{day} {name_hours(of_day)}" for day, of_day in days)
