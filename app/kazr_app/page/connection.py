"""The page's connection to the server: a heartbeat, and a notice when it stops."""

from typing import Any

import panel as pn
from bokeh.models import CustomJS, Div
from bokeh.server.callbacks import PeriodicCallback

from kazr_app.visitor.in_order import in_order
from kazr_app.visitor.state import State
from kazr_app.widgets.boxes import unseen
from kazr_app.widgets.style import ASSETS

_SCRIPT = (ASSETS / "connection.js").read_text("utf-8")


class Connection:
    """Each answer also says whether all that was asked for is done, for whoever drives the page."""

    def __init__(self, state: State, busy: Div) -> None:
        self._state = state
        document: Any = pn.state.curdoc
        self._document = document
        self._question = Div(name="question", visible=False, tags=[0])
        self._answer = Div(name="answer", visible=False, tags=[0, False])
        self._question.on_change("tags", self._reply)
        models = {"question": self._question, "answer": self._answer, "busy": busy}
        script = CustomJS(args=models, code=_SCRIPT)
        for event in ("document_ready", "connection_lost"):
            self._document.js_on_event(event, script)
        # Bokeh's own reconnection would join a new session to the old page.
        self._document.config.update(reconnect_session=False, notify_connection_status=False)
        self.layout = unseen(self._question, self._answer)

    @in_order()  # or the answer could overtake the changes that it vouches for
    def _reply(self, attr: str, old: Any, new: list[int]) -> None:
        due = [c for c in self._document.session_callbacks if not isinstance(c, PeriodicCallback)]
        done = self._state.tasks.idle and not due and not self._state.catalogue.indexing
        self._answer.tags = [new[0], done]
