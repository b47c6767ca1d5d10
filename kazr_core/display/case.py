"""A chosen gate among the spectra around it: what the page and the printed figure both draw."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.display.colours import INK, PLAIN_MAP, SPECTRA_MAP, palette
from kazr_core.display.fields import Field, Limits, Style
from kazr_core.display.mode_marks import NO_MARKS, Marks, mode_marks
from kazr_core.display.overlays import Overlay, isotherms_of
from kazr_core.display.raster import Picture, Pixels, range_cells, time_cells
from kazr_core.display.scales import Scales
from kazr_core.display.spectrogram import (
    Velocities,
    in_still_air,
    peaks_of,
    resampled,
    spaced_out,
    velocity_extent,
    velocity_grid,
)
from kazr_core.gate.column import Column, in_decibels
from kazr_core.gate.modes import air_velocity, droplets_of
from kazr_core.method.driver.records import Moment
from kazr_core.method.modes.liquid import unless_frozen
from kazr_core.method.modes.steps import Populations
from kazr_core.pipeline import Pipeline
from kazr_core.reuse import subset
from kazr_core.spectra import Power, Section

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
    still_air: bool = False
    """Take the air motion out. It is known only where there are droplets."""

    @property
    def velocity(self) -> Velocities:
        return velocity_grid(self.whole.spectra, self.scales.velocity_m_s)

    @property
    def profiles(self) -> dict[str, tuple[str, str, Limits]]:
        """The title, the unit and the limits of the columns of `peaks_of` that Fig. 12 plots."""
        low, high = self.scales.signal_db
        power = "Power", self.whole.spectra.origin.power_unit
        title, unit = ("Reflectivity", "dBZ") if "reflectivity" in self.column.moments else power
        return {
            "power": (title, unit, (low - 10, high + 5)),
            "skewness": ("Skewness", "no unit", (-2.5, 2.5)),
        }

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
        velocity, column = self.velocity, self.column
        y = range_cells(column.spectra.range).pixels(range_m, rows)
        sections = [self._decibels(column, section)[0] for section in column.spectra.sections]
        values = np.concatenate(sections)[y.cell]
        values[self._repeats(y.cell)] = np.nan
        if self.still_air:
            values = in_still_air(values, air_velocity(column)[y.cell], velocity)
        return Picture(values, velocity_extent(velocity), y.extent)

    def by_time(self, time_ms: Limits, columns: int) -> Picture:
        """Paper Fig. 4."""
        velocity = self.velocity
        x, profiles, at_pixel = self._profiles(time_ms, columns)
        values = self._decibels(profiles, profiles.spectra.sections[0])[at_pixel, 0]
        values[(x.cell < 0)[:, None] | self._repeats(np.array([self.gate]))] = np.nan
        if self.still_air:
            native = self.whole.populations(self.column.settings, "native")
            air = native.modes.records[self._droplets(native, x.cell), Moment.MEAN_VELOCITY]
            values = in_still_air(values, air, velocity)
        return Picture(np.ascontiguousarray(values.T), x.extent, velocity_extent(velocity))

    def marks_by_height(self, range_m: Limits, most: int) -> tuple[Marks, Marks]:
        """Of the peaks and of the modes. Where the modes are marked, the peaks' means are not."""
        column = self.column
        peaks = spaced_out(peaks_of(column, still_air=self.still_air), range_m, most)
        if not column.populations:
            return peaks, NO_MARKS
        of_profile = (column.row, slice(None)), column.spectra.range, droplets_of(column)
        modes = mode_marks(column.populations(), *of_profile, self.still_air)
        without_means = peaks | {"mean_velocity": np.nan * peaks["height"]}
        return without_means, spaced_out(modes, range_m, most, "place")

    def isotherms(self, range_m: Limits) -> list[Overlay]:
        """Across `by_height`, whose velocities stand in the place of times."""
        (left, right), column = velocity_extent(self.velocity), self.column
        x = np.array([left, right])
        return [
            Overlay(
                label, x, np.full(2, height), INK, "dashed", (left + (right - left) / 100, height)
            )
            for label, height in isotherms_of(column.temperature_c, column.spectra.range, range_m)
        ]

    def marks_by_time(self, time_ms: Limits, most: int) -> Marks:
        column = self.column
        if not column.populations:
            return NO_MARKS
        window_s = None if column.product == "native" else column.settings.average_s
        times = self.whole.windows(column.settings).start if window_s else self.whole.spectra.time
        cells, hour = time_cells(times, window_s), column.populations()
        rows = np.unique(cells.pixels(time_ms, most).cell)
        rows = rows[rows >= 0]
        droplets = self._droplets(hour, rows)
        return mode_marks(hour, (rows, self.gate), cells.centres[rows], droplets, self.still_air)

    def _droplets(self, hour: Populations, rows: NDArray[np.intp]) -> NDArray[np.int32]:
        droplets = hour.liquid.droplets[rows, self.gate]
        return unless_frozen(droplets, self.column.temperature_c[self.gate])

    def _profiles(self, time_ms: Limits, most: int) -> tuple[Pixels, Column, NDArray[np.intp]]:
        """The pixels along time, their profiles at this gate alone, and which one each shows."""
        x = time_cells(self.whole.spectra.time).pixels(time_ms, most)
        shown, at_pixel = np.unique(np.maximum(x.cell, 0), return_inverse=True)
        pipeline = subset(self.whole, shown, gates=np.array([self.gate]))
        return x, Column(pipeline, self.column.settings, "native"), at_pixel

    def _decibels(self, column: Column, section: Section) -> Power:
        """(time, gate, velocity): what the spectrograms show of a section."""
        if self.shows_ldr and self.recorded:
            untouched = column.settings.replace(declutter=False, remove_spikes=False)
            values = replace(column, settings=untouched).bin_ldr(section)
        elif self.shows_ldr:
            values = column.bin_ldr(section)
        elif self.recorded:
            values = in_decibels(column.recorded_power(section))
        else:
            values = in_decibels(column.processed_power(section))
        return resampled(values, section.axis, self.velocity)

    @property
    def velocity_label(self) -> str:
        return "Fall speed (m/s)" if self.still_air else "Velocity (m/s, down +)"

    def _repeats(self, gates: NDArray[np.intp]) -> NDArray[np.bool_]:
        """(gate, velocity): where a spectrum would show a second time, a Nyquist interval away.

        The interval that stays is the one that the gate was dealiased to, as far as it is in view.
        """
        velocity, column = self.velocity, self.column
        axes = [column.spectra.section_at(int(gate)).axis for gate in gates]
        width, zero, n_bins = np.array([(a.bin_width, a.zero, a.n_bins) for a in axes]).T[..., None]
        bins = np.rint(velocity / width + zero)
        start = column.analysis.peaks.window_start[0, gates, None]
        start = np.maximum(np.minimum(start, bins[:, -1:] + 1 - n_bins), bins[:, :1])
        periodic = np.array([[axis.periodic] for axis in axes])
        return periodic & ((bins < start) | (bins >= start + n_bins))
