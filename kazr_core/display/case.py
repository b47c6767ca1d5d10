"""A chosen gate among the spectra around it: what the page and the printed figure both draw."""

from dataclasses import replace
from typing import NamedTuple

from kazr_core.display.colours import PLAIN_MAP, SPECTRA_MAP, palette
from kazr_core.display.fields import Field, Limits, Style
from kazr_core.display.raster import Picture, range_cells, time_cells
from kazr_core.display.scales import Scales
from kazr_core.display.spectrogram import (
    against_height,
    against_time,
    ldr_against_height,
    ldr_against_time,
    velocity_extent,
)
from kazr_core.gate.column import Column
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings

_LDR_DB = (-35, -5)  # from below an antenna's floor to the melting layer and insects


class Case(NamedTuple):
    whole: Pipeline
    scales: Scales
    column: Column
    gate: int
    recorded: bool = False
    """Show the spectra before decluttering."""
    ldr: bool = False
    """Colour them by each bin's LDR, if the radar has a cross channel."""

    @property
    def shows_ldr(self) -> bool:
        return self.ldr and self.whole.spectra.cross is not None

    @property
    def style(self) -> Style:
        """Its title is the unit."""
        if self.shows_ldr:
            label = Field("ldr").label(self.column.moments)
            return Style(f"{label}, dB", palette(PLAIN_MAP), _LDR_DB)
        unit = self.whole.spectra.origin.power_unit
        return Style(unit, palette(SPECTRA_MAP), self.scales.power_db)

    def by_height(self, range_m: Limits, rows: int) -> Picture:
        """Paper Fig. 12."""
        velocity, column = self.scales.velocity, self.column
        y = range_cells(column.spectra.range).pixels(range_m, rows)
        if self.shows_ldr:
            values = ldr_against_height(replace(column, settings=self._settings), velocity, y)
        else:
            values = against_height(column, velocity, y, decluttered=not self.recorded)
        return Picture(values, velocity_extent(velocity), y.extent)

    def by_time(self, time_ms: Limits, columns: int) -> Picture:
        """Paper Fig. 4."""
        velocity, x = (
            self.scales.velocity,
            time_cells(self.whole.spectra.time).pixels(time_ms, columns),
        )
        if self.shows_ldr:
            values = ldr_against_time(self.whole, self.gate, velocity, x, self._settings)
        else:
            settings = None if self.recorded else self.column.settings
            values = against_time(self.whole, self.gate, velocity, x, settings)
        return Picture(values, x.extent, velocity_extent(velocity))

    @property
    def _settings(self) -> Settings:
        settings = self.column.settings
        return settings.replace(declutter=False, remove_spikes=False) if self.recorded else settings
