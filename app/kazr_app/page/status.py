"""What the page says about itself: errors at the top, and figures and notes at the bottom."""

from collections.abc import Iterator
from html import escape

import numpy as np

from kazr_app.catalogue.radars import AbsentRadar
from kazr_app.page.connection import Connection
from kazr_app.visitor.results import HourResult
from kazr_app.visitor.state import State, without_folder
from kazr_app.widgets.binding import button
from kazr_app.widgets.boxes import bar
from kazr_app.widgets.style import BORDER, listed, markup

_MOST_LISTED = 200
_COMPILING = "A part of the method is being compiled for this computer. The result is kept."
_NO_FILES = "There are no readable spectra yet."
_PLOTS_FOLLOW = "The plots appear as soon as their files have been found."
_NOT_OPEN = (
    "This link shows a file that was opened in the page. That file is not open now, perhaps "
    "because the server was restarted. Open it again, and this view comes back."
)


class Message:
    """An error, or else the reason why there are no data to show."""

    def __init__(self, state: State) -> None:
        self._state, self._text = state, markup(name="message")
        self._dismiss = button("Dismiss", lambda: state.report(""))
        self.layout = bar(self._text, self._dismiss, styles={"padding": "2px 6px"})
        state.follow(self._show, "message", "choices.radar", "files")

    def _show(self) -> None:
        error, radar, layout = self._state.message, self._state.choices.radar, self.layout
        text = error
        if isinstance(radar, AbsentRadar) and not error:
            text = (
                _NOT_OPEN if radar.key else f"{_indexing(self._state) or _NO_FILES} {_PLOTS_FOLLOW}"
            )
        self._text.text = f'<span role="{"alert" if error else "status"}">{escape(text)}</span>'
        layout.styles = layout.styles | {"background": "#fdecea" if error else "#fff6dd"}
        layout.visible, self._dismiss.visible = bool(text), bool(error)


class StatusBar:
    def __init__(self, state: State) -> None:
        self._state = state
        self._busy = markup(name="busy", width=218, height=17)
        self._status = markup(name="status", height=17, styles={"min-width": "0"})
        state.follow(self._show_busy, "busy", "compiling")
        state.follow(self._show_status, "hour", "figures", "files", "compiling", "choices.tab")
        styles = {"background": "#eef2f5", "border-top": BORDER}
        self.layout = bar(self._busy, self._status, Connection(state, self._busy), styles=styles)

    def _show_busy(self) -> None:
        label = "Compiling" if self._state.compiling else self._state.busy
        self._busy.text = f'<span class="busy">{label}…</span>' if label else "Ready"

    def _show_status(self) -> None:
        self._status.text = f'<div class="status">{"".join(status_parts(self._state))}</div>'


def status_parts(state: State) -> Iterator[str]:
    """As HTML."""
    # Under a lesson, the hour's figures would pass for the lesson's.
    hour = None if state.choices.tab == "learn" else state.hour
    if state.compiling:
        yield f'<span class="busy">{_COMPILING}</span>'
    if hour:
        if hour.spectra.origin.simulated:
            yield '<span class="badge">SIMULATED</span>'
        outcomes, score = state.figures or ({}, None)
        if score:
            yield f"<b>{score}</b>"
        shares = [f"{share:.0%} {name}" for name, share in outcomes.items()]
        count = f"{hour.spectra.count:,} spectra"
        yield f'<span class="shares">{" · ".join([count, *shares])}</span>'
    if indexing := _indexing(state):
        yield f'<span class="busy">{indexing}</span>'
    if failures := state.catalogue.failures:
        reasons = [without_folder(failure.error) for failure in failures[:_MOST_LISTED]]
        yield _details(f"Files not read: {len(failures)}", reasons)
    if hour:
        source = f"{hour.spectra.origin.format}: {', '.join(hour.spectra.origin.files)}"
        notes = hour.choices.radar.credit.splitlines()
        notes += hour.moments.attrs["reader_notes"].splitlines()
        notes += _unused(hour)
        summary = f"Notes ({len(notes)}): {' '.join(notes)}" if notes else source
        yield _details(summary, [source, *notes])


def _unused(hour: HourResult) -> Iterator[str]:
    """Why something that was given does not show."""
    if hour.ancillary.truth is not None and hour.truth is None:
        yield "The truth file is that of other spectra, so it is not used here."
    (start, end), altitude = hour.spectra.time[[0, -1]], hour.spectra.origin.position.altitude
    for line in hour.ancillary.lines:
        if line.time[0] > end or line.time[-1] < start:
            yield f"The line {line.name} has no height at this time."
        elif np.isnan(line.above_radar(altitude)).all():
            yield f"The line {line.name} is above sea level, and the radar's altitude is not known."


def _indexing(state: State) -> str:
    progress = state.catalogue.indexing
    if progress is None:
        return ""
    done, total = progress
    return f"Indexing: {done:,} of {total:,} files." if done else "Looking for files."


def _details(summary: str, items: list[str]) -> str:
    return f"<details><summary>{escape(summary)}</summary>{listed(items)}</details>"
