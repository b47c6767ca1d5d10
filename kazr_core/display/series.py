"""What a chart shows. Apart from the chart, so that naming a series does not load HoloViews."""

from collections.abc import Mapping
from typing import Any, NamedTuple

Data = Mapping[str, tuple[Any, Any]]


class Series(NamedTuple):
    label: str
    colour: str
    look: str = "solid"
    """A dash pattern, or "dots" for points without a line."""
