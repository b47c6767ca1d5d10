"""The way to a simulated twin of the radar in view, and back with the settings tuned on it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray as xr

from kazr_app.catalogue.radars import RadarEntry, part_of
from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State
from kazr_app.visitor.tasks import Priority
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar
from kazr_app.widgets.style import markup
from kazr_core import Spectra
from kazr_core.io.series.stream import Span
from kazr_core.tuning.twin import twin_of, twin_spectra, twin_truth

_OFFER = "Measured spectra cannot show what your settings miss or invent. Simulated ones can."
_ON_THE_TWIN = (
    '<span class="badge">SIMULATED</span> These are your radar\'s gates, bins, noise and clutter, '
    "in made-up weather. The status bar compares your settings with the truth."
)


class TwinRadar(RadarEntry):
    temporary = True

    def __init__(self, hour: HourResult) -> None:
        self.real, self.real_hour = hour.choices.radar, hour.choices.hour
        self._twin = twin_of(hour.pipeline)
        self._truth = cache(partial(twin_truth, self._twin))
        self.key, self.identity = f"{self.real.key}.twin", f"{self.real.identity}.twin"
        self.name = f"Simulated twin of {self.real.name}"
        self.kind, self.settings = self.real.kind, self.real.settings
        self.noise_removed = self.real.noise_removed

    def hours(self) -> list[np.datetime64]:
        return [np.datetime64(self._twin[0].start, "h")]

    def truth(self, hour: np.datetime64) -> xr.Dataset:
        return self._truth()

    def _read(self, hour: np.datetime64, span: Span) -> Spectra:
        return part_of(replace(twin_spectra(self._twin), settings=self.settings), span)


class TwinBar:
    def __init__(self, state: State) -> None:
        self._state = state
        self._task = state.tasks.new(Priority.NORMAL, "Making the twin")
        self._text = markup(name="twin")
        self._go = button("Try a simulated twin", self._to_twin)
        self._back = button("Back to the radar with these settings", self._to_real, color="primary")
        self.layout = bar(self._text, self._go, self._back)
        state.follow(self._show, "choices.radar", "hour")

    def _show(self) -> None:
        hour, on_twin = self._state.hour, isinstance(self._state.choices.radar, TwinRadar)
        self._text.text = _ON_THE_TWIN if on_twin else f'<span class="quiet">{_OFFER}</span>'
        self._go.visible, self._back.visible = not on_twin, on_twin
        self.layout.visible = on_twin or bool(hour and hour.truth is None)

    def _to_twin(self) -> None:
        def go(twin: TwinRadar) -> None:
            self._state.catalogue.offer_twin(twin)
            self._take_settings_to(twin, twin.hours()[0])

        if hour := self._state.hour:
            self._task.submit(partial(TwinRadar, hour), go)

    def _to_real(self) -> None:
        if isinstance(twin := self._state.choices.radar, TwinRadar):
            self._take_settings_to(twin.real, twin.real_hour)

    def _take_settings_to(self, radar: RadarEntry, hour: np.datetime64) -> None:
        settings = self._state.choices.settings
        self._state.open_hour(radar, hour)
        self._state.commit(settings)
