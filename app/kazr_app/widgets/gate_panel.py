"""The right-hand column: the chosen gate's spectrum, its moments, and what happened to it."""

import math
from html import escape

import numpy as np

from kazr_app.visitor.state import State
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar, column
from kazr_app.widgets.handles import enlarge_button
from kazr_app.widgets.spectrum import SpectrumPlot
from kazr_app.widgets.style import listed, markup, table
from kazr_core.display.colours import KIND_COLOURS
from kazr_core.display.fields import Field
from kazr_core.display.spectrum import GateResult
from kazr_core.gate.column import Peak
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
    return f"<h3>Spectrum at {clock}{window} UTC, {gate.range_m:.0f} m{simulated}</h3>"


def with_error(peak: Peak, name: str, digits: int) -> str:
    value, error = peak.moments[name], peak.moments.get(f"{name}_error", math.nan)
    if math.isnan(value):
        return "–"
    if math.isnan(error):
        return f"{value:.{digits}f}"
    if error < 0.5 * 10**-digits:  # it would read as no error at all
        digits += 1
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def moments_table(gate: GateResult) -> str:
    """A column for each peak; for a window, the other mean's single peak stands beside its own."""
    columns = [(peak.name.replace(" peak", "").replace("-peak", ""), peak) for peak in gate.peaks]
    if columns and gate.column.product != "native":
        shifted = gate.column.product == "shifted"
        columns[0] = ("shifted" if shifted else "plain", columns[0][1])
        columns[1:1] = [("plain" if shifted else "shifted", peak) for peak in gate.other_peaks[:1]]
    columns[_MOST_COLUMNS - 1 :] = sorted(
        columns[_MOST_COLUMNS - 1 :], key=lambda c: not c[1].liquid
    )
    starts = range(0, len(columns), _MOST_COLUMNS)
    return "".join(_table_of(gate, columns[start : start + _MOST_COLUMNS]) for start in starts)


def _table_of(gate: GateResult, columns: list[tuple[str, Peak]]) -> str:
    unit = gate.column.spectra.origin.power_unit
    rows = []
    for name in (name for name in _IN_TABLE if name in gate.column.moment_names):
        own_unit = MOMENTS[name].display_unit(unit)
        label = Field(name).label(gate.column.moments) + (f" ({own_unit})" if own_unit else "")
        digits = 1 if own_unit.startswith("dB") else 2
        cells = (with_error(peak, name, digits) for _, peak in columns)
        # In a narrow column the error goes below its value, and takes its sign along.
        rows.append([label, *(cell.replace("± ", "±\N{NO-BREAK SPACE}") for cell in cells)])
    headings = (
        f'<span style="color:{KIND_COLOURS[peak.kind]}">{name}{" (liquid)" * peak.liquid}</span>'
        for name, peak in columns
    )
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
        self._text.text = f"{hidden}{moments_table(gate)}<h3>What happened here</h3>{story}"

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
