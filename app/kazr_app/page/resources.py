"""The styles and scripts of the page, all from this server."""

from base64 import b64encode
from typing import Any

import bokeh
import panel as pn
import panel.models.katex  # the lessons come later, but their script must be there
from panel.io.resources import LOCAL_DIST

from kazr_app.widgets.style import ASSETS

_CSS = (ASSETS / "page.css").read_text("utf-8")


def use_resources(document: Any) -> None:
    """For this page alone. `pn.extension` would change a notebook's own Panel, and write to it."""
    pn.config.raw_css = [_CSS]
    # After a slow load the socket makes the session, and Panel would then turn to the internet.
    document.template_variables["dist_url"] = LOCAL_DIST


def paint_quickly() -> None:
    """Only for `kazr serve`, since the script changes private parts of BokehJS 3.9."""
    if bokeh.__version__.startswith("3.9."):
        script = b64encode((ASSETS / "quick_paint.js").read_bytes()).decode()
        pn.config.js_files = {"quick_paint": f"data:text/javascript;base64,{script}"}
