"""Any array of spectra, read as its Layout describes it."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import station
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, linear_power
from kazr_core.io.file.bins import Bins
from kazr_core.io.file.heights import gate_heights
from kazr_core.io.file.recording import (
    Block,
    Chirp,
    ProfileIndices,
    Recording,
    in_parts,
    to_decibels,
)
from kazr_core.io.file.variables import File, FileVariable, Parts
from kazr_core.io.formats.generic_netcdf import evidence, plausibility
from kazr_core.io.formats.generic_netcdf.layout_variables import LayoutVariables
from kazr_core.io.formats.generic_netcdf.times import NO_TIME, profile_times
from kazr_core.io.formats.generic_netcdf.velocities import Velocities, oriented, stated_velocities
from kazr_core.io.formats.layout import Layout
from kazr_core.spectra import Origin

_PROFILES_CHECKED = 4
_SATURATION_FLAG = re.compile(r"(is_|flag_)?(saturated(_?co)?|saturation_flag)", re.IGNORECASE)


def open_with_layout(file: File, layout: Layout) -> list[Recording]:
    if layout.spectra is None:
        raise InputError("the layout does not say which variable holds the spectra. Add spectra.")
    file, notes = _selected(file, layout), list[str]()
    chirps = [LayoutVariables.of(file, layout, number) for number in range(layout.n_chirps)]
    time, time_dim = profile_times(chirps[0], notes)
    geometry = [
        each.file[name].name
        for each in chirps
        for name in (each.layout.range, each.layout.velocity or "velocity", layout.chirp_starts)
        if isinstance(name, str) and name in each.file
    ]
    if layout.calibration_db is None:
        notes.append("The layout has no calibration_db, so there is signal power only.")
    power_unit = "dBZ" if layout.range_corrected and layout.calibration_db == 0 else "dB"

    def describe(part: File) -> Recording:
        own = list(notes)
        described = [
            _chirp(named, time_dim, time.size, gates, row, own)
            for named, gates, row in _chirps(part, layout)
        ]
        recording = Recording(
            Origin(layout.radar, "user-described", power_unit=power_unit, kind="generic"),
            time,
            tuple(described),
            None if layout.calibration_db is None else "calibration_db",
            noise_removed=layout.noise_removed,
            stores_clear_sky=layout.index is None,
            has_cross=layout.cross is not None,
            elevation=_elevation(chirps[0], time.size),
        )
        doubts = plausibility.geometry_doubts(recording, layout, dated=NO_TIME not in notes)
        return recording.with_notes(*dict.fromkeys([*plausibility.as_notes(doubts), *own]))

    return in_parts(file, time_dim, geometry, describe)


def _elevation(named: LayoutVariables, n_profiles: int) -> NDArray[np.float64] | None:
    stated = named.layout.elevation
    if stated is None:
        return station.elevation(named.file, n_profiles)
    if not isinstance(stated, str):
        return np.array([stated])
    if named.variable("elevation").size not in (1, n_profiles):
        raise InputError(
            f"{stated} does not have one elevation for each profile. Check the layout."
        )
    return station.degrees_of(named.variable("elevation"))


def _selected(file: File, layout: Layout) -> File:
    for name, position in layout.select.items():
        if not any(0 <= position < v.sizes.get(name, 0) for v in file.variables.values()):
            raise InputError(
                f"it has no position {position} along {name}. Correct select in the layout."
            )
    if not layout.select:
        return file
    return file.with_variables({name: v.at(layout.select) for name, v in file.variables.items()})


def _chirps(file: File, layout: Layout) -> Iterator[tuple[LayoutVariables, slice, int | None]]:
    """For each chirp: its names, its gates, and its row of the velocities if they have rows."""
    first, starts = LayoutVariables.of(file, layout, 0), layout.chirp_starts
    if starts is None:
        for number in range(layout.n_chirps):
            yield LayoutVariables.of(file, layout, number), slice(None), None
        return
    if isinstance(starts, str):
        starts = np.nan_to_num(first.variable("chirp_starts").values()).astype(int).ravel().tolist()
    if starts[0] == 1:  # the gates are counted from 1
        starts = [start - 1 for start in starts]
    edges = [*starts, first.variable("range").size]
    if edges[0] != 0 or (np.diff(edges) <= 0).any() or layout.n_chirps not in (1, len(starts)):
        raise InputError(
            "chirp_starts does not give the first gate of each chirp. Correct the layout."
        )
    for number, (start, end) in enumerate(itertools.pairwise(edges)):
        yield LayoutVariables.of(file, layout, number), slice(start, end), number


def _chirp(
    named: LayoutVariables,
    time_dim: str,
    n_times: int,
    gates: slice,
    row: int | None,
    notes: list[str],
) -> Chirp:
    layout, stated = named.layout, named.variable("range")
    if not (layout.range_units or stated.units):
        notes.append("The range has no units, so metres are assumed.")
    heights, altitude = gate_heights(named.file, stated, layout.range_units, layout.altitude_m)
    gate_dim, ranges = stated.dimension(ONE_GATE), heights[gates]
    velocities = stated_velocities(named, time_dim, gate_dim, gates, row, notes)
    bins = oriented(velocities, layout, notes)
    reader = _ChirpReader(named, time_dim, gate_dim, gates, ranges, velocities, bins)
    for key in ("spectra", "cross") if layout.cross else ("spectra",):
        reader.check(key, {time_dim: n_times, gate_dim: stated.size})
    return Chirp(ranges, bins.axis, reader.read, altitude)


@dataclass(frozen=True)
class _ChirpReader:
    named: LayoutVariables
    time_dim: str
    gate_dim: str
    gates: slice
    ranges: NDArray[np.float64]
    velocities: Velocities
    bins: Bins

    def check(self, key: str, sizes: dict[str, int]) -> None:
        array = self._array(key)
        if array.index:
            _check_dimensions(array.index, sizes)
            sizes = {self.time_dim: 1, array.row_dimension: 1}
        _check_dimensions(array.variable, sizes | {array.bin: self.bins.axis.n_bins})

    def read(self, profiles: ProfileIndices) -> Block:
        layout, co = self.named.layout, self._array("spectra")
        n_averages = layout.n_averages or co.n_averages
        calibration, noise, cross = self._calibration("calibration_db", profiles), None, None
        sample = evidence.sample(co, profiles, _PROFILES_CHECKED)
        doubts = plausibility.value_doubts(sample, self.velocities.values, layout, calibration)
        notes = plausibility.as_notes(doubts)
        if layout.removed_noise:
            noise = linear_power(self._on_grid("removed_noise", profiles), decibels=co.decibels)
            noise = np.where(noise > 0, noise, np.nan)
        if layout.cross:
            own = self._calibration("cross_calibration_db", profiles)
            stored = self._array("cross").read(profiles, self.bins)
            cross = Block(stored, n_averages, calibration if own is None else own)
        stored = co.read(profiles, self.bins)
        saturated, blank = self._saturated(profiles), co.blank_profiles(profiles, stored)
        return Block(stored, n_averages, calibration, noise, cross, notes, saturated, blank)

    def _saturated(self, profiles: ProfileIndices) -> NDArray[np.bool_] | None:
        parts: Parts = {self.time_dim: profiles, self.gate_dim: self.gates}
        for name in filter(_SATURATION_FLAG.fullmatch, self.named.file.variables):
            flag = self.named.file[name]
            if flag.sizes.keys() <= parts.keys():
                return flag.measured(tuple(parts), parts) > 0
        return None

    def _array(self, key: str) -> SpectraArray:
        layout = self.named.layout
        return SpectraArray(
            replace(self.named.variable(key), also_missing=layout.missing_value),
            self.time_dim,
            self.gate_dim,
            self.velocities.dimension,
            decibels=layout.scale == "dB",
            index=self.named.variable("index") if layout.index else None,
            signed=layout.noise_removed and key == "cross",
            first_row=layout.first_row,
            gates=self.gates,
            bins=self.velocities.part,
        )

    def _on_grid(self, key: str, profiles: ProfileIndices) -> NDArray[np.float64]:
        value = getattr(self.named.layout, key)
        if not isinstance(value, str):
            return np.array(value)
        variable = self.named.variable(key)
        parts: Parts = {self.time_dim: profiles, self.gate_dim: self.gates}
        _check_dimensions(variable, dict.fromkeys(parts, 1))
        return variable.measured((self.time_dim, self.gate_dim), parts)

    def _calibration(self, key: str, profiles: ProfileIndices) -> NDArray[np.float64] | None:
        if getattr(self.named.layout, key) is None:
            return None
        spreading = 0 if self.named.layout.range_corrected else 2 * to_decibels(self.ranges)
        return np.asarray(self._on_grid(key, profiles) + spreading)


def _check_dimensions(variable: FileVariable, expected: dict[str, int]) -> None:
    """No dimension but the `expected` ones may be longer than 1, and none that is may be absent."""
    for name, size in variable.sizes.items():
        if name not in expected and size > 1:
            raise InputError(
                f"the layout does not explain the dimension {name} of {variable.name}. "
                f"Name its variable as time, or add select = {{ {name} = 0 }}."
            )
    for name, size in expected.items():
        if size > 1 and name not in variable.sizes:
            raise InputError(
                f"{variable.name} does not have the dimension {name}. Correct the layout."
            )
