"""What the sides of the dialog share."""

from html import escape

from kazr_app.widgets.html import BUTTON_CSS
from kazr_app.widgets.style import ASSETS

STYLESHEET = BUTTON_CSS + (ASSETS / "opening.css").read_text("utf-8")


def as_valid_text(text: object) -> str:
    """A file's name need not be."""
    return str(text).encode(errors="replace").decode()


def printable(text: object) -> str:
    """As HTML."""
    return escape(as_valid_text(text))


def problem(text: str) -> str:
    """As HTML. No text gives no paragraph."""
    return f'<p class="problem" role="alert">{printable(text)}</p>' if text else ""
