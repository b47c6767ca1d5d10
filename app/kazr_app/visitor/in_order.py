"""Sends a page's changes together, in the order in which they were made."""

from collections.abc import Iterator
from contextlib import contextmanager

from panel.io import unlocked


@contextmanager
def in_order() -> Iterator[None]:
    """For every callback that changes the page. The browser then paints once.

    Without it, Panel sends at once and Bokeh later, so a widget's change can overtake the widget.
    """
    with unlocked("collect"):
        yield
