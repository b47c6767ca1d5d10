"""Everything that a visitor has chosen: the whole of what a link restores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kazr_app.library.hours import Radar
from kazr_core import Settings
from kazr_core.display.fields import View

TABS = ("explore", "tune", "learn")


class Point(NamedTuple):
    """A place and not a pixel, so that it outlasts a change of product."""

    time: np.datetime64
    range_m: float


@dataclass(frozen=True)
class Choices:
    radar: Radar
    hour: np.datetime64
    settings: Settings
    product: str = "native"
    before_decluttering: bool = False
    view: View = View()  # noqa: RUF009  (it is frozen)
    recorded_spectrograms: bool = False
    point: Point | None = None
    tab: str = "explore"
    lesson: int = 1

    @property
    def hour_key(self) -> tuple[str, np.datetime64]:
        return self.radar.key, self.hour

    def in_effect(self, settings: Settings | None = None) -> Settings:
        """The settings, or others on trial, with the before-decluttering switch applied."""
        settings = settings or self.settings
        return settings.replace(declutter=False) if self.before_decluttering else settings
