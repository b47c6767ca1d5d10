"""Any array of spectra, read as its Layout describes it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import InputError
from kazr_core.io.file import units
from kazr_core.io.file.arrays import ONE_GATE, SpectraArray, linear_power
from kazr_core.io.file.bins import downward_bins
from kazr_core.io.file.limits import PARSED_SHARE, check_bins, check_size
from kazr_core.io.file.recording import Block, Chirp, Profiles, Recording, in_parts, to_decibels
from kazr_core.io.file.time_units import (
    ONE_PROFILE,
    UNIX_EPOCH,
    offset_times,
    read_times,
    seconds_after,
    time_in_text,
)
from kazr_core.io.file.variables import File, Variable
from kazr_core.io.formats import evidence, plausibility, starting_settings
from kazr_core.io.formats.layout import Layout
from kazr_core.settings import did_you_mean
from kazr_core.spectra import Origin
from kazr_core.times import Times, parse_instant

_PROFILES_CHECKED = 4
_NO_TIME = "There is no time, so 1970-01-01 stands in for it; start_time sets one."


def open_described(file: File, layout: Layout) -> list[Recording]:
    if layout.spectra is None:
        raise InputError("the layout does not say which variable holds the spectra. Add spectra.")
    file, notes = _selected(file, layout), list[str]()
    chirps = [layout.of_chirp(number) for number in range(layout.n_chirps)]
    first = _Named.of(file, chirps[0])
    time, along = first.time(notes)
    geometry = [
        found.name
        for each in chirps
        for name in (each.range, each.velocity or "velocity", each.chirp_starts)
        if isinstance(name, str) and (found := _Named.of(file, each).file.first(name))
    ]
    if layout.calibration_db is None:
        notes.append("The layout gives no calibration: signal power stands in for reflectivity.")
    in_dbz = layout.range_corrected and layout.calibration_db == 0

    def describe(part: File) -> Recording:
        own = list(notes)
        described = [
            named.chirp(along, time.size, gates, row, own)
            for named, gates, row in _chirps(part, layout)
        ]
        recording = Recording(
            Origin(layout.radar, "user-described", power_unit="dBZ" if in_dbz else "dB"),
            time,
            tuple(described),
            None if layout.calibration_db is None else "calibration_db",
            noise_removed=layout.noise_removed,
            stores_clear_sky=layout.index is None,
            has_cross=layout.cross is not None,
            settings=starting_settings.DESCRIBED,
        )
        warnings = plausibility.of_geometry(recording, layout, dated=_NO_TIME not in notes)
        return recording.noting(*dict.fromkeys([*warnings, *own]))

    return in_parts(file, along, geometry, describe)


def _selected(file: File, layout: Layout) -> File:
    for name, position in layout.select.items():
        if not any(0 <= position < v.sizes.get(name, 0) for v in file.variables.values()):
            raise InputError(f"it has no position {position} along {name}. Mend select.")
    if not layout.select:
        return file
    return file.with_variables({name: v.at(layout.select) for name, v in file.variables.items()})


def _chirps(file: File, layout: Layout) -> Iterator[tuple["_Named", slice, int | None]]:
    """For each chirp: its names, its gates, and its row of the velocities if they have rows."""
    first, starts = _Named.of(file, layout.of_chirp(0)), layout.chirp_starts
    if starts is None:
        for number in range(layout.n_chirps):
            yield _Named.of(file, layout.of_chirp(number)), slice(None), None
        return
    if isinstance(starts, str):
        starts = np.nan_to_num(first.variable("chirp_starts").values()).astype(int).ravel().tolist()
    edges = [*(start - (starts[0] == 1) for start in starts), first.variable("range").size]
    if edges[0] != 0 or (np.diff(edges) <= 0).any() or layout.n_chirps not in (1, len(starts)):
        raise InputError(
            "chirp_starts does not give the first gate of each chirp. Mend the layout."
        )
    for number, (start, end) in enumerate(itertools.pairwise(edges)):
        yield _Named.of(file, layout.of_chirp(number)), slice(start, end), number


@dataclass(frozen=True)
class _Named:
    """One chirp's layout, and the file as seen from the group that holds its spectra."""

    file: File
    layout: Any

    @staticmethod
    def of(file: File, layout: Any) -> "_Named":
        return _Named(file.group(layout.spectra.strip("/").rpartition("/")[0]), layout)

    def variable(self, key: str) -> Variable:
        name = (getattr(self.layout, key) or key).strip("/")
        if name not in self.file:
            in_groups = [each for each in self.file.variables if each.endswith(f"/{name}")]
            hint = did_you_mean(name, in_groups or list(self.file.variables)[:200])
            raise InputError(f"it has no variable {name!r} for the layout's {key}. {hint}")
        return self.file[name]

    def time(self, notes: list[str]) -> tuple[Times, str]:
        layout, spectra = self.layout, self.variable("spectra")
        if layout.interval_s:
            along = layout.time or "time"
            count = (self.variable("index") if layout.index else spectra).sizes.get(along, 1)
            check_size(8 * count, f"the dimension {along}", PARSED_SHARE)
            return seconds_after(self._start(notes), layout.interval_s * np.arange(count)), along
        if layout.time is None and (layout.time_attribute or "time" not in self.file):
            return np.array([self._start(notes)]), ONE_PROFILE
        variable = self.variable("time")
        if layout.time_units:
            variable = replace(
                variable, attributes={**variable.attributes, "units": layout.time_units}
            )
        along = variable.dimension(ONE_PROFILE)
        if layout.base_time:
            return offset_times(self.variable("base_time"), variable), along
        if layout.time_attribute:
            return read_times(variable, self._start(notes)), along
        return read_times(variable), along

    def _start(self, notes: list[str]) -> np.datetime64:
        if name := self.layout.time_attribute:
            if np.isnat(start := time_in_text(self.file.text(name))):
                raise InputError(f"its attribute {name!r} holds no time. Mend time_attribute.")
            return start
        if self.layout.start_time is not None:
            return parse_instant(self.layout.start_time, "start_time")
        if np.isnat(start := time_in_text(self.file.name)):
            notes.append(_NO_TIME)
            return UNIX_EPOCH
        notes.append("The time is that in the file's name, taken as UTC; start_time sets another.")
        return start

    def chirp(
        self, along: str, n_times: int, gates: slice, row: int | None, notes: list[str]
    ) -> Chirp:
        layout, stated = self.layout, self.variable("range")
        if not (layout.range_units or stated.units):
            notes.append("The range has no units; metres are assumed.")
        gate, ranges = stated.dimension(ONE_GATE), units.metres(stated, layout.range_units)[gates]
        across, own_bins, velocities = self._velocities(along, gate, gates, row, notes)
        downward = velocities if layout.positive == "down" else -velocities
        periodic = layout.periodic
        bins = downward_bins(
            downward, None, True if periodic is None and layout.nyquist_velocity else periodic
        )
        if periodic is None and not bins.axis.periodic:
            notes.append(
                "Zero velocity is off the middle of the axis, so that is taken as cropped and "
                "nothing is unfolded; periodic = true says otherwise."
            )
        if bins.axis.zero != round(bins.axis.zero) and 0 <= bins.axis.zero < bins.axis.n_bins:
            notes.append(
                f"No bin lies at zero velocity; clutter is sought at bin {bins.axis.zero_bin}."
            )
        sizes = {along: n_times, gate: stated.size}

        def array(key: str) -> SpectraArray:
            variable = self.variable(key)
            index = self.variable("index") if layout.index else None
            if layout.missing_value is not None:
                variable = replace(variable, also_missing=layout.missing_value)
            found = SpectraArray(
                variable,
                along,
                gate,
                across,
                layout.scale == "dB",
                index,
                layout.first_row,
                gates,
                own_bins,
            )
            if index:
                _check_dimensions(index, sizes)
            needed = {along: 1, found.row_dimension: 1} if index else sizes
            _check_dimensions(variable, needed | {across: velocities.size})
            return found

        co, cross = array("spectra"), array("cross") if layout.cross else None

        def on_grid(key: str, profiles: Profiles) -> NDArray[np.float64]:
            value = getattr(layout, key)
            if not isinstance(value, str):
                return np.array(value)
            _check_dimensions(self.variable(key), dict.fromkeys(sizes, 1))
            return self.variable(key).measured((along, gate), {along: profiles, gate: gates})

        def calibration_db(key: str, profiles: Profiles) -> NDArray[np.float64] | None:
            if layout.calibration_db is None:
                return None
            constant = on_grid("calibration_db" if getattr(layout, key) is None else key, profiles)
            return constant if layout.range_corrected else constant + 2 * to_decibels(ranges)

        def read(profiles: Profiles) -> Block:
            calibration, noise = calibration_db("calibration_db", profiles), None
            known = np.zeros(0) if calibration is None else calibration[np.isfinite(calibration)]
            warnings = plausibility.of_values(
                evidence.sample(co, profiles, _PROFILES_CHECKED),
                velocities,
                layout,
                float(np.median(known)) if known.size else np.nan,
            )
            if layout.removed_noise:
                noise = linear_power(on_grid("removed_noise", profiles), decibels=co.decibels)
                noise = np.where(noise > 0, noise, np.nan)
            other = None
            if cross:
                constant = calibration_db("cross_calibration_db", profiles)
                other = Block(cross.read(profiles, bins), layout.n_averages, constant)
            stored = co.read(profiles, bins)
            return Block(stored, layout.n_averages, calibration, noise, other, tuple(warnings))

        return Chirp(ranges, bins.axis, read)

    def _velocities(
        self, along: str, gate: str, gates: slice, row: int | None, notes: list[str]
    ) -> tuple[str, slice, NDArray[np.float64]]:
        """The bins' dimension, the chirp's part of it, and velocities with the file's sign."""
        layout, spectra = self.layout, self.variable("spectra")
        if layout.nyquist_velocity is not None:
            return self._from_nyquist(spectra, along, gate)
        if layout.velocity is None and "velocity" not in self.file:
            raise InputError(
                "the layout gives no velocities. Name their variable as velocity, or give "
                "nyquist_velocity in m/s."
            )
        variable = self.variable("velocity")
        if gate in variable.sizes:
            variable = _same_at_every_gate(variable, gate, gates)
        others = [name for name in variable.sizes if name not in spectra.sizes]
        if row is not None and len(variable.sizes) == 2 and len(others) == 1:
            variable = variable.at({others[0]: row})
        across = variable.dimension("")
        stated = layout.velocity_units or variable.units
        velocities = units.velocities(variable, stated)
        if stated and units.metres_a_second_in(stated) is None:
            notes.append(f"The velocity's units, {stated!r}, are taken as m/s.")
        # A chirp with fewer bins than the array is padded.
        used = np.flatnonzero((np.abs(velocities) < 900) & (velocities != 0))
        if (
            row is None
            or not used.size
            or np.count_nonzero(velocities == 0) == 1 == velocities.size - used.size
        ):
            return across, slice(None), velocities
        own = slice(int(used[0]), int(used[-1]) + 1)
        return across, own, velocities[own]

    def _from_nyquist(
        self, spectra: Variable, along: str, gate: str
    ) -> tuple[str, slice, NDArray[np.float64]]:
        layout = self.layout
        others = [n for n, size in spectra.sizes.items() if n not in (along, gate) and size > 1]
        if len(others) != 1 and not (layout.index and len(others) == 2):
            raise InputError(
                f"the velocity dimension is unclear among {', '.join(others) or 'none'}. "
                "Give time, or select, in the layout."
            )
        n = spectra.sizes[others[-1]]
        check_bins(n)
        zero = n // 2 if layout.zero_bin is None else layout.zero_bin
        if zero >= n:
            raise InputError(f"zero_bin is {zero}, but there are only {n} bins. Mend the layout.")
        steps = np.fft.fftfreq(n, 1 / n) if layout.fft_order else np.arange(n) - zero
        return others[-1], slice(None), steps * 2 * layout.nyquist_velocity / n


def _same_at_every_gate(variable: Variable, gate: str, gates: slice) -> Variable:
    rows = variable.values([gate, *(name for name in variable.sizes if name != gate)])[gates]
    if not np.allclose(rows, rows[:1], equal_nan=True):
        raise InputError(f"{variable.name} changes with range. Give chirp_starts in the layout.")
    return variable.at({gate: gates.start or 0})


def _check_dimensions(variable: Variable, expected: dict[str, int]) -> None:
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
                f"{variable.name} does not have the dimension {name}. Mend the layout."
            )
