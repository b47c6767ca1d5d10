"""The right-hand column: the chosen gate's spectrum, its moments, and what happened to it."""

import math
from html import escape
from typing import NamedTuple

import numpy as np
from bokeh.events import Tap

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.handles import enlarge_button
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import listed, markup, table
from kazr_core.display.colours import KIND_COLOURS, population_colour
from kazr_core.display.fields import Field
from kazr_core.display.spectrum import GateResult
from kazr_core.output.variables import MOMENTS

_HINT = (
    '<div class="hint"><b>Click any plot</b> to see that gate; the arrow keys step on. '
    "Drag a box to zoom, or drag in the day at the top. Then move a slider.</div>"
)
_MOST_COLUMNS = 4  # of peaks, in the narrowest panel. Further peaks get a table below.
_IN_TABLE = (
    *("reflectivity", "signal_power", "snr", "mean_velocity", "spectrum_width"),
    *("skewness", "kurtosis", "left_velocity", "right_velocity", "ldr"),
)


def place_heading(gate: GateResult) -> str:
    column = gate.column
    clock = str(np.datetime_as_string(column.time, "s"))[11:]
    window = "" if column.product == "native" else f" + {column.settings.average_s:g} s"
    simulated = ' <span class="badge">SIMULATED</span>' if column.spectra.origin.simulated else ""
    return f"<h3>Spectrum at {clock}{window} UTC, {gate.place}{simulated}</h3>"


def with_error(moments: dict[str, float], name: str, digits: int) -> str:
    value, error = moments[name], moments.get(f"{name}_error", math.nan)
    if math.isnan(value):
        return "–"
    if math.isnan(error):
        return f"{value:.{digits}f}"
    if error < 0.5 * 10**-digits:  # it would read as no error at all
        digits += 1
    return f"{value:.{digits}f} ± {error:.{digits}f}"


class _TableColumn(NamedTuple):
    heading: str
    colour: str
    moments: dict[str, float]


def peaks_table(gate: GateResult) -> str:
    """A column for each peak; for a window, the other mean's single peak stands beside its own."""
    named = [(peak.name.replace(" peak", "").replace("-peak", ""), peak) for peak in gate.peaks]
    if named and gate.column.product != "native":
        shifted = gate.column.product == "shifted"
        named[0] = ("shifted" if shifted else "plain", named[0][1])
        named[1:1] = [("plain" if shifted else "shifted", peak) for peak in gate.other_peaks[:1]]
    columns = [_TableColumn(name, KIND_COLOURS[peak.kind], peak.moments) for name, peak in named]
    starts = range(0, len(columns), _MOST_COLUMNS)
    return "".join(_table_of(gate, columns[start : start + _MOST_COLUMNS]) for start in starts)


def modes_table(gate: GateResult) -> str:
    columns = [
        _TableColumn(mode.name, population_colour(mode.population), mode.moments)
        for mode in gate.modes
    ]
    return _table_of(gate, columns) if columns else ""


def _table_of(gate: GateResult, columns: list[_TableColumn]) -> str:
    unit = gate.column.spectra.origin.power_unit
    rows = []
    for name in (name for name in _IN_TABLE if name in columns[0].moments):
        own_unit = MOMENTS[name].display_unit(unit)
        label = Field(name).label(gate.column.moments) + (f" ({own_unit})" if own_unit else "")
        digits = 1 if own_unit.startswith("dB") else 2
        cells = (with_error(column.moments, name, digits) for column in columns)
        # In a narrow column the error goes below its value, and takes its sign along.
        rows.append([label, *(cell.replace("± ", "±\N{NO-BREAK SPACE}") for cell in cells)])
    headings = (f'<span style="color:{colour}">{heading}</span>' for heading, colour, _ in columns)
    return table(["", *headings], rows)


class GatePanel:
    def __init__(self, state: State) -> None:
        self._state = state
        self._hint = markup(_HINT, name="hint", margin=(6, 6, 0, 6))
        self._heading = markup(
            name="place", min_height=26, margin=(0, 0, 0, 6), styles={"min-width": "0"}
        )
        self._unpin = button("Unpin", lambda: state.choose(pins=()))
        self._spectrum = SpectrumPlot("spectrum", state)
        self._spectrum.plot.on_event(Tap, lambda tap: state.show_population_at(tap.x))
        self._text = markup(
            name="gate-text", sizing_mode="stretch_both", styles={"overflow": "auto"}
        )
        self._below = column(self._text)
        state.follow(self._show_spectrum, "gate", "pinned")
        state.follow(self._arrange, "choices.enlarged", "choices.pins")
        state.follow(self._show_text, "gate", "hour", "choices.view")
        state.follow(lambda: setattr(self._hint, "visible", state.choices.hint), "choices.hint")
        pin, enlarge = button("Pin", state.pin), enlarge_button(state, "spectrum", margin=3)
        heading = bar(self._heading, self._unpin, pin, enlarge)
        self.layout = column(self._hint, heading, column(self._spectrum, share=1.1), self._below)

    def _arrange(self) -> None:
        choices = self._state.choices
        self._unpin.visible = bool(choices.pins)
        self._below.visible = choices.enlarged != "spectrum"

    def _show_spectrum(self) -> None:
        if gate := self._state.gate:
            self._spectrum.display(gate, pinned=self._state.pinned)
        else:
            self._spectrum.clear()

    def _show_text(self) -> None:
        gate = self._state.gate
        if gate is None:
            self._heading.text = self._text.text = ""
            return
        self._heading.text = place_heading(gate)
        story = listed([*gate.story, *self._continuity(gate)], "ol")
        hidden = "".join(f'<p class="hint">{escape(why)}</p>' for why in self._why_hidden(gate))
        moments = modes_table(gate) if self._state.choices.view.needs_modes else peaks_table(gate)
        self._text.text = f"{hidden}{moments}<h3>What happened here</h3>{story}"

    def _why_hidden(self, gate: GateResult) -> list[str]:
        hour, view = self._state.hour, self._state.choices.view
        if not (view.certain_only and hour and hour.holds(gate)):
            return []
        return list(view.why_hidden(hour.moments, self._state.pixel))

    def _continuity(self, gate: GateResult) -> list[str]:
        """The one verdict that depends on the neighbours, and so comes from the whole hour."""
        hour, point = self._state.hour, self._state.point
        if not (hour and point and gate.peaks and hour.holds(gate)):
            return []
        if hour.moments.variables["continuity_flag"][hour.pixel_at(point)].values:
            return []
        hidden = ", so the plots hide it" if self._state.choices.view.continuous_only else ""
        return [f"Too few neighbours have a peak: it fails the continuity test{hidden}."]
